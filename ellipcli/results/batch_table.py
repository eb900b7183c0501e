"""What is known about the batches of a run, in columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.columnar import Columnar, column
from ellipcli.engine.components import COMPONENTS, EFFECT_TERMS
from ellipcli.options.choices import Verdict
from ellipcli.results.result import BoxM, Change, Comparison, GroupMardia, Mardia, Tails

# A batch's id is its input's number, shifted by this many bits, plus its own number
# within that input.
BATCH_BITS = 36


@dataclass(frozen=True)
class Portrait:
    """Enough of one batch to draw it: a sample of one or two columns, the fit, and the
    null distribution.
    """

    columns: tuple[str, ...]
    points: Floats
    center: Floats
    # The ellipse center + root @ unit circle, scaled by each radius, holds that share
    # of the rows.
    root: Floats
    radii: dict[float, float]
    null_sample: Floats
    # Quantiles of the robust distances, by their shares of the rows.
    distances: dict[float, float]
    # Of a rejection: its cause, and the columns or the label that its reason names.
    cause: str | None = None
    named: tuple[str, ...] = ()
    # For each point: its group, or whether it is far.
    marks: Ints | Mask | None = None
    # Under --within: the label of each group that is drawn, by its number.
    group_labels: dict[int, str] = field(default_factory=dict)
    # For --tails: some rows' numbers from the oldest, beside their values in the series
    # that breaks its bounds most often.
    series: Floats | None = None


class Details(NamedTuple):
    """What --intervals and baselines need to know of a part, or its mean over several.

    A field is NaN or empty if it was not asked for, or cannot be had.
    """

    # The squared effects in each random half of the rows, shaped (halves, terms) in
    # the order of `EFFECT_TERMS`. `totals` has two for each half: the sum of its
    # harmonic terms, and the largest of its projected ones.
    halves: Floats
    totals: Floats
    # The degrees of freedom of a variance over those halves.
    degrees: float
    # For each column, the signed root of its part in each term; 0 in a projected one.
    column_roots: dict[str, Floats]

    @classmethod
    def mean(cls, parts: Sequence["Details"]) -> "Details":
        if len(parts) == 1:
            return parts[0]
        names = dict.fromkeys(name for part in parts for name in part.column_roots)
        stacked = (
            np.array([getattr(part, name) for part in parts])
            for name in ("halves", "totals", "degrees")
        )
        with np.errstate(invalid="ignore"):  # a mean of nothing is NaN
            halves, totals, degrees = (
                np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)
                for values in stacked
            )
        column_roots = {
            name: np.mean(
                [
                    part.column_roots[name]
                    for part in parts
                    if name in part.column_roots
                ],
                axis=0,
            )
            for name in names
        }
        return cls(halves, totals, float(degrees), column_roots)


def variance_over(halves: Floats) -> Floats:
    """The variance over random halves of a batch, which is about that of the whole
    batch's value.

    It is NaN if most halves failed.
    """
    usable = halves[np.isfinite(halves.reshape(len(halves), -1)).all(axis=1)]
    if 2 * len(usable) < len(halves):
        return np.full(halves.shape[1:], np.nan)
    return usable.var(axis=0)


@dataclass(frozen=True, eq=False)
class Scores(Columnar):
    """What calibration makes of batches' measures.

    The components' columns are in the order of `COMPONENTS`.
    """

    statistic: Floats = column(np.nan, float)
    p_value: Floats = column(np.nan, float)
    effect_size: Floats = column(np.nan, float)
    # The effect along the worst single direction, or 0 if that may be chance. Once a
    # batch's parts are combined, `effect_size` is at least this.
    projected_effect: Floats = column(np.nan, float)
    # The squared effect in each of `EFFECT_TERMS` that the method has. It may be
    # negative.
    effect_terms: Floats = column(np.nan, float, (len(EFFECT_TERMS),))
    # The degrees of freedom of the harmonic terms together.
    effect_degrees: Floats = column(np.nan, float)
    extrapolated: Mask = column(False, bool)
    # Whether the p-value was raised to allow for a hard edge.
    confirmed: Mask = column(False, bool)
    # The name of the harmonic component that rejects most strongly.
    leading: Objects = column(None)
    component_statistics: Floats = column(np.nan, float, (len(COMPONENTS),))
    component_p_values: Floats = column(np.nan, float, (len(COMPONENTS),))
    calibration: Objects = column(None)


@dataclass(frozen=True, eq=False)
class Parts(Columnar):
    """Parts of batches: the rows phase, phase + stride, and so on, of all columns or of
    a group of them.
    """

    # The sparse columns that were left out, for the sake of the rows that lack them.
    lacks: Objects = column(())
    # If columns were left out so that the rest could be fitted: the reason for that.
    redundancy: Objects = column(None)
    # A group has the columns from `first` to before `end`.
    is_group: Mask = column(False, bool)
    first: Ints = column(0, int)
    end: Ints = column(0, int)
    stride: Ints = column(1, int)
    phase: Ints = column(0, int)
    # The shape that was measured.
    n: Ints = column(0, int)
    p: Ints = column(0, int)

    def redundant_columns(self, place: int) -> tuple[str, ...]:
        reason = self.redundancy[place]
        return tuple(reason.suspects.columns) if reason else ()


@dataclass(frozen=True, eq=False)
class Periods(Columnar):
    """For baselines: where batches lie in the calendar, if each is one period of
    --every.
    """

    # Counted from 1970. NaN for a batch that is no period.
    number: Floats = column(np.nan, float)
    # Whether it ends after the present moment, and whether it even begins after that.
    is_unfinished: Mask = column(False, bool)
    is_future: Mask = column(False, bool)
    # How long ago its first row was taken, in lengths of the period.
    age: Floats = column(np.nan, float)
    # How many seconds ago it ended.
    seconds_over: Floats = column(np.nan, float)
    # How far the clock of its last row was ahead of UTC. NaN if the times have no zone.
    hours_ahead: Floats = column(np.nan, float)
    # How far the clock was put forward in it, or just before it. NaN likewise.
    hours_gained: Floats = column(np.nan, float)


@dataclass(frozen=True, eq=False)
class Within(Columnar):
    """For --within: the groups of rows in batches. All is 0 without it."""

    groups: Ints = column(0, int)
    # The rows that were dropped for having no label, or no other row in their group.
    lone_rows: Ints = column(0, int)
    # The groups that were so small that their centres were moved at random.
    jittered: Ints = column(0, int)


@dataclass(frozen=True, eq=False)
class BatchTable(Columnar):
    """One row per batch. Each stage of a run returns a new table with more filled in.

    A column declared with `reported` goes into the JSON and CSV reports under its own
    name, and into `Result` if that has such a field. `reported` is the type of its
    values. An untested batch keeps only the columns that are declared with `always`.
    """

    # The same in every stage and on every machine. Reports list batches in this order.
    id: Ints = column(0, int, always=True)
    # Of the input's numbers, so that a second reading can tell whether it has changed.
    checksum: Ints = column(0, int, always=True)
    label: Objects = column(None, always=True)
    # Its value in each column of --by.
    key: Objects = column((), always=True)
    # Whether it is a window, and if so the label of the rows that it was cut from.
    is_window: Mask = column(False, bool, always=True)
    run_label: Objects = column(None, always=True)
    method: Objects = column(None, always=True)
    n: Ints = column(0, int, always=True)
    rows_dropped: Ints = column(0, int, always=True)
    within: Within = column(Within, always=True)
    in_time_order: Mask = column(False, bool)
    newest_first: Mask = column(False, bool)
    # For --last and --max-age: a number that is larger for a later batch.
    recency: Floats = column(np.nan, float, always=True)
    period: Periods = column(Periods, always=True)
    # For a second pass: the list of `watching.distances.trials.Trial` that its
    # rows are wanted for.
    trials: Objects = column(None)
    # Until its parts are combined, a batch has a row for each. After that, this is its
    # worst part.
    part: Parts = column(Parts)
    # Which dither and jitter it gets: 0, or from 1 on for a close call.
    dither: Ints = column(0, int)
    warnings: Objects = column(())
    center: Objects = column(None)
    scatter: Objects = column(None)
    details: Objects = column(None)
    # Of a part with a hard edge, until it is calibrated: quantiles of its radii.
    edge_radii: Objects = column(None)
    scores: Scores = column(Scores)
    p_adjusted: Floats = column(np.nan, float)
    verdict: Objects = column(Verdict.UNTESTED)
    reason: Objects = column(None, always=True)
    diagnosis: Objects = column(None)
    # The warning about any rows that lie far beyond all others.
    far_rows: Objects = column(None)
    # Of a rejected batch whose rows look dependent: the `Guess` that they are not, or
    # else a note of why none was needed.
    guess: Objects = column(None)
    note: Objects = column(None)
    # For the HTML report, of the worst few batches: some of their rows as they were
    # read, and their `Portrait`.
    sample: Objects = column(None)
    portrait: Objects = column(None)
    stride: Ints = column(1, int, reported=int)
    groups: Ints = column(1, int, reported=int)
    dithered: Objects = column((), reported=tuple[str, ...])
    repairs: Objects = column(None, reported=str)
    first_time: Objects = column(None, reported=str, always=True)
    last_time: Objects = column(None, reported=str, always=True)
    effect_interval: Objects = column(None, reported=tuple[float, float])
    baseline: Objects = column(None, reported=Comparison)
    tails: Objects = column(None, reported=Tails)
    changes: Objects = column((), reported=tuple[Change, ...])
    detectable_effect: Objects = column(None, reported=float)
    mardia: Objects = column(None, reported=Mardia)
    box_m: Objects = column(None, reported=BoxM)
    mardia_by_group: Objects = column((), reported=tuple[GroupMardia, ...])

    @property
    def input_number(self) -> Ints:
        """The place of each batch's input among those of the run."""
        return self.id >> BATCH_BITS

    @property
    def rows_as_read(self) -> Ints:
        """The number of rows, counting the incomplete ones."""
        return self.n + self.rows_dropped

    @property
    def shape_tested(self) -> Mask:
        """Whether the shape has a p-value.

        Under --watch, a batch may have a verdict without one.
        """
        return ~np.isnan(self.scores.p_value)

    @classmethod
    def gather(cls, tables: Sequence[Self]) -> Self:
        """One table, in the order of the ids."""
        table = cls.concatenate(tables)
        if (np.diff(table.id) >= 0).all():
            return table
        return table.take(np.argsort(table.id, kind="stable"))

    def updated(self, rows: Self) -> Self:
        """This table, which is in order, with `rows` in place of those that have their
        ids.
        """
        return self.put(np.searchsorted(self.id, rows.id), rows)

    def cleared(self, untested: Mask) -> Self:
        """This table, in which the `untested` batches keep only the columns that are
        declared with `always`.
        """
        failed = self.take(untested)
        kept = {
            entry.name: getattr(failed, entry.name)
            for entry in fields(self)
            if "always" in entry.metadata
        }
        return self.updated(replace(self.blank(len(failed)), **kept))

    def main_numbers(self) -> dict[str, Floats]:
        """The four numbers that every format gives, under their names in the
        reports.
        """
        scores = self.scores
        return {
            "statistic": scores.statistic,
            "p_value": scores.p_value,
            "p_adjusted": self.p_adjusted,
            "effect_size": scores.effect_size,
        }

    def worst(self, count: int) -> Ints:
        """The places of the worst tested batches, from the worst.

        Rejected ones come first. Then the p-value against a baseline decides, then
        their own, and then the effect size.
        """
        tested = np.flatnonzero(self.verdict != Verdict.UNTESTED)
        # NaN sorts last.
        against_baseline = np.array(
            [
                comparison.p_value if comparison else np.nan
                for comparison in self.baseline
            ]
        )
        keys = (
            -self.scores.effect_size,
            self.scores.p_value,
            against_baseline,
            self.verdict != Verdict.REJECT,
        )
        return tested[np.lexsort([key[tested] for key in keys])[:count]]


REPORTED: dict[str, Any] = {
    declared.name: declared.metadata["reported"]
    for declared in fields(BatchTable)
    if "reported" in declared.metadata
}


def batch_ids(input_number: int, count: int) -> Ints:
    return (input_number << BATCH_BITS) + np.arange(count)
