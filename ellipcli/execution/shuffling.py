"""Regroup data: each scattering task gives parts for some groups, and each group's task
takes its parts in order.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

Scatter: TypeAlias = Callable[[], Iterable[tuple[int, Any]]]
Gather: TypeAlias = Callable[[list[Any]], Any]
Shuffle: TypeAlias = Callable[[Sequence[Scatter], Mapping[int, Gather]], Iterable[Any]]
# Dask holds about seven copies of a frame while it sends it, so each task's frame is
# cut into small ones.
_FRAMES_PER_TASK = 6


def shuffle_here(
    scatter: Sequence[Scatter], gather: Mapping[int, Gather]
) -> Iterator[Any]:
    """Regroup in this process, with all parts in memory."""
    parts: dict[int, list[Any]] = {group: [] for group in gather}
    for task in scatter:
        for group, part in task():
            parts[group].append(part)
    return (task(parts.pop(group)) for group, task in gather.items())


def shuffle_on_dask(
    compute: Callable[[list[Any]], Iterable[Any]],
    run: Callable[[Callable[[Any], Any], Any], Any],
    scatter: Sequence[Scatter],
    gather: Mapping[int, Gather],
) -> Iterable[Any]:
    """Regroup by Dask's shuffle of data frames, which spills to the workers' disks.

    A row of the frame holds a pickled part.
    """
    import dask.config
    import dask.dataframe as dd
    from dask.delayed import delayed

    places = {group: place for place, group in enumerate(gather)}
    with dask.config.set({"dataframe.convert-string": False}):
        tasks = [_Scattering(task, order, places) for order, task in enumerate(scatter)]
        frame = dd.from_map(
            run, tasks, args=[None], meta=_as_frame({}, 0), enforce_metadata=False
        )
        frame = frame.repartition(npartitions=_FRAMES_PER_TASK * len(tasks))
        divisions = list(range(len(places) + 1))
        frame = frame.set_index("group", divisions=divisions, shuffle_method="p2p")
        groups = frame.to_delayed()
        return compute(
            [
                delayed(run)(_Gathering(task), rows)
                for task, rows in zip(gather.values(), groups, strict=True)
            ]
        )


def _as_frame(parts: dict[int, bytes], order: int) -> Any:
    import pandas as pd
    import pyarrow as pa

    return pd.DataFrame(
        {
            "group": pd.array(list(parts), "int64"),
            "order": pd.array([order] * len(parts), "int64"),
            "part": pd.arrays.ArrowExtensionArray(
                pa.array(parts.values(), pa.large_binary())
            ),
        }
    )


class _Scattering:
    """A scattering task that gives its parts as a frame.

    It is a class, as Dask looks inside tuples and partial functions.
    """

    def __init__(self, task: Scatter, order: int, places: dict[int, int]) -> None:
        self._task, self._order, self._places = task, order, places

    def __call__(self, _: None) -> Any:
        parts = {
            self._places[group]: pickle.dumps(part, pickle.HIGHEST_PROTOCOL)
            for group, part in self._task()
        }
        return _as_frame(parts, self._order)


class _Gathering:
    """A group's task that takes its parts from a frame, in the order of the tasks that
    sent them.
    """

    def __init__(self, task: Gather) -> None:
        self._task = task

    def __call__(self, rows: Any) -> Any:
        return self._task(
            [
                pickle.loads(rows["part"].iloc[place])
                for place in rows["order"].to_numpy().argsort()
            ]
        )
