"""The arithmetic of comparing shapes, against textbook distributions and values that are worked out by hand."""

from dataclasses import replace
from math import sqrt

import numpy as np
import pytest
from scipy import stats

from ellipcli.change.aspects.shape_comparison import AcceptedShape, compare_shape, has_grown, summarize_shapes
from ellipcli.common.columnar import objects
from ellipcli.shape.measuring.halving import Halving
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.engine.components import EFFECT_TERMS, places_of_terms

# With so many degrees of freedom, Student's law is the normal one.
EXACT = 1e9
TERMS = ["energy_3", "energy_4", "energy_1"]


def among_all_terms(values, others=np.nan):
    """The values of the first `TERMS`, each at its place among all that there are."""
    values = np.asarray(values, dtype=float)
    placed = np.full((*values.shape[:-1], len(EFFECT_TERMS)), others)
    placed[..., places_of_terms(TERMS[: values.shape[-1]])] = values
    return placed


def batch(terms, variances, *, n=100, p=3, groups=1, degrees=EXACT, roots=None):
    """One tested batch, whose terms vary by so much over its halves."""
    halves = np.sqrt(variances) * np.array([[1.0], [-1.0]])
    roots = {name: among_all_terms(values, 0.0) for name, values in (roots or {}).items()}
    table = ShapeTable.blank(1)
    return replace(
        table,
        n=np.array([n]),
        method=objects(["ajne-gine"]),
        groups=np.array([groups]),
        halving=objects([Halving(among_all_terms(halves), halves, degrees, roots)]),
        part=replace(table.part, n=np.array([n]), p=np.array([p])),
        scores=replace(table.scores, effect_terms=among_all_terms([terms]), effect_size=np.sqrt([max(sum(terms), 0)])),
    )


def accepted(variances, *, batches=1, rows=100, **others):
    """Elliptical batches that did not differ from each other, unless `others` says otherwise."""
    zeros = [0.0] * len(variances)
    shape = AcceptedShape("ajne-gine", 1, batches, rows, 0, TERMS[: len(zeros)], zeros, variances, zeros, EXACT, {})
    return replace(shape, **others)


def compare(new, old, tolerance=0):
    return compare_shape(new, 0, old, tolerance)


def test_the_error_of_the_accepted_mean_shrinks_with_its_batches():
    found = compare(batch([0.1], [0.004]), accepted([0.004], batches=4))
    assert found.p_value == pytest.approx(stats.norm.sf(0.1 / sqrt(0.004 + 0.004 / 4)), rel=1e-6)


@pytest.mark.parametrize(
    ("rows", "new", "old", "total"),
    [
        # With fewer rows than the accepted ones, a variance may grow by the square of the ratio.
        (400, 0.016, 0.001, 0.016 + 0.001),
        (100, 0.001, 0.004, 0.001 + 0.004),
        # Beyond that, the deviations 0.09 and 0.03 are both taken to be 0.06.
        (100, 0.09**2, 0.03**2, 2 * 0.06**2),
        (200, 4 * 0.09**2, 0.03**2, 4 * 0.06**2 + 0.06**2),
        (50, 0.09**2 / 2, 0.03**2, 0.06**2 / 2 + 0.06**2),
    ],
)
def test_a_noisier_batch_meets_the_accepted_ones_halfway(rows, new, old, total):
    found = compare(batch([0.1], [new]), accepted([old], rows=rows))
    assert found.p_value == pytest.approx(stats.norm.sf(0.1 / sqrt(total)), rel=1e-6)


def test_what_the_accepted_batches_differed_by_is_allowed_for_with_welch_s_degrees():
    old = accepted([0.004], batches=5, between_batches=[0.01], squared_effect=[0.2], degrees=3)
    # The new batch, the accepted mean, and what is left between batches beyond their own error.
    variances, degrees = np.array([0.004, 0.004 / 5, 0.006 * 1.2]), np.array([6, 5 * 3, 4])
    expected = stats.t.sf(0.4 / sqrt(variances.sum()), variances.sum() ** 2 / (variances**2 / degrees).sum())
    assert compare(batch([0.6], [0.004], degrees=6), old).p_value == pytest.approx(expected, rel=1e-6)


def test_the_tolerance_is_half_the_squared_effect_and_a_twentieth():
    old = accepted([0.005, 0.005], effect_size=0.6, squared_effect=[0.3, 0.06])
    # Twice the tolerance is 0.46, and the deviation of a difference is 0.1.
    within, beyond = (batch([0.3 + growth, 0.06], [0.005, 0.005]) for growth in (0.45, 0.66))
    assert compare(beyond, old, 2).p_value == pytest.approx(2 * stats.norm.sf(2), rel=1e-6)
    assert [has_grown(new, 0, old, 2) for new in (within, beyond)] == [False, True]
    assert compare(within, old, 2).p_value >= 0.5


def test_terms_are_combined_by_simes_rule():
    found = compare(batch([0.2, 0.21, 0], [0.005] * 3), accepted([0.005] * 3))
    assert found.p_value == pytest.approx(3 / 2 * stats.norm.sf(2), rel=1e-6)


@pytest.mark.parametrize(
    ("deviations", "term"),
    [((5, 3), "energy_4"), ((5, 1.8), "energy_3"), ((1.5, 1), "energy_3"), ((1, 1.5), "energy_4")],
)
def test_the_term_that_is_named_has_grown_most_of_those_that_surely_have(deviations, term):
    """A difference has the deviation 0.01 in the first term, and 0.1 in the second."""
    variances = [0.00005, 0.005]
    assert compare(batch(np.multiply(deviations, [0.01, 0.1]), variances), accepted(variances)).term == term


def test_halves_that_do_not_vary_or_lack_a_term_give_no_comparison():
    assert compare(batch([0.1, 0.1], [0.004, 0]), accepted([0.004, 0.004])) is None
    assert compare(batch([0.1], [0.004]), accepted([0.004, 0.004])) is None


def chi_square_tail(growth, variance, harmonics):
    """Of a chi-square that is centred, and scaled to this variance."""
    return stats.chi2.sf(harmonics + growth * sqrt(2 * harmonics / variance), harmonics)


@pytest.mark.parametrize(
    ("old", "variance"),
    [
        # In three columns there are 7 harmonics of degree 3, so an ellipse of 100 rows gives the variance 0.0014.
        (accepted([0.01, 0.01], batches=4), (0.01 - 0.0028) * 1.25),
        (accepted([0.003, 0.01], batches=4), 0.0014 * 1.25),
        (accepted([0.01, 0.01], batches=4, between_batches=[0.014, 0]), (0.01 - 0.0028) * 1.25 + 0.004 * 1.25),
        (accepted([0.0025, 0.01], batches=4, rows=200), (0.01 - 0.0028) * (1 + 1 / 8)),
        (accepted([0.02, 0.01], batches=4, rows=50), (0.01 - 0.0028) * 2),
    ],
)
def test_a_gross_fault_is_tested_as_if_it_had_the_accepted_variance(old, variance):
    found = compare(batch([0.7, 0], [1, 0.01]), old)
    assert found.gross_p_value == pytest.approx(2 * chi_square_tail(0.7, variance, 7), rel=1e-6)


def test_a_gross_fault_needs_both_a_larger_variance_and_a_small_p_value():
    old = accepted([0.01], batches=4)
    found = [compare(batch([growth], [variance]), old) for growth, variance in ((0.7, 0.014), (0.3, 1), (0.7, 0.016))]
    assert [one.gross_p_value < 1 for one in found] == [False, False, True]
    tolerated = compare(batch([0.8], [1]), old, tolerance=2)
    assert tolerated.gross_p_value == pytest.approx(found[2].gross_p_value)


def test_a_gross_fault_names_its_term_only_where_no_other_is_sure():
    old = accepted([0.01, 0.01, 0.01], batches=4)
    found = [compare(batch([0.7, second, 0], [9, 0.01, 0.01]), old) for second in (0.15, 0.6)]
    assert [one.term for one in found] == ["energy_3", "energy_4"]


def test_the_terms_of_a_wide_batch_have_the_harmonics_of_a_group():
    """Degree 3 has 30 harmonics in a group of five columns, and 50 in six."""
    for groups, harmonics in ((1, 50), (20, 30)):
        found = compare(batch([0.9], [1], p=6, groups=groups), accepted([0.04]))
        assert found.gross_p_value == pytest.approx(chi_square_tail(0.9, (0.04 - 4e-4 * harmonics) * 2, harmonics))


def named(now, before=()):
    """Each column has one root, in the first of two terms. The accepted ones are 0, unless they are given."""
    roots = {name: [root, 0] for name, root in zip("abcde", now, strict=False)}
    along = {name: [root, 0] for name, root in zip(roots, [*before, 0, 0, 0, 0, 0], strict=False)}
    return "".join(
        compare(batch([1, 1], [1, 1], roots=roots), accepted([1, 1], batches=4, rows=50, along=along)).columns
    )


def test_a_column_is_named_if_its_part_has_grown_beyond_chance_and_beyond_the_others():
    by_chance = sqrt((1 / 100 + 1 / 200) * (3 * 2 + 2 * np.log(4)))
    assert [named([0, factor * by_chance, 0, 0]) for factor in (0.99, 1.01)] == ["", "b"]
    assert [named([2, second, 0, 0]) for second in (1.25, 1.28)] == ["a", "ab"]
    assert named([1, 0, 0, 0], before=[0, 3]) == "a"
    assert [named([0, root, 0, 0], before=[0, 2]) for root in (2.1, -2.1)] == ["", "b"]


def test_no_column_is_named_if_too_many_would_be():
    cases = ([1, 1], [1, 1, 0], [1, 1, 1], [1, 1, 1, 0], [1, 1, 1, 1, 0])
    assert list(map(named, cases)) == ["ab", "ab", "", "abc", ""]


def test_accepted_shapes_are_summed_up_by_means_and_a_sample_variance():
    first = batch([0.1, 0.26], [0.01, 0.02], n=100, degrees=4, roots={"x": [0.2, -0.004]})
    second = batch([0.5, 0.14], [0.03, 0.06], n=300, degrees=8, roots={"x": [0.4, 0]})
    found = summarize_shapes(ShapeTable.concatenate([first, second]))
    assert found == AcceptedShape(
        "ajne-gine", 1, 2, 200, 0.707, TERMS[:2], [0.3, 0.2], [0.02, 0.04], [0.08, 0.0072], 6, {"x": [0.3, 0]}
    )
    assert summarize_shapes(first).between_batches == [0, 0]
