"""Rain together with further variables at the same stations, such as a temperature.

In an array they lie along a dim ``variable``. The rain comes first, and the array's attributes
describe it. The coordinate ``units`` has each variable's unit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers
from skrain._labels import AS_IS, PERIOD, find_stations, plain, stated_units
from skrain.io._errors import FileError, listed, warn
from skrain.io._files import NETCDF_FORMATS, TABLE_FORMATS, format_of
from skrain.io._matching import sounds_like_rain
from skrain.io._options import Options
from skrain.io._readers.netcdf.stacks import netcdf_variables
from skrain.io._readers.tables.records import table_variables
from skrain.io._stack import Cells, Stack

#: The attributes that describe the rain and no other variable.
RAIN_ONLY_ATTRIBUTES = ("units", "standard_name", "cell_methods", PERIOD)
#: A value this low or lower is a code for no data. No temperature, in any unit, is so low.
_MAX_NO_DATA_CODE = -999


def split_variables(data: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return an array for each variable, by its name and with its own attributes."""
    if "variable" not in data.dims:
        return {str(data.name or "precipitation"): data}
    parts = {}
    for position, name in enumerate(data["variable"].to_numpy()):
        part = data.isel(variable=position)
        if position:
            part.attrs = {
                key: value for key, value in data.attrs.items() if key not in RAIN_ONLY_ATTRIBUTES
            }
        if "units" in part.coords and part["units"].item():
            part = part.assign_attrs(units=part["units"].item())
        parts[str(name)] = part.drop_vars(["variable", "units"], errors="ignore").rename(str(name))
    return parts


def rain_of(data: xr.DataArray) -> xr.DataArray:
    """Return the rain without any further variable."""
    return next(iter(split_variables(data).values()))


def further_variables(paths: Sequence[Path], options: Options, wanted: Sequence[str]) -> list[str]:
    """Return the names of the variables to read beside the rain.

    They are the names in ``options.variable`` that the first file holds, other than the rain's. If
    there are none, they are those of ``wanted`` that it holds. Every other file must hold them too.
    """
    if len(options.variable) < 2 and not wanted:
        return []
    held = _variable_names(paths[0], options)
    asked = [name for name in dict.fromkeys(options.variable) if plain(name) in held]
    further = [name for name in asked if not sounds_like_rain(name)]
    # Members that skrain wrote call their rain so, whatever it was called when it was read.
    has_rain = further != asked or "precipitation" in held
    if further and not has_rain and plain(further[0]) not in map(plain, wanted):
        rain, *further = further
        if any(map(sounds_like_rain, held)):
            warn(paths[0], f"its {rain} is taken to be the rain, as the first name that it has.")
    further = further or [name for name in wanted if plain(name) in held]
    for path in paths[1:] if further else []:
        if lacking := set(map(plain, further)) - _variable_names(path, options):
            raise FileError(path, f"has no variable {listed(sorted(lacking))}, as {paths[0]} has.")
    return further


def _variable_names(path: Path, options: Options) -> set[str]:
    if (form := format_of(path)) in TABLE_FORMATS:
        return set(map(plain, table_variables(path, options)))
    return set(map(plain, netcdf_variables(path))) if form in NETCDF_FORMATS else set()


def with_further_variables(rain: Stack, others: Mapping[str, Stack]) -> Stack:
    """Add other variables to the rain's stack, at its steps and stations, with NaN for gaps."""
    readers = [rain.reader, *(_aligned_reader(rain, other, name) for name, other in others.items())]

    def reader(rows: Integers, cells: Cells) -> Floats:
        return np.concatenate([each(rows, cells) for each in readers], -1, dtype=rain.places.dtype)

    further = {name: unit_of(other) or "" for name, other in others.items()}
    return replace(rain, reader=reader, further=further)


def unit_of(stack: Stack) -> str | None:
    """Return the unit of a variable that was read as it is, or None if it states none."""
    unit = stated_units(stack.places)
    return None if unit == AS_IS else unit


def _aligned_reader(rain: Stack, other: Stack, name: str) -> Callable[[Integers, Cells], Floats]:
    """Return a reader of the other variable that takes the rain's rows and stations."""
    levels = [[] if stack.levels is None else list(stack.levels) for stack in (rain, other)]
    if rain.kind == "threshold" or other.kind != rain.kind or levels[0] != levels[1]:
        raise FileError(rain.source, f"must hold {name} with the rain's quantiles or members.")
    keys = [key for key in ("time", "lead_time", "case") if not rain.steps[key].hasnans]
    other = other.take(np.flatnonzero(~other.steps.duplicated(keys)))
    have, want = (pd.MultiIndex.from_frame(stack.steps[keys]) for stack in (other, rain))
    steps, stations = have.get_indexer(want), np.zeros(1, int)
    if other.places.size > 1 or rain.places.size > 1:
        stations = find_stations(*(stack.places.get_index("station") for stack in (other, rain)))
    if other.places.ndim > 1 or (steps < 0).all() or (stations < 0).all():
        raise FileError(rain.source, f"has {name} at other times or places than the rain.")

    def reader(rows: Integers, cells: Cells) -> Floats:
        own_rows, own_cells = steps[rows], stations[cells[0]]
        values = other.reader(own_rows.clip(0), (own_cells.clip(0),))
        values[own_rows < 0] = values[:, own_cells < 0] = np.nan
        if (lowest := np.fmin.reduce(values, axis=None)) <= _MAX_NO_DATA_CODE:
            raise FileError(
                rain.source,
                f"holds {lowest:g} as {name}. If it marks missing data, set "
                f"`missing_value={lowest:g}`.",
            )
        return values

    return reader
