"""Where on the Earth a grid lies: by its CF grid mapping, or by latitudes and longitudes."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from skrain._core import Floats, require
from skrain._labels.containers import attributes
from skrain._labels.names import axis_of
from skrain._labels.network import EARTH_RADIUS_KM
from skrain._labels.units import metres_in

#: Longitude and latitude, in that order.
DEGREES = "OGC:CRS84"
#: A dim of stations with this ``long_name`` counts the cells of a grid without rows and columns.
CELL = "cell"
_WKT = {"crs_wkt", "spatial_ref"}
_FIGURE = ("earth_radius", "semi_major_axis", "semi_minor_axis", "inverse_flattening")
_OFFSETS = ("false_easting", "false_northing")
#: In metres. The largest in use, with a zone's number in front, is 64,500 km.
_LARGEST_OFFSET = 1e8
_LONGITUDE = {"lon", "longitude", "xlong", "degrees_east"}
_LATITUDE = {"lat", "latitude", "xlat", "degrees_north"}


def are_cells(data: xr.DataArray, dim: Hashable = "station") -> bool:
    """Whether the stations are the cells of a model's grid."""
    return dim in data.coords and data[dim].attrs.get("long_name") == CELL


def unit_vectors(east: Any, north: Any) -> Floats:
    """The (..., 3) points on the unit sphere at these degrees."""
    east, north = np.radians(east, dtype=float), np.radians(north, dtype=float)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def degrees_of(points: Floats) -> tuple[Floats, Floats]:
    """The longitudes and latitudes in the directions of (..., 3) vectors."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def grid_mapping(data: xr.DataArray, x: Hashable) -> dict[str, Any]:
    """The attributes of the CF grid mapping, with its lengths in metres. Empty without one."""
    for name, coord in data.coords.items():
        is_mapping = {*_WKT, "grid_mapping_name"} & set(coord.attrs)
        if is_mapping and attributes(data).get("grid_mapping", name) == name:
            return _in_metres(coord.attrs, metres_in(data[x].attrs.get("units")) or 1)
    return {}


def _in_metres(attrs: Mapping[Any, Any], unit: float) -> dict[str, Any]:
    """CF gives false eastings in the unit of x. Files that give metres beside km are told apart."""
    mapping: dict[str, Any] = {}
    for key, value in attrs.items():
        values = np.ravel(value).tolist()
        mapping[key] = values[0] if len(values) == 1 else tuple(values)
    offsets = {key: float(mapping[key]) * unit for key in _OFFSETS if key in mapping}
    if all(abs(offset) < _LARGEST_OFFSET for offset in offsets.values()):
        mapping |= offsets
    for key in _FIGURE[:3]:
        if 6000 < float(mapping.get(key, 0)) < 7000:  # as older THREDDS servers write it
            mapping[key] = float(mapping[key]) * 1000
    return mapping


def crs_of(mapping: Mapping[str, Any]) -> Any:
    """The pyproj CRS of a :func:`grid_mapping`."""
    return _crs_of(tuple(mapping.items()))


@functools.lru_cache(maxsize=16)
def _crs_of(items: tuple[tuple[str, Any], ...]) -> Any:
    pyproj, mapping = require("pyproj", "geo"), dict(items)
    parallel = mapping.get("standard_parallel")
    is_conic = mapping.get("grid_mapping_name") == "lambert_conformal_conic"
    if is_conic and np.isscalar(parallel) and "latitude_of_projection_origin" in mapping:
        # Beside a single parallel, pyproj passes over the latitude of the origin.
        mapping["standard_parallel"] = parallel, parallel
    try:
        return pyproj.CRS.from_cf(mapping)
    except KeyError as error:
        raise ValueError(f"The grid's CRS cannot be understood: it lacks {error}.") from error
    except pyproj.exceptions.CRSError as error:
        raise ValueError(f"The grid's CRS cannot be understood: {error}") from error


@functools.lru_cache(maxsize=16)
def to_degrees(crs: Any) -> Any:
    """The function from x and y to longitude and latitude."""
    return require("pyproj", "geo").Transformer.from_crs(crs, DEGREES, always_xy=True).transform


def in_unit_of(coord: xr.DataArray, crs: Any) -> Floats:
    """A coordinate's values as the CRS counts them."""
    values, units = coord.to_numpy().astype(float), coord.attrs.get("units")
    metres = metres_in(units)
    if units in ("rad", "radian", "radians"):  # on a projection, a satellite's scanning angle
        if crs.is_geographic:
            return np.degrees(values)
        metres = crs.to_cf().get("perspective_point_height")
    if crs.is_geographic or metres is None:
        return values
    return values * metres / crs.axis_info[0].unit_conversion_factor


def stated_degrees(data: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The coordinates of longitude and latitude, along one dim or two."""
    found: dict[str, xr.DataArray] = {}
    for name, coord in sorted(data.coords.items(), key=lambda item: -item[1].ndim):
        marks = {str(name).lower(), str(coord.attrs.get("units"))}
        marks = {coord.attrs["standard_name"]} if "standard_name" in coord.attrs else marks
        for role, names in (("east", _LONGITUDE), ("north", _LATITUDE)):
            if marks & names and coord.ndim in (1, 2) and coord.dtype.kind in "fiu":
                found.setdefault(role, coord)
    return (found["east"], found["north"]) if len(found) == 2 else None


def lattice(shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Up to nine positions along each dim, from edge to edge."""
    return tuple(np.unique(np.linspace(0, size - 1, 9).round().astype(int)) for size in shape)


def distance_between(one: xr.DataArray, other: xr.DataArray) -> float:
    """How far apart, in km, two grids put cells that have the same row and column.

    It is 0 if that is under a quarter of a cell, or if either does not say where it lies. It is
    infinite for grid mappings that differ but cannot be evaluated.
    """
    chosen = lattice(one.shape)
    samples = [grid.isel(dict(zip(grid.dims, chosen, strict=True))) for grid in (one, other)]
    ours, theirs = (grid_mapping(grid, _north_and_east(grid)[1]) for grid in samples)
    if ours and ours == theirs and any(stated_degrees(grid) is None for grid in samples):
        return 0
    try:
        here, there = _points(samples[0], ours, theirs), _points(samples[1], theirs, ours)
    except (ImportError, ValueError):
        shared = (ours.keys() & theirs.keys()) - {"long_name", "comment"}
        return 0 if all(_agree(ours[key], theirs[key]) for key in shared) else np.inf
    if here is None or there is None:
        return 0
    steps = [
        np.linalg.norm(np.diff(np.moveaxis(here, axis, -2), axis=-2), axis=-1) / np.diff(positions)
        for axis, positions in enumerate(chosen)
    ]
    cell, apart = _largest(np.concatenate(steps, axis=None)), np.linalg.norm(here - there, axis=-1)
    if _largest(apart) <= max(cell / 4, 1e-6):
        return 0
    return 2 * EARTH_RADIUS_KM * float(np.arcsin(min(_largest(apart) / 2, 1)))


def _largest(values: Floats) -> float:
    return float(values[np.isfinite(values)].max(initial=0))


def _agree(one: Any, other: Any) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return bool(one == other)
    return bool(np.allclose(np.unique(one)[[0, -1]], np.unique(other)[[0, -1]], rtol=1e-6))


def _north_and_east(grid: xr.DataArray) -> tuple[Hashable, Hashable]:
    first, last = grid.dims
    is_turned = axis_of(first, grid[first].attrs) == "X" or axis_of(last, grid[last].attrs) == "Y"
    return (last, first) if is_turned else (first, last)


def _points(grid: xr.DataArray, mapping: dict[str, Any], peer: dict[str, Any]) -> Floats | None:
    """Of each cell. A mapping that states no figure of the Earth has that of its peer."""
    y, x = _north_and_east(grid)
    degrees = stated_degrees(grid)
    is_rotated = mapping.get("grid_mapping_name") == "rotated_latitude_longitude"
    if degrees is not None and not (is_rotated and degrees[0].ndim == 1):
        east, north = (each.variable.set_dims(dict(grid.sizes)).to_numpy() for each in degrees)
        return unit_vectors(east, np.where(np.abs(north) <= 90, north, np.nan))
    if not mapping or not {y, x} <= set(grid.coords):
        return None
    if not {*_WKT, *_FIGURE} & set(mapping):
        mapping = mapping | {key: peer[key] for key in _FIGURE if key in peer}
    crs = crs_of(mapping)
    on_map = np.meshgrid(in_unit_of(grid[x], crs), in_unit_of(grid[y], crs))
    points = unit_vectors(*np.nan_to_num(to_degrees(crs)(*on_map), nan=np.nan, posinf=np.nan))
    return points if grid.dims == (y, x) else points.swapaxes(0, 1)
