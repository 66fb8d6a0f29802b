"""The members of any part of a grid, which are the same however the grid is cut."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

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
from skrain._gaussian import ForecastCovariates
from skrain._labels import Forecast, Orientation, read_cases, read_forecast
from skrain._models.members import place_values
from skrain._vine import Box, FieldMarginal, LatentCase, NearestNeighbourVine

#: The latent values that are drawn at once: few enough for the cache, unless a tile would then be
#: mostly margin, and at most so many.
FEW_VALUES, FEWEST_CELLS, MAX_VALUES = 2**22, 2**16, 2**27


@dataclass(frozen=True, eq=False)
class FieldTiles:
    """A fitted field and one forecast's layout. Arrays lie as the forecast's own do."""

    vine: NearestNeighbourVine
    #: None if the dependence needs none.
    forecast_covariates: ForecastCovariates | None
    orientation: Orientation
    #: Of the quantiles, in their own order, and the factor to the model's unit.
    levels: Floats
    factor: float
    draw: Draw
    never_negative: bool
    #: By whether a case has an adaptation. Empty if the draw needs only the latent field's ranks.
    marginals: dict[bool, FieldMarginal]
    n_jobs: int | None

    @property
    def n_members(self) -> int:
        return self.draw.n_members

    def moments(self, quantiles: Floats) -> Floats:
        """What the traits need of (..., h, w, n_quantiles), as (..., h, w, 3)."""
        assert self.forecast_covariates is not None
        forecast = self._read(quantiles, warn=False)
        forecast = replace(forecast, cases=replace(forecast.cases, factor=self.factor))
        return self.forecast_covariates.of_cells(forecast, slice(None)).reshape(
            *quantiles.shape[:-1], -1
        )

    def members(self, cases: Sequence[LatentCase], quantiles: Floats, window: Window) -> Floats:
        """For the (..., h, w, n_quantiles) of some cases in a window of the grid."""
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
        """Write the (n, h, w, n_members) of a forecast that starts at this cell of the grid."""
        n_cells = min(max(FEW_VALUES // self.n_members, FEWEST_CELLS), MAX_VALUES // self.n_members)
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


def _seed_cells(case: LatentCase, box: Box, cells: Integers) -> Seeds:
    """A seed for some of a box's cells, from the run, the step and their place on the grid."""
    rows, columns = np.divmod(cells, box.shape[1])
    seeds = np.array([case.noise.seed % 2**64], np.uint64)
    for key in np.array([case.step]), box.top + rows, box.left + columns:
        seeds = mix(~seeds, key.astype(np.uint64))
    return seeds
