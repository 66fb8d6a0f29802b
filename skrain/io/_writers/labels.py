"""The coordinates of members as the CF conventions want them."""

import re
from collections.abc import Hashable
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import storable
from skrain._labels import (
    ISSUED,
    STANDARD_ROLES,
    VALID,
    as_utc,
    axis_of,
    case_dims,
    flatten,
    read_timing,
    stated_degrees,
    time_labels,
)
from skrain.io._positions import POSITIONS

_SECONDS = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "f8"}
_ROTATED = {"Y": "grid_latitude", "X": "grid_longitude"}


def cf_labels(members: xr.DataArray) -> xr.Dataset:
    """The coordinates and the global attributes."""
    coords, implied, standard_names = {}, _implied_attributes(members), _standard_names(members)
    for name, coord in members.coords.items():
        values, encoding = _stored(coord)
        attrs = implied.get(name, {}) | storable_attributes(coord.attrs)
        attrs.pop("bounds", None)
        if name in standard_names:
            attrs["standard_name"] = standard_names[name]
        if "grid_mapping_name" in attrs:
            attrs = _completed(attrs)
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


def _stored(coord: xr.DataArray) -> tuple[Any, dict[str, Any]]:
    """Its values in a type that CF has, and how to encode them."""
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


def storable_attributes(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """With any text as a file can hold it."""
    return {key: storable(v) if isinstance(v, str) else v for key, v in attrs.items()}


def _implied_attributes(members: xr.DataArray) -> dict[Hashable, dict[str, str]]:
    """What the names of the places and the grid mapping tell, for coordinates that omit it."""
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


def _completed(mapping: dict[str, Any]) -> dict[str, Any]:
    """With the latitude of the origin, which CF requires and pyproj may leave out."""
    kind, parallel = mapping["grid_mapping_name"], mapping.get("standard_parallel")
    implied = {}
    if kind == "polar_stereographic" and parallel is not None:
        implied["latitude_of_projection_origin"] = np.copysign(90.0, np.ravel(parallel)[0])
    elif kind == "lambert_conformal_conic" and parallel is not None and np.size(parallel) == 1:
        implied["latitude_of_projection_origin"] = parallel
    elif kind == "mercator" and parallel is not None:  # CF takes one or the other
        scale = mapping.get("scale_factor_at_projection_origin")
        unwanted = (
            "standard_parallel" if scale and not parallel else "scale_factor_at_projection_origin"
        )
        return {key: value for key, value in mapping.items() if key != unwanted}
    return implied | mapping


def variable_name(name: str) -> str:
    """With underscores for what NetCDF allows in no name, and at most its 256 bytes."""
    legal = re.sub(r"^[^\w\x80-\U0010ffff]|[\0-\x1f\x7f/]|\s$", "_", storable(name))
    return legal.encode()[:255].decode(errors="ignore") or "_"


def _standard_names(members: xr.DataArray) -> dict[Hashable, str]:
    """A ``time`` gets one only if it is known to be the valid time."""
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
