"""A baseline, and whether a run can be compared with it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ellipcli.common.atomic import replacing
from ellipcli.common.messages import Message, flag_of, join_messages
from ellipcli.errors import OptionError
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.options.kinds import FilePath, ScatterMatrix, Vector
from ellipcli.watching import file
from ellipcli.watching.aspects.shapes import SHAPES
from ellipcli.watching.model import Contents, is_cut_alike
from ellipcli.watching.watched import Watched

_ACCEPT_AGAIN = Message("accept the data again with {--save-baseline}")
_SELECTING = (
    "columns",
    "exclude",
    "by",
    "every",
    "batch_size",
    "step",
    "time",
    "names_from",
    "na_values",
)


@dataclass(frozen=True, eq=False, repr=False)
class Baseline:
    """Accepted data, as `accept` returns them.

    It holds summaries, and no rows.

    Pass it as `baseline` to `check` or `check_groups`. `save(path)` writes the file
    that the command line reads, and `Baseline.load(path)` reads one.

    Attributes
    ----------
    columns : list of str
        The measurements that were accepted.
    """

    _contents: Contents
    # The file that it was loaded from, which `save` copies whatever its format.
    _text: bytes | None = None

    @property
    def columns(self) -> list[str]:
        return self._contents.record.measurements

    def __repr__(self) -> str:
        return f"Baseline(columns={self.columns})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. Only another baseline, or an empty file, is ever
        replaced.
        """
        target = FilePath().check(path, "path")
        file.require_replaceable(target)
        try:
            with replacing(target) as stream:
                stream.write(self._text or file.text_of(self._contents))
        except OSError as error:
            raise OptionError(
                f"cannot write {target} ({error.strerror}); choose another place"
            ) from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Baseline":
        """Read a file of any released format. Raises OptionError if it is damaged."""
        return cls(*file.read_baseline(FilePath().check(path, "path")))


def contents_of(baseline: Baseline | Path) -> Contents:
    if isinstance(baseline, Path):
        return file.read_baseline(baseline)[0]
    return baseline._contents


def serves_only_shape(contents: Contents) -> bool:
    return contents.aspects == [SHAPES.field]


def require_settings(
    contents: Contents, settings: dict[str, Any], options: Options
) -> None:
    """Raises OptionError unless the run has the baseline's `settings`, and asks only
    what that can answer.
    """
    for name, value in settings.items():
        if (saved := contents.settings[name]) != value:
            then, now = _as_flag(name, saved), _as_flag(name, value)
            template = (
                "the baseline was saved with {then}, but this run has {now}, which "
                "changes the effects; use the same, or {cure}"
            )
            raise OptionError(Message(template, then=then, now=now, cure=_ACCEPT_AGAIN))
    if serves_only_shape(contents) and not options.watches_shape_alone:
        needed = [
            name
            for name, entry in options.given().items()
            if entry.alters_effects or name in _SELECTING
        ]
        flags = [_as_flag(name, getattr(options, name)) for name in needed]
        path = str(options.baseline) if isinstance(options.baseline, Path) else None
        template = (
            "this baseline has format 1, which holds only the shape. To watch more, "
            "save it again: {command}"
        )
        command = join_messages(
            " ", ["ellipcli test ACCEPTED-DATA", *flags, flag_of("save_baseline", path)]
        )
        raise OptionError(Message(template, command=command))
    Watched(options, contents.record)  # it checks the names of columns
    watches_only_rows = [name for name in AspectName if name in options.watch] == [
        AspectName.ROWS
    ]
    if watches_only_rows and not is_cut_alike(contents, options):
        template = (
            "{--watch rows} needs batches that are cut as the accepted ones were; use "
            "the same {--by}, {--every} and {--batch-size}"
        )
        raise OptionError(Message(template))


def _as_flag(name: str, value: Any) -> Message:
    if value is None:
        return Message("no {flag}", flag=flag_of(name))
    if isinstance(value, ScatterMatrix):
        return flag_of(name, "FILE")
    return flag_of(name, value.values if isinstance(value, Vector) else value)
