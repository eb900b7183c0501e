"""What a new baseline has accepted, and what it has set aside, in words."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.options.record import ColumnKind
from ellipcli.results.report import Report
from ellipcli.watching.accepting import Acceptance
from ellipcli.watching.model import Contents

_MOST_BATCHES_NAMED, _MOST_COLUMNS_NAMED = 10, 3
_HEADINGS = {
    ColumnKind.LABEL: "Labels",
    ColumnKind.TEXT: "Text",
    ColumnKind.TIME: "Times",
}


class Receipt(NamedTuple):
    """A new baseline, and what there is to say of it."""

    contents: Contents
    # The titles of the batches that have too few rows to be accepted.
    too_small: list[str]
    warnings: list[str]
    # For the terminal, each with its heading.
    lines: list[tuple[str, str]]

    @classmethod
    def of(cls, acceptance: Acceptance, report: Report) -> "Receipt":
        too_small = map(report.title, acceptance.too_small)
        lines = _lines(acceptance, len(report), report.title)
        return cls(
            acceptance.contents,
            list(too_small),
            list(_warnings(acceptance, report.title)),
            list(lines),
        )


def _warnings(acceptance: Acceptance, title_of: Callable[[int], str]) -> Iterator[str]:
    """`title_of` names a batch by its place in the run."""
    for place, by_column in list(acceptance.odd.items())[:_MOST_BATCHES_NAMED]:
        parts = [
            ", ".join(dict.fromkeys(aspects))
            + (f" of {quote(column)}" if column else "")
            for column, aspects in by_column.items()
        ]
        more = len(parts) - _MOST_COLUMNS_NAMED
        what = "; ".join(parts[:_MOST_COLUMNS_NAMED]) + (
            f"; and {counted(more, 'more column')}" if more > 0 else ""
        )
        yield (
            f"{title_of(place)} is far from the other accepted batches, and was set "
            f"aside in: {what}"
        )
    if (more := len(acceptance.odd) - _MOST_BATCHES_NAMED) > 0:
        yield (
            f"{counted(more, 'more batch was', 'more batches were')} set aside in "
            "some aspect"
        )


def _lines(
    acceptance: Acceptance, batches: int, title_of: Callable[[int], str]
) -> Iterator[tuple[str, str]]:
    """`batches` counts all those of the run."""
    contents = acceptance.contents
    left_out = {*acceptance.too_small, *acceptance.incomplete}
    of_keys = f" of {counted(len(contents.keys), 'key')}" if contents.keys else ""
    yield "Accepted", counted(batches - len(left_out), "batch", "batches") + of_keys
    yield "Numbers", ", ".join(contents.columns)
    others = [column for column in contents.record.columns if column.skipped]
    for kind, heading in _HEADINGS.items():
        if names := [column.name for column in others if column.kind is kind]:
            counts = (
                f" ({len(contents.labels[name])})" if name in contents.labels else ""
                for name in names
            )
            yield heading, ", ".join(map(str.__add__, names, counts))
    rest = [
        f"{column.name} ({column.skipped})"
        for column in others
        if column.kind not in _HEADINGS
    ]
    if rest:
        yield "Skipped", ", ".join(rest)
    for places, why in (
        (acceptance.incomplete, "incomplete"),
        (acceptance.too_small, "too few rows"),
    ):
        if places:
            yield "Left out", f"{listing(list(map(title_of, places)))} ({why})"
    if None not in contents.keys_with_shapes:
        yield (
            "Shape",
            Message(
                "cannot be tested in most of these batches; check later data with "
                "{--watch all}"
            ),
        )
