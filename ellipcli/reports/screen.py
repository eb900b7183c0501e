"""Rich, set up so that users' text stays text, and piped output never varies."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from ellipcli.common.phrases import visible, without_commands

_PIPED_WIDTH = 80
_MAX_WIDTH = 110


@contextmanager
def console_on(stream: BinaryIO) -> Iterator[Console]:
    terminal = stream.isatty()
    styled = terminal and not os.environ.get("NO_COLOR")
    console = Console(
        force_terminal=styled,
        color_system="auto" if styled else None,
        no_color=not styled,
        markup=False,
        highlight=False,
        emoji=False,
    )
    console.width = min(console.width, _MAX_WIDTH) if terminal else _PIPED_WIDTH
    with console.capture() as capture:
        yield console
    # Wrapping may bring any word to the start of a line.
    lines = without_commands(capture.get()).splitlines()
    text = "".join(line.rstrip() + "\n" for line in lines)
    encoding = sys.stdout.encoding if terminal else "utf-8"
    stream.write(text.encode(encoding, "backslashreplace"))


def plain(text: str, style: str = "") -> Text:
    return Text(visible(text), style, overflow="fold")


def grid(
    headings: Sequence[str],
    rows: Iterable[Sequence[str | Text]],
    left: Sequence[int] = (0,),
) -> Table:
    """A table with no rules.

    Columns not in `left` are numbers. Empty headings give no heading row.
    """
    table = Table(
        box=None, show_header=any(headings), header_style="bold", pad_edge=False
    )
    for place, heading in enumerate(headings):
        justify: JustifyMethod = "left" if place in left else "right"
        table.add_column(plain(heading), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(plain(cell) if isinstance(cell, str) else cell for cell in row))
    return table
