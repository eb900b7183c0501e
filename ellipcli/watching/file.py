"""A baseline on disk: JSON, with a line for each key and for each of its columns, so
that a diff shows what changed.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ellipcli.common.messages import Message
from ellipcli.errors import OptionError
from ellipcli.version import __version__
from ellipcli.watching.damage import DamagedFieldError, checksum
from ellipcli.watching.formats import MARK, known_formats, migrated
from ellipcli.watching.lines import lines_of
from ellipcli.watching.model import Contents


def is_baseline(path: Path) -> bool:
    """Whether a file starts as a baseline does, even if it is damaged further on."""
    with path.open("rb") as stream:
        start = stream.read(2**16)
    return (
        start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        and f'"{MARK}"'.encode() in start
    )


def require_replaceable(path: Path) -> None:
    try:
        has_content = path.exists() and path.stat().st_size > 0
        if has_content and not (path.is_file() and is_baseline(path)):
            raise OptionError(
                f"{path} is no baseline, so it is not replaced by one; choose another "
                "name"
            )
    except OSError as error:
        raise OptionError(
            f"{path} cannot be read ({error.strerror}), so it is not replaced; choose "
            "another name"
        ) from error


def read_baseline(path: Path) -> tuple[Contents, bytes]:
    """The baseline in a file, and the file's text.

    Raises OptionError if it cannot be read, is damaged, or is of a newer format.
    """
    cure = Message(
        "accept the data again with {--save-baseline}", save_baseline=str(path)
    )
    try:
        text = path.read_bytes()
        return migrated(text), text
    except OSError as error:
        template = "{--baseline} cannot be read ({why}); check the path, or {cure}"
        why = error.strerror
    except DamagedFieldError as error:
        template = "{--baseline} is damaged: {why}; restore it, or {cure}"
        why = str(error)
    except OptionError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        template = (
            "{--baseline} is not a baseline, or is damaged ({why}); restore it, or "
            "{cure}"
        )
        why = str(error)
    raise OptionError(Message(template, baseline=str(path), why=why, cure=cure))


def text_of(contents: Contents) -> bytes:
    """The file of newly accepted data, in today's format."""
    version, layout = max(known_formats().items())
    document: dict[str, Any] = {
        MARK: version,
        "ellipcli_version": __version__,
        "columns": contents.columns,
        "settings": {name: contents.settings[name] for name in layout.settings},
        "cut": contents.cut,
        "warnings": contents.warnings,
        "accepted": list(map(vars, contents.shapes)),
        "watched": list(lines_of(contents, layout.aspects)),
        "record": list(_record_lines(contents)),
        "time": {
            "columns": contents.record.time,
            "date_order": contents.record.date_order,
        },
    }
    document["checksum"] = checksum(json.dumps(document))
    lines = []
    for name in layout.fields:
        text = json.dumps(document[name], allow_nan=False)
        if name in ("record", "accepted", "watched") and document[name]:
            text = (
                "[\n"
                + ",\n".join(f"    {json.dumps(entry)}" for entry in document[name])
                + "\n  ]"
            )
        lines.append(f'  "{name}": {text}')
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _record_lines(contents: Contents) -> Iterator[dict[str, Any]]:
    for column in contents.record.columns:
        line = column._asdict() | {"labels": contents.labels.get(column.name)}
        yield {name: value for name, value in line.items() if value}
