"""All keys together are reported only for what no single key shows."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ellipcli.change.steps import _adds_to
from tests.change.shop import MONDAY, accept, check, document_of
from tests.small_cases import noise, periods_of


def changes(*p_values, column="flow"):
    return [(SimpleNamespace(column=column, p_value=p_value),) if p_value else () for p_value in p_values]


def is_news(*of_keys, numbers=(5, 5), column="flow"):
    whole = periods_of(5, changes=changes(1e-4))
    return _adds_to(whole, periods_of(*numbers, changes=changes(*of_keys, column=column))).item()


def test_a_change_is_no_news_if_each_key_has_it_or_one_has_it_as_surely():
    assert is_news(None, None) and is_news(0.01, None)
    assert not is_news(0.01, 0.02) and not is_news(1e-5, None)
    assert not is_news(1e-5, 0.01, None, numbers=(5, 5, 5))


def test_only_the_keys_changes_of_that_period_and_column_count():
    assert is_news(1e-5, 1e-5, numbers=(4, 6)) and is_news(1e-5, 1e-5, column="heat")


def sites(days, names="abc"):
    count = days * 30 * len(names)
    frame = pd.DataFrame(noise(count, 2), columns=["flow", "heat"])
    return frame.assign(
        site=np.resize(list(names), count), time=MONDAY + pd.to_timedelta(np.arange(count) * days / count, "D")
    )


@pytest.mark.parametrize(
    ("names", "options", "has_whole"),
    [
        ("abc", {}, True),
        ("a", {}, False),
        ("abc", {"transform": "diff"}, False),
        ("abc", {"every": None, "batch_size": 30}, False),
    ],
)
def test_a_baseline_holds_all_keys_together_where_that_makes_sense(tmp_path, names, options, has_whole):
    assert bool(document_of(accept(sites(5, names), "site", **options), tmp_path)["whole"]) == has_whole


def test_without_periods_a_run_on_some_of_the_accepted_keys_is_no_fault():
    frame = sites(5)
    frame["flow"] += 100 * (frame.site == "a")
    baseline = accept(frame, "site", every=None)
    assert check(frame[frame.site != "a"], baseline, "site", every=None).verdict.tolist() == ["pass"] * 2
