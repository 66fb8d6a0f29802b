"""A grid of any extent, and how data on it is turned to one orientation.

A grid is upright if its dims are in the order of the fit, and its coordinates rise along both.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Window
from skrain._labels.cases import Cases
from skrain._labels.locations import Locations, Places
from skrain._labels.units import length_factor

#: The step of a lattice in cells: from one row to the next, and from one column to the next.
Spacing = tuple[int, int]


@dataclass(frozen=True)
class Orientation:
    """How the data's axes are ordered and flipped, compared with the upright grid."""

    #: The size of each axis, and whether its coordinates fall, in the data's own order of dims.
    shape: tuple[int, ...]
    falling: tuple[bool, ...]
    transposed: bool

    def upright(self, values: Any) -> Any:
        """Return an upright view of an array whose first two axes lie as in the data."""
        return self._swapped(self._flipped(values))

    def own(self, values: Any) -> Any:
        """Return a view of an upright array with its first two axes as in the data."""
        return self._flipped(self._swapped(values))

    def upright_corners(self, window: Window, corner: tuple[int, int]) -> list[list[int]]:
        """Return the upright position of a window's first cell, and of the one after its last.

        The window lies as the data does, and is counted from ``corner``.
        """
        ends = np.array([(part.start, part.stop) for part in window]).T + corner
        ends = np.where(self.falling, self.shape - ends[::-1], ends)
        return (ends[:, ::-1] if self.transposed else ends).tolist()

    def _flipped(self, values: Any) -> Any:
        return np.flip(values, tuple(np.flatnonzero(self.falling)))

    def _swapped(self, values: Any) -> Any:
        return values.swapaxes(0, 1) if self.transposed else values


@dataclass(frozen=True)
class Grid(Places):
    """The grid of a fit. Later data may have any extent, but must have its dims and spacing."""

    dims: tuple[Hashable | None, ...]
    #: The size of a cell along each dim, where coordinates give it, and the unit of that size.
    spacing: tuple[float | None, ...]
    units: tuple[str | None, ...]

    shape = (None, None)

    @classmethod
    def of(cls, locations: Locations) -> "Grid":
        """Return the grid on which these locations lie."""
        spacing = tuple(abs(_step(labels)) or None for labels in locations.labels)
        return cls(locations.names, spacing, locations.units)

    def orientation(self, own: Locations, name: str) -> Orientation:
        """Return how the data's axes are ordered and flipped, compared with this grid."""
        are_named = None not in self.dims + own.names
        if are_named and set(own.names) != set(self.dims):
            raise ValueError(f"{name} has the grid dims {own.names}; expected {self.dims}.")
        falling = tuple(_step(labels) < 0 for labels in own.labels)
        return Orientation(own.shape, falling, transposed=are_named and own.names != self.dims)

    def align(self, cases: Cases, name: str, *, may_shift: bool) -> Cases:
        """Check the spacing, and return the cases upright. A grid may always lie elsewhere."""
        own = cases.locations
        if len(own.shape) != 2:
            raise ValueError(
                f"{name} has locations of shape {own.shape}; expected a grid, as in fit."
            )
        orientation = self.orientation(own, name)
        axes = [1, 0] if orientation.transposed else [0, 1]
        labels = []
        for axis, fitted, units in zip(axes, self.spacing, self.units, strict=True):
            index, step = own.labels[axis], abs(_step(own.labels[axis]))
            wanted = (fitted or 0) * length_factor(units, own.units[axis])
            if step and wanted and abs(step / wanted - 1) > 0.02:
                raise ValueError(
                    f"{name} has a spacing of {step:g} along {own.names[axis]!r}; expected "
                    f"{wanted:g}, as in fit."
                )
            labels.append(index[::-1] if index is not None and orientation.falling[axis] else index)
        upright = Locations(
            shape=tuple(own.shape[axis] for axis in axes),
            names=tuple(own.names[axis] for axis in axes),
            labels=tuple(labels),
            units=tuple(own.units[axis] for axis in axes),
        )
        order = None
        if orientation.transposed or any(orientation.falling):
            order = orientation.upright(np.arange(own.size).reshape(own.shape)).ravel()
        return replace(cases, order=order, wanted=upright)


def _step(labels: pd.Index | None) -> float:
    """Return the median step between coordinates, or 0 if they do not show one."""
    if labels is None or len(labels) < 2 or labels.dtype.kind not in "fiu":
        return 0
    return float(np.median(np.diff(labels.to_numpy(float))))
