"""Find the batches that the mathematics cannot take, with the cause and the cure."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ellipcli.common.arrays import Floats, Mask, row_hashes
from ellipcli.common.messages import Cause, Message, Suspects
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.shape.settings import ShapeSettings
from ellipcli.stats.engine.fit import Fit, standardize
from ellipcli.stats.engine.resolution import resolution
from ellipcli.stats.engine.sorted_columns import commonest_of
from ellipcli.stats.engine.tyler import thinnest_direction

WILD_VALUES = (
    "a few extreme rows swamp the mean and the covariance that this method needs; use "
    "the default method"
)
# Below this spread, with each column's spread as 1, a direction is thin enough to be an
# identity.
_THIN = 0.15
# An exact identity leaves a spread that is all rounding. This share allows for the
# error of the fit.
_ROUNDING_SHARE = 0.6
_MAX_QUADRIC_TERMS = 1_000


def equal_radii(rows: Floats) -> str:
    """The reason for rows that all lie at one distance from the centre.

    If they have few distinct values, that is the cause.
    """
    n = len(rows)
    distinct = len(np.unique(row_hashes(rows[None])))
    if distinct <= n / 2 or any(len(np.unique(column)) == 2 for column in rows.T):
        template = (
            "the columns take too few distinct values ({distinct:,} distinct rows of "
            "{n:,}) for the rows' distances from the centre to vary; leave codes and "
            "levels out with {--exclude}"
        )
        return Message(template, distinct=distinct, n=n)
    return Message(
        "most rows lie at one distance from the centre (on a sphere or an ellipsoid), "
        "so their distances say nothing; test their directions with "
        "{--method ajne-gine} {--center zero}"
    )


def drifting(settings: ShapeSettings, *, positive: bool) -> str:
    if settings.takes_changes:
        template = (
            "the rows drift even as changes, as they do with a season: too few "
            "independent ones are left; take the season out first, or use more rows "
            "(off: {--dependence none})"
        )
        return Message(template, Cause.DRIFT)
    cure = Message("{--transform diff}")
    if positive:
        cure = Message("{--transform log-returns} (prices) or {--transform diff}")
    if settings.within:
        template = "{cure}, and {--by} in place of {--within}"
        cure = Message(template, cure=cure, by=settings.within)
    template = (
        "the rows drift: each depends on those before it for so long that too few "
        "independent ones are left; test their changes with {cure}, or use more rows "
        "(off: {--dependence none})"
    )
    return Message(template, Cause.DRIFT, cure=cure)


def too_few_rows(n: int, p: int, needed: int) -> str:
    if p == 1:
        template = (
            "too few rows: {n:,} usable, and the test needs at least {needed:,}; use "
            "larger batches ({--pool}, {--batch-size}), and check for missing values"
        )
        return Message(template, Cause.TOO_FEW_ROWS, n=n, needed=needed)
    template = (
        "too few rows: {n:,} usable, and {p:,} columns need at least {needed:,} to be "
        "tested together; use larger batches ({--pool}, {--batch-size}) or fewer "
        "{--columns}, and check for missing values"
    )
    return Message(template, Cause.TOO_FEW_ROWS, n=n, p=p, needed=needed)


def too_few_residuals(n: int, p: int, groups: int, needed: int) -> str:
    """`needed` is the number of rows that a single group would need."""
    template = (
        "too few rows: {n:,} share a label with another, in {groups}, and the test of "
        "{width} needs {more:,} more rows than groups; name a label with larger "
        "groups ({--within}), or use fewer {--columns}"
    )
    return Message(
        template,
        Cause.TOO_FEW_ROWS,
        n=n,
        groups=counted(groups, "group"),
        width=counted(p, "column"),
        more=needed - 1,
    )


def one_column(name: str) -> str:
    template = (
        "there is only one numeric column, {name}, and an ellipse needs two or more; "
        "check the skipped columns, and name the right ones with {--columns}. One "
        "column can be tested only for normality, with {--family normal}"
    )
    return Message(template, name=quote(name))


def constant_columns(
    constant: Mask, columns: Sequence[str], *, are_all_columns: bool
) -> str:
    names = [name for name, flag in zip(columns, constant, strict=True) if flag]
    if len(names) == len(columns) and are_all_columns:
        return "all rows are identical; check where the data came from"
    verb = "is" if len(names) == 1 else "are"
    return leave_out(names, f"{listing(names)} {verb} constant", Cause.CONSTANT)


def leave_out(names: Sequence[str], finding: str, cause: Cause | None) -> Message:
    """The reason why some columns keep a batch from being tested."""
    template = "{finding}; leave {them} out with {--exclude}"
    them = "it" if len(names) == 1 else "them"
    values = {"finding": finding, "them": them, "exclude": list(names)}
    return Message(template, cause, Suspects(names), **values)


def explain_failed_fits(
    stack: Floats, columns: Sequence[str], *, centered: bool
) -> list[str]:
    """Why each batch has no fit.

    Tyler's scatter exists only if no point, line or plane holds too many of the rows.
    """
    _, n, p = stack.shape
    _, commonest = commonest_of(np.sort(stack.mT, axis=2))
    _, identical = commonest_of(np.sort(row_hashes(stack), axis=1))
    points, middle, spread, _ = standardize(stack, centered=False)
    lifted = np.concatenate([points, np.ones_like(points[:, :1])], axis=1)
    normal = thinnest_direction(lifted)
    off_plane = np.abs(np.einsum("bp,bpn->bn", normal, lifted))
    on_plane = (off_plane < 1e-3 * np.abs(lifted).max(axis=1)).sum(axis=1)
    reasons: list[str] = []
    for i in range(len(stack)):
        # Kent and Tyler's condition: a plane must hold less than (p - 1) / p of the
        # rows.
        tied = list(compress(columns, commonest[i] * p >= n * (p - 1)))
        involved = _involved(normal[i, :p], columns, 0.01)
        too_many_at_one_point = identical[i] > 1 and identical[i] * (p + 1) >= n
        if too_many_at_one_point and len(tied) in (0, p):
            template = (
                "too many rows are identical ({count:,} of {n:,}); remove the filler "
                "or repeats"
            )
            reasons.append(Message(template, count=identical[i], n=n))
        elif tied:
            finding = (
                f"too many rows share one value of {listing(tied)} "
                f"({commonest[i].max():,} of {n:,})"
            )
            reasons.append(leave_out(tied, finding, Cause.MOSTLY_TIED))
        elif on_plane[i] * p >= n * (p - 1) and len(involved) > 1:
            where = "" if on_plane[i] == n else f" in {on_plane[i]:,} of {n:,} rows"
            reasons.append(_collinear(involved, where))
        elif centered and (np.abs(middle[i]) / 1e4 > spread[i]).any():
            template = (
                "the rows lie far from the given centre, all in one direction; use "
                "{--center estimate}"
            )
            reasons.append(Message(template))
        elif commonest[i].max() > 1:
            coarsest = columns[commonest[i].argmax()]
            finding = (
                "the fit did not converge, as too many rows lie on one line or plane, "
                f"and {quote(coarsest)} has the most tied values"
            )
            reasons.append(leave_out([coarsest], finding, Cause.MOSTLY_TIED))
        else:
            template = (
                "the fit did not converge: too many rows lie on one line or plane in "
                "{names}; use more rows, or leave one of those columns out with "
                "{--exclude}"
            )
            reasons.append(Message(template, names=listing(involved or columns)))
    return reasons


def hidden_collinearity(
    stack: Floats, fit: Fit, columns: Sequence[str]
) -> dict[int, str]:
    """Batches whose thinnest direction is no wider than rounding would make it."""
    whitening = np.linalg.inv(fit.correlation_root())
    is_thin = np.einsum("bij,bij->b", whitening, whitening) > _THIN**-2
    suspects = np.flatnonzero(fit.ok & is_thin)
    if not suspects.size:
        return {}
    size = fit.normal_size()[suspects]
    # The error of rounding is uniform over one step, whose deviation is that step over
    # the root of 12.
    noise = resolution(stack[suspects]) / np.sqrt(12) / fit.scale[suspects]
    # Values that take each step exactly once were chosen, and not rounded.
    steps = np.diff(np.sort(stack[suspects], axis=1), axis=1)
    noise[np.isclose(steps, steps[:, :1], atol=0).all(axis=1)] = 0
    noise /= size * np.linalg.norm(fit.root[suspects], axis=2)
    left, noise_to_spread, _ = np.linalg.svd(whitening[suspects] * noise[:, None, :])
    relation = np.einsum("bi,bij->bj", left[:, :, 0], whitening[suspects])
    # A fit to few rows per column makes any direction look thinner than it is.
    _, n, p = stack.shape
    unbiased = noise_to_spread[:, 0] * np.sqrt(1 - (p - 1) / n)
    is_identity = np.linalg.norm(relation, axis=1) > 1 / _THIN
    hidden = is_identity & (unbiased > _ROUNDING_SHARE)
    # With its residual spread scaled to 1, a coefficient below 1 or so is within
    # sampling error.
    involved = (
        _involved(row, columns, min(0.3, 1.5 / np.abs(row).max()))
        for row in relation[hidden]
    )
    pairs = zip(suspects[hidden].tolist(), involved, strict=True)
    return {
        batch: _collinear(names, ", up to rounding")
        for batch, names in pairs
        if len(names) > 1
    }


def on_an_ellipsoid(stack: Floats, fit: Fit) -> Mask:
    """Which batches have nine rows in ten on one ellipsoid.

    An imperfect fit makes their equal radii unequal, and that error would pass for a
    departure. So the ellipsoid is looked for directly: a quadratic equation is fitted
    to some of the rows, and then tried on all.
    """
    _, p, n = fit.directions.shape
    on_ellipsoid = fit.ok & (fit.radial_spread < 1e-3)
    first, second = np.triu_indices(p)
    terms = len(first) + p
    if n < terms + 4 or terms > _MAX_QUADRIC_TERMS:
        return on_ellipsoid
    # Drawn at random: every k-th row could fall in step with a repeating design.
    rows = np.random.default_rng(0).choice(n, min(n, 3 * terms + 20), replace=False)
    # With few columns the centre of a ring is fitted poorly, so the radii give no hint;
    # the check is cheap there.
    suspects = np.flatnonzero(fit.ok & ((fit.radial_spread < 0.8) | (p <= 3)))
    for group in np.array_split(suspects, max(1, len(suspects) * terms**2 // 2**18)):
        size = fit.radii[group[:, None], rows].max(axis=1)
        radii = fit.radii[group[:, None], rows] / size[:, None]
        z = (fit.directions[group[:, None], :, rows] * radii[:, :, None]).mT
        features = np.concatenate([z, z[:, first] * z[:, second]], axis=1)
        gram = features @ features.mT + 1e-9 * np.eye(terms)
        quadric = np.linalg.solve(gram, features.sum(axis=2, keepdims=True)).mT
        squares = ((quadric @ features - 1) ** 2).sum(axis=(1, 2))
        # For normal rows, this mean square would be about 2/p.
        close = squares / (len(rows) - terms) < 2e-3 / p
        fitted = zip(group[close], size[close], quadric[close, 0], strict=True)
        for batch, scale, coefficients in fitted:
            form = np.zeros((p, p))
            form[first, second] = coefficients[p:]
            # The two values of a column make a quadric too, but a flat one. And any few
            # points lie on some quadric.
            axes = np.linalg.eigvalsh(form + form.T)
            is_round = axes[-1] > 0 and axes[0] > 0.05 * axes[-1]
            if is_round and len(np.unique(row_hashes(stack[batch, None]))) >= terms + 4:
                with np.errstate(all="ignore"):
                    points = fit.directions[batch] * (fit.radii[batch] / scale)
                    squares = (points * (form @ points)).sum(axis=0)
                    misfit = coefficients[:p] @ points + squares - 1
                    on_ellipsoid[batch] |= np.mean(misfit**2 < 2e-2 / p) >= 0.9
    return on_ellipsoid


def _involved(coefficients: Floats, columns: Sequence[str], share: float) -> list[str]:
    """The columns whose coefficient is at least this share of the largest."""
    sizes = np.abs(coefficients)
    return list(compress(columns, sizes >= share * sizes.max()))


def _collinear(names: list[str], qualifier: str) -> str:
    *others, last = names
    finding = (
        f"{quote(last)} depends on {listing(others)} (collinear columns{qualifier})"
    )
    return leave_out([last], finding, Cause.COLLINEAR)
