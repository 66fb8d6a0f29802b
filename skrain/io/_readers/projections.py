"""Build CF coordinates and places for formats that describe their grid in their own terms."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from skrain._core import Floats
from skrain.io._limits import check_shape
from skrain.io._stack import blank_places

Coords = dict[Hashable, Any]


def projected_coords(y: Floats, x: Floats, crs: Any) -> Coords:
    """Return coordinates in metres on a map, with a pyproj CRS as the grid mapping ``crs``."""
    return {
        "y": ("y", y, {"standard_name": "projection_y_coordinate", "units": "m"}),
        "x": ("x", x, {"standard_name": "projection_x_coordinate", "units": "m"}),
        "crs": ((), 0, crs.to_cf()),
    }


def geographic_coords(north: Floats, east: Floats) -> Coords:
    """Return coordinates in degrees of latitude and longitude."""
    return {
        "latitude": ("latitude", north, {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": ("longitude", east, {"standard_name": "longitude", "units": "degrees_east"}),
    }


def rotated_coords(
    north: Floats, east: Floats, south_pole: tuple[float, float], angle: float = 0
) -> Coords:
    """Return coordinates in degrees on a rotated sphere.

    The sphere's south pole lies at the given latitude and longitude. The sphere is then turned by
    ``angle`` about its new axis, as in GRIB2's template 3.1.
    """
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": -south_pole[0],
        "grid_north_pole_longitude": south_pole[1] % 360 - 180,
    }
    if angle:
        mapping["north_pole_grid_longitude"] = -float(angle)
    return {
        "rlat": ("rlat", north, {"standard_name": "grid_latitude", "units": "degrees"}),
        "rlon": ("rlon", east, {"standard_name": "grid_longitude", "units": "degrees"}),
        "crs": ((), 0, mapping),
    }


def places_on_grid(coords: Coords) -> xr.DataArray:
    """Return ``Stack.places`` from a northward and an eastward coordinate, and any ``crs``."""
    sizes = {dim: len(coord[1]) for dim, coord in coords.items() if dim != "crs"}
    attrs = {"grid_mapping": "crs"} if "crs" in coords else {}
    return blank_places(sizes, coords, np.float32, attrs)


def raster_places(
    path: Path,
    shape: tuple[int, int],
    corner: tuple[float, float],
    size: tuple[float, float],
    crs: Any,
) -> xr.DataArray:
    """Return ``Stack.places`` for an image.

    ``corner`` is the outer corner of the first cell and ``size`` the signed size of a cell, both as
    x and y in the unit of the CRS.
    """
    check_shape(path, 1, shape, 1)
    x, y = (
        start + step * (np.arange(count) + 0.5)
        for start, step, count in zip(corner, size, shape[::-1], strict=True)
    )
    coords: Coords = {"y": ("y", y), "x": ("x", x)}
    if crs is not None and crs.is_geographic:
        coords = geographic_coords(y.round(8), x.round(8))
    elif crs is not None:
        metres = crs.axis_info[0].unit_conversion_factor
        coords = projected_coords(metres * y, metres * x, crs)
    return places_on_grid(coords)
