"""Find the link from the weather that would have given past cases the best scores.

Every past case has been scored for a grid of parameters, so the score of any link can be
interpolated, and is minimised under a ridge penalty. Terms join group by group, and only where
they clearly gain on cases that were held out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize

from skrain._core import Booleans, Floats, Integers
from skrain._gaussian.links import Basis, Link, Term, Variables

#: The penalties on one step of a parameter's grid, as shares of the score. Terms join under the
#: firm one, which is eased only if that clearly gains as well. The intercept keeps the firm one on
#: its departure from the constant that was chosen for all weather.
FIRM, EASED = 6e-3, 3e-4
#: The history is cut into blocks, which are dealt out to the folds in turn.
N_FOLDS, N_BLOCKS, MIN_GROUPS = 4, 12, 8
#: A gain is clear if it is this share of the score, and so many standard errors.
MIN_GAIN, MIN_ERRORS = 0.001, 2
#: After a gain of so many, the penalty is eased if that gains at all.
BEYOND_DOUBT = 6


class Surface(NamedTuple):
    """The loss of each of n past cases, for a grid of some of the parameters."""

    #: The evenly spaced values of each, by its position among the parameters.
    axes: Mapping[int, Floats]
    #: (n, *axes), as shares of a typical case's score.
    losses: Floats
    #: Cases of one group share their weather. The groups are numbered in the order of time.
    groups: Integers
    variables: Variables


@dataclass(frozen=True, eq=False)
class LinkSearch:
    """The links that some surfaces support. Surfaces that share a parameter share its values."""

    surfaces: Sequence[Surface]
    n_parameters: int
    #: The parameters that are one number for all weather.
    fixed: tuple[int, ...] = ()
    #: The parameter that the history tells least of, and that is tried after the others.
    last: int | None = None
    #: The penalty on the constant.
    ridge: float = EASED

    @cached_property
    def constant(self) -> Floats:
        """The parameters for all weather, one by one.

        A few storms can rule the scores. So each moves towards its best value by James and
        Stein's share 1 − 1 / z², where its gain is z standard errors.
        """
        fit = _Fit(self, [], [self.ridge], np.zeros(self.n_parameters))
        chosen = np.zeros(fit.free.shape)
        for key in sorted(self.axes, key=lambda key: key == self.last):
            fit.free[0] = np.arange(self.n_parameters) == key
            best = fit.solve(start=chosen)
            errors = _count_errors(fit.losses_by_group(chosen) - fit.losses_by_group(best))
            chosen += (1 - 1 / max(errors, 1) ** 2) * (best - chosen)
        return fit.link(chosen).intercept

    def select(self, candidates: Sequence[Sequence[Basis]]) -> Link:
        """Try each list of terms in turn, beside those that were taken before it."""
        chosen = _Fit(self, [], [FIRM], self.constant)
        for bases in filter(None, candidates if len(self.groups) >= MIN_GROUPS else []):
            before, least = chosen, MIN_ERRORS
            for ridge in FIRM, EASED:
                ridges = before.ridges + [ridge] * len(bases)
                tried = _Fit(self, [*before.bases, *bases], ridges, self.constant)
                errors = _count_errors(chosen.held_out - tried.held_out)
                if errors <= least:
                    break
                chosen, least = tried, 0 if errors > BEYOND_DOUBT else least
        return chosen.link(chosen.solve() if chosen.bases else chosen.prior)

    @cached_property
    def steps(self) -> Floats:
        """Between the scored values of each parameter."""
        axes = (self.axes.get(key, (0, 1)) for key in range(self.n_parameters))
        return np.array([axis[1] - axis[0] for axis in axes], float)

    @cached_property
    def groups(self) -> Integers:
        return np.unique(np.concatenate([np.empty(0, int), *(s.groups for s in self.surfaces)]))

    @cached_property
    def axes(self) -> dict[int, Floats]:
        return {key: axis for surface in self.surfaces for key, axis in surface.axes.items()}

    @cached_property
    def splines(self) -> dict[int, interpolate.CubicSpline]:
        """For each parameter, from a number of steps to the weight of each point of its grid."""
        return {
            key: interpolate.CubicSpline(
                axis / (axis[1] - axis[0]), np.eye(len(axis)), bc_type="natural"
            )
            for key, axis in self.axes.items()
        }


class _Fit:
    """Coefficients are (1 + n_knots, n_parameters), in steps of each parameter's grid."""

    def __init__(
        self, search: LinkSearch, bases: list[Basis], ridges: list[float], constant: Floats
    ) -> None:
        self.search, self.bases, self.ridges = search, bases, ridges
        self.designs = [
            np.column_stack([np.ones(len(s.groups)), *(b.design(s.variables) for b in bases)])
            for s in search.surfaces
        ]
        self.sizes = [1, *(basis.size for basis in bases)]
        # Each of many knots has few cases, so the full penalty would flatten a true effect.
        self.ridge = np.repeat(ridges / np.sqrt(self.sizes), self.sizes)[:, None]
        self.prior = np.zeros((sum(self.sizes), search.n_parameters))
        self.prior[0] = constant / search.steps
        self.free = np.zeros((sum(self.sizes), search.n_parameters), bool)
        self.free[:, list(search.axes)] = True
        self.free[:, list(search.fixed)] = False

    def solve(self, left_out: Integers | None = None, start: Floats | None = None) -> Floats:
        """The coefficients of least loss on the other groups."""
        kept = [
            ~np.isin(s.groups, [] if left_out is None else left_out) for s in self.search.surfaces
        ]
        coefficients = (self.prior if start is None else start).copy()

        def objective(free: Floats) -> tuple[float, Floats]:
            coefficients[self.free] = free
            change = coefficients - self.prior
            total, gradient = (self.ridge * change**2).sum(), 2 * self.ridge * change
            for number, counts in enumerate(kept):
                losses, slopes = self._losses(number, coefficients)
                weights = counts / max(counts.sum(), 1)
                total += weights @ losses
                gradient += self.designs[number].T @ (weights[:, None] * slopes)
            return total, gradient[self.free]

        if self.free.any():
            options = {"maxfun": 60, "ftol": 1e-6, "gtol": 1e-5}
            coefficients[self.free] = optimize.minimize(
                objective, coefficients[self.free], jac=True, method="L-BFGS-B", options=options
            ).x
        return coefficients

    @cached_property
    def held_out(self) -> Floats:
        """Each group's loss, with coefficients from the other stretches of time."""
        groups = self.search.groups
        folds = np.arange(len(groups)) * min(N_BLOCKS, len(groups)) // len(groups) % N_FOLDS
        losses = [self.losses_by_group(self.solve(groups[folds == k])) for k in range(N_FOLDS)]
        return np.choose(folds, losses)

    def losses_by_group(self, coefficients: Floats) -> Floats:
        totals = np.zeros(len(self.search.groups))
        for number, surface in enumerate(self.search.surfaces):
            losses = self._losses(number, coefficients)[0] / len(surface.groups)
            np.add.at(totals, np.searchsorted(self.search.groups, surface.groups), losses)
        return totals

    def link(self, coefficients: Floats) -> Link:
        steps, bounds = self.search.steps, np.zeros((2, self.search.n_parameters))
        for key, axis in self.search.axes.items():
            bounds[:, key] = axis[[0, -1]]
        intercept, *effects = np.split(coefficients * steps, np.cumsum(self.sizes)[:-1])
        terms = tuple(
            Term(basis, each.reshape(*basis.shape, -1))
            for basis, each in zip(self.bases, effects, strict=True)
        )
        return Link(intercept[0] if terms else intercept[0].clip(*bounds), terms, bounds)

    def _losses(self, number: int, coefficients: Floats) -> tuple[Floats, Floats]:
        """A surface's (n,) losses, and their (n, n_parameters) slopes."""
        surface, steps = self.search.surfaces[number], self.designs[number] @ coefficients
        losses, partial = surface.losses, dict[int, Floats]()
        for key in surface.axes:
            spline = self.search.splines[key]
            at = steps[:, key].clip(spline.x[0], spline.x[-1])
            inside: Booleans = at == steps[:, key]
            weights = spline(at)
            partial = {other: _contract(weights, each) for other, each in partial.items()}
            partial[key] = _contract(spline(at, 1) * inside[:, None], losses)
            losses = _contract(weights, losses)
        slopes = np.zeros(steps.shape)
        for key, slope in partial.items():
            slopes[:, key] = slope
        return losses, slopes


def _contract(weights: Floats, table: Floats) -> Floats:
    return np.einsum("nk,nk...->n...", weights, table)


def _count_errors(gains: Floats) -> float:
    """The sum of independent gains over its standard error, or 0 if it is too small to matter."""
    if gains.sum() < MIN_GAIN:
        return 0
    return float(gains.sum() / max(gains.std() * len(gains) ** 0.5, 1e-12))
