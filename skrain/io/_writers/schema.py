"""The schema of a NetCDF file or Zarr store of members: all but its values, following CF."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from importlib import metadata
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, float_type, storable
from skrain._labels import (
    ISSUED,
    PERIOD,
    STANDARD_ROLES,
    VALID,
    as_utc,
    attributes,
    axis_of,
    case_dims,
    flatten,
    read_timing,
    show_duration,
    stated_degrees,
    time_labels,
)
from skrain.io._blocks import TILE, Region
from skrain.io._positions import HORIZONTAL, POSITIONS
from skrain.io._variables import RAIN_ONLY_ATTRIBUTES, split_variables

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

#: The name that a dim gets if its labels are not in order.
_UNSORTED_DIM_NAMES: dict[Hashable, str] = {
    "time": "forecast",
    "lead_time": "forecast_step",
    "case": "sample",
    "station": "site",
    "area": "catchment",
}
#: The values in a chunk, and the most cells along one side of it.
_CHUNK_VALUES, _CHUNK_SIDE = 2**18, 1024
_SECONDS = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "f8"}
_ROTATED = {"Y": "grid_latitude", "X": "grid_longitude"}


@dataclass(frozen=True, eq=False)
class ArraySchema:
    """The variables, coordinates, dims and chunks of a file.

    The grid's dims come last, where map software expects them.
    """

    #: The attributes of each variable, by its name.
    variables: dict[str, dict[str, Any]]
    #: The coordinates, their bounds and the global attributes.
    frame: xr.Dataset
    sizes: dict[Hashable, int]
    #: What the members call each of those dims.
    own_dims: tuple[Hashable, ...]
    chunks: tuple[int, ...]
    dtype: Any

    @classmethod
    def of(cls, members: xr.DataArray) -> "ArraySchema":
        """Work out the schema from the members' labels, without reading their values."""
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
        shared = {key: attrs[key] for key in attrs if key not in RAIN_ONLY_ATTRIBUTES}
        variable_attrs: dict[str, dict[str, Any]] = {}
        for position, (name, each) in enumerate(variables.items()):
            stored = _variable_name(name)
            if stored in {*variable_attrs, *frame.variables, *sizes}:
                raise ValueError(
                    f"A variable of a NetCDF file or Zarr store cannot be called {name!r}."
                )
            own = _storable_attributes(attributes(each) | shared | {"long_name": name})
            variable_attrs[stored] = own if position else attrs
        return cls(
            variable_attrs, frame.reset_coords(), sizes, own_dims, chunks, float_type(members.dtype)
        )

    def locate_block(
        self, region: Region, block: xr.DataArray
    ) -> tuple[tuple[slice, ...], list[Floats]]:
        """Return a block's slices in the file, and each variable's values in the file's order."""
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
    """Rename the dims whose labels are not in order, and return the new names too.

    CF requires the numbers of a dim's own coordinate to all rise or all fall.
    """
    renamed: dict[Hashable, Hashable] = {}
    for dim, index in frame.indexes.items():
        in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
        if (
            dim in _UNSORTED_DIM_NAMES
            and index.dtype.kind in "fiumM"
            and not (in_order and index.is_unique)
        ):
            renamed[dim] = _UNSORTED_DIM_NAMES[dim]
    return frame.swap_dims(renamed), renamed


def rain_attributes(members: xr.DataArray, frame: xr.Dataset) -> dict[str, Any]:
    """Return the rain's attributes for a file, with a standard name only if the unit is mm."""
    attrs = _storable_attributes(attributes(members)) | {"long_name": "precipitation"}
    mappings = [name for name, coord in frame.coords.items() if "grid_mapping_name" in coord.attrs]
    if attrs.get("grid_mapping") not in frame.coords:
        attrs.pop("grid_mapping", None)
        attrs |= {"grid_mapping": mappings[0]} if len(mappings) == 1 else {}
    if attrs.get("units") == "mm":
        attrs["standard_name"] = "lwe_thickness_of_precipitation_amount"
    return attrs


def _is_time_series(frame: xr.Dataset) -> bool:
    """Return whether CF's feature type timeSeries applies.

    It needs the stations' positions, and times that only rise.
    """
    names = {c.attrs.get("standard_name"): c for c in frame.coords.values()}
    placed = {name for name, coord in names.items() if coord.dims == ("station",)}
    pairs = ({POSITIONS[name]["standard_name"] for name in pair} for pair in HORIZONTAL)
    if "time" not in names or names["time"].ndim != 1 or not any(pair <= placed for pair in pairs):
        return False
    return bool((np.diff(names["time"].to_numpy()) > np.timedelta64(0)).all())


def _with_bounds(frame: xr.Dataset, period: pd.Timedelta) -> xr.Dataset:
    """Add bounds to the valid time, or to the lead time if the valid time has several dims."""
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
    """Choose the shape of the chunks, filling them from the last axis to the first.

    A large grid gets tiles of one member and one time. If the members come in tiles, those are the
    chunks, so that none is compressed twice.
    """
    chunks = list(tile or ()) or [min(size, _CHUNK_SIDE) for size in shape[n_case_dims + 1 :]]
    for size in reversed(shape[: n_case_dims + 1]):
        chunks.insert(0, min(size, max(_CHUNK_VALUES // math.prod(chunks), 1)))
    return tuple(chunks)


def cf_labels(members: xr.DataArray) -> xr.Dataset:
    """Return a dataset with the members' coordinates and global attributes, as CF wants them."""
    coords, implied, standard_names = {}, _implied_attributes(members), _standard_names(members)
    for name, coord in members.coords.items():
        values, encoding = _encode(coord)
        attrs = implied.get(name, {}) | _storable_attributes(coord.attrs)
        attrs.pop("bounds", None)
        if name in standard_names:
            attrs["standard_name"] = standard_names[name]
        if "grid_mapping_name" in attrs:
            attrs = _complete_mapping(attrs)
        elif not {"long_name", "standard_name"} & set(attrs):
            attrs["long_name"] = storable(name)
        if name in members.dims or values.dtype.kind in "mM":
            encoding["_FillValue"] = None
        coords[name] = xr.Variable(coord.dims, values, attrs, encoding)
    source = f"skrain {_version()}".strip()
    has_long_integers = any(
        coord.dtype.kind in "iu" and coord.dtype != "i4" for coord in coords.values()
    )
    attrs = {
        "Conventions": "CF-1.9" if has_long_integers else "CF-1.8",
        "title": "Ensemble members",
        "source": source,
        "history": f"Written by {source}",
    }
    return xr.Dataset(coords=coords, attrs=attrs)


def _encode(coord: xr.DataArray) -> tuple[Any, dict[str, Any]]:
    """Return a coordinate's values in a type that CF has, and their encoding."""
    values = coord.to_numpy()
    if isinstance(coord.dtype, pd.DatetimeTZDtype):
        values = as_utc(coord.to_index()).to_numpy()
    if values.dtype.kind == "M":
        return values, dict(_SECONDS)
    if values.dtype.kind == "m":
        return values, {"units": "hours", "dtype": "f8"}
    if values.dtype.kind in "iu" and (values == values.astype(np.int32)).all():
        return values.astype(np.int32), {}
    if values.dtype.kind in "OUT" and any(isinstance(value, str) for value in values.flat):
        # As characters, since CF keeps a variable with the one dim of its own name for numbers.
        texts = np.array([storable(text) for text in values.flat]).reshape(values.shape)
        return texts, {"dtype": "S1", "char_dim_name": f"{coord.name}_characters"}
    return values, {}


def _storable_attributes(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Return attributes whose text can be stored in a file."""
    return {key: storable(v) if isinstance(v, str) else v for key, v in attrs.items()}


def _implied_attributes(members: xr.DataArray) -> dict[Hashable, dict[str, str]]:
    """Return the attributes that the coordinates' names and the grid mapping imply."""
    implied: dict[Hashable, dict[str, str]] = {}
    mappings = {coord.attrs.get("grid_mapping_name") for coord in members.coords.values()}
    in_feet = any("foot" in str(c.attrs.get("crs_wkt")).lower() for c in members.coords.values())
    for dim in members.indexes:
        axis, units = axis_of(dim, members[dim].attrs), members[dim].attrs.get("units")
        if axis and "rotated_latitude_longitude" in mappings:
            implied[dim] = {"standard_name": _ROTATED[axis], "units": "degrees", "axis": axis}
        elif axis and mappings - {None, "latitude_longitude"}:
            implied[dim] = {"standard_name": f"projection_{axis.lower()}_coordinate", "axis": axis}
            if units is None and not in_feet:
                implied[dim]["units"] = "m"
    for role, coord in zip(("longitude", "latitude"), stated_degrees(members) or (), strict=False):
        implied.setdefault(coord.name, POSITIONS[role])
    for name in POSITIONS.keys() & members.coords.keys():
        if members[name].dims == ("station",):
            implied[name] = POSITIONS[str(name)]
    if "station" in members.coords:
        implied["station"] = {"long_name": "station", "cf_role": "timeseries_id"}
    if "member" in members.coords and members["member"].dtype.kind in "iu":
        implied["member"] = {"units": "1"}
    return implied


def _complete_mapping(mapping: dict[str, Any]) -> dict[str, Any]:
    """Mend a grid mapping from pyproj, which may lack the latitude of origin that CF requires."""
    kind, parallel = mapping["grid_mapping_name"], mapping.get("standard_parallel")
    if kind == "polar_stereographic" and parallel is not None:
        return {"latitude_of_projection_origin": np.copysign(90.0, np.ravel(parallel)[0])} | mapping
    if kind == "lambert_conformal_conic" and parallel is not None and np.size(parallel) == 1:
        return {"latitude_of_projection_origin": parallel} | mapping
    if kind == "mercator" and parallel is not None:  # CF takes a parallel or a scale, not both
        scale = "scale_factor_at_projection_origin"
        unwanted = "standard_parallel" if mapping.get(scale) and not parallel else scale
        return {key: value for key, value in mapping.items() if key != unwanted}
    return mapping


def _variable_name(name: str) -> str:
    """Return a legal NetCDF name: forbidden characters become underscores, and it is cut short."""
    legal = re.sub(r"^[^\w\x80-\U0010ffff]|[\0-\x1f\x7f/]|\s$", "_", storable(name))
    return legal.encode()[:255].decode(errors="ignore") or "_"


def _standard_names(members: xr.DataArray) -> dict[Hashable, str]:
    """Return the CF standard names of the time labels and of the members.

    A ``time`` gets one only if it is known to be the valid time.
    """
    labels = time_labels(members)
    names = {labels[role]: name for name, role in STANDARD_ROLES.items() if role in labels}
    if VALID not in labels and "time" in labels:
        time = members[labels["time"]]
        timing = read_timing(members)
        sizes = {dim: members.sizes[dim] for dim in case_dims(members)}
        is_settled = ISSUED in timing.labels or not timing.has_several_leads
        if (
            is_settled
            and timing.has_dates
            and (flatten(time, sizes) == timing.labels["time"]).all()
        ):
            names[time.name] = "time"
    return names | {"member": "realization"}


def _version() -> str:
    try:
        return metadata.version("skrain")
    except metadata.PackageNotFoundError:
        return ""
