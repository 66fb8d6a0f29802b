"""Work chunk by chunk, when a forecast is backed by Dask."""

from collections.abc import Callable, Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, float_type
from skrain._labels.cases import attributes
from skrain._labels.names import with_usual_names
from skrain._labels.time_coordinates import LocationDims, case_dims


def is_lazy(data: Data) -> bool:
    """Tell whether the data is a DataArray that is backed by Dask."""
    return isinstance(data, xr.DataArray) and data.chunks is not None


def stand_in(data: xr.DataArray, location_dims: LocationDims) -> xr.DataArray:
    """Return one dry case labelled like the data, so that labels can be checked without reading."""
    first = data.isel(dict.fromkeys(case_dims(data, location_dims), slice(1)))
    return dry_like(first.drop_vars([name for name, c in first.coords.items() if c.chunks]))


def dry_like(data: xr.DataArray) -> xr.DataArray:
    """Return zeros with the data's labels. They take no memory."""
    return data.copy(data=np.broadcast_to(np.zeros((), data.dtype), data.shape))


def map_chunks(
    predict: Callable[[xr.DataArray], xr.DataArray],
    forecast: xr.DataArray,
    *,
    last: pd.Index,
    split: Collection[Hashable],
) -> xr.DataArray:
    """Apply ``predict`` lazily to each chunk, to make members from quantiles or the reverse.

    ``last`` labels the result's last axis. Chunks are kept along the dims in ``split``, and merged
    along the others.
    """
    forecast = with_usual_names(forecast)
    stacked = [dim for dim in forecast.dims if isinstance(forecast.indexes.get(dim), pd.MultiIndex)]
    if stacked:  # map_blocks takes no MultiIndex, so each in turn is passed as tuples
        dim = stacked[0]
        index = forecast.indexes[dim]
        flat = forecast.reset_index(dim).assign_coords({dim: (dim, index.to_numpy())})
        result = map_chunks(predict, flat, last=last, split=split).drop_vars([dim, *index.names])
        return result.assign_coords(forecast[dim].coords)
    forecast = merge_chunks(forecast, split)
    return xr.map_blocks(predict, forecast, template=lazy_result(forecast, last))


def merge_chunks(data: xr.DataArray, split: Collection[Hashable]) -> xr.DataArray:
    """Merge the chunks along every dim that is not in ``split``.

    A ``grid_mapping`` in the encoding is copied to the attributes, so that each chunk has it.
    """
    chunks = {dim: data.variable.chunksizes[dim] if dim in split else -1 for dim in data.dims}
    return data.chunk(chunks).assign_attrs(attributes(data))


def lazy_result(forecast: xr.DataArray, last: pd.Index) -> xr.DataArray:
    """Return a template with the labels, chunks and dtype of the result of :func:`map_chunks`."""
    used = "quantile" if last.name == "member" else "member"
    field = forecast.isel({used: 0}).drop_vars(
        [name for name, coord in forecast.coords.items() if used in coord.dims]
    )
    template = field.astype(float_type(forecast.dtype)).expand_dims(
        {last.name: last.to_numpy()}, axis=-1
    )
    template.attrs, template.encoding = attributes(forecast), {}
    return template
