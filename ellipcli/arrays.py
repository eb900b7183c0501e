"""Names for the array types that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Objects: TypeAlias = NDArray[np.object_]

# Named quantities, each with one value per batch of a stack.
Measures: TypeAlias = dict[str, Floats]


def select(measures: Measures, which: Ints | Mask | slice) -> Measures:
    return {name: values[which] for name, values in measures.items()}


def all_finite(measures: Measures) -> Mask:
    """Which batches have a finite value of every measure."""
    return np.logical_and.reduce([np.isfinite(values) for values in measures.values()])


def concatenate(parts: list[Measures]) -> Measures:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
