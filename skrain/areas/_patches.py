"""Cut square areas out of fields at random, as in step 2 of the published method."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from skrain._core import (
    Booleans,
    Data,
    Integers,
    RandomState,
    as_floats,
    check_count,
)
from skrain._draw import label_seeds, resolve_seed
from skrain._labels import ISSUED, VALID, along_runs, as_utc, time_labels, with_usual_names
from skrain.areas._weights import place_dims


def extract_patches(
    fields: Data,
    *others: Data,
    size: int | tuple[int, int] = 9,
    random_state: RandomState = None,
) -> xr.DataArray | tuple[xr.DataArray, ...]:
    """Place areas at random in each time's field, without overlap, until no further one fits.

    Areas avoid every cell that is NaN in any of the arrays. The arrays are read one time after
    another, so they may be larger than memory as long as they are lazy.

    Parameters
    ----------
    fields, *others : array-like of shape (n_times, ny, nx, ...)
        Observations, forecasts or members, all cut at the same places. A DataArray needs a
        dim of times or runs and two dims for the grid, in any order. The others must cover the
        first's times and cells. A record is matched to the first's runs by valid time.
    size : int or (int, int), default=9
        An area's extent in cells.
    random_state : int, Generator, RandomState or None, default=None
        With a seed, a time's areas do not depend on the other times.

    Returns
    -------
    DataArray of shape (n_patches, size, size, ...), or a tuple of them if there are others
        The first dim is ``case``. Along it, ``time`` holds each area's time (its row, for plain
        arrays), and ``y_origin`` and ``x_origin``, named after the grid's dims, its first cell.
        The grid's coordinates become offsets from that cell.

    Examples
    --------
    >>> patches = extract_patches(np.zeros((2, 9, 12)), random_state=0)
    >>> patches.shape, patches.time.values
    ((2, 9, 9), array([0, 1]))
    """
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) != 2:
        raise ValueError(f"size must be one number or two; got {size!r}.")
    shape = check_count(sides[0], "size"), check_count(sides[1], "size")
    arrays, along, grid = _align([fields, *others])
    first = arrays[0]
    times = first[along].to_numpy()
    seeds = label_seeds(resolve_seed(random_state), pd.DataFrame({"time": as_utc(pd.Index(times))}))

    places: list[Integers] = []
    pieces: list[list[Data]] = [[] for _ in arrays]
    for step, seed in enumerate(seeds):
        loaded = (array.variable.isel({along: step}).load() for array in arrays)
        frames = [as_floats(frame.transpose(*grid, ...).values, "fields") for frame in loaded]
        gaps = [np.isnan(frame).reshape(*frame.shape[:2], -1).any(axis=-1) for frame in frames]
        corners = _place(np.any(gaps, axis=0), shape, np.random.default_rng(seed))
        places.append(np.column_stack([np.full(len(corners), step), corners]))
        rows = corners[:, 0, None, None] + np.arange(shape[0])[:, None]
        columns = corners[:, 1, None, None] + np.arange(shape[1])
        for piece, frame in zip(pieces, frames, strict=True):
            piece.append(frame[rows, columns])
    steps, *origins = np.concatenate(places).T
    if len(steps) == 0:
        raise ValueError(
            f"No area of {shape[0]} × {shape[1]} cells without NaN fits into fields of "
            f"{first.sizes[grid[0]]} × {first.sizes[grid[1]]}."
        )

    coords: dict[Hashable, Data] = {"case": np.arange(len(steps))}
    coords[along] = "case", times[steps], first[along].attrs
    for dim, origin, side in zip(grid, origins, shape, strict=True):
        axis = first[dim].to_numpy()
        coords[f"{dim}_origin"] = "case", axis[origin], first[dim].attrs
        if dim in first.coords and axis.dtype.kind in "fi":
            coords[dim] = dim, axis[:side] - axis[0], first[dim].attrs
    patches = tuple(
        _label(np.concatenate(piece), array, along, steps, grid, coords)
        for piece, array in zip(pieces, arrays, strict=True)
    )
    return patches if others else patches[0]


def _place(missing: Booleans, shape: tuple[int, int], rng: np.random.Generator) -> Integers:
    """Place areas at random, and return the (n, 2) first cells of those that fit.

    Every free position is tried in a random order, so no further area fits afterwards.
    """
    height, width = shape
    if missing.shape[0] < height or missing.shape[1] < width:
        return np.empty((0, 2), int)
    free = sliding_window_view(missing, shape).sum(axis=(2, 3)) == 0
    corners = []
    for row, column in rng.permutation(np.argwhere(free)).tolist():
        if free[row, column]:
            corners.append((row, column))
            top, left = max(row - height + 1, 0), max(column - width + 1, 0)
            free[top : row + height, left : column + width] = False
    return np.array(corners, int).reshape(-1, 2)


def _align(inputs: list[Data]) -> tuple[list[xr.DataArray], Hashable, tuple[Hashable, ...]]:
    """Cut all arrays to the first's times and cells, and name the dims of time and the grid."""
    first = _as_data_array(inputs[0], ("y", "x"))
    labels, grid = time_labels(first), tuple(place_dims(first))
    along = next((labels[r] for r in ("time", VALID, ISSUED) if labels.get(r) in first.dims), None)
    if along is None or len(grid) != 2 or first.sizes[along] == 0:
        raise ValueError(
            f"fields has the dims {dict(first.sizes)}; expected 'time' and two for the grid."
        )
    arrays = [first]
    for number, data in enumerate(inputs[1:], start=2):
        array = along_runs(_as_data_array(data, grid), first, ("the first", f"Array {number}"))
        for dim in (along, *grid):
            ours, theirs = first.indexes.get(dim), array.indexes.get(dim)
            if ours is not None and theirs is not None and not ours.equals(theirs):
                if len(lacking := ours.difference(theirs)):
                    raise ValueError(
                        f"Array {number} lacks {dim}={lacking[0]}, which the first has."
                    )
                array = array.sel({dim: ours.to_numpy()})
            if array.sizes.get(dim) != first.sizes[dim]:
                raise ValueError(
                    f"Array {number} has the dims {dict(array.sizes)}; expected "
                    f"{first.sizes[dim]} along {dim!r}, like the first."
                )
        arrays.append(array)
    return arrays, along, grid


def _as_data_array(data: Data, grid: tuple[Hashable, ...]) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        data = with_usual_names(data)
        has_zone = getattr(data.indexes.get("time"), "tz", None) is not None
        return data.assign_coords(time=as_utc(data.indexes["time"])) if has_zone else data
    values = as_floats(data, "fields")
    if values.ndim not in (3, 4):
        raise ValueError(
            f"fields has shape {values.shape}; expected (n_times, ny, nx) or "
            "(n_times, ny, nx, n_quantiles)."
        )
    return xr.DataArray(values, dims=("time", *grid, "quantile")[: values.ndim])


def _label(
    values: Data,
    source: xr.DataArray,
    along: Hashable,
    steps: Integers,
    grid: tuple[Hashable, ...],
    coords: dict[Hashable, Data],
) -> xr.DataArray:
    """Label the patches of one array, keeping its coordinates that are not along the grid."""
    rest = [dim for dim in source.dims if dim not in (along, *grid)]
    kept = {
        name: coord.variable.to_base_variable().isel(
            {along: xr.Variable("case", steps)}, missing_dims="ignore"
        )
        for name, coord in source.coords.items()
        if not set(grid) & set(coord.dims)
    }
    patches = xr.DataArray(values, kept | coords, ("case", *grid, *rest), source.name, source.attrs)
    return patches.transpose("case", *(dim for dim in source.dims if dim != along))
