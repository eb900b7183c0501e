"""The HTML report's figures of changes show what was judged."""

import re
from base64 import b64decode

import numpy as np
import pytest

from ellipcli.api import _run
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.watching.bands import band_of
from ellipcli.watching.measuring import Subject
from tests.helpers import save
from tests.watching.shop import QUICK, date_of, log_with, with_cells

pytest.importorskip("matplotlib")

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


@pytest.mark.parametrize(("aspect", "column"), GROWING)
def test_a_batch_has_changed_exactly_if_it_lies_outside_its_band(fortnight, aspect, column):
    spoil = GROWING[aspect, column]
    log = log_with({14 + step: lambda sales, step=step: spoil(sales, step) for step in range(12)}, 26)[14 * 120 :]
    _, report = _run(log, Options(every="day", baseline=fortnight, watch=f"{aspect},labels", adjust="none", **QUICK))
    band = band_of(report.view._comparisons, report.batches.id, aspect, Subject(column))
    is_outside = (band.values < band.least_passing) | (band.values > band.largest_passing)
    assert list(is_outside) == list(report.batches.verdict == "reject") and 1 < is_outside.sum() < 11
    assert np.all((band.least_passing <= band.low) & (band.low <= band.high) & (band.high <= band.largest_passing))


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
    # The terminal has room for ten reasons, and names the other days too.
    assert f"In all {date_of(20)}, {date_of(25)}, {date_of(30)} to {date_of(32)}, {date_of(35)}," in " ".join(
        outcome.out.split()
    )


def test_a_short_log_keeps_its_dates_though_a_day_is_absent(cli, tmp_path):
    path = save(log_with({8: lambda sales: sales[:0]}, 11, rows=40), tmp_path / "log.csv")
    page = cli("test", path, "--every", "day", "--history", 8, "--format", "html").out
    images = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)" alt="The (?:verdicts|p-value)', page)
    assert len(images) == 2 and all({date_of(4), date_of(10)} <= set(texts_in(image)) for image in images)
