"""Output files: refuse a bad path before the work starts, and replace each in one step."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from ellipcli.common.atomic import replacing
from ellipcli.errors import EllipcliError, OptionError

_Format = TypeVar("_Format")


def check_outputs(paths: Sequence[Path], formats: Mapping[str, _Format], flag: str = "--output") -> dict[Path, _Format]:
    """Each path with the format that its extension picks."""
    paths = [Path(os.path.expanduser(path)) for path in paths]  # a shell leaves the ~ in --output=~/x alone
    for path in paths:
        if path.suffix.lower() not in formats:
            raise OptionError(f"{flag} {path}: the extension picks the format; use one of {', '.join(formats)}")
        target = Path(os.path.realpath(path))
        try:
            if not target.parent.is_dir():
                raise OptionError(f"{flag} {path}: there is no folder {path.parent}; create it first")
            if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                raise OptionError(f"{flag} {path} is not a file that may be replaced; choose another name")
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise OptionError(f"{flag} {path}: cannot write there ({error.strerror}); choose another place") from error
    return {path: formats[path.suffix.lower()] for path in paths}


def protect_inputs(
    outputs: Iterable[Path], inputs: Sequence[Path | int], folders: Sequence[Path], flag: str = "--output"
) -> None:
    """Links count too. A report inside an input folder would be read as data by the next run."""
    for path in outputs:
        for source in inputs if path.exists() else ():
            with suppress(OSError):
                if os.path.samestat(os.stat(source), path.stat()):
                    raise OptionError(f"{flag} {path} would overwrite an input; choose another name")
        inside = any(Path(os.path.realpath(path)).is_relative_to(folder.resolve()) for folder in folders)
        if inside and path.suffix.lower() in (".csv", ".txt", ".parquet") and path.name[0] not in "._":
            raise OptionError(
                f"{flag} {path} is inside an input folder, where it would be read as data; put it elsewhere"
            )


def write_file(path: Path, write: Callable[[BinaryIO], object]) -> None:
    try:
        with replacing(path) as stream:
            write(stream)
    except OSError as error:
        raise EllipcliError(
            f"cannot write {path} ({error.strerror or error}); any earlier file is untouched"
        ) from error
