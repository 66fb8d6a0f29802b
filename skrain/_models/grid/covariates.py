"""The covariates that a grid's dependence may follow, with one value for each block of cells."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from skrain._core import Floats
from skrain._gaussian import Basis, ForecastCovariates, Moments
from skrain._labels import Cases, Grid, length_factor
from skrain._vine import BLOCK

#: The standard deviation, in cells, of the window over which a forecast is summarised.
WINDOW = 10
#: The names under which a block's position counts as a covariate.
PLACE = ("grid row", "grid column")
#: The effect of the place is linear between knots. These limit their spacing in cells, and their
#: number along one side of the grid.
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
        """Return the row and the column at which each block lies in the history's grid.

        A grid without labels can be placed only if it has the history's shape. Else they are NaN.
        """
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
        """Return the effects of the place to try: one along each dim, and then one of both."""
        counts = [min((size - 1) // MIN_KNOT_SPACING + 1, MAX_KNOTS) for size in self.shape]
        knots = tuple(map(_knots, self.shape, counts))
        along = [Basis((PLACE[k],), (knots[k],)) for k in (0, 1) if counts[k] > 1]
        return [*along, Basis(PLACE, knots)] if len(along) == 2 else along


def _knots(size: int, count: int) -> Floats:
    """Space knots along a side, with one more beyond each end, at which the effect fades to 0."""
    inside = np.linspace(0, max(size - 1, 1), max(count, 2))
    return np.array([-MIN_KNOT_SPACING, *inside, inside[-1] + MIN_KNOT_SPACING])


def _origin(cases: Cases, grid: Grid, axis: int) -> float | None:
    """Return the lowest label along an axis in the grid's unit, if the labels are numbers."""
    locations = cases.wanted or cases.locations
    labels = locations.labels[axis]
    if labels is None or labels.dtype.kind not in "fiu":
        return None
    return float(labels.min() * length_factor(locations.units[axis], grid.units[axis]))


def block_centres(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Return the rows and the columns of the blocks' middle cells, shaped to broadcast."""
    middles = (np.minimum(np.arange(0, size, BLOCK) + BLOCK // 2, size - 1) for size in shape)
    return np.ix_(*middles)


@dataclass(frozen=True, eq=False)
class GridCovariates:
    """The variables that a dependence may follow, for the cases of one grid."""

    shape: tuple[int, ...]
    #: The forecast's moments in each cell, or None if there is no forecast to follow.
    moments: Moments | None
    forecast_covariates: ForecastCovariates
    #: The (n_cases, n_cells) values of each predictor, by its name.
    predictors: Mapping[str, Floats]
    places: Mapping[str, Floats]

    def of_blocks(self, row: int) -> dict[str, Floats]:
        """Return one case's covariates, each with a value for every block."""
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
