"""Laws and processes are typed as NAME, or as NAME:VALUE to set their one parameter."""

from collections.abc import Mapping
from dataclasses import replace
from math import nan
from typing import Any, ClassVar, Protocol, TypeVar

from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import OptionError


class _Parametrised(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def bounds(self) -> tuple[float, float] | None: ...


_Entry = TypeVar("_Entry", bound=_Parametrised)


def parse_named(text: str, entries: Mapping[str, _Entry], kind: str) -> _Entry:
    name, colon, value = text.partition(":")
    if name not in entries:
        hint = did_you_mean(name, entries)
        raise OptionError(f"there is no {kind} {quote(name)}; {hint}")
    entry = entries[name]
    if not colon:
        return entry
    if entry.bounds is None:
        raise OptionError(f"the {kind} {quote(name)} takes no parameter")
    try:
        parameter = float(value)
    except ValueError:
        parameter = nan
    low, high = entry.bounds
    if not low <= parameter <= high:
        raise OptionError(
            f"the parameter of {quote(name)} is a number from {low:g} to {high:g}"
        )
    return replace(entry, name=text, parameter=parameter)
