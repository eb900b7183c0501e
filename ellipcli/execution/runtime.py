"""The executor, the progress display and the cache folder: all that may differ between equal runs."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from ellipcli.engine.pairs import Spread
from ellipcli.errors import OptionError, require_extra
from ellipcli.limits import MAX_JOBS

Advance: TypeAlias = Callable[[int], None]
# Called with a description and a total; gives a function that counts work done.
Progress: TypeAlias = Callable[[str, int], AbstractContextManager[Advance]]


def no_progress(description: str, total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda done: None)


@dataclass(frozen=True)
class Runtime:
    spread: Spread = map
    progress: Progress = no_progress
    cache_dir: Path | None = None

    def run(
        self, description: str, function: Callable[[Any], Any], items: Iterable[Any], sizes: list[int]
    ) -> Iterator[Any]:
        """Map over `items`, in order, showing progress by their `sizes`."""
        with self.progress(description, sum(sizes)) as advance:
            for result, size in zip(self.spread(function, items), sizes, strict=True):
                advance(size)
                yield result


def usable_cores() -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # no such file, or "max"
        return cores
    return min(cores, -(-quota // period))


def map_in_order(
    submit: Callable[..., Any],
    collect: Callable[[Any], Any],
    window: int,
    function: Callable[[Any], Any],
    items: Iterable[Any],
) -> Iterator[Any]:
    """Keep at most `window` futures under way, so that memory stays bounded."""
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(function, item))
        if len(pending) >= window:
            yield collect(pending.popleft())
    while pending:
        yield collect(pending.popleft())


@contextmanager
def open_runtime(
    jobs: int | None = None,
    scheduler: str | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> Iterator[Runtime]:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise OptionError(f"--jobs must be between 1 and {MAX_JOBS:,}")
    if jobs is not None and scheduler is not None:
        raise OptionError("--jobs does not apply with --scheduler: the cluster's workers set the pace")
    threads = jobs or usable_cores()
    with ExitStack() as stack:
        # BLAS threads would fight ours, and their number changes the last digits.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        spread: Spread = map
        if scheduler is not None:
            require_extra("dask", "--scheduler", "distributed")
            from ellipcli.execution.cluster import connect

            submit, collect, window = stack.enter_context(connect(scheduler))
            spread = partial(map_in_order, submit, collect, window)
        elif threads > 1:
            pool = ThreadPoolExecutor(threads)
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            spread = partial(map_in_order, pool.submit, lambda future: future.result(), 2 * threads)
        yield Runtime(spread, progress, None if cache_dir is None else Path(cache_dir))
