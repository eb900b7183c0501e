"""A rejection says since when its change has stood."""

import pandas as pd
import pytest

import ellipcli
from tests.change.shop import QUICK, by_history, check, date_of, joined, log_with, reasons, with_cells
from tests.helpers import draw, frame_of


def slower(sales):
    return sales.assign(wait=sales.wait + 100)


def since(reason):
    return reason.partition(" has stood since ")[2].partition(";")[0]


def test_only_the_same_change_in_a_row_counts(fortnight):
    faults = {1: slower, 3: slower, 4: slower, 5: slower, 6: lambda sales: sales.assign(wait=sales.wait - 100)}
    faults |= {7: slower, 8: lambda sales: sales.assign(wait=(sales.wait - 90) * 4 + 90)}
    found = reasons(check(log_with(faults, 9), fortnight))
    assert list(map(since, found.values())) == ["", "", date_of(3), date_of(3), "", "", ""]
    assert found[date_of(5)].endswith(f"; the change in `wait` has stood since {date_of(3)}")


def test_the_change_that_is_dated_is_the_one_that_the_reason_begins_with(fortnight):
    def unlinked(sales):
        return sales.assign(price=sales.price.to_numpy()[::-1])

    log = log_with({1: unlinked, 2: lambda sales: with_cells(unlinked(sales), range(3), wait=250.0)}, 3)
    before, reason = reasons(check(log, fortnight)).values()
    assert before.startswith("`price` no longer goes with `kilos`") and "fit" not in before
    assert "no longer goes with" in reason and "fit" not in reason and since(reason) == date_of(1)


def test_the_date_claims_no_more_than_the_earlier_days_show(fortnight):
    def ending(first, second, watch):
        return reasons(check(log_with({1: first, 2: second}, 3), fortnight, watch=watch))[date_of(2)].split("; ")[-1]

    def far_in(column):
        return lambda sales: with_cells(sales, range(3), **{column: 400.0})

    def short(sales):
        return sales[:40]

    when = f"since {date_of(1)}"
    assert ending(far_in("price"), far_in("wait"), "distance") == f"there have been rows that do not fit {when}"
    assert ending(short, short, "rows,center") == f"that has stood {when}"
    both = ending(short, lambda sales: slower(short(sales)), "rows,center")
    assert both == f"the first of these changes has stood {when}"


@pytest.mark.parametrize(
    ("first", "words"), [(19, ""), (18, date_of(18)), (3, date_of(3)), (0, f"{date_of(0)}, where the data begin")]
)
def test_the_nightly_job_looks_back_as_far_as_the_change_goes(fortnight, first, words):
    (reason,) = check(log_with(dict.fromkeys(range(first, 20), slower), 20), fortnight, last=1).reason
    assert since(reason) == words


def test_a_history_dates_a_change_alike_in_the_nightly_job_and_in_the_whole_log():
    log = log_with(dict.fromkeys(range(15, 20), lambda sales: sales.assign(till=None)), 20)
    assert since(by_history(log, last=1).reason[0]) == since(by_history(log).reason.iloc[-1]) == date_of(15)


def test_each_key_has_its_own_past(fortnight):
    log = joined(log_with({1: slower, 2: slower}, 3).assign(site="a"), log_with({2: slower}, 3).assign(site="b"))
    assert list(map(since, check(log, fortnight, "site", last=1).reason[:2])) == [date_of(1), ""]


def test_windows_are_named_by_their_first_time_or_their_rows_and_unordered_batches_not_at_all():
    old, new = draw("normal", 2, 300, 2)
    baseline, options = ellipcli.accept(old, batch_size=50, **QUICK), QUICK | {"watch": "all"}
    new[100:] += 20
    frame, times = (
        frame_of(new[None]).set_axis(["0", "1"], axis=1),
        pd.date_range("2025-01-01", periods=300, freq="min"),
    )
    by_rows = ellipcli.check_groups(frame, batch_size=50, baseline=baseline, **options)
    assert since(by_rows.reason[5]) == by_rows.batch[2]
    baseline = ellipcli.accept(frame.assign(time=times)[:100], batch_size=50, **QUICK)
    by_time = ellipcli.check_groups(frame.assign(time=times), batch_size=50, baseline=baseline, **options)
    assert since(by_time.reason[5]) == "2025-01-01 01:40:00"
    apart = ellipcli.check_groups(new.reshape(6, 50, 2), baseline=baseline, **options).reason[5]
    assert "has risen" in apart and since(apart) == ""
