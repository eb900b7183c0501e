"""Where work runs, and how its progress shows.

This is all that may differ between equal runs.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
Advance: TypeAlias = Callable[[int], None]
# Called with a description and a total; gives a function that counts work done.
Progress: TypeAlias = Callable[[str, int], AbstractContextManager[Advance]]
# A shuffle regroups data. Each scattering task gives parts for some groups, and each
# group's task gathers its parts, in the order of the tasks that sent them.
Scattering: TypeAlias = Callable[[], Iterable[tuple[int, Any]]]
Gathering: TypeAlias = Callable[[list[Any]], Any]
Shuffle: TypeAlias = Callable[
    [Sequence[Scattering], Mapping[int, Gathering]], Iterable[Any]
]


class ShareOut(Protocol):
    """Like the built-in map: results come in order, wherever they are computed."""

    def __call__(
        self, function: Callable[[_Item], _Outcome], items: Iterable[_Item], /
    ) -> Iterable[_Outcome]: ...


def no_progress(description: str, total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda done: None)


def shuffle_here(
    scatter: Sequence[Scattering], gather: Mapping[int, Gathering]
) -> Iterator[Any]:
    """Regroup in this process, with all parts in memory."""
    parts: dict[int, list[Any]] = {group: [] for group in gather}
    for task in scatter:
        for group, part in task():
            parts[group].append(part)
    return (task(parts.pop(group)) for group, task in gather.items())


@dataclass(frozen=True)
class Runtime:
    """The workers, the progress display and the folder of null tables.

    The default runs all work here, in turn, and shows nothing.
    """

    share_out: ShareOut = map
    progress: Progress = no_progress
    cache_dir: Path | None = None
    # For large tasks that share their own work out: it prepares the next while one is
    # under way.
    overlap: ShareOut = map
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
            for outcome, size in zip(
                self.share_out(function, items), sizes, strict=True
            ):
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
