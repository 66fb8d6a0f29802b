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
    """A read-only float32 or float64 array, without a copy where possible.

    What is masked, None or pandas' NA becomes NaN. Without ``scan``, infinities are left to a
    caller that goes through all the values anyway.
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
    """NaN is allowed."""
    n_infinite = sum(np.count_nonzero(np.isinf(part)) for part in stored_parts(array))
    if n_infinite:
        raise ValueError(
            f"{name} holds {n_infinite} infinite value(s); expected finite numbers, "
            "with NaN for no data."
        )


def stored_parts(array: Floats) -> Iterator[Floats]:
    """Views that fit into the cache, with whole last axes. A constant array gives just one."""
    array = np.atleast_2d(array)
    if not any(step for step, size in zip(array.strides, array.shape, strict=True) if size > 1):
        array = array[(slice(1),) * (array.ndim - 1)]  # labels over zeros may stand for terabytes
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
    """The precision of results: single for single or less, and else double."""
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def check_count(value: Any, name: str, *, least: int = 1) -> int:
    """A whole number of at least ``least``."""
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_number(value: Any, name: str, *, positive: bool = False) -> float:
    """A finite number."""
    value = _unwrapped(value)
    finite = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not finite or (positive and value <= 0):
        kind = "a number above 0" if positive else "a finite number"
        raise ValueError(f"{name} must be {kind}; got {value!r}.")
    return float(value)


def _unwrapped(value: Any) -> Any:
    """The number in an array without axes, which is how xarray gives one."""
    if (
        isinstance(value, np.ndarray | xr.DataArray)
        and value.ndim == 0
        and value.dtype.kind in "fiu"
    ):
        return np.asarray(value).item()
    return value


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of the given strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value
