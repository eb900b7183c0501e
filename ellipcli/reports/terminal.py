"""The report for a person at a terminal."""

from collections.abc import Sequence
from typing import BinaryIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ellipcli.common.choices import Verdict
from ellipcli.reports.report import Report
from ellipcli.reports.screen import console_on, grid, plain
from ellipcli.reports.view import View
from ellipcli.reports.wording import PASS_CAVEAT, cut_short, p_text, shortened

_STYLES = {
    Verdict.PASS: "bold green",
    Verdict.REJECT: "bold red",
    Verdict.UNTESTED: "bold yellow",
}
_BATCHES_SHOWN = 10
_PASSES_SHOWN = 3
_LINES_SHOWN = 20
_REJECTIONS_SHOWN = 60
_FACTS_SHOWN = 8
_WHERE_THE_MODEL_IS = "for the location and the scale matrix, add -o report.json"


def write(report: Report, stream: BinaryIO) -> None:
    view: View = report.view
    with console_on(stream) as console:
        console.print(plain(view.subject, "bold"))
        console.print()
        if report.is_waiting:
            console.print(_labelled([(plain("WAITING", "bold"), view.headline)]))
        elif len(report) == 1:
            _one_batch(console, view)
        else:
            _many_batches(console, view)
        _list(console, "Not read", view.unreadable(), "bold red")
        _list(console, "Warning", view.warnings(), "bold yellow")
        console.print()
        facts = [(label, cut_short(text)) for label, text in view.facts(_FACTS_SHOWN)]
        console.print(_labelled(facts))
        if len(report) == 1:
            _evidence(console, view)


def write_facts(
    subject: str, facts: Sequence[tuple[str, str]], stream: BinaryIO
) -> None:
    """Write labelled lines under a subject, for a run that has no verdict to show."""
    with console_on(stream) as console:
        console.print(plain(subject, "bold"))
        console.print(_labelled([(label, cut_short(text)) for label, text in facts]))


def _labelled(rows: Sequence[tuple[str | Text, str]]) -> Table:
    table = grid(["", ""], rows, left=(0, 1))
    table.columns[0].width = 9
    return table


def _list(
    console: Console, label: str, lines: list[str], style: str, most: int = _LINES_SHOWN
) -> None:
    if lines:
        console.print()
        rows = [(plain(label, style), line) for line in shortened(lines, most)]
        console.print(_labelled(rows))


def _verdict(word: Verdict) -> Text:
    return plain(word.upper(), _STYLES[word])


def _one_batch(console: Console, view: View) -> None:
    name = [("Batch", view.report.title(0))] if view.report.batches.label[0] else []
    verdict = view.report.batches.verdict[0]
    finding = (_verdict(verdict), view.finding(0))
    console.print(_labelled([*name, finding, *view.all_details(0)]))
    if view.has_tails:
        console.print(_labelled([("Model", _WHERE_THE_MODEL_IS)]))
    if verdict == Verdict.PASS:
        console.print()
        console.print(PASS_CAVEAT)


def _evidence(console: Console, view: View) -> None:
    """What only a statistician needs of a single batch."""
    if statistic := view.statistic(0):
        console.print(_labelled([("Statistic", statistic)]))
    if components := view.components(0):
        rows = [
            (part.name, part.looks_for, f"{part.statistic:.4g}", p_text(part.p_value))
            for part in components
        ]
        console.print()
        headings = ["Component", "Looks for", "Statistic", "p-value"]
        console.print(grid(headings, rows, left=(0, 1)))


def _many_batches(console: Console, view: View) -> None:
    lines: list[tuple[str | Text, str]] = [(_verdict(view.verdict), view.headline)]
    if view.together:
        lines.append((plain("Together", "bold yellow"), view.together))
    console.print(_labelled([*lines, ("Rule", view.rule)]))
    few = len(view.report) <= _BATCHES_SHOWN
    count = _BATCHES_SHOWN
    if not few:
        count = min(count, view.summary["rejected"] + _PASSES_SHOWN)
    rejections = view.rejections(view.worst(count))
    _list(console, "Rejected", rejections, _STYLES[Verdict.REJECT], _REJECTIONS_SHOWN)
    if listed := view.listed(count):
        are_all = len(listed) == view.tested
        first = "Batch" if few or (are_all and view.has_tails) else "Worst batches"
        rows: list[tuple[str | Text, ...]] = [
            (row.title, _verdict(row.verdict), *row.numbers.values()) for row in listed
        ]
        console.print()
        console.print(grid([first, "Verdict", *listed[0].numbers], rows, left=(0, 1)))
        if not are_all:
            console.print(plain("For every batch, add -o report.csv.", "dim"))
    _list(console, "Passed", view.excused(), _STYLES[Verdict.PASS])
    _list(console, "Caveat", view.caveats(), "bold")
    details = [(row.title, view.further_details(row.place)) for row in listed if few]
    for label in ("Mardia", "Box's M"):
        found = [f"{title}: {own[label]}" for title, own in details if label in own]
        _list(console, label, found, "bold")
    _list(console, "Breaches", view.breaches(), "bold yellow")
    _list(console, "Untested", view.untested(), _STYLES[Verdict.UNTESTED])
