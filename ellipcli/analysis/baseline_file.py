"""A baseline on disk: JSON, with one line for each accepted key, so that a diff shows what has changed."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import isfinite
from pathlib import Path
from typing import Any, BinaryIO

from ellipcli.common.messages import Message, flag_of
from ellipcli.common.phrases import listing
from ellipcli.errors import OptionError
from ellipcli.version import __version__

FORMAT_VERSION = 1
_MARK = "ellipcli_baseline"


@dataclass(frozen=True)
class Accepted:
    """The accepted batches of one --by key, or of all keys if `key` is None. Lists have one value per term."""

    key: str | None
    method: str
    groups: int
    batches: int
    rows: int
    effect_size: float
    terms: list[str]
    # Means over the batches, and the variance from batch to batch.
    squared_effect: list[float]
    variance: list[float]
    between_batches: list[float]
    degrees: float
    along: dict[str, list[float]]

    def __post_init__(self) -> None:
        lists = [self.squared_effect, self.variance, self.between_batches, *self.along.values()]
        numbers = [self.effect_size, *(value for values in lists for value in values)]
        positive = [self.batches, self.rows, self.degrees, *self.variance]
        if (
            {len(values) for values in lists} != {len(self.terms)}
            or not all(map(isfinite, numbers))
            or min(positive) <= 0
        ):
            raise ValueError("an entry's numbers do not fit together")


@dataclass(frozen=True)
class Baseline:
    """Accepted data: their columns, the options that their effects depend on, and those effects."""

    columns: list[str]
    settings: dict[str, Any]
    accepted: list[Accepted]

    def require_settings(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            if (saved := self.settings.get(name)) != value:
                then, now = (
                    Message("no {flag}", flag=flag_of(name)) if v is None else flag_of(name, v) for v in (saved, value)
                )
                template = (
                    "the baseline was saved with {then}, but this run has {now}, which changes the effects; "
                    "use the same, or accept the data again with --save-baseline"
                )
                raise OptionError(Message(template, then=then, now=now))

    def require_columns(self, columns: Sequence[str]) -> None:
        """The order of the columns matters only to groups, and to values that are given by position."""
        by_position = any(isinstance(self.settings.get(name), list) for name in ("center", "scatter"))
        any_order = not by_position and all(entry.groups == 1 for entry in self.accepted)
        if list(columns) == self.columns or (any_order and sorted(columns) == sorted(self.columns)):
            return
        differences = {
            "not tested": [name for name in self.columns if name not in columns],
            "new": [name for name in columns if name not in self.columns],
        }
        how = " and ".join(
            f"{listing(names)} {'is' if len(names) == 1 else 'are'} {what}"
            for what, names in differences.items()
            if names
        )
        template = (
            "the columns are not the baseline's: {how}. Choose them with {--columns}, "
            "or accept the data again with --save-baseline"
        )
        raise OptionError(
            Message(
                template,
                how=how or "they are in another order",
                columns=self.columns if len(self.columns) <= 12 else None,
            )
        )


def write_baseline(baseline: Baseline, stream: BinaryIO) -> None:
    head = {
        _MARK: FORMAT_VERSION,
        "ellipcli_version": __version__,
        "columns": baseline.columns,
        "settings": baseline.settings,
    }
    lines = [f'  "{name}": {json.dumps(value)},\n' for name, value in head.items()]
    entries = ",\n".join(f"    {json.dumps(asdict(entry), allow_nan=False)}" for entry in baseline.accepted)
    stream.write(f'{{\n{"".join(lines)}  "accepted": [\n{entries}\n  ]\n}}\n'.encode())


def read_baseline(path: Path) -> Baseline:
    cure = f"accept some data with --save-baseline {path}"
    try:
        document = json.loads(path.read_bytes())
        if document[_MARK] > FORMAT_VERSION:
            raise OptionError(
                f"--baseline {path} has format {document[_MARK]}, which is newer than this ellipcli; upgrade it"
            )
        accepted = [Accepted(**entry) for entry in document["accepted"]]
        return Baseline(list(map(str, document["columns"])), dict(document["settings"]), accepted)
    except OptionError:
        raise
    except OSError as error:
        raise OptionError(f"--baseline {path} cannot be read ({error.strerror}); {cure}") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise OptionError(f"--baseline {path} is not a baseline, or is damaged; restore it, or {cure}") from error
