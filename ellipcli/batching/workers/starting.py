"""Start the threads, or connect to the cluster, that a run asks for."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from ellipcli.batching.workers.cores import address_space_limit, usable_cores
from ellipcli.batching.workers.process_settings import one_blas_thread
from ellipcli.common.extras import require_extra
from ellipcli.common.messages import flag_of
from ellipcli.common.runtime import (
    Progress,
    Runtime,
    ShareOut,
    map_in_order,
    no_progress,
)

# Under `ulimit -v`, room for a thread's stack, its BLAS buffer and its arrays.
_ADDRESS_SPACE_PER_THREAD = 2**30


@contextmanager
def open_runtime(
    jobs: int | None = None,
    scheduler: str | None = None,
    cache_dir: Path | None = None,
    progress: Progress = no_progress,
) -> Iterator[Runtime]:
    """So many threads, by default one per core; or the cluster of a scheduler."""
    threads = jobs or usable_cores()
    # A thread that cannot get its BLAS buffer ends the process.
    if limit := address_space_limit():
        threads = max(1, min(threads, limit // _ADDRESS_SPACE_PER_THREAD))
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread)
        runtime = Runtime()
        if scheduler is not None:
            require_extra("dask", flag_of("scheduler"), "distributed")
            from ellipcli.batching.workers.cluster import connect

            runtime = stack.enter_context(connect(scheduler))
        elif threads > 1:
            share_out = _on_threads(stack, threads, 2 * threads)
            runtime = Runtime(share_out, overlap=_on_threads(stack, 2, 2))
        yield replace(runtime, progress=progress, cache_dir=cache_dir)


def _on_threads(stack: ExitStack, threads: int, window: int) -> ShareOut:
    pool = ThreadPoolExecutor(threads)
    stack.callback(pool.shutdown, wait=False, cancel_futures=True)
    return partial(map_in_order, pool.submit, lambda future: future.result(), window)
