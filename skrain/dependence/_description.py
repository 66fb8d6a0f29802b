"""What the dependence of one vine is, for each of some cases."""

import numpy as np
import pandas as pd
from scipy import special

from skrain._core import Integers
from skrain._gaussian import (
    DESCRIBED_LAGS,
    N_LINKED,
    SpectralFilter,
    describe_correlation,
    description_columns,
    has_directions,
    pairs_at,
    to_correlation,
)
from skrain._vine import Vine
from skrain.dependence._dependent_cases import DependentCases

N_SAMPLES = 4000


def describe_cases(X: DependentCases, vine: Vine, n_jobs: int | None) -> pd.DataFrame:
    """From the correlation of the vine's normal scores, as each case's filter changes it."""
    shape, size, conditions = X._marginals._cases.shape, vine.copula.dim, X._conditions()
    scores = special.ndtri(vine.sample(np.random.default_rng(0).random((N_SAMPLES, size)), n_jobs))
    spectral_filter = SpectralFilter.of(to_correlation(scores.T @ scores), shape)
    parameters = np.zeros((len(X), N_LINKED))
    if X._weather is not None:
        parameters += X._weather.parameters(conditions, (len(X),))
    pairs: list[Integers] = [np.transpose(np.triu_indices(size, min(size - 1, 1)))]
    pairs += [pairs_at(shape, lag) for lag in DESCRIBED_LAGS] if has_directions(shape) else []
    distinct, where = np.unique(parameters.round(2), axis=0, return_inverse=True)
    correlations = map(spectral_filter.correlation, distinct)
    means = np.array([[matrix[*own.T].mean() for own in pairs] for matrix in correlations])[where]
    found = describe_correlation(means[:, 1:]) if has_directions(shape) else {}
    described = {"case": np.arange(len(X)), **found, "common_share": means[:, 0]}
    predictors = X._weather.predictors if X._weather else ()
    return pd.DataFrame(description_columns(described, conditions, predictors))
