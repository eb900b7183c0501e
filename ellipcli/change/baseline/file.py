"""A baseline on disk.

It is JSON, with a line for each key and for each of its columns, so that a diff shows
what changed.
"""

import json
from pathlib import Path

from ellipcli.change.baseline.contents import Contents
from ellipcli.change.baseline.damage import DamagedFieldError
from ellipcli.change.baseline.formats import MARK, contents_in, document_of
from ellipcli.common.messages import Message
from ellipcli.errors import OptionError


def is_baseline(path: Path) -> bool:
    """Whether a file starts as a baseline does, even if it is damaged further on."""
    with path.open("rb") as stream:
        start = stream.read(2**16)
    is_object = start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return is_object and f'"{MARK}"'.encode() in start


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
    template = "accept the data again with {--save-baseline}"
    cure = Message(template, save_baseline=str(path))
    try:
        text = path.read_bytes()
        return contents_in(text), text
    except OSError as error:
        template = "{--baseline} cannot be read ({why}); check the path, or {cure}"
        why = error.strerror
    except DamagedFieldError as error:
        template = "{--baseline} is damaged: {why}; restore it, or {cure}"
        why = str(error)
    except OptionError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
    ) as error:
        template = (
            "{--baseline} is not a baseline, or is damaged ({why}); restore it, or "
            "{cure}"
        )
        why = str(error)
    raise OptionError(Message(template, baseline=str(path), why=why, cure=cure))


def text_of(contents: Contents) -> bytes:
    """The file of newly accepted data, in today's format."""
    lines = []
    for name, value in document_of(contents).items():
        text = json.dumps(value, allow_nan=False)
        if name in ("record", "watched", "whole") and value:
            entries = ",\n".join(f"    {json.dumps(entry)}" for entry in value)
            text = f"[\n{entries}\n  ]"
        lines.append(f'  "{name}": {text}')
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
