"""The HTML report's figures of changes show what was judged."""

import re
from base64 import b64decode

import numpy as np
import pytest

from ellipcli.common.choices import AspectName
from tests.change.shop import QUICK, accept, date_of, day, days, joined, log_with, with_cells
from tests.helpers import save, whole_report

pytest.importorskip("matplotlib")

from ellipcli.change.view import series as change_series

# From day 14 on, each spoils a little more.
GROWING = {
    (AspectName.CENTER, "wait"): lambda sales, step: sales.assign(wait=sales.wait + (-1) ** step * 5 * step),
    (AspectName.SPREAD, "wait"): lambda sales, step: sales.assign(wait=90 + (sales.wait - 90) * 1.15**step),
    (AspectName.MISSING, "wait"): lambda sales, step: with_cells(sales, range(3 * step), wait=np.nan),
    (AspectName.ROWS, None): lambda sales, step: sales[: 120 - 8 * step],
    (AspectName.REPEATS, "tip"): lambda sales, step: with_cells(sales, range(8 * step), tip=sales.kilos),
    (AspectName.DISTANCE, None): lambda sales, step: with_cells(sales, range(3), wait=90.0 + 14 * step),
    (AspectName.RANGE, "wait"): lambda sales, step: with_cells(sales, [0], wait=90.0 - 150 * step),
}


def band_of(report, field, column):
    compared = report.question.keywords["compared"]
    (aspect,) = (one for one in compared.outcomes if one.field == field)
    (subject,) = (one for one in aspect.subjects(compared.now.log) if one.column == column)
    return compared.band(aspect, subject)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize(("aspect", "column"), GROWING)
def test_a_batch_has_changed_exactly_if_it_lies_outside_its_band(fortnight, aspect, column):
    spoil = GROWING[aspect, column]
    log = log_with({14 + step: lambda sales, step=step: spoil(sales, step) for step in range(12)}, 26)[14 * 120 :]
    report = whole_report(log, every="day", baseline=fortnight, watch=f"{aspect},labels", adjust="none", **QUICK)
    band = band_of(report, aspect, column)
    is_outside = (band.values < band.least_passing) | (band.values > band.largest_passing)
    assert list(is_outside) == list(report.batches.verdict == "reject") and 1 < is_outside.sum() < 11
    assert np.all((band.least_passing <= band.low) & (band.low <= band.high) & (band.high <= band.largest_passing))


def band_in(log, baseline, aspect, column):
    report = whole_report(log, every="day", baseline=baseline, watch="all", **QUICK)
    return band_of(report, aspect, column)


def test_the_value_drawn_for_a_range_is_the_one_furthest_beyond_it(fortnight):
    low, high = days(14).wait.agg(["min", "max"])
    ends = [(low - 5, high + 9), (low - 9, high + 5)]
    log = joined(*(with_cells(with_cells(day(14 + n), [0], wait=a), [1], wait=b) for n, (a, b) in enumerate(ends)))
    assert list(band_in(log, fortnight, AspectName.RANGE, "wait").values) == [high + 9, low - 9]


def test_an_empty_column_lies_outside_its_band_though_some_accepted_days_had_none():
    baseline = accept(log_with(dict.fromkeys(range(1, 12, 3), lambda sales: sales.assign(wait=np.nan)), 14))
    band = band_in(day(14).assign(wait=np.nan), baseline, AspectName.MISSING, "wait")
    assert (band.values.item(), band.high.item(), band.largest_passing.item()) == (1, 0.9, 0.9)


def texts_in(image):
    return re.findall(r">([^<>]+)</text>", b64decode(image).decode())


def test_a_long_log_has_its_columns_dates_and_aspects_at_a_glance(cli, tmp_path):
    faults = {number: lambda sales: sales.assign(wait=np.nan) for number in range(20, 80, 5)}
    faults |= {
        31: lambda sales: sales[:0],
        32: lambda sales: sales[:0],
        47: lambda sales: sales.assign(price=sales.price * 9),
    }
    path, report = save(log_with(faults, 80, rows=40), tmp_path / "log.csv"), tmp_path / "report.html"
    outcome = cli("test", path, "--every", "day", "--history", 14, "--watch", "center,missing,rows", "-o", report)
    page = report.read_text()
    overview, missing, center, *_ = map(texts_in, re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)"', page))
    assert [text for text in overview if not text[0].isdigit()] == [
        *("Jul", "Aug", "verdict", "whole batch", "price", "wait", "center", "missing", "rows")
    ]
    assert {"passes", "usual range", "changed", "Aug"} <= set(missing) & set(center) and "100%" in missing
    assert "`wait`: share of missing values, batch by batch" in page and "`price`: median, batch by batch" in page
    # The terminal has a line for each, in time order.
    listed = re.findall(r"Rejected +(\S+?):?\s", outcome.out)
    assert listed == [date_of(number) for number in sorted(faults) if number != 32]


def test_each_key_has_its_own_lines_and_what_is_not_drawn_is_counted(cli, tmp_path, monkeypatch):
    def slower(sales):
        return sales.assign(wait=sales.wait + 100)

    sites = (log_with({number: slower}, 7).assign(site=site) for site, number in (("east", 5), ("west", 6)))
    path = save(joined(*sites), tmp_path / "log.csv")
    call = ("test", path, "--by", "site", "--every", "day", "--history", 4, "--watch", "center", "--format", "html")
    page = cli(*call).out
    assert {"east: wait", "west: wait"} <= set(texts_in(re.search(r'base64,([^"]+)" alt="The verdicts', page)[1]))
    assert "not drawn" not in page
    monkeypatch.setattr(change_series, "_MOST_PANELS", 1)
    assert "1 rarer change is not drawn" in cli(*call).out


def test_a_short_log_keeps_its_dates_though_a_day_is_absent(cli, tmp_path):
    path = save(log_with({8: lambda sales: sales[:0]}, 11, rows=40), tmp_path / "log.csv")
    page = cli("test", path, "--every", "day", "--history", 8, "--format", "html").out
    images = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)" alt="The (?:verdicts|p-value)', page)
    assert len(images) == 2 and all({date_of(4), date_of(10)} <= set(texts_in(image)) for image in images)
