"""How members lie in a NetCDF file or a Zarr store, by the CF conventions."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, float_type
from skrain._labels import PERIOD, attributes, case_dims, read_timing, show_duration
from skrain.io._blocks import TILE, Region
from skrain.io._positions import HORIZONTAL, POSITIONS
from skrain.io._variables import OF_THE_RAIN, split_variables
from skrain.io._writers.labels import cf_labels, storable_attributes, variable_name

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_OTHER_DIMS: dict[Hashable, str] = {
    "time": "forecast",
    "lead_time": "forecast_step",
    "case": "sample",
    "station": "site",
    "area": "catchment",
}
#: The values in a chunk, and the most cells along one side of it.
_CHUNK_VALUES, _CHUNK_SIDE = 2**18, 1024


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything but the values. The grid comes last, where map software expects it."""

    #: The attributes of each, by its name.
    variables: dict[str, dict[str, Any]]
    #: The coordinates, their bounds and the global attributes.
    frame: xr.Dataset
    sizes: dict[Hashable, int]
    #: What the members call each of those dims.
    own_dims: tuple[Hashable, ...]
    chunks: tuple[int, ...]
    dtype: Any

    @classmethod
    def of(cls, members: xr.DataArray) -> "Layout":
        variables, tile = split_variables(members), members.encoding.get(TILE)
        members = next(iter(variables.values()))
        cases = case_dims(members, None)
        places = [dim for dim in members.dims if dim not in (*cases, "member")]
        own_dims = (*cases, "member", *places)
        frame, renamed = _with_legal_dims(_members_in_order(cf_labels(members)))
        dims = tuple(renamed.get(dim, dim) for dim in own_dims)
        attrs = rain_attributes(members, frame)
        labels = [n for n in frame.coords if n not in dims and n != attrs.get("grid_mapping")]
        attrs |= {"coordinates": " ".join(map(str, labels))} if labels else {}
        attrs.pop(PERIOD, None)
        timing = read_timing(members)
        if timing.stated_period is not None and timing.has_dates:
            attrs |= {PERIOD: show_duration(timing.stated_period), "cell_methods": "time: sum"}
            frame = _with_bounds(frame, timing.stated_period)
        sizes = {dim: members.sizes[own] for dim, own in zip(dims, own_dims, strict=True)}
        chunks = _chunks(list(sizes.values()), len(cases), tile)
        if _is_time_series(frame):
            frame.attrs["featureType"] = "timeSeries"
        shared = {key: attrs[key] for key in attrs if key not in OF_THE_RAIN}
        about: dict[str, dict[str, Any]] = {}
        for position, (name, each) in enumerate(variables.items()):
            stored = variable_name(name)
            if stored in {*about, *frame.variables, *sizes}:
                raise ValueError(
                    f"A variable of a NetCDF file or Zarr store cannot be called {name!r}."
                )
            own = storable_attributes(attributes(each) | shared | {"long_name": name})
            about[stored] = own if position else attrs
        return cls(about, frame.reset_coords(), sizes, own_dims, chunks, float_type(members.dtype))

    def place(self, region: Region, block: xr.DataArray) -> tuple[tuple[slice, ...], list[Floats]]:
        """Where a block goes, and each variable's values in the file's order."""
        key = tuple(region.get(dim, slice(None)) for dim in self.own_dims)
        block = _members_in_order(block)
        parts = (each.transpose(*self.own_dims) for each in split_variables(block).values())
        return key, [part.to_numpy().astype(self.dtype, copy=False) for part in parts]


def _members_in_order(data: Labelled) -> Labelled:
    index = data.indexes.get("member")
    if index is None or index.dtype.kind not in "fiu" or index.is_monotonic_increasing:
        return data
    return data.sortby("member")


def _with_legal_dims(frame: xr.Dataset) -> tuple[xr.Dataset, dict[Hashable, Hashable]]:
    """A dim's own numbers must all rise or all fall. Others lie along a dim of another name."""
    renamed: dict[Hashable, Hashable] = {}
    for dim, index in frame.indexes.items():
        in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
        if (
            dim in _OTHER_DIMS
            and index.dtype.kind in "fiumM"
            and not (in_order and index.is_unique)
        ):
            renamed[dim] = _OTHER_DIMS[dim]
    return frame.swap_dims(renamed), renamed


def rain_attributes(members: xr.DataArray, frame: xr.Dataset) -> dict[str, Any]:
    """Those that the members bring, with a standard name only if it suits their unit."""
    attrs = storable_attributes(attributes(members)) | {"long_name": "precipitation"}
    mappings = [name for name, coord in frame.coords.items() if "grid_mapping_name" in coord.attrs]
    if attrs.get("grid_mapping") not in frame.coords:
        attrs.pop("grid_mapping", None)
        attrs |= {"grid_mapping": mappings[0]} if len(mappings) == 1 else {}
    if attrs.get("units") == "mm":
        attrs["standard_name"] = "lwe_thickness_of_precipitation_amount"
    return attrs


def _is_time_series(frame: xr.Dataset) -> bool:
    """CF's feature type needs each station's position, and times that only rise."""
    names = {c.attrs.get("standard_name"): c for c in frame.coords.values()}
    placed = {name for name, coord in names.items() if coord.dims == ("station",)}
    pairs = ({POSITIONS[name]["standard_name"] for name in pair} for pair in HORIZONTAL)
    if "time" not in names or names["time"].ndim != 1 or not any(pair <= placed for pair in pairs):
        return False
    return bool((np.diff(names["time"].to_numpy()) > np.timedelta64(0)).all())


def _with_bounds(frame: xr.Dataset, period: pd.Timedelta) -> xr.Dataset:
    """Of the valid time, or of the lead time if that spares them a second dim."""
    names = {coord.attrs.get("standard_name"): name for name, coord in frame.coords.items()}
    name, lead = names.get("time"), names.get("forecast_period")
    if name is None:
        return frame
    heading = "time_bounds"
    if frame[name].ndim > 1 and lead and frame[lead].ndim == 1 and frame[lead].dtype.kind == "m":
        name, heading = lead, "lead_time_bounds"
    end = frame[name].variable
    bounds = np.stack([end.values - period.to_timedelta64(), end.values], axis=-1)
    frame[name].attrs["bounds"] = heading
    return frame.assign(
        {heading: xr.Variable((*end.dims, "bounds"), bounds, encoding=end.encoding)}
    )


def _chunks(shape: list[int], n_case_dims: int, tile: tuple[int, int] | None) -> tuple[int, ...]:
    """From the last axis on, as much as fits. A large grid gets tiles of one member and time.

    If the members come in tiles, those are the chunks, so that none is compressed twice.
    """
    chunks = list(tile or ()) or [min(size, _CHUNK_SIDE) for size in shape[n_case_dims + 1 :]]
    for size in reversed(shape[: n_case_dims + 1]):
        chunks.insert(0, min(size, max(_CHUNK_VALUES // math.prod(chunks), 1)))
    return tuple(chunks)
