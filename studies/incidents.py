"""Both ways of watching, on series whose incidents are labelled.

It is a section of `make baseline-study`.

Each Parquet file in the folder is a series, with the column `time` and two flags:
`accepted` marks the rows that make the baseline, and `incident` the bad rows. Files
whose names differ only by a final number count as one series.
"""

import re
from pathlib import Path

import pandas as pd

import ellipcli
from studies.common import accept_or_follow_advice, percent, print_table
from studies.rules import RULES

_HISTORY = 14
_WAYS = ("--baseline", f"--history {_HISTORY}")
_CHECKS = ("ellipcli", *RULES)
# On this red night in a row of a change that is no incident, it is accepted.
_PATIENCE = 4


def with_operator(frame: pd.DataFrame, every: str, is_bad: pd.Series) -> pd.DataFrame:
    """For each period: whether its night was red, and whether the operator then acted.

    The operator passes the --since that the reason gives, or else the first red night.
    A night that waits for history after that is green.
    """

    def reports(since: str | None) -> pd.DataFrame:
        found = ellipcli.check_groups(frame, every=every, history=_HISTORY, since=since)
        return found.set_index("batch")

    nights = pd.DataFrame(False, index=is_bad.index, columns=["red", "acted"])
    report, false_alarms = reports(None), []
    for name in is_bad.index:
        is_red = nights.loc[name, "red"] = report.verdict.get(name, "pass") != "pass"
        false_alarms = [*false_alarms, name] if is_red and not is_bad[name] else []
        if len(false_alarms) == _PATIENCE:
            advice = re.search("since='(.*?)'", report.reason[name])
            report = reports(advice[1] if advice else false_alarms[0])
            nights.loc[name, "acted"], false_alarms = True, []
    return nights


def red_periods(path: Path) -> pd.DataFrame:
    """A row for each period that was not accepted: its incident if it is bad, and
    whether each check is red.
    """
    labelled = pd.read_parquet(path)
    frame = labelled.drop(columns=["accepted", "incident"])
    is_weekly = (
        frame.time.dt.normalize().drop_duplicates().diff().min() >= pd.Timedelta(days=7)
    )
    every, names = ("week", "%G-W%V") if is_weekly else ("day", "%Y-%m-%d")
    names = frame.time.dt.strftime(names)
    flags = labelled.groupby(names)[["accepted", "incident"]].any()
    periods = dict(list(frame.groupby(names)))
    accepted, judged = frame[labelled.accepted], flags[~flags.accepted]
    begins = judged.incident & ~judged.incident.shift(fill_value=False)
    red = {"incident": (path.stem + begins.cumsum().astype(str)).where(judged.incident)}

    # With no correction for many periods, each is judged as it would be on its own
    # night.
    options = {"every": every, "draws": 199, "calibration": "asymptotic"}
    baseline = accept_or_follow_advice(accepted, **options)
    report = ellipcli.check_groups(
        frame[~labelled.accepted], baseline=baseline, adjust="none", **options
    )
    verdicts = report.set_index("batch").verdict.reindex(judged.index)
    red[f"{_WAYS[0]} ellipcli"] = verdicts != "pass"
    nights = with_operator(frame, every, flags.incident)
    red[f"{_WAYS[1]} ellipcli"] = nights.red[judged.index]
    # What was done before the first judged period is counted with that one.
    so_far = nights.acted.cumsum()[judged.index]
    red["acted"] = so_far - so_far.shift(fill_value=0)
    histories = [
        pd.concat(
            periods[earlier] for earlier in flags.index[flags.index < name][-_HISTORY:]
        )
        for name in judged.index
    ]
    for check, rule in RULES.items():
        red[f"{_WAYS[0]} {check}"] = [
            rule(accepted, periods[name]) for name in judged.index
        ]
        red[f"{_WAYS[1]} {check}"] = list(
            map(rule, histories, map(periods.get, judged.index))
        )
    return pd.DataFrame(red).assign(series=path.stem.rstrip("0123456789"), every=every)


def _figures(periods: pd.DataFrame, column: str) -> str:
    red, is_bad = periods[column], periods.incident.notna()
    caught = red[is_bad].groupby(periods.incident[is_bad]).any().sum()
    return (
        f"{percent(red[~is_bad].mean(), 0)} / {percent(red[is_bad].mean(), 0)} / "
        f"{caught}"
    )


def print_incidents(folder: Path) -> None:
    periods = pd.concat(
        map(red_periods, sorted(folder.glob("*.parquet"))), ignore_index=True
    )
    groups = [
        *periods.groupby("series"),
        ("all daily series", periods[periods.every == "day"]),
    ]
    for way in _WAYS:
        print_table(
            f"With {way}: percent of good periods that are red / of bad ones / "
            "incidents with a red period",
            ["Series", "Incidents", *_CHECKS],
            (
                [
                    name,
                    own.incident.nunique(),
                    *(_figures(own, f"{way} {check}") for check in _CHECKS),
                ]
                for name, own in groups
            ),
        )
    acts = ", ".join(
        f"{name} {own.acted.sum()} in {len(own):,}" for name, own in groups
    )
    print(f"\nThe nights on which the operator passed --since: {acts}")
