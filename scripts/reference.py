"""Write the command reference from the commands, and the API reference from the
docstrings.

Run by `make reference`.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import dedent
from typing import Any

import typer.main

import ellipcli
from ellipcli.cli.help import by_topic
from ellipcli.cli.main import app

DOCS = Path(__file__).parent.parent / "docs"
_NOTICE = "<!-- Written by `make reference`. Change the code, not this page. -->"


def commands(command: Any = None, name: str = "ellipcli") -> Iterator[tuple[str, Any]]:
    command = command or typer.main.get_command(app)
    yield name, command
    for child_name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {child_name}")


def command_reference() -> Iterator[str]:
    yield (
        f"# Command reference\n\n{_NOTICE}\n\nEvery option is described here, in the "
        "words of `--help`. [Running](usage.md) has the exit codes and the config "
        "file."
    )
    for name, command in commands():
        yield f"## `{name}`\n\n{command.help}"
        for topic, parameters in by_topic(command.params):
            yield f"### {topic}" if name == "ellipcli test" else f"**{topic}**"
            yield "| Write | Meaning |\n|---|---|\n" + "\n".join(map(_row, parameters))
        if command.epilog:
            yield "```text\n" + command.epilog.replace("\b\n", "").strip() + "\n```"


def _row(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        flags = []
    else:
        flags = [*parameter.opts, *parameter.secondary_opts]
    typed = " ".join(
        filter(None, [", ".join(flags), (parameter.metavar or "").replace("|", "/")])
    )
    text = re.sub(
        r"(?<![\w`-])(--[a-z-]+(?:KEY)?|\$\w+|\[tool\.ellipcli\])",
        r"`\1`",
        parameter.help,
    )
    return f"| `{typed}` | {text} |"


def api_reference() -> Iterator[str]:
    yield (
        f"# API reference\n\n{_NOTICE}\n\nThese are the docstrings. "
        "[Python](python.md) shows how to use them."
    )
    named = {
        name: getattr(ellipcli, name) for name in ellipcli.__all__ if name[0] != "_"
    }
    for name, thing in sorted(
        named.items(),
        key=lambda entry: (inspect.isclass(entry[1]), "Error" in entry[0]),
    ):
        summary, *sections = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(thing) or "")
        yield f"## `{name}`\n\n{summary.strip()}"
        for title, body in zip(sections[::2], sections[1::2], strict=True):
            yield f"**{title}**\n\n{_section(title, dedent(body).strip())}"


def _section(title: str, body: str) -> str:
    """One section of a docstring in NumPy's style."""
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    items = []
    for entry in re.split(r"\n(?=\S)", body):
        head, _, text = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        kind = kind.removesuffix(", optional")
        if title == "References":
            lead = re.sub(r"\.\. \[\d+\] ", "", head)
        else:
            lead = f"`{name}`" + f" (`{kind}`)" * bool(kind)
        joint = " " if title == "References" else ": "
        items.append("- " + joint.join(filter(None, [lead, " ".join(text.split())])))
    return "\n".join(items)


def pages() -> dict[Path, str]:
    parts = {"commands.md": command_reference(), "api.md": api_reference()}
    return {DOCS / name: "\n\n".join(blocks) + "\n" for name, blocks in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
