"""Names for the array types used throughout, and arrays that refuse writes."""

from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def as_complex(pairs: Floats) -> Complexes:
    """Each pair of columns as one, the second of the pair being its imaginary part."""
    return np.ascontiguousarray(pairs, dtype=float).view(complex)


def freeze(holder: Any) -> Any:
    """Make every array in a dataclass, and in the dataclasses that it holds, refuse writes."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif isinstance(value, dict):
            freeze(SimpleNamespace(**value))
        elif is_dataclass(value):
            freeze(value)
    return holder
