"""What is accepted, and what is set aside so that it cannot blind the baseline."""

import logging

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ellipcli
from ellipcli.change.aspects.ranges import Extents
from ellipcli.change.profiles.labels import settled_labels
from ellipcli.change.references import summaries
from ellipcli.change.references.summaries import find_odd, most_odd
from tests.change.shop import (
    FLAGS,
    QUICK,
    accept,
    check,
    day,
    days,
    document_of,
    joined,
    night,
    set_clock,
    with_cells,
)
from tests.helpers import Saying, draw, save

# Each spoils one column of a day by some factor.
SPOILS = {
    "units": lambda sales, name, factor: sales.assign(**{name: sales[name] * factor}),
    "small units": lambda sales, name, factor: sales.assign(**{name: sales[name] / factor}),
    "offset": lambda sales, name, factor: sales.assign(**{name: sales[name] + factor * sales[name].std()}),
    "stuck": lambda sales, name, factor: sales.assign(**{name: sales[name][0]}),
    "empty": lambda sales, name, factor: sales.assign(**{name: np.nan}),
    "half empty": lambda sales, name, factor: with_cells(sales, range(60), **{name: np.nan}),
    "one wild value": lambda sales, name, factor: with_cells(sales, [7], **{name: -1e5 * factor}),
}
OTHER_SPOILS = {
    "card": lambda sales: sales.assign(card=1 - sales.card),
    "till": lambda sales: sales.assign(till="kiosk"),
    "receipt": lambda sales: sales.assign(receipt=None),
    "wait": lambda sales: sales.assign(wait=5 * sales.kilos + 60),
    None: lambda sales: sales[::6],
}


def with_one_spoiled(spoil, count, place):
    return joined(*(spoil(day(number)) if number == place else day(number) for number in range(count)))


@pytest.mark.exhaustive
@settings(max_examples=30)
@given(
    column=st.sampled_from(["price", "kilos", "wait"]),
    then=st.sampled_from(list(SPOILS)),
    later=st.none() | st.sampled_from(list(SPOILS)),
    factor=st.floats(10, 1e4),
    count=st.integers(6, 14),
    place=st.integers(0, 13),
)
def test_one_spoiled_batch_does_not_hide_a_gross_fault(column, then, later, factor, count, place):
    """The later fault is often the very same one."""
    baseline = accept(with_one_spoiled(lambda sales: SPOILS[then](sales, column, factor), count, place % count))
    good, bad = check(joined(day(20), SPOILS[later or then](day(21), column, 10)), baseline).itertuples()
    assert good.verdict == "pass" and column in [change.column for change in bad.changes]


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("column", OTHER_SPOILS)
def test_a_spoiled_batch_is_named_and_its_fault_is_still_caught(caplog, column):
    with caplog.at_level(logging.WARNING):
        baseline = accept(with_one_spoiled(OTHER_SPOILS[column], 9, 4))
    (warning,) = caplog.messages
    assert warning.startswith("2025-06-06 is far from the other accepted batches")
    assert warning.endswith("rows" if column is None else ("`", f"`{column}`"))
    assert column in [change.column for change in night(OTHER_SPOILS[column](day(20)), baseline).changes]


def test_an_odd_batch_leaves_no_trace_in_its_column_and_stays_in_the_others(tmp_path, caplog):
    spoiled = with_one_spoiled(lambda sales: sales.assign(wait=sales.wait * 100), 9, 4)
    lines = []
    for sales in (spoiled, joined(days(4), days(5, 9)), days(9)):
        lines.append({line.get("column"): line for line in document_of(accept(sales), tmp_path)["watched"]})
    assert caplog.messages == [Saying("2025-06-06", "set aside", "center, spread of `wait`; distance")]
    for field in ("unit", "center", "spread", "range"):
        assert (lines[0]["wait"][field], lines[0]["price"][field]) == (
            lines[1]["wait"][field],
            lines[2]["price"][field],
        )


def test_only_a_key_s_own_batches_can_make_one_odd(caplog):
    sales = joined(
        *(days(5).assign(site=site) for site in "abcdefg"), days(5).assign(site="h", wait=days(5).wait * 100)
    )
    accept(sales, "site")
    assert caplog.messages == []
    accept(with_cells(sales, range(120), wait=np.nan), "site")
    assert [text[:13] for text in caplog.messages] == ["a, 2025-06-02"]


def test_a_long_list_of_odd_batches_and_columns_is_cut_short(caplog):
    stack = draw("normal", 5, 30, 80)
    stack[:12] += 1000
    ellipcli.accept(stack, **QUICK)
    assert len(caplog.messages) == 11 and caplog.messages[0].endswith("center, spread of `2`; and 2 more columns")
    assert caplog.messages[-1] == "2 more batches were set aside in some aspect"


def odd_among(values, gross_change=np.inf, least_deviation=0.0):
    found = find_odd(np.array(values, dtype=float)[:, None], 2, gross_change, np.array([least_deviation]))
    return np.flatnonzero(found).tolist()


def test_a_value_is_odd_25_robust_deviations_beyond_the_tolerance_or_6_if_it_is_gross():
    usual = [99, 101, 99, 101, 100, 100]  # with one more, the median is 100 and the robust deviation 1.4826
    assert [odd_among([*usual, value]) for value in (139, 139.1, 60.9)] == [[], [6], [6]]
    assert [odd_among([*usual, value], gross_change=5) for value in (110.8, 111)] == [[], [6]]
    assert odd_among([*usual, 150], least_deviation=2) == []
    assert (odd_among([0, 0, 99]), odd_among([0, 0, np.nan, 99]), odd_among([0, 0, 0, 99])) == ([], [], [3])


def test_at_most_15_percent_are_odd():
    assert list(map(most_odd, (3, 4, 13, 14, 100))) == [0, 1, 1, 2, 15]
    assert odd_among([0] * 12 + [50, 60]) == [12, 13]
    assert (odd_among([0] * 11 + [50, 60, 70]), odd_among([0] * 11 + [50, 60, 80])) == ([], [13])


def test_summaries_over_batches_agree_with_numpy():
    values = draw("t", 3, 9)[0]
    values[[1, 4, 6], 0] = np.nan
    assert summaries.median(values) == pytest.approx(np.nanmedian(values, axis=0))
    assert summaries.mean(values) == pytest.approx(np.nanmean(values, axis=0))
    assert summaries.variance(values) == pytest.approx(np.nanvar(values, axis=0, ddof=1))
    assert summaries.rounded(np.array([123456.789] * 2), np.array([2e5, 200])).tolist() == [123500, 123456.8]


def test_the_allowance_beyond_a_range():
    extents = Extents(*np.array([[2, 2, 0, -7], [5, 5, 0, -7], [0.2, 0.45, 1, 1], [300] * 4], dtype=float))
    # 3,000 batches of 90 values are 900 times the accepted ones, which is raised to the tail index.
    assert extents.allowance(np.array(90.0)) == pytest.approx([10 * 3, 900**0.45 * 3, 1000, 7000])
    assert extents._replace(tail=1.5).allowance(np.array(90.0))[0] == 30 * 3


def test_the_tail_index_of_a_range(tmp_path):
    """The deciles are 40 from the median, and the furthest of 101 values is 400 from it."""
    column = np.r_[np.arange(950.0, 1050), 1400]
    rows = np.random.default_rng(0).permuted(np.column_stack([column, 2000 - column]), axis=0)
    document = document_of(ellipcli.accept(rows, **QUICK), tmp_path)
    beyond = np.log(0.2 * 101)
    tail = round(np.log(10) / beyond * (1 + 1 / beyond), 2)
    assert [line["range"] for line in document["watched"][1:]] == [*([950, 1400, tail, 101], [600, 1050, tail, 101])]


def labels_of(*counts, periods=None):
    cells = [(batch, word, rows) for batch, own in enumerate(counts) for word, rows in own.items()]
    words = pa.table(list(map(list, zip(*cells, strict=True))), ["batch", "word", "rows"])
    filled = np.array([sum(own.values()) for own in counts], dtype=float)
    return settled_labels(words, filled, filled > 0, np.array(periods or range(len(counts))), None)


def test_a_text_is_a_label_once_its_values_have_settled():
    usual = {"a": 40, "b": 60}
    assert labels_of(usual, usual | {"b": 59, "c": 1}) == ["b", "a", "c"]
    assert not labels_of(usual, usual | {"b": 56, "c": 4})
    # With one batch, a value must stand twice. A text that names the day stands in the batch of each key.
    assert labels_of(usual | {"c": 2}) and not labels_of(usual | {"c": 1, "d": 1, "e": 1})
    assert not labels_of(*[{"mon": 9}] * 2, *[{"tue": 9}] * 2, periods=[1, 1, 2, 2])
    assert labels_of(*[usual] * 5, {"a": 70, "x": 30}) == ["b", "a"]
    assert not labels_of(*[usual] * 5, {"a": 80, "x": 20}) and not labels_of(*[usual] * 5, {"x": 99}, {"y": 99})


def with_quiet_weekends(count):
    return joined(*(day(number, 120 + number if number % 7 < 5 else 24 + number % 3) for number in range(count)))


def test_a_day_is_compared_with_its_like(caplog):
    baseline = accept(with_quiet_weekends(14))
    cases = [(16, 125), (16, 24), (19, 125), (19, 24), (20, 24)]
    found = [night(day(*case), baseline, watch="rows") for case in cases]
    assert [one.verdict for one in found] == ["pass", "reject", "reject", "pass", "pass"] and caplog.messages == []
    assert found[1].reason.startswith(
        "there are fewer rows: on Wednesdays, their number was 126 (122 to 129), and is now 24"
    )


@pytest.mark.slow
def test_an_unfinished_saturday_waits_for_a_saturday_s_rows(monkeypatch):
    baseline = accept(with_quiet_weekends(14))
    set_clock(monkeypatch, 19, 20)
    assert list(check(joined(day(18), day(19, 24)[:20]), baseline, last=1).verdict) == ["pass", "pass"]


def test_saving_says_what_it_accepted_and_gives_no_verdict(cli, monkeypatch, tmp_path):
    set_clock(monkeypatch, 6, 20)
    path = save(joined(day(0)[-20:], days(1, 6), day(6)[:100]), tmp_path / "log.csv")
    outcome = cli("test", path, "--every", "day", "--exclude", "kilos", "--save-baseline", tmp_path / "b.json", *FLAGS)
    said = " ".join(outcome.out.split())
    assert (
        outcome.code == 0 and outcome.err.startswith("Saved") and not {"PASS", "REJECT", "UNTESTED"} & {*said.split()}
    )
    assert (
        "Accepted 5 batches Numbers price, wait, tip Labels till (3), card (2), voided (2) Text receipt Times time "
        "Skipped kilos (excluded) Left out `2025-06-02` and `2025-06-08` (incomplete) Shape cannot be tested"
    ) in said


def test_made_up_dates_in_the_future_are_accepted(monkeypatch, tmp_path):
    for sales, count in ((days(6), 6), (day(2), 1), (joined(days(3), day(900)[:1]), 2)):
        set_clock(monkeypatch, 2, 12)
        head = document_of(accept(sales), tmp_path)["watched"][0]
        assert (head["batches"], head["rhythm"]["missed"]) == (count, 0)


def test_a_key_has_not_missed_a_last_period_that_was_cut_short(tmp_path):
    sales = joined(days(6), day(6).query("till == 'north'")[:3])
    document = document_of(accept(sales, "till"), tmp_path)
    assert {line["rhythm"]["missed"] for line in document["watched"] if "rhythm" in line} == {0}


def test_accepting_again_with_last_takes_only_the_new_periods(cli, monkeypatch, tmp_path):
    set_clock(monkeypatch, 21, 6)
    sales = days(22)[: 21 * 120 + 30]
    sales["wait"] = sales.wait.where(sales.time < day(14).time[0], sales.wait * 1000)
    flags = ("--every", "day", "--last", 7, "--save-baseline", baseline := tmp_path / "b.json")
    assert "7 batches" in cli("test", save(sales, tmp_path / "log.csv"), *flags, *FLAGS).out
    assert list(check(pd.concat([sales[1560:1680], sales[1680:1800]]), baseline).verdict) == ["reject", "pass"]
