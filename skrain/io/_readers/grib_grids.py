"""The grid of a GRIB message, and its values in rows and columns or cell by cell."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from skrain._core import Floats, require
from skrain.io._cells import GRID_ID, cell_places
from skrain.io._errors import FileError, warn
from skrain.io._limits import check_shape
from skrain.io._readers.projections import (
    Coords,
    geographic_coords,
    places_on_grid,
    projected_coords,
    rotated_coords,
)

_IN_DEGREES = ("regular_ll", "regular_gg", "rotated_ll")
_PROJECTED = ("lambert", "polar_stereographic", "mercator", "lambert_azimuthal_equal_area")
_REDUCED = ("reduced_gg", "reduced_ll")
_UNSTRUCTURED = "unstructured_grid"
#: The cells of the last reduced grid, by its checksum. ecCodes takes seconds to place millions.
_last_cells: dict[str, xr.DataArray] = {}


def grid_places(path: Path, message: Any) -> xr.DataArray:
    """Return ``Stack.places`` for a message's grid, without the attributes of the values."""
    if not _has_rows(message):
        return _cells(path, message)
    return places_on_grid(_grid_coords(path, message))


def _has_rows(message: Any) -> bool:
    return message["gridType"] not in (*_REDUCED, _UNSTRUCTURED)


def _cells(path: Path, message: Any) -> xr.DataArray:
    """Return the places of a grid without rows and columns.

    ICON's messages only name their grid, whose positions are in a file of its own.
    """
    n_cells = int(message["numberOfDataPoints"])
    check_shape(path, 1, (n_cells,), 1)
    if message["gridType"] == _UNSTRUCTURED:
        return cell_places(n_cells, None, np.float32, message.get(GRID_ID) or "")
    if (places := _last_cells.get(checksum := message["md5GridSection"])) is None:
        north, east = (np.atleast_1d(message[name]) for name in ("latitudes", "longitudes"))
        places = cell_places(n_cells, (north, east), np.float32)
        _last_cells.clear()
        _last_cells[checksum] = places
    return places.copy(deep=False)


def _grid_coords(path: Path, message: Any) -> Coords:
    """Return the northward coordinate, the eastward one, and any grid mapping."""
    kind = message["gridType"]
    if kind not in _IN_DEGREES + _PROJECTED:
        raise FileError(
            path,
            f"has a grid of the type {kind}; expected a regular, rotated, projected, "
            "reduced Gaussian or unstructured one. Regrid it first.",
        )
    ny, nx = _shape(message)
    check_shape(path, 1, (ny, nx), 1)
    # Template 3.10 allows up to 90°. Centres fill the field with other numbers to mean none.
    if kind == "mercator" and 0 < (message.get("orientationOfTheGridInDegrees:float") or 0) <= 90:
        raise FileError(path, "has a Mercator grid at an angle to the equator. Regrid it first.")
    if kind in _PROJECTED:
        return _projected(message, ny, nx)
    first, last = (_corner(message, which) for which in ("First", "Last"))
    direction = -1 if message["iScansNegatively"] else 1
    span = (direction * (last[1] - first[1])) % 360 or 360 * (nx > 1)
    west = first[1] - 360 * (first[1] + direction * span > 360)
    north = np.linspace(first[0], last[0], ny).round(6)
    east = np.linspace(west, west + direction * span, nx).round(6)
    if kind == "regular_gg":
        north = np.sort(message["distinctLatitudes"])[:: 1 if last[0] > first[0] else -1]
    if kind != "rotated_ll":
        return geographic_coords(north, east)
    pole = message["latitudeOfSouthernPoleInDegrees"], message["longitudeOfSouthernPoleInDegrees"]
    if angle := message["angleOfRotationInDegrees"] % 360:
        warn(
            path,
            f"has an angle of rotation of {angle:g}°, which is taken about the grid's own axis, as "
            "the WMO defines it; ecCodes takes it about the Earth's. To place the grid otherwise, "
            "give `crs=PROJ`.",
        )
    return rotated_coords(north, east, pole, angle)


def read_field(message: Any) -> Floats:
    """Return the values in the shape (ny, nx) or (n_cells,), with NaN for no data."""
    values = np.atleast_1d(message["values"]).astype(np.float32)
    values[values == np.float32(message["missingValue"])] = np.nan
    if not _has_rows(message):
        return values
    ny, nx = _shape(message)
    by_column = message.get("jPointsAreConsecutive")
    lines = values.reshape((nx, ny) if by_column else (ny, nx))
    if message.get("alternativeRowScanning"):
        lines[1::2] = lines[1::2, ::-1].copy()
    return lines.T if by_column else lines


def _shape(message: Any) -> tuple[int, int]:
    return int(message.get("Ny") or message["Nj"]), int(message.get("Nx") or message["Ni"])


def _corner(message: Any, which: str) -> tuple[float, float]:
    return (
        message[f"latitudeOf{which}GridPointInDegrees"],
        message[f"longitudeOf{which}GridPointInDegrees"],
    )


def _projected(message: Any, ny: int, nx: int) -> Coords:
    pyproj = require("pyproj", "formats")
    projection = message["projString"]
    if message["gridType"] == "polar_stereographic" and "+lat_0=-90" in projection:
        # The latitude of true scale may come without its sign, by which PROJ chooses the pole.
        projection = re.sub(r"\+lat_ts=-?", "+lat_ts=-", projection)
    crs = pyproj.CRS(projection)
    x, y = pyproj.Proj(crs)(*_corner(message, "First")[::-1])
    dy, dx = (
        message.get(f"D{axis}InMetres")
        or message.get(f"D{index}InMetres")
        or message[f"{axis}DirectionGridLengthInMillimetres"] / 1000
        for axis, index in ("yj", "xi")
    )
    dy *= 1 if message["jScansPositively"] else -1
    dx *= -1 if message["iScansNegatively"] else 1
    return projected_coords(y + dy * np.arange(ny), x + dx * np.arange(nx), crs)
