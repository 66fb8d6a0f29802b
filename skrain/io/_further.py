"""Variables that are read beside the rain, such as a temperature."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers
from skrain._labels import AS_IS, find_stations, plain, stated_units
from skrain.io._errors import FileError, listed, warn
from skrain.io._files import TABLE_FORMATS, format_of
from skrain.io._matching import sounds_like_rain
from skrain.io._options import Options
from skrain.io._readers.netcdf.files import NETCDF_FORMS
from skrain.io._readers.netcdf.stacks import netcdf_variables
from skrain.io._readers.tables.records import table_variables
from skrain.io._stack import Cells, Stack

#: No temperature, in any unit, is as low as these codes for no data.
_LOWEST = -999


def further_variables(paths: Sequence[Path], options: Options, wanted: Sequence[str]) -> list[str]:
    """Those that the first file holds beside the rain: of the names asked for, or else wanted."""
    if len(options.variable) < 2 and not wanted:
        return []
    held = _names_in(paths[0], options)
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
        if lacking := set(map(plain, further)) - _names_in(path, options):
            raise FileError(path, f"has no variable {listed(sorted(lacking))}, as {paths[0]} has.")
    return further


def _names_in(path: Path, options: Options) -> set[str]:
    if (form := format_of(path)) in TABLE_FORMATS:
        return set(map(plain, table_variables(path, options)))
    return set(map(plain, netcdf_variables(path))) if form in NETCDF_FORMS else set()


def beside(rain: Stack, others: Mapping[str, Stack]) -> Stack:
    """The rain with the others at its steps and stations, and NaN where they have none."""
    readers = [rain.reader, *(_aligned(rain, other, name) for name, other in others.items())]

    def reader(rows: Integers, cells: Cells) -> Floats:
        return np.concatenate([each(rows, cells) for each in readers], -1, dtype=rain.places.dtype)

    units = {name: stated_units(other.places) or "" for name, other in others.items()}
    further = {name: "" if unit == AS_IS else unit for name, unit in units.items()}
    return replace(rain, reader=reader, further=further)


def _aligned(rain: Stack, other: Stack, name: str) -> Callable[[Integers, Cells], Floats]:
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
        if (lowest := np.fmin.reduce(values, axis=None)) <= _LOWEST:
            raise FileError(
                rain.source,
                f"holds {lowest:g} as {name}. If it marks missing data, set "
                f"`missing_value={lowest:g}`.",
            )
        return values

    return reader
