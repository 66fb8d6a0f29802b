"""Read the grid or the stations of a variable."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import PERIOD, attributes, grid_mapping, plain, role_of
from skrain.io._cells import GRID_ID, cell_places
from skrain.io._errors import FileError
from skrain.io._positions import (
    checked_positions,
    position_factor,
    position_names,
    position_role,
    with_positions,
)
from skrain.io._readers.netcdf.dims import DimRoles
from skrain.io._stack import blank_places

#: What ICON, MPAS, cfgrib and CDO call the dim of a grid without rows and columns.
_CELL_DIMS = r"n?cells?\d?|values|rgrid|ncol"


def read_places(
    path: Path, dataset: xr.Dataset, rain: xr.DataArray, roles: DimRoles, dtype: Any
) -> xr.DataArray:
    """Return the grid with its projection, or the stations along a dim named ``station``."""
    attrs = {k: v for k, v in dataset.attrs.items() if k == "credit"} | attributes(rain)
    attrs.pop(PERIOD, None)  # a resampling may have outdated it, so the steps settle it
    mapping = _mapping_of(str(attrs.pop("grid_mapping", "")), roles.places)
    coords: dict[Hashable, xr.Variable] = {}
    for name, coord in rain.coords.items():
        is_mapping = name == mapping or bool({"crs_wkt", "grid_mapping_name"} & set(coord.attrs))
        # xarray's concat repeats a projection along the dim that it joins.
        along_places = bool(set(coord.dims) & set(roles.places))
        if is_mapping and not along_places and (name == mapping or mapping not in rain.coords):
            attrs["grid_mapping"] = name
            coords[name] = xr.Variable((), 0, coord.attrs)
        elif coord.ndim and set(coord.dims) <= set(roles.places):
            kept = {key: value for key, value in coord.attrs.items() if key != "bounds"}
            coords[name] = xr.Variable(coord.dims, coord.to_numpy(), kept)
    places = blank_places({dim: rain.sizes[dim] for dim in roles.places}, coords, dtype, attrs)
    return places if places.ndim == 2 else _as_stations(path, dataset, places)


def _mapping_of(text: str, dims: tuple[Hashable, ...]) -> str:
    """Return the name of the grid mapping that an attribute gives for these dims.

    In 'wgs: lat lon crs: x y', each mapping belongs to the coordinates after it.
    """
    pairs = re.findall(r"(\S+):((?:\s+[^\s:]+(?![^\s]))*)", text)
    own = [name for name, coords in pairs if set(dims) & set(coords.split())]
    return own[0] if own else text.split(":")[0].strip()


def _as_stations(path: Path, dataset: xr.Dataset, places: xr.DataArray) -> xr.DataArray:
    """Label places along one dim with their ids and positions, as stations or as cells."""
    (dim,) = places.dims
    along = [name for name, variable in dataset.variables.items() if variable.dims == (dim,)]
    marked = [name for name in along if dataset[name].attrs.get("cf_role") == "timeseries_id"]
    named = [n for role in ("station", "station_name") for n in along if role_of(n) == role]
    name = next(iter([*marked, *(name for name in along if name == dim), *named]), None)
    positions = _find_positions(dataset, [each for each in along if each not in (dim, name)])
    places = places.drop_vars([dim, name, "station", *positions.values()], errors="ignore")
    places = places.rename({dim: "station"})
    if name is not None:
        places = places.assign_coords(station=_station_ids(path, dataset[name]))
    columns = {
        role: dataset[own].to_numpy()
        * position_factor(role, str(dataset[own].attrs.get("units", "")))
        for role, own in positions.items()
    }
    if name is None and re.fullmatch(_CELL_DIMS, plain(dim)) and "x" not in columns:
        degrees = (columns["latitude"], columns["longitude"]) if columns else None
        cells = cell_places(places.size, degrees, places.dtype, dataset.attrs.get(GRID_ID, ""))
        return cells.assign_attrs(places.attrs)
    if "x" in positions and (mapping := places.attrs.get("grid_mapping")) in places.coords:
        # The mapping has its false easting in the unit of x, which becomes metres.
        own = places.assign_coords(x=("station", columns["x"], dataset[positions["x"]].attrs))
        places = places.assign_coords({mapping: ((), 0, grid_mapping(own, "x"))})
    table = pd.DataFrame(columns, places.get_index("station"))
    return with_positions(places, checked_positions(path, table))


def _find_positions(dataset: xr.Dataset, names: list[Hashable]) -> dict[str, Hashable]:
    """Return the variable that holds each part of a position.

    CF's ``height`` is above the ground, so any other name for the altitude comes first.
    """
    found: dict[str, Hashable] = {}
    for name in sorted(names, key=lambda n: dataset[n].attrs.get("standard_name", n) == "height"):
        role = position_role(dataset[name].attrs.get("standard_name")) or position_role(name)
        if role in ("x", "y") and "degree" in str(dataset[name].attrs.get("units")):
            role = {"degrees_east": "longitude", "degrees_north": "latitude"}.get(
                dataset[name].attrs["units"]
            )
        if role is not None and dataset[name].dtype.kind in "fiu":
            found.setdefault(role, name)
    return {role: found[role] for role in position_names(found)}


def _station_ids(path: Path, label: xr.DataArray) -> xr.Variable:
    ids = label.to_numpy()
    if ids.dtype.kind in "SUO":
        ids = np.array([(i.decode() if isinstance(i, bytes) else str(i)).strip() for i in ids])
    if (twice := pd.Index(ids).duplicated()).any():
        raise FileError(path, f"has the station {ids[twice][0]} twice.")
    heading = label.attrs.get("long_name", "station") if label.name == "station" else label.name
    return xr.Variable("station", ids, {"long_name": str(heading)})
