"""Draw a latent field from coarse to fine, at a cost linear in its cells.

Every level is drawn with a margin and then cut, so that each kept cell has its full stencil and
the border looks like the middle. The cut is shifted at random, for each member and level. Any cell
is thus equally likely to be drawn at any level, and the lattice leaves no trace.
"""

from dataclasses import dataclass

import numpy as np

from skrain._core.compiled import inner_kernel, kernel
from skrain._core.types import Floats, Integers
from skrain.dependence._graph import LOWER, UPPER, VineGraph, draw_last, new_memo, new_slots
from skrain.dependence._pairs.normal import normal_probability, normal_score
from skrain.fields._stencils import N_PHASES, REACH, Stencil, parity

MARGIN = REACH * N_PHASES


@dataclass(frozen=True, eq=False)
class Level:
    """Halves the spacing along one axis, down to 2 ** octave cells, with a stencil a phase."""

    axis: int
    octave: int
    stencils: tuple[Stencil, ...]


@dataclass(frozen=True, eq=False)
class Cascade:
    """The levels, finest first, below a top of independent cells."""

    levels: tuple[Level, ...]

    def noise_shapes(self, shape: tuple[int, int]) -> list[tuple[int, int]]:
        """The independent normal numbers that a field needs: for each level, and for the top."""
        shapes = []
        for level in self.levels:
            ny, nx = (2 * (side // 2 + MARGIN + 1) for side in shape)
            shapes.append((ny, nx))
            shape = (ny // 2, nx) if level.axis == 0 else (ny, nx // 2)
        return [*shapes, shape]

    def draw(self, shape: tuple[int, int], noise: list[Floats], shifts: Integers) -> Floats:
        """Normal scores of that shape. ``shifts`` has 0 or 1 for each level and axis."""
        field = noise[-1]
        for number, level in reversed(list(enumerate(self.levels))):
            fine = noise[number].copy()  # each new cell holds its own noise until it is drawn
            old = _old_lines(fine, level.axis)
            old[...] = field[: old.shape[0], : old.shape[1]]
            for phase, stencil in enumerate(level.stencils):
                border = REACH * (phase + 1)
                first = np.array([border + (border + odd) % 2 for odd in parity(level.axis, phase)])
                if stencil.linear is None:
                    _draw_from_vine(fine, first, border, stencil.offsets, stencil.graph)
                else:
                    _draw_linearly(fine, first, border, stencil.offsets, stencil.linear)
            top, left = MARGIN + shifts[number]
            field = fine[top:, left:]
        return field[: shape[0], : shape[1]]


def _old_lines(field: Floats, axis: int) -> Floats:
    return field[::2] if axis == 0 else field[:, ::2]


@inner_kernel
def _draw_linearly(
    field: Floats, first: Integers, border: int, offsets: Integers, factors: Floats
) -> None:
    ny, nx = field.shape
    for y in range(first[0], ny - border, 2):
        for x in range(first[1], nx - border, 2):
            total = factors[0] * field[y, x]
            for k in range(len(offsets)):
                total += (
                    factors[k + 1] * field[np.uintp(y + offsets[k, 0]), np.uintp(x + offsets[k, 1])]
                )
            field[y, x] = total


@kernel
def _draw_from_vine(
    field: Floats, first: Integers, border: int, offsets: Integers, graph: VineGraph
) -> None:
    slots, memo = new_slots(graph), new_memo(8)
    slots[:] = 0
    ny, nx = field.shape
    for y in range(first[0], ny - border, 2):
        for x in range(first[1], nx - border, 2):
            for k in range(len(offsets)):
                known = normal_probability(float(field[y + offsets[k, 0], x + offsets[k, 1]]))
                slots[k + 1, LOWER] = slots[k + 1, UPPER] = known
            level = normal_probability(float(field[y, x]))
            field[y, x] = normal_score(draw_last(graph, slots, memo, level))
