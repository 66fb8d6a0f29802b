"""The latent correlation of series with gaps, pair by pair.

A censored value is replaced by the mean of its interval's normal scores, g(z). By Mehler's
formula two such series correlate at Σₖ aₖ bₖ ρᵏ, where aₖ and bₖ are the Hermite coefficients of
each g. That is solved for ρ. It needs no imputation, which converges slowly over many dry days.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from skrain._core import Floats, Integers, batches, inner_kernel, kernel
from skrain._draw import rank_in_climatology

N_HERMITE, N_NEWTON = 24, 8
#: An estimate from n shared times with rain has the weight n / (n + HALF_WEIGHT_COUNT).
HALF_WEIGHT_COUNT = 15
#: Weather lasts, so an estimate varies so many times as much as one from independent times. The
#: figure comes from parts of daily records.
VARIANCE_INFLATION = 2.5
#: True values are taken to scatter about their priors by at least MIN_SCATTER, in Fisher's z. The
#: scatter is estimated from at most MAX_PAIRS pairs.
MIN_SCATTER, MAX_PAIRS = 0.07, 100_000


class CensoredScores(NamedTuple):
    """Series on the normal scale, with each value replaced by the mean score of its interval."""

    #: (n_times, n_series) mean normal scores of the intervals, with 0 where there is no data.
    values: Floats
    #: (n_times, n_series), with 1 where there is data and 0 elsewhere.
    known: Floats
    #: (n_series,) shares of the values that lie at the minimum, and so are censored.
    censored: Floats
    #: Whether the values are those of :meth:`as_amounts`.
    is_amounts: bool = False

    @classmethod
    def of(cls, series: Floats) -> "CensoredScores":
        """Score (n_times, n_series) values, ranking each series among its own values."""
        values, censored = np.empty(series.shape, np.float32), np.empty(series.shape[1])
        for batch in batches(series.shape[1], len(series), 2**20):
            lower, upper = rank_in_climatology(series[:, batch], pooled=False)
            heights = np.exp(-(special.ndtri([lower, upper]) ** 2) / 2) / np.sqrt(2 * np.pi)
            values[:, batch] = (heights[0] - heights[1]) / (upper - lower)
            censored[batch] = upper.min(axis=0, initial=1)
        return cls(values, np.isfinite(series).astype(np.float32), censored)

    def as_amounts(self) -> "CensoredScores":
        """Return the series as g(z) = (z − z₀)^1.5 above the censoring limit z₀, and 0 below it.

        That grows about as rain does. So its ρ follows the covariance of amounts, and thus the
        variance of totals. The ρ of plain scores rests more on wet and dry spells, which last
        longer than heavy rain.
        """
        amounts = _amounts(self.values, self.censored) * self.known
        return self._replace(values=amounts.astype(np.float32), is_amounts=True)

    def correlation(self, earlier: Integers | None = None) -> tuple[Floats, Floats]:
        """Return the latent correlation ρ of each pair of series, and each estimate's weight.

        A weight lies between 0 and 1, and grows with the pair's shared times with rain. For lagged
        correlations, ``earlier`` names the row from which each row takes the second series, or has
        -1 where there is none.
        """
        x, has_x, y, has_y = self.values, self.known, self.values, self.known
        if earlier is not None:
            rows = np.flatnonzero(earlier >= 0)
            x, has_x, y, has_y = x[rows], has_x[rows], y[earlier[rows]], has_y[earlier[rows]]
        count = has_x.T @ has_y
        divisor = np.maximum(count, 1)
        sum_x, sum_y = x.T @ has_y, has_x.T @ y
        spread = ((x**2).T @ has_y - sum_x**2 / divisor) * (has_x.T @ y**2 - sum_y**2 / divisor)
        varies = spread > 1e-6 * divisor**2
        seen = (x.T @ y - sum_x * sum_y / divisor) / np.sqrt(np.where(varies, spread, np.inf))
        wet = np.sqrt(1 - self.censored).astype(np.float32)
        wet_count = np.maximum(count - 3, 0) * varies * np.outer(wet, wet)
        coefficients = _hermite_coefficients(self.censored, is_amounts=self.is_amounts)
        return _solve_mehler(seen, coefficients), wet_count / (wet_count + HALF_WEIGHT_COUNT)


def _censoring_limit(censored: Floats) -> Floats:
    """Return the normal score z₀ below which each series is censored."""
    return special.ndtri(censored.clip(1e-6, 1 - 1e-6))


def _amounts(scores: Floats, censored: Floats) -> Floats:
    """Return (z − z₀)^1.5 above the censoring limit z₀, and 0 below it."""
    return np.maximum(scores - _censoring_limit(censored), 0) ** 1.5


def _hermite_coefficients(censored: Floats, *, is_amounts: bool) -> Floats:
    """Return the (n_series, N_HERMITE) Hermite coefficients of g, scaled to a variance of 1."""
    z = np.linspace(-7, 7, 1401)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    if is_amounts:
        g = _amounts(z, censored[:, None])
        g -= (g @ weights)[:, None]
    else:
        below = z <= _censoring_limit(censored)[:, None]
        g = np.where(below, (below @ (weights * z) / (below @ weights))[:, None], z)
    orders = np.arange(1, N_HERMITE + 1)[:, None]
    polynomials = special.eval_hermitenorm(orders, z) / np.sqrt(special.factorial(orders))
    coefficients = (g * weights) @ polynomials.T / np.sqrt(g**2 @ weights)[:, None]
    # A jump in g leaves some variance to higher orders, for which the last one stands in.
    coefficients[:, -1] = np.sqrt(np.maximum(1 - (coefficients[:, :-1] ** 2).sum(axis=1), 0))
    return coefficients


@kernel
def _solve_mehler(seen: Floats, coefficients: Floats) -> Floats:
    """Solve Σₖ aₖ bₖ ρᵏ = seen for each pair's ρ, by Newton's method within a bracket."""
    found, size = seen.astype(np.float32), seen.shape[1]
    by_order = np.ascontiguousarray(coefficients.T).astype(np.float32)
    for i in range(len(seen)):
        rho, low, high = found[i], np.full(size, -1.0), np.ones(size)
        for _ in range(N_NEWTON):
            value, slope = np.zeros(size, np.float32), np.zeros(size, np.float32)
            for k in range(N_HERMITE - 1, -1, -1):
                _horner_step(value, slope, rho, by_order[k, i], by_order[k])
            for j in range(size):
                excess = value[j] - seen[i, j]
                if abs(excess) > 1e-5:
                    low[j], high[j] = (rho[j], high[j]) if excess < 0 else (low[j], rho[j])
                    step = rho[j] - excess / slope[j]
                    rho[j] = step if low[j] < step < high[j] else (low[j] + high[j]) / 2
    return found


@inner_kernel
def _horner_step(value: Floats, slope: Floats, rho: Floats, own: float, theirs: Floats) -> None:
    """Take one step of Horner's rule for a row of pairs, for the polynomial and for its slope."""
    for j in range(len(rho)):
        summed = value[j] + own * theirs[j]
        value[j] = summed * rho[j]
        slope[j] = slope[j] * rho[j] + summed


def shrink_to_prior(estimates: Floats, weights: Floats, prior: Floats) -> Floats:
    """Move each estimated correlation towards its prior, by empirical Bayes.

    In Fisher's z, an estimate from n times has the variance v = VARIANCE_INFLATION / n. What the
    estimates scatter about their priors beyond that is taken as the variance τ² of the true values.
    The result is prior + τ² / (τ² + v) × (estimate − prior).
    """
    some = slice(None, None, -(-estimates.size // MAX_PAIRS))
    seen, expected = (np.arctanh(each[some].clip(-0.95, 0.95)) for each in (estimates, prior))
    own = weights[some]
    excess = (
        own**2 * (seen - expected) ** 2 - own * (1 - own) * VARIANCE_INFLATION / HALF_WEIGHT_COUNT
    )
    scatter = max(float(excess.sum() / ((own**2).sum() + 0.01)), MIN_SCATTER**2)
    weighted = weights * (HALF_WEIGHT_COUNT * scatter / VARIANCE_INFLATION)
    return prior + weighted / (weighted + 1 - weights) * (estimates - prior)


def weighted_mean(estimates: Floats, weights: Floats) -> float:
    """Return the weighted mean of the estimates, which tends to 0 if there is hardly any weight."""
    return float((estimates * weights).sum() / (weights.sum() + 0.01))
