"""Names for the array types that pass between the layers, and some steps that many take on them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Objects: TypeAlias = NDArray[np.object_]
_Value = TypeVar("_Value")

# Named quantities, each with one value per batch of a stack.
Measures: TypeAlias = dict[str, Floats]


def select(measures: Measures, which: Ints | Mask | slice) -> Measures:
    return {name: values[which] for name, values in measures.items()}


def all_finite(measures: Measures) -> Mask:
    """Which batches have a finite value of every measure."""
    return np.logical_and.reduce([np.isfinite(values) for values in measures.values()])


def concatenate(parts: list[Measures]) -> Measures:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def starts_of(sizes: Ints) -> Ints:
    """Where each of some runs starts, if they lie end to end."""
    return np.cumsum(sizes) - sizes


def places_within(sizes: Ints) -> Ints:
    """For runs of 3 and 2 entries: 0, 1, 2, 0, 1."""
    return np.arange(sizes.sum()) - starts_of(sizes).repeat(sizes)


def row_hashes(stack: Floats) -> Ints:
    """Equal rows get equal numbers, and other rows almost surely do not."""
    hashes = np.zeros(stack.shape[:2], dtype=np.uint64)
    for column in range(stack.shape[2]):
        hashes += without_negative_zero(stack[:, :, column]).view(np.uint64)
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, as in Fibonacci hashing
    return hashes


def longest_run(ordered: Floats | Ints) -> Ints:
    """The count of the commonest value along the last axis, which is sorted."""
    place = np.arange(1, ordered.shape[-1])
    run_start = np.maximum.accumulate(np.where(ordered[..., 1:] != ordered[..., :-1], place, 0), axis=-1)
    return (place - run_start).max(axis=-1, initial=0) + 1


def without_negative_zero(values: Floats) -> Floats:
    """Rounding can leave -0.0, which prints and hashes unlike 0.0."""
    return values + 0.0


def places_by_value(values: Iterable[_Value]) -> dict[_Value, Ints]:
    """Where each value stands, in order of first appearance."""
    places: dict[_Value, list[int]] = defaultdict(list)
    for place, value in enumerate(values):
        places[value].append(place)
    return {value: np.array(of_value) for value, of_value in places.items()}


def in_unit_range(rows: Floats) -> Floats:
    """The columns, shaped (batches, p, n), moved and scaled so that their squares stay within the range of floats."""
    halves = np.divide(rows.mT, 2, order="C")
    halves -= halves[:, :, :1].copy()
    halves /= np.maximum(np.maximum(halves.max(axis=2), -halves.min(axis=2)), 1e-308)[:, :, None]
    return halves
