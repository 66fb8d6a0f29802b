"""Kriging weights that differ from place to place, so that a field can follow the weather.

The grid is divided into blocks, each with its own parameters of the covariance model. A new cell
takes the weights of its block, and its neighbours from wherever they lie. So the field stays
continuous where the parameters change.

The order of the resolution levels suits one direction of anisotropy only. Under bands that lie in
another direction, the first phase's cells on a new line are too close to be independent. Their
noise is therefore replaced by a moving average along the line.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from skrain._core import Floats, Integers
from skrain._gaussian import GridCovariance
from skrain._labels import Spacing
from skrain._vine.footprints import Cells, Footprint, Patch
from skrain._vine.resolution_levels import Blocks, ResolutionLevel, krige_cells

#: The side of a block, in cells.
BLOCK = 4
#: The four parameters are rounded to these steps, so that few blocks need weights of their own.
PARAMETER_STEPS = np.array([0.15, 0.5, 0.15, 0.15])
#: The length of the moving average. Its weights are the first ones of an AR(1) series.
N_AVERAGED = 7
#: For each axis that is halved, the offsets of the first phase's cells before one on a new line.
_EARLIER = -np.arange(1, N_AVERAGED)[:, None] * np.array([[(0, 2)], [(2, 0)]])


class LocalKriging(NamedTuple):
    """The coefficients of all blocks, for one resolution level."""

    blocks: Blocks
    #: For each phase, the kriging coefficients under each distinct set of parameters.
    tables: list[Floats]
    #: The weights of the first phase's moving average, in the same rows.
    moving_average: Floats

    def draw(
        self, level: ResolutionLevel, patch: Patch, footprint: Footprint, corner: tuple[int, int]
    ) -> None:
        """Draw the new cells in place. ``corner`` is where the cell (0, 0) lies on the grid."""
        blocks = self.blocks._replace(corner=corner)
        for phase, (stencil, table) in enumerate(zip(level.stencils, self.tables, strict=True)):
            cells = Cells(footprint.phases[phase], level.axis, phase)
            if phase == 0:
                earlier = patch.steps(_EARLIER[level.axis])
                krige_cells(patch, patch, cells, earlier, self.moving_average, blocks)
            krige_cells(patch, patch, cells, patch.steps(stencil.offsets), table, blocks)


def krige_locally(
    model: GridCovariance,
    parameters: Floats,
    levels: Sequence[ResolutionLevel],
    spacings: Sequence[Spacing],
) -> Iterator[LocalKriging]:
    """Yield each resolution level's coefficients, given the blocks' (rows, columns, 4) parameters.

    A level whose cells are further apart than a block is wide joins several blocks into one.
    """
    # A block's four rounded parameters are packed into one integer, which is quick to sort.
    rounded = np.rint(parameters / PARAMETER_STEPS).astype(np.int8)
    keys = np.ascontiguousarray(rounded).view(np.int32)[..., 0]

    @cache
    def distinct_models(stride: int) -> tuple[Integers, GridCovariance]:
        """Return the number of each joined block's model, and the stack of those models."""
        rows, columns = (
            np.minimum(np.arange(0, size, stride) + stride // 2, size - 1) for size in keys.shape
        )
        distinct, codes = np.unique(keys[np.ix_(rows, columns)], return_inverse=True)
        models = model.adapted(distinct.view(np.int8).reshape(-1, 4) * PARAMETER_STEPS)
        return codes.reshape(len(rows), len(columns)).astype(np.int32), models

    for level, spacing in zip(levels, spacings, strict=True):
        stride = max(min(spacing) // BLOCK, 1)
        codes, models = distinct_models(stride)
        tables = [stencil.kriging_for(models, spacing) for stencil in level.stencils]
        lag = -_EARLIER[level.axis, 0]
        lag_one = level.stencils[0].residual_correlation(models, spacing, tables[0], lag)
        weights = lag_one[:, None] ** np.arange(N_AVERAGED)
        yield LocalKriging(
            Blocks(codes, (0, 0), spacing, (stride * BLOCK).bit_length() - 1),
            [table.astype(np.float32) for table in tables],
            (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32),
        )
