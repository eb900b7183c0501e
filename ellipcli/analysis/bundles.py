"""The two passes over the data. A bundle is a few inputs that are held in memory together."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any, Protocol

import numpy as np

from ellipcli.analysis.chunks import Chunker, merge
from ellipcli.analysis.explaining import Explanation, Request, explain
from ellipcli.analysis.measuring import Findings, measure
from ellipcli.analysis.plan import Plan
from ellipcli.arrays import Ints
from ellipcli.errors import InputError, OptionError
from ellipcli.execution.runtime import Runtime
from ellipcli.reading.batching import Batches
from ellipcli.results import InputSummary

_MAX_BUNDLE_INPUTS = 32
_MAX_BUNDLE_BYTES = 4 * 2**20
_MIN_BUNDLES = 64
# With no more chunks than this, the work inside each is shared out instead.
_FEW_CHUNKS = 3


class Input(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int:
        """Roughly, in bytes."""

    def load(self) -> Batches: ...


@dataclass
class Survey:
    """The first pass's result for a bundle: everything but the rows."""

    inputs: list[InputSummary] = field(default_factory=list)
    batch_counts: list[int] = field(default_factory=list)
    labels: list[str | None] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    sizes: list[Ints] = field(default_factory=list)
    dropped: list[Ints] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    checksum: int = 0


class Bundle:
    """If `keep`, the rows stay in memory between the passes; otherwise the second pass reads them again."""

    def __init__(self, inputs: Sequence[Input], plan: Plan, keep: bool) -> None:
        self.inputs, self._plan, self._keep = inputs, plan, keep
        self._kept: tuple[Survey, list[Chunker]] | None = None

    def survey(self, runtime: Runtime) -> Survey:
        survey, chunkers = loaded = self._load()
        self._kept = loaded if self._keep else None
        for chunker in chunkers:
            batches, offset = chunker.batches, len(survey.labels)
            chunks = chunker.chunks(np.arange(len(batches.labels)))
            work = partial(measure, self._plan.calibration)
            for findings in _share_out("Testing", work, chunks, map(chunker.stack, chunks), runtime):
                survey.findings.add(findings, offset)
            survey.labels += batches.labels
            survey.methods += chunker.method_names()
            survey.sizes.append(batches.sizes)
            survey.dropped.append(batches.dropped)
        return survey

    def explain(self, requests: dict[int, Request], checksum: int, runtime: Runtime) -> dict[int, Explanation]:
        """Empty if the files have changed since the first pass."""
        survey, chunkers = self._kept or self._load()
        explanations: dict[int, Explanation] = {}
        places, offset = np.array(sorted(requests)), 0
        for chunker in chunkers if survey.checksum == checksum else []:
            end = offset + len(chunker.batches.labels)
            chunks = chunker.chunks(places[(places >= offset) & (places < end)] - offset)
            asked = [[requests[place + offset] for place in chunk.tolist()] for chunk in chunks]
            jobs = zip(map(chunker.stack, chunks), asked, strict=True)
            for found in _share_out("Diagnosing", partial(explain, self._plan.calibration), chunks, jobs, runtime):
                explanations |= {place + offset: explanation for place, explanation in found.items()}
            offset = end
        return explanations

    def _load(self) -> tuple[Survey, list[Chunker]]:
        survey, loaded = Survey(), []
        for source in self.inputs:
            try:
                batches = source.load()
                self._plan.method_for(batches.summary.columns)
            except (InputError, OptionError) as error:
                survey.inputs.append(InputSummary(source.name, error=str(error)))
                survey.batch_counts.append(0)
                continue
            loaded.append(batches)
            survey.inputs.append(batches.summary)
            survey.batch_counts.append(len(batches.labels))
            for array in () if self._keep else (batches.values, batches.sizes):
                survey.checksum = zlib.crc32(np.ascontiguousarray(array).data, survey.checksum)
        alike = groupby(loaded, key=lambda batches: batches.summary.columns)
        return survey, [Chunker(merge(list(parts)), self._plan) for _, parts in alike]


def make_bundles(inputs: Sequence[Input], plan: Plan) -> list[Bundle]:
    most = min(_MAX_BUNDLE_INPUTS, -(-len(inputs) // _MIN_BUNDLES))
    groups: list[list[Input]] = []
    size = 0
    for source in inputs:
        size += (own := source.size)
        if not groups or len(groups[-1]) == most or size > _MAX_BUNDLE_BYTES:
            groups.append([])
            size = own
        groups[-1].append(source)
    return [Bundle(group, plan, keep=len(inputs) == 1) for group in groups]


def _share_out(
    description: str,
    work: Callable[[Runtime, Any], Any],
    chunks: list[Ints],
    jobs: Iterable[Any],
    runtime: Runtime,
) -> Iterator[Any]:
    sizes = [len(chunk) for chunk in chunks]
    if len(chunks) <= _FEW_CHUNKS:
        return Runtime(progress=runtime.progress).run(description, partial(work, runtime), jobs, sizes)
    return runtime.run(description, partial(work, Runtime()), jobs, sizes)
