"""The rank of an observation within its own forecast."""

import numpy as np

from skrain._core.compiled import batches
from skrain._core.forecast import Forecast
from skrain._core.rounding import count_steps
from skrain._core.types import Floats, Integers

#: No interval is narrower than this, so that each has a mass.
LEAST_WIDTH = 1e-4


def rank_in_forecast(
    fields: Floats, forecast: Forecast, rows: Integers, resolution: float | None
) -> tuple[Floats, Floats]:
    """The forecast's probability below each value's rounding interval, and up to its end.

    A value beyond the quantiles gets the whole tail, and a cell without a forecast gets (0, 1].
    The limits are recalibrated, so that a biased forecast does not look like dependence.
    """
    start = end = fields
    if resolution is not None:
        steps = count_steps(fields, resolution)
        start, end = (steps - 0.5) * resolution, (steps + 0.5) * resolution
    lower, upper = np.empty((2, *fields.shape))
    for batch in batches(len(rows), forecast.cases.values[0].size):
        quantiles = forecast.quantiles(rows[batch])
        n_below = (quantiles < start[batch, :, None]).sum(axis=-1)
        lower[batch] = _level(start[batch], quantiles, forecast.levels, n_below, before_first=0.0)
        n_below = (quantiles <= end[batch, :, None]).sum(axis=-1)
        level = _level(end[batch], quantiles, forecast.levels, n_below, forecast.levels[0])
        unbounded = (n_below == len(forecast.levels)) | np.isnan(quantiles[..., 0])
        upper[batch] = np.where(unbounded, 1.0, level)
    return _widen(*_recalibrate(*_widen(lower, upper)))


def _level(
    values: Floats, quantiles: Floats, levels: Floats, n_below: Integers, before_first: float
) -> Floats:
    """Interpolate each value's level between the quantiles on both its sides."""
    below, above = np.maximum(n_below - 1, 0), np.minimum(n_below, len(levels) - 1)
    low, high = (np.take_along_axis(quantiles, i[..., None], -1)[..., 0] for i in (below, above))
    share = (values - low) / np.where(high > low, high - low, np.inf)
    return np.where(
        n_below > 0, levels[below] + share * (levels[above] - levels[below]), before_first
    )


def _widen(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    lower = np.clip(lower, 0, 1 - LEAST_WIDTH)
    return lower, np.clip(upper, lower + LEAST_WIDTH, 1)


def _recalibrate(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Map the limits through the mean of the intervals' uniform distributions."""
    grid = np.linspace(0, 1, 65)
    reached = [np.clip((level - lower) / (upper - lower), 0, 1).mean() for level in grid]
    return np.interp(lower, grid, reached), np.interp(upper, grid, reached)
