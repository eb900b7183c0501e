"""What a comparison with a baseline says of a batch: which change comes first, and when it speaks of the shape."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.change.aspects import ASPECTS
from ellipcli.change.aspects.base import Case
from ellipcli.change.findings.comparing import Found
from ellipcli.change.findings.reasons import telling
from ellipcli.change.profiles.log import Subject
from tests.change.shop import FLAGS, QUICK, by_history, day, days, log_with, night, set_clock, with_cells
from tests.helpers import BASELINE_OF_FORMAT_2, SAMPLES, draw, frame_of, save
from tests.small_cases import noise, shuffled

ROWS = draw("normal", 3, 60, 7)
TONIGHT = frame_of(ROWS[6:])
# Its shape cannot be tested, though no column is odd by itself.
COLLINEAR = TONIGHT.assign(x3=(TONIGHT.x1 + TONIGHT.x2) / np.sqrt(2))


def accept(frame, **options):
    return ellipcli.accept(frame.drop(columns="batch", errors="ignore"), **QUICK | {"batch_size": 60} | options)


def judge(frame, baseline, **options):
    """As one row of a table, since that has the untested batches too."""
    (found,) = ellipcli.check_groups(frame, baseline=baseline, **QUICK | options).itertuples()
    return found


@pytest.fixture(scope="module")
def plain():
    return accept(frame_of(ROWS[:6]))


@pytest.fixture(scope="module")
def shapeless():
    """No accepted batch had a shape that could be tested."""
    return accept(frame_of(ROWS[:6]).assign(x3=lambda frame: (frame.x1 + frame.x2) / np.sqrt(2)))


def told(*changes):
    """Each change is a field, a column, and perhaps that it is a fact."""
    aspects = {aspect.field: aspect for aspect in ASPECTS}
    found = [
        Found(aspects[field], Case(None, None, SimpleNamespace(is_gross=np.zeros((1, 1))), 0, 0, Subject(0, column)), p)
        for field, column, p in ((*change, 0.001)[:3] for change in changes)
    ]
    return [f"{one.aspect.field} of {one.case.subject.column}" for one in telling(found)]


def test_each_column_is_told_once_and_a_symptom_only_if_no_column_has_changed():
    link, far, shape = ("correlation", "a"), ("distance", None), ("shapes", None)
    assert told(("center", "b"), ("spread", "b"), link, far, shape) == ["center of b"]
    assert (told(link, shape), told(link, far), told(shape)) == (
        ["correlation of a"],
        ["distance of None"],
        ["shapes of None"],
    )
    assert told(("twins", "a", 0), ("center", "b")) == ["twins of a", "center of b"]
    assert told(("repeated_rows", None), ("rows", None)) == ["repeated_rows of None"]


def test_only_three_columns_are_told():
    old, new = (frame_of(rows) for rows in np.split(draw("normal", 5, 60, 7), [6]))
    reason = judge(new + 20, accept(old)).reason
    assert reason.count("has risen") == 3 and reason.endswith("; 2 more columns have changed")


TODAY = day(14)
SENTENCES = {
    "`wait` is empty: it was missing in 0% of the rows, and is now in 100%": TODAY.assign(wait=np.nan),
    "`till` has no values: it was missing in 0% of the rows, and is now in 100%": TODAY.assign(till=None),
    "`wait` has gaps: it was missing in 0% of the rows, and is now in 50%": with_cells(TODAY, range(60), wait=np.nan),
    "`wait` is stuck at 90.5: its commonest value was in #% (#% to #%) of the rows, and is now in 100%": TODAY.assign(
        wait=90.5
    ),
    "`receipt` is stuck at one value: its commonest value was in #% of the rows, and is now in 100%": TODAY.assign(
        receipt="R"
    ),
    "`wait` keeps repeating 90: its commonest value was in #% (#% to #%) of the rows, and is now in #%": with_cells(
        TODAY, range(40), wait=90.0
    ),
    "`tip` is 0 less often: it was in #% (#% to #%) of the rows, and is now in at most #%": TODAY.assign(
        tip=TODAY.kilos.to_numpy()[::-1] - 1
    ),
    "`tip`, where it is not 0, has risen: its median was # (# to #), and is now #": TODAY.assign(tip=TODAY.tip * 100),
    "`wait` has fallen: its median was # (# to #), and is now #": TODAY.assign(wait=TODAY.wait - 50),
    "`till` has lost the label `web`: it was in #% (#% to #%) of the rows, and is now in 0%": TODAY.replace(
        "web", "north"
    ),
    "`wait` has outliers: its far values lay about # from its median, and now lie # from it or more, such as 400 in "
    "row 1": with_cells(TODAY, range(6), wait=400.0),
    "`price` no longer goes with `kilos` as it did: their correlation was #, and is now -#": TODAY.assign(
        price=168 - TODAY.price
    ),
}


@pytest.mark.parametrize("sentence", SENTENCES)
def test_one_fault_gets_one_sentence(fortnight, sentence):
    pattern = re.escape(sentence).replace(r"\#", r"[0-9.,]+")
    reason = night(SENTENCES[sentence], fortnight).reason.replace("a label", "the label `web`")
    assert re.fullmatch(pattern, reason), reason


def test_a_fact_replaces_the_shift_of_its_column_and_goes_first(plain):
    found = judge(TONIGHT.assign(x1=TONIGHT.x1 + 6, x2=np.nan), plain, watch="all")
    assert [(one.aspect, one.column) for one in found.changes] == [("missing", "x2"), ("center", "x1")]
    assert found.baseline_p_value == 0 and found.reason.startswith("`x2` is empty")


def test_a_stale_day_may_also_be_too_short(fortnight, monkeypatch):
    set_clock(monkeypatch, 30, 0)
    found = night(day(14, rows=30), fortnight, max_age="2d", watch="rows")
    assert [(one.aspect, one.p_value == 0) for one in found.changes] == [("rows", True), ("rows", False)]


def test_a_median_is_told_before_the_furthest_value_and_that_before_outliers(plain):
    wild = TONIGHT.x2.mask(TONIGHT.index < 6, 1e4)
    found = judge(TONIGHT.assign(x1=TONIGHT.x1 + 6, x2=wild), plain, watch="center,range,outliers")
    assert [one.aspect for one in found.changes] == ["center", "range", "outliers"]


def test_a_fact_needs_no_more_than_a_few_rows(plain):
    assert judge(TONIGHT[:3].assign(x1=1e6), plain, watch="all").verdict == "reject"
    assert judge(TONIGHT[:3], plain, watch="center").reason.startswith("too few rows")
    # But a few empty cells may be chance.
    assert judge(TONIGHT[:3].assign(x1=np.nan), plain, watch="center").verdict == "untested"


def test_a_batch_with_nothing_to_compare_in_the_watched_aspects_is_untested(plain):
    logged = pd.read_csv(SAMPLES / "logger-week-2.csv")[:60].drop(columns="time")
    for found in (judge(TONIGHT, plain, watch="labels"), judge(logged, BASELINE_OF_FORMAT_2, watch="range")):
        assert (found.verdict, found.reason[:27]) == ("untested", "none of the watched aspects")
    assert judge(TONIGHT, plain, watch="range").baseline_p_value == 1


def test_a_pass_says_that_its_shape_was_not_tested_if_that_was_asked_for_by_name(plain):
    found = judge(COLLINEAR, plain, watch="shape,center")
    assert found.verdict == "pass" and found.reason.startswith(
        "no change beyond the tolerance; its shape was not tested"
    )


def test_the_table_gives_such_reasons_once_for_all_passes(cli, tmp_path):
    logged = pd.read_csv(SAMPLES / "logger-week-1.csv")
    drifting = logged.assign(
        temperature=logged.temperature.clip(lower=50).groupby(logged.time.str[:10]).transform(np.sort)
    )
    path = save(drifting, tmp_path / "log.csv")
    flags = ("--every", "day", "--baseline", BASELINE_OF_FORMAT_2, "--watch", "shape,center", *FLAGS)
    words = "and 4 more batches like it: no change beyond the tolerance; its shape was not tested: the rows drift"
    assert words in " ".join(cli("test", path, *flags).out.split())


def test_an_untested_shape_is_no_news_otherwise(plain, shapeless):
    assert all(pd.isna(judge(COLLINEAR, plain, watch=watch).reason) for watch in ("all", "all,-shape", "center"))
    assert pd.isna(judge(COLLINEAR, shapeless, watch="all,-rows").reason)
    assert "its shape was not tested" in judge(COLLINEAR, shapeless, watch="shape,center").reason


def test_a_shape_that_can_no_longer_be_tested_gets_a_warning_unless_the_cause_is_a_usual_one(plain, shapeless):
    def is_warned(frame, baseline, watch="shape,center"):
        return "though that of accepted batches could" in str(judge(frame, baseline, watch=watch).warnings)

    assert is_warned(COLLINEAR, plain)
    assert not any((is_warned(TONIGHT, plain), is_warned(TONIGHT.assign(x3=0.5), plain)))
    assert not any((is_warned(COLLINEAR, plain, "center"), is_warned(COLLINEAR, plain, "shape")))
    assert not any((is_warned(COLLINEAR, shapeless), is_warned(COLLINEAR, accept(frame_of(ROWS[:3])))))


class TestShapeAlone:
    BENT = frame_of(draw("banana:3", 3, 300))

    def test_an_untested_batch_keeps_its_reason_and_is_told_of_watching(self, plain):
        alone = ellipcli.check_groups(COLLINEAR, **QUICK).reason[0]
        found = judge(COLLINEAR, plain, watch="shape")
        assert found.verdict == "untested" and found.reason.endswith(f"{alone}; watch='all' judges it by its columns")
        assert "watch" not in judge(TONIGHT[:4], plain, watch="shape").reason

    def test_a_departure_that_cannot_be_compared_is_untested_and_says_why(self, plain, shapeless):
        for found, why in (
            (judge(self.BENT, shapeless, watch="shape"), "no accepted batch was tested like it"),
            (judge(self.BENT[:11], plain, watch="shape", alpha=0.99), "to be split in halves"),
        ):
            assert found.verdict == "untested" and why in found.reason
        assert judge(TONIGHT, shapeless, watch="shape").verdict == "pass"

    def test_only_an_unknown_key_is_compared_with_all_keys(self):
        frame = pd.concat([frame_of(ROWS[:1]).assign(site="a"), COLLINEAR.assign(site="b")])
        baseline = ellipcli.accept(frame, "site", **QUICK)
        tables = [
            ellipcli.check_groups(self.BENT.assign(site=key), "site", baseline=baseline, **QUICK) for key in "abc"
        ]
        assert ["all accepted keys together" in str(table.warnings.iloc[0]) for table in tables] == [False, False, True]


def last_reason(column, spoil, watch="all,-shape"):
    """Of the last of 15 days of the shop, whose column has been spoiled."""
    log = log_with({14: lambda sales: sales.assign(**{column: spoil(sales[column].to_numpy())})}, 15)
    return by_history(log, last=1, watch=watch).reason.item()


@pytest.mark.parametrize("side", [-1, 1])
def test_the_example_of_outliers_is_on_their_own_side(side):
    reason = last_reason("wait", lambda wait: np.where(np.arange(120) < 8, 90 + side * 300, wait))
    assert "has outliers" in reason and f"such as {90 + side * 300}" in reason


def test_far_values_that_stay_while_the_rest_bunch_up_are_no_outliers():
    reason = last_reason("wait", lambda wait: np.where(np.abs(wait - 90) < 20, 90 + (wait - 90) / 20, wait), "outliers")
    assert "has bunched up" in reason


@pytest.mark.parametrize(("share", "how_often"), [(0.2, "less often"), (1, "more often")])
def test_a_filler_is_said_to_come_more_or_less_often(share, how_often):
    def with_zeros(share):
        return lambda sales: sales.assign(tip=np.where(np.arange(120) < 120 * share, 0, sales.kilos))

    log = log_with({number: with_zeros(share if number == 14 else 0.65) for number in range(15)}, 15)
    assert f"`tip` is 0 {how_often}" in by_history(log, last=1).reason.item()


def test_a_link_is_told_by_the_partner_whose_correlation_has_cost_most():
    rows = noise(15 * 120, 3)
    rows[:, 0] = 3 * rows[:, 1] - rows[:, 2] + rows[:, 0] / 4
    rows[-120:, 0] = shuffled(rows[-120:, 0])
    frame = days(15)[["time"]].assign(a=rows[:, 0], b=-rows[:, 1], c=rows[:, 2])
    (found,) = by_history(frame, last=1, watch="correlation").itertuples()
    described = {change.column: change.description for change in found.changes}
    assert re.search(r"`a` no longer goes with `b` as it did: their correlation was -0\.9\d, ", described["a"])
