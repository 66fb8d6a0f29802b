"""The Gaussian copula."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skrain._core import Data, Floats, RandomState, Seeds
from skrain._draw import Samples, uniforms
from skrain._gaussian import matrix_power
from skrain._labels import TRACE, Forecast, History, LocationDims
from skrain._models import MAX_CASES, BySamples, LatentField
from skrain.baselines._base import Baseline, ranks


class GaussianCopula(Baseline):
    """Members take the ranks of N independent samples of a fitted Gaussian field.

    The correlation is fitted as in :class:`skrain.RVineDependence`: dry cells are censored values,
    and only cases in which rain was forecast count. It takes at most 1,024 locations.

    Parameters
    ----------
    n_members, sampling, resolution, quantile_levels, tails, location_dims, verbose, random_state
        As in :class:`SchaakeShuffle`, but ``sampling="copula"`` follows the samples, as it does in
        :class:`skrain.CopulaShuffle`.
    tune : bool, default=True
        Whether to choose the smoothness by the scores of members for the past cases.

    Attributes
    ----------
    n_features_in_ : int
        The number of locations in the fit.
    units_ : str or None
        The history's. Later data that states another unit is converted.
    accumulation_period_ : pandas.Timedelta or None
        As the history states it, and else its spacing.
    correlation_ : ndarray of shape (n_locations, n_locations)
    n_incomplete_cases_ : int
        The number of past cases that hold a NaN.

    Notes
    -----
    With vᵢ(1) ≤ … ≤ vᵢ(N) the values of cell i, and zₖ drawn from N(0, ``correlation_``)::

        xᵢₖ = vᵢ(rank of zᵢₖ among zᵢ₁, …, zᵢN)

    References
    ----------
    - Möller, A., Lenkoski, A., & Thorarinsdottir, T. L. (2013). Multivariate probabilistic
      forecasting using ensemble Bayesian model averaging and copulas. Quarterly Journal of the
      Royal Meteorological Society, 139, 982-991. https://doi.org/10.1002/qj.2009
    - Allcroft, D. J., & Glasbey, C. A. (2003). A latent Gaussian Markov random-field model for
      spatiotemporal rainfall disaggregation. Journal of the Royal Statistical Society: Series C
      (Applied Statistics). https://doi.org/10.1111/1467-9876.00419
    """

    correlation_: Floats
    #: The root is saved too, since another machine might round it otherwise.
    _root: Floats

    def __init__(
        self,
        n_members: int = 20,
        *,
        tune: bool = True,
        sampling: str = "copula",
        resolution: float | str | None = TRACE,
        quantile_levels: ArrayLike | None = None,
        tails: str = "extend",
        location_dims: LocationDims = None,
        verbose: bool | None = False,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            n_members,
            sampling=sampling,
            resolution=resolution,
            quantile_levels=quantile_levels,
            tails=tails,
            location_dims=location_dims,
            verbose=verbose,
            random_state=random_state,
        )
        self.tune = tune

    def _learn(self, history: History, rng: np.random.Generator) -> None:
        history = history.for_one_vine().where_rain_was_forecast().at_most(MAX_CASES, rng)
        self.correlation_ = LatentField.fit(
            history, rng, tune=self.tune, verbose=self.verbose
        ).correlation
        self._root = matrix_power(self.correlation_, 0.5)

    def _predict(self, forecast: Forecast) -> Data:
        return self._members(forecast, BySamples(self._sample))

    def _sample(self, seeds: Seeds, rows: slice) -> Samples:
        shape = len(seeds), len(self._root), self.n_members
        noise = special.ndtri(np.maximum(uniforms(seeds, shape[1] * shape[2]), 1e-300))
        scores = self._root @ noise.reshape(shape)
        return Samples(ranks(scores), scores)
