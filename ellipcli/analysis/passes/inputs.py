"""A pass over a run's data: which inputs are read where, together or in pieces."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import ceil
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from ellipcli.analysis.passes.folders import read_like_files
from ellipcli.analysis.passes.loading import (
    Input,
    Loaded,
    Visit,
    Work,
    load_inputs,
    visit_piece,
    warn_if_slow,
)
from ellipcli.analysis.plan import Plan
from ellipcli.errors import InputError, OptionError
from ellipcli.execution.runtime import Runtime
from ellipcli.preparing.cutting.batches import Batches
from ellipcli.preparing.cutting.tally import summarize
from ellipcli.reading.locations import Location
from ellipcli.reading.sources import Source
from ellipcli.results.batch_table import BatchTable, batch_ids
from ellipcli.results.report import InputSummary

if TYPE_CHECKING:
    from ellipcli.streaming.pieces import Split

_Outcome = TypeVar("_Outcome")

INPUT_CHANGED = (
    "an input changed during the run, so its rows cannot be read again; run again"
)
# From this many inputs on, each worker reads its own. With fewer, each input's stacks
# are shared out.
_MANY_INPUTS = 6
_MAX_TASK_INPUTS = 32
_MAX_TASK_BYTES = 4 * 2**20
_MIN_TASKS = 64


class _Task(NamedTuple):
    """A few inputs that are read together, by their numbers, and the batches wanted of
    them (None for all).
    """

    inputs: dict[int, Input]
    wanted: BatchTable | None = None
    # The first task stands for all in the estimate of the run's time.
    stands_for: float = 0


class Inputs:
    """The inputs of a run.

    A single small one stays in memory between passes, as do the like files of a folder.
    Any others are read again.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        plan: Plan,
        runtime: Runtime,
        numbers: Sequence[int] | None = None,
    ) -> None:
        """With `numbers`, only those inputs are read."""
        self._inputs, self._plan, self._runtime = inputs, plan, runtime
        self._numbers = range(len(inputs)) if numbers is None else numbers
        self._is_first_reading = numbers is None
        self._kept: Loaded | None = None
        # Of the large inputs: those that a cluster's workers can read for themselves;
        # those that are read in pieces; why others must be read whole; and the errors
        # of those that were refused.
        self._remote: set[int] = set()
        self._splits: dict[int, Split] = {}
        self._read_whole: dict[int, str] = {}
        self._refused: dict[int, str] = {}
        # For baselines: every batch as it was cut, once the first pass is over.
        self.roster = BatchTable.blank(0)
        for number in self._numbers:
            if isinstance(source := inputs[number], Source) and source.may_be_large:
                self._split(number, source)
        files = {
            number: source
            for number in self._numbers
            if isinstance(source := inputs[number], Source)
        }
        self._read_files = read_like_files(files, plan.options, runtime.progress)

    def read_by(self, plan: Plan, numbers: Sequence[int]) -> "Inputs":
        """Some of these inputs, under the same numbers, as another plan reads them."""
        return Inputs(self._inputs, plan, self._runtime, numbers)

    def only(self, numbers: Sequence[int]) -> "Inputs":
        """Some of these inputs, with whatever is kept of them."""
        some = copy(self)
        some._numbers, some._is_first_reading = numbers, False
        return some

    def _split(self, number: int, source: Source) -> None:
        from ellipcli.streaming.pieces import split  # few runs need it

        runtime = self._runtime
        if _workers_see(source, runtime):
            self._remote.add(number)
        elif runtime.on_every_worker:
            runtime = Runtime(progress=runtime.progress)
            if source.files[0].location:
                logging.getLogger("ellipcli").warning(
                    "the workers cannot see %s, so it is read here", source.name
                )
        with self._giving_up_pieces(number):
            if pieces := split(source, self._plan.options, runtime):
                self._plan.checked(pieces.decision.summary)
                self._splits[number] = pieces

    @contextmanager
    def _giving_up_pieces(self, number: int) -> Iterator[None]:
        from ellipcli.streaming.slabs import WholeOnlyError

        try:
            yield
            return
        except WholeOnlyError as reason:
            self._read_whole[number] = f"this large input was read whole, as {reason}"
        except (InputError, OptionError) as error:
            self._refused[number] = str(error)
        self._splits.pop(number, None)

    def map_stacks(
        self, description: str, work: Work[_Outcome], wanted: BatchTable | None = None
    ) -> tuple[tuple[InputSummary, ...], list[_Outcome]]:
        """How each input was read, and all that `work` gives.

        With `wanted`, only those batches are visited, and not even those if their input
        has changed.
        """
        if wanted is None:
            numbers = self._numbers
        else:
            numbers = np.unique(wanted.input_number).tolist()
        summaries: dict[int, InputSummary] = {}
        visits: list[Visit[_Outcome]] = []
        for number in [number for number in numbers if number in self._splits]:
            with self._giving_up_pieces(number):
                summaries[number], of_input = self._map_pieces(
                    number, description, work, wanted
                )
                visits += of_input
        for number, error in self._refused.items():
            summaries[number] = InputSummary(self._inputs[number].name, error=error)
        whole = [number for number in numbers if number not in summaries]
        read, of_whole = self._map_whole(whole, description, work, wanted)
        for number, summary in zip(whole, read, strict=True):
            note = self._read_whole.get(number)
            if note and not summary.error:
                summary = replace(summary, notes=(*summary.notes, note))
            summaries[number] = summary
        visits += of_whole
        if wanted is None:
            self.roster = BatchTable.gather(
                [table for visit in visits for table in visit.roster]
            )
        outcomes = [outcome for visit in visits for outcome in visit.outcomes]
        return tuple(summaries[number] for number in sorted(summaries)), outcomes

    def _map_whole(
        self,
        numbers: list[int],
        description: str,
        work: Work[_Outcome],
        wanted: BatchTable | None,
    ) -> tuple[list[InputSummary], list[Visit[_Outcome]]]:
        # A bootstrap or all pairs of one batch are worth sharing out, so its rows come
        # here.
        shared_out = self._plan.options.all_pairs or self._plan.calibration.bootstraps(
            self._plan.method
        )
        on_workers = len(self._inputs) >= _MANY_INPUTS or (
            self._remote.issuperset(numbers) and not shared_out
        )
        is_first_pass = wanted is None and self._is_first_reading
        if numbers and len(self._inputs) == 1 and not on_workers:
            self._kept = self._kept or load_inputs({0: self._inputs[0]}, self._plan)
            warn_if_slow(self._kept.stackers, self._plan, is_first_pass)
            return self._kept.summaries, [
                self._kept.visit(work, wanted, description, self._runtime)
            ]
        tasks = list(self._tasks(numbers, wanted))
        if tasks and is_first_pass:
            tasks[0] = tasks[0]._replace(stands_for=len(numbers) / len(tasks[0].inputs))
        outer, inner = self._runtime.divide(many=on_workers)
        run = partial(_run_task, self._plan, description, work, inner)
        summaries, visits = [], []
        for read, visit in outer.map(
            run, tasks, description, [len(task.inputs) for task in tasks]
        ):
            summaries += read
            visits.append(visit)
        return summaries, visits

    def _map_pieces(
        self,
        number: int,
        description: str,
        work: Work[_Outcome],
        wanted: BatchTable | None,
    ) -> tuple[InputSummary, list[Visit[_Outcome]]]:
        """Visit a large input's pieces.

        On a cluster each worker takes one. Otherwise they go in turn and share out
        their stacks.
        """
        split = self._splits[number]
        if number in self._remote:
            outer, inner = self._runtime.divide(many=True)
        else:
            outer, inner = self._runtime.overlapped()
        pieces = len(split.first_numbers)
        wanted_by_piece: list[BatchTable | None] = [None] * pieces
        if wanted is not None:
            first_ids = [
                *(batch_ids(number, 1) + split.first_numbers),
                *batch_ids(number + 1, 1),
            ]
            starts = np.searchsorted(wanted.id, first_ids).tolist()
            wanted_by_piece = [wanted.take(slice(*ends)) for ends in pairwise(starts)]
        jobs: dict[int, Callable[[Batches], Visit[_Outcome]]] = {}
        for piece, share in enumerate(wanted_by_piece):
            is_first = piece == 0 and wanted is None and self._is_first_reading
            stands_for = pieces if is_first else 0
            if share is None or len(share):
                jobs[piece] = partial(
                    visit_piece, self._plan, number, work, inner, share, stands_for
                )
        tallies, visits = zip(*split.map(jobs, outer, description), strict=True)
        if wanted is None:
            summary = summarize(split.decision, tallies, self._plan.options)
        else:
            summary = split.decision.summary
        return self._plan.checked(summary), list(visits)

    def _tasks(self, numbers: list[int], wanted: BatchTable | None) -> Iterator[_Task]:
        """Put small files together, so that their batches share stacks."""
        owners = None if wanted is None else wanted.input_number
        most = min(_MAX_TASK_INPUTS, ceil(len(numbers) / _MIN_TASKS))
        groups: list[dict[int, Input]] = []
        size = 0
        for number in numbers:
            size += (input_size := self._inputs[number].size)
            if not groups or len(groups[-1]) == most or size > _MAX_TASK_BYTES:
                groups.append({})
                size = input_size
            groups[-1][number] = self._read_files.get(number, self._inputs[number])
        for group in groups:
            if wanted is None or owners is None:
                yield _Task(group)
            else:
                yield _Task(
                    group,
                    wanted.take(
                        slice(*np.searchsorted(owners, [min(group), max(group) + 1]))
                    ),
                )


def _run_task(
    plan: Plan, description: str, work: Work[_Outcome], runtime: Runtime, task: _Task
) -> tuple[list[InputSummary], Visit[_Outcome]]:
    loaded = load_inputs(task.inputs, plan, checksums=True)
    warn_if_slow(loaded.stackers, plan, task.stands_for)
    return loaded.summaries, loaded.visit(work, task.wanted, description, runtime)


def _workers_see(source: Source, runtime: Runtime) -> bool:
    """Whether a cluster's workers have the same files under the same paths."""
    locations = [file.location for file in source.files if file.location]
    if runtime.on_every_worker is None or len(locations) < len(source.files):
        return False
    look = partial(_sizes_and_starts, [locations[0], locations[-1]])
    here = look()
    return here is not None and all(
        there == here for there in runtime.on_every_worker(look)
    )


def _sizes_and_starts(locations: list[Location]) -> list[tuple[int, bytes]] | None:
    """The size and the first bytes of each file.

    None if one cannot be read, which the real reading then reports.
    """
    try:
        return [(location.size, location.read(0, 4096)) for location in locations]
    except OSError:
        return None
