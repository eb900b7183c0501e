"""The two kinds of pass over a run's inputs: visit all batches, and revisit some.

This decides which inputs are read where, together or in pieces.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from math import ceil
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from ellipcli.batching.batch_table import BatchTable, first_id_of
from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.tally import summarize
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.passes.like_files import read_like_files
from ellipcli.batching.passes.loading import (
    Check,
    Input,
    Job,
    Loaded,
    Visit,
    Visited,
    load_inputs,
)
from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.runtime import Runtime
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.locations import Location
from ellipcli.reading.sources import Source

if TYPE_CHECKING:
    from ellipcli.batching.pieces.pieces import Split

_Outcome = TypeVar("_Outcome")
_Table = TypeVar("_Table", bound=BatchTable)

_INPUT_CHANGED = (
    "an input changed during the run, so its rows cannot be read again; run again"
)
# From this many inputs on, each worker reads its own. With fewer, each input's stacks
# are shared out.
_MANY_INPUTS = 6
_MAX_TASK_INPUTS = 32
_MAX_TASK_BYTES = 4 * 2**20
_MIN_TASKS = 64


class _Task(NamedTuple):
    """A few inputs that are read together, by their numbers, and the job for them."""

    inputs: dict[int, Input]
    job: Job


class Inputs:
    """The inputs of a run.

    A single small one stays in memory between passes, as do the like files of a folder.
    Any others are read again.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        settings: BatchingSettings,
        runtime: Runtime,
        check: Check,
        *,
        shares_out_batches: bool = False,
        numbers: Sequence[int] | None = None,
    ) -> None:
        """With `numbers`, only those inputs are read.

        If the work on one batch is worth sharing out, say `shares_out_batches`. Its
        rows are then read here, and not by a worker.
        """
        self.settings = settings
        self._inputs = inputs
        self._runtime = runtime
        self._check = check
        self._shares_out_batches = shares_out_batches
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
        files = {
            number: source
            for number in self._numbers
            if isinstance(source := inputs[number], Source)
        }
        for number, source in files.items():
            if source.may_be_large:
                self._split(number, source)
        self._read_files = read_like_files(files, settings, runtime.progress)

    def read_by(self, settings: BatchingSettings, numbers: Sequence[int]) -> "Inputs":
        """Some of these inputs, under the same numbers, as other settings read them."""
        return Inputs(
            self._inputs,
            settings,
            self._runtime,
            self._check,
            shares_out_batches=self._shares_out_batches,
            numbers=numbers,
        )

    def visit_all(
        self, description: str, work: Callable[[Visit[BatchTable]], Iterable[_Outcome]]
    ) -> tuple[tuple[InputSummary, ...], list[_Outcome]]:
        """How each input was read, and all that `work` gives for its batches."""
        job = Job(work, description, self._runtime, None, self._is_first_reading)
        summaries, visits = self._run(job, self._numbers)
        return summaries, [outcome for visit in visits for outcome in visit.outcomes]

    def revisit(
        self,
        description: str,
        work: Callable[[Visit[_Table]], Iterable[_Outcome]],
        wanted: _Table,
        *,
        may_miss: bool = False,
    ) -> list[_Outcome]:
        """All that `work` gives for the wanted batches, which are in order.

        Raises InputError if the input of one has changed, unless the pass `may_miss`
        that batch.
        """
        job = Job(work, description, self._runtime, wanted)
        _, visits = self._run(job, np.unique(wanted.input_number).tolist())
        ids = np.concatenate([wanted.id[:0], *chain(*(visit.ids for visit in visits))])
        if not (may_miss or np.isin(wanted.id, ids).all()):
            raise InputError(_INPUT_CHANGED)
        return [outcome for visit in visits for outcome in visit.outcomes]

    def _split(self, number: int, source: Source) -> None:
        from ellipcli.batching.pieces.pieces import split  # few runs need it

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
            if pieces := split(source, self.settings, runtime):
                self._check(pieces.decision.summary)
                self._splits[number] = pieces

    @contextmanager
    def _giving_up_pieces(self, number: int) -> Iterator[None]:
        from ellipcli.batching.pieces.slabs import WholeOnlyError

        try:
            yield
            return
        except WholeOnlyError as reason:
            self._read_whole[number] = f"this large input was read whole, as {reason}"
        except (InputError, OptionError) as error:
            self._refused[number] = str(error)
        self._splits.pop(number, None)

    def _run(
        self, job: Job, numbers: Sequence[int]
    ) -> tuple[tuple[InputSummary, ...], list[Visited]]:
        summaries: dict[int, InputSummary] = {}
        visits: list[Visited] = []
        for number in [number for number in numbers if number in self._splits]:
            with self._giving_up_pieces(number):
                summaries[number], of_input = self._run_on_pieces(job, number)
                visits += of_input
        for number, error in self._refused.items():
            summaries[number] = InputSummary(self._inputs[number].name, error=error)
        whole = [number for number in numbers if number not in summaries]
        read, of_whole = self._run_on_whole(job, whole)
        for number, summary in zip(whole, read, strict=True):
            note = self._read_whole.get(number)
            if note and not summary.error:
                summary = replace(summary, notes=(*summary.notes, note))
            summaries[number] = summary
        in_order = tuple(summaries[number] for number in sorted(summaries))
        return in_order, visits + of_whole

    def _run_on_whole(
        self, job: Job, numbers: list[int]
    ) -> tuple[list[InputSummary], list[Visited]]:
        are_remote = self._remote.issuperset(numbers) and not self._shares_out_batches
        on_workers = len(self._inputs) >= _MANY_INPUTS or are_remote
        if numbers and len(self._inputs) == 1 and not on_workers:
            if self._kept is None:
                self._kept = load_inputs(
                    {0: self._inputs[0]}, self.settings, self._check
                )
            return self._kept.summaries, [job.run(self._kept.batches)]
        outer, inner = self._runtime.divide(many=on_workers)
        tasks: list[_Task] = []
        for group in self._groups(numbers):
            stands_for = 0 if tasks else job.stands_for * len(numbers) / len(group)
            own = job._replace(runtime=inner, stands_for=stands_for)
            ids = first_id_of(min(group)), first_id_of(max(group) + 1)
            tasks.append(_Task(group, _between(own, *ids)))
        run = partial(_run_task, self.settings, self._check)
        sizes = [len(task.inputs) for task in tasks]
        summaries = []
        visits = []
        for read, visited in outer.map(run, tasks, job.description, sizes):
            summaries += read
            visits.append(visited)
        return summaries, visits

    def _run_on_pieces(
        self, job: Job, number: int
    ) -> tuple[InputSummary, list[Visited]]:
        """Visit a large input's pieces.

        On a cluster each worker takes one. Otherwise they go in turn, and share out
        their batches.
        """
        split = self._splits[number]
        if number in self._remote:
            outer, inner = self._runtime.divide(many=True)
        else:
            outer, inner = self._runtime.overlapped()
        first_ids = [first_id_of(number) + first for first in split.first_numbers]
        jobs: dict[int, Callable[[Batches], Visited]] = {}
        for piece, ids in enumerate(pairwise([*first_ids, first_id_of(number + 1)])):
            stands_for = 0 if piece else job.stands_for * len(first_ids)
            own = job._replace(description="", runtime=inner, stands_for=stands_for)
            own = _between(own, *ids)
            if own.wanted is None or len(own.wanted):
                jobs[piece] = partial(own.run_on_piece, number)
        tallies, visits = zip(*split.map(jobs, outer, job.description), strict=True)
        summary = split.decision.summary
        if job.wanted is None:
            summary = summarize(split.decision, tallies, self.settings)
        return self._check(summary), list(visits)

    def _groups(self, numbers: list[int]) -> list[dict[int, Input]]:
        """Put small files together, so that their batches share stacks."""
        most = min(_MAX_TASK_INPUTS, ceil(len(numbers) / _MIN_TASKS))
        groups: list[dict[int, Input]] = []
        size = 0
        for number in numbers:
            size += (input_size := self._inputs[number].size)
            if not groups or len(groups[-1]) == most or size > _MAX_TASK_BYTES:
                groups.append({})
                size = input_size
            groups[-1][number] = self._read_files.get(number, self._inputs[number])
        return groups


def _between(job: Job, first_id: int, end_id: int) -> Job:
    """The job with only some of its wanted batches, as it may be sent far."""
    if job.wanted is None:
        return job
    own = slice(*np.searchsorted(job.wanted.id, [first_id, end_id]))
    return job._replace(wanted=job.wanted.take(own))


def _run_task(
    settings: BatchingSettings, check: Check, task: _Task
) -> tuple[list[InputSummary], Visited]:
    loaded = load_inputs(task.inputs, settings, check, checksums=True)
    return loaded.summaries, task.job.run(loaded.batches)


def _workers_see(source: Source, runtime: Runtime) -> bool:
    """Whether a cluster's workers have the same files under the same paths."""
    locations = [file.location for file in source.files if file.location]
    if runtime.on_every_worker is None or len(locations) < len(source.files):
        return False
    look = partial(_sizes_and_starts, [locations[0], locations[-1]])
    here = look()
    if here is None:
        return False
    return all(there == here for there in runtime.on_every_worker(look))


def _sizes_and_starts(locations: list[Location]) -> list[tuple[int, bytes]] | None:
    """The size and the first bytes of each file.

    None if one cannot be read, which the real reading then reports.
    """
    try:
        return [(location.size, location.read(0, 4096)) for location in locations]
    except OSError:
        return None
