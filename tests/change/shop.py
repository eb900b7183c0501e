"""The sales log of a made-up shop, with every kind of column, and short ways to accept and check it."""

import json
from datetime import UTC, timedelta, timezone

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.common import clock

MONDAY = pd.Timestamp("2025-06-02")
QUICK = {"calibration": "asymptotic", "draws": 99}
FLAGS = ("--calibration", "asymptotic", "--draws", 99)


def day(number, rows=120):
    """The same day always has the same sales."""
    rng = np.random.default_rng([7, number])
    items = rng.gamma(6, 1, rows)
    return pd.DataFrame(
        {
            "time": MONDAY + pd.to_timedelta(number * 86_400 + np.arange(rows) * (86_400 // rows), "s"),
            "receipt": [f"R{number}-{row}" for row in range(rows)],
            "till": rng.choice(["north", "south", "web"], rows, p=[0.45, 0.35, 0.2]),
            "card": (rng.random(rows) < 0.85).astype(int),
            "voided": (rng.random(rows) < 0.01).astype(int),
            "price": (9 * items + rng.normal(0, 9, rows) + 30).round(2),
            "kilos": items.round(3),
            "wait": rng.normal(90, 12, rows).round(1),
            "tip": np.where(rng.random(rows) < 0.12, rng.gamma(5, 1, rows), 0).round(2),
        }
    )


def days(*numbers, rows=120):
    """As `range` gives them."""
    return joined(*(day(number, rows) for number in range(*numbers)))


def joined(*frames):
    return pd.concat(frames, ignore_index=True)


def with_cells(frame, rows, **values):
    return frame.assign(**{name: frame[name].mask(frame.index.isin(rows), value) for name, value in values.items()})


def accept(frame, *by, **options):
    return ellipcli.accept(frame, *by, **QUICK | {"every": "day"} | options)


def document_of(baseline, tmp_path):
    baseline.save(path := tmp_path / "b.json")
    return json.loads(path.read_text())


def check(frame, baseline, *by, **options):
    return ellipcli.check_groups(frame, *by, baseline=baseline, **QUICK | {"every": "day", "watch": "all"} | options)


def night(frame, baseline, **options):
    (found,) = check(frame, baseline, **options).itertuples()
    return found


def facts(found):
    return [(change.aspect, change.column) for change in found.changes if change.p_value == 0]


def verdicts(table):
    return dict(zip(table.batch, table.verdict, strict=True))


def set_clock(monkeypatch, number, hours, zone_hours=0):
    """To so many hours into that day, on a machine whose zone is so far ahead of UTC."""
    moment = (MONDAY + timedelta(days=number, hours=hours)).to_pydatetime()
    zone = timezone(timedelta(hours=zone_hours)) if zone_hours else UTC
    monkeypatch.setattr(clock, "now", lambda: moment.replace(tzinfo=zone))


def by_history(frame, *by, **options):
    return ellipcli.check_groups(frame, *by, **{"every": "day", "history": 14} | options)


def date_of(number):
    return f"{MONDAY + timedelta(days=number):%Y-%m-%d}"


def log_with(faults, count, rows=120):
    """So many days. `faults` has a function of a day's sales for some of their numbers."""
    return joined(*(faults.get(number, lambda sales: sales)(day(number, rows)) for number in range(count)))


def reasons(table):
    """Of the batches that did not pass, by their names."""
    failed = table[table.verdict != "pass"]
    return dict(zip(failed.batch, failed.reason, strict=True))
