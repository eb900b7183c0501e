"""Moments, phrases and scores that all packages share."""

from datetime import datetime

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli import OptionError
from ellipcli.common.arrays import clipped_scores
from ellipcli.common.clock import moment_in
from ellipcli.common.extras import require_extra
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing, quote
from tests.small_cases import noise


@pytest.mark.parametrize(("text", "month"), [("2026", 1), ("2026-05", 5), ("2026-Q1", 1), ("2026-Q3", 7)])
def test_a_long_period_names_its_first_day(text, month):
    assert moment_in(text) == datetime(2026, month, 1)


def test_a_long_name_and_a_long_list_are_cut_short():
    assert len(quote("x" * 500)) == len(quote("x" * 900)) < 100 and quote("x" * 500).endswith("x...`")
    assert listing(list("abcde"), most=2) == "`a`, `b` and 3 more"


def test_clipped_scores_are_the_z_scores_of_the_clipped_values():
    rows = 7 + 3 * noise(50, 2)
    assert clipped_scores(rows) == approx(stats.zscore(rows.clip(*np.quantile(rows, [0.1, 0.9], axis=0))))
    assert not clipped_scores(np.ones((9, 1))).any()


def test_one_absent_module_of_an_extra_is_enough_to_be_told_how_to_install_them():
    with pytest.raises(OptionError, match="pip install numpy no-such-module"):
        require_extra("plot", "A plot", "numpy", "no_such_module")


def test_a_message_keeps_the_format_of_its_numbers():
    assert Message("{rows:,} rows", rows=12345) == "12,345 rows"
