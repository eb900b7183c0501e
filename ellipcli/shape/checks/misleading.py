"""Warnings for batches that can be tested, but whose verdict may mislead.

Each check gives {batch: warning}. Their thresholds keep false warnings on clean data
well below 1% in all.
"""

from collections.abc import Sequence
from itertools import compress
from math import ceil, log, sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Mask, row_hashes
from ellipcli.common.messages import Cause, Message, Suspects
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.engine.sorted_columns import commonest_of
from ellipcli.stats.engine.tails import t_likelihood

# For each check, so that all of them together stay below 1%.
_FALSE_WARNING_RATE = 0.002
# Student's laws to try. The last stands for the normal law.
_TAIL_DEGREES = (1, 2, 4, 8, 16, 1000)
# Kolmogorov's statistic stays below this over the root of n in 99% of uniform samples.
_KOLMOGOROV_BOUND = 1.6
# The rows that it takes to recognise a uniform column from 0 to 1, and one of any
# range.
_LEAST_ROWS_FOR_RANKS = 30
_LEAST_ROWS_FOR_ANY_RANGE = 200
# A scale from 0 to 10 is the finest in common use.
_MOST_RATINGS = 11
COARSE_VALUES = (
    "coarse or discrete values in {names}: many rows share one value, which alone can "
    "cause a rejection; use more digits, {--rounding dither}, or {--exclude}"
)


def by_batch(
    flags: Mask, columns: Sequence[str], cause: Cause | None, template: str
) -> dict[int, str]:
    """For each batch with flagged columns, the template with their `names`."""
    batches = np.flatnonzero(flags.any(axis=1))
    patterns = [tuple(row) for row in flags[batches].tolist()]
    named = {pattern: list(compress(columns, pattern)) for pattern in set(patterns)}
    texts = {
        pattern: Message(template, cause, Suspects(names), names=listing(names))
        for pattern, names in named.items()
    }
    return dict(zip(batches.tolist(), map(texts.__getitem__, patterns), strict=True))


def repeated_rows(stack: Floats, margins: Margins) -> dict[int, str]:
    """Batches with a tenth of copies, or with one row in half a percent of them."""
    n = stack.shape[1]
    suspects = np.flatnonzero(margins.tied.all(axis=1))
    hashes = np.sort(row_hashes(stack[suspects]), axis=1)
    repeats = (hashes[:, 1:] == hashes[:, :-1]).sum(axis=1)
    _, most = commonest_of(hashes)
    flagged = (repeats >= max(3, n / 10)) | (most >= max(5, n / 200))
    template = (
        "repeated rows: {count:,} of {n:,} are copies of another row, which alone can "
        "cause a rejection; if they are fillers or duplicates, remove them"
    )
    counts = zip(suspects[flagged].tolist(), repeats[flagged].tolist(), strict=True)
    return {
        batch: Message(template, Cause.REPEATED_ROWS, count=count, n=n)
        for batch, count in counts
    }


def coarse_values(margins: Margins, columns: Sequence[str]) -> dict[int, str]:
    """Columns in which many rows share one value.

    With more rows, a smaller share is enough to disturb the test.
    """
    ordered = margins.ordered
    n = margins.n
    run = max(6, ceil(n * min(0.25, 5 / sqrt(n))))
    if run > n:
        return {}
    starts_run = ordered[:, :, run - 1 :] == ordered[:, :, : n - run + 1]
    # Piles and levels have warnings of their own.
    flags = starts_run.any(axis=2) & ~margins.piled & ~margins.few_valued
    return by_batch(flags, columns, Cause.COARSE_VALUES, COARSE_VALUES)


def few_values(
    margins: Margins, columns: Sequence[str], least_columns: int
) -> dict[int, str]:
    """Columns of codes, levels or ratings.

    The test needs `least_columns` others to do without them.
    """
    finding = (
        "few distinct values ({shown}): codes, levels and ratings alone can cause a "
        "rejection; "
    )
    with_others = finding + "use {--exclude}, or batch by them with {--by}"
    without_others = finding + (
        "if they are items of a scale, test its sums or means, and otherwise use "
        "methods for categories"
    )
    warnings: dict[int, str] = {}
    for batch in np.flatnonzero(margins.few_valued.any(axis=1)).tolist():
        places = np.flatnonzero(margins.few_valued[batch]).tolist()
        counts = [
            f"{quote(columns[place])} has {margins.distinct[batch, place]}"
            for place in places
        ]
        shown = ", ".join([*counts[:6], "..."] if len(counts) > 6 else counts)
        names = [columns[place] for place in places]
        if len(columns) - len(names) >= least_columns:
            template = with_others
        else:
            template = without_others
        warnings[batch] = Message(
            template, Cause.FEW_VALUES, Suspects(names), shown=shown, exclude=names
        )
    return warnings


def ratings(margins: Margins, columns: Sequence[str]) -> dict[int, str]:
    """Columns of ratings.

    They are not normal, though they may pass once they are dithered, or for want of
    rows.
    """
    flags = margins.repeat_few_values(_MOST_RATINGS)
    template = (
        "only a few distinct values in {names}: such ratings or coarse values are not "
        "normal themselves, and the pass says only that what lies behind them may be"
    )
    return by_batch(flags, columns, Cause.RATINGS, template)


def uniform_margins(ordered: Floats, columns: Sequence[str]) -> dict[int, str]:
    """Columns that are uniform, as ranks and a copula's pseudo-observations are.

    With few rows, only those from 0 to 1.
    """
    _, p, n = ordered.shape
    if n < _LEAST_ROWS_FOR_RANKS:
        return {}
    shares = np.linspace(0, 1, 11)
    deciles = ordered[:, :, np.rint(shares * (n - 1)).astype(int)]
    low = deciles[:, :, :1]
    high = deciles[:, :, -1:]
    # The least of n uniform values is above 5 / n once in 150 times.
    likely = ((low >= 0) & (low < 5 / n) & (high <= 1) & (high > 1 - 5 / n))[:, :, 0]
    if n < _LEAST_ROWS_FOR_ANY_RANGE and not likely.any():
        return {}
    with np.errstate(all="ignore"):
        offsets = (deciles - low) / (high - low) - shares
    # A ball's margins are nearly as flat, but thin out at both ends.
    if n >= _LEAST_ROWS_FOR_ANY_RANGE:
        likely |= offsets[:, :, 1] - offsets[:, :, -2] < 0.05
    flags = likely & (np.abs(offsets).max(axis=2) < _KOLMOGOROV_BOUND / sqrt(n))
    flags &= flags.sum(axis=1, keepdims=True) >= max(2, p / 2)
    template = (
        "uniform margins in {names}, as of ranks or a copula's pseudo-observations: "
        "those are not elliptical even if the copula is; test the raw values, or "
        "their normal scores"
    )
    return by_batch(flags, columns, Cause.UNIFORM_MARGINS, template)


def off_center(
    ordered: Floats, center: Floats, columns: Sequence[str]
) -> dict[int, str]:
    """Columns with three quarters of their values on one side of the centre.

    That must be beyond chance, by Hoeffding's bound.
    """
    _, p, n = ordered.shape
    lopsidedness = max(0.5, sqrt(2 * log(2 * p / _FALSE_WARNING_RATE) / n))
    all_on_one_side_by_chance = p * 2.0 ** (1 - n)
    if lopsidedness > 1 and all_on_one_side_by_chance > _FALSE_WARNING_RATE:
        return {}
    minority = int(n * max(0, 1 - lopsidedness) / 2)
    is_above = ordered[:, :, minority] > center
    is_one_sided = is_above | (ordered[:, :, n - 1 - minority] < center)
    template = (
        "the data are not centred on the given centre: most values of {names} lie to "
        "one side of it, which alone causes a rejection; use {--center estimate} "
        "unless that is what you test"
    )
    return by_batch(is_one_sided, columns, None, template)


def few_rows(n: int, p: int, *, thinned: bool) -> str | None:
    if n >= max(10, 4 * p):
        return None
    rows = f"{n:,} rows once thinned" if thinned else f"{n:,} rows"
    template = (
        "very few rows per column ({rows}, {columns}): a pass says little; use larger "
        "batches"
    )
    return Message(template, Cause.FEW_ROWS, rows=rows, columns=counted(p, "column"))


def limit_out_of_reach(n: int, p: int, needed: int) -> str | None:
    if n >= needed:
        return None
    template = (
        "the limit law needs about {needed:,} rows for {p:,} columns, and with {n:,} "
        "it raises too many false alarms; use the default method and calibration, or "
        "{--calibration bootstrap}"
    )
    return Message(template, needed=needed, p=p, n=n)


def thin_shell(radial_spread: Floats, n: int, p: int) -> dict[int, str]:
    """Batches whose radii vary no more than the fit errs.

    Its error then passes for a departure, and rings in two or three columns raise
    several times too many false alarms. Past five columns that fades.
    """
    below_normal = 0.55 - 2 / sqrt(n)
    fit_error = 1.4 * (1 + 3 / p) * sqrt(p / n)
    thin = (radial_spread < min(below_normal, fit_error)) & (p <= 5)
    text = Message(
        "the rows all lie at much the same distance from the centre, where this "
        "method raises too many false alarms; confirm a rejection with "
        "{--method ajne-gine}"
    )
    return dict.fromkeys(np.flatnonzero(thin).tolist(), text)


def heavy_tails(
    radii: Floats, p: int, moments_needed: int, method: str
) -> dict[int, str]:
    """Batches that a t law with too few moments fits far better than a normal one."""
    n = radii.shape[1]
    with np.errstate(over="ignore"):
        squares = np.minimum(radii / np.median(radii, axis=1, keepdims=True), 1e50) ** 2
    by_law = [t_likelihood(squares, p, np.array([[df]]))[0] for df in _TAIL_DEGREES]
    likelihoods = np.array(by_law)
    best = np.array(_TAIL_DEGREES)[likelihoods.argmax(axis=0)]
    # A log likelihood ratio of 5.5 is about the 0.1% point of half a chi-square. With
    # few rows per column, Tyler's fit spreads the radii of normal rows too, so more is
    # asked.
    evidence = 5.5 + (30 + p**3) / n
    gain = likelihoods.max(axis=0) - likelihoods[-1]
    heavy = (best <= moments_needed) & (gain > evidence)
    text = (
        f"the rows look too heavy-tailed for {method}, which needs finite moments, so "
        "its p-value is unreliable; use the default method, omnibus"
    )
    return dict.fromkeys(np.flatnonzero(heavy).tolist(), text)
