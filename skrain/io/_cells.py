"""Grids without rows and columns, whose cells are the stations of a network.

A cell's id is only its place in the file, so cells are recognised by where they lie.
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
from skrain.io._errors import FileError, parsing
from skrain.io._files import format_of, unpacked
from skrain.io._positions import POSITIONS
from skrain.io._stack import Stack, blank_places

#: The attribute by which ICON's data and its grid file name their grid.
GRID_ID = "uuidOfHGrid"
#: In km. Three decimals of a degree keep a position to this.
_SAME_SPOT = 0.1


def cell_places(
    n_cells: int, degrees: tuple[Floats, Floats] | None, dtype: Any, grid_id: str = ""
) -> xr.DataArray:
    """The ``places`` of a stack, numbered from 0, with their latitudes and longitudes if known."""
    places = blank_places({"station": n_cells}, {"station": pd.RangeIndex(n_cells)}, dtype, {})
    places["station"].attrs["long_name"] = CELL
    if grid_id := _plain_id(grid_id):
        places["station"].attrs[GRID_ID] = grid_id
    return places if degrees is None else _at(places, *degrees)


def _plain_id(text: object) -> str:
    digits = str(text).replace("-", "").lower()
    return digits if digits.strip("0") else ""


def _at(places: xr.DataArray, north: Floats, east: Floats) -> xr.DataArray:
    degrees = {"latitude": north, "longitude": (east + 180) % 360 - 180}
    return places.assign_coords({n: ("station", v, POSITIONS[n]) for n, v in degrees.items()})


def is_grid_file(path: Path) -> bool:
    """Whether a file of positions is NetCDF, as ICON's grid files are, rather than a table."""
    return format_of(path) in ("netcdf3", "netcdf4")


def on_grid_of(stack: Stack, path: Path) -> Stack:
    """With the positions ``clat`` and ``clon`` of an ICON grid file, cell by cell."""
    engine = "scipy" if format_of(path) == "netcdf3" else "h5netcdf"
    with (
        parsing(path, "NetCDF"),
        unpacked(path) as plain,
        xr.open_dataset(plain, engine=engine, decode_times=False) as grid,
    ):
        if not {"clat", "clon"} <= set(grid.variables):
            raise FileError(path, "has no clat and clon; expected ICON's grid file, or a table.")
        if not grid["clat"].shape == grid["clon"].shape == stack.places.shape:
            raise FileError(
                path,
                f"has {grid['clat'].size:,} cells, but {stack.source} has {stack.places.size:,}.",
            )
        own = _plain_id(grid.attrs.get(GRID_ID, ""))
        north, east = (_in_degrees(grid[name]) for name in ("clat", "clon"))
    wanted = stack.places["station"].attrs.get(GRID_ID)
    if own and wanted and own != wanted:
        raise FileError(path, f"is the grid {own}, but {stack.source} is on the grid {wanted}.")
    if not (np.abs(north) <= 90 + 1e-4).all():
        raise FileError(
            path, "has values of clat that are no latitudes in the unit that it states."
        )
    places = _at(stack.places, north.clip(-90, 90), east)
    if "station" not in places.coords:
        places = places.assign_coords(station=pd.RangeIndex(places.size))
    station = places["station"].assign_attrs(long_name=CELL).variable
    return replace(stack, places=places.assign_coords(station=station))


def _in_degrees(angles: xr.DataArray) -> Floats:
    values = angles.to_numpy().astype(float)
    return values if "deg" in str(angles.attrs.get("units")) else np.degrees(values)


def find_by_position(have: Any, want: Any) -> Integers:
    """The place of each wanted cell, or -1. Both have ``latitude`` and ``longitude``."""
    ours, theirs = (
        np.nan_to_num(
            unit_vectors(*(np.asarray(each[n]) for n in ("longitude", "latitude"))), nan=v
        )
        for each, v in ((have, 9), (want, -9))
    )
    # The tree is built of the fewer, since the others may be millions.
    few, many = sorted((ours, theirs), key=len)
    nearest = KDTree(few).query(many, distance_upper_bound=_SAME_SPOT / EARTH_RADIUS_KM)[1]
    hits = np.flatnonzero(nearest < len(few))
    found = np.full(len(theirs), -1)
    if few is ours:
        found[hits] = nearest[hits]
    else:
        found[nearest[hits]] = hits
    return found


def parse_bbox(box: Any) -> tuple[float, ...]:
    """West, south, east and north in degrees, from numbers or from text with commas."""
    west, south, east, north = map(float, box.split(",") if isinstance(box, str) else box)
    if not (-90 <= south < north <= 90 and -360 <= min(west, east) < max(west, east) <= 360):
        raise ValueError(box)
    return west, south, east, north


def within(stack: Stack, bbox: tuple[float, ...]) -> Stack:
    """The stations or cells inside a box, which may span the date line."""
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
