"""The Markdown report, for a job summary, a pull request or a paper."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import BinaryIO

from ellipcli.common.choices import Verdict
from ellipcli.common.phrases import visible
from ellipcli.reports import SCHEMA_VERSION
from ellipcli.reports.report import Report
from ellipcli.reports.view import Figures, View
from ellipcli.reports.wording import LONGEST_TEXT, PASS_CAVEAT, cut_short, shortened
from ellipcli.version import __version__

_ROWS_LISTED = 30
_LINES_LISTED = 20
_CHANGES_LISTED = 40
_FIGURES_LISTED = 500
# Words that a site would turn into a link, a mention or an emoji, however they were
# escaped.
_ACTIVE = re.compile(r"(\S*(?:@|://|www\.|#[0-9]|:\w+:)\S*)")


def write(report: Report, stream: BinaryIO) -> None:
    stream.write("".join(f"{line}\n" for line in _lines(report.view)).encode())


def _lines(view: View) -> Iterator[str]:
    word = "WAITING" if view.report.is_waiting else view.verdict.upper()
    yield f"## {word}: {_code(view.subject)}\n"
    yield f"{view.headline}. Rule: {_prose(view.rule)}.\n"
    if view.together:
        yield f"**Together:** {_prose(view.together)}.\n"
    if worst := view.listed(_ROWS_LISTED):
        yield f"| Batch | Verdict | {' | '.join(worst[0].numbers)} | Finding |"
        yield f"|---|---|{'--:|' * len(worst[0].numbers)}---|"
    for row in worst:
        verdict = f"**{row.verdict}**" if row.verdict == Verdict.REJECT else row.verdict
        texts = map(_prose, [*row.numbers.values(), row.reason or ""])
        yield _table_row([_code(row.title), verdict, *texts])
    if len(worst) < view.tested:
        yield (
            f"\nThese are the worst {len(worst)} of {view.tested:,}. For every batch, "
            "add `-o report.csv`."
        )
    changes = [
        f"{_code(row.title)}, {_prose(text)}"
        for row in worst
        for text in view.changes(row.place)
    ]
    if changes:
        yield "\n### Changes\n"
        yield from (f"- {line}" for line in shortened(changes, _CHANGES_LISTED))
    for heading, lines in view.problems(_LINES_LISTED).items():
        yield f"\n### {heading}\n"
        yield from (f"- {_prose(line)}" for line in lines)
    yield from _for_a_paper(view)
    yield "\n### What was tested\n"
    for label, text in view.facts(_LINES_LISTED):
        yield f"- **{label or 'And'}:** {_prose(text)}"
    yield f"\n{PASS_CAVEAT}\n"
    yield f"<!-- ellipcli {__version__}, schema_version {SCHEMA_VERSION} -->"


def _for_a_paper(view: View) -> Iterator[str]:
    if sentences := view.methods_sentences():
        yield "\n### To cite\n"
        yield " ".join(map(_prose, sentences))
    for figures in view.cited_tables():
        yield from _table(figures)
    if len(view.report) == 1 and (bounds := view.bounds(0)):
        details = view.further_details(0)
        note = f"{bounds.note} The tails are {details['Tails']}."
        if "Breaches" in details:
            note += f" Beyond chance: {details['Breaches']}."
        yield from _table(bounds._replace(note=note))


def _table(figures: Figures) -> Iterator[str]:
    yield f"\n**{figures.title}**\n"
    yield _table_row(figures.headings)
    yield "|---|" + "--:|" * (len(figures.headings) - 1)
    for name, *numbers in figures.rows[:_FIGURES_LISTED]:
        yield _table_row([_code(name), *map(_prose, numbers)])
    if (unlisted := len(figures.rows) - _FIGURES_LISTED) > 0:
        yield f"\nThe JSON report has {unlisted:,} more."
    if figures.note:
        yield f"\n{_prose(figures.note)}"


def _table_row(cells: Iterable[str]) -> str:
    # A table ends a cell at any bar, even one in a code span.
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _code(text: str) -> str:
    text = visible(text[:LONGEST_TEXT])
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    if "`" in text or text.endswith("\\"):
        return f"{fence} {text} {fence}"
    return f"`{text}`" if text.strip() else text


def _prose(text: str) -> str:
    """The text as Markdown.

    Names in backquotes become code, as do active words, and other marks are escaped.
    """
    pieces = re.split("`([^`]+)`", visible(cut_short(text)))
    spans = []
    for place, piece in enumerate(pieces):
        words = ["", piece] if place % 2 else _ACTIVE.split(piece)
        spans += [(word, is_code % 2) for is_code, word in enumerate(words) if word]
    # Two code spans must not touch, or their fences would merge.
    parts = []
    for is_code, run in groupby(spans, itemgetter(1)):
        joined = "".join(word for word, _ in run)
        parts.append(_code(joined) if is_code else _escaped(joined))
    return "".join(parts)


def _escaped(text: str) -> str:
    marks = re.sub(r"[\\`*_\[\]<>&~$!#]", r"\\\g<0>", text)
    # These would start a list.
    return re.sub(r"^(\s*\d*)([-+.)])(?=\s|$)", r"\1\\\2", marks)
