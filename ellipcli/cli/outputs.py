"""Output files: refuse a bad path before the work, and replace each in one step."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from ellipcli.cli.own_files import REPORT, ROWS, require_ours
from ellipcli.common.atomic import replacing
from ellipcli.common.choices import ReportFormat
from ellipcli.errors import EllipcliError, OptionError
from ellipcli.reports import writer

if TYPE_CHECKING:
    from ellipcli.reading.sources import Source
    from ellipcli.reports.report import Report

_Format = TypeVar("_Format")


def check_outputs(
    paths: Sequence[Path], formats: Mapping[str, _Format], flag: str = "--output"
) -> dict[Path, _Format]:
    """Each path with the format that its extension picks."""
    # A shell leaves the ~ in --output=~/x alone.
    paths = [Path(os.path.expanduser(path)) for path in paths]
    for path in paths:
        if path.suffix.lower() not in formats:
            raise OptionError(
                f"{flag} {path}: the extension picks the format; use one of "
                f"{', '.join(formats)}"
            )
        target = Path(os.path.realpath(path))
        try:
            if not target.parent.is_dir():
                raise OptionError(
                    f"{flag} {path}: there is no folder {path.parent}; create it first"
                )
            may_be_replaced = target.is_file() and os.access(target, os.W_OK)
            if target.exists() and not may_be_replaced:
                raise OptionError(
                    f"{flag} {path} is not a file that may be replaced; choose "
                    "another name"
                )
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise OptionError(
                f"{flag} {path}: cannot write there ({error.strerror}); choose "
                "another place"
            ) from error
    return {path: formats[path.suffix.lower()] for path in paths}


def files_read(
    paths: Sequence[str],
    sources: "Sequence[Source]" = (),
    settings: Sequence[object] = (),
) -> list[Path | int]:
    """The paths as typed, the files of their `sources`, and the paths in `settings`.

    Standard input is given by its descriptor.
    """
    typed: list[Path | int] = [0 if path == "-" else Path(path) for path in paths]
    locations = (file.location for source in sources for file in source.files)
    data = [Path(found.path) for found in locations if found and not found.store]
    return [*typed, *data, *(path for path in settings if isinstance(path, Path))]


def is_input(path: Path, inputs: Sequence[Path | int]) -> bool:
    return path.exists() and any(_is_same_file(source, path) for source in inputs)


def guard_outputs(
    outputs: Sequence[tuple[str, Path]],
    paths: Sequence[str],
    inputs: Sequence[Path | int],
) -> None:
    """Refuse any output, given with its flag, that would destroy something.

    `paths` are the run's arguments, and `inputs` the files and descriptors that it
    reads. Links count too.
    """
    from ellipcli.change.baseline.file import require_replaceable
    from ellipcli.reading.formats.delta import DELTA_LOG

    folders = [Path(path) for path in paths if os.path.isdir(path)]
    for number, (flag, path) in enumerate(outputs):
        target = Path(os.path.realpath(path))
        for other_flag, other in outputs[:number]:
            has_same_content = (other_flag, other.suffix) == (flag, path.suffix)
            if _is_same_file(other, path) and not has_same_content:
                raise OptionError(
                    f"{flag} {path} is the same file as {other_flag} {other}; choose "
                    "another name"
                )
        if is_input(path, inputs):
            raise OptionError(
                f"{flag} {path} would overwrite an input; choose another name"
            )
        in_table = any((folder / DELTA_LOG).is_dir() for folder in target.parents)
        is_table_file = in_table and target.suffix.lower() == ".parquet"
        if DELTA_LOG in target.parts or is_table_file:
            raise OptionError(
                f"{flag} {path} is inside a Delta table, which it would damage; put "
                "it elsewhere"
            )
        inside = any(target.is_relative_to(folder.resolve()) for folder in folders)
        looks_like_data = path.suffix.lower() in (".csv", ".txt", ".parquet")
        is_hidden = path.name.startswith((".", "_"))
        if inside and looks_like_data and not is_hidden:
            raise OptionError(
                f"{flag} {path} is inside an input folder, where it would be read as "
                "data; put it elsewhere"
            )
        if flag == "--save-baseline":
            require_replaceable(path)
        else:
            require_ours(flag, path, ROWS if flag == "--rows-output" else REPORT)


def _is_same_file(one: Path | int, other: Path) -> bool:
    """Whether two paths lead to one file.

    One that does not exist yet can be the same only by its path.
    """
    try:
        return os.path.samestat(os.stat(one), other.stat())
    except OSError:
        if isinstance(one, int):
            return False
        return os.path.realpath(one) == os.path.realpath(other)


def write_report(
    kind: ReportFormat, report: "Report", stream: BinaryIO, *, jenkins: bool
) -> None:
    style = {"for_jenkins": jenkins} if kind is ReportFormat.JUNIT else {}
    writer(kind)(report, stream, **style)


def write_file(path: Path, write: Callable[[BinaryIO], object]) -> None:
    try:
        with replacing(path) as stream:
            write(stream)
    except OSError as error:
        cause = error.strerror or error
        raise EllipcliError(f"cannot write {path} ({cause})") from error
