"""Start the threads, or connect to the cluster, that a run asks for."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from ellipcli.common.extras import require_extra
from ellipcli.common.messages import flag_of
from ellipcli.engine.pairs import Spread
from ellipcli.execution.cores import address_space_limit, usable_cores
from ellipcli.execution.process_settings import one_blas_thread
from ellipcli.execution.runtime import Progress, Runtime, map_in_order, no_progress
from ellipcli.options import Options

# Under `ulimit -v`, room for a thread's stack, its BLAS buffer and its arrays.
_ADDRESS_SPACE_PER_THREAD = 2**30


@contextmanager
def open_runtime(
    options: Options | None = None, progress: Progress = no_progress
) -> Iterator[Runtime]:
    """The threads or the cluster that the options ask for."""
    options = options or Options()
    threads = options.jobs or usable_cores()
    # A thread that cannot get its BLAS buffer ends the process.
    if limit := address_space_limit():
        threads = max(1, min(threads, limit // _ADDRESS_SPACE_PER_THREAD))
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread)
        runtime = Runtime()
        if options.scheduler is not None:
            require_extra("dask", flag_of("scheduler"), "distributed")
            from ellipcli.execution.cluster import connect

            runtime = stack.enter_context(connect(options.scheduler))
        elif threads > 1:
            runtime = Runtime(
                _on_threads(stack, threads, 2 * threads),
                overlap=_on_threads(stack, 2, 2),
            )
        yield replace(runtime, progress=progress, cache_dir=options.cache_dir)


def _on_threads(stack: ExitStack, threads: int, window: int) -> Spread:
    pool = ThreadPoolExecutor(threads)
    stack.callback(pool.shutdown, wait=False, cancel_futures=True)
    return partial(map_in_order, pool.submit, lambda future: future.result(), window)
