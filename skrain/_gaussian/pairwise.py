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
#: An estimate from this many shared times with rain is trusted by half.
HALF_TRUST = 15
#: It would be 1 for independent times. Parts of daily records vary by this much, as weather lasts.
VARIANCE = 2.5
#: True values scatter about their priors by at least this, as judged from about so many pairs.
MIN_SCATTER, MAX_PAIRS = 0.07, 100_000


class CensoredScores(NamedTuple):
    """Series on the normal scale."""

    #: (n_times, n_series) means of the intervals, with 0 for no data, and 1 where there is data.
    values: Floats
    known: Floats
    #: (n_series,) shares of the values that lie at the minimum, and so are censored.
    censored: Floats
    is_amounts: bool = False

    @classmethod
    def of(cls, series: Floats) -> "CensoredScores":
        """Each series is ranked among its own values."""
        values, censored = np.empty(series.shape, np.float32), np.empty(series.shape[1])
        for batch in batches(series.shape[1], len(series), 2**20):
            lower, upper = rank_in_climatology(series[:, batch], pooled=False)
            heights = np.exp(-(special.ndtri([lower, upper]) ** 2) / 2) / np.sqrt(2 * np.pi)
            values[:, batch] = (heights[0] - heights[1]) / (upper - lower)
            censored[batch] = upper.min(axis=0, initial=1)
        return cls(values, np.isfinite(series).astype(np.float32), censored)

    def as_amounts(self) -> "CensoredScores":
        """With g(z) = (z − z₀)^1.5 above the censoring limit z₀, which grows about as rain does.

        Their ρ follows the covariance of amounts, and thus the variance of totals. That of
        plain scores rests more on wet and dry spells, which last longer than heavy rain.
        """
        amounts = _amounts(self.values, self.censored) * self.known
        return self._replace(values=amounts.astype(np.float32), is_amounts=True)

    def correlation(self, earlier: Integers | None = None) -> tuple[Floats, Floats]:
        """ρ of each series with each other, or with each in the given earlier rows, if not -1.

        The second matrix says how far each estimate can be trusted, from 0 to 1.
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
        evidence = np.maximum(count - 3, 0) * varies * np.outer(wet, wet)
        coefficients = _hermite(self.censored, is_amounts=self.is_amounts)
        return _invert(seen, coefficients), evidence / (evidence + HALF_TRUST)


def _limit(censored: Floats) -> Floats:
    return special.ndtri(censored.clip(1e-6, 1 - 1e-6))


def _amounts(scores: Floats, censored: Floats) -> Floats:
    return np.maximum(scores - _limit(censored), 0) ** 1.5


def _hermite(censored: Floats, *, is_amounts: bool) -> Floats:
    """(n_series, N_HERMITE) coefficients of g, scaled to a variance of 1."""
    z = np.linspace(-7, 7, 1401)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    if is_amounts:
        g = _amounts(z, censored[:, None])
        g -= (g @ weights)[:, None]
    else:
        below = z <= _limit(censored)[:, None]
        g = np.where(below, (below @ (weights * z) / (below @ weights))[:, None], z)
    orders = np.arange(1, N_HERMITE + 1)[:, None]
    polynomials = special.eval_hermitenorm(orders, z) / np.sqrt(special.factorial(orders))
    coefficients = (g * weights) @ polynomials.T / np.sqrt(g**2 @ weights)[:, None]
    # A jump in g leaves some variance to higher orders, for which the last one stands in.
    coefficients[:, -1] = np.sqrt(np.maximum(1 - (coefficients[:, :-1] ** 2).sum(axis=1), 0))
    return coefficients


@kernel
def _invert(seen: Floats, coefficients: Floats) -> Floats:
    """The ρ that gives each correlation, by Newton's method inside a shrinking bracket."""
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
    for j in range(len(rho)):
        summed = value[j] + own * theirs[j]
        value[j] = summed * rho[j]
        slope[j] = slope[j] * rho[j] + summed


def shrink_to_prior(estimates: Floats, trust: Floats, prior: Floats) -> Floats:
    """Each estimate moved towards its prior, by empirical Bayes.

    In Fisher's z an estimate has a variance of VARIANCE / count. What the estimates scatter about
    their priors beyond that is taken to be real, and says how much a prior is worth.
    """
    some = slice(None, None, -(-estimates.size // MAX_PAIRS))
    seen, expected = (np.arctanh(each[some].clip(-0.95, 0.95)) for each in (estimates, prior))
    own = trust[some]
    excess = own**2 * (seen - expected) ** 2 - own * (1 - own) * VARIANCE / HALF_TRUST
    real = max(float(excess.sum() / ((own**2).sum() + 0.01)), MIN_SCATTER**2)
    weighted = trust * (HALF_TRUST * real / VARIANCE)
    return prior + weighted / (weighted + 1 - trust) * (estimates - prior)


def weighted_mean(estimates: Floats, trust: Floats) -> float:
    """The mean by trust, which is near 0 if there is hardly any."""
    return float((estimates * trust).sum() / (trust.sum() + 0.01))
