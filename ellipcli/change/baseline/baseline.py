"""A baseline, as the Python API has it."""

import os
from dataclasses import dataclass
from pathlib import Path

from ellipcli.change.baseline import file
from ellipcli.change.baseline.contents import Contents
from ellipcli.common.atomic import replacing
from ellipcli.common.given import as_path
from ellipcli.errors import OptionError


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
        """Write it as JSON. Only another baseline, or an empty file, is replaced."""
        target = as_path(path, "path")
        file.require_replaceable(target)
        try:
            with replacing(target) as stream:
                stream.write(self._text or file.text_of(self._contents))
        except OSError as error:
            message = f"cannot write {target} ({error.strerror}); choose another place"
            raise OptionError(message) from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Baseline":
        """Read a file of any released format. Raises OptionError if it is damaged."""
        return cls(*file.read_baseline(as_path(path, "path")))


def contents_of(baseline: Baseline | Path) -> Contents:
    if isinstance(baseline, Path):
        return file.read_baseline(baseline)[0]
    return baseline._contents
