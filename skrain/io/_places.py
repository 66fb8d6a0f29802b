"""Recognise the same stations and cells under other names, units and spellings."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Integers
from skrain._labels import (
    CELL,
    EARTH_RADIUS_KM,
    are_cells,
    distance_between,
    find_stations,
    length_factor,
    station_keys,
    unit_vectors,
)
from skrain.io._cells import GRID_ID, find_by_position
from skrain.io._errors import FileError, listed, warn
from skrain.io._positions import positions_of, with_positions, without_position
from skrain.io._stack import Stack

#: A station gets a warning if two files put it further apart than this.
_MAX_SHIFT_KM = 10


def station_order(names: Iterable[object]) -> Integers:
    """Return the indices that sort station names, with numbers in them sorted by value."""
    if isinstance(names, np.ndarray) and names.dtype.kind in "iu" and (names >= 0).all():
        return np.argsort(names, kind="stable")  # a grid's cells may be millions
    keys = [
        (re.sub(r"\d+", lambda digits: digits[0].zfill(20), key), str(name))
        for key, name in zip(station_keys(names), names, strict=True)
    ]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), int)


def same_places(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Return whether both have the same stations or cells in the same order."""
    if one.shape != other.shape or _are_swapped(one, other):
        return False
    found = (_find_along(one, other, axis) for axis in range(one.ndim))
    in_order = all(np.array_equal(positions, np.arange(len(positions))) for positions in found)
    return in_order and (one.ndim == 1 or not distance_between(one, other))


def ordered_like(stack: Stack, places: xr.DataArray) -> Stack:
    """Reorder the stack's places like the given ones, if they are the same places."""
    own = stack.places
    if own.shape != places.shape or _are_swapped(own, places):
        return stack
    found = tuple(_find_along(own, places, axis) for axis in range(own.ndim))
    complete = all(np.array_equal(np.sort(each), np.arange(len(each))) for each in found)
    return stack.crop(found) if complete else stack


def _are_swapped(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Return whether two grids have the same dims in opposite orders.

    Dims whose names do not tell north from east keep the order that they have in their file.
    """
    return one.ndim == 2 and one.dims == other.dims[::-1]


def find_places(have: xr.DataArray, want: xr.DataArray) -> Integers:
    """Return the index in ``have`` of each place of ``want``, or -1 if it is not there.

    Stations are matched by their ids, and the cells of an unstructured grid by their positions.
    """
    if (are_cells(have) or are_cells(want)) and _have_degrees(have, want):
        if all(np.array_equal(have[name], want[name]) for name in ("latitude", "longitude")):
            return np.arange(want.size)
        return find_by_position(have, want)
    if len({each["station"].attrs.get(GRID_ID) for each in (have, want)} - {None}) > 1:
        return np.full(want.size, -1)
    if "station" not in have.coords or "station" not in want.coords:
        return np.arange(want.size) if have.size == want.size else np.full(want.size, -1)
    ours, theirs = have.indexes["station"], want.indexes["station"]
    return np.arange(want.size) if ours.equals(theirs) else find_stations(ours, theirs)


def _have_degrees(*places: xr.DataArray) -> bool:
    return all("latitude" in each.coords and "longitude" in each.coords for each in places)


def _find_along(have: xr.DataArray, want: xr.DataArray, axis: int) -> Integers:
    """Return the index in ``have`` of each label of ``want`` along one axis, or -1."""
    if have.ndim == 1:
        return find_places(have, want)
    ours, theirs = have[have.dims[axis]], want[want.dims[axis]]
    if ours.name not in have.coords or theirs.name not in want.coords:
        return np.arange(len(theirs)) if len(ours) == len(theirs) else np.full(len(theirs), -1)
    if not {ours.dtype.kind, theirs.dtype.kind} <= set("fiu"):
        return find_stations(ours.to_index(), theirs.to_index())
    factor = length_factor(ours.attrs.get("units"), theirs.attrs.get("units"))
    known, wanted = factor * ours.to_numpy().astype(float), theirs.to_numpy().astype(float)
    tolerance = np.abs(np.diff(wanted)).min() / 20 if len(wanted) > 1 else 1e-4
    if re.search("lon", f"{ours.name} {ours.attrs.get('standard_name')}".casefold()):
        west = wanted.min() - tolerance
        known = (known - west) % 360 + west
    unique, first = np.unique(known, return_index=True)
    nearest = pd.Index(unique).get_indexer(wanted, "nearest", tolerance=tolerance)
    return np.where(nearest < 0, -1, first[nearest])


def describe_places(places: xr.DataArray) -> str:
    """Describe places for a message, such as '8 stations' or '900 × 900 cells'."""
    noun = "station" if places.ndim == 1 and not are_cells(places) else "cell"
    return f"{' × '.join(map(str, places.shape))} {noun if places.size == 1 else f'{noun}s'}"


def on_shared_places(leading: Stack, *others: Stack) -> list[Stack]:
    """Crop all stacks to the places that they share, labelled as in the first.

    The others may cover more. Places of the first that they lack are left out, with a warning.
    Stations get their positions from the stack that has the most positions.
    """
    want = leading.places
    others = tuple(s.transposed() if _are_swapped(s.places, want) else s for s in others)
    found = [_find_along_all(other, leading) for other in others]
    kept = tuple(
        np.flatnonzero(np.all([each[axis] >= 0 for each in found], axis=0))
        for axis in range(want.ndim)
    )
    if not all(map(len, kept)):
        raise FileError(leading.source, "shares no place with all of the other files.")
    shared = leading.crop(kept)
    if shared.places.size < want.size:
        left_out = f"{want.size - shared.places.size:,} of its {want.size:,} cells"
        if want.ndim == 1 and not are_cells(want):
            left_out = f"the stations {listed(np.delete(want[want.dims[0]].to_numpy(), kept[0]))}"
        warn(leading.source, f"{left_out} are not in every other file, and are left out.")
    others = tuple(
        other.crop(tuple(p[k] for p, k in zip(positions, kept, strict=True)))
        for other, positions in zip(others, found, strict=True)
    )
    for other in others:
        _check_position(other, shared)
    if want.ndim == 1:
        shared = replace(shared, places=_with_best_positions([s.places for s in (shared, *others)]))
    matched = [shared]
    for cropped in others:
        places = shared.places.copy(deep=False, data=cropped.places.data)
        places.attrs = {k: v for k, v in cropped.places.attrs.items() if k != "grid_mapping"}
        matched.append(replace(cropped, places=places))
    return matched


def _check_position(stack: Stack, leading: Stack) -> None:
    """Check that places with matching labels also lie at the same positions.

    A grid that lies elsewhere is refused, and stations that do get a warning.
    """
    have, want = stack.places, leading.places
    if want.ndim > 1 and (distance := distance_between(want, have)):
        where = f"up to {distance:,.1f} km away" if np.isfinite(distance) else "elsewhere"
        raise FileError(
            stack.source,
            f"has another grid than {leading.source}: its projection, or its latitudes and "
            f"longitudes, put the same rows and columns {where}. Regrid one of them.",
        )
    if want.ndim == 1 and _have_degrees(have, want):
        here, there = (unit_vectors(p["longitude"].data, p["latitude"].data) for p in (have, want))
        moved = EARTH_RADIUS_KM * np.linalg.norm(here - there, axis=1) > _MAX_SHIFT_KM
        if moved.any():
            warn(
                stack.source,
                f"has {listed(want.get_index('station')[moved])} over {_MAX_SHIFT_KM} km from "
                f"where {leading.source} has them. They are matched by their ids all the same.",
            )


def _with_best_positions(alike: list[xr.DataArray]) -> xr.DataArray:
    """Return the first places, with the positions of whichever has the most.

    The result is marked as cells if any of them is.
    """
    first, best = alike[0], min(alike, key=lambda places: len(without_position(places)))
    if best is not first:
        first = with_positions(first, positions_of(best).set_axis(first.get_index("station")))
    if any(map(are_cells, alike)):
        first = first.assign_coords(station=first["station"].assign_attrs(long_name=CELL).variable)
    return first


def _find_along_all(stack: Stack, leading: Stack) -> list[Integers]:
    """Return the stack's index of the leading stack's labels, for each axis.

    Places that cannot be matched, such as those of another grid, are refused.
    """
    have, want = stack.places, leading.places
    if have.ndim != want.ndim:
        raise FileError(
            stack.source,
            f"has {describe_places(have)}, but {leading.source} has {describe_places(want)}.",
        )
    found = [_find_along(have, want, axis) for axis in range(want.ndim)]
    for positions, ours, theirs in zip(found, have.dims, want.dims, strict=True):
        shared = positions[positions >= 0]
        # Every second cell of a finer grid may have the centre of a coarser cell, but not its size.
        strides = np.abs(np.diff(shared)), np.diff(np.flatnonzero(positions >= 0))
        thinned = want.ndim > 1 and len(shared) > 1 and max(map(np.median, strides)) > 1
        if len(shared) == 0 and (are_cells(have) or are_cells(want)):
            raise FileError(
                stack.source,
                f"has {describe_places(have)}, none of which lies on one of the "
                f"{describe_places(want)} of {leading.source}. Regrid one of them.",
            )
        if thinned or len(shared) < min(len(positions), want.ndim):
            raise FileError(
                stack.source,
                f"has {'other stations' if want.ndim == 1 else 'another grid'} than "
                f"{leading.source}: {ours} {listed(have[ours].to_numpy(), 3)} against "
                f"{theirs} {listed(want[theirs].to_numpy(), 3)}.",
            )
    return found
