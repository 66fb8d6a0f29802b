"""Read fields on a grid of any size, in one orientation."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Window, as_floats
from skrain._labels.cases import Cases
from skrain._labels.containers import ArrayContainer
from skrain._labels.labellings import LocationDims
from skrain._labels.locations import Locations
from skrain._labels.reading import Last, read_cases
from skrain._labels.seeding import Seeding
from skrain._labels.units import length_factor

#: Cells from one row to the next, and from one column to the next.
Spacing = tuple[int, int]


@dataclass(frozen=True)
class Orientation:
    """How a grid lies in the data, beside the fitted order of dims with rising coordinates."""

    #: All in the data's own order of dims.
    shape: tuple[int, ...]
    falling: tuple[bool, ...]
    transposed: bool

    def upright(self, values: Any) -> Any:
        """A view of an array whose first two axes lie as in the data."""
        return self._swapped(self._flipped(values))

    def own(self, values: Any) -> Any:
        """The reverse."""
        return self._flipped(self._swapped(values))

    def upright_corners(self, window: Window, corner: tuple[int, int]) -> list[list[int]]:
        """The first cell, and the one after the last, of a window that counts from a corner."""
        ends = np.array([(part.start, part.stop) for part in window]).T + corner
        ends = np.where(self.falling, self.shape - ends[::-1], ends)
        return (ends[:, ::-1] if self.transposed else ends).tolist()

    def _flipped(self, values: Any) -> Any:
        return np.flip(values, tuple(np.flatnonzero(self.falling)))

    def _swapped(self, values: Any) -> Any:
        return values.swapaxes(0, 1) if self.transposed else values


@dataclass(frozen=True)
class Grid:
    """The names of the two dims, and the size of a cell along each where labels give it."""

    dims: tuple[Hashable | None, ...]
    spacing: tuple[float | None, ...]
    units: tuple[str | None, ...]

    @classmethod
    def of(cls, locations: Locations) -> "Grid":
        steps = map(_step, locations.labels)
        spacing = tuple(None if step is None else abs(step) for step in steps)
        return cls(locations.names, spacing, locations.units)

    def orientation(self, own: Locations, name: str) -> Orientation:
        """Of some data's locations."""
        transposed = False
        if None not in self.dims + own.names:
            if set(own.names) != set(self.dims):
                raise ValueError(f"{name} has the grid dims {own.names}; expected {self.dims}.")
            transposed = own.names != self.dims
        return Orientation(own.shape, tuple((_step(e) or 0) < 0 for e in own.labels), transposed)

    def orient(self, cases: Cases, name: str) -> Cases:
        """The cases with rows in this grid's order of dims and with rising coordinates."""
        own = cases.locations
        orientation = self.orientation(own, name)
        axes = [1, 0] if orientation.transposed else [0, 1]
        labels = []
        for axis, wanted, units in zip(axes, self.spacing, self.units, strict=True):
            index, step = own.labels[axis], _step(own.labels[axis])
            if wanted is not None:
                wanted *= length_factor(units, own.units[axis])
            if step is not None and wanted is not None and abs(abs(step) / wanted - 1) > 0.02:
                raise ValueError(
                    f"{name} has a spacing of {abs(step):g} along {own.names[axis]!r}; expected "
                    f"{wanted:g}, as in fit."
                )
            labels.append(index[::-1] if index is not None and orientation.falling[axis] else index)
        shape = own.shape[axes[0]], own.shape[axes[1]]
        names, lengths = tuple(own.names[a] for a in axes), tuple(own.units[a] for a in axes)
        upright = Locations(shape, names, tuple(labels), lengths)
        order = None
        if orientation.transposed or any(orientation.falling):
            order = orientation.upright(np.arange(own.size).reshape(own.shape)).ravel()
        return replace(cases, order=order, wanted=upright)


def _step(labels: pd.Index | None) -> float | None:
    if labels is None or len(labels) < 2 or labels.dtype.kind not in "fiu":
        return None
    return float(np.median(np.diff(labels.to_numpy(float)))) or None


def read_grids(data: Data, name: str, last: Last, location_dims: LocationDims = None) -> Cases:
    """Cases on a grid. In a plain array, an axis after the cases may hold lead times."""
    if not isinstance(data, xr.DataArray | xr.Dataset | pd.DataFrame):
        values = as_floats(data, name, scan=False)
        n_leading = values.ndim - 2 - (last is not None)
        if n_leading not in (1, 2):
            tail = "ny, nx" + (f", n_{last}s" if last else "")
            raise ValueError(
                f"{name} has shape {values.shape}; expected (n_cases, {tail}) or "
                f"(n_cases, n_lead_times, {tail})."
            )
        return _read_plain(values, n_leading, name, last)
    cases = read_cases(data, name, last, location_dims)
    if len(cases.locations.shape) != 2:
        raise ValueError(
            f"{name} has locations along {cases.locations.names}; expected the two dims of a grid, "
            "with cases along time, lead_time or case. For stations, use RVineDependence."
        )
    return cases


def _read_plain(values: Data, n_leading: int, name: str, last: Last) -> Cases:
    leading = values.shape[:n_leading]
    cases = read_cases(values.reshape(-1, *values.shape[n_leading:]), name, last)
    if n_leading == 1:
        return cases
    sizes = tuple(zip(("case", "lead_time"), leading, strict=True))
    timing = replace(cases.timing, sizes=sizes)
    container = ArrayContainer(leading)
    return replace(cases, timing=timing, seeding=Seeding.of(timing), container=container)
