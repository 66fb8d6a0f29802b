"""The minimum divergence Schaake shuffle."""

import numpy as np

from skrain._core import Data, Floats, Integers
from skrain._draw import midpoint_levels
from skrain.baselines._schaake import SchaakeShuffle
from skrain.baselines._trajectories import Stretches

#: At most so many stretches are looked at.
MAX_STRETCHES = 500
#: Distributions are compared at up to so many of the forecast's values, and so many numbers in all.
N_LEVELS, MAX_NUMBERS = 7, 2**25


class MinimumDivergenceSchaakeShuffle(SchaakeShuffle):
    """A Schaake shuffle on the past stretches whose distribution is closest to the forecast (MDSS).

    It takes a network: a record with dates, and forecasts for its stations. The parameters are
    those of :class:`SchaakeShuffle`.

    Notes
    -----
    With F the forecast's distribution function at one station and lead time, and H that of the
    chosen stretches there, it seeks the N stretches with the least total divergence::

        Δ = Σ ∫ (H(x) − F(x))² dx

    Starting from all stretches of the season, the one whose loss lowers Δ most is dropped in turn.
    Dropping many at once overshoots, and leaves too few stretches that are wet or dry throughout.
    The integral is taken over seven of the forecast's values, evenly spaced in probability.

    References
    ----------
    - Scheuerer, M., Hamill, T. M., Whitin, B., He, M., & Henkel, A. (2017). A method for
      preferential selection of dates in the Schaake shuffle approach to constructing
      spatiotemporal forecast fields of temperature and precipitation. Water Resources Research,
      53, 3029-3046. https://doi.org/10.1002/2016WR020133
    """

    def _follows_stretches(self, X: Data, y: Data) -> bool:
        return True

    def _choose(self, stretches: Stretches, values: Floats, rng: np.random.Generator) -> Integers:
        n_members = values.shape[-1]
        kept = rng.permutation(len(stretches.rows))[: max(MAX_STRETCHES, 2 * n_members)]
        steps, places = np.nonzero(~np.isnan(values[..., 0]))
        some = rng.permutation(len(steps))[: max(MAX_NUMBERS // (len(kept) * N_LEVELS), 1)]
        steps, places = steps[some], places[some]
        ascending = values[steps, places]
        # Half a step up, so that a dry value with its trace counts as dry.
        limits = (
            ascending[:, (midpoint_levels(N_LEVELS) * n_members).astype(int)]
            + self._rounding.step / 2
        )
        widths = np.sqrt(np.gradient(limits, axis=1) + self._rounding.step)
        target = (widths * (ascending[:, None] <= limits[..., None]).mean(axis=-1)).ravel()
        past = stretches.fields[stretches.rows[kept][:, steps], places]
        excess = ((past[..., None] <= limits) * widths).reshape(len(kept), -1) - target
        products = excess @ excess.T
        # Without stretch k, the summed excess s has the square |s|² − (2 s·eₖ − |eₖ|²).
        gain = 2 * products.sum(axis=1) - products.diagonal()
        for _ in range(len(kept) - n_members):
            dropped = gain.argmax()
            gain -= 2 * products[dropped]
            gain[dropped] = -np.inf
        return np.resize(rng.permutation(kept[np.isfinite(gain)]), n_members)
