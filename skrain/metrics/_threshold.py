"""Scores of the chance that the area mean passes a threshold."""

import numpy as np

from skrain._core.cases import LocationDims
from skrain._core.rounding import exceeds
from skrain._core.types import Data, Floats
from skrain._core.validation import check_count, check_number
from skrain.metrics._pairs import area_means


def brier_score(
    observed: Data, members: Data, *, threshold: float, location_dims: LocationDims = None
) -> float:
    """Mean of (p − o)², for the event that the area mean is greater than the threshold.

    Here p is the share of members with the event, and o is 1 if it was observed and else 0
    (Brier, 1950). Lower is better.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    threshold : float
        An area mean, in the data's unit.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float

    Examples
    --------
    >>> brier_score([[2.0]], [[[0.0, 3.0]]], threshold=1.0)
    0.25
    """
    return _brier(*_events(observed, members, threshold, location_dims))


def brier_skill_score(
    observed: Data, members: Data, *, threshold: float, location_dims: LocationDims = None
) -> float:
    """1 − BS / (ō (1 − ō)): the Brier score against the sample's own climatology ō.

    The arguments are those of :func:`brier_score`. Greater is better, and 1 is perfect.

    Returns
    -------
    float
        If the event never happens, or always, climatology is perfect and there is no skill to
        gain. The result is then −BS: 0 for a forecast that was right as well, and down to −1 for
        false alarms. A dry fold thus ranks candidates without swamping the other folds.

    Examples
    --------
    >>> brier_skill_score([[2.0], [0.0]], [[[0.0, 3.0]], [[0.0, 0.0]]], threshold=1.0)
    0.5
    """
    outcome, probability = _events(observed, members, threshold, location_dims)
    score, reference = _brier(outcome, probability), float(outcome.var())
    return 1 - score / reference if reference > 0 else 0.0 - score


def reliability(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    n_bins: int = 10,
    debiased: bool = False,
    location_dims: LocationDims = None,
) -> float:
    """Σ nₖ (p̄ₖ − ōₖ)² / n over bins of the forecast probability (Murphy, 1973). Lower is better.

    Parameters
    ----------
    observed, members, threshold, location_dims
        As in :func:`brier_score`.
    n_bins : int, default=10
        Equal bins, each including its lower edge. They do not depend on the number of members.
    debiased : bool, default=False
        Subtract each bin's sampling variance, which otherwise grows with the number of bins in
        use and so with the ensemble. A reliable forecast then scores 0 on average, and sometimes
        slightly less. A bin with a single case adds nothing.

    Returns
    -------
    float
        Dry members on dry areas score 0.

    Examples
    --------
    >>> reliability([[2.0], [2.0]], [[[0.0, 3.0]], [[0.0, 3.0]]], threshold=1.0)
    0.25
    """
    n_bins = check_count(n_bins, "n_bins")
    outcome, probability = _events(observed, members, threshold, location_dims)
    bins = np.minimum((probability * n_bins + 1e-9).astype(int), n_bins - 1)
    error = probability - outcome
    counts, squared_sums = np.bincount(bins), np.bincount(bins, error) ** 2
    if debiased:  # products of different cases only
        counts, squared_sums = counts - 1, squared_sums - np.bincount(bins, error**2)
    return float((squared_sums / np.maximum(counts, 1)).sum() / len(error))


def _events(
    observed: Data, members: Data, threshold: float, location_dims: LocationDims
) -> tuple[Floats, Floats]:
    threshold = check_number(threshold, "threshold")
    truth, forecast = area_means(observed, members, location_dims)
    return exceeds(truth, threshold).astype(float), exceeds(forecast, threshold).mean(axis=1)


def _brier(outcome: Floats, probability: Floats) -> float:
    import properscoring  # compiles on import

    return float(properscoring.brier_score(outcome, probability).mean())
