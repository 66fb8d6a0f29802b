"""Checks of numbers and parameters, with errors that say what came and what was expected."""

import math
from collections.abc import Collection, Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core.compiled import batches
from skrain._core.types import Floats


def as_floats(values: Any, name: str, *, scan: bool = True) -> Floats:
    """Return the values as a read-only float32 or float64 array, without a copy where possible.

    Masked values, None and pandas' NA become NaN. Infinite values are refused, unless ``scan`` is
    False, which is for a caller that goes through all the values anyway.
    """
    try:
        array = _with_nan_for_no_data(values).view()
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be an array of real numbers; got a {type(values).__name__} ({error})."
        ) from error
    array.flags.writeable = False
    if array.size == 0:
        raise ValueError(f"{name} is empty: got shape {array.shape}, expected at least one value.")
    if scan:
        check_finite(array, name)
    return array


def check_finite(array: Floats, name: str) -> None:
    """Refuse an array that holds infinite values. NaN is allowed."""
    n_infinite = sum(np.count_nonzero(np.isinf(part)) for part in stored_parts(array))
    if n_infinite:
        raise ValueError(
            f"{name} holds {n_infinite} infinite value(s); expected finite numbers, "
            "with NaN for no data."
        )


def stored_parts(array: Floats) -> Iterator[Floats]:
    """Yield views of an array that fit into the CPU's cache, each with whole last axes.

    An array that is one value broadcast to its shape gives a single small view.
    """
    array = np.atleast_2d(array)
    if not any(step for step, size in zip(array.strides, array.shape, strict=True) if size > 1):
        array = array[(slice(1),) * (array.ndim - 1)]  # its full shape may be terabytes
    if array.ndim > 2 and array[0].size > 2**17:
        yield from (part for row in array for part in stored_parts(row))
    else:
        yield from (array[batch] for batch in batches(len(array), array[0].size, 2**17))


def _with_nan_for_no_data(values: Any) -> Floats:
    if isinstance(values, list | tuple) and not all(isinstance(each, Real) for each in values):
        return np.array([_with_nan_for_no_data(each) for each in values])
    array = np.asanyarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"dtype {array.dtype}")
    if array.dtype.kind == "O":
        array = np.where(pd.isna(array) | np.ma.getmask(array), np.nan, array)
    return np.asarray(np.ma.filled(array.astype(float_type(array.dtype), copy=False), np.nan))


def float_type(dtype: Any) -> type[np.floating[Any]]:
    """Return the dtype of results: float32 for input of at most that precision, else float64."""
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def check_count(value: Any, name: str, *, minimum: int = 1) -> int:
    """Check that a parameter is a whole number and not too small, and return it as an int."""
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_number(value: Any, name: str, *, positive: bool = False) -> float:
    """Check that a parameter is a finite number, and return it as a float."""
    value = _unwrapped(value)
    finite = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not finite or (positive and value <= 0):
        kind = "a number above 0" if positive else "a finite number"
        raise ValueError(f"{name} must be {kind}; got {value!r}.")
    return float(value)


def _unwrapped(value: Any) -> Any:
    """Return the number in an array without axes, which is how xarray gives a single value."""
    if (
        isinstance(value, np.ndarray | xr.DataArray)
        and value.ndim == 0
        and value.dtype.kind in "fiu"
    ):
        return np.asarray(value).item()
    return value


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Check that a parameter is one of the given strings, and return it."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value
