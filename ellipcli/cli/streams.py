"""Standard output carries the report alone. Everything else goes to standard error."""

import errno
import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import BinaryIO

from ellipcli.common.phrases import visible, without_commands
from ellipcli.errors import EllipcliError
from ellipcli.version import __version__


class ExitCode(IntEnum):
    PASSED = 0
    REJECTED = 1
    BAD_CALL = 2
    UNTESTED = 3
    BUG = 70


def tell(kind: str | None, message: str) -> None:
    if sys.stderr is not None:
        line = visible(f"{kind}: {message}" if kind else message)
        try:
            print(without_commands(line), file=sys.stderr, flush=True)
        except OSError:
            _silence(sys.stderr.fileno())


def report_bug() -> ExitCode:
    """Show the exception that is being handled."""
    for line in traceback.format_exc().splitlines():
        tell(None, line)
    tell(
        "error",
        f"this is a bug in ellipcli {__version__}, not a verdict on your data; please "
        "report it",
    )
    return ExitCode.BUG


def to_stdout(write: Callable[[BinaryIO], object]) -> None:
    """Write to standard output.

    A reader that has gone, as with `| head`, is no error and leaves the exit code
    alone.
    """
    if sys.stdout is None:
        return
    try:
        write(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError as error:
        _silence(sys.stdout.fileno())
        # On Windows, writing to a closed pipe is an "invalid argument".
        closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
        if not (isinstance(error, BrokenPipeError) or closed_on_windows):
            raise EllipcliError(
                f"cannot write to standard output: {error.strerror or error}"
            ) from error


def print_line(text: str) -> None:
    to_stdout(lambda stream: stream.write(os.fsencode(text) + b"\n"))


def streams_are_merged() -> bool:
    """Whether standard output and error go to one terminal, pipe or file."""
    with suppress(OSError, ValueError, AttributeError):
        out = os.fstat(sys.stdout.fileno())
        err = os.fstat(sys.stderr.fileno())
        if not out.st_ino:  # on Windows, no pipe or console has a number
            return sys.stdout.isatty() and sys.stderr.isatty()
        return os.path.samestat(out, err)
    return False


@contextmanager
def show_warnings() -> Iterator[None]:
    """Show what the library logs about the run itself, such as a broken cache."""
    logger = logging.getLogger("ellipcli")
    handler = _WarningHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("warning", record.getMessage())


def _silence(descriptor: int) -> None:
    """Send a broken stream to nowhere.

    Otherwise Python's last flush fails too, and changes the exit code.
    """
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
