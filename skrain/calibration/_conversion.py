"""Convert each cell's values to quantiles, in arrays, DataFrames and DataArrays alike.

The simplest such conversion, that of an ensemble's members, is here too.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from skrain._core import Data, Floats, as_floats, batches, float_type
from skrain._labels import attributes, quantile_labels, read_cases, wanted_levels, with_usual_names

Axis = Literal["member", "threshold"]


def quantiles_from_members(members: Data, *, quantile_levels: ArrayLike | None = None) -> Data:
    """Compute each cell's quantiles from its members. They are as biased as the members are.

    The k-th smallest of N members stands at the level (k − ½) / N (Hazen's rule), the middle of
    the stratum from which :class:`skrain.CopulaShuffle` draws its k-th value. Quantiles are linear
    between members, and never lie outside them.

    Parameters
    ----------
    members : array-like of shape (..., n_members)
        A DataArray needs a ``member`` dim, and a DataFrame the columns ``(location, member)``, or
        one column a member. Members that are NaN are left out.
    quantile_levels : array-like, default=None
        By default the paper's 100, evenly spaced from 0.0001 to 0.9999.

    Returns
    -------
    array-like of shape (..., n_quantiles)
        With the members' labels and precision, and NaN in a cell without any member. Lazy if the
        members are backed by Dask.

    References
    ----------
    - Hyndman, R. J., & Fan, Y. (1996). Sample quantiles in statistical packages. The American
      Statistician, 50, 361-365. https://doi.org/10.1080/00031305.1996.10473566

    Examples
    --------
    >>> quantiles_from_members([4.0, 0.0, 1.0, 0.0], quantile_levels=[0.25, 0.75, 0.99]).tolist()
    [0.0, 2.5, 4.0]
    """
    levels = wanted_levels(quantile_levels)

    def convert(cells: Floats) -> Floats:
        return in_batches(
            lambda batch: quantiles_of_sorted(np.sort(batch), levels), cells, len(levels)
        )

    return convert_cells(convert, members, "members", "member", levels)


def quantiles_of_sorted(members: Floats, levels: Floats) -> Floats:
    """Return (n_cells, n_levels) quantiles of members that ascend, with any NaN at the end."""
    counts = members.shape[1] - np.isnan(members).sum(axis=1)
    quantiles = np.empty((len(members), len(levels)), members.dtype)
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        position = np.clip(levels * count - 0.5, 0, max(count - 1, 0))
        below, above = position.astype(int), np.ceil(position).astype(int)
        cells = counts == count
        low, high = members[cells][:, below], members[cells][:, above]
        share = (position - below).astype(members.dtype)
        quantiles[cells] = np.minimum(low + share * (high - low), high)
    return quantiles


def last_labels(data: Data, name: str, last: Axis) -> pd.Index | None:
    """Return the labels of the members or thresholds, in the order that ``convert_cells`` has."""
    if isinstance(data, xr.DataArray):
        return data.indexes.get(last)
    if _has_locations(data):
        return read_cases(data.iloc[:1], name, last).last_labels
    if isinstance(data, pd.DataFrame):
        return data.columns
    return data.index if isinstance(data, pd.Series) else None


def convert_cells(
    convert: Callable[[Floats], Floats], data: Data, name: str, last: Axis, levels: Floats
) -> Data:
    """Apply a function from (n_cells, n_last) to (n_cells, n_levels), and keep the other labels."""

    def on_array(values: Data) -> Floats:
        values = as_floats(values, name)
        if values.ndim == 0:
            raise ValueError(f"{name} is a single number; expected the shape (..., n_{last}s).")
        return convert(values.reshape(-1, values.shape[-1])).reshape(*values.shape[:-1], -1)

    data = with_usual_names(data)
    if isinstance(data, xr.Dataset) or _has_locations(data):
        cases = read_cases(data, name, last)
        return cases.label_along(on_array(cases.values), quantile_labels(levels))
    if isinstance(data, pd.DataFrame):
        table = pd.DataFrame(on_array(data), data.index, quantile_labels(levels))
        table.attrs = attributes(data)
        return table
    if isinstance(data, pd.Series):
        return pd.Series(on_array(data), quantile_labels(levels), name=data.name)
    if not isinstance(data, xr.DataArray):
        return on_array(data)
    if last not in data.dims:
        raise ValueError(f"{name} has the dims {data.dims}; expected one named {last!r}.")
    quantiles = xr.apply_ufunc(
        on_array,
        data.chunk({last: -1}) if data.chunks else data,
        input_core_dims=[[last]],
        output_core_dims=[["quantile"]],
        dask="parallelized",
        output_dtypes=[float_type(data.dtype)],
        dask_gufunc_kwargs={"output_sizes": {"quantile": len(levels)}},
        keep_attrs=True,
    )
    quantiles.attrs = attributes(data)
    return quantiles.assign_coords(quantile=levels)


def in_batches(convert: Callable[[Floats], Floats], cells: Floats, n_levels: int) -> Floats:
    """Convert cells batch by batch, so that no large array is made beside the result."""
    quantiles = np.empty((len(cells), n_levels), cells.dtype)
    for batch in batches(len(cells), max(n_levels, cells.shape[1])):
        quantiles[batch] = convert(cells[batch])
    return quantiles


def _has_locations(data: Data) -> bool:
    """Tell whether this is a DataFrame whose columns have a level of locations."""
    return isinstance(data, pd.DataFrame) and data.columns.nlevels > 1
