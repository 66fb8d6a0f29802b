"""Where the observed area total falls among the members'."""

import numpy as np
from scipy import stats

from skrain._core.cases import LocationDims
from skrain._core.seeds import resolve_seed
from skrain._core.types import Data, Integers, RandomState
from skrain._core.validation import check_count
from skrain.metrics._pairs import area_means


def rank_histogram(
    observed: Data,
    members: Data,
    *,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> Integers:
    """How often 0, 1, …, N members have a smaller area total than the observation.

    Ties are broken at random (Hamill, 2001), so all-dry cases give a flat histogram.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    random_state : int, Generator, RandomState or None, default=0
        Breaks the ties.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    ndarray of shape (n_members + 1,)

    Examples
    --------
    >>> rank_histogram([[0.5], [9.0]], [[[0.0, 1.0]], [[0.0, 1.0]]])
    array([0, 1, 1])
    """
    truth, forecast = area_means(observed, members, location_dims)
    # Equal totals differ by rounding error when their cells differ, or their precision does.
    tied = np.isclose(forecast, truth[:, None], rtol=2e-7, atol=0)
    below = ((forecast < truth[:, None]) & ~tied).sum(axis=1)
    rng = np.random.default_rng(resolve_seed(random_state))
    return np.bincount(below + rng.integers(tied.sum(axis=1) + 1), minlength=forecast.shape[1] + 1)


def pit_deviation(
    observed: Data,
    members: Data,
    *,
    n_bins: int = 5,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> float:
    """K Σ (fₖ − 1/K)²: how far the area total's rank histogram is from flat. Lower is better.

    A small ensemble has a coarse histogram, which hides its faults and has less noise. To compare
    ensembles of any size, fₖ is the share of rank k among K − 1 of the members, averaged over
    every choice of them, and the sampling variance is subtracted. A calibrated ensemble scores
    0 on average, and sometimes slightly less. So do all-dry cases.

    Parameters
    ----------
    observed, members, random_state, location_dims
        As in :func:`rank_histogram`.
    n_bins : int, default=5
        K. An ensemble of fewer than K − 1 members has to repeat some, which counts against it.

    Returns
    -------
    float
        At most K − 1, when the observation is always beyond every member on one side.

    Examples
    --------
    >>> round(pit_deviation([[9.0]] * 10, [[[0.0, 1.0, 2.0, 3.0]]] * 10), 6)
    4.0
    """
    n_chosen = check_count(n_bins, "n_bins", least=2) - 1
    counts = rank_histogram(
        observed, members, random_state=random_state, location_dims=location_dims
    )
    n_members, n_cases = len(counts) - 1, counts.sum()
    ranks, bins = np.arange(n_members + 1)[:, None], np.arange(n_bins)
    if n_members >= n_chosen:
        shares = stats.hypergeom.pmf(bins, n_members, ranks, n_chosen)
    else:
        shares = stats.binom.pmf(bins, n_chosen, ranks / n_members)
    excess = shares - 1 / n_bins
    between_cases = ((counts @ excess) ** 2).sum() - counts @ (excess**2).sum(axis=1)
    return float(n_bins * between_cases / max(n_cases * (n_cases - 1), 1))
