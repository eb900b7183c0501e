"""How wide the text on a screen or in a pipe is."""

import io

import pytest

from ellipcli.reports.screen import console_on


@pytest.mark.parametrize(("is_terminal", "columns", "width"), [(True, 60, 60), (True, 200, 110), (False, 60, 80)])
def test_text_fits_a_terminal_and_has_one_width_in_a_pipe(monkeypatch, is_terminal, columns, width):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("TERM", "xterm")
    stream = io.BytesIO()
    stream.isatty = lambda: is_terminal
    with console_on(stream) as console:
        console.print("x" * 300)
    assert len(stream.getvalue().splitlines()[0]) == width
