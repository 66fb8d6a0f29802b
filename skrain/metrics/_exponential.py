"""Weighted least squares for the exponential variogram, for a million fields at a time.

At a given range the model is linear in its nugget and its rise, which have a closed form. That
leaves a search in one dimension, with no starting value and no failure to converge.
"""

import math

import numpy as np

from skrain._core import Floats, inner_kernel, kernel

#: Three parameters need three points.
MIN_LAGS = 3
#: The range is sought between the shortest lag and this multiple of the longest.
LONGEST_RANGE = 3.0
_N_TRIED, _N_NARROWINGS = 24, 28
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def fit_exponential(lags: Floats, semivariances: Floats, weights: Floats) -> Floats:
    """Nugget, sill and effective range for each row. A lag of weight 0 must hold a number."""
    fits = np.zeros((len(semivariances), 3))
    tried = np.exp(np.linspace(np.log(lags[0]), np.log(LONGEST_RANGE * lags[-1]), _N_TRIED))
    shapes, work = np.empty((_N_TRIED, len(lags))), np.empty(len(lags))
    for k in range(_N_TRIED):
        _shape(lags, tried[k], shapes[k])

    for row in range(len(fits)):
        values, weight = semivariances[row], weights[row]
        if np.count_nonzero(weight) < MIN_LAGS:
            fits[row] = np.nan
        elif values.max() > 0:
            best, least = 0, math.inf
            for k in range(_N_TRIED):
                misfit = _fit_linear(shapes[k], values, weight)[0]
                if misfit < least:
                    best, least = k, misfit
            low, high = tried[max(best - 1, 0)], tried[min(best + 1, _N_TRIED - 1)]
            reach, misfit = _narrow(lags, values, weight, low, high, work)
            if misfit >= least:
                reach = tried[best]
            _, nugget, rise = _fit_at(reach, lags, values, weight, work)
            fits[row, 0], fits[row, 1] = nugget, nugget + rise
            fits[row, 2] = reach if rise > 1e-9 * nugget else 0.0
    return fits


@inner_kernel
def _shape(lags: Floats, reach: float, out: Floats) -> None:
    for k in range(len(lags)):
        out[k] = 1 - math.exp(-3 * lags[k] / reach)


@inner_kernel
def _fit_at(
    reach: float, lags: Floats, values: Floats, weights: Floats, work: Floats
) -> tuple[float, float, float]:
    _shape(lags, reach, work)
    return _fit_linear(work, values, weights)


@inner_kernel
def _fit_linear(shape: Floats, values: Floats, weights: Floats) -> tuple[float, float, float]:
    """The misfit, nugget ≥ 0 and rise ≥ 0 of the best ``nugget + rise * shape``."""
    w = wx = wy = wxx = wxy = 0.0
    for k in range(len(shape)):
        w += weights[k]
        wx += weights[k] * shape[k]
        wy += weights[k] * values[k]
        wxx += weights[k] * shape[k] ** 2
        wxy += weights[k] * shape[k] * values[k]
    spread = w * wxx - wx**2
    rise = max((w * wxy - wx * wy) / spread, 0.0) if spread > 1e-10 * w * wxx else 0.0
    nugget = (wy - rise * wx) / w
    if nugget < 0:
        nugget, rise = 0.0, wxy / wxx
    misfit = 0.0
    for k in range(len(shape)):
        misfit += weights[k] * (nugget + rise * shape[k] - values[k]) ** 2
    return misfit, nugget, rise


@inner_kernel
def _narrow(
    lags: Floats, values: Floats, weights: Floats, low: float, high: float, work: Floats
) -> tuple[float, float]:
    """The best range between two others and its misfit, by golden-section search."""
    inner = low + _GOLDEN * (high - low)
    least = _fit_at(inner, lags, values, weights, work)[0]
    for _ in range(_N_NARROWINGS):
        # The ends swap so that the best point so far stays nearer to `high`.
        other = high - _GOLDEN * (high - low)
        misfit = _fit_at(other, lags, values, weights, work)[0]
        if misfit < least:
            high, inner, least = inner, other, misfit
        else:
            low, high = high, other
    return inner, least
