"""What a dataset's dims and coordinates stand for, by the CF conventions and by common use."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import STANDARD_ROLES, TIME_ROLES, axis_of, plain, role_of
from skrain.io._errors import FileError, listed
from skrain.io._names import lead_unit_in, read_levels

_LEVEL_ROLES = ("quantile", "percentile", "threshold", "member")
#: ERA5 has its final and its preliminary values along this dim, of which one is always empty.
VERSIONS = "expver"
_LEVEL_NAMES = ("q", "p", "prob", "probability", "level", "levels", "alpha")


@dataclass(frozen=True)
class DimRoles:
    """A variable's dims, sorted by what they count."""

    cases: tuple[Hashable, ...]
    #: The dim of the stations, or the northward and the eastward dim of a grid.
    places: tuple[Hashable, ...]
    #: The dim or the scalar coordinate of the quantiles, members or thresholds.
    level: Hashable | None
    level_dim: Hashable | None


def role_in(dataset: xr.Dataset, name: Hashable) -> str | None:
    """Return the role of a dim or a variable, such as time, station or member, if it has one."""
    attrs = dataset[name].attrs
    if "spp__relative_to_threshold" in attrs:
        return "threshold"
    if attrs.get("cf_role") == "timeseries_id":
        return "station"
    role = STANDARD_ROLES.get(attrs.get("standard_name", "")) or role_of(name)
    role = role or ("lead_time" if lead_unit_in(name) else None)
    role = role or role_of(str(name).rstrip("0123456789"))  # THREDDS numbers its dims
    if role is None and name in dataset.dims:
        role = _level_role(dataset[name])
    if role is None or role in TIME_ROLES:
        kind = dataset[name].dtype.kind
        if kind == "m" or (kind in "fiu" and role == "lead_time"):
            return "lead_time"
        if kind == "M" and role is None and name in dataset.dims:
            return "time"
    return "case" if name == "case" else role


def _level_role(coord: xr.DataArray) -> str | None:
    """Return the kind of level of a dim such as rain_threshold, or q with values up to 1."""
    words = plain(f"{coord.name} {coord.attrs.get('long_name', '')}")
    if plain(coord.name) in _LEVEL_NAMES and coord.dtype.kind == "f" and 0 < coord.max() <= 1:
        return "quantile"
    return next((role for role in _LEVEL_ROLES if role in words), None)


def has_levels(dataset: xr.Dataset, variable: xr.DataArray) -> bool:
    """Return whether the variable holds quantiles, members or probabilities."""
    return any(role_in(dataset, dim) in _LEVEL_ROLES for dim in variable.dims)


def has_thresholds(dataset: xr.Dataset, variable: xr.DataArray) -> bool:
    """Return whether the variable holds probabilities of exceedance."""
    return any(role_in(dataset, name) == "threshold" for name in (*variable.dims, *variable.coords))


def has_places(dataset: xr.Dataset, rain: xr.DataArray) -> bool:
    """Return whether the variable has a dim other than those of its times and its levels."""
    cases = _case_dims(dataset, rain)
    return any(d not in cases and role_in(dataset, d) not in _LEVEL_ROLES for d in rain.dims)


def _case_dims(dataset: xr.Dataset, rain: xr.DataArray) -> list[Hashable]:
    timed = {dim for label in time_labels_in(dataset, rain).values() for dim in label.dims}
    return [dim for dim in rain.dims if dim in timed or role_in(dataset, dim) in TIME_ROLES]


def time_labels_in(dataset: xr.Dataset, rain: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the variable's time labels by their role.

    They need not be listed as the variable's coordinates.
    """
    found: dict[str, xr.DataArray] = {}
    for name in dict.fromkeys([*rain.dims, *rain.coords, *dataset.variables]):
        if name in dataset.variables and name != rain.name:
            role, label = role_in(dataset, name), dataset[name]
            spans_places = any(_counts_places(dataset, dim) for dim in label.dims)
            usable = (
                name in rain.dims or role in ("lead_time", "case") or label.dtype.kind not in "iuf"
            )
            along_cases = set(label.dims) <= set(rain.dims) and not spans_places
            if role in TIME_ROLES and along_cases and usable:
                found.setdefault(role, label)
    return found


def _axis(dataset: xr.Dataset, dim: Hashable) -> str | None:
    return axis_of(dim, dataset[dim].attrs)


def _counts_places(dataset: xr.Dataset, dim: Hashable) -> bool:
    return bool(_axis(dataset, dim)) or role_in(dataset, dim) == "station"


def sort_dims(path: Path, dataset: xr.Dataset, rain: xr.DataArray) -> DimRoles:
    """Tell the dims of time, of the places and of the levels apart."""
    cases = _case_dims(dataset, rain)
    rest = [dim for dim in rain.dims if dim not in cases]
    levels = [dim for dim in rest if role_in(dataset, dim) in _LEVEL_ROLES]
    levels = [dim for dim in levels if rain.sizes[dim] > 1] or levels[:1]
    places = [dim for dim in rest if dim not in (*levels, VERSIONS)]
    named = [dim for dim in places if _counts_places(dataset, dim)]
    places = [dim for dim in places if dim in named or rain.sizes[dim] > 1] or places[-1:]
    # Stations and some other dim make no grid.
    is_grid = len(places) == 2 and all(role_in(dataset, dim) != "station" for dim in places)
    if len(levels) > 1 or not (len(places) == 1 or is_grid):
        raise FileError(
            path,
            f"{rain.name} has the dims {listed(rain.dims, 9)}; expected times, stations or the two "
            "dims of a grid, and at most one dim named quantile, percentile, member or threshold.",
        )
    if _axis(dataset, places[0]) == "X" or _axis(dataset, places[-1]) == "Y":
        places.reverse()
    scalars = [
        n for n, c in rain.coords.items() if not c.ndim and role_in(dataset, n) in _LEVEL_ROLES
    ]
    level_dim = next(iter(levels), None)
    level = next(iter(levels + scalars), None)
    return DimRoles(tuple(cases), tuple(places), level, level_dim)


def read_level_labels(
    path: Path, dataset: xr.Dataset, rain: xr.DataArray, roles: DimRoles
) -> tuple[pd.Index | None, dict[str, Any]]:
    """Return the levels, and for probabilities the attributes that say how to convert them."""
    if roles.level is None:
        return None, {}
    role, coord = str(role_in(dataset, roles.level)), dataset[roles.level]
    if role != "member" and roles.level not in dataset.variables:
        raise FileError(path, f"has a {roles.level} dim without values that say which {role}s.")
    labels = np.atleast_1d(coord.to_numpy())
    if role == "member" and not pd.Index(labels).is_unique:  # of several ensembles
        labels = np.arange(len(labels))
    in_percent = role != "threshold" and coord.attrs.get("units") in ("%", "percent")
    levels = read_levels(path, "percentile" if in_percent else role, labels)
    if role != "threshold":
        return levels, {}
    relation = f"{coord.attrs.get('spp__relative_to_threshold')} {rain.name}"
    return levels, {
        "units": coord.attrs.get("units", "mm"),
        "certainty": 100 if rain.attrs.get("units") in ("%", "percent") else None,
        "below": bool(re.search("below|less_than|non_?exceed", relation)),
    }
