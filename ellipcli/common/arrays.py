"""Names for the types of arrays, and the steps on them that many packages take."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
    """The measures of some of the batches."""
    return {name: values[which] for name, values in measures.items()}


def all_finite(measures: Measures) -> Mask:
    """Which batches have a finite value of every measure."""
    return np.logical_and.reduce([np.isfinite(values) for values in measures.values()])


def concatenate(parts: list[Measures]) -> Measures:
    """The measures of several stacks, end to end."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def taken(values: Any, rows: Ints | slice) -> Any:
    """Some rows of an array or a table, whether NumPy's or Arrow's. None stays None."""
    if values is None:
        return None
    can_index = isinstance(rows, slice) or isinstance(values, np.ndarray)
    return values[rows] if can_index else values.take(rows)


def end_to_end(
    arrays: Sequence[NDArray[Any] | None], sizes: Sequence[int]
) -> NDArray[Any] | None:
    """Arrays of these sizes as one, with zeros for any that is None, unless all are."""
    if all(array is None for array in arrays):
        return None
    pairs = zip(arrays, sizes, strict=True)
    filled = [np.zeros(size, int) if array is None else array for array, size in pairs]
    return np.concatenate(filled)


def starts_of(sizes: Ints) -> Ints:
    """Where each run starts, if runs of these sizes lie end to end.

    For 3 and 2: 0, 3.
    """
    return np.cumsum(sizes) - sizes


def places_within(sizes: Ints) -> Ints:
    """Each entry's place within its own run.

    For runs of 3 and 2 entries: 0, 1, 2, 0, 1.
    """
    return np.arange(sizes.sum()) - starts_of(sizes).repeat(sizes)


def row_hashes(stack: Floats) -> Ints:
    """A number for each row of a stack.

    Equal rows get the same one, and other rows almost surely do not.
    """
    hashes = np.zeros(stack.shape[:2], dtype=np.uint64)
    for column in range(stack.shape[2]):
        hashes += without_negative_zero(stack[:, :, column]).view(np.uint64)
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            # 2**64 over the golden ratio, as in Fibonacci hashing.
            hashes *= np.uint64(0x9E3779B97F4A7C15)
    return hashes


def draws_by_row(stack: Floats, seed: Sequence[int], attempts: Ints) -> Floats:
    """An even draw from 0 to 1 for each value of a stack.

    A row's draws depend on the seed, on its batch's number in `attempts` and on the
    batch's values, but not on their order.
    """
    draws = np.empty(stack.shape)
    for batch, hashes in enumerate(row_hashes(stack)):
        rng = np.random.default_rng([*seed, int(hashes.sum()), attempts[batch]])
        draws[batch, np.argsort(hashes, kind="stable")] = rng.random(stack.shape[1:])
    return draws


def clipped_scores(rows: Floats) -> Floats:
    """Each column about its mean and in its deviations, with the outer tenths clipped.

    A column that is then constant is 0.
    """
    low, high = np.quantile(rows, [0.1, 0.9], axis=0)
    with np.errstate(all="ignore"):
        shares = (np.clip(rows, low, high) - low) / (high - low)
        return np.nan_to_num((shares - shares.mean(axis=0)) / shares.std(axis=0))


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
    """A stack's columns, moved and scaled to lie between -1 and 1.

    They are shaped (batches, p, n). Their squares cannot overflow.
    """
    # Halving first keeps the difference of two huge values finite.
    halves = np.divide(rows.mT, 2, order="C")
    halves -= halves[:, :, :1].copy()
    largest = np.maximum(halves.max(axis=2), -halves.min(axis=2))
    halves /= np.maximum(largest, 1e-308)[:, :, None]  # a constant column stays 0
    return halves
