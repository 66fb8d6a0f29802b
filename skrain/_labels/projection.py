"""Find where on the Earth a grid lies, from its CF grid mapping or latitudes and longitudes."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from skrain._core import Floats, pyproj
from skrain._labels.cases import attributes
from skrain._labels.names import axis_of
from skrain._labels.units import metres_in

EARTH_RADIUS_KM = 6371.0
#: The coordinate reference system (CRS) of longitude and latitude, in that order.
DEGREES = "OGC:CRS84"
#: A dim of stations with this ``long_name`` counts the cells of a grid without rows and columns.
CELL = "cell"
_WKT = {"crs_wkt", "spatial_ref"}
_ELLIPSOID = ("earth_radius", "semi_major_axis", "semi_minor_axis", "inverse_flattening")
_OFFSETS = ("false_easting", "false_northing")
#: A limit on false eastings, in metres. The largest in use, with a zone's number in front, is
#: 64,500 km.
_MAX_OFFSET = 1e8
_LONGITUDE = {"lon", "longitude", "xlong", "degrees_east"}
_LATITUDE = {"lat", "latitude", "xlat", "degrees_north"}


def are_cells(data: xr.DataArray, dim: Hashable = "station") -> bool:
    """Tell whether the stations are the cells of a weather model's unstructured grid."""
    return dim in data.coords and data[dim].attrs.get("long_name") == CELL


def unit_vectors(east: Any, north: Any) -> Floats:
    """Return the (..., 3) points on the unit sphere at these longitudes and latitudes."""
    east, north = np.radians(east, dtype=float), np.radians(north, dtype=float)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def degrees_of(points: Floats) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes in the directions of (..., 3) vectors."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def grid_mapping(data: xr.DataArray, x: Hashable) -> dict[str, Any]:
    """Return the attributes of the CF grid mapping with lengths in metres, or an empty dict."""
    for name, coord in data.coords.items():
        is_mapping = {*_WKT, "grid_mapping_name"} & set(coord.attrs)
        if is_mapping and attributes(data).get("grid_mapping", name) == name:
            return _in_metres(coord.attrs, metres_in(data[x].attrs.get("units")) or 1)
    return {}


def _in_metres(attrs: Mapping[Any, Any], unit: float) -> dict[str, Any]:
    """Return a grid mapping's attributes as hashable values, with its lengths in metres.

    CF gives false eastings in the unit of x, which is ``unit`` metres. Some files give them in
    metres although x is in km. Those are recognised because converting makes them too large.
    """
    mapping: dict[str, Any] = {}
    for key, value in attrs.items():
        values = np.ravel(value).tolist()
        mapping[key] = values[0] if len(values) == 1 else tuple(values)
    offsets = {key: float(mapping[key]) * unit for key in _OFFSETS if key in mapping}
    if all(abs(offset) < _MAX_OFFSET for offset in offsets.values()):
        mapping |= offsets
    for key in _ELLIPSOID[:3]:
        if 6000 < float(mapping.get(key, 0)) < 7000:  # older THREDDS servers write km
            mapping[key] = float(mapping[key]) * 1000
    return mapping


def crs_of(mapping: Mapping[str, Any]) -> Any:
    """Return the pyproj CRS of a :func:`grid_mapping`."""
    return _crs_of(tuple(mapping.items()))


@functools.lru_cache(maxsize=16)
def _crs_of(items: tuple[tuple[str, Any], ...]) -> Any:
    mapping = dict(items)
    parallel = mapping.get("standard_parallel")
    is_conic = mapping.get("grid_mapping_name") == "lambert_conformal_conic"
    if is_conic and np.isscalar(parallel) and "latitude_of_projection_origin" in mapping:
        # Given a single standard parallel, pyproj ignores the latitude of the origin.
        mapping["standard_parallel"] = parallel, parallel
    try:
        return pyproj.CRS.from_cf(mapping)
    except KeyError as error:
        raise ValueError(f"The grid's CRS cannot be understood: it lacks {error}.") from error
    except pyproj.exceptions.CRSError as error:
        raise ValueError(f"The grid's CRS cannot be understood: {error}") from error


def on_unit_sphere(crs: Any, x: Floats, y: Floats) -> Floats:
    """Return the (..., 3) points at these coordinates of a CRS, with NaN for any off the globe."""
    degrees = _to_degrees(crs).transform(x, y)
    return unit_vectors(*np.nan_to_num(degrees, nan=np.nan, posinf=np.nan))


@functools.lru_cache(maxsize=16)
def _to_degrees(crs: Any) -> Any:
    return pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)


def in_unit_of(coord: xr.DataArray, crs: Any) -> Floats:
    """Return a coordinate's values in the unit of the CRS."""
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
    """Return the coordinates of longitude and latitude, along one dim or two, or None."""
    found: dict[str, xr.DataArray] = {}
    for name, coord in sorted(data.coords.items(), key=lambda item: -item[1].ndim):
        marks = {str(name).lower(), str(coord.attrs.get("units"))}
        marks = {coord.attrs["standard_name"]} if "standard_name" in coord.attrs else marks
        for role, names in (("east", _LONGITUDE), ("north", _LATITUDE)):
            if marks & names and coord.ndim in (1, 2) and coord.dtype.kind in "fiu":
                found.setdefault(role, coord)
    return (found["east"], found["north"]) if len(found) == 2 else None


def lattice(shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Return up to nine evenly spaced positions along each axis, from edge to edge."""
    return tuple(np.unique(np.linspace(0, size - 1, 9).round().astype(int)) for size in shape)


def distance_between(one: xr.DataArray, other: xr.DataArray) -> float:
    """Return the greatest distance in km between the cells of two grids at one row and column.

    It is 0 if that is under a quarter of a cell, or if either does not say where it lies. It is
    infinite for grid mappings that differ but cannot be evaluated.
    """
    chosen = lattice(one.shape)
    samples = [grid.isel(dict(zip(grid.dims, chosen, strict=True))) for grid in (one, other)]
    ours, theirs = (grid_mapping(grid, _y_and_x_dims(grid)[1]) for grid in samples)
    if ours and ours == theirs and any(stated_degrees(grid) is None for grid in samples):
        return 0
    try:
        here, there = (
            _cell_positions(samples[0], ours, theirs),
            _cell_positions(samples[1], theirs, ours),
        )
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
    """Tell whether an attribute has the same value in two grid mappings, up to rounding."""
    if isinstance(one, str) or isinstance(other, str):
        return bool(one == other)
    return bool(np.allclose(np.unique(one)[[0, -1]], np.unique(other)[[0, -1]], rtol=1e-6))


def _y_and_x_dims(grid: xr.DataArray) -> tuple[Hashable, Hashable]:
    first, last = grid.dims
    is_turned = axis_of(first, grid[first].attrs) == "X" or axis_of(last, grid[last].attrs) == "Y"
    return (last, first) if is_turned else (first, last)


def _cell_positions(
    grid: xr.DataArray, mapping: dict[str, Any], peer: dict[str, Any]
) -> Floats | None:
    """Return each cell's point on the unit sphere, or None if the grid does not say where it is.

    A grid mapping that states no shape of the Earth takes that of the mapping ``peer``.
    """
    y, x = _y_and_x_dims(grid)
    degrees = stated_degrees(grid)
    is_rotated = mapping.get("grid_mapping_name") == "rotated_latitude_longitude"
    if degrees is not None and not (is_rotated and degrees[0].ndim == 1):
        east, north = (each.variable.set_dims(dict(grid.sizes)).to_numpy() for each in degrees)
        return unit_vectors(east, np.where(np.abs(north) <= 90, north, np.nan))
    if not mapping or not {y, x} <= set(grid.coords):
        return None
    if not {*_WKT, *_ELLIPSOID} & set(mapping):
        mapping = mapping | {key: peer[key] for key in _ELLIPSOID if key in peer}
    crs = crs_of(mapping)
    on_map = np.meshgrid(in_unit_of(grid[x], crs), in_unit_of(grid[y], crs))
    points = on_unit_sphere(crs, *on_map)
    return points if grid.dims == (y, x) else points.swapaxes(0, 1)
