"""Rejection rates and ROC curves, by method, law and number of rows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import ceil, sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Measures, all_finite, concatenate, select
from ellipcli.common.choices import AUTO, FamilyName
from ellipcli.common.limits import MAX_DRAWS, MIN_DRAWS
from ellipcli.common.runtime import Runtime
from ellipcli.errors import OptionError, UntestableError
from ellipcli.options import Options
from ellipcli.shape.settings import GROUP_SIZE
from ellipcli.simulation.laws import LAWS, Law
from ellipcli.simulation.processes import Process
from ellipcli.simulation.samples import Sample
from ellipcli.simulation.whole_runs import analyze_sample
from ellipcli.stats.calibration.bootstrap import bootstrap_null
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.calibration.draws import Chunk
from ellipcli.stats.calibration.grid import bracket
from ellipcli.stats.calibration.settings import CalibrationSettings, Stage
from ellipcli.stats.methods.base import Method

_LOW_RATES = np.linspace(0, 0.1, 21)
ROC_RATES = np.union1d(_LOW_RATES.round(3), np.linspace(0.1, 1, 46).round(3))
# Size correction is only as good as its critical value, so it gets at least this many
# normal batches.
_MIN_REFERENCE_BATCHES = 5_000
_BOOTSTRAPS_PER_JOB = 16


@dataclass(frozen=True)
class Cell:
    """One method against one law at one n. An untested batch counts as not rejected.

    `rate` is by the method's own p-values. `size_corrected`, `auc` and `roc` (the true
    positive rate at each of ROC_RATES) compare its statistic with the same statistic on
    normal rows.
    """

    method: str
    law: str
    elliptical: bool
    p: int
    n: int
    batches: int
    untested: int
    rate: float
    rate_se: float
    size_corrected: float
    size_corrected_se: float
    auc: float
    roc: tuple[float, ...]

    def is_in(self, family: FamilyName) -> bool:
        """Whether the law is of this family, so that rejections are false alarms."""
        if family is FamilyName.ELLIPTICAL:
            return self.elliptical
        return self.law == family


@dataclass(frozen=True)
class Repaired:
    """`--method auto`: a method with the repairs of a whole run.

    The rows are known to be in time order.
    """

    method: Method
    family: FamilyName = FamilyName.ELLIPTICAL
    name: str = AUTO

    @property
    def centered(self) -> bool:
        return self.method.centered

    def check_shape(self, p: int, n: int) -> None:
        self.method.check_shape(min(p, GROUP_SIZE), n)


@dataclass(frozen=True)
class Study:
    """The methods, laws and sizes to try against each other."""

    methods: Sequence[Method | Repaired]
    laws: Sequence[Law]
    p: int
    sizes: Sequence[int]
    batches: int
    alpha: float
    calibration: CalibrationSettings
    bootstrap_draws: int
    mix: bool = False
    process: Process | None = None
    step: float = 0
    family: FamilyName = FamilyName.ELLIPTICAL

    def __post_init__(self) -> None:
        if not MIN_DRAWS <= self.bootstrap_draws <= MAX_DRAWS:
            raise OptionError(
                f"--bootstrap-draws must be between {MIN_DRAWS} and {MAX_DRAWS:,}"
            )
        # Building this checks its values, before any work starts.
        self.sample(self.laws[0], max(self.sizes))
        for method in self.methods:
            method.check_shape(self.p, min(self.sizes))

    def sample(self, law: Law, n: int) -> Sample:
        return Sample(
            law,
            self.p,
            n,
            self.batches,
            self.calibration.seed,
            self.mix,
            0,
            self.process,
            self.step,
        )

    def bootstrap_settings(self) -> CalibrationSettings:
        return replace(self.calibration, draws=self.bootstrap_draws)


def run_study(study: Study, runtime: Runtime) -> list[Cell]:
    """A cell for each method, size and law. All methods see the same batches."""
    calibrator = Calibrator(study.calibration, runtime)
    quiet = Runtime(runtime.share_out, cache_dir=runtime.cache_dir)
    cells = []
    total = len(study.methods) * len(study.sizes) * len(study.laws)
    with runtime.progress("Power study", total) as advance:
        for method, n in product(study.methods, study.sizes):
            normal = replace(
                study.sample(LAWS["normal"], n),
                batches=max(study.batches, _MIN_REFERENCE_BATCHES),
                replicate=1,
                process=None,
                step=0,
            )
            reference, _ = _statistics(method, normal, calibrator, quiet)
            for law in study.laws:
                sample = study.sample(law, n)
                statistics, p_values = _statistics(method, sample, calibrator, quiet)
                if p_values is None:
                    assert isinstance(method, Method)
                    settings = study.bootstrap_settings()
                    p_values = _bootstrap_p_values(method, sample, settings, quiet)
                cell = _cell(
                    method, sample, statistics, p_values, reference, study.alpha
                )
                cells.append(cell)
                advance(1)
    return cells


def measure_sample(method: Method, sample: Sample, runtime: Runtime) -> Measures:
    """A method's measures on every batch of a sample; NaN where it has none."""
    measure = partial(_measure_chunk, method, sample)
    return concatenate(list(runtime.share_out(measure, sample.chunks())))


def ranking_statistic(
    method: Method, sample: Sample, measures: Measures, calibrator: Calibrator
) -> Floats:
    """The statistic on one scale for all batches.

    A combined one needs a shared null, so it takes the tables'.
    """
    if not method.combined:
        return method.derive(measures)["statistic"]
    stage = Stage(bracket(sample.p, sample.n), calibrator.settings.draws)
    null = calibrator.null(method, sample.p, stage)
    sizes = np.full(len(all_finite(measures)), sample.n)
    return null.combine(null.completed(measures, sizes), sizes)


def roc_curve(reference: Floats, statistics: Floats) -> tuple[Floats, float]:
    """The true positive rates at ROC_RATES, and the area under them.

    That area is the chance that a statistic beats one of the reference.
    """
    rates = np.array([_exceedance(reference, statistics, rate) for rate in ROC_RATES])
    ordered = np.sort(reference)
    below = np.searchsorted(ordered, statistics, "left")
    up_to = np.searchsorted(ordered, statistics, "right")
    return rates, float((below + up_to).mean() / (2 * len(ordered)))


def rows_needed(
    cells: Sequence[Cell], target: float, family: FamilyName = FamilyName.ELLIPTICAL
) -> dict[tuple[str, str], int | None]:
    """For each method and alternative, the n from which on power reaches `target`."""
    needed: dict[tuple[str, str], int | None] = {}
    for cell in sorted(cells, key=lambda cell: cell.n):
        if not cell.is_in(family):
            key = (cell.method, cell.law)
            if cell.rate < target:
                needed[key] = None
            elif not needed.get(key):
                needed[key] = cell.n
    return needed


def _measure_chunk(method: Method, sample: Sample, chunk: Chunk) -> Measures:
    accuracy = CalibrationSettings().accuracy(simulated=True)
    _, measures = method.measure_stack(sample.draw(chunk), accuracy)
    return measures


def _statistics(
    method: Method | Repaired, sample: Sample, calibrator: Calibrator, runtime: Runtime
) -> tuple[Floats, Floats | None]:
    """Statistics, and p-values unless they need a bootstrap.

    An untested batch has -inf and NaN.
    """
    # Its parts differ from batch to batch, so only p-values can be compared.
    if isinstance(method, Repaired):
        settings = calibrator.settings
        center = "zero" if method.centered else "estimate"
        options = Options(
            family=method.family,
            center=center,
            calibration=settings.choice,
            draws=settings.draws,
            seed=settings.seed,
        )
        found = analyze_sample(sample, options, runtime).scores.p_value
        return np.nan_to_num(-np.log(found), nan=-np.inf), found
    measures = measure_sample(method, sample, runtime)
    tested = all_finite(measures)
    statistics = np.full(sample.batches, -np.inf)
    p_values = np.full(sample.batches, np.nan)
    measures = select(measures, tested)
    if calibrator.settings.bootstraps(method):
        statistics[tested] = ranking_statistic(method, sample, measures, calibrator)
        return statistics, None
    null = calibrator.null_for(method, sample.p, sample.n)
    scores = null.score(measures, np.full(tested.sum(), sample.n))
    statistics[tested] = scores.statistic
    p_values[tested] = scores.p_value
    return statistics, p_values


def _bootstrap_p_values(
    method: Method, sample: Sample, settings: CalibrationSettings, runtime: Runtime
) -> Floats:
    def jobs() -> Iterator[tuple[int, Floats]]:
        first = 0
        for chunk in sample.chunks():
            count = ceil(chunk.size / _BOOTSTRAPS_PER_JOB)
            for stack in np.array_split(sample.draw(chunk), count):
                yield first, stack
                first += len(stack)

    bootstrap = partial(_bootstrap_stack, method, settings)
    return np.concatenate(list(runtime.share_out(bootstrap, jobs())))


def _bootstrap_stack(
    method: Method, settings: CalibrationSettings, job: tuple[int, Floats]
) -> Floats:
    first, stack = job
    _, n, p = stack.shape
    fit, measures = method.measure_stack(stack, settings.accuracy(simulated=True))
    p_values = np.full(len(stack), np.nan)
    for batch in np.flatnonzero(all_finite(measures)).tolist():
        # A seed per batch lets the errors of these short bootstraps average out.
        own = replace(settings, seed=(settings.seed + 1 + first + batch) % 2**63)
        with suppress(UntestableError):
            null = bootstrap_null(method, fit.radii[batch], p, own, Runtime())
            scores = null.score(select(measures, np.array([batch])), np.array([n]))
            p_values[batch] = scores.p_value[0]
    return p_values


def _exceedance(reference: Floats, statistics: Floats, rate: float) -> float:
    """The share of statistics above the reference's critical value.

    Ties are split as a randomised test would split them.
    """
    critical = np.quantile(reference, 1 - rate, method="inverted_cdf")
    tie_share = (rate - (reference > critical).mean()) / (reference == critical).mean()
    if rate == 1:
        return 1.0
    ties = tie_share * (statistics == critical).mean()
    return float((statistics > critical).mean() + ties)


def _cell(
    method: Method | Repaired,
    sample: Sample,
    statistics: Floats,
    p_values: Floats,
    reference: Floats,
    alpha: float,
) -> Cell:
    def standard_error(rate: float) -> float:
        return sqrt(max(rate * (1 - rate), 0) / sample.batches)

    rate = float((p_values <= alpha).mean())
    corrected = _exceedance(reference, statistics, alpha)
    # The critical value is itself simulated: see how far one standard error of its
    # level moves the power.
    step = min(sqrt(alpha * (1 - alpha) / len(reference)), alpha, 1 - alpha)
    at_higher_level = _exceedance(reference, statistics, alpha + step)
    at_lower_level = _exceedance(reference, statistics, alpha - step)
    wobble = (at_higher_level - at_lower_level) / 2
    roc, area = roc_curve(reference, statistics)
    return Cell(
        method=method.name,
        law=sample.law.name,
        elliptical=sample.law.family == "elliptical",
        p=sample.p,
        n=sample.n,
        batches=sample.batches,
        untested=int(np.isnan(p_values).sum()),
        rate=rate,
        rate_se=standard_error(rate),
        size_corrected=corrected,
        size_corrected_se=sqrt(standard_error(corrected) ** 2 + wobble**2),
        auc=area,
        roc=tuple(roc.tolist()),
    )
