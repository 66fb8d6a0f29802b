"""The energy score and the variogram score, which judge whole fields."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import (
    Booleans,
    Data,
    Floats,
    Integers,
    RandomState,
    as_floats,
    check_choice,
    check_count,
    check_number,
    kernel,
)
from skrain._draw import resolve_seed
from skrain._labels import Cases, LocationDims, Locations, read_cases
from skrain.metrics._pairing import Ensembles, Summary, read_ensembles

FIELD_SCORES = ("energy_score", "variogram_score")
#: The exact variogram score needs a weight for every pair of locations.
MAX_LOCATIONS = 4096
#: A report uses at most this many pairs of members or of locations. 100 of them make 4,950 pairs.
MAX_PAIRS = 5000
#: The two locations of each pair, and its weight.
Pairs = tuple[Integers, Integers, Floats]


def energy_score(
    observed: Data,
    members: Data,
    *,
    max_pairs: int | None = None,
    random_state: RandomState = 0,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the energy score, averaged over the cases. Lower is better.

    For two independent member fields X and X' and the observed field y, the score is E‖X − y‖ − E‖X
    − X'‖ / 2 (Gneiting and Raftery, 2007). It extends the CRPS to fields, but is only mildly
    sensitive to the dependence between locations.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    max_pairs : int, default=None
        If the members make more pairs than this, estimate E‖X − X'‖ without bias from about this
        many pairs, and from at least one for each member. The time is then proportional to the
        number of members. By default the score is exact, and the time is proportional to the square
        of that number.
    random_state : int, Generator, RandomState or None, default=0
        The seed for drawing those pairs. Each case has its own pairs, so the error shrinks in the
        mean over the cases.
    per : {"case"} or None, default=None
        Give each case's score, labelled like ``members``. It is NaN where there is no data.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float, or with ``per`` array-like of shape (n_cases,)
        In the data's unit. Lower is better, and dry members on a dry area score 0.

    Notes
    -----
    With N member fields xₖ, the observed field y and the Euclidean norm::

        ES = Σₖ ‖xₖ − y‖ / N − Σⱼ Σₖ ‖xⱼ − xₖ‖ / (2 N²)

    References
    ----------
    - Gneiting, T., & Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
      estimation. Journal of the American Statistical Association, 102, 359-378.
      https://doi.org/10.1198/016214506000001437

    Examples
    --------
    >>> energy_score([[0.0, 0.0]], [[[0.0, 3.0], [0.0, 4.0]]])
    1.25
    """
    score = partial(_energy, max_pairs=_check_pairs(max_pairs), seed=resolve_seed(random_state))
    return _score(read_ensembles(observed, {"members": members}, location_dims), score, per)


def variogram_score(
    observed: Data,
    members: Data,
    *,
    order: float = 0.5,
    weights: Data = None,
    max_pairs: int | None = None,
    random_state: RandomState = 0,
    per: str | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Return the variogram score, averaged over the cases. Lower is better.

    The score compares the observed difference between every two locations with the members' mean
    difference there (Scheuerer and Hamill, 2015). It is more sensitive to the dependence between
    locations than the energy score.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
        At most 4,096 locations are allowed, unless ``max_pairs`` is given.
    order : float, default=0.5
        The power p.
    weights : "inverse_distance" or array-like of shape (n_locations, n_locations), default=None
        By default every ordered pair has the weight 1. Inverse distances are measured in cells. A
        plain array follows the locations of ``members``, flattened in C order. A labelled array is
        matched to them by name.
    max_pairs : int, default=None
        If the locations make more pairs than this, estimate the sum without bias from this many.
    random_state : int, Generator, RandomState or None, default=0
        The seed for drawing those pairs, which are the same in every case.
    per : {"case"} or None, default=None
        Give each case's score, labelled like ``members``. It is NaN where there is no data.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float, or with ``per`` array-like of shape (n_cases,)
        Lower is better, and dry members on a dry area score 0.

    Notes
    -----
    With N member fields xₖ, over all ordered pairs of locations i and j::

        VS = Σᵢⱼ wᵢⱼ (|yᵢ − yⱼ|ᵖ − Σₖ |xᵢₖ − xⱼₖ|ᵖ / N)²

    References
    ----------
    - Scheuerer, M., & Hamill, T. M. (2015). Variogram-based proper scoring rules for probabilistic
      forecasts of multivariate quantities. Monthly Weather Review, 143, 1321-1334.
      https://doi.org/10.1175/MWR-D-14-00269.1

    Examples
    --------
    >>> variogram_score([[0.0, 4.0]], [[[0.0, 1.0], [0.0, 1.0]]])
    8.0
    """
    order = check_number(order, "order", positive=True)
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    seed = resolve_seed(random_state)
    pairs = _weighted_pairs(weights, ensembles.cases.locations, _check_pairs(max_pairs), seed)
    return _score(ensembles, partial(_variogram, pairs=pairs, order=order), per)


def bounded_field_scores(cases: Cases, seed: int) -> dict[str, Summary]:
    """Return both scores by name, with their defaults but at most ``MAX_PAIRS`` pairs.

    Their cost is then linear in the numbers of members and of locations.
    """
    pairs = _weighted_pairs(None, cases.locations, MAX_PAIRS, seed)
    return {
        "energy_score": partial(_energy, max_pairs=MAX_PAIRS, seed=seed),
        "variogram_score": partial(_variogram, pairs=pairs, order=0.5),
    }


def _score(ensembles: Ensembles, score: Summary, per: str | None) -> Data:
    """Score each case, and return the mean of the scores or, with ``per``, all of them."""
    if per is not None:
        check_choice(per, "per", ["case"])
    usable, scores = ensembles.summarise(score)
    return float(scores.mean()) if per is None else ensembles.label_scores(usable, scores)


def _check_pairs(max_pairs: int | None) -> int | None:
    return None if max_pairs is None else check_count(max_pairs, "max_pairs")


def _energy(
    truth: Floats, ensemble: Floats, known: Booleans, *, max_pairs: int | None, seed: int
) -> Floats:
    """Return the energy score of each case. Cells without data are zero, and so add nothing."""
    n = ensemble.shape[-1]
    errors = np.linalg.norm(ensemble - truth[..., None], axis=1).mean(axis=1)
    if max_pairs is None or n * (n - 1) // 2 <= max_pairs:
        return errors - _sum_of_distances(np.ascontiguousarray(ensemble)) / n**2
    by_member = np.ascontiguousarray(ensemble.swapaxes(1, 2))
    # Each case is seeded by its own mean error, so that it draws the same pairs in any batch.
    keys = errors.astype(np.float32).view(np.uint32).tolist()
    spreads = [
        _sample_spread(members, max(max_pairs // n, 1), np.random.default_rng([seed, key]))
        for members, key in zip(by_member, keys, strict=True)
    ]
    return errors - np.array(spreads) * (n - 1) / (2 * n)


@kernel
def _sum_of_distances(ensemble: Floats) -> Floats:
    """Return the sum of the distances between all pairs of members, for each case.

    scoringrules has this as a cached gufunc. That one crashes for good once two processes have
    compiled it at the same time (numba/numba#10128), as the workers of a grid search do.
    """
    sums = np.zeros(len(ensemble))
    for case, members in enumerate(ensemble):
        for one in range(1, members.shape[1]):
            squares = np.zeros(one)
            for values in members:
                own = values[one]
                for other in range(one):
                    squares[other] += (values[other] - own) ** 2
            sums[case] += np.sqrt(squares).sum()
    return sums


def _sample_spread(members: Floats, n_rings: int, rng: np.random.Generator) -> float:
    """Estimate the mean distance between two different members.

    The members are put into a ring in random order, ``n_rings`` times, and each is paired with its
    neighbour. All pairs are then equally likely, and every member is used equally often, so a rare
    wet member is neither missed nor drawn too often.
    """
    rings = (rng.permutation(members) for _ in range(n_rings))
    return float(np.mean([np.linalg.norm(r - np.roll(r, 1, axis=0), axis=1) for r in rings]))


def _variogram(
    truth: Floats, ensemble: Floats, known: Booleans, *, pairs: Pairs, order: float
) -> Floats:
    """Return the variogram score of each case."""
    return _sum_over_pairs(truth, np.ascontiguousarray(ensemble), known, *pairs, order)


@kernel
def _sum_over_pairs(
    truth: Floats,
    ensemble: Floats,
    known: Booleans,
    first: Integers,
    second: Integers,
    weights: Floats,
    order: float,
) -> Floats:
    """Sum the variogram score's terms over the pairs of locations that both have data."""
    scores, n_members = np.zeros(len(truth)), ensemble.shape[2]
    for case in range(len(truth)):
        for pair in range(len(weights)):
            i, j = first[pair], second[pair]
            if known[case, i] and known[case, j]:
                total = 0.0
                for member in range(n_members):
                    gap = abs(ensemble[case, i, member] - ensemble[case, j, member])
                    total += np.sqrt(gap) if order == 0.5 else gap**order  # the root is far faster
                error = abs(truth[case, i] - truth[case, j]) ** order - total / n_members
                scores[case] += weights[pair] * error**2
    return scores


def _by_labels(weights: Data, locations: Locations) -> Data:
    """Return the weights as an array, with labelled rows and columns in the locations' order."""
    if isinstance(weights, xr.DataArray) and weights.ndim == 2:
        weights = weights.to_pandas()
    if isinstance(weights, pd.DataFrame):
        for _ in weights.axes:  # the columns, and after transposing the rows
            if not isinstance(weights.columns, pd.RangeIndex):
                cases = read_cases(weights.reset_index(drop=True), "weights", None)
                rows = cases.ordered_like(locations, "weights", may_shift=False).rows()
                weights = pd.DataFrame(rows, weights.index)
            weights = weights.T
    return as_floats(weights, "weights")


def _weighted_pairs(weights: Data, locations: Locations, max_pairs: int | None, seed: int) -> Pairs:
    """Return all pairs of locations or a random sample of them, with their weights.

    The weights of a sample are scaled up, so that its sum estimates the sum over all pairs.
    """
    size = locations.size
    if max_pairs is None and size > MAX_LOCATIONS:
        raise ValueError(
            f"members has {size:,} locations; the variogram score takes at most "
            f"{MAX_LOCATIONS:,}. Set max_pairs, or cut the fields up with "
            "skrain.areas.extract_patches."
        )
    n_pairs = size * (size - 1) // 2
    if max_pairs is None or n_pairs <= max_pairs:
        first, second = np.ascontiguousarray(np.triu_indices(size, 1))
    else:
        rng = np.random.default_rng(seed)
        first = rng.integers(size, size=max_pairs)
        second = (first + rng.integers(1, size, size=max_pairs)) % size
    scale = n_pairs / max(len(first), 1)
    return first, second, scale * _weigh_both_ways(weights, locations, first, second)


def _weigh_both_ways(
    weights: Data, locations: Locations, first: Integers, second: Integers
) -> Floats:
    """Return wᵢⱼ + wⱼᵢ for each pair of locations i and j."""
    shape, size = locations.shape, locations.size
    if weights is None:
        return np.full(len(first), 2.0)
    if isinstance(weights, str) and weights == "inverse_distance":
        cells = np.indices(shape).reshape(len(shape), size)
        return 2 / np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in cells))
    array = np.array([]) if isinstance(weights, str) else _by_labels(weights, locations)
    if array.shape != (size, size) or not (array >= 0).all():
        raise ValueError(
            f"weights must be None, 'inverse_distance' or ({size}, {size}) numbers of at least 0; "
            f"got {weights if isinstance(weights, str) else f'shape {array.shape}'}."
        )
    return array[first, second].astype(float) + array[second, first]
