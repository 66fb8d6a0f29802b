"""Make members chunk by chunk, when the forecast is backed by Dask."""

from collections.abc import Callable, Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core.cases import CASE_DIMS, LocationDims
from skrain._core.containers import attributes
from skrain._core.types import Data
from skrain._core.validation import float_type


def is_lazy(data: Data) -> bool:
    """Whether this is a chunked DataArray."""
    return isinstance(data, xr.DataArray) and data.chunks is not None


def stand_in(data: xr.DataArray, location_dims: LocationDims) -> xr.DataArray:
    """One dry case with the data's layout, so that its labels can be checked without reading."""
    named = [location_dims] if isinstance(location_dims, str) else location_dims or ()
    first = data.isel({d: slice(1) for d in CASE_DIMS if d in data.dims and d not in named})
    first = first.drop_vars([name for name, coord in first.coords.items() if coord.chunks])
    return first.copy(data=np.broadcast_to(np.zeros((), data.dtype), first.shape))


def map_chunks(
    predict: Callable[[xr.DataArray], xr.DataArray],
    forecast: xr.DataArray,
    *,
    n_members: int,
    split: Collection[Hashable],
) -> xr.DataArray:
    """Lazy members. Chunks are kept along the dims in ``split``, and merged along the others."""
    stacked = [dim for dim in forecast.dims if isinstance(forecast.indexes.get(dim), pd.MultiIndex)]
    for dim in stacked[:1]:  # map_blocks takes no MultiIndex, so it travels as tuples
        index = forecast.indexes[dim]
        flat = forecast.reset_index(dim).assign_coords({dim: (dim, index.to_numpy())})
        members = map_chunks(predict, flat, n_members=n_members, split=split)
        members = members.drop_vars([dim, *index.names])
        return members.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
    chunks = {
        dim: forecast.variable.chunksizes[dim] if dim in split else -1 for dim in forecast.dims
    }
    forecast = forecast.chunk(chunks).assign_attrs(attributes(forecast))
    field = forecast.isel(quantile=0).drop_vars(
        [name for name, coord in forecast.coords.items() if "quantile" in coord.dims]
    )
    template = field.astype(float_type(forecast.dtype)).expand_dims(
        member=np.arange(n_members), axis=-1
    )
    template.attrs, template.encoding = attributes(forecast), {}
    return xr.map_blocks(predict, forecast, template=template)
