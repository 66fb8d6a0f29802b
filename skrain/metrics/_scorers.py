"""Scorers for scikit-learn's model selection.

Each calls ``predict(X)`` and scores the members. As scikit-learn expects, greater is better, so
scores for which lower is better have their sign reversed.
"""

from collections.abc import Callable

from sklearn.metrics import make_scorer

from skrain._core import Data, RandomState, check_count, check_number
from skrain._labels import LocationDims
from skrain.metrics._area_mean import brier_skill_score, crps, reliability
from skrain.metrics._multivariate import energy_score, variogram_score
from skrain.metrics._ranks import pit_deviation

Scorer = Callable[..., float]


def make_brier_skill_scorer(*, threshold: float, location_dims: LocationDims = None) -> Scorer:
    """Return a scorer of the :func:`brier_skill_score`, for an area mean over ``threshold``.

    A fold without the event gives minus the Brier score, which is 0 at best, and never NaN.
    """
    check_number(threshold, "threshold")
    return make_scorer(brier_skill_score, threshold=threshold, location_dims=location_dims)


def make_reliability_scorer(
    *, threshold: float, n_bins: int = 10, location_dims: LocationDims = None
) -> Scorer:
    """Return a scorer of minus the debiased :func:`reliability` at ``threshold``."""
    check_number(threshold, "threshold")
    return make_scorer(
        reliability,
        greater_is_better=False,
        threshold=threshold,
        n_bins=check_count(n_bins, "n_bins"),
        debiased=True,
        location_dims=location_dims,
    )


def make_pit_scorer(
    *, n_bins: int = 5, random_state: RandomState = 0, location_dims: LocationDims = None
) -> Scorer:
    """Return a scorer of minus the :func:`pit_deviation` of the area total."""
    return make_scorer(
        pit_deviation,
        greater_is_better=False,
        n_bins=check_count(n_bins, "n_bins", minimum=2),
        random_state=random_state,
        location_dims=location_dims,
    )


def make_crps_scorer(*, location_dims: LocationDims = None) -> Scorer:
    """Return a scorer of minus the :func:`crps` of the area mean."""
    return make_scorer(crps, greater_is_better=False, location_dims=location_dims)


def make_energy_scorer(*, location_dims: LocationDims = None) -> Scorer:
    """Return a scorer of minus the :func:`energy_score`."""
    return make_scorer(energy_score, greater_is_better=False, location_dims=location_dims)


def make_variogram_scorer(
    *, order: float = 0.5, weights: Data = None, location_dims: LocationDims = None
) -> Scorer:
    """Return a scorer of minus the :func:`variogram_score`."""
    return make_scorer(
        variogram_score,
        greater_is_better=False,
        order=check_number(order, "order", positive=True),
        weights=weights,
        location_dims=location_dims,
    )
