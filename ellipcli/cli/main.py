"""The program: its commands, and the one place where errors become exit codes."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import Annotated, Any, NoReturn

import typer

from ellipcli.cli import cache, null_table, power, simulate, test
from ellipcli.cli.address_space import is_shortage, prepare_for_limit, shortage_message
from ellipcli.cli.failure import ReportingCommand
from ellipcli.cli.help import TopicCommand
from ellipcli.cli.streams import ExitCode, print_line, report_bug, show_warnings, tell
from ellipcli.errors import EllipcliError
from ellipcli.version import __version__

_EPILOG = """\b
Examples:
  ellipcli test data.csv
  ellipcli test data.parquet --by machine -o report.html
  ellipcli test -h
"""
# Plain help starts several times faster than Rich's.
_STYLE: dict[str, Any] = {
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "no_args_is_help": True,
    "context_settings": {"help_option_names": ["-h", "--help"]},
}


class _Stop(BaseException):
    """A signal asked the program to end."""


def _guarded(command: Callable[..., ExitCode | None]) -> Callable[..., None]:
    """The command with its errors turned into our exit codes.

    Typer would give 1 for some, which here means a rejection.
    """

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> NoReturn:
        try:
            prepare_for_limit()
            with show_warnings():
                code = command(*args, **kwargs) or ExitCode.PASSED
        except EllipcliError as error:
            tell("error", str(error))
            code = ExitCode.BAD_CALL
        except Exception as error:
            if is_shortage(error):
                tell("error", shortage_message())
                code = ExitCode.BAD_CALL
            else:
                code = report_bug()
        raise typer.Exit(code)

    return run


def _show_version(asked: bool) -> None:
    if asked:
        print_line(f"ellipcli {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version and exit.",
        ),
    ] = False,
) -> None:
    """Check whether data are elliptical or normal, and whether they have changed."""


app = typer.Typer(name="ellipcli", callback=_root, epilog=_EPILOG, **_STYLE)


def _add_command(name: str, module: Any, kind: type[TopicCommand]) -> None:
    app.command(name, cls=kind, epilog=module.EPILOG)(_guarded(module.run))


_add_command("test", test, ReportingCommand)
_add_command("null-table", null_table, TopicCommand)
_add_command("simulate", simulate, TopicCommand)
_add_command("power", power, TopicCommand)
_cache = typer.Typer(help="Look after the cache of null tables.", **_STYLE)
_cache.command("list")(_guarded(cache.list_tables))
_cache.command("path")(_guarded(cache.show_path))
_cache.command("clear")(_guarded(cache.clear_tables))
app.add_typer(_cache, name="cache")


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    # Unwinding removes temporary files. If a library holds it up or swallows it, the
    # alarm ends the wait.
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, lambda *_: _die(number))
        signal.setitimer(signal.ITIMER_REAL, 0.7)
    raise _Stop(number)


def _die(number: int) -> NoReturn:
    """End at once, without waiting for the threads."""
    # A shell leaves its loop only if we die of the signal.
    if number == signal.SIGINT and os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)


def main() -> NoReturn:
    # Figures go to files. A notebook's backend, which its shell commands inherit, may
    # not be installed here.
    os.environ["MPLBACKEND"] = "agg"
    # Set before NumPy loads, this also saves starting a pool of BLAS threads that would
    # never be used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # NumPy's BLAS on macOS, Accelerate, can be limited only before it is loaded.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    # Imports and results make many objects and few cycles, and at the exit nothing is
    # worth collecting.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            # A shell shields its background jobs from Ctrl-C.
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _stop)
        app(prog_name="ellipcli")
    except _Stop as stop:
        tell(None, "interrupted")
        _die(stop.args[0])
    except SystemExit as ending:
        # As in `ellipcli --help | true`.
        closed_pipe = isinstance(ending.__context__, BrokenPipeError)
        sys.exit(0 if closed_pipe else ending.code)
    except BaseException:
        # A panic of a library is no Exception, and Python would exit with 1.
        sys.exit(report_bug())
    sys.exit(ExitCode.PASSED)
