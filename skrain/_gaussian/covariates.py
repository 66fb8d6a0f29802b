"""The covariates that a forecast gives of the day's weather: wet share, amount, texture and bands.

Each cell's forecast is reduced to three moments: the mean m and the variance v of √rain, and the
chance of rain. These and the derivatives of m are averaged over a Gaussian window, written ⟨·⟩.
With the mean squared slope g = ⟨|∇m|²⟩, and but for small constants, the covariates are:

- the wet share, which is the mean chance of rain;
- the amount, log ⟨m⟩;
- the gradient, log(g / ⟨v⟩), which compares the pattern's slopes with the forecast's uncertainty;
- the texture, log(g / (⟨m²⟩ − ⟨m⟩²)), which is high if the pattern is fine-grained;
- the curvature, log(⟨(∇²m)²⟩ / g);
- the bands along the axes, ⟨(∂ₓm)² − (∂ᵧm)²⟩ / g, and along the diagonals, −2 ⟨∂ₓm ∂ᵧm⟩ / g.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skrain._core import Floats, Integers, inner_kernel, kernel
from skrain._draw import Rounding, midpoint_levels
from skrain._labels import Forecast

WET_SHARE, AMOUNT, GRADIENT, TEXTURE, CURVATURE = SCALAR_COVARIATES = (
    "forecast wet share",
    "forecast amount",
    "forecast gradient",
    "forecast texture",
    "forecast curvature",
)
#: How far the forecast's bands lie along the first axis, and along the rising diagonal.
BANDS = ("forecast bands along the axes", "forecast bands along the diagonals")
FORECAST_COVARIATES = (*SCALAR_COVARIATES, *BANDS)
#: The moments are taken over so many equally likely values of each forecast.
N_LEVELS = 10
#: A function from the row of a case to its (ny, nx, 3) moments.
Moments = Callable[[int], Floats]


@dataclass(frozen=True)
class ForecastCovariates:
    """The maker of a forecast's covariates. It counts rain in steps, so that no unit matters."""

    #: The lowest amount in the history, and the step in which amounts above it are counted.
    dry: float
    step: float

    @classmethod
    def fit(cls, observed: Floats, resolution: float | None) -> "ForecastCovariates":
        """Take the dry amount and the step from a history's observations."""
        return cls(float(np.nanmin(observed)), Rounding.fit(observed, resolution).step)

    def of_cells(self, forecast: Forecast, rows: slice) -> Floats:
        """Return the (n, n_locations, 3) moments of the cases in these rows."""
        levels = forecast.levels
        position = np.interp(midpoint_levels(N_LEVELS), levels, np.arange(len(levels)))
        below = position.astype(np.int64)
        return forecast.reduced(
            rows, lambda cells: _moments(cells, below, position - below, self.dry, self.step)
        )

    def on_grid(self, forecast: Forecast) -> Moments:
        """Return the function that gives one case's moments, for a gridded forecast in memory."""
        shape = forecast.cases.shape
        return lambda row: self.of_cells(forecast, slice(row, row + 1)).reshape(*shape, 3)

    @staticmethod
    def around(cells: Floats, block: int, window: float) -> dict[str, Floats]:
        """Return each covariate for square blocks of cells, given (n, ny, nx, 3) moments.

        ``block`` is a block's side and ``window`` the standard deviation of the Gaussian window,
        both in cells. A block far from any data gets NaN.
        """
        sums = np.zeros((len(cells), *(-(-side // block) for side in cells.shape[1:3]), 9))
        _sum_blocks(cells, block, sums)
        sums = ndimage.gaussian_filter(sums, window / block, mode="constant", axes=(1, 2))
        count = np.where(sums[..., :1] > 1e-6, sums[..., :1], np.nan)
        mean, square, variance, wet, yy, xx, xy, curvature = np.moveaxis(
            sums[..., 1:] / count, -1, 0
        )
        # The small constants are about what rounding to one step adds, and keep dry areas finite.
        slope = yy + xx + 1e-4
        return {
            WET_SHARE: wet,
            AMOUNT: np.log(mean + 0.15),
            GRADIENT: np.log(slope / (variance + 0.1)),
            TEXTURE: np.log(slope / (square - mean**2 + 0.01)),
            CURVATURE: np.log((curvature + 1e-4) / (slope + 1e-3)),
            BANDS[0]: (xx - yy) / slope,
            BANDS[1]: -2 * xy / slope,
        }


@kernel
def _moments(quantiles: Floats, below: Integers, share: Floats, dry: float, step: float) -> Floats:
    """Return each cell's moments, over values that lie a ``share`` past the quantiles ``below``."""
    moments = np.empty((len(quantiles), 3), np.float32)
    last = quantiles.shape[1] - 1
    for cell in range(len(quantiles)):
        total = square = wet = 0.0
        for k in range(len(below)):
            low, high = quantiles[cell, below[k]], quantiles[cell, min(below[k] + 1, last)]
            steps = (low + share[k] * (high - low) - dry) * (1 / step)
            if steps > 1e-3:
                total, square = total + np.sqrt(np.float32(steps)), square + steps
            wet += steps > 0.499
        mean = np.nan if np.isnan(quantiles[cell, 0]) else total / len(below)
        moments[cell, 0], moments[cell, 1] = mean, square / len(below) - mean**2
        moments[cell, 2] = wet / len(below)
    return moments


@inner_kernel
def _sum_blocks(cells: Floats, block: int, sums: Floats) -> None:
    """Add each cell's count, moments and products of derivatives to the sums of its block."""
    n_cases, ny, nx, _ = cells.shape
    for case in range(n_cases):
        field = cells[case, :, :, 0]
        for y in range(ny):
            for column in range(sums.shape[2]):
                own = sums[case, y // block, column]
                for x in range(column * block, min((column + 1) * block, nx)):
                    mean = field[y, x]
                    if np.isnan(mean):
                        continue
                    up = field[y - 1, x] if y > 0 else np.nan
                    down = field[y + 1, x] if y + 1 < ny else np.nan
                    left = field[y, x - 1] if x > 0 else np.nan
                    right = field[y, x + 1] if x + 1 < nx else np.nan
                    dy, bend_y = _differences(up, mean, down)
                    dx, bend_x = _differences(left, mean, right)
                    own[0] += 1
                    own[1] += mean
                    own[2] += float(mean) ** 2
                    own[3] += cells[case, y, x, 1]
                    own[4] += cells[case, y, x, 2]
                    own[5] += dy * dy
                    own[6] += dx * dx
                    own[7] += dy * dx
                    own[8] += (bend_y + bend_x) ** 2


@inner_kernel
def _differences(before: float, own: float, after: float) -> tuple[float, float]:
    """Return the first and the second difference at a cell, from the neighbours with data."""
    if np.isnan(before):
        return (0.0 if np.isnan(after) else after - own), 0.0
    if np.isnan(after):
        return own - before, 0.0
    return (after - before) / 2, after - 2 * own + before
