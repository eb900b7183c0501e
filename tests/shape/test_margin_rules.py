"""What single columns show: piles, levels, the step of their rounding and the precision of their digits."""

import numpy as np
from pytest import approx

from ellipcli.stats.engine import resolution
from tests.small_cases import batch_of, margins_of, noise, quantiles


def test_the_deviation_comes_from_the_outer_deciles():
    assert margins_of(np.arange(101)).spread.item() == approx(80 / 2.56)


def test_few_values_are_two_or_more_that_repeat():
    columns = (np.arange(12) % distinct for distinct in (1, 2, 4, 5))
    assert margins_of(*columns).repeat_few_values(20).tolist() == [[False, True, True, False]]
    assert margins_of(np.arange(12) % 4).repeat_few_values(3).tolist() == [[False]]


def test_levels_do_not_thin_out_at_both_ends():
    # Five levels need 1.3 * 100 / 5 = 26 rows at their ends.
    counts = ([13, 20, 34, 20, 13], [13, 20, 35, 20, 12], [1, 20, 34, 20, 25], [25, 20, 34, 20, 1])
    columns = (np.repeat(range(5), own) for own in counts)
    assert margins_of(*columns).few_valued.tolist() == [[True, False, True, True]]


def step_of(*gaps, unit=0.25):
    margins = margins_of(np.cumsum([0, 0, *gaps]) * unit)
    return margins.steps(margins.tied).item() / unit


def test_a_step_divides_most_gaps():
    assert [step_of(1, 2, 1, 3), step_of(2, 3, 2, 5), step_of(3, 4, 3, 5)] == approx([1, 1, 1])
    assert step_of(1, 1.37, 2.71, 1.13) == step_of(0, 0) == 0
    # Of many gaps a quarter may be off the lattice, and of few hardly any.
    assert step_of(*[1] * 12, 0.41, 0.59, 1.23, 1.77) == 1 and step_of(*[1] * 11, 0.41, 0.59, 1.23, 1.77) == 0
    assert step_of(*[1] * 10, 0.41, 0.59) == 0
    # Wide gaps say nothing, unless they are most.
    assert step_of(1, 1, 1, 30.3, 47.7) == 1 and step_of(1, 1, 30.3, 47.7, 81.1) == 0


def test_the_noise_of_floats_is_no_step_whatever_the_unit():
    assert [step_of(1, 1e-13, 2, 1e-13, 1, 1e-13, 1e-13, unit=unit) for unit in (1e-12, 1e12)] == approx([1, 1])


def piles_of(*columns):
    piles = margins_of(*columns).piles
    return list(zip(piles.column.tolist(), piles.value.tolist(), piles.rows.tolist(), strict=True))


def with_pile(n, rows):
    return np.append(quantiles(n - rows) + 1e-3, np.zeros(rows))


def test_a_pile_needs_one_row_in_a_hundred_and_the_largest_comes_first():
    # Beside single values, 1.4 + 4 * sqrt(1.4) = 6.1 rows are within chance.
    assert piles_of(with_pile(300, 6), with_pile(300, 7), with_pile(300, 20)) == [(2, 0, 20), (1, 0, 7)]
    assert piles_of(with_pile(2000, 19), with_pile(2000, 20)) == [(1, 0, 20)]
    assert piles_of(np.repeat([0, 1], [95, 5])) == []


def test_a_pile_stands_above_the_two_values_on_either_side():
    def column(*counts):
        return np.repeat(
            [*range(-300, 0, 3), *range(len(counts)), *range(9, 309, 3)], [1] * 100 + [*counts] + [1] * 100
        )

    # Beside 25 rows, 35 + 4 * sqrt(35) = 59 are within chance.
    assert piles_of(column(25, 25, 61, 25, 25)) == [(0, 2, 61)] and piles_of(column(25, 25, 58, 25, 25)) == []
    assert piles_of(column(30, 25, 61, 25, 25)) == piles_of(column(25, 25, 61, 25, 30)) == []
    # The neighbours are those of its own column.
    assert piles_of(np.repeat([0, 1, 2], [1, 1, 98]), np.repeat([0, 1, 2], [98, 1, 1])) == [(0, 2, 98), (1, 0, 98)]


def test_on_a_coarse_lattice_the_middle_may_be_several_times_as_common():
    # The step is more than a deviation, so 3.4 * 100 + 4 * sqrt(340) = 414 rows are within chance.
    assert piles_of(np.repeat([-7, 0, 7], [100, 410, 100])) == []
    assert piles_of(np.repeat([-7, 0, 7], [100, 420, 100])) == [(0, 0, 420)]


def test_the_resolution_is_that_of_the_decimals_the_digits_the_bits_or_the_lattice():
    values = 300 + 20 * noise(200)
    columns = (
        values.round(2),
        [float(f"{value:.4g}") for value in values],
        values.astype(np.float32),
        values.astype(np.float16),
        (values / np.pi).round() * np.pi,
        np.arange(200) % 4,
    )
    # A float32 has 23 bits after its first, and a float16 has 10.
    expected = [0.01, 0.1, 300 / 2**23, 300 / 2**10, np.pi, 0]
    assert resolution.resolution(batch_of(*columns))[0] == approx(expected, rel=0.05)
    assert resolution.resolution(batch_of(values)).item() < 1e-12


def test_zeros_and_a_few_longer_values_do_not_change_the_resolution():
    values = (3 + noise(40) / 2).round(2)
    columns = (np.where(np.arange(40) < 25, 0, values), np.where(np.arange(40) < 4, values + 1e-5, values))
    assert resolution.resolution(batch_of(*columns))[0] == approx([0.01, 0.01])


def test_rows_are_directions_up_to_the_precision_of_their_numbers():
    rows = noise(200, 4)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    some_zeros, mostly_zeros = (np.where(np.arange(200)[:, None] < zeros, 0, rows) for zeros in (99, 100))
    # Rounding four columns to 0.001 may change a length by 0.001 * sqrt(4) / 2.
    near = [rows * 1.00009, (rows * 1.001).round(3), rows.astype(np.float16), (rows * 127).round() / 127, some_zeros]
    assert resolution.are_directions(np.array(near)).all()
    assert not resolution.are_directions(np.array([rows * 1.0002, (rows * 1.003).round(3), mostly_zeros])).any()
    assert resolution.near_unit_length(np.array([[0.99], [0], [1.03], [0.97]])).tolist() == [True, True, False, False]


def test_levels_are_sure_only_by_two_and_a_half_standard_errors():
    # Of 400 rows at five levels, 104 at the ends are enough, with an error of 8.8.
    columns = (np.repeat(range(5), [ends // 2, 80, 240 - ends, 80, ends // 2]) for ends in (124, 128))
    assert margins_of(*columns).surely_few_valued.tolist() == [[False, True]]
