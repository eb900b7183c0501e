"""Write the references of the commands and of the API, from the code.

Run by `make reference`.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from textwrap import dedent
from typing import Any

import typer.main

import ellipcli
from ellipcli.cli.help import by_topic
from ellipcli.cli.main import app
from ellipcli.options.declarations import DECLARATIONS

DOCS = Path(__file__).parent.parent / "docs"
_NOTICE = "<!-- Written by `make reference`. Change the code, not this page. -->"
_CODE_IN_HELP = re.compile(r"(?<![\w`-])(--[a-z-]+(?:KEY)?|\$\w+|\[tool\.ellipcli\])")
_FUNCTIONS = ("check", "check_groups", "accept")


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
    described: set[str] = set()
    for name, command in commands():
        yield f"## `{name}`\n\n{command.help}"
        shared = [one for one in command.params if _row(one) in described]
        own = [one for one in command.params if one not in shared]
        for topic, parameters in by_topic(own):
            yield f"### {topic}" if name == "ellipcli test" else f"**{topic}**"
            yield "\n".join(map(_row, parameters))
            described.update(map(_row, parameters))
        if shared:
            flags = ", ".join(f"`{parameter.opts[0]}`" for parameter in shared)
            yield f"As above: {flags}."
        if command.epilog:
            yield "```text\n" + command.epilog.replace("\b\n", "").strip() + "\n```"


def _row(parameter: Any) -> str:
    flags = [*parameter.opts, *parameter.secondary_opts]
    if parameter.param_type_name == "argument":
        flags = []
    typed = f"{', '.join(flags)} {parameter.metavar or ''}".strip()
    return f"- `{typed}`: " + _CODE_IN_HELP.sub(r"`\1`", parameter.help or "")


def api_reference() -> Iterator[str]:
    yield (
        f"# API reference\n\n{_NOTICE}\n\nThese are the docstrings. "
        "[Python](python.md) shows how to use them."
    )
    public = [name for name in ellipcli.__all__ if name[0] != "_"]
    # Functions first, then classes, and exceptions last.
    for name in sorted(public, key=lambda name: (name[0].isupper(), "Error" in name)):
        summary, sections = _docstring(name)
        yield f"## `{name}`\n\n{summary}"
        for title, entries in sections.items():
            if title == "Examples":  # the guide has its own
                continue
            has_keywords = title == "Parameters" and name in _FUNCTIONS
            own = [one for one in entries if not (has_keywords and _is_keyword(one))]
            lines = [_item(title, entry) for entry in own]
            lines += ["- The [keywords](#keywords) below."] * has_keywords
            yield f"**{title}**\n\n" + "\n".join(lines)
    yield (
        "## Keywords\n\nEach means what its [flag](commands.md#ellipcli-test) does. "
        "Where a flag takes names with commas between them, pass a list."
    )
    yield from _keywords()


def _keywords() -> Iterator[str]:
    """The keywords with their types, by the functions that take them."""
    takers = defaultdict(list)
    for name in _FUNCTIONS:
        for entry in filter(_is_keyword, _docstring(name)[1]["Parameters"]):
            takers[entry.partition("\n")[0]].append(f"`{name}`")
    items = defaultdict(list)
    for head, names in takers.items():
        items[", ".join(names)].append(_item("Parameters", head))
    for names, lines in items.items():
        yield f"**For {names}**\n\n" + "\n".join(lines)


def _docstring(name: str) -> tuple[str, dict[str, list[str]]]:
    """A public name's summary, and the entries of each section in NumPy's style."""
    text = inspect.getdoc(getattr(ellipcli, name)) or ""
    summary, *rest = re.split(r"(?m)^(\w+)\n-+\n", text)
    entries = (re.split(r"\n(?=\S)", dedent(body).strip()) for body in rest[1::2])
    return summary.strip(), dict(zip(rest[::2], entries, strict=True))


def _is_keyword(entry: str) -> bool:
    return entry.partition(" : ")[0] in DECLARATIONS


def _item(title: str, entry: str) -> str:
    head, _, body = entry.partition("\n")
    text = " ".join(body.split())
    if title == "References":
        return "- " + re.sub(r"\.\. \[\d+\] ", "", f"{head} {text}")
    name, _, kind = head.partition(" : ")
    lead = f"- `{name}`"
    if kind:
        lead += f" (`{kind.removesuffix(', optional')}`)"
    return f"{lead}: {text}" if text else lead


def pages() -> dict[Path, str]:
    parts = {"commands.md": command_reference(), "api.md": api_reference()}
    return {DOCS / name: "\n\n".join(blocks) + "\n" for name, blocks in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
