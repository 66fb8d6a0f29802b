"""From the weather of a case to the parameters of its field, block by block."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage

from skrain._core import Floats
from skrain._gaussian import Basis, ForecastCovariates, GridCovariance, Moments, WeatherLinks
from skrain._labels import Cases, Forecast, Grid, Run, length_factor
from skrain._models.grid.motion import Motion, MotionCovariates, find_shift
from skrain._vine import BLOCK, Adaptation, FieldMarginal, LatentCase, NearestNeighbourVine

#: The standard deviation, in cells, of the window in which a forecast's traits are taken.
WINDOW = 10
PLACE = ("grid row", "grid column")
#: The record's own effect has knots at least so many cells apart, and at most so many a side.
MIN_KNOT_SPACING, MAX_KNOTS = 9, 10


@dataclass(frozen=True)
class Extent:
    """The history's grid, on which later grids are placed by their labels."""

    shape: tuple[int, ...]
    #: The lowest label along each dim, if it has numbers.
    origin: tuple[float | None, ...]

    @classmethod
    def of(cls, cases: Cases, grid: Grid) -> "Extent":
        return cls(cases.shape, tuple(_origin(cases, grid, axis) for axis in (0, 1)))

    def places(self, cases: Cases, grid: Grid) -> dict[str, Floats]:
        """Where each block lies in the history's grid. Without labels, only an equal grid does."""
        starts = []
        for axis, (fitted, spacing) in enumerate(zip(self.origin, grid.spacing, strict=True)):
            own = _origin(cases, grid, axis)
            if own is None or fitted is None or spacing is None:
                starts.append(0 if cases.shape == self.shape else np.nan)
            else:
                starts.append(round((own - fitted) / spacing, 2))
        rows, columns = block_centres(cases.shape)
        return {PLACE[0]: starts[0] + rows + 0.0, PLACE[1]: starts[1] + columns + 0.0}

    def bases(self) -> list[Basis]:
        """Changes along each dim, and then any pattern, as far as the grid has room for them."""
        counts = [min((size - 1) // MIN_KNOT_SPACING + 1, MAX_KNOTS) for size in self.shape]
        knots = tuple(map(_knots, self.shape, counts))
        along = [Basis((PLACE[k],), (knots[k],)) for k in (0, 1) if counts[k] > 1]
        return [*along, Basis(PLACE, knots)] if len(along) == 2 else along


def _knots(size: int, count: int) -> Floats:
    """With one more on each side, which no record moves, so that the effect fades there."""
    inside = np.linspace(0, max(size - 1, 1), max(count, 2))
    return np.array([-MIN_KNOT_SPACING, *inside, inside[-1] + MIN_KNOT_SPACING])


def _origin(cases: Cases, grid: Grid, axis: int) -> float | None:
    locations = cases.wanted or cases.locations
    labels = locations.labels[axis]
    if labels is None or labels.dtype.kind not in "fiu":
        return None
    return float(labels.min() * length_factor(locations.units[axis], grid.units[axis]))


def block_centres(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The rows and the columns, which broadcast against each other."""
    middles = (np.minimum(np.arange(0, size, BLOCK) + BLOCK // 2, size - 1) for size in shape)
    return np.ix_(*middles)


@dataclass(frozen=True, eq=False)
class GridCovariates:
    """The variables that a dependence may follow, for the cases of one grid."""

    shape: tuple[int, ...]
    #: None if there is no forecast, or no need of its traits.
    moments: Moments | None
    forecast_covariates: ForecastCovariates
    #: (n_cases, n_cells) by name.
    predictors: Mapping[str, Floats]
    places: Mapping[str, Floats]

    def of_blocks(self, row: int) -> dict[str, Floats]:
        """One case's variables, each of shape (rows, columns)."""
        rows, columns = block_centres(self.shape)
        cells = rows * self.shape[1] + columns
        variables = {name: np.broadcast_to(at, cells.shape) for name, at in self.places.items()}
        variables |= {name: values[row, cells] for name, values in self.predictors.items()}
        if self.moments is not None:
            forecast_covariates = self.forecast_covariates.around(
                self.moments(row)[None], BLOCK, WINDOW
            )
            variables |= {name: values[0] for name, values in forecast_covariates.items()}
        return variables


@dataclass(frozen=True, eq=False)
class Steering:
    """How a field follows the weather."""

    #: The model that the weather's parameters adapt.
    covariance: GridCovariance
    #: Those that serve all weather best, which the vine has.
    constant: Floats
    weather: WeatherLinks
    extent: Extent
    #: The first that has what it needs moves the patterns.
    motions: tuple[Motion, ...]

    @property
    def needs_moments(self) -> bool:
        """Whether the members of a cell depend on the forecast at any other."""
        return self.weather.needs_forecast or any(not motion.names for motion in self.motions)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A steering at work on one forecast. A model of an earlier format has none."""

    steering: Steering | None
    shape: tuple[int, ...]
    moments: Moments | None
    #: (n_cases, n_cells) by name.
    predictors: Mapping[str, Floats]
    places: Mapping[str, Floats]

    @classmethod
    def of(
        cls,
        steering: Steering | None,
        forecast: Forecast,
        grid: Any,
        moments: Moments | None = None,
    ) -> "Outlook":
        """Warns of a predictor that is missing. Given moments, it needs the labels alone."""
        cases = forecast.cases
        if steering is None:
            return cls(None, cases.shape, None, {}, {})
        values = {each.name: each.read(cases) for each in steering.weather.predictors}
        moments = lru_cache(1)(moments or steering.weather.forecast_covariates.on_grid(forecast))
        return cls(steering, cases.shape, moments, values, steering.extent.places(cases, grid))

    def variables(self, row: int) -> dict[str, Floats]:
        """Those that one case's blocks may follow."""
        assert self.steering is not None
        weather = self.steering.weather
        moments = self.moments if weather.needs_forecast else None
        conditions = GridCovariates(
            self.shape, moments, weather.forecast_covariates, self.predictors, self.places
        )
        return conditions.of_blocks(row)

    def parameters(self, variables: Mapping[str, Floats]) -> Floats:
        """(rows, columns, 4), smoothed over a block's width so that no predictor leaves a seam."""
        assert self.steering is not None
        parameters = self.steering.weather.parameters(variables, variables[PLACE[0]].shape)
        return ndimage.gaussian_filter(parameters, 1, mode="nearest", axes=(0, 1))

    def adaptation(self, vine: NearestNeighbourVine, row: int) -> Adaptation | None:
        """None where the vine serves as it is."""
        if self.steering is None or not self.steering.weather.names:
            return None
        steering, variables = self.steering, self.variables(row)
        informed = steering.weather.is_informed(variables, variables[PLACE[0]].shape)
        if not (steering.weather.plain.terms or informed.any()):
            return None
        return vine.adapt(steering.covariance, steering.constant, self.parameters(variables))

    def shifts(self, run: Run) -> Iterator[tuple[int, int, Floats]]:
        """Each row of a run by rising step, that step, and how far patterns moved to reach it."""
        steps, first = np.unique(run.steps, return_index=True)
        rows, gaps = run.rows[first].tolist(), np.diff(steps).tolist()
        previous = dict(zip(rows[1:], zip(rows, gaps, strict=False), strict=True))
        drivers = MotionCovariates(self.shape, self.moments, self.predictors, previous)
        motions = () if self.steering is None else self.steering.motions
        for step, row in zip(steps.tolist(), rows, strict=True):
            shift = find_shift(motions, drivers, row) if row in previous else np.zeros(2)
            yield from ((own, step, shift) for own in run.rows[run.steps == step].tolist())

    def latent_cases(
        self, runs: Iterable[Run], vine: NearestNeighbourVine, persistence: Floats | None
    ) -> Iterator[tuple[int, LatentCase]]:
        """Each row, run by run and by rising step, with what its fields depend on."""
        for run in runs:
            noise = vine.noise(run.seed, persistence, self.shape, int(run.steps.max()))
            travelled, reached = np.zeros(2), None
            for row, step, shift in self.shifts(run):
                if step != reached:
                    travelled, reached = travelled + shift, step
                down, across = np.rint(travelled).astype(int).tolist()
                yield row, LatentCase(noise, step, (down, across), self.adaptation(vine, row))


@lru_cache(4)
def measure_marginals(
    vine: NearestNeighbourVine, steering: Steering | None
) -> dict[bool, FieldMarginal]:
    """The latent distribution for the cases that have an adaptation (True), and for the others."""
    found = {}
    if steering is None or not steering.weather.plain.terms:
        found[False] = FieldMarginal.measure(vine, None)
    if steering is not None and steering.weather.names:
        usual = vine.adapt(steering.covariance, steering.constant, steering.constant[None, None])
        found[True] = FieldMarginal.measure(vine, usual)
    return found
