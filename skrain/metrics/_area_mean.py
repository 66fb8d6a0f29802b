"""Scores of the area mean: of its amount, and of the probability that it exceeds a threshold."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, check_choice, check_number
from skrain._labels import LocationDims, check_amount
from skrain.metrics._comparison import compare
from skrain.metrics._pairing import Ensembles, area_means, read_ensembles
from skrain.metrics._tallies import Tally, skill, tally_amounts, tally_events, tally_tail


class ReliabilityCurve(NamedTuple):
    """The result of :func:`reliability_curve`. Each field has the shape (n_bins,)."""

    probability: Floats
    frequency: Floats
    n_cases: Integers


def crps(
    observed: Data,
    members: Data,
    *,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the continuous ranked probability score (CRPS) of the area mean. Lower is better.

    For two independent members X and X' and the observation y, CRPS = E|X − y| − E|X − X'| / 2
    (Gneiting and Raftery, 2007). It is averaged over the cases.

    The area mean is scored because the CRPS of single cells does not depend on how their values are
    arranged into members.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    fair, per
        As in :func:`brier_score`.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float, or with ``per`` array-like of shape (n_cases,) or locations
        In the data's unit. Dry members on a dry area score 0.

    Notes
    -----
    With N members xₖ and the observation y::

        CRPS = Σₖ |xₖ − y| / N − Σⱼ Σₖ |xⱼ − xₖ| / (2 N²)

    ``fair=True`` divides by N (N − 1) instead of N².

    References
    ----------
    - Gneiting, T., & Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
      estimation. Journal of the American Statistical Association, 102, 359-378.
      https://doi.org/10.1198/016214506000001437
    - Ferro, C. A. T. (2014). Fair scores for ensemble forecasts. Quarterly Journal of the Royal
      Meteorological Society, 140, 1917-1923. https://doi.org/10.1002/qj.2270

    Examples
    --------
    >>> crps([[1.0]], [[[0.0, 2.0]]])
    0.5
    """
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    return _score(ensembles, tally_amounts, Tally.mean_score, per, fair=fair)


def threshold_weighted_crps(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the part of the area mean's CRPS that lies above a threshold. Lower is better.

    This score judges heavy rain alone, and is still a proper score (Gneiting and Ranjan, 2011).
    Scoring only the cases in which heavy rain fell would not be proper, because it rewards an
    ensemble that always forecasts heavy rain.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    threshold : float
        An area mean, in the data's unit. For rain, a threshold of 0 gives the :func:`crps`.
    fair, per
        As in :func:`brier_score`.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float, or with ``per`` array-like of shape (n_cases,) or locations
        In the data's unit. A case in which nothing passes the threshold, such as a dry one, scores
        0. Cells that are NaN are left out, and with ``per`` a case or cell without data is NaN.

    Notes
    -----
    With the members' distribution function F, the observation y and the threshold t::

        twCRPS = ∫ₜ^∞ (F(z) − 1{y ≤ z})² dz = CRPS(max(x, t), max(y, t))

    The members are sorted once, so the time grows as N log N for N members.

    References
    ----------
    - Gneiting, T., & Ranjan, R. (2011). Comparing density forecasts using threshold- and
      quantile-weighted scoring rules. Journal of Business & Economic Statistics, 29, 411-422.
    - Allen, S., Ginsbourger, D., & Ziegel, J. (2023). Evaluating forecasts for high-impact events
      using transformed kernel scores. SIAM/ASA Journal on Uncertainty Quantification, 11, 906-940.

    Examples
    --------
    >>> threshold_weighted_crps([[1.0]], [[[0.0, 4.0]]], threshold=2.0)
    0.5
    """
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    return _score(ensembles, tally_tail, Tally.mean_score, per, threshold=threshold, fair=fair)


def bias(
    observed: Data,
    members: Data,
    *,
    threshold: float | None = None,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the mean error of the forecast probability, or of the area mean. 0 is best.

    The probability is that of an area mean greater than the threshold. A bias above 0 means that
    the forecast is too high.

    Parameters
    ----------
    observed, members, per, location_dims
        As in :func:`brier_score`.
    threshold : float, default=None
        An area mean, in the data's unit. Without a threshold, the result is the mean error of the
        area mean itself, in the data's unit.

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
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    if threshold is None:
        return _score(ensembles, tally_amounts, Tally.bias, per)
    return _score(ensembles, tally_events, Tally.bias, per, threshold=threshold)


def brier_score(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the Brier score for the event that the area mean exceeds a threshold.

    The score is the mean of (p − o)², where p is the share of members with the event, and o is 1 if
    the event was observed and 0 if not (Brier, 1950). Lower is better.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    threshold : float
        An area mean, in the data's unit.
    fair : bool, default=False
        Estimate the score that infinitely many members would get (Ferro, 2014), here by
        subtracting p (1 − p) / (N − 1) for N members. The correction assumes independent members.
        It is too kind to members that are spread evenly over their distribution, such as quantiles.
    per : {"case", "cell"} or None, default=None
        ``"case"`` scores the area mean of each case. ``"cell"`` scores each cell's own values over
        all cases. The result is labelled like ``members``, and is NaN where there is no data.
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
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    return _score(ensembles, tally_events, Tally.mean_score, per, threshold=threshold, fair=fair)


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
    """Return the share by which the Brier score is below that of a reference forecast.

    Greater is better: 0 is no gain over the reference, and 1 is perfect.

    Parameters
    ----------
    observed, members, threshold, fair, location_dims
        As in :func:`brier_score`.
    reference : float or array-like of shape (n_cases, *locations, n_others), default=None
        A fixed probability, such as the frequency in a long record, or the members of another
        ensemble. The default is the event's frequency ō in ``observed``, whose Brier score is
        ō (1 − ō).
    per : {"cell"} or None, default=None
        As in :func:`brier_score`. This score is not defined for a single case.

    Returns
    -------
    float, or with ``per`` array-like
        If the reference is perfect, as the default is when the event never happens, the ratio is
        undefined. The result is then minus the Brier score: 0 if the forecast was right too, and
        down to −1 for false alarms. In cross-validation, a dry fold therefore still ranks the
        candidates, and does not outweigh the other folds.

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
    is_ensemble = isinstance(reference, pd.DataFrame) or np.ndim(reference) > 0
    chance = None if is_ensemble or reference is None else check_number(reference, "reference")
    if chance is not None and not 0 <= chance <= 1:
        raise ValueError(f"reference must be a probability in [0, 1] or members; got {chance}.")

    def score(ours: Tally, theirs: Tally | None = None) -> Floats:
        if theirs is None:
            return ours.brier_skill_score(chance)
        return skill(ours.mean_score(), theirs.mean_score())

    named = {"members": members, "reference": reference} if is_ensemble else {"members": members}
    ensembles = read_ensembles(observed, named, location_dims)
    return _score(ensembles, tally_events, score, per, ["cell"], threshold=threshold, fair=fair)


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
    """Return the reliability term of the Brier score (Murphy, 1973). Lower is better.

    The cases are sorted into bins of the forecast probability. The term measures how far the
    observed frequency of the event in each bin is from the probability that was forecast.

    Parameters
    ----------
    observed, members, threshold, location_dims
        As in :func:`brier_score`.
    n_bins : int, default=10
        The number of equal bins, each of which includes its lower edge. The bins do not depend on
        the number of members.
    debiased : bool, default=False
        Subtract each bin's sampling variance, which otherwise grows with the number of bins in
        use and so with the ensemble. A reliable forecast then scores 0 on average, and sometimes
        slightly less. A bin with a single case adds nothing.
    per : {"cell"} or None, default=None
        As in :func:`brier_score`. This score is not defined for a single case.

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
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    score = partial(Tally.reliability, debiased=debiased)
    return _score(ensembles, tally_events, score, per, ["cell"], threshold=threshold, n_bins=n_bins)


def resolution(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    n_bins: int = 10,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the resolution term of the Brier score (Murphy, 1973). Greater is better.

    The term measures how well the forecast probability tells the cases with the event from those
    without. If no bin mixes different probabilities, the Brier score is reliability − resolution +
    ō (1 − ō), where ō is the observed frequency of the event.

    The arguments are those of :func:`reliability`.

    Returns
    -------
    float, or with ``per`` array-like
        0 if the event never happens, as on dry areas.

    Notes
    -----
    Bin k holds nₖ of the n cases, in which the event has the observed frequency ōₖ::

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
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    return _score(
        ensembles, tally_events, Tally.resolution, per, ["cell"], threshold=threshold, n_bins=n_bins
    )


def reliability_curve(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    n_bins: int = 10,
    location_dims: LocationDims = None,
) -> ReliabilityCurve:
    """Return the points of a reliability diagram, and the number of cases behind each.

    The arguments are those of :func:`reliability`, without ``per`` and ``debiased``.

    Returns
    -------
    probability : ndarray of shape (n_bins,)
        The mean forecast probability in each bin. NaN for an empty bin.
    frequency : ndarray of shape (n_bins,)
        How often the event followed. NaN for an empty bin.
    n_cases : ndarray of shape (n_bins,)
        The number of cases in each bin. A case whose members are all dry falls into the first.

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
    amount = check_amount(threshold, "threshold", ensembles.cases.units)
    return bin_probabilities(*compare(ensembles).pair("members"), amount, n_bins)


def bin_probabilities(
    truth: Floats, forecast: Floats, threshold: float, n_bins: int
) -> ReliabilityCurve:
    """Return the reliability curve for observed (n,) and forecast (n, n_members) amounts."""
    tally = tally_events(truth, forecast, threshold=threshold, n_bins=n_bins)
    count, outcome = tally.count[0], tally.outcome[0]
    divisor = np.where(count > 0, count, np.nan)
    return ReliabilityCurve(
        (outcome + tally.error[0]) / divisor, outcome / divisor, count.astype(int)
    )


def _score(
    ensembles: Ensembles,
    tally: Callable[..., Tally],
    score: Callable[..., Floats],
    per: str | None,
    per_choices: Sequence[str] = ("case", "cell"),
    **options: Any,
) -> Data:
    """Score the area means of all cases together or of each case, or score each cell's values.

    ``tally`` sums one ensemble's cases, and is given the ``options``. A threshold among them is
    first converted to the data's unit. ``score`` takes one tally for each ensemble.
    """
    cases = ensembles.cases
    if "threshold" in options:
        options["threshold"] = check_amount(options["threshold"], "threshold", cases.units)

    def tally_each(truth: Floats, members: Floats, *grouping: Integers | int) -> list[Tally]:
        return [
            tally(truth, members[:, own], *grouping, **options)
            for own in ensembles.columns.values()
        ]

    if per is not None and check_choice(per, "per", per_choices) == "cell":
        batches = (
            tally_each(truth[known], members[known], np.nonzero(known)[1], cases.locations.size)
            for _, truth, members, known in ensembles.batches()
        )
        sums = reduce(lambda sums, batch: list(map(operator.add, sums, batch)), batches)
        with np.errstate(invalid="ignore"):  # a cell without data gets NaN
            return cases.container.per_location(score(*sums).reshape(cases.locations.shape))
    usable, means = ensembles.summarise(partial(area_means, areas=cases.cell_areas()))
    if per is None:
        return score(*tally_each(means[:, 0], means[:, 1:])).item()
    by_case = tally_each(means[:, 0], means[:, 1:], np.arange(len(usable)))
    return ensembles.label_scores(usable, score(*by_case))
