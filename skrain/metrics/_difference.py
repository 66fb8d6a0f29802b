"""Test whether one ensemble scores better than another by more than chance."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from skrain._core import Data, Floats, Integers, RandomState, check_choice
from skrain._draw import resolve_seed
from skrain._labels import LocationDims, check_amount
from skrain.metrics._bootstrap import MIN_BLOCKS, Estimates, plan_bootstrap, times_of_cases
from skrain.metrics._comparison import compare
from skrain.metrics._multivariate import FIELD_SCORES, bounded_field_scores
from skrain.metrics._pairing import Ensembles, MissingDataWarning, read_ensembles
from skrain.metrics._tables import AMOUNT_SCORES, EVENT_SCORES, TAIL_SCORES, weighted_scores


class ScoreDifference(NamedTuple):
    """The result of :func:`score_difference`."""

    difference: float
    low: float
    high: float


def score_difference(
    observed: Data,
    members: Data,
    reference: Data,
    *,
    score: str | Callable[[Floats, Floats], float] = "crps",
    threshold: float | None = None,
    fair: bool = False,
    times: Data = None,
    block_length: int | None = None,
    n_resamples: int = 1000,
    confidence_level: float = 0.95,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> ScoreDifference:
    """Return the score of ``members`` minus that of ``reference``, with a confidence interval.

    The areas of one hour share their weather, and so do successive hours. The bootstrap therefore
    resamples whole times, in blocks of successive ones, and scores both ensembles on the same
    resample (Hamill, 1999). The interval lies between percentiles of the differences. It is widened
    if the blocks are few, or if the weather lasts longer than a block.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members, reference : array-like of shape (n_cases, *locations, n_members)
        They may differ in their number of members. A cell that is NaN in one is left out of both.
    score : str or callable, default="crps"
        Without a threshold, one of ``"crps"``, ``"bias"``, ``"energy_score"`` and
        ``"variogram_score"``. The last two use a limited number of pairs, as in
        :func:`skrain.verify`. With a threshold, one of ``"bias"``, ``"brier_score"``,
        ``"brier_skill_score"``, ``"reliability"``, ``"resolution"`` and
        ``"threshold_weighted_crps"``. Any function ``f(observed, members)`` of plain arrays also
        works, but is slower because it is called for every resample.
    threshold, fair
        For a named score, as in :func:`brier_score`.
    times : array-like of shape (n_cases,), default=None
        The time of each case. The default is its ``time`` label. Cases without such a label are
        taken to follow each other in time.
    block_length : int, default=None
        The number of successive distinct times in a block. By default it is chosen from how long
        the difference stays correlated, which takes at least 8 times. Blocks of a given length are
        taken to be independent, so weather that lasts longer makes their interval too narrow.
    n_resamples : int, default=1000
    confidence_level : float, default=0.95
    random_state : int, Generator, RandomState or None, default=0
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    ScoreDifference
        A named tuple of ``difference``, ``low`` and ``high``. All are 0 if everything is dry.
        ``low`` and ``high`` are NaN, with a warning, if the times are too few for their
        correlation.

    Notes
    -----
    With the score S on each circular block resample b, the interval lies between percentiles of::

        D(b) = S(members, b) − S(reference, b)

    For n times whose autocorrelations ρₖ give the correlation time τ = Σ |k| ρₖ / Σ ρₖ, the
    default block is about twice as long as Politis and White's, and at least √n::

        L = 2 (3 τ² n / 2)^(1/3)

    The interval is then widened by Student's t for n / L blocks, and for the variance that is lost
    between blocks. There is no interval if n < 3 τ.

    References
    ----------
    - Hamill, T. M. (1999). Hypothesis tests for evaluating numerical precipitation forecasts.
      Weather and Forecasting, 14, 155-167.
      https://doi.org/10.1175/1520-0434(1999)014<0155:HTFENP>2.0.CO;2
    - Politis, D. N., & Romano, J. P. (1992). A circular block-resampling procedure for stationary
      data. In R. LePage & L. Billard (Eds.), Exploring the Limits of Bootstrap (pp. 263-270).
      Wiley.
    - Politis, D. N., & White, H. (2004). Automatic block-length selection for the dependent
      bootstrap. Econometric Reviews, 23, 53-70. Corrected by Patton, A., Politis, D. N., &
      White, H. (2009), Econometric Reviews, 28, 372-375.
    - Hesterberg, T. C. (2015). What teachers should know about the bootstrap: Resampling in the
      undergraduate statistics curriculum. The American Statistician, 69, 371-386.
      https://doi.org/10.1080/00031305.2015.1089789

    Examples
    --------
    >>> observed = np.zeros((50, 1))
    >>> score_difference(observed, np.full((50, 1, 3), 0.5), np.full((50, 1, 8), 2.0))
    ScoreDifference(difference=-1.5, low=-1.5, high=-1.5)
    """
    if callable(score):
        if threshold is not None or fair:
            raise ValueError("threshold and fair go with a named score; bind them with partial.")
    elif threshold is None:
        check_choice(score, "Without a threshold, score", [*AMOUNT_SCORES, *FIELD_SCORES])
    else:
        check_choice(score, "With a threshold, score", EVENT_SCORES | TAIL_SCORES)
    ensembles = read_ensembles(
        observed, {"members": members, "reference": reference}, location_dims
    )
    if threshold is not None:
        threshold = check_amount(threshold, "threshold", ensembles.cases.units)
    seed = resolve_seed(random_state)
    field_scores = {
        name: bounded_field_scores(ensembles.cases, seed)[name]
        for name in FIELD_SCORES
        if name == score
    }
    comparison = compare(ensembles, field_scores=field_scores)
    usable = comparison.labels.index.to_numpy()
    bootstrap = plan_bootstrap(
        times_of_cases(times, ensembles.cases)[usable],
        block_length=block_length,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        seed=seed,
    )
    if not bootstrap.has_enough_times:
        raise ValueError(
            f"An interval needs at least {MIN_BLOCKS} blocks of times; got {bootstrap.n_times} "
            f"distinct time(s) and a block length of {bootstrap.shortest_block}."
        )

    if callable(score):
        differences: Estimates = partial(_rescore, score, ensembles, usable, bootstrap.groups)
    else:
        thresholds = [] if threshold is None else [threshold]
        scores = weighted_scores(comparison, thresholds, fair, bootstrap.groups)

        def differences(weights: Floats) -> Floats:
            each = scores(weights)
            difference = each["members", score, threshold] - each["reference", score, threshold]
            return difference[:, None]

    [found] = bootstrap.intervals(differences)
    if np.isnan(found.block_length):
        warnings.warn(
            f"The difference stays correlated for too long to get an interval from "
            f"{bootstrap.n_times} times. Score a longer period, or set block_length if you know "
            "how long the weather lasts.",
            stacklevel=2,
        )
    return ScoreDifference(found.value, found.low, found.high)


def _rescore(
    score: Callable[[Floats, Floats], float],
    ensembles: Ensembles,
    usable: Integers,
    groups: Integers,
    weights: Floats,
) -> Floats:
    """Call a user's score on each resample, and return the ensembles' differences as a column."""
    shape = len(usable), *ensembles.cases.locations.shape
    truth = np.where(ensembles.known(usable), ensembles.observed[usable], np.nan).reshape(shape)
    members, differences = ensembles.members(usable).reshape(*shape, -1), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MissingDataWarning)  # the gaps were already counted
        for counts in weights.astype(int):
            rows = np.repeat(np.arange(len(usable)), counts[groups])
            ours, theirs = (
                score(truth[rows], members[..., own][rows]) for own in ensembles.columns.values()
            )
            differences.append([float(ours) - float(theirs)])
    return np.array(differences)
