"""The lattices of a grid's resolution levels, and the cells of each that a draw needs.

A field is drawn from coarse to fine. Each resolution level halves the spacing along one axis, which
adds a line of *new* cells between every two lines of *old* ones. The new cells come in two
*phases*: first every other cell of the new lines, and then the rest.

Each resolution level numbers the cells of its own lattice. The grid's cell p is the finest level's
cell p + MARGIN + s, where s is a member's random shift of 0 or 1 along each axis. A level's old
cells have an even coordinate along its axis. Halving that coordinate gives their p for the next
coarser level, to which the same rule applies.

Members are drawn in *groups* of ``N_LANES``, so that one vector instruction serves a group.
"""

import operator
from typing import NamedTuple

import numpy as np

from skrain._core import (
    N_LANES,
    Floats,
    Integers,
    Seeds,
    choose,
    inlined_kernel,
    inner_kernel,
    kernel,
    load,
    store,
)

N_PHASES = 2
#: How far a stencil reaches, in cells of its lattice, and the side of the square that holds it.
REACH = 3
SIDE = 2 * REACH + 1
#: This offset only numbers the cells. Saved models that draw noise for a whole grid rely on it.
MARGIN = REACH * N_PHASES


class Box(NamedTuple):
    """A rectangle of cells. As in a slice, the bottom row and the right column are left out."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.bottom - self.top, self.right - self.left

    def __add__(self, other: tuple[int, ...]) -> "Box":  # type: ignore[override]
        """Return the box with each side moved by the matching one of four numbers."""
        return Box(*map(operator.add, self, other))

    def __or__(self, other: "Box") -> "Box":
        """Return the smallest box that holds both."""
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


def reach_of(offsets: Integers) -> Box:
    """Return how far (n, 2) offsets lead from a cell, as the steps to add to a box."""
    return Box(*offsets.min(axis=0, initial=0).tolist(), *offsets.max(axis=0, initial=0).tolist())


class Footprint(NamedTuple):
    """The cells of one resolution level that are needed to draw some part of the grid."""

    #: The box in which each phase's cells are drawn. All cells in the second are then complete.
    phases: tuple[Box, Box]
    #: The box in which old cells are needed, and the same cells in the coarser level's numbering.
    old: Box
    coarser: Box
    #: The box in which new cells need noise.
    noise: Box
    #: The box around all of these, which is held in memory.
    extent: Box


def on_lattice(box: Box) -> Box:
    """Return the cells of the next lattice that a box covers under any member's shift."""
    return box + (MARGIN, MARGIN, MARGIN + 1, MARGIN + 1)  # noqa: RUF005


def find_footprint(wanted: Box, axis: int, reaches: tuple[Box, ...], spin_up: int) -> Footprint:
    """Return what a resolution level needs in order to complete the wanted cells.

    ``reaches`` is :attr:`ResolutionLevel.reaches`. The first phase's noise is also needed
    ``spin_up`` cells back along each new line, for a moving average.
    """
    first = wanted + reaches[1]
    old = (first + reaches[0]) | (wanted + reaches[2])
    noise = first + Box(-spin_up * axis, -spin_up * (1 - axis), 0, 0)
    coarser = Box(*(-(-side // 2) if k % 2 == axis else side for k, side in enumerate(old)))
    return Footprint((first, wanted), old, coarser, noise, old | noise)


@inner_kernel
def parity(axis: int, phase: int) -> tuple[int, int]:
    """Return whether the row and the column of a phase's cells are odd."""
    return (1, phase) if axis == 0 else (phase, 1)


class Cells(NamedTuple):
    """The new cells of one phase that lie within a box."""

    box: Box
    #: The axis along which the resolution level halves the spacing.
    axis: int
    phase: int


@inner_kernel
def rows_and_columns(cells: Cells) -> tuple[range, range]:
    """Return the rows and the columns of the cells, each from the last to the first."""
    box, (odd_row, odd_column) = cells.box, parity(cells.axis, cells.phase)
    return (
        range(box.bottom - 2 + ((box.bottom + odd_row) & 1), box.top - 1, -2),
        range(box.right - 2 + ((box.right + odd_column) & 1), box.left - 1, -2),
    )


@inlined_kernel
def position(extent: Box, group: int, y: int, x: int) -> int:
    """Return where a group's values at a cell start in the flattened values of a patch."""
    row = group * (extent.bottom - extent.top) + y - extent.top
    return (row * (extent.right - extent.left) + x - extent.left) * N_LANES


@kernel
def positions(cells: Cells, extent: Box, n_groups: int) -> Integers:
    """Return the :func:`position` of each of the cells, for each group of members."""
    rows, columns = rows_and_columns(cells)
    return np.array(
        [position(extent, group, y, x) for group in range(n_groups) for y in rows for x in columns]
    )


class Patch(NamedTuple):
    """The values of some groups of members on a rectangle of one lattice."""

    #: The values, of shape (n_groups, *extent.shape, N_LANES).
    values: Floats
    extent: Box

    @classmethod
    def empty(cls, n_groups: int, extent: Box) -> "Patch":
        """Allocate a patch without filling it."""
        return cls(np.empty((n_groups, *extent.shape, N_LANES), np.float32), extent)

    def within(self, box: Box) -> Floats:
        """Return a view of the values in a box, which must lie within the extent."""
        top, left, bottom, right = box + tuple(-side for side in self.extent[:2] * 2)
        return self.values[:, top:bottom, left:right]

    def steps(self, offsets: Integers) -> Integers:
        """Return how far the cells at (n, 2) offsets lie from a cell in the flattened values."""
        return offsets.dot((self.extent.shape[1] * N_LANES, N_LANES))


@inner_kernel
def copy_old_cells(
    coarse: Patch, shifts: Seeds, fine: Patch, box: Box, halved: tuple[int, int]
) -> None:
    """Copy the old cells in a box from the coarser patch, each member with its own shift.

    A group's shifts have one bit for each member's rows, and then one for each member's columns.
    ``halved`` has a 1 for the axis along which the fine patch has half the spacing.
    """
    (by_row, by_column), below = halved, (coarse.extent.right - coarse.extent.left) * N_LANES
    source, target = coarse.values, fine.values
    for group in range(len(shifts)):
        down, across = shifts[group], shifts[group] >> np.uint64(N_LANES)
        for y in range(box.top + (box.top & by_row), box.bottom, 1 + by_row):
            for x in range(box.left + (box.left & by_column), box.right, 1 + by_column):
                at = position(
                    coarse.extent, group, (y >> by_row) + MARGIN, (x >> by_column) + MARGIN
                )
                upper = choose(across, load(source, at + N_LANES), load(source, at))
                lower = choose(across, load(source, at + below + N_LANES), load(source, at + below))
                store(target, position(fine.extent, group, y, x), choose(down, lower, upper))
