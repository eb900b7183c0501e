"""Load a few inputs, or take a piece of a large one, and hand each stack of their
batches to a function.
"""

import logging
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from ellipcli.analysis.passes.stacks import NumberedBatches, Stack, Stacker
from ellipcli.analysis.plan import Plan
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted
from ellipcli.engine.accuracy import SUBSAMPLE_ABOVE, SUBSAMPLE_ROWS
from ellipcli.errors import InputError, OptionError
from ellipcli.execution.cores import usable_cores
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.preparing.cutting.batches import Batches
from ellipcli.preparing.cutting.batching import make_batches
from ellipcli.reading.files import reading_errors
from ellipcli.reading.sources import Source
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary

_Outcome = TypeVar("_Outcome")
# Given a runtime for any work inside the stack.
Work: TypeAlias = Callable[[Runtime, Stack], Iterable[_Outcome]]
# With fewer stacks than this, the work inside each is shared out instead.
_MANY_STACKS = 4
# The value of --subsample that a slow run is advised to use.
_ADVISED_ROWS = 2_000
# On one core of a modest server. Two columns need no pairs.
_SECONDS_PER_PAIR = 9e-9


class Loadable(Protocol):
    """An input that is no file: a frame, or a simulated sample."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int:
        """Roughly, in bytes."""

    def load(self, options: Options) -> Batches: ...


Input: TypeAlias = Source | Loadable


class InMemory(NamedTuple):
    """An array or a data frame as a run's one input, and its batches by `options`."""

    data: Any
    options: Options
    batches: Batches
    name: str = "data"
    size: int = 0

    @classmethod
    def read(cls, data: Any, options: Options) -> "InMemory":
        # It imports pandas, which the command line does without.
        from ellipcli.reading.memory import materialized, read_memory

        data = materialized(data)
        batches = make_batches("data", [read_memory(data, options)], options)
        return cls(data, options, batches)

    def load(self, options: Options) -> Batches:
        if options is self.options:
            return self.batches
        return self.read(self.data, options).batches


class Visit(NamedTuple, Generic[_Outcome]):
    """What the work gave.

    A first visit for a baseline also lists all batches, even those that --last passed
    over.
    """

    outcomes: list[_Outcome]
    roster: list[BatchTable]


class Loaded(NamedTuple):
    """How some inputs were read, and the batches of those that could be."""

    summaries: list[InputSummary]
    stackers: list[Stacker]

    def visit(
        self,
        work: Work[_Outcome],
        wanted: BatchTable | None,
        description: str,
        runtime: Runtime,
    ) -> Visit[_Outcome]:
        outcomes: list[_Outcome] = []
        for stacker in self.stackers:
            stacks, sizes = stacker.stacks(wanted)
            outer, inner = runtime.divide(many=len(sizes) >= _MANY_STACKS)
            for of_stack in outer.map(partial(work, inner), stacks, description, sizes):
                outcomes += of_stack
        listed = [
            stacker
            for stacker in self.stackers
            if wanted is None and stacker.is_for_baseline
        ]
        return Visit(outcomes, [stacker.table for stacker in listed])


def load_inputs(
    inputs: dict[int, Input], plan: Plan, *, checksums: bool = False
) -> Loaded:
    """Read some inputs, which are given by their numbers.

    With `checksums`, a later pass can tell whether one has changed.
    """
    summaries, readable = [], []
    for number, source in inputs.items():
        try:
            if isinstance(source, Source):
                batches = load_source(source, plan.options)
            else:
                batches = source.load(plan.options)
            summaries.append(plan.checked(batches.summary))
        except (InputError, OptionError) as error:
            summaries.append(InputSummary(source.name, error=str(error)))
            continue
        readable.append(
            NumberedBatches(number, _checksum(batches) if checksums else 0, batches)
        )
    return Loaded(summaries, _stackers(readable, plan))


def _stackers(inputs: list[NumberedBatches], plan: Plan) -> list[Stacker]:
    """A stacker for each run of inputs with the same columns, and more for the parts
    that lack sparse columns.
    """
    parts = [
        entry._replace(batches=replace(part, first_number=entry.batches.first_number))
        for entry in inputs
        for part in entry.batches.full_columns
    ]
    parts.sort(key=_columns_of)
    alike = groupby([*inputs, *parts], key=_columns_of)
    return [Stacker(list(entries), plan) for _, entries in alike]


def _columns_of(entry: NumberedBatches) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return entry.batches.summary.columns, entry.batches.lacks


def load_source(source: Source, options: Options) -> Batches:
    with reading_errors():
        return make_batches(source.name, source.read(options), options)


def visit_piece(
    plan: Plan,
    number: int,
    work: Work[_Outcome],
    runtime: Runtime,
    wanted: BatchTable | None,
    stands_for: int,
    batches: Batches,
) -> Visit[_Outcome]:
    """Do the work on one piece.

    In the estimate of the run's time, the first piece `stands_for` all, and the others
    for 0.
    """
    stackers = _stackers([NumberedBatches(number, _checksum(batches), batches)], plan)
    warn_if_slow(stackers, plan, stands_for)
    return Loaded([], stackers).visit(work, wanted, "", runtime)


def _checksum(batches: Batches) -> int:
    return zlib.crc32(
        np.ascontiguousarray(batches.table.n).data,
        zlib.crc32(np.ascontiguousarray(batches.values).data),
    )


def warn_if_slow(stackers: Sequence[Stacker], plan: Plan, times: float) -> None:
    """Say so if --subsample would save a minute or more.

    The whole run has about `times` as many batches as these.
    """
    options = plan.options
    has_chosen = options.subsample or options.all_pairs or options.scheduler
    if has_chosen or "ajne" not in plan.method.components:
        return
    pairs = 0.0
    for sizes in (stacker.sizes for stacker in stackers if len(stacker.columns) > 2):
        rows = np.where(sizes > SUBSAMPLE_ABOVE, SUBSAMPLE_ROWS, sizes).astype(float)
        pairs += np.maximum(rows**2 - _ADVISED_ROWS**2, 0).sum() / 2
    minutes = int(
        times * pairs * _SECONDS_PER_PAIR / (options.jobs or usable_cores()) / 60
    )
    if minutes:
        template = (
            "these batches are large, and {--subsample} may save about {time}, at "
            "almost no cost in power"
        )
        advice = Message(
            template, subsample=_ADVISED_ROWS, time=counted(minutes, "minute")
        )
        logging.getLogger("ellipcli").warning(advice)
