"""The `watched` part of a baseline's file.

Each key has a line, and after it one for each column that is watched.
"""

from collections.abc import Iterator, Sequence
from math import isnan
from typing import Any, TypeAlias

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.columnar import Columnar, objects
from ellipcli.common.phrases import quote
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.damage import require
from ellipcli.watching.distance.scatter import PooledScatter
from ellipcli.watching.extents import Extents
from ellipcli.watching.links import Predictors
from ellipcli.watching.measuring import Subjects, Units
from ellipcli.watching.model import AcceptedColumns, Contents, Usual
from ellipcli.watching.rhythm import Rhythm

Line: TypeAlias = dict[str, Any]
# Both `Usual` and `Extents` have four numbers. A line has null for those that are not
# known.
_UNKNOWN = [np.nan] * 4


def lines_of(contents: Contents, aspects: Sequence[AspectName]) -> Iterator[Line]:
    accepted = contents.by_key
    subjects = contents.subjects
    for row, key in enumerate(accepted.key):
        lines: dict[str | None, Line] = {
            None: {
                "key": key,
                "batches": accepted.batches.item(row),
                "blocks": accepted.blocks.item(row),
            }
        }
        lines |= {
            name: {"key": key, "column": name}
            for name in (*subjects.numbers, *subjects.others)
        }
        for place, name in enumerate(subjects.numbers):
            lines[name]["unit"] = accepted.units.size.item(row, place)
        for aspect in aspects:
            for place, (column, label) in enumerate(ASPECTS[aspect].subjects(subjects)):
                numbers = _numbers(accepted.aspects[aspect], row, place)
                if label is None:
                    lines[column][aspect] = numbers
                else:
                    lines[column].setdefault(aspect, {})[label] = numbers
        for place, name in enumerate(subjects.numbers):
            lines[name] |= {
                "range": _numbers(accepted.extents, row, place),
                "step": accepted.units.step.item(row, place),
            }
            if not isnan(filler := accepted.units.filler.item(row, place)):
                lines[name]["filler"] = filler
            if twins := accepted.twins[row, place]:
                lines[name]["twins"] = twins
            if scatter := accepted.scatter[row]:
                deviation = scatter.deviations.item(place)
                lines[name]["scatter"] = [
                    None if isnan(deviation) else deviation,
                    *scatter.correlations[place].tolist(),
                ]
            others = accepted.predictors.places[row, place]
            weights = accepted.predictors.weights[row, place]
            pairs = [
                [subjects.numbers[other], float(weight)]
                for other, weight in zip(others, weights, strict=True)
            ]
            lines[name] |= {
                "predictors": pairs,
                "partner": accepted.partner_correlations.item(row, place),
            }
        if accepted.rhythm[row]:
            lines[None]["rhythm"] = vars(accepted.rhythm[row])
        yield from lines.values()


def _numbers(table: Columnar, row: int, place: int) -> list[float] | None:
    numbers = [values.item(row, place) for values in vars(table).values()]
    return numbers if np.isfinite(numbers).all() else None


def by_key_from(
    lines: list[Line], subjects: Subjects, aspects: Sequence[AspectName]
) -> AcceptedColumns:
    """What was accepted for each key, from the lines of a file.

    Raises DamagedFieldError if a line lacks an aspect.
    """
    names = [None, *subjects.numbers, *subjects.others]
    keys = [
        dict(zip(names, lines[start:], strict=False))
        for start in range(0, len(lines), len(names))
    ]
    heads, shape = [of_key[None] for of_key in keys], (len(keys), len(subjects.numbers))
    of_numbers = [of_key[name] for of_key in keys for name in subjects.numbers]

    def per_number(field: str, default: float = np.nan) -> Floats:
        values = [line.get(field, default) for line in of_numbers]
        return np.array(values, dtype=float).reshape(shape)

    usual = {aspect: _usual(keys, aspect, subjects) for aspect in aspects}
    ranges = [line.get("range") or _UNKNOWN for line in of_numbers]
    extents = Extents(*np.array(ranges, dtype=float).T.reshape(4, *shape))
    batches = np.array([line["batches"] for line in heads])
    if usual and "range" not in of_numbers[0]:
        extents = _of_constants(usual, batches)
    places = {name: place for place, name in enumerate(subjects.numbers)}
    pairs = [pair for line in of_numbers for pair in line["predictors"]]
    return AcceptedColumns(
        key=objects(line["key"] for line in heads),
        batches=batches,
        blocks=np.array([line["blocks"] for line in heads]),
        units=Units(per_number("unit"), per_number("step", 0), per_number("filler")),
        extents=extents,
        rhythm=objects(
            Rhythm(**line["rhythm"]) if "rhythm" in line else None for line in heads
        ),
        twins=objects(
            line.get("twins", [] if "range" in line else None) for line in of_numbers
        ).reshape(shape),
        aspects=usual,
        predictors=Predictors(
            np.array([places[name] for name, _ in pairs], dtype=int).reshape(
                *shape, -1
            ),
            np.array([weight for _, weight in pairs], dtype=float).reshape(*shape, -1),
        ),
        partner_correlations=per_number("partner"),
        scatter=objects(
            _scatter([of_key[name] for name in subjects.numbers]) for of_key in keys
        ),
    )


def _scatter(lines: list[Line]) -> PooledScatter | None:
    """The scatter of one key.

    Each measurement's line has its deviation, and then its correlations.
    """
    if "scatter" not in lines[0]:
        return None
    numbers = np.array([line["scatter"] for line in lines], dtype=float)
    return PooledScatter(numbers[:, 0], numbers[:, 1:])


def _usual(
    keys: list[dict[str | None, Line]], aspect: AspectName, subjects: Subjects
) -> Usual:
    of_aspect, numbers = ASPECTS[aspect].subjects(subjects), []
    for lines in keys:
        for column, label in of_aspect:
            require(
                "watched",
                aspect in lines[column],
                f"a list whose lines have {quote(aspect)}",
            )
            numbers.append(
                (
                    lines[column][aspect]
                    if label is None
                    else lines[column][aspect][label]
                )
                or _UNKNOWN
            )
    return Usual(
        *np.array(numbers, dtype=float).T.reshape(4, len(keys), len(of_aspect))
    )


def _of_constants(usual: dict[AspectName, Usual], batches: Ints) -> Extents:
    """Extents for format 2, which has no ranges, but does show which columns always had
    one value.
    """
    center = usual[AspectName.CENTER]
    value = np.where(
        (usual[AspectName.REPEATS].low == 1) & (center.low == center.high),
        center.low,
        np.nan,
    )
    size = np.where(
        np.isnan(value), np.nan, batches[:, None] * usual[AspectName.ROWS].typical
    )
    return Extents(value, value, np.ones_like(value), size)
