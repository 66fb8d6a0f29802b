"""Arrange the records of one or more tables as an array of steps, places and levels."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers
from skrain._labels import parse_unit, station_keys
from skrain.io._combine import DUPLICATES_ADVICE
from skrain.io._errors import FileError, listed, name_sources, warn
from skrain.io._limits import MAX_TABLE_VALUES, check_shape, check_size
from skrain.io._options import Options
from skrain.io._places import station_order
from skrain.io._positions import checked_positions, with_positions
from skrain.io._readers.tables.formats import read_sheet
from skrain.io._readers.tables.records import Records, read_records
from skrain.io._stack import Stack, array_reader, blank_places
from skrain.io._steps import distinct_steps


def read_tables(paths: Sequence[Path], options: Options, *, single: bool) -> Stack:
    """Read tables that may each hold some of the times or stations, with NaN for what none has."""
    source, tables = name_sources(paths), _read_alike(paths, options, single)
    first = tables[0]

    labels = pd.concat([table.steps for table in tables], ignore_index=True)
    steps, step_of = distinct_steps(labels)
    coords, place_of = _index_places(source, pd.concat([t.places for t in tables]), first.heading)
    sizes = {dim: len(coord[1]) for dim, coord in coords.items()}
    levels, level_of = first.levels, np.zeros(len(labels), int)
    if first.levels_by_row and levels is not None:
        level_of, found = pd.factorize(levels.append([t.levels for t in tables[1:]]), sort=True)
        levels = found.rename(levels.name)
    shape = len(steps), *sizes.values(), int(level_of.max()) + 1
    records = np.concatenate([table.values for table in tables])
    check_shape(source, shape[0], shape[1:-1], shape[-1] * records.shape[1])
    check_size(
        source, math.prod(shape) * records.shape[1], MAX_TABLE_VALUES, "values with its gaps"
    )

    slots = np.ravel_multi_index((step_of, *place_of, level_of), shape)
    kept = _without_duplicates(paths, tables, slots, records, options)
    values = np.full((math.prod(shape), records.shape[1]), np.nan)
    values[slots[kept]] = records[kept]
    if levels is not None and len(kept) < len(values):
        warn(
            source,
            f"lacks {len(values) - len(kept):,} of {len(values):,} rows, which count as no data.",
        )
    values = values.reshape(*shape[:-1], -1)
    if levels is not None:
        values, levels = _without_empty_levels(source, values, levels)
        _check_direction(source, values, levels)
    places = blank_places(sizes, coords, np.float64, first.attrs)
    positions = pd.concat([table.positions for table in tables])
    places = with_positions(places, checked_positions(source, positions))
    return Stack(source, steps, places, levels, array_reader(values), metadata=first.metadata)


def _read_alike(paths: Sequence[Path], options: Options, single: bool) -> list[Records]:
    """Read each table's records, and refuse a table that cannot be joined to the first."""
    tables = []
    for path in paths:
        tables.append(read_records(read_sheet(path, options), options, single=single))
        if _signature(tables[-1], options) != _signature(tables[0], options):
            raise FileError(path, f"has other columns or another unit than {paths[0]}.")
        if not tables[-1].metadata.has_same_timing(tables[0].metadata):
            raise FileError(path, f"has another period or other stamps than {paths[0]}.")
    return tables


def _signature(table: Records, options: Options) -> tuple[Any, ...]:
    """Return what tables must share to be read as one."""
    levels = table.levels
    columns = None if levels is None or table.levels_by_row else list(levels)
    unit = table.attrs["units"] or options.units or table.metadata.units
    kind = None if levels is None else levels.name
    return (
        list(table.places),
        kind,
        columns,
        parse_unit(unit) or unit,
        table.attrs.get("certainty"),
    )


def _index_places(
    source: str, places: pd.DataFrame, heading: str
) -> tuple[dict[Any, tuple[Any, ...]], list[Integers]]:
    """Return the coordinates in ascending order, and each record's index along them."""
    if "station" in places:
        codes, names = pd.factorize(places["station"])
        if (alike := station_keys(names).duplicated(keep=False)).any():
            warn(source, f"{listed(names[alike])} are taken to be different stations.")
        order = station_order(names)
        attrs = {"long_name": "station" if heading.casefold() == "station" else heading}
        return {"station": ("station", np.array(names, str)[order], attrs)}, [
            np.argsort(order)[codes]
        ]
    if places.isna().any(axis=None):
        raise FileError(source, f"has rows without {' or '.join(places)}.")
    axes = {dim: np.unique(places[dim], return_inverse=True) for dim in places}
    sizes = [len(labels) for labels, _ in axes.values()]
    if min(sizes) > 1 and len(places.drop_duplicates()) <= max(sizes):
        raise FileError(
            source,
            f"has points in {' and '.join(places)} that form no grid. Give the stations a column, "
            "and name it with `location_column=NAME`.",
        )
    return {dim: (dim, axis[0]) for dim, axis in axes.items()}, [axis[1] for axis in axes.values()]


def _without_duplicates(
    paths: Sequence[Path],
    tables: Sequence[Records],
    slots: Integers,
    values: Floats,
    options: Options,
) -> Integers:
    """Return the indices of the records to keep.

    Exact copies are dropped with a warning. Other duplicates are refused unless
    ``options.duplicates`` says which to keep.
    """
    _, first, inverse = np.unique(slots, return_index=True, return_inverse=True)
    if options.duplicates == "last":
        return len(slots) - 1 - np.unique(slots[::-1], return_index=True)[1]
    if options.duplicates == "first" or len(first) == len(slots):
        return first
    original = first[inverse]
    same = ((values == values[original]) | (np.isnan(values) & np.isnan(values[original]))).all(
        axis=1
    )
    row = int(np.argmax(original != np.arange(len(slots))) if same.all() else same.argmin())
    files = np.repeat(np.arange(len(paths)), [len(table.lines) for table in tables])
    lines = np.concatenate([table.lines for table in tables])
    other = "" if files[row] == files[original[row]] else f" of {paths[files[original[row]]]}"
    repeats = f"line {lines[row]} is a duplicate of line {lines[original[row]]}{other}"
    if same.all():
        warn(
            paths[files[row]],
            f"{repeats}. All {len(slots) - len(first):,} exact copies are left out.",
        )
        return first
    raise FileError(
        paths[files[row]],
        f"{repeats}, with the same time and place but other values. {DUPLICATES_ADVICE} "
        "If a column tells the stations apart, name it with `location_column=NAME`.",
    )


def _without_empty_levels(source: str, values: Floats, levels: pd.Index) -> tuple[Floats, pd.Index]:
    """Drop the levels that have no values, since they would make every forecast incomplete."""
    empty = np.isnan(values).reshape(-1, len(levels)).all(axis=0)
    if empty.all():
        raise FileError(source, "holds no values.")
    if not empty.any():
        return values, levels
    warn(source, f"has no values for {levels.name} {listed(levels[empty])}, which is left out.")
    return values[..., ~empty], levels[~empty]


def _check_direction(source: str, values: Floats, levels: pd.Index) -> None:
    """Refuse quantiles that only fall, and chances of exceedance that only rise.

    A column p10 may hold the 10th percentile or the chance of 10 mm, and this catches the wrong
    reading.
    """
    if levels.name == "member":
        return
    change = np.diff(values[..., np.argsort(levels)], axis=-1)
    rises, falls = (change > 0).sum(), (change < 0).sum()
    if levels.name == "quantile" and falls > 10 and not rises:
        raise FileError(
            source,
            "has quantiles that only fall as their level rises. If they are chances of "
            "exceedance, name their columns like >10mm.",
        )
    if levels.name == "threshold" and rises > 1 and not falls:
        raise FileError(
            source,
            "has chances of exceedance that only rise with their threshold. If they are "
            "percentiles, name their columns like 10%.",
        )
