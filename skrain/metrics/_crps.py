"""The continuous ranked probability score, whole and above a threshold."""

from functools import partial

from skrain._core import Data
from skrain._labels import LocationDims, check_amount
from skrain.metrics._pairs import read_pairs, score_pairs
from skrain.metrics._tallies import AmountTally, tally_amounts, tally_tail


def crps(
    observed: Data,
    members: Data,
    *,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """CRPS of the area mean, averaged over the cases. Lower is better.

    CRPS = E|X − y| − E|X − X'| / 2 (Gneiting and Raftery, 2007). The CRPS of single cells is the
    same for every arrangement of their values, so it is the area mean that is scored.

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

    ``fair`` puts N (N − 1) in the place of N².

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
    pairs = read_pairs(observed, members, location_dims)
    return score_pairs(pairs, partial(tally_amounts, fair=fair), AmountTally.crps, per)


def threshold_weighted_crps(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    fair: bool = False,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """The part of the area mean's CRPS that lies above a threshold. Lower is better.

    It judges heavy rain alone, and is still proper (Gneiting and Ranjan, 2011). Scoring only the
    cases in which heavy rain fell is not: that rewards an ensemble that always forecasts it.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    threshold : float
        An area mean, in the data's unit. At 0 the score of rain is its :func:`crps`.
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

    It takes one sort of the members.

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
    pairs = read_pairs(observed, members, location_dims)
    amount = check_amount(threshold, "threshold", pairs[1].units)
    return score_pairs(
        pairs, partial(tally_tail, threshold=amount, fair=fair), AmountTally.crps, per
    )
