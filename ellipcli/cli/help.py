"""Help text: the examples first, and the options by topic.

`test -h` has only those that most people need.
"""

from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand

from ellipcli.options import DECLARATIONS
from ellipcli.options.declarations import RARE_TOPICS

_WANTS_BRIEF = "ellipcli.brief_help"


class TopicCommand(TyperCommand):
    """A command whose plain help groups its options by topic.

    The annotations are loose, as Typer's Click is private.
    """

    def format_help(self, ctx: Any, formatter: Any) -> None:
        examples, _, more = (self.epilog or "").partition("\n\n")
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        _write_text(formatter, examples)
        self.format_options(ctx, formatter)
        _write_text(formatter, more)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for topic, parameters in by_topic(self.get_params(ctx)):
            records = [_record(parameter, ctx) for parameter in parameters]
            with formatter.section(topic):
                formatter.write_dl(records, col_max=24)


class BriefCommand(TopicCommand):
    """A command whose -h fits on one screen."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_WANTS_BRIEF] = "--help" not in args
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if not ctx.meta.get(_WANTS_BRIEF):
            return super().format_options(ctx, formatter)
        records = []
        for parameter in self.get_params(ctx):
            declared = DECLARATIONS.get(parameter.name or "")
            if declared and declared.brief:
                flags = ", ".join(sorted(parameter.opts, key=len))
                usage = f"{flags} {parameter.metavar or ''}".strip()
                records.append((usage, declared.brief))
        with formatter.section("Common options"):
            formatter.write_dl([*records, ("--help", "Show all options.")], col_max=24)


def by_topic(parameters: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    """The parameters under their topics, as declared, but with rare topics last."""
    topics: dict[str, list[Any]] = {}
    for parameter in (parameter for parameter in parameters if not parameter.hidden):
        fallback = "Arguments" if parameter.param_type_name == "argument" else "General"
        topic = getattr(parameter, "rich_help_panel", None) or fallback
        topics.setdefault(topic, []).append(parameter)
    yield from sorted(topics.items(), key=lambda entry: entry[0] in RARE_TOPICS)


def _record(parameter: Any, ctx: Any) -> tuple[str, str]:
    if parameter.param_type_name != "argument":
        return parameter.get_help_record(ctx)
    # Typer would show an argument's Python type after its name.
    name = parameter.metavar if parameter.nargs == 1 else f"{parameter.metavar}..."
    return name, parameter.help


def _write_text(formatter: Any, text: str) -> None:
    if text:
        formatter.write_paragraph()
        formatter.write_text(text)
