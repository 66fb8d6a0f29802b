"""Past fields, and small lattices of their cells at any spacing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skrain._core.drawing import draw_midpoints, midpoint_levels
from skrain._core.forecast import Forecast
from skrain._core.rounding import count_steps
from skrain._core.types import Floats, Integers
from skrain.fields._scales import Spacing
from skrain.marginals._history import N_VALUES, is_rainy
from skrain.marginals._ranks import rank_in_forecast, recalibrate


@dataclass(frozen=True, eq=False)
class Lattices:
    """Equal lattices of cells at random places and times."""

    #: (n,) rows of the history, and (n, n_cells) flat positions in their fields.
    rows: Integers
    cells: Integers
    shape: tuple[int, int]
    spacing: Spacing

    def offsets(self) -> Floats:
        """The (n_cells, 2) place of each cell in its lattice."""
        return np.indices(self.shape, float).reshape(2, -1).T * self.spacing


@dataclass(frozen=True, eq=False)
class FieldHistory:
    """Observed fields, which may have gaps, and the forecasts for them if there were any."""

    #: (n_cases, ny * nx).
    fields: Floats
    shape: tuple[int, int]
    forecast: Forecast | None
    resolution: float | None

    def lattices(
        self,
        side: int,
        spacing: Spacing,
        count: int,
        rng: np.random.Generator,
        among: Integers | None = None,
    ) -> Lattices:
        """Up to ``count`` lattices, cut to fit the grid, where rain was forecast and data exist."""
        (ny, nx), (dy, dx) = self.shape, spacing
        shape = min(side, (ny - 1) // dy + 1), min(side, (nx - 1) // dx + 1)
        room = ny - dy * (shape[0] - 1), nx - dx * (shape[1] - 1)
        among = np.arange(len(self.fields)) if among is None else among
        places = len(among), *room
        n_tried = min(int(np.prod(places)), 15 * count)
        case, y, x = np.unravel_index(rng.choice(np.prod(places), n_tried, replace=False), places)
        rows = among[case]
        within = np.add.outer(dy * nx * np.arange(shape[0]), dx * np.arange(shape[1])).ravel()
        cells = (y * nx + x)[:, None] + within

        known = (~np.isnan(self.fields[rows[:, None], cells])).mean(axis=1)
        usable = known >= 0.75 * known.max()
        if self.forecast is not None:
            rainy = usable & is_rainy(self._chance[rows[:, None], cells].mean(axis=1))
            usable = rainy if rainy.sum() >= 20 else usable
        return Lattices(rows[usable][:count], cells[usable][:count], shape, spacing)

    def observed(self, lattices: Lattices) -> Floats:
        """The (n, n_cells) observations, equal where they count as tied."""
        return self._comparable(self.fields[lattices.rows[:, None], lattices.cells])

    def intervals(self, *parts: Lattices) -> tuple[Floats, Floats]:
        """The ranks of some lattices, side by side. A gap gets (0, 1].

        They are ranks within the forecast, which knows the large scales, and else among all
        these observations.
        """
        if self.forecast is None:
            observed = np.hstack([self.observed(part) for part in parts])
            gaps = np.isnan(observed)
            pooled = np.sort(observed[~gaps])
            lower, upper = (np.searchsorted(pooled, observed, side) for side in ("left", "right"))
            size = max(len(pooled), 1)
            return np.where(gaps, 0, lower / size), np.where(gaps, 1, upper / size)
        fields = np.hstack([self.fields[part.rows[:, None], part.cells] for part in parts])
        quantiles = np.hstack([self._quantiles(part) for part in parts])
        limits = rank_in_forecast(fields, quantiles, self.forecast.levels, self.resolution)
        return recalibrate(*limits)

    def values(self, lattices: Lattices) -> Floats:
        """Ascending (n, n_cells, N) values to arrange: the forecast's, or climatology's."""
        if self.forecast is not None:
            drawn = draw_midpoints(self._quantiles(lattices), self.forecast.levels, N_VALUES)
            return self._comparable(drawn)
        drawn = np.nanquantile(self.observed(lattices), midpoint_levels(N_VALUES))
        return np.broadcast_to(drawn, (*lattices.cells.shape, N_VALUES))

    def _quantiles(self, lattices: Lattices) -> Floats:
        assert self.forecast is not None
        return self.forecast.of_cells(lattices.rows[:, None], lattices.cells)

    @cached_property
    def _chance(self) -> Floats:
        """Each cell's chance of rain, which is 0 without a forecast."""
        assert self.forecast is not None
        dry = np.nanmin(self.fields) + (self.resolution or 0) / 2
        chance = np.empty(self.fields.shape, np.float32)
        for batch in self.forecast.cases.batches():
            chance[batch] = (self.forecast.cases.rows(batch) > dry).mean(axis=-1)
        return chance

    def _comparable(self, values: Floats) -> Floats:
        return values if self.resolution is None else count_steps(values, self.resolution)
