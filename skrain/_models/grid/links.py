"""The link functions of a grid: from a case's weather to its covariance model and its motion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from skrain._core import Floats
from skrain._gaussian import GridCovariance, Moments, WeatherLinks
from skrain._labels import Forecast, Grid, Run
from skrain._models.grid.covariates import PLACE, Extent, GridCovariates
from skrain._models.grid.motion import Motion, MotionCovariates, find_shift
from skrain._vine import Adaptation, NearestNeighbourVine


@dataclass(frozen=True, eq=False)
class GridLinks:
    """How a grid's dependence follows the weather, block by block."""

    #: The covariance model that the linked parameters adapt.
    covariance: GridCovariance
    #: The parameters that serve all weather best. The vine was built with these.
    constant: Floats
    weather: WeatherLinks
    extent: Extent
    #: The first of these whose covariates are known moves the patterns.
    motions: tuple[Motion, ...]

    @property
    def needs_moments(self) -> bool:
        """Whether the members of a cell depend on the forecast at other cells."""
        return self.weather.needs_forecast or any(not motion.names for motion in self.motions)

    def covariates(self, forecast: Forecast, grid: Grid, moments: Moments | None) -> GridCovariates:
        """Gather a forecast's covariates, and warn of a predictor that is missing.

        If the forecast's ``moments`` are given, only its labels are read.
        """
        cases, of_forecast = forecast.cases, self.weather.forecast_covariates
        return GridCovariates(
            cases.shape,
            lru_cache(1)(moments or of_forecast.on_grid(forecast)),
            of_forecast,
            {each.name: each.read(cases) for each in self.weather.predictors},
            self.extent.places(cases, grid),
        )

    def variables(self, covariates: GridCovariates, row: int) -> dict[str, Floats]:
        """Return one case's covariates by block, without the forecast's if no link uses those."""
        if not self.weather.needs_forecast:
            covariates = replace(covariates, moments=None)
        return covariates.of_blocks(row)

    def parameters(self, variables: Mapping[str, Floats]) -> Floats:
        """Return each block's four parameters, smoothed so that no predictor leaves a seam."""
        parameters = self.weather.parameters(variables, variables[PLACE[0]].shape)
        return ndimage.gaussian_filter(parameters, 1, mode="nearest", axes=(0, 1))

    def adaptation(
        self, vine: NearestNeighbourVine, covariates: GridCovariates, row: int
    ) -> Adaptation | None:
        """Adapt the vine to one case's weather, or return None if it serves as it is."""
        if not self.weather.names:
            return None
        variables = self.variables(covariates, row)
        informed = self.weather.is_informed(variables, variables[PLACE[0]].shape)
        if not (self.weather.plain.terms or informed.any()):
            return None
        return vine.adapt(self.covariance, self.constant, self.parameters(variables))

    def shifts(self, covariates: GridCovariates, run: Run) -> Iterator[tuple[int, int, Floats]]:
        """Yield a run's rows by rising step, with that step and how far patterns moved in it."""
        steps, first = np.unique(run.steps, return_index=True)
        rows, gaps = run.rows[first].tolist(), np.diff(steps).tolist()
        previous = dict(zip(rows[1:], zip(rows, gaps, strict=False), strict=True))
        moving = MotionCovariates(
            covariates.shape, covariates.moments, covariates.predictors, previous
        )
        for step, row in zip(steps.tolist(), rows, strict=True):
            shift = find_shift(self.motions, moving, row) if row in previous else np.zeros(2)
            yield from ((own, step, shift) for own in run.rows[run.steps == step].tolist())
