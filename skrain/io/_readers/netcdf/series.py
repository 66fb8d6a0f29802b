"""Reshape CF time series that lack dims of time and station: ragged, padded, or of one station."""

import math
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import VALID
from skrain.io._combine import DUPLICATES_ADVICE
from skrain.io._errors import FileError
from skrain.io._limits import MAX_TABLE_VALUES, check_size
from skrain.io._options import Options
from skrain.io._positions import position_role
from skrain.io._readers.netcdf.dims import has_places, role_in


def needs_reshaping(dataset: xr.Dataset, rain: xr.DataArray) -> bool:
    """Return whether the stations have times of their own, or there is no dim of places."""
    return _ragged_labels(dataset, rain) is not None or not has_places(dataset, rain)


def reshape_to_stations(
    path: Path, dataset: xr.Dataset, rain: xr.DataArray, options: Options
) -> xr.Dataset:
    """Return a dataset with the loaded rain along time and station, and the labels of both."""
    found = _ragged_labels(dataset, rain)
    if found is None:
        return _one_station(path, dataset, rain)
    dim, station_of, time = found
    along = time.dims
    times, stations = time.to_numpy().ravel(), station_of.to_numpy().ravel()
    if station_of.dims != along:  # it counts each station's values
        check_size(path, int(stations.sum()), time.size, "values in its stations' counts")
        stations = np.arange(len(stations)).repeat(stations.astype(int))
    rest = [dim for dim in rain.dims if dim not in along]
    values = rain.transpose(*along, *rest).to_numpy().reshape(-1, *(rain.sizes[d] for d in rest))
    used = np.flatnonzero(~np.isnat(times[: len(stations)]) & (stations >= 0))
    distinct, firsts, rows = np.unique(times[used], return_index=True, return_inverse=True)
    shape = len(distinct), dataset.sizes[dim], *values.shape[1:]
    check_size(path, math.prod(shape), MAX_TABLE_VALUES, "values with its gaps")
    slots = pd.Index(np.ravel_multi_index((rows, stations[used].astype(int)), shape[:2]))
    if slots.has_duplicates and options.duplicates is None:
        twice = pd.Timestamp(times[used][slots.duplicated()][0])
        raise FileError(
            path, f"holds {twice:%Y-%m-%d %H:%M} twice at a station. {DUPLICATES_ADVICE}"
        )
    kept = ~slots.duplicated(options.duplicates or "first")
    table = np.full((shape[0] * shape[1], *shape[2:]), np.nan, values.dtype)
    table[slots[kept]] = values[used[kept]]
    others = dataset.drop_dims(set(along) - {dim}).drop_vars("time", errors="ignore")
    if (bounds := time.encoding.get("bounds")) in dataset.variables:
        sides = dataset[bounds].transpose(*along, ...).to_numpy().reshape(-1, 2)[used]
        if (sides != sides[firsts][rows]).any():
            raise FileError(path, "has stations with different periods. Give each a file.")
        others[bounds] = ("time", "side"), sides[firsts]
    attrs = time.attrs | {"bounds": bounds}
    made = {rain.name: (("time", dim, *rest), table.reshape(shape), rain.attrs)}
    return others.assign(made).assign_coords(time=("time", distinct, attrs))


def _ragged_labels(
    dataset: xr.Dataset, rain: xr.DataArray
) -> tuple[Hashable, xr.Variable, xr.Variable] | None:
    """Return the labels of a ragged or padded series, or None if the rain is not one.

    They are the stations' dim; the station of each value, or else the count of each station's
    values; and the time of each value.
    """
    times = [
        variable
        for name, variable in dataset.variables.items()
        if role_in(dataset, name) in ("time", VALID)
        and variable.dtype.kind == "M"
        and set(variable.dims) <= set(rain.dims)
    ]
    for time in times:
        for variable in dataset.variables.values():
            if (variable.attrs.get("sample_dimension"),) == time.dims:
                return variable.dims[0], variable, time
            if "instance_dimension" in variable.attrs and variable.dims == time.dims:
                return variable.attrs["instance_dimension"], variable, time
        stations = [dim for dim in time.dims if _counts_stations(dataset, dim)]
        if stations and time.ndim == 2:
            numbers = xr.Variable(stations[:1], np.arange(dataset.sizes[stations[0]]))
            return stations[0], numbers.set_dims(time.sizes).transpose(*time.dims), time
    return None


def _counts_stations(dataset: xr.Dataset, dim: Hashable) -> bool:
    along = [name for name, variable in dataset.variables.items() if variable.dims == (dim,)]
    return any(role_in(dataset, name) == "station" for name in (dim, *along))


def _one_station(path: Path, dataset: xr.Dataset, rain: xr.DataArray) -> xr.Dataset:
    """Add a dim ``station`` to a series whose id and position are scalars.

    A station without an id gets the name of its file.
    """
    dataset = dataset.assign({rain.name: rain.variable})
    scalars = [name for name, variable in dataset.variables.items() if not variable.ndim]
    ids = [name for name in scalars if role_in(dataset, name) in ("station", "station_name")]
    own = [*ids, *(name for name in scalars if _is_position(dataset[name])), rain.name]
    spread = {
        name: dataset.variables[name].set_dims(("station", *dataset[name].dims)) for name in own
    }
    dataset = dataset.drop_vars(own).assign(spread)
    return dataset if ids else dataset.assign_coords(station=[path.name.split(".")[0]])


def _is_position(label: xr.DataArray) -> bool:
    return bool(position_role(label.attrs.get("standard_name")) or position_role(label.name))
