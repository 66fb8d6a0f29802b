"""Draw a grid's members tile by tile. They are the same however the grid is cut.

A forecast that does not fit into memory goes through three stages:

1. ``FieldTiles.moments`` reduces each cell's quantiles to the three numbers that the forecast's
   covariates are made of. A model that follows none of those skips this stage.
2. ``TileDriver.plan`` joins the tiles' moments, and settles for each case what all its tiles
   share: the noise, how far the patterns have moved, and how the vine is adapted.
3. ``FieldTiles.members`` draws any tile of a planned case.

Callers choose only when and where each stage runs. :mod:`skrain._models.grid.chunks` makes them the
tasks of a Dask graph, and the commands run them as each block is asked for.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from skrain._core import (
    N_LANES,
    Floats,
    Integers,
    Seeds,
    Window,
    batches,
    even_tile,
    map_threads,
    windows_of,
)
from skrain._draw import (
    Draw,
    Samples,
    mix,
    rank_last_axis,
    take_lanes,
    warn_of_negatives,
    without_negatives,
)
from skrain._gaussian import ForecastCovariates, Moments
from skrain._labels import Forecast, Orientation, read_cases, read_forecast
from skrain._models.members import place_values
from skrain._vine import Box, FieldMarginal, LatentCase, NearestNeighbourVine

#: The latent values that are drawn at once should fit the processor's cache. But a tile has a
#: minimum of cells, so as not to be mostly margin, as long as that keeps it below MAX_VALUES.
CACHED_VALUES, MIN_CELLS, MAX_VALUES = 2**22, 2**16, 2**27
#: A case's index along each of a forecast's dims of cases.
Position = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class FieldTiles:
    """All that a worker needs to measure or to draw any tile of one forecast.

    Arrays and windows are in the forecast's own orientation.
    """

    vine: NearestNeighbourVine
    #: None if the dependence does not follow the forecast.
    forecast_covariates: ForecastCovariates | None
    orientation: Orientation
    #: The quantile levels in the forecast's own order, and the factor from its unit to the model's.
    levels: Floats
    factor: float
    draw: Draw
    never_negative: bool
    #: The latent field's distribution for adapted cases (True) and for others (False). It is empty
    #: if the draw needs only the field's ranks.
    marginals: dict[bool, FieldMarginal]
    n_jobs: int | None

    @property
    def n_members(self) -> int:
        return self.draw.n_members

    def moments(self, quantiles: Floats) -> Floats:
        """Reduce quantiles of shape (..., h, w, n_quantiles) to moments, (..., h, w, 3)."""
        assert self.forecast_covariates is not None
        forecast = self._read(quantiles, warn=False)
        forecast = replace(forecast, cases=replace(forecast.cases, factor=self.factor))
        return self.forecast_covariates.of_cells(forecast, slice(None)).reshape(
            *quantiles.shape[:-1], -1
        )

    def members(self, cases: Sequence[LatentCase], quantiles: Floats, window: Window) -> Floats:
        """Draw some cases' members in a window, from their (..., h, w, n_quantiles) quantiles."""
        forecast = self._read(quantiles, warn=True)
        shape = *forecast.cases.values.shape[:-1], self.n_members
        members = np.empty(shape, forecast.cases.values.dtype)
        self.fill(members, enumerate(cases), forecast, (window[0].start, window[1].start))
        return members.reshape(*quantiles.shape[:-1], -1)

    def fill(
        self,
        out: Floats,
        cases: Iterable[tuple[int, LatentCase]],
        forecast: Forecast,
        corner: tuple[int, int],
    ) -> None:
        """Write the members of a forecast that starts at the cell ``corner`` of the grid.

        ``out`` has the shape (n_cases, h, w, n_members), and ``cases`` come with their rows in it.
        """
        n_cells = min(max(CACHED_VALUES // self.n_members, MIN_CELLS), MAX_VALUES // self.n_members)
        shape, n_raised = out.shape[1:3], 0
        if self.vine.whole_grid:
            n_cells = math.prod(shape)
        for row, case in cases:
            for tile in windows_of(shape, even_tile(shape, n_cells)):
                top_left, bottom_right = self.orientation.upright_corners(tile, corner)
                box = Box(*top_left, *bottom_right)
                n_raised += self._fill_tile(out[row], case, box, forecast, row, tile)
        warn_of_negatives(n_raised)

    def _fill_tile(
        self, out: Floats, case: LatentCase, box: Box, forecast: Forecast, row: int, tile: Window
    ) -> int:
        """Write one tile's members, and count the cells whose quantiles were raised to 0."""
        latent = self.vine.draw(case, box, self.n_members, self.n_jobs)
        latent = latent.reshape(len(latent), -1, N_LANES)
        drawn = self.orientation.own(np.arange(math.prod(box.shape)).reshape(box.shape))
        rows, columns = (np.arange(part.start, part.stop) for part in tile)
        quantiles, flat = forecast.cases.values[row, *tile], out.reshape(1, -1, self.n_members)

        if marginal := self.marginals.get(case.adaptation is not None):
            deviations = self.orientation.own(np.sqrt(marginal.in_box(self.vine, case, box)))

        def arrange(batch: slice) -> int:
            own, n_raised = without_negatives(
                forecast.repaired(quantiles[batch]), self.never_negative
            )
            scores = take_lanes(latent, drawn[batch].ravel(), self.n_members)
            ranks = rank_last_axis(scores)
            cells = (rows[batch, None] * out.shape[1] + columns).ravel()
            if marginal:
                samples = Samples(ranks, marginal.normal(scores), deviations=deviations[batch])
                self.draw.by_samples(own, samples, flat, cells)
            else:
                values = self.draw.by_seeds(own, _seed_cells(case, box, drawn[batch]))
                place_values(values.reshape(1, *ranks.shape), ranks[None], flat, cells)
            return n_raised

        parts = batches(len(rows), len(columns) * self.n_members, 2**17)
        return sum(map_threads(arrange, parts, self.n_jobs))

    def _read(self, quantiles: Floats, *, warn: bool) -> Forecast:
        cases = read_cases(quantiles.reshape(-1, *quantiles.shape[-3:]), "X", "quantile")
        return read_forecast(cases, self.levels, warn=warn)


@dataclass(frozen=True, eq=False)
class TileDriver:
    """The planner of one forecast's cases, with the tiles that draw them."""

    tiles: FieldTiles
    #: Takes the labels of some cases and their upright moments, and yields each row with its case.
    latent_cases: Callable[[xr.DataArray, Moments], Iterable[tuple[int, LatentCase]]]

    def plan(
        self,
        labels: xr.DataArray,
        moments_in: Callable[[Position, Window], Floats],
        windows: Sequence[Window],
    ) -> Iterator[tuple[Position, LatentCase]]:
        """Yield each case's position and what its tiles share, run by run and by rising step.

        ``labels`` holds zeros under the labels of some cases on the whole grid, with the dims
        (*cases, rows, columns, quantile). ``moments_in`` gives one case's moments in one of the
        ``windows``, which cover the grid. It is called only as each case is reached, so that the
        moments of a whole run need never be held at once.
        """
        positions, orientation = list(np.ndindex(labels.shape[:-3])), self.tiles.orientation

        def moments(row: int) -> Floats:
            joined = np.empty((*orientation.shape, 3), np.float32)
            for window in windows:
                joined[window] = moments_in(positions[row], window)
            return orientation.upright(joined)

        return ((positions[row], case) for row, case in self.latent_cases(labels, moments))


def _seed_cells(case: LatentCase, box: Box, cells: Integers) -> Seeds:
    """Return a seed for some of a box's cells, from the run, the step and each cell's place."""
    rows, columns = np.divmod(cells, box.shape[1])
    seeds = np.array([case.noise.seed % 2**64], np.uint64)
    for key in np.array([case.step]), box.top + rows, box.left + columns:
        seeds = mix(~seeds, key.astype(np.uint64))
    return seeds
