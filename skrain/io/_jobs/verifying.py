"""Bring ensembles and observations from files into the form in which they are scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from skrain._core.types import Floats, Integers
from skrain.io import _limits
from skrain.io._errors import FileError
from skrain.io._jobs.pairing import pair
from skrain.io._jobs.progress import Progress
from skrain.io._places import describe_places
from skrain.io._stack import Stack

#: A grid of more cells than this is scored on squares, by default with this side.
SMALL_GRID, DEFAULT_SIDE = 32 * 32, 9
#: The most cells in all the squares that are scored: 5,000 of the default size.
MOST_CELLS = 5000 * DEFAULT_SIDE**2


@dataclass(frozen=True, eq=False)
class Scored:
    """Arrays with one ``case`` dim in one order, and what the cases are in words."""

    observed: xr.DataArray
    ensembles: dict[str, xr.DataArray]
    summary: str


def gather_cases(
    observed: Stack,
    ensembles: Mapping[str, Stack],
    *,
    side: int | None,
    seed: int,
    progress: Progress,
) -> Scored:
    """Whole fields, or squares of a large grid. A ``side`` of 0 asks for whole fields."""
    matched, rows = pair(*ensembles.values(), observed)
    stacks = [stack.take(own) for stack, own in zip(matched, rows, strict=True)]
    places, n_steps = stacks[0].places, len(stacks[0])
    if side is None:
        small = places.ndim == 1 or places.size <= SMALL_GRID
        side = 0 if small else min(DEFAULT_SIDE, *places.shape)
    if side and (places.ndim == 1 or side > min(places.shape)):
        raise FileError(
            stacks[0].source, f"has {describe_places(places)}, too few for `area_size={side}`."
        )
    n_values = sum(stack.step_size for stack in stacks) * (1 if side else n_steps)
    _limits.check_memory(stacks[0].source, 3 * n_values * places.dtype.itemsize, "scoring it")
    if side:
        values, steps = _cut_squares(stacks, side, np.random.default_rng(seed), progress)
        summary = f"{len(steps):,} areas of {side} × {side} cells from {len(set(steps)):,} step(s)"
    else:
        with progress("Reading", None):
            values, steps = [stack.read() for stack in stacks], np.arange(n_steps)
        summary = f"{n_steps:,} step(s) at {describe_places(places)}"

    corner = places[(slice(side or None),) * places.ndim]
    coords: dict[Any, Any] = {d: corner[d].variable for d in corner.dims if d in corner.coords}
    coords["case"] = np.arange(len(steps))
    for name in ("time", "lead_time"):
        if not stacks[0].steps[name].hasnans:
            coords[name] = "case", stacks[0].steps[name].to_numpy()[steps]
    *members, truth = (
        xr.DataArray(array, coords, ("case", *places.dims, "member"), attrs=_about(stack))
        for array, stack in zip(values, stacks, strict=True)
    )
    return Scored(truth.isel(member=0), dict(zip(ensembles, members, strict=True)), summary)


def _about(stack: Stack) -> dict[Any, Any]:
    return {key: value for key, value in stack.places.attrs.items() if key in ("units", "credit")}


def _cut_squares(
    stacks: Sequence[Stack], side: int, rng: np.random.Generator, progress: Progress
) -> tuple[list[Floats], Integers]:
    """Tiles without gaps, drawn at random and alike from each step, and the step of each."""
    n_steps, most = len(stacks[0]), max(MOST_CELLS // side**2, 1)
    chosen = np.sort(rng.permutation(n_steps)[:most])
    down, across = (size // side for size in stacks[0].places.shape)
    pieces: list[list[Floats]] = [[] for _ in stacks]
    steps: list[int] = []
    with progress("Cutting areas", len(chosen)) as advance:
        for step in chosen:
            fields = [
                stack.read(np.array([step]))[0, : down * side, : across * side] for stack in stacks
            ]
            tiles = [field.reshape(down, side, across, side, -1) for field in fields]
            gaps = np.any([np.isnan(each).any(axis=(1, 3, 4)) for each in tiles], axis=0)
            row, column = rng.permutation(np.argwhere(~gaps))[: most // len(chosen)].T
            for piece, each in zip(pieces, tiles, strict=True):
                piece.append(each[row, :, column])
            steps += [step] * len(row)
            advance(1)
    if not steps:
        raise FileError(
            stacks[0].source,
            f"has no area of {side} × {side} cells with data in every file. Set a smaller "
            "`area_size=N`, or `area_size=0` for whole fields.",
        )
    return [np.concatenate(piece) for piece in pieces], np.array(steps)
