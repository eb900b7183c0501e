"""Find the records in a JSON file that is one value.

It may have any of the layouts (`orient`) that pandas writes.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from ellipcli.common.phrases import counted, listing, quote
from ellipcli.errors import InputError
from ellipcli.reading.time_signs import is_time, like_unix_time

_CURE = (
    'Write one record per line, as pandas does with to_json(orient="records", '
    "lines=True)"
)
# Fewer keys that count from 0 may well be the names of columns.
_LEAST_COUNTED_ROWS = 30


class Records(NamedTuple):
    """Objects, or lists with their `names` if those are known.

    `index` names the columns that only label the rows.
    """

    records: list[Any]
    names: list[str] | None = None
    index_names: Collection[str] = ()
    notes: Sequence[str] = ()


def unwrap(document: Any) -> Records:
    if not isinstance(document, dict):
        return Records(document if isinstance(document, list) else [document])
    values = list(document.values())
    lists = [key for key, value in document.items() if _is_list_of(value, dict | list)]
    if "data" in lists and isinstance(document.get("columns"), list):
        return _from_split(document)
    if len(lists) == 1:
        schema = document.get("schema")
        index = schema.get("primaryKey") if isinstance(schema, dict) else None
        index_names = index if isinstance(index, list) else ()
        note = f"the records are those under {quote(lists[0])}"
        return Records(document[lists[0]], index_names=index_names, notes=[note])
    if len(values) > 1 and all(isinstance(value, dict) for value in values):
        return _from_objects(document)
    if lists:
        content = f"several lists of records ({listing(lists)})"
    else:
        content = "one object, not a list of records"
    raise InputError(f"this JSON file holds {content}. {_CURE}")


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], kind)


def _from_split(document: dict[str, Any]) -> Records:
    """The records of pandas' layout "split", with names, index and rows apart."""
    names = [
        " ".join(map(str, name)) if isinstance(name, list) else str(name)
        for name in document["columns"]
    ]
    rows = document["data"]
    index = document.get("index")
    if not all(isinstance(row, list) for row in rows):
        return Records(rows)
    if not isinstance(index, list):
        return Records(rows, names)
    if len(index) != len(rows):
        entries = counted(len(index), "entry", "entries")
        raise InputError(
            f"`index` has {entries}, but `data` has {len(rows):,}. {_CURE}"
        )
    return _with_index(rows, names, index)


def _from_objects(document: dict[str, dict[str, Any]]) -> Records:
    """The records of a file that has an object for each column, or one for each row.

    The file does not say which.
    """
    outer = list(document)
    inner = list(dict.fromkeys(key for entry in document.values() for key in entry))
    grid = [[entry.get(key) for key in inner] for entry in document.values()]
    turned = list(map(list, zip(*grid, strict=True)))
    # Three signs of rows, the strongest first: they mix types, as a column does not;
    # they are labelled by times or counted; and there are usually more of them than of
    # columns.
    signs_in_outer = (_mixes_types(grid), _look_like_row_labels(outer), len(outer))
    signs_in_inner = (_mixes_types(turned), _look_like_row_labels(inner), len(inner))
    outer_are_rows = signs_in_outer > signs_in_inner
    if outer_are_rows:
        records = _with_index(grid, inner, outer)
    else:
        records = _with_index(turned, outer, inner)
    kind = "row" if outer_are_rows else "column"
    note = (
        f"each outer key was taken for a {kind}; if that is wrong, write records "
        '(orient="records")'
    )
    return records._replace(notes=[note])


def _mixes_types(lines: Iterable[list[Any]]) -> bool:
    """Whether every line has both text and numbers."""
    return all(
        str in (kinds := set(map(type, line))) and bool(kinds & {int, float})
        for line in lines
    )


def _look_like_row_labels(keys: list[str]) -> bool:
    if len(keys) >= _LEAST_COUNTED_ROWS and _count_from_zero(keys):
        return True
    return all(
        like_unix_time(float(key)) if key.isdecimal() else is_time(key)
        for key in keys[:20]
    )


def _count_from_zero(labels: list[Any]) -> bool:
    return all(str(label) == str(place) for place, label in enumerate(labels))


def _with_index(rows: list[list[Any]], names: list[str], index: list[Any]) -> Records:
    """The index becomes a column for each of its levels, since it may hold the time."""
    if _count_from_zero(index):
        return Records(rows, names)
    labels = [label if isinstance(label, list) else [label] for label in index]
    if len(labels[0]) > 1:
        levels = [f"level_{level}" for level in range(len(labels[0]))]
    else:
        levels = ["index"]
    levels = [f"_{name}" if name in names else name for name in levels]
    labelled = [[*label, *row] for label, row in zip(labels, rows, strict=True)]
    return Records(labelled, [*levels, *names], levels)
