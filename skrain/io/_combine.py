"""Combine stacks that each hold some of the times, members or stations into one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers
from skrain._labels import ISSUED, MAX_NODES, station_keys
from skrain.io._errors import FileError, name_sources, warn
from skrain.io._limits import check_shape
from skrain.io._options import Options
from skrain.io._places import same_places, station_order
from skrain.io._positions import positions_of, with_positions
from skrain.io._stack import Cells, Stack, as_slice, blank_places
from skrain.io._steps import distinct_steps

DUPLICATES_ADVICE = "Keep one with `duplicates='first'` or `duplicates='last'`."


def combine(parts: Sequence[Stack], options: Options) -> Stack:
    """Return one stack that has every step once, with numeric levels in ascending order."""
    if len(groups := _group_by_stations(parts)) > 1:
        return _join_stations([combine(group, options) for group in groups])
    first, source = parts[0], name_sources([part.source for part in parts])
    for part in parts[1:]:
        _check_alike(part, first)
        if not same_places(part.places, first.places):
            raise FileError(part.source, f"has another grid or other stations than {first.source}.")
    own_levels = [pd.Index([0]) if part.levels is None else part.levels for part in parts]
    levels = own_levels[0].append(own_levels[1:]).unique()
    # Named members keep their order, from which a model may learn their sources.
    levels = levels.sort_values() if levels.dtype.kind in "fiu" else levels
    steps, numbers = _all_steps(parts)
    check_shape(source, len(steps), first.places.shape, len(levels))
    columns = [levels.get_indexer(own) for own in own_levels]
    owners, own_rows = _find_owners(parts, numbers, columns, (len(steps), len(levels)), options)
    if (owners < 0).any():
        step, level = np.argwhere(owners < 0)[0]
        when = _describe_step(steps.iloc[step])
        raise FileError(source, f"lacks {first.kind} {levels[level]} at {when}.")
    dtype = np.result_type(*{part.places.dtype for part in parts})

    reader = partial(_read_combined, parts, columns, owners, own_rows, dtype)
    places = first.places.copy(deep=False, data=np.broadcast_to(dtype.type(0), first.places.shape))
    named = None if first.levels is None else levels.rename(first.kind)
    return replace(first, source=source, steps=steps, places=places, levels=named, reader=reader)


def _read_combined(
    parts: Sequence[Stack],
    columns: list[Integers],
    owners: Integers,
    own_rows: Integers,
    dtype: np.dtype,
    rows: Integers,
    cells: Cells,
) -> Floats:
    """Read each step and level from the part that :func:`_find_owners` chose for it."""
    needed = np.unique(owners[rows])
    if len(needed) == 1 and isinstance(order := as_slice(columns[needed[0]]), slice):
        values = parts[needed[0]].reader(own_rows[rows, 0], cells)
        return values[..., :: order.step].astype(dtype, copy=False)
    values = np.empty((len(rows), *map(len, cells), owners.shape[1]), dtype)
    for index in needed:
        held = owners[np.ix_(rows, columns[index])] == index
        some = np.flatnonzero(held.any(axis=1))
        own = own_rows[rows[some], columns[index][held[some].argmax(axis=1)]]
        block = parts[index].reader(own, cells)
        for position, level in enumerate(columns[index]):
            wanted = held[some, position]
            values[some[wanted], ..., level] = block[wanted, ..., position]
    return values


def _all_steps(parts: Sequence[Stack]) -> tuple[pd.DataFrame, list[Integers]]:
    """Return the distinct steps of all parts, and for each part the indices of its own."""
    steps, numbers = distinct_steps(pd.concat([part.steps for part in parts], ignore_index=True))
    return steps, np.split(numbers, np.cumsum([len(part) for part in parts])[:-1])


def _find_owners(
    parts: Sequence[Stack],
    numbers: list[Integers],
    columns: list[Integers],
    shape: tuple[int, int],
    options: Options,
) -> tuple[Integers, Integers]:
    """Return, for each step and level, the part that holds it (or -1) and the row in that part.

    ``numbers`` and ``columns`` give the indices of each part's steps and levels in the result.
    Exact copies are dropped with a warning. Other duplicates are refused unless
    ``options.duplicates`` says which to keep.
    """
    owners, own_rows = np.full((2, *shape), -1, np.int32)
    copies = []
    for index, (part, found, levels) in enumerate(zip(parts, numbers, columns, strict=True)):
        again = pd.Index(found).duplicated() | (owners[np.ix_(found, levels)] >= 0).any(axis=1)
        at = np.ix_(found[~again], levels)
        owners[at], own_rows[at] = index, np.flatnonzero(~again)[:, None]
        for row in np.flatnonzero(again).tolist():
            step = found[row]
            replaced = (owners[step, levels] < 0) | (options.duplicates == "last")
            for owner in set(owners[step, levels]) - {-1} if options.duplicates is None else ():
                held = owners[step, levels] == owner
                earlier = parts[owner].read(own_rows[step, levels[held][:1]])
                earlier = earlier[..., pd.Index(columns[owner]).get_indexer(levels[held])]
                later = part.read(np.array([row]))[..., held]
                if np.isnan(earlier).all():  # xarray pads a run that spans two files
                    replaced |= held
                elif np.allclose(earlier, later, rtol=1e-5, equal_nan=True):
                    copies.append((part.source, _describe_duplicate(part, parts[owner], row)))
                elif not np.isnan(later).all():
                    duplicate = _describe_duplicate(part, parts[owner], row)
                    raise FileError(part.source, f"{duplicate}. {DUPLICATES_ADVICE}")
            owners[step, levels[replaced]], own_rows[step, levels[replaced]] = index, row
    if copies:
        source, duplicate = copies[0]
        warn(source, f"{duplicate}. All {len(copies):,} exact copies are left out.")
    return owners, own_rows


def _check_alike(part: Stack, first: Stack) -> None:
    if part.kind != first.kind:
        have, want = (f"{s.kind}s" if s.kind else "single fields" for s in (part, first))
        raise FileError(part.source, f"holds {have}, but {first.source} holds {want}.")
    if part.places.attrs.get("units") != first.places.attrs.get("units"):
        raise FileError(part.source, f"is in another kind of unit than {first.source}.")
    if not part.metadata.has_same_timing(first.metadata):
        raise FileError(part.source, f"has another period or other stamps than {first.source}.")


def _describe_duplicate(part: Stack, earlier: Stack, row: int) -> str:
    where = "twice" if part.source == earlier.source else f"as {earlier.source} does"
    return f"holds {_describe_step(part.steps.iloc[row])} {where}"


def _describe_step(step: pd.Series) -> str:
    run = f" of the run from {step[ISSUED]:%Y-%m-%d %H:%M}" if pd.notna(step[ISSUED]) else ""
    return f"{step['time']:%Y-%m-%d %H:%M}{run}"


def _group_by_stations(parts: Sequence[Stack]) -> list[list[Stack]]:
    """Group the parts by their stations.

    If two groups would share a station, there is one group.
    """
    are_cells = parts[0].places.size > MAX_NODES  # of an unstructured grid
    if len(parts) == 1 or are_cells or any("station" not in p.places.indexes for p in parts):
        return [list(parts)]
    groups: dict[frozenset[str], list[Stack]] = {}
    for part in parts:
        groups.setdefault(frozenset(station_keys(part.places.indexes["station"])), []).append(part)
    is_apart = sum(map(len, groups)) == len(frozenset().union(*groups))
    return list(groups.values()) if is_apart else [list(parts)]


def _join_stations(parts: Sequence[Stack]) -> Stack:
    """Join stacks of different stations, with NaN at the steps that a station's files lack."""
    first, source = parts[0], name_sources([part.source for part in parts])
    for part in parts[1:]:
        _check_alike(part, first)
        if first.levels is not None and not first.levels.equals(part.levels):
            raise FileError(part.source, f"has other {first.kind}s than {first.source}.")
    steps, numbers = _all_steps(parts)
    positions = pd.concat([positions_of(part.places) for part in parts])
    check_shape(source, len(steps), (len(positions),), first.n_levels)
    owners = np.repeat(np.arange(len(parts)), [part.places.size for part in parts])
    own_cells = np.concatenate([np.arange(part.places.size) for part in parts])
    dtype = np.result_type(*{part.places.dtype for part in parts})

    def reader(rows: Integers, cells: Cells) -> Floats:
        values = np.full((len(rows), len(cells[0]), first.n_levels), np.nan, dtype)
        for index in np.unique(owners[cells[0]]):
            own_rows, wanted = pd.Index(numbers[index]).get_indexer(rows), owners[cells[0]] == index
            if (held := own_rows >= 0).any():
                block = parts[index].reader(own_rows[held], (own_cells[cells[0][wanted]],))
                values[np.ix_(held, wanted)] = block
        return values

    names = positions.index.astype(str)
    coords = {"station": ("station", np.array(names, str), first.places["station"].attrs)}
    places = blank_places({"station": len(names)}, coords, dtype, first.places.attrs)
    places = with_positions(places, positions.set_axis(names))
    joined = replace(first, source=source, steps=steps, places=places, reader=reader)
    return joined.crop((station_order(names),))
