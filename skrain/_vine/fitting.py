"""Build pyvinecopulib's vines: choose their structure, and the family of each pair.

:func:`grow_vine` starts from a correlation matrix. :func:`fit_discrete` is the published method,
which maximises the likelihood of the observed intervals themselves.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyvinecopulib as pv
from scipy import optimize, special

from skrain._core import Booleans, Floats, Integers, count_threads

#: The pair-copula families that a user can name.
PARAMETRIC = {str(family).removeprefix("BicopFamily."): family for family in pv.families.parametric}
GAUSSIAN_ONLY = [pv.BicopFamily.gaussian]


def resolve_families(families: Iterable[str] | str) -> list[pv.BicopFamily]:
    """Return the pair-copula families with these names. ``"parametric"`` stands for all."""
    names = [families] if isinstance(families, str) else families
    names = list(names) if isinstance(names, Iterable) else []
    known = [*PARAMETRIC, "parametric"]
    if not names or not all(isinstance(name, str) and name in known for name in names):
        raise ValueError(f"families must be one or more of {known}; got {families!r}.")
    return [PARAMETRIC[name] for name in PARAMETRIC if name in names or "parametric" in names]


def selection_controls(
    families: list[pv.BicopFamily], n_trees: int, n_jobs: int | None
) -> pv.FitControlsVinecop:
    """Return the controls with which each pair's family and rotation are chosen by BIC."""
    return pv.FitControlsVinecop(
        family_set=families,
        trunc_lvl=n_trees,
        selection_criterion="bic",
        num_threads=count_threads(n_jobs),
    )


def grow_vine(correlation: Floats, n_trees: int, order: list[int] | None = None) -> pv.Vinecop:
    """Build a Gaussian vine in which each location is conditioned on those that explain it best.

    Locations join one at a time, by default from coarse to fine. Each gathers its partners greedily
    by partial correlation, among those that the proximity condition allows. So the structure
    follows a grid without being told of it, and few trees keep short and long ranges.
    """
    size = len(correlation)
    matrix = np.zeros((size, size), np.uint64)
    pairs = [[pv.Bicop()] * (size - 1 - tree) for tree in range(n_trees)]
    # A node of a tree is a set of locations. Each edge at that node adds one location to the set.
    extensions: dict[frozenset[int], list[int]] = defaultdict(list)
    for n_joined, location in enumerate(order or _joining_order(correlation)):
        column = size - 1 - n_joined
        matrix[n_joined, column] = location + 1
        given: list[int] = []
        factors = np.zeros((0, size))  # the rows of the Cholesky factor for the given locations
        for tree in range(min(n_trees, n_joined)):
            options = np.array([o for o in extensions[frozenset(given)] if o != location])
            covariance = correlation[location, options] - factors[:, location] @ factors[:, options]
            variance = 1 - (factors**2).sum(axis=0)
            partial = covariance / np.sqrt(variance[location] * variance[options])
            best = np.abs(partial).round(10).argmax()
            partner = int(options[best])
            matrix[tree, column] = partner + 1
            rho = np.clip(partial[best], -1 + 1e-9, 1 - 1e-9)
            pairs[tree][column] = pv.Bicop(pv.BicopFamily.gaussian, parameters=np.array([[rho]]))
            extensions[frozenset([*given, location])].append(partner)
            given.append(partner)
            extensions[frozenset(given)].append(location)
            row = correlation[partner] - factors[:, partner] @ factors
            factors = np.vstack([factors, row / np.sqrt(variance[partner])])
        extensions[frozenset()].append(location)
    return assemble_vine(matrix, pairs, ["c"] * size)


def refit_pairs(vine: pv.Vinecop, scores: Floats, controls: pv.FitControlsVinecop) -> pv.Vinecop:
    """Return a vine of the same structure, with each pair's family selected on normal scores."""
    refitted = pv.Vinecop.from_structure(vine.structure)
    refitted.select(np.asfortranarray(special.ndtr(scores)), controls=controls)
    return refitted


def assemble_vine(
    matrix: Integers, pairs: list[list[pv.Bicop]], var_types: list[str]
) -> pv.Vinecop:
    """Return the vine that has this R-vine matrix, and these pairs in each tree."""
    if not pairs:  # given a matrix without trees, pyvinecopulib 1.0 may crash the process
        structure = pv.RVineStructure.from_order(matrix[::-1].diagonal().tolist(), 0)
        return pv.Vinecop.from_structure(structure, var_types=var_types)
    matrix = np.asfortranarray(matrix, np.uint64)
    return pv.Vinecop.from_structure(matrix=matrix, pair_copulas=pairs, var_types=var_types)


def coarse_to_fine(correlation: Floats, first: list[int], similarity: Floats) -> list[int]:
    """Return all variables in maximin order: each next one is the least like any before it.

    The order starts with ``first``, and ``similarity`` says how like those each variable counts.
    """
    order, closest = list(first), similarity.astype(float)
    closest[order] = np.inf
    while len(order) < len(correlation):
        order.append(variable := int(closest.argmin()))
        closest = np.maximum(closest, np.abs(correlation[variable]))
        closest[variable] = np.inf
    return order


def _joining_order(correlation: Floats) -> list[int]:
    """Return the locations from coarse to fine, starting with the most central one."""
    strength = np.abs(correlation).round(10)  # so that rounding errors break no ties
    central = int(strength.sum(axis=0).round(8).argmax())
    return coarse_to_fine(strength, [central], strength[central])


def fit_discrete(
    lower: Floats,
    upper: Floats,
    controls: pv.FitControlsVinecop,
    *,
    discrete: bool,
    merge: bool = False,
) -> pv.Vinecop:
    """Fit a vine to (n_cases, n_locations) intervals of ranks, or to their midpoints.

    Each tree is selected by Kendall's τ, and each pair's family as the controls say. ``merge``
    replaces the copies of the commonest case, which is usually the dry one, by a few weighted rows.
    It sets those weights in the controls.
    """
    # pyvinecopulib fits arbitrary, strong pairs to a constant, so constants are added afterwards.
    varies = np.ptp(upper, axis=0) > 0
    var_types = ["d" if discrete else "c"] * len(varies)
    if varies.sum() < 2:
        return pv.Vinecop.from_structure(pv.RVineStructure(len(varies), 0), var_types=var_types)
    lower, upper = lower[:, varies], upper[:, varies]
    if merge:
        rows, controls.weights = merge_commonest(upper)
        lower, upper = lower[rows], upper[rows]
    vine = pv.Vinecop.from_data(
        np.asfortranarray(np.hstack([upper, lower]) if discrete else (lower + upper) / 2),
        controls=controls,
        var_types=var_types[: varies.sum()],
    )
    return vine if varies.all() else _add_independent(vine, varies, var_types)


def merge_commonest(cases: Floats) -> tuple[Integers, Floats]:
    """Return fewer rows, with weights, that stand for all n cases in the likelihood and the BIC.

    pyvinecopulib scales the weights of m rows to a sum of m, which shrinks the log likelihood by m
    / n, and takes Kish's n_eff = (Σ w)² / Σ w² for the n of the penalty. One heavy row makes that
    close to 1. So its weight is spread over a few copies, such that log n_eff = (m / n) log n.
    """
    _, kinds, counts = np.unique(cases, axis=0, return_inverse=True, return_counts=True)
    is_copy, n, n_commonest = kinds.ravel() == counts.argmax(), len(cases), counts.max()

    def weights(n_copies: int, first: float) -> Floats:
        rest = np.full(n_copies - 1, (n_commonest - first) / max(n_copies - 1, 1))
        return np.r_[np.ones(n - n_commonest), first, rest]

    def excess(first: float, n_copies: int) -> float:
        own = weights(n_copies, first)
        return np.log(n**2 / (own**2).sum()) - len(own) / n * np.log(n)

    # pyvinecopulib fits nothing to fewer than ten rows.
    options = range(max(2, 11 - (n - n_commonest)), n_commonest)
    n_copies = next(
        (k for k in options if excess(n_commonest / k, k) > 0 > excess(n_commonest, k)), None
    )
    if n_copies is None:
        return np.arange(n), np.ones(n)
    first = optimize.brentq(excess, n_commonest / n_copies, n_commonest, args=(n_copies,))
    rows = np.r_[np.flatnonzero(~is_copy), np.flatnonzero(is_copy)[:n_copies]]
    return rows, weights(n_copies, first)


def _add_independent(vine: pv.Vinecop, fitted: Booleans, var_types: list[str]) -> pv.Vinecop:
    """Extend a vine to all locations. Those that were not fitted are independent of the rest."""
    names, n_trees = np.flatnonzero(fitted) + 1, vine.trunc_lvl
    matrix = np.zeros((len(fitted), len(fitted)), np.uint64)
    n_added = len(fitted) - vine.dim
    matrix[: vine.dim, n_added:] = np.append(0, names)[vine.matrix]
    for column, name in zip(reversed(range(n_added)), np.flatnonzero(~fitted) + 1, strict=True):
        # Linking to the next column's variable, and then to its partners, keeps a valid vine.
        diagonal = len(fitted) - 1 - column
        partners = [matrix[diagonal - 1, column + 1], *matrix[:n_trees, column + 1]]
        matrix[:n_trees, column], matrix[diagonal, column] = partners[:n_trees], name
    pairs = [[pv.Bicop()] * n_added + tree for tree in vine.pair_copulas]
    return assemble_vine(matrix, pairs, var_types)
