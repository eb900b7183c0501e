"""Progress bars on standard error, when it is a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)

# Quick steps finish without a flash of a bar.
_DELAY_SECONDS = 0.3


class Bars:
    """Nested steps share one display, which leaves nothing behind."""

    def __init__(self) -> None:
        self._display = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            TextColumn("left"),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )

    @contextmanager
    def __call__(self, description: str, total: int) -> Iterator[Callable[[int], None]]:
        display = self._display
        task = display.add_task(description, total=total or None, visible=False)

        def show() -> None:
            display.update(task, visible=True)
            display.start()

        timer = threading.Timer(_DELAY_SECONDS, show)
        timer.start()
        try:
            yield lambda done: display.advance(task, done)
        finally:
            timer.cancel()
            timer.join()
            display.remove_task(task)
            if not display.tasks and display.live.is_started:
                display.stop()
