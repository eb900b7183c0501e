import numpy as np
import pytest

import ellipcli
from ellipcli.errors import InputError
from tests.helpers import draw, frame_of, load_bytes

FRAME = frame_of(draw("normal", 2, 100) * 4 + 20).round(2)


def load(frame, **options):
    return load_bytes(frame.to_csv(index=False), **options)


def coded(*codes):
    frame = FRAME.astype(object)
    frame.loc[: len(codes) - 1, "x2"] = codes
    return frame


@pytest.mark.parametrize("codes", [[-9999] * 2, [999.9] * 5, [-99.99, -99.99, 9999, 9999, -999, -999]])
def test_repeated_runs_of_nines_are_missing(codes):
    batches = load(coded(*codes))
    assert batches.table.rows_dropped[0] == len(codes) and f"{codes[0]} stands {codes.count(codes[0])} times" in str(
        batches.summary.notes
    )
    assert load(coded(*codes), na_values="none").table.rows_dropped[0] == 0
    named = load(coded(*codes), method="omnibus")
    assert named.table.rows_dropped[0] == 0 and f"--na-values {codes[0]}" in str(named.summary.warnings)


@pytest.mark.parametrize("frame", [coded(-9999), coded(-9998, -9998), (FRAME + 72).round().clip(upper=99)])
def test_a_lone_or_a_near_or_another_value_is_real(frame):
    assert load(frame).table.rows_dropped[0] == 0


def test_a_code_in_single_precision():
    assert ellipcli.check(coded(-99.99, -99.99).astype("f4"), draws=99).rows_dropped == 2


def test_declared_numbers_and_words():
    assert load(coded(0, "0.0", "ERR", -1), na_values=("0", "err")).table.rows_dropped[0] == 3
    assert ellipcli.check(coded(0, -1).astype(float), method="mpq", na_values=[0, -1]).rows_dropped == 2
    with pytest.raises(InputError, match="--na-values"):
        load(coded("ERR"))


@pytest.mark.parametrize(
    ("name", "low", "high", "skipped"),
    [
        ("Year", 1990, 2020, True),
        ("yearBuilt", 1900, 2020, True),
        ("order_month", 1, 12, True),
        ("dow", 0, 6, True),
        ("sex", 1, 2, True),
        ("years", 0, 40, False),
        ("visits_per_day", 1, 20, False),
        ("month", 50, 900, False),
        ("rooms", 1, 3, False),
    ],
)
def test_numbers_that_are_no_measurements(name, low, high, skipped):
    frame = FRAME.assign(**{name: np.random.default_rng(0).integers(low, high + 1, 100)})
    assert (name in load(frame).summary.skipped_columns) == skipped
    for keeping in ({"columns": tuple(frame)}, {"center": (0, 0, 0)}, {"method": "omnibus"}):
        assert name in load(frame, **keeping).summary.columns
    assert not skipped or name in load(frame, method="omnibus", center=(0, 0)).summary.skipped_columns
