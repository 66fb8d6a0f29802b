"""Kriging weights that differ from place to place, for a nearest-neighbour vine.

The grid is divided into blocks, each with its own parameters of the covariance model. A new cell
takes the weights of its block, and its neighbours from wherever they lie. So the field stays
continuous where the parameters change.

The order of the levels suits one direction only. Under bands that lie otherwise, the first cells
of a new line are too close to be independent, so their noise is correlated along the line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrain._core import (
    N_LANES,
    Floats,
    Integers,
    inlined_kernel,
    inner_kernel,
    kernel,
    load,
    store,
)
from skrain._gaussian import GridCovariance
from skrain._labels import Spacing
from skrain._vine.footprints import Box, Footprint, Patch, phase_cells, position
from skrain._vine.stencils import Stencil

#: The side of a block, in cells.
BLOCK = 4
#: Parameters are rounded to these steps, so that few blocks need weights of their own.
STEPS = np.array([0.15, 0.5, 0.15, 0.15])
#: The cells in that moving average. Its weights are those of an AR(1) series, which has no end.
N_AVERAGED = 7


class LocalKriging(NamedTuple):
    """For one level."""

    spacing: Spacing
    axis: int
    #: For each block, its row in the tables. Coarse levels join blocks to ``side`` cells a side.
    codes: Integers
    side: int
    #: For each phase, rows like a stencil's ``kriging``.
    tables: list[Floats]
    #: For each row, the weights of the first phase's moving average along the new lines.
    along: Floats


def krige_locally(
    model: GridCovariance,
    parameters: Floats,
    levels: Sequence[tuple[Spacing, int, Sequence[Stencil]]],
) -> list[LocalKriging]:
    """From the (rows, columns, 4) parameters of the blocks."""
    steps = np.rint(parameters / STEPS).astype(np.int8)
    keys = np.ascontiguousarray(steps).view(np.int32)[..., 0]
    found, by_stride = [], dict[int, tuple[Integers, GridCovariance]]()
    for spacing, axis, stencils in levels:
        stride = max(min(spacing) // BLOCK, 1)
        if stride not in by_stride:
            by_stride[stride] = _distinct_models(model, keys, stride)
        codes, models = by_stride[stride]
        tables = [stencil.kriging_for(models, spacing) for stencil in stencils]
        kept = stencils[0].residual_correlation(
            models, spacing, tables[0], (2 * axis, 2 - 2 * axis)
        )
        along = kept[:, None] ** np.arange(N_AVERAGED)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        *tables, along = (each.astype(np.float32) for each in (*tables, along))
        found.append(LocalKriging(spacing, axis, codes, stride * BLOCK, tables, along))
    return found


def _distinct_models(
    model: GridCovariance, keys: Integers, stride: int
) -> tuple[Integers, GridCovariance]:
    """For every so many blocks: the number of each one's model, and the stack of those."""
    rows, columns = (
        np.minimum(np.arange(0, size, stride) + stride // 2, size - 1) for size in keys.shape
    )
    distinct, codes = np.unique(keys[np.ix_(rows, columns)], return_inverse=True)
    models = model.adapted(distinct.view(np.int8).reshape(-1, len(STEPS)) * STEPS)
    return codes.reshape(len(rows), len(columns)).astype(np.int32), models


class Cells(NamedTuple):
    """Those of one phase within a box, and the (n, 2) offsets of each one's neighbours."""

    box: Box
    axis: int
    phase: int
    offsets: Integers


def draw_locally(
    patch: Patch,
    footprint: Footprint,
    stencils: Sequence[Stencil],
    local: LocalKriging,
    corner: tuple[int, int],
) -> None:
    """Draw a level's new cells in place. ``corner`` is where on the grid its cell (0, 0) lies."""
    blocks = Blocks(local.codes, corner, local.spacing, local.side.bit_length() - 1)
    for phase, stencil in enumerate(stencils):
        cells = Cells(footprint.phases[phase], local.axis, phase, stencil.offsets)
        if phase == 0:
            _correlate(patch, cells, local.along, blocks)
        krige_cells(patch, patch, cells, local.tables[phase], blocks)


class Blocks(NamedTuple):
    """Which row of a table each cell of a level takes."""

    codes: Integers
    corner: tuple[int, int]
    spacing: Spacing
    #: The binary log of the side of a block.
    bits: int


EVERYWHERE = Blocks(np.zeros((1, 1), np.int32), (0, 0), (1, 1), 0)


@inlined_kernel
def _block(blocks: Blocks, axis: int, cell: int) -> np.uintp:
    block = (blocks.corner[axis] + cell * blocks.spacing[axis]) >> blocks.bits
    return np.uintp(min(max(block, 0), blocks.codes.shape[axis] - 1))


@kernel
def steps_to(offsets: Integers, held: Box) -> Integers:
    """In a patch's values, from a cell to itself and then to each neighbour."""
    steps = np.zeros(len(offsets) + 1, np.int64)
    for k in range(len(offsets)):
        steps[k + 1] = (offsets[k, 0] * (held.right - held.left) + offsets[k, 1]) * N_LANES
    return steps


@inner_kernel
def _correlate(patch: Patch, cells: Cells, along: Floats, blocks: Blocks) -> None:
    """Make each new line's noise a moving average. It starts from the end, to work in place."""
    values, held, (rows, columns) = patch.values, patch.held, phase_cells(cells.box, cells.axis, 0)
    back = 2 * N_LANES * (held.right - held.left if cells.axis else 1)
    for group in range(len(values)):
        for y in range(rows.start + 2 * len(rows) - 2, rows.start - 1, -2):
            codes = blocks.codes[_block(blocks, 0, y)]
            for x in range(columns.start + 2 * len(columns) - 2, columns.start - 1, -2):
                code, at = np.uintp(codes[_block(blocks, 1, x)]), position(held, group, y, x)
                total = along[code, 0] * load(values, at)
                for k in range(1, N_AVERAGED):
                    total += along[code, k] * load(values, at - k * back)
                store(values, at, total)


@kernel
def krige_cells(source: Patch, target: Patch, cells: Cells, table: Floats, blocks: Blocks) -> None:
    """Give each cell a weighted sum of its own value and its neighbours', in the table's type."""
    _krige_cells(source, target, cells, steps_to(cells.offsets, source.held), table, blocks)


@inner_kernel
def _krige_cells(
    source: Patch, target: Patch, cells: Cells, steps: Integers, table: Floats, blocks: Blocks
) -> None:
    values, (rows, columns) = source.values, phase_cells(cells.box, cells.axis, cells.phase)
    for group in range(len(values)):
        for y in rows:
            codes = blocks.codes[_block(blocks, 0, y)]
            for x in columns:
                code, at = np.uintp(codes[_block(blocks, 1, x)]), position(source.held, group, y, x)
                total = table[code, 0] * load(values, at)
                for k in range(1, len(steps)):
                    total += table[code, np.uintp(k)] * load(values, at + steps[np.uintp(k)])
                store(target.values, position(target.held, group, y, x), total)
