"""The executor, the progress display and the cache folder: all that may differ between
equal runs.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ellipcli.engine.pairs import Spread
from ellipcli.execution.shuffling import Shuffle, shuffle_here

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
Advance: TypeAlias = Callable[[int], None]
# Called with a description and a total; gives a function that counts work done.
Progress: TypeAlias = Callable[[str, int], AbstractContextManager[Advance]]


def no_progress(description: str, total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda done: None)


@dataclass(frozen=True)
class Runtime:
    """Where work runs, and how its progress shows.

    The default runs it here, in turn, and shows nothing.
    """

    spread: Spread = map
    progress: Progress = no_progress
    cache_dir: Path | None = None
    # For large tasks that share their own work out: it prepares the next while one is
    # under way.
    overlap: Spread = map
    shuffle: Shuffle = shuffle_here
    # On a cluster: gives what a function returns on each worker.
    on_every_worker: Callable[[Callable[[], Any]], list[Any]] | None = None

    def map(
        self,
        function: Callable[[_Item], _Outcome],
        items: Iterable[_Item],
        description: str,
        sizes: Sequence[int],
    ) -> Iterator[_Outcome]:
        """Apply `function` to `items`, in order, showing progress by their `sizes`."""
        with self.progress(description, sum(sizes)) as advance:
            for outcome, size in zip(self.spread(function, items), sizes, strict=True):
                advance(size)
                yield outcome

    def divide(self, *, many: bool) -> tuple["Runtime", "Runtime"]:
        """One runtime for a list of items, and one for the work inside each item.

        Only one of the two gets the workers: the first if the items are `many`, and
        otherwise the second.
        """
        if many:
            return self, Runtime()
        return Runtime(progress=self.progress), self

    def overlapped(self) -> tuple["Runtime", "Runtime"]:
        """As `divide`, for a few large items.

        While the workers are busy with one, the next is prepared.
        """
        return Runtime(self.overlap, self.progress), replace(self, progress=no_progress)


def map_in_order(
    submit: Callable[..., Any],
    collect: Callable[[Any], Any],
    window: int,
    function: Callable[[_Item], _Outcome],
    items: Iterable[_Item],
) -> Iterator[_Outcome]:
    """Like the built-in map, through futures.

    At most `window` are under way, so that memory stays bounded.
    """
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(function, item))
        if len(pending) >= window:
            yield collect(pending.popleft())
    while pending:
        yield collect(pending.popleft())
