"""What counts as one label, and what is said when its share moves."""

import numpy as np
import pandas as pd
import pytest

from ellipcli.change.profiles.labels import token_of
from tests.change.shop import MONDAY, accept, by_history, check
from tests.small_cases import noise


def test_a_number_or_a_flag_is_one_label_however_it_is_spelt():
    assert {token_of(word, None) for word in ("1", "1.0", "+1", "True", "t")} == {"1"}
    assert {token_of(word, None) for word in ("0", "-0.0", "F")} == {"0"} and token_of("1.50", None) == "1.5"


def days_with(*counts_of_web):
    """A day of 100 rows for each count of the label `web`. The other rows have `north` or `south`."""
    tills = np.concatenate([["web"] * count + [*np.resize(["north", "south"], 100 - count)] for count in counts_of_web])
    times = MONDAY + pd.to_timedelta(np.arange(len(tills)) // 100, "D")
    return pd.DataFrame({"price": noise(len(tills)), "till": tills, "time": times})


def last_day(*counts_of_web):
    (found,) = by_history(days_with(*counts_of_web), history=8, last=1, watch="labels").itertuples()
    return found


@pytest.mark.parametrize(
    ("count", "words"), [(0, "has lost the label `web`"), (5, "`web` less often"), (90, "`web` more often")]
)
def test_a_labels_change_is_told_by_its_direction(count, words):
    assert words in last_day(*[40] * 8, count).reason


def test_a_rare_label_is_lost_once_eight_rows_were_to_be_expected_in_the_days_without_it():
    frame = days_with(*[3] * 8, 0, 0, 0)
    assert check(frame[800:], accept(frame[:800]), watch="labels").verdict.tolist() == ["pass", "pass", "reject"]


def test_a_label_that_the_good_days_lacked_at_times_is_not_lost():
    assert last_day(20, 0, 20, 0, 20, 0, 20, 20, 0).verdict == "pass"


def test_a_common_label_is_lost_on_the_first_day_without_it():
    assert last_day(*[9] * 8, 0).verdict == "reject" and last_day(*[6] * 8, 0).verdict == "pass"


def test_a_new_label_is_named_with_its_own_column():
    frame = days_with(*[0] * 8, 20).assign(till=lambda own: own.till.replace("web", "app"), zone="east")
    frame.loc[::2, "zone"] = "west"
    frame.loc[850:, "zone"] = "moon"
    (found,) = by_history(frame, history=8, last=1, watch="labels").itertuples()
    assert "`till` has a new label: `app`" in found.reason and "`zone` has a new label: `moon`" in found.reason


def test_a_constant_had_been_so_in_a_history_and_was_always_so_in_a_baseline():
    frame = days_with(*[0] * 9).assign(rate=np.r_[np.full(830, 2.5), np.full(70, 4.5)])
    of_history = by_history(frame, history=8, last=1).reason.item()
    of_baseline = check(frame[800:], accept(frame[:800]), watch="range").reason.item()
    assert "`rate` had been constant at 2.5" in of_history
    assert "`rate` was always 2.5" in of_baseline and "70% of the rows" in of_baseline
