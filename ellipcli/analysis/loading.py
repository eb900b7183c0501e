"""Load a few inputs, or take a piece of a large one, and hand each stack of their batches to a function."""

import zlib
from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from ellipcli.analysis.plan import Plan
from ellipcli.analysis.slow_runs import warn_if_slow
from ellipcli.analysis.stacks import NumberedBatches, Stack, Stacker
from ellipcli.errors import InputError, OptionError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.preparing.batches import Batches
from ellipcli.preparing.batching import make_batches
from ellipcli.reading.files import reading_errors
from ellipcli.reading.sources import Source
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary

_Outcome = TypeVar("_Outcome")
# Given a runtime for any work inside the stack.
Work: TypeAlias = Callable[[Runtime, Stack], Iterable[_Outcome]]
# With fewer stacks than this, the work inside each is shared out instead.
_MANY_STACKS = 4


class Loadable(Protocol):
    """An input that is no file: a frame, or a simulated sample."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int:
        """Roughly, in bytes."""

    def load(self) -> Batches: ...


Input: TypeAlias = Source | Loadable


class InMemory(NamedTuple):
    """An array or a data frame as the one input of a run."""

    batches: Batches
    name: str = "data"
    size: int = 0

    @classmethod
    def read(cls, data: Any, options: Options) -> "InMemory":
        from ellipcli.reading.memory import read_memory  # it imports pandas, which the command line does without

        return cls(make_batches("data", [read_memory(data, options)], options))

    def load(self) -> Batches:
        return self.batches


class Loaded(NamedTuple):
    """How some inputs were read, and the batches of those that could be."""

    summaries: list[InputSummary]
    stackers: list[Stacker]

    def visit(
        self, work: Work[_Outcome], wanted: BatchTable | None, description: str, runtime: Runtime
    ) -> list[_Outcome]:
        outcomes: list[_Outcome] = []
        for stacker in self.stackers:
            stacks, sizes = stacker.stacks(wanted)
            outer, inner = runtime.divide(many=len(sizes) >= _MANY_STACKS)
            for of_stack in outer.map(partial(work, inner), stacks, description, sizes):
                outcomes += of_stack
        return outcomes


def load_inputs(inputs: dict[int, Input], plan: Plan, *, checksums: bool = False) -> Loaded:
    """`inputs` are by their numbers. With `checksums`, a later pass can tell whether one has changed."""
    summaries, readable = [], []
    for number, source in inputs.items():
        try:
            batches = load_source(source, plan.options) if isinstance(source, Source) else source.load()
            summaries.append(plan.checked(batches.summary))
        except (InputError, OptionError) as error:
            summaries.append(InputSummary(source.name, error=str(error)))
            continue
        readable.append(NumberedBatches(number, _checksum(batches) if checksums else 0, batches))
    alike = groupby(readable, key=lambda entry: entry.batches.summary.columns)
    return Loaded(summaries, [Stacker(list(entries), plan) for _, entries in alike])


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
) -> list[_Outcome]:
    """The first piece `stands_for` all in the estimate of the run's time, and the others for none."""
    stacker = Stacker([NumberedBatches(number, _checksum(batches), batches)], plan)
    warn_if_slow([stacker], plan, stands_for)
    return Loaded([], [stacker]).visit(work, wanted, "", runtime)


def _checksum(batches: Batches) -> int:
    return zlib.crc32(np.ascontiguousarray(batches.table.n).data, zlib.crc32(np.ascontiguousarray(batches.values).data))
