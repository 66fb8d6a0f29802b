"""Convert each cell's values to quantiles, whatever holds the cells."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, as_floats, batches, float_type
from skrain._labels import attributes, quantile_labels, read_cases, with_usual_names

Axis = Literal["member", "threshold"]


def last_labels(data: Data, name: str, last: Axis) -> pd.Index | None:
    """The labels of the members or thresholds, in the order in which ``convert_cells`` has them."""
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
    """The conversion of all cells, with no large array beside the result."""
    quantiles = np.empty((len(cells), n_levels), cells.dtype)
    for batch in batches(len(cells), max(n_levels, cells.shape[1])):
        quantiles[batch] = convert(cells[batch])
    return quantiles


def _has_locations(data: Data) -> bool:
    return isinstance(data, pd.DataFrame) and data.columns.nlevels > 1
