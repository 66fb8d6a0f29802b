"""Checks of numbers and parameters, with errors that say what came and what was expected."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from skrain._core.compiled import batches
from skrain._core.types import Floats


def as_floats(values: Any, name: str) -> Floats:
    """A read-only float32 or float64 array, without a copy where possible. Masked means NaN."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"dtype {array.dtype}")
        array = array.astype(float_type(array.dtype), copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be an array of real numbers; got a {type(values).__name__} ({error})."
        ) from error
    array = np.asarray(np.ma.filled(array, np.nan)).view()
    array.flags.writeable = False
    if array.size == 0:
        raise ValueError(f"{name} is empty: got shape {array.shape}, expected at least one value.")
    rows = np.atleast_1d(array)
    n_infinite = sum(np.count_nonzero(np.isinf(rows[b])) for b in batches(len(rows), rows[0].size))
    if n_infinite:
        raise ValueError(
            f"{name} holds {n_infinite} infinite value(s); expected finite numbers, "
            "with NaN for no data."
        )
    return array


def float_type(dtype: Any) -> type[np.floating[Any]]:
    """The precision of results: single for single or less, and else double."""
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def check_count(value: Any, name: str, *, least: int = 1) -> int:
    """A whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_number(value: Any, name: str, *, positive: bool = False) -> float:
    """A finite number."""
    finite = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not finite or (positive and value <= 0):
        kind = "a number above 0" if positive else "a finite number"
        raise ValueError(f"{name} must be {kind}; got {value!r}.")
    return float(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of the given strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value
