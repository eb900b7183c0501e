"""What a baseline knows of the accepted data."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

from ellipcli.batching.columns.record import ColumnRecord
from ellipcli.change.settings import ChangeSettings
from ellipcli.reading.names import fold

# What the aspects have stored of one key, or of one column of a key.
Line: TypeAlias = dict[str, Any]
# The lines of one key, by their columns. None stands for the whole batch.
Lines: TypeAlias = dict[str | None, Line]


@dataclass(frozen=True)
class Contents:
    """All of a baseline, whichever format it was read from."""

    record: ColumnRecord
    # The options that the effects depend on, and those that cut the rows into batches.
    settings: dict[str, Any]
    cut: dict[str, Any]
    # The names of the causes of the warnings that the accepted data had.
    warnings: list[str]
    # The fields of the aspects that there were when it was saved.
    aspects: list[str]
    # Of the digests of labels. Older baselines have the labels themselves, and no salt.
    salt: str | None
    # The key None stands for the batches of all keys together.
    lines: list[Line]
    # With keys: the lines of the table as a whole, as if it had been cut without them.
    whole: list[Line]

    @cached_property
    def by_key(self) -> dict[str | None, Lines]:
        by_key: dict[str | None, Lines] = {}
        for line in self.lines:
            by_key.setdefault(line["key"], {})[line.get("column")] = line
        return by_key

    @property
    def keys(self) -> list[str]:
        return [key for key in self.by_key if key is not None]

    def of_whole_table(self) -> "Contents | None":
        """The baseline for data that are cut without keys, if it holds one."""
        if not self.keys:
            return self
        if not self.whole:
            return None
        return replace(self, lines=self.whole, cut=self.cut | {"by": []})


def cut_of(settings: ChangeSettings) -> dict[str, Any]:
    """How a run's rows are cut into batches, as a baseline stores it."""
    return {
        "by": list(settings.by),
        "every": settings.every,
        "batch_size": settings.batch_size,
    }


def is_cut_alike(contents: Contents, settings: ChangeSettings) -> bool:
    return _comparable(contents.cut) == _comparable(cut_of(settings))


def _comparable(cut: dict[str, Any]) -> dict[str, Any]:
    return cut | {"by": sorted(map(fold, cut["by"]))}
