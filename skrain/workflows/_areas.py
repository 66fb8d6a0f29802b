"""Read the areas and the window of time that totals are taken over, and check them on a stack."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import progress_bar
from skrain._labels import are_cells, parse_duration, show_duration, stated_degrees
from skrain.areas import (
    AreaWeights,
    are_polygons,
    area_weights,
    catchment_series,
    read_areas,
)
from skrain.io import (
    FileError,
    Options,
    PathLike,
    Stack,
    blaming,
    listed,
    read_weights,
    warn,
    without_position,
)

#: The extensions of a table of gauges and weights. Any other file of areas holds polygons.
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx"}
Areas: TypeAlias = PathLike | pd.DataFrame | None


def read_area_weights(
    areas: Areas, stack: Stack, options: Options, *, name: str | None, crs: str | None
) -> AreaWeights:
    """Return the weight of each of the stack's places in each area.

    The areas are polygons or a table of gauges. Without any, each station is an area of its own.
    """
    places, source = stack.places, "the areas"
    if areas is None:
        return area_weights(None, places)
    if not isinstance(areas, pd.DataFrame):
        source = str(areas)
        areas = _read_file(Path(areas), options, name)
    elif are_polygons(areas):
        areas = read_areas(areas, name=name)
    if are_polygons(areas):
        _check_positions(stack, crs)
    elif places.ndim > 1:
        raise FileError(source, f"is a table of gauges, but {stack.source} has a grid.")
    with blaming(source):
        return area_weights(areas, places, crs=crs)


def _check_positions(stack: Stack, crs: str | None) -> None:
    """Refuse places that cannot be put on a map, as polygons need them to be."""
    places = stack.places
    if places.ndim == 1 and len(without_position(places)) == places.size:
        noun = "cells" if are_cells(places) else "stations"
        given = "the model's grid file" if are_cells(places) else "them"
        raise FileError(
            stack.source,
            f"has no positions of its {noun}, which polygons need. Give {given} with "
            "`stations=FILE`.",
        )
    if crs is None and "grid_mapping" not in places.attrs and stated_degrees(places) is None:
        along = listed(places.dims) if places.ndim > 1 else "x, y"
        raise FileError(
            stack.source, f"states no projection for {along}. Give it with `crs=EPSG:CODE`."
        )


def _read_file(path: Path, options: Options, name: str | None) -> Any:
    """Read polygons or a table of gauges, as the file's extension says."""
    if not path.exists():
        raise FileError(path, "no such file.")
    if path.suffix.lower() in _TABLE_SUFFIXES:
        return read_weights(
            path, area_name=name, decimal=options.decimal, encoding=options.encoding
        )
    with blaming(path):
        shapes = read_areas(path, name=name)
    if name is None and shapes.index.equals(pd.RangeIndex(len(shapes))):
        warn(
            path,
            "has no column called name or id that differs for every area, so they are numbered "
            "from 0. Name them with `area_name=COLUMN`.",
        )
    return shapes


def read_window(window: Any) -> pd.Timedelta | None:
    """Return the option ``window`` as a duration, or None if it is not given."""
    try:
        return None if window is None else parse_duration(window)
    except ValueError as error:
        raise ValueError(f"`window` must be a duration such as 6h; got {window!r}.") from error


def check_window(window: pd.Timedelta | None, forecast: Stack) -> None:
    """Refuse a window that is not a whole number of steps, or is longer than every run."""
    if window is None:
        return
    longest, period = np.bincount(forecast.timing.series).max(), forecast.period
    if period is None:
        raise FileError(forecast.source, "does not show how long a step is. Set `period='1h'`.")
    if window % period or window > longest * period:
        raise FileError(
            forecast.source,
            f"has up to {longest} successive steps of {show_duration(period)}, which do not make "
            f"up `window='{show_duration(window)}'`.",
        )


def area_means(stacks: Sequence[Stack], weights: AreaWeights, verbose: bool | None) -> list[Stack]:
    """Return stacks of area means, in which the areas take the place of stations.

    Each mean is over the places that have data in all of the stacks, so that they can be compared.
    """
    places, parts = stacks[0].places, []
    largest = max(stacks, key=lambda stack: stack.step_size)
    with progress_bar("Taking area means", len(largest), verbose=verbose) as advance:
        for rows in largest.blocks():
            values = np.concatenate([stack.read(rows) for stack in stacks], axis=-1)
            values[np.isnan(values).any(axis=-1)] = np.nan
            block = xr.DataArray(values, places.coords, ("case", *places.dims, "member"))
            parts.append(catchment_series(block, weights).transpose("case", ...).to_numpy())
            advance(len(rows))
    ends = np.cumsum([stack.n_levels for stack in stacks])
    means = np.split(np.concatenate(parts), ends[:-1], axis=-1)
    return [stack.with_values(own, weights.names) for stack, own in zip(stacks, means, strict=True)]
