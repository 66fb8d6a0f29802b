"""One resolution level of a grid's vine: draw its new cells, given the old ones.

All new cells of a phase have the same *stencil* of neighbours that were drawn before them, and so
share one small vine. :mod:`skrain._vine.footprints` defines old and new cells, and phases.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyvinecopulib as pv

from skrain._core import N_LANES, Floats, Integers, inlined_kernel, inner_kernel, store
from skrain._gaussian import GridCovariance, kriging_coefficients, kriging_sum, select_neighbours
from skrain._labels import Spacing
from skrain._vine.conditional import conditional_vine, draw_exactly, with_families
from skrain._vine.copula import PicklesFieldsOnly
from skrain._vine.footprints import (
    REACH,
    SIDE,
    Box,
    Cells,
    Footprint,
    Patch,
    position,
    positions,
    reach_of,
    rows_and_columns,
)
from skrain._vine.graph import VineGraph, build_graph
from skrain._vine.sampler import Sampler, build_sampler, draw_lanes


@dataclass(frozen=True, eq=False)
class Stencil(PicklesFieldsOnly):
    """The neighbours of a new cell, and the vine that draws it from them."""

    #: The (n_neighbours, 2) offsets of the neighbours, in cells of the lattice.
    offsets: Integers
    #: Its first variable is the new cell, and the others are the neighbours.
    vine: pv.Vinecop
    #: The kriging coefficients if all pairs are Gaussian, since the draw is then simple kriging.
    kriging: Floats | None

    @classmethod
    def gaussian(
        cls, model: GridCovariance, spacing: Spacing, axis: int, phase: int, size: int
    ) -> "Stencil":
        """Choose the ``size`` neighbours that explain a new cell best, and give Gaussian pairs."""
        lattice = np.indices((SIDE, SIDE)).reshape(2, -1).T - REACH
        on_old_line, of_other_phase = lattice[:, axis] % 2 == 1, lattice[:, 1 - axis] % 2 == 1
        known = on_old_line | (of_other_phase & (phase == 1))
        places = np.vstack([(0, 0), lattice[known]])
        correlation = model.correlation(places * np.array(spacing, float))
        chosen = select_neighbours(correlation, size)
        local = correlation[np.ix_(chosen, chosen)]
        return cls(places[chosen[1:]], conditional_vine(local), kriging_coefficients(local))

    @cached_property
    def places(self) -> Integers:
        """The offsets of the vine's variables: (0, 0) for the new cell, and then its neighbours."""
        return np.vstack([(0, 0), self.offsets])

    def with_families(
        self,
        scores: Floats,
        model: GridCovariance,
        spacing: Spacing,
        controls: pv.FitControlsVinecop,
    ) -> "Stencil":
        """Return the stencil with families fitted to (n, SIDE, SIDE) imputed normal scores."""
        wanted = model.correlation(self.places * np.array(spacing, float))
        vine = with_families(self.vine, scores[:, *(self.places + REACH).T], wanted, controls)
        return Stencil(self.offsets, vine, None)

    def kriging_for(self, model: GridCovariance, spacing: Spacing) -> Floats:
        """Return the kriging coefficients under another model, or under each of a stack."""
        return kriging_coefficients(model.correlation(self.places * np.array(spacing, float)))

    def residual_correlation(
        self, model: GridCovariance, spacing: Spacing, kriging: Floats, lag: Integers
    ) -> Floats:
        """Return the correlation of the kriging residuals of two new cells that are a lag apart."""
        lags = (self.places[:, None] - self.places + lag) * np.array(spacing, float)
        contrast = np.concatenate([np.ones_like(kriging[..., :1]), -kriging[..., 1:]], axis=-1)
        covariance = np.vecdot(contrast, (model.at(lags) @ contrast[..., None])[..., 0])
        return np.clip(covariance / kriging[..., 0] ** 2, -0.99, 0.99)

    @cached_property
    def graph(self) -> VineGraph:
        """The vine as flat arrays, for the exact draw."""
        return build_graph(self.vine, discrete=False)

    @cached_property
    def sampler(self) -> Sampler:
        """The tables of the vine's pairs, for the fast draw."""
        return build_sampler(self.graph, last_only=True)


@dataclass(frozen=True, eq=False)
class ResolutionLevel(PicklesFieldsOnly):
    """One step from coarse to fine, which halves the spacing along one axis."""

    axis: int
    #: Along the axis, this level's cells are 2 ** octave of the grid's cells apart.
    octave: int
    #: One stencil for each phase.
    stencils: tuple[Stencil, ...]

    @property
    def is_gaussian(self) -> bool:
        """Whether all pairs of both stencils are Gaussian."""
        return all(stencil.kriging is not None for stencil in self.stencils)

    @cached_property
    def reaches(self) -> tuple[Box, ...]:
        """How far the first stencil reaches, the second on new lines, and the second in all."""
        first, second = (stencil.offsets for stencil in self.stencils)
        return reach_of(first), reach_of(second[second[:, self.axis] % 2 == 0]), reach_of(second)

    def draw(self, patch: Patch, footprint: Footprint, *, exact: bool) -> None:
        """Replace the noise that each new cell holds by its normal score.

        ``exact`` computes in double precision, and without the pairs' tables.
        """
        values = patch.values.reshape(-1)
        for phase, stencil in enumerate(self.stencils):
            cells = Cells(footprint.phases[phase], self.axis, phase)
            steps = patch.steps(stencil.offsets)
            if stencil.kriging is not None:
                coefficients = stencil.kriging.astype(float if exact else np.float32)
                krige_cells(patch, patch, cells, steps, coefficients[None], ONE_BLOCK)
                continue
            starts = positions(cells, patch.extent, len(patch.values))
            if exact:
                draw_exactly(stencil.graph, values, starts, N_LANES, steps)
            else:
                draw_lanes(stencil.sampler, values, starts, steps)


class Blocks(NamedTuple):
    """The square blocks of the grid, each of which has its own row in a table of coefficients."""

    #: The table's row for each block.
    codes: Integers
    #: The grid's row and column at the lattice's cell (0, 0), and the lattice's spacing.
    corner: tuple[int, int]
    spacing: Spacing
    #: A block has a side of 2 ** bits of the grid's cells.
    bits: int


#: All cells take the table's first row.
ONE_BLOCK = Blocks(np.zeros((1, 1), np.int32), (0, 0), (1, 1), 0)


@inlined_kernel
def _block(blocks: Blocks, axis: int, cell: int) -> np.uintp:
    """Return the index along an axis of the block that holds a cell, or of the nearest block."""
    block = (blocks.corner[axis] + cell * blocks.spacing[axis]) >> blocks.bits
    return np.uintp(min(max(block, 0), blocks.codes.shape[axis] - 1))


@inner_kernel
def krige_cells(
    source: Patch, target: Patch, cells: Cells, steps: Integers, table: Floats, blocks: Blocks
) -> None:
    """Write to the target each cell's :func:`kriging_sum` over the source.

    A cell takes its block's row of the table as its coefficients. The cells are visited from the
    last to the first, so a sum over earlier cells of the same phase also works in place.
    """
    rows, columns = rows_and_columns(cells)
    for group in range(len(source.values)):
        for y in rows:
            codes = blocks.codes[_block(blocks, 0, y)]
            for x in columns:
                coefficients = table[np.uintp(codes[_block(blocks, 1, x)])]
                at = position(source.extent, group, y, x)
                total = kriging_sum(source.values, at, steps, coefficients)
                store(target.values, position(target.extent, group, y, x), total)
