"""pandas' periods and intervals. In Arrow they look like numbers, unless pandas happens to have registered them."""

import json
import re
from typing import Any

import pyarrow as pa

from ellipcli.common.phrases import quote
from ellipcli.errors import InputError

# The units of periods that pandas has renamed since its version 2.1.
_RENAMED_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def _current_name(frequency: str) -> str:
    return re.sub(r"^(\d*)([AHTSLUN])\b", lambda found: found[1] + _RENAMED_UNITS[found[2]], frequency)


def pandas_type(field: pa.Field) -> str | None:
    """`period`, `interval`, or None."""
    name = (
        getattr(field.type, "extension_name", None) or (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    )
    return name.removeprefix("pandas.") if name in ("pandas.period", "pandas.interval") else None


def from_pandas_storage(array: pa.ChunkedArray, field: pa.Field, *, as_labels: bool) -> pa.ChunkedArray:
    """Periods become their first moments, or pandas' own labels. Any other type stays as it is."""
    if not (kind := pandas_type(field)):
        return array
    import pandas as pd

    if isinstance(field.type, pa.BaseExtensionType):
        array = pa.chunked_array([chunk.storage for chunk in array.chunks], field.type.storage_type)
    try:
        registered = getattr(field.type, "__arrow_ext_serialize__", None)
        details = json.loads(registered() if registered else field.metadata[b"ARROW:extension:metadata"])
        if kind == "interval":
            ends: list[Any] = array.to_pylist()
            texts = [end and str(pd.Interval(end["left"], end["right"], details["closed"])) for end in ends]
            return pa.chunked_array([texts], pa.string())
        ordinals = pa.array(array.fill_null(pd.NaT.value)).to_numpy()
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq=_current_name(details["freq"]))
        values = periods.astype(str).to_numpy(object) if as_labels else periods.start_time.to_numpy()
        return pa.chunked_array([pa.array(values, mask=periods.isna())])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{quote(field.name)} is a pandas {kind} of an unsupported kind; store it as text") from error
