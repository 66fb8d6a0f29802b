"""Scores of the chance that the area mean passes a threshold."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, check_number
from skrain._labels import Cases, LocationDims, check_amount
from skrain.metrics._comparison import compare, read_ensembles
from skrain.metrics._pairs import read_pairs, score_pairs
from skrain.metrics._tallies import AmountTally, EventTally, skill, tally_amounts, tally_events


class ReliabilityCurve(NamedTuple):
    """The result of :func:`reliability_curve`. Each has the shape (n_bins,)."""

    probability: Floats
    frequency: Floats
    n_cases: Integers


def bias(
    observed: Data,
    members: Data,
    *,
    threshold: float | None = None,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Mean of p − o: by how much the event's probability is too high. 0 is best.

    Parameters
    ----------
    observed, members, per, location_dims
        As in :func:`brier_score`.
    threshold : float, default=None
        Without one, the result is the mean error of the area mean itself, in the data's unit.

    Returns
    -------
    float, or with ``per`` array-like
        Dry members on dry areas score 0.

    Notes
    -----
    Over n cases with the forecast probability p and the outcome o, which is 0 or 1::

        bias = Σ (p − o) / n

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751

    Examples
    --------
    >>> bias([[2.0]], [[[0.0, 3.0]]], threshold=1.0)
    -0.5
    """
    pairs = read_pairs(observed, members, location_dims)
    if threshold is None:
        return score_pairs(pairs, tally_amounts, AmountTally.bias, per)
    return score_pairs(pairs, _events(threshold, pairs[1]), EventTally.bias, per)


def brier_score(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Mean of (p − o)², for the event that the area mean is greater than the threshold.

    Here p is the share of members with the event, and o is 1 if it was observed and else 0
    (Brier, 1950). Lower is better.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    threshold : float
        An area mean, in the data's unit.
    fair : bool, default=False
        Estimate the score of an endless ensemble (Ferro, 2014), here by subtracting
        p (1 − p) / (N − 1). That assumes independent members, and so flatters those that were
        spread evenly over their distribution, as sorted quantiles are.
    per : {"case", "cell"} or None, default=None
        Give the score of each case's area mean, or that of each cell's own values over the cases.
        It is labelled like ``members``, and NaN where there is no data.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float, or with ``per`` array-like
        Dry members on dry areas score 0.

    Notes
    -----
    Over n cases::

        BS = Σ (p − o)² / n

    References
    ----------
    - Brier, G. W. (1950). Verification of forecasts expressed in terms of probability. Monthly
      Weather Review, 78, 1-3. https://doi.org/10.1175/1520-0493(1950)078<0001:VOFEIT>2.0.CO;2
    - Ferro, C. A. T. (2014). Fair scores for ensemble forecasts. Quarterly Journal of the Royal
      Meteorological Society, 140, 1917-1923. https://doi.org/10.1002/qj.2270

    Examples
    --------
    >>> brier_score([[2.0]], [[[0.0, 3.0]]], threshold=1.0)
    0.25
    """
    pairs = read_pairs(observed, members, location_dims)
    return score_pairs(pairs, _events(threshold, pairs[1], fair=fair), EventTally.brier_score, per)


def brier_skill_score(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    reference: Data = None,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """1 − BS / BS of a reference. Greater is better: 0 is no gain, and 1 is perfect.

    Parameters
    ----------
    observed, members, threshold, fair, location_dims
        As in :func:`brier_score`.
    reference : float or array-like of shape (n_cases, *locations, n_others), default=None
        A fixed probability, such as a long record's, or another ensemble's members. By default
        the sample's own climatology ō, whose Brier score is ō (1 − ō).
    per : {"cell"} or None, default=None
        As in :func:`brier_score`. One case is too few.

    Returns
    -------
    float, or with ``per`` array-like
        A perfect reference, as climatology is if the event never happens, leaves no skill to
        gain. The result is then −BS: 0 for a forecast that was right as well, and down to −1 for
        false alarms. A dry fold thus ranks candidates without swamping the other folds.

    Notes
    -----
    With the Brier scores of the members and of the reference::

        BSS = 1 − BS / BS_reference

    References
    ----------
    - Brier, G. W. (1950). Verification of forecasts expressed in terms of probability. Monthly
      Weather Review, 78, 1-3. https://doi.org/10.1175/1520-0493(1950)078<0001:VOFEIT>2.0.CO;2
    - Murphy, A. H. (1973). A new vector partition of the probability score. Journal of Applied
      Meteorology, 12, 595-600. https://doi.org/10.1175/1520-0450(1973)012<0595:ANVPOT>2.0.CO;2

    Examples
    --------
    >>> brier_skill_score([[2.0], [0.0]], [[[0.0, 3.0]], [[0.0, 0.0]]], threshold=1.0)
    0.5
    """
    if reference is not None and (isinstance(reference, pd.DataFrame) or np.ndim(reference) > 0):
        both = read_ensembles(observed, {"members": members, "reference": reference}, location_dims)
        tally = _events(threshold, both.cases, fair=fair)

        def side_by_side(truth: Floats, rows: Floats, **groups: Any) -> EventTally:
            ours, theirs = (tally(truth, rows[:, part], **groups) for part in both.columns.values())
            return EventTally(
                *map(np.stack, zip(vars(ours).values(), vars(theirs).values(), strict=True))
            )

        pairs = both.observed, both.cases
        return score_pairs(pairs, side_by_side, lambda t: skill(*t.brier_score()), per, ["cell"])

    chance = None if reference is None else check_number(reference, "reference")
    if chance is not None and not 0 <= chance <= 1:
        raise ValueError(f"reference must be a probability in [0, 1] or members; got {chance}.")

    def score(tally: EventTally) -> Floats:
        rate = tally.base_rate()
        miss = 0 if chance is None else chance - rate
        return skill(tally.brier_score(), rate * (1 - rate) + miss**2)

    pairs = read_pairs(observed, members, location_dims)
    return score_pairs(pairs, _events(threshold, pairs[1], fair=fair), score, per, ["cell"])


def reliability(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    n_bins: int = 10,
    debiased: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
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
    per : {"cell"} or None, default=None
        As in :func:`brier_score`. One case is too few.

    Returns
    -------
    float, or with ``per`` array-like
        Dry members on dry areas score 0.

    Notes
    -----
    Bin k holds nₖ of the n cases, with the mean probability p̄ₖ and the observed frequency ōₖ::

        REL = Σₖ nₖ (p̄ₖ − ōₖ)² / n

    References
    ----------
    - Murphy, A. H. (1973). A new vector partition of the probability score. Journal of Applied
      Meteorology, 12, 595-600. https://doi.org/10.1175/1520-0450(1973)012<0595:ANVPOT>2.0.CO;2
    - Ferro, C. A. T., & Fricker, T. E. (2012). A bias-corrected decomposition of the Brier score.
      Quarterly Journal of the Royal Meteorological Society, 138, 1954-1960.
      https://doi.org/10.1002/qj.1924

    Examples
    --------
    >>> reliability([[2.0], [2.0]], [[[0.0, 3.0]], [[0.0, 3.0]]], threshold=1.0)
    0.25
    """
    pairs = read_pairs(observed, members, location_dims)
    tally = _events(threshold, pairs[1], n_bins=n_bins)
    return score_pairs(pairs, tally, lambda sums: sums.reliability(debiased), per, ["cell"])


def resolution(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    n_bins: int = 10,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Σ nₖ (ōₖ − ō)² / n: how well the forecast tells cases apart (Murphy, 1973).

    The arguments are those of :func:`reliability`. Greater is better. If no bin mixes different
    probabilities, the Brier score is reliability − resolution + ō (1 − ō).

    Returns
    -------
    float, or with ``per`` array-like
        0 if the event never happens, as on dry areas.

    Notes
    -----
    Bin k holds nₖ of the n cases, with the observed frequency ōₖ beside ō in all::

        RES = Σₖ nₖ (ōₖ − ō)² / n

    References
    ----------
    - Murphy, A. H. (1973). A new vector partition of the probability score. Journal of Applied
      Meteorology, 12, 595-600. https://doi.org/10.1175/1520-0450(1973)012<0595:ANVPOT>2.0.CO;2

    Examples
    --------
    >>> resolution([[2.0], [0.0]], [[[0.0, 3.0]], [[0.0, 0.0]]], threshold=1.0)
    0.25
    """
    pairs = read_pairs(observed, members, location_dims)
    tally = _events(threshold, pairs[1], n_bins=n_bins)
    return score_pairs(pairs, tally, EventTally.resolution, per, ["cell"])


def reliability_curve(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    n_bins: int = 10,
    location_dims: LocationDims = None,
) -> ReliabilityCurve:
    """The data of a reliability diagram and of its frequency diagram.

    The arguments are those of :func:`reliability`, without ``per``.

    Returns
    -------
    probability : ndarray of shape (n_bins,)
        The mean forecast probability in each bin. NaN for an empty bin.
    frequency : ndarray of shape (n_bins,)
        How often the event followed. NaN for an empty bin.
    n_cases : ndarray of shape (n_bins,)
        Dry members fall into the first bin.

    Notes
    -----
    Over the nₖ cases of bin k, the curve passes through::

        (p̄ₖ, ōₖ) = (Σ p / nₖ, Σ o / nₖ)

    References
    ----------
    - Bröcker, J., & Smith, L. A. (2007). Increasing the reliability of reliability diagrams.
      Weather and Forecasting, 22, 651-661. https://doi.org/10.1175/WAF993.1

    Examples
    --------
    >>> members = [[[0.0, 3.0]], [[0.0, 0.0]]]
    >>> tuple(reliability_curve([[2.0], [0.0]], members, threshold=1.0, n_bins=2))
    (array([0. , 0.5]), array([0., 1.]), array([1, 1]))
    """
    ensembles = read_ensembles(observed, members, location_dims)
    tally = _events(threshold, ensembles.cases, n_bins=n_bins)
    return curve_of(tally(*compare(ensembles).pair("members")))


def curve_of(tally: EventTally) -> ReliabilityCurve:
    """The curve of a tally with one group."""
    count = tally.count[0]
    divisor = np.where(count > 0, count, np.nan)
    return ReliabilityCurve(
        tally.probability[0] / divisor, tally.outcome[0] / divisor, count.astype(int)
    )


def _events(threshold: Any, cases: Cases, **options: Any) -> Callable[..., EventTally]:
    amount = check_amount(threshold, "threshold", cases.units)
    return partial(tally_events, threshold=amount, **options)
