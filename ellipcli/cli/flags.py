"""Turn the declared options into a command's flags."""

import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from ellipcli.common.messages import flag_of
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.kinds import Switch

if TYPE_CHECKING:
    from ellipcli.common.runtime import Runtime

_Outcome = TypeVar("_Outcome")
CONFIG = ("config", "no_config")
RUNNING = ("quiet", "jobs", "scheduler", "cache_dir")


def option(topic: str, metavar: str | None, text: str, *flags: str, **more: Any) -> Any:
    """A flag, under a topic of the help. The text gives any default in words."""
    return typer.Option(
        *flags,
        metavar=metavar,
        help=text,
        rich_help_panel=topic,
        show_default=False,
        **more,
    )


RecordsFormat = Annotated[
    Literal["table", "json", "csv"],
    option("Output", "FORMAT", "table (default), json or csv.", "--format"),
]
ProcessFlag = Annotated[
    str | None,
    option(
        "Real rows",
        "NAME",
        "Make the rows dependent: ar, one-direction, cycle, overlap, season or walk, "
        "as in ar:0.5.",
    ),
]
RoundFlag = Annotated[
    float,
    option(
        "Real rows",
        "STEP",
        "Round to multiples of this. A normal column's deviation is 1.",
        "--round",
    ),
]


def completer(words: Iterable[str]) -> Callable[[str], list[str]]:
    def complete(incomplete: str) -> list[str]:
        return [word for word in words if word.startswith(incomplete)]

    return complete


def with_flags(
    *names: str, on_failure: Callable[..., None] | None = None
) -> Callable[[Callable[..., _Outcome]], Callable[..., _Outcome]]:
    """Give a command these options as flags.

    Its first argument gets those that were typed, ready for `Options`. With the flags
    of `CONFIG`, it also gets what a config file says of them.

    If anything fails, `on_failure` gets the error, the options as far as they are
    known, and the command's own arguments.
    """

    # A switch is undone by its own opposite. Every other key of a config file gets a
    # --no-... flag.
    undoable = [
        name
        for name in names
        if "config" in names and DECLARATIONS[name].in_config and not _is_switch(name)
    ]

    def decorate(command: Callable[..., _Outcome]) -> Callable[..., _Outcome]:
        @wraps(command)
        def run(**arguments: Any) -> _Outcome:
            given = {name: None for name in undoable if arguments.pop(f"no_{name}")}
            typed = {
                name: value
                for name in names
                if (value := arguments.pop(name)) is not None and value != []
            }
            try:
                for name, value in typed.items():
                    given[name] = DECLARATIONS[name].kind.from_flag(
                        value, flag_of(name)
                    )
                given = _with_config(given, names) if "config" in names else given
                return command(given, **arguments)
            except Exception as error:
                if on_failure:
                    on_failure(error, typed | given, **arguments)
                raise

        parameters = list(signature(command).parameters.values())[1:]
        parameters += map(_parameter, names)
        parameters += map(_undoing_parameter, undoable)
        run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        return run

    return decorate


def _with_config(given: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    from ellipcli.cli.config import with_config

    return {
        name: value
        for name, value in with_config(given).items()
        if name in names or name not in DECLARATIONS
    }


def _is_switch(name: str) -> bool:
    return isinstance(DECLARATIONS[name].kind, Switch)


def _parameter(name: str) -> Parameter:
    declared = DECLARATIONS[name]
    flag = str(flag_of(name))
    if _is_switch(name) and declared.in_config:
        flag += "/" + flag_of(f"no_{name}")
    flags = filter(None, [flag, declared.short_flag])
    completion = completer(declared.kind.words) if declared.kind.words else None
    shown = option(
        declared.topic,
        declared.metavar,
        declared.help,
        *flags,
        autocompletion=completion,
    )
    annotation = Annotated[declared.kind.flag_type | None, shown]  # type: ignore[name-defined]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _undoing_parameter(name: str) -> Parameter:
    key = f"no_{name}"
    hidden = typer.Option(False, str(flag_of(key)), hidden=True)
    return Parameter(key, Parameter.KEYWORD_ONLY, default=hidden, annotation=bool)


def start_runtime(options: Options) -> AbstractContextManager["Runtime"]:
    """The runtime that the options ask for, with progress bars on a terminal."""
    from ellipcli.batching.workers.starting import open_runtime

    if options.quiet or sys.stderr is None or not sys.stderr.isatty():
        return open_runtime(options.jobs, options.scheduler, options.cache_dir)
    from ellipcli.cli.progress import Bars

    return open_runtime(options.jobs, options.scheduler, options.cache_dir, Bars())
