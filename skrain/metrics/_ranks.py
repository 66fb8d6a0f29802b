"""Rank a statistic of the observed field among those of the members."""

import warnings

import numpy as np
from scipy import special, stats

from skrain._core import Data, Floats, Integers, RandomState, check_count
from skrain._draw import resolve_seed
from skrain._labels import TRACE, LocationDims
from skrain.metrics._comparison import Statistic, compare, name_of
from skrain.metrics._pairing import MissingDataWarning, read_ensembles


def rank_histogram(
    observed: Data,
    members: Data,
    *,
    statistic: Statistic = "total",
    wet_only: bool = False,
    wet_threshold: float | str = TRACE,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> Integers:
    """Count the cases in which 0, 1, …, N members have a smaller statistic than the observation.

    Ties are broken at random (Hamill, 2001), so all-dry cases give a flat histogram.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    statistic : str or callable, default="total"
        The area total, or a name from :func:`object_statistics` or :func:`variogram_statistics`.
        A function takes an array of shape (n, *locations), with NaN for no data, and gives one
        number for each field. A case in which it gives NaN is left out, with a warning.
    wet_only : bool, default=False
        Count only cases with a wet cell in the observation; if there is none, every count is 0.
        Choosing cases by their outcome tilts even a perfect ensemble's histogram to the right.
    wet_threshold : float or str, default="0.1 mm"
        A cell with at least this much is wet, for ``wet_only`` and for objects.
    random_state : int, Generator, RandomState or None, default=0
        The seed for breaking ties.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    ndarray of shape (n_members + 1,)

    Notes
    -----
    With the statistic s, a case counts at::

        r = #{k: s(xₖ) < s(y)} + a random whole number from 0 to #{k: s(xₖ) = s(y)}

    References
    ----------
    - Hamill, T. M. (2001). Interpretation of rank histograms for verifying ensemble forecasts.
      Monthly Weather Review, 129, 550-560.
      https://doi.org/10.1175/1520-0493(2001)129<0550:IORHFV>2.0.CO;2

    Examples
    --------
    >>> rank_histogram([[0.5], [9.0]], [[[0.0, 1.0]], [[0.0, 1.0]]])
    array([0, 1, 1])
    """
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    comparison = compare(ensembles, [statistic], wet_threshold=wet_threshold)
    truth, forecast = comparison.pair("members", statistic, wet_only)
    return count_ranks(truth, forecast, statistic, resolve_seed(random_state))


def pit_histogram(
    observed: Data,
    members: Data,
    *,
    n_bins: int = 10,
    statistic: Statistic = "total",
    wet_only: bool = False,
    wet_threshold: float | str = TRACE,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> Floats:
    """Return the histogram of the probability integral transform (PIT), as a density.

    The density of a calibrated ensemble is 1 in every bin. Rank r among N members is spread evenly
    from r / (N + 1) to (r + 1) / (N + 1). Ensembles of any size therefore share one axis, and no
    bin gains from holding more ranks than another.

    Parameters
    ----------
    observed, members, statistic, wet_only, wet_threshold, random_state, location_dims
        As in :func:`rank_histogram`.
    n_bins : int, default=10
        The number of equal bins between 0 and 1.

    Returns
    -------
    ndarray of shape (n_bins,)
        Its mean is 1. It is NaN if ``wet_only`` leaves no case.

    Notes
    -----
    A case with the rank r adds the distribution of::

        PIT = (r + U) / (N + 1), with U uniform on [0, 1]

    References
    ----------
    - Czado, C., Gneiting, T., & Held, L. (2009). Predictive model assessment for count data.
      Biometrics, 65, 1254-1261. https://doi.org/10.1111/j.1541-0420.2009.01191.x

    Examples
    --------
    >>> pit_histogram([[9.0]], [[[1.0]]], n_bins=4)
    array([0., 0., 2., 2.])
    """
    n_bins = check_count(n_bins, "n_bins")
    counts = rank_histogram(
        observed,
        members,
        statistic=statistic,
        wet_only=wet_only,
        wet_threshold=wet_threshold,
        random_state=random_state,
        location_dims=location_dims,
    )
    return density_of(counts, n_bins)


def pit_deviation(
    observed: Data,
    members: Data,
    *,
    n_bins: int = 5,
    statistic: Statistic = "total",
    wet_only: bool = False,
    wet_threshold: float | str = TRACE,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> float:
    """Return how far the rank histogram is from flat. Lower is better.

    The deviation is K Σ (fₖ − 1/K)², where fₖ is the share of the cases in bin k of K. A small
    ensemble has a coarse histogram, which hides its faults and has less noise. Two corrections make
    ensembles of any size comparable. First, fₖ is the share of rank k among K − 1 of the members,
    averaged over every choice of them. Second, the sampling variance is subtracted.

    A calibrated ensemble scores 0 on average, and sometimes slightly less. So do all-dry cases.

    Parameters
    ----------
    observed, members, statistic, wet_only, wet_threshold, random_state, location_dims
        As in :func:`rank_histogram`.
    n_bins : int, default=5
        The number of bins K. If an ensemble has fewer than K − 1 members, they are chosen with
        replacement, which makes its score worse.

    Returns
    -------
    float
        At most K − 1, when the observation is always beyond every member on one side.

    Notes
    -----
    Before the two corrections, the deviation is the χ² statistic divided by the number of cases::

        χ² / n = K Σₖ (fₖ − 1 / K)²

    References
    ----------
    - Wilks, D. S. (2019). Indices of rank histogram flatness and their sampling properties. Monthly
      Weather Review, 147, 763-769. https://doi.org/10.1175/MWR-D-18-0369.1

    Examples
    --------
    >>> round(pit_deviation([[9.0]] * 10, [[[0.0, 1.0, 2.0, 3.0]]] * 10), 6)
    4.0
    """
    n_bins = check_count(n_bins, "n_bins", minimum=2)
    counts = rank_histogram(
        observed,
        members,
        statistic=statistic,
        wet_only=wet_only,
        wet_threshold=wet_threshold,
        random_state=random_state,
        location_dims=location_dims,
    )
    return deviation_of(counts, n_bins)


def count_ranks(truth: Floats, forecast: Floats, statistic: Statistic, seed: int) -> Integers:
    """Return the rank histogram of a statistic's observed (n,) and forecast (n, N) values."""
    undefined = np.isnan(truth) | np.isnan(forecast).any(axis=1)
    if n_cases := int(undefined.sum()):
        message = f"Skipped {n_cases} of {len(truth)} cases whose {name_of(statistic)} is NaN."
        warnings.warn(MissingDataWarning(message, 0, n_cases), stacklevel=3)
        truth, forecast = truth[~undefined], forecast[~undefined]
    # Equal totals differ by rounding error if they are sums of different values, or have different
    # precisions. The other statistics magnify that error, and so need a wider tolerance.
    tied = np.isclose(forecast, truth[:, None], rtol=2e-7 if statistic == "total" else 1e-5, atol=0)
    below = ((forecast < truth[:, None]) & ~tied).sum(axis=1)
    ranks = below + np.random.default_rng(seed).integers(tied.sum(axis=1) + 1)
    return np.bincount(ranks, minlength=forecast.shape[1] + 1)


def density_of(counts: Integers, n_bins: int) -> Floats:
    """Return the :func:`pit_histogram` that belongs to a rank histogram."""
    below = np.concatenate([[0], counts.cumsum()]) / (counts.sum() or np.nan)
    edges = np.linspace(0, len(counts), n_bins + 1)
    return np.diff(np.interp(edges, np.arange(len(below)), below)) * n_bins


def deviation_of(counts: Integers, n_bins: int = 5) -> float:
    """Return the :func:`pit_deviation` that belongs to a rank histogram."""
    n_members, n_cases, n_chosen = len(counts) - 1, counts.sum(), n_bins - 1
    ranks, bins = np.arange(n_members + 1)[:, None], np.arange(n_bins)
    if n_members >= n_chosen:
        # SciPy's hypergeom.pmf takes over a second for 10,000 members.
        ways = _log_choose(ranks, bins) + _log_choose(n_members - ranks, n_chosen - bins)
        shares = special.softmax(ways, axis=1)
    else:
        shares = stats.binom.pmf(bins, n_chosen, ranks / n_members)
    excess = shares - 1 / n_bins
    # Keeping only the products of two different cases removes the sampling variance.
    between_cases = ((counts @ excess) ** 2).sum() - counts @ (excess**2).sum(axis=1)
    return float(n_bins * between_cases / max(n_cases * (n_cases - 1), 1))


def _log_choose(n: Integers, k: Integers) -> Floats:
    """Return the logarithm of n choose k, which is minus infinity where k > n."""
    return (
        special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(np.maximum(n - k + 1, 0))
    )
