"""The rank of an observation as an interval of probability, in the climate or in its forecast.

Tied values, above all dry ones, share one wide interval. A missing value gets all of (0, 1].
"""

import numpy as np
from scipy import stats

from skrain._core import Floats, Integers
from skrain._draw.rounding import count_steps

#: No interval is narrower than this, so that each has a mass.
MIN_WIDTH = 1e-4


def rank_in_climatology(values: Floats, *, pooled: bool) -> tuple[Floats, Floats]:
    """Return the share of values below each value, and the share up to and including it.

    The shares are of the value's own column, or of all values if they are ``pooled``.
    """
    sample = values.reshape(-1, 1) if pooled else values
    count = np.maximum(np.count_nonzero(~np.isnan(sample), axis=0), 1)
    first, last = (stats.rankdata(sample, end, axis=0, nan_policy="omit") for end in ("min", "max"))
    lower, upper = np.nan_to_num((first - 1) / count), np.nan_to_num(last / count, nan=1)
    return lower.reshape(values.shape), upper.reshape(values.shape)


def rank_in_forecast(
    fields: Floats, quantiles: Floats, levels: Floats, resolution: float | None
) -> tuple[Floats, Floats]:
    """Return the forecast's probability below each value's rounding interval, and up to its end.

    ``levels`` are the quantile levels. A value beyond the quantiles gets the whole tail. A NaN in
    the value or in its forecast gets (0, 1].
    """
    start = end = fields
    if resolution is not None:
        steps = count_steps(fields, resolution)
        start, end = (steps - 0.5) * resolution, (steps + 0.5) * resolution
    n_below = (quantiles < start[..., None]).sum(axis=-1)
    lower = _quantile_level(start, quantiles, levels, n_below, before_first=0.0)
    n_below = (quantiles <= end[..., None]).sum(axis=-1)
    upper = _quantile_level(end, quantiles, levels, n_below, before_first=levels[0])
    unbounded = (n_below == len(levels)) | np.isnan(quantiles[..., 0]) | np.isnan(fields)
    return _widen(lower, np.where(unbounded, 1.0, upper))


def _quantile_level(
    values: Floats, quantiles: Floats, levels: Floats, n_below: Integers, before_first: float
) -> Floats:
    """Interpolate each value's quantile level between the quantiles on both its sides."""
    below, above = np.maximum(n_below - 1, 0), np.minimum(n_below, len(levels) - 1)
    low, high = (np.take_along_axis(quantiles, i[..., None], -1)[..., 0] for i in (below, above))
    share = (values - low) / np.where(high > low, high - low, np.inf)
    return np.where(
        n_below > 0, levels[below] + share * (levels[above] - levels[below]), before_first
    )


def _widen(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the intervals within 0 and 1, and at least ``MIN_WIDTH`` wide."""
    lower = np.clip(lower, 0, 1 - MIN_WIDTH)
    return lower, np.clip(upper, lower + MIN_WIDTH, 1)


def recalibrate(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Make the ranks uniform overall, so that a biased forecast does not look like dependence."""
    grid, width = np.linspace(0, 1, 65), upper - lower
    reached = [np.clip((level - lower) / width, 0, 1).mean() for level in grid]
    return _widen(np.interp(lower, grid, reached), np.interp(upper, grid, reached))
