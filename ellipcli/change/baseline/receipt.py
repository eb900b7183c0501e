"""What a new baseline has accepted, and what it has set aside, in words."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ellipcli.batching.columns.record import ColumnKind
from ellipcli.change.aspects.labels import LabelShares
from ellipcli.change.aspects.shapes import SHAPES
from ellipcli.change.baseline.accepting import Acceptance
from ellipcli.change.baseline.contents import Contents
from ellipcli.common.phrases import counted, listing, quote

_MOST_BATCHES_NAMED = 10
_MOST_COLUMNS_NAMED = 3
_HEADINGS = {ColumnKind.TIME: "Times", ColumnKind.TEXT: "Text"}


class Receipt(NamedTuple):
    """A new baseline, and what there is to say of it."""

    contents: Contents
    # The titles of the batches that have too few rows to be accepted.
    too_small: list[str]
    warnings: list[str]
    # For the terminal, each with its heading.
    lines: list[tuple[str, str]]

    @classmethod
    def of(
        cls,
        contents: Contents,
        acceptance: Acceptance,
        batches: int,
        title_of: Callable[[int], str],
    ) -> "Receipt":
        """Of so many `batches`. `title_of` names one by its place in the log."""
        return cls(
            contents,
            list(map(title_of, acceptance.too_small)),
            list(_warnings(acceptance, title_of)),
            list(_lines(contents, acceptance, batches, title_of)),
        )


def _warnings(acceptance: Acceptance, title_of: Callable[[int], str]) -> Iterator[str]:
    for place, by_column in list(acceptance.odd.items())[:_MOST_BATCHES_NAMED]:
        parts = []
        for column, aspects in list(by_column.items())[:_MOST_COLUMNS_NAMED]:
            names = ", ".join(dict.fromkeys(aspects))
            parts.append(f"{names} of {quote(column)}" if column else names)
        if (more := len(by_column) - _MOST_COLUMNS_NAMED) > 0:
            parts.append(f"and {counted(more, 'more column')}")
        what = "; ".join(parts)
        yield (
            f"{title_of(place)} is far from the other accepted batches, and was set "
            f"aside in: {what}"
        )
    if (more := len(acceptance.odd) - _MOST_BATCHES_NAMED) > 0:
        others = counted(more, "more batch was", "more batches were")
        yield f"{others} set aside in some aspect"


def _lines(
    contents: Contents,
    acceptance: Acceptance,
    batches: int,
    title_of: Callable[[int], str],
) -> Iterator[tuple[str, str]]:
    left_out = {*acceptance.too_small, *acceptance.incomplete}
    of_keys = f" of {counted(len(contents.keys), 'key')}" if contents.keys else ""
    yield "Accepted", counted(batches - len(left_out), "batch", "batches") + of_keys
    yield "Numbers", ", ".join(contents.record.measurements)
    lines = contents.by_key[None]
    headings = ("Labels", "Text", "Times", "Skipped")
    listed: dict[str, list[str]] = {heading: [] for heading in headings}
    for name, kind, skipped, _ in contents.record.columns:
        if labels := lines.get(name, {}).get(LabelShares.field):
            listed["Labels"].append(f"{name} ({len(labels)})")
        elif kind in _HEADINGS:
            listed[_HEADINGS[kind]].append(name)
        elif skipped:
            listed["Skipped"].append(f"{name} ({skipped})")
    for heading, names in listed.items():
        if names:
            yield heading, ", ".join(names)
    by_cause = {
        "incomplete": acceptance.incomplete,
        "too few rows": acceptance.too_small,
    }
    for why, places in by_cause.items():
        if places:
            yield "Left out", f"{listing(list(map(title_of, places)))} ({why})"
    tested = sum(shape["batches"] for shape in lines[None][SHAPES.field])
    if tested <= lines[None]["batches"] / 2:
        yield "Shape", "cannot be tested in most of these batches; all else is watched"
