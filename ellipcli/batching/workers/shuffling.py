"""Regroup the rows of a large input among the workers of a Dask cluster."""

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ellipcli.common.runtime import Gathering, Scattering

# Dask holds about seven copies of a frame while it sends it, so each task's frame is
# cut into small ones.
_FRAMES_PER_TASK = 6


def shuffle_on_dask(
    compute: Callable[[list[Any]], Iterable[Any]],
    run: Callable[[Callable[[Any], Any], Any], Any],
    scatter: Sequence[Scattering],
    gather: Mapping[int, Gathering],
) -> Iterable[Any]:
    """Regroup by Dask's shuffle of data frames, which spills to the workers' disks.

    A row of the frame holds a pickled part.
    """
    import dask.config
    import dask.dataframe as dd
    from dask.delayed import delayed

    places = {group: place for place, group in enumerate(gather)}
    with dask.config.set({"dataframe.convert-string": False}):
        tasks = [
            _SendingTask(task, order, places) for order, task in enumerate(scatter)
        ]
        frame = dd.from_map(
            run, tasks, args=[None], meta=_as_frame({}, 0), enforce_metadata=False
        )
        frame = frame.repartition(npartitions=_FRAMES_PER_TASK * len(tasks))
        divisions = list(range(len(places) + 1))
        frame = frame.set_index("group", divisions=divisions, shuffle_method="p2p")
        pairs = zip(gather.values(), frame.to_delayed(), strict=True)
        return compute(
            [delayed(run)(_ReceivingTask(task), rows) for task, rows in pairs]
        )


def _as_frame(parts: dict[int, bytes], order: int) -> Any:
    import pandas as pd
    import pyarrow as pa

    pickled = pa.array(parts.values(), pa.large_binary())
    columns = {
        "group": pd.array(list(parts), "int64"),
        "order": pd.array([order] * len(parts), "int64"),
        "part": pd.arrays.ArrowExtensionArray(pickled),
    }
    return pd.DataFrame(columns)


class _SendingTask:
    """A scattering task that gives its parts as a frame.

    It is a class, as Dask looks inside tuples and partial functions.
    """

    def __init__(self, task: Scattering, order: int, places: dict[int, int]) -> None:
        self._task = task
        self._order = order
        self._places = places

    def __call__(self, _: None) -> Any:
        parts = {
            self._places[group]: pickle.dumps(part, pickle.HIGHEST_PROTOCOL)
            for group, part in self._task()
        }
        return _as_frame(parts, self._order)


class _ReceivingTask:
    """A group's task that takes its parts from a frame."""

    def __init__(self, task: Gathering) -> None:
        self._task = task

    def __call__(self, rows: Any) -> Any:
        in_order = rows["order"].to_numpy().argsort()
        parts = [pickle.loads(rows["part"].iloc[place]) for place in in_order]
        return self._task(parts)
