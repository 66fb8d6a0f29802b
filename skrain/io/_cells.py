"""Unstructured and reduced grids, whose cells are treated as the stations of a network.

A cell's id is only its index in the file, so cells are matched by their positions.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from skrain._core import Floats, Integers
from skrain._labels import CELL, EARTH_RADIUS_KM, unit_vectors
from skrain.io._errors import FileError
from skrain.io._positions import POSITIONS
from skrain.io._readers.netcdf.files import open_netcdf
from skrain.io._stack import Stack, blank_places

#: The attribute by which ICON's data and its grid file name their grid.
GRID_ID = "uuidOfHGrid"
#: Two positions this close are the same. Three decimals of a degree are this exact.
_POSITION_TOLERANCE_KM = 0.1


def cell_places(
    n_cells: int, degrees: tuple[Floats, Floats] | None, dtype: Any, grid_id: str = ""
) -> xr.DataArray:
    """Return ``Stack.places`` for cells numbered from 0, with latitudes and longitudes if known."""
    places = blank_places({"station": n_cells}, {"station": pd.RangeIndex(n_cells)}, dtype, {})
    places["station"].attrs["long_name"] = CELL
    if grid_id := _normalised_id(grid_id):
        places["station"].attrs[GRID_ID] = grid_id
    return places if degrees is None else _with_degrees(places, *degrees)


def _normalised_id(text: object) -> str:
    digits = str(text).replace("-", "").lower()
    return digits if digits.strip("0") else ""


def _with_degrees(places: xr.DataArray, north: Floats, east: Floats) -> xr.DataArray:
    degrees = {"latitude": north, "longitude": (east + 180) % 360 - 180}
    return places.assign_coords({n: ("station", v, POSITIONS[n]) for n, v in degrees.items()})


def with_icon_positions(stack: Stack, path: Path) -> Stack:
    """Give the stack's cells the positions ``clat`` and ``clon`` from an ICON grid file."""
    with open_netcdf(path) as stored:
        grid = xr.decode_cf(stored, decode_times=False)
        if not {"clat", "clon"} <= set(grid.variables):
            raise FileError(path, "has no clat and clon; expected ICON's grid file, or a table.")
        if not grid["clat"].shape == grid["clon"].shape == stack.places.shape:
            raise FileError(
                path,
                f"has {grid['clat'].size:,} cells, but {stack.source} has {stack.places.size:,}.",
            )
        own = _normalised_id(grid.attrs.get(GRID_ID, ""))
        north, east = (_in_degrees(grid[name]) for name in ("clat", "clon"))
    wanted = stack.places["station"].attrs.get(GRID_ID)
    if own and wanted and own != wanted:
        raise FileError(path, f"is the grid {own}, but {stack.source} is on the grid {wanted}.")
    if not (np.abs(north) <= 90 + 1e-4).all():
        raise FileError(
            path, "has values of clat that are no latitudes in the unit that it states."
        )
    places = _with_degrees(stack.places, north.clip(-90, 90), east)
    station = places["station"].assign_attrs(long_name=CELL).variable
    return replace(stack, places=places.assign_coords(station=station))


def _in_degrees(angles: xr.DataArray) -> Floats:
    values = angles.to_numpy().astype(float)
    return values if "deg" in str(angles.attrs.get("units")) else np.degrees(values)


def find_by_position(have: Any, want: Any) -> Integers:
    """Return the index in ``have`` of each cell of ``want``, or -1 if it has none there.

    Both have the entries ``latitude`` and ``longitude``.
    """
    ours, theirs = (
        np.nan_to_num(
            unit_vectors(*(np.asarray(each[n]) for n in ("longitude", "latitude"))), nan=v
        )
        for each, v in ((have, 9), (want, -9))
    )
    # The tree holds the smaller set, since the larger may have millions of cells.
    few, many = sorted((ours, theirs), key=len)
    nearest = KDTree(few).query(
        many, distance_upper_bound=_POSITION_TOLERANCE_KM / EARTH_RADIUS_KM
    )[1]
    hits = np.flatnonzero(nearest < len(few))
    found = np.full(len(theirs), -1)
    if few is ours:
        found[hits] = nearest[hits]
    else:
        found[nearest[hits]] = hits
    return found


def crop_to_bbox(stack: Stack, bbox: tuple[float, ...]) -> Stack:
    """Keep the stations or cells inside a bounding box, which may span the date line."""
    places, (west, south, east, north) = stack.places, bbox
    if places.ndim > 1:
        raise FileError(stack.source, "has rows and columns, but `bbox` chooses among stations.")
    if "latitude" not in places.coords:
        raise FileError(
            stack.source,
            "has no latitudes and longitudes, which `bbox` needs. Give a table of them, or ICON's "
            "grid file, with `stations=FILE`.",
        )
    latitude, longitude = places["latitude"].to_numpy(), places["longitude"].to_numpy()
    inside = (latitude >= south) & (latitude <= north)
    inside &= (longitude - west) % 360 <= ((east - west) % 360 or 360)
    if not inside.any():
        raise FileError(
            stack.source,
            f"has no place in `bbox={west:g},{south:g},{east:g},{north:g}`, which runs west, "
            "south, east, north.",
        )
    return stack.crop((np.flatnonzero(inside),))
