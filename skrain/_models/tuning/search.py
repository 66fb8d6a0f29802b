"""Find the parameters, and their links to the weather, that give past cases the best scores.

Every past case has been scored on a grid of parameter values. Its loss for any other values is
interpolated by cubic splines, and the sum of the losses is minimised under a ridge penalty. The
result is kept only if it clearly gains on storms that were held out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize

from skrain._core import Booleans, Floats
from skrain._gaussian import (
    BANDS,
    N_LINKED,
    SCALAR_COVARIATES,
    SHARE,
    SHEAR,
    STRETCH,
    Basis,
    ForecastCovariates,
    Link,
    Term,
    Variables,
    WeatherLinks,
)
from skrain._labels import Predictor
from skrain._models.tuning.storms import CONSTANT_THRESHOLD, LINK_THRESHOLD, TRACK_THRESHOLD, Storms

#: The positions of the parameters that never follow the weather, after those that may.
PERSISTENCE, SMOOTHNESS = N_LINKED, N_LINKED + 1
N_PARAMETERS = N_LINKED + 2
#: The ridge penalty on a change by one step of a parameter's grid, as a share of the score. It is
#: for one storm, and is divided by √n for n storms.
PENALTY = 4e-3
#: The smoothness has a lighter one, since too much of it does little harm.
SMOOTHNESS_PENALTY = 3e-4
#: A predictor with more distinct values than this has its knots at these of its quantiles.
MAX_KNOTS, KNOT_LEVELS = 12, (0.02, 0.25, 0.5, 0.75, 0.98)


class Surface(NamedTuple):
    """The loss of each of n past cases, on a grid of some of the parameters."""

    #: The evenly spaced values of each of these parameters, by its position among all.
    axes: Mapping[int, Floats]
    #: The (n, *axes) losses, as shares of a typical case's score.
    losses: Floats
    #: The n values of each covariate.
    variables: Variables


@dataclass(frozen=True, eq=False)
class Search:
    """The search for the parameters that some surfaces cover. All are 0 in the plain fit.

    Surfaces that share a parameter have the same values of it.
    """

    surfaces: Sequence[Surface] = ()
    #: The storms of the surfaces' cases, one surface after the other. None without any surface.
    storms: Storms | None = None

    @cached_property
    def constant(self) -> Floats:
        """The parameters for all weather. Each in turn leaves 0 if that clearly gains."""
        chosen = np.zeros(N_PARAMETERS)
        # A history tells least about the share, so that is only tried after the others.
        for key in sorted(self.axes, key=lambda key: key == SHARE):
            fit = _Regression(self, [], chosen, [key])
            threshold = TRACK_THRESHOLD if key in (STRETCH, SHEAR) else CONSTANT_THRESHOLD
            if fit.storms.is_clear_gain(fit.losses(fit.prior)[0], fit.held_out, threshold):
                chosen = fit.solve()[0].clip(*self.bounds / self.steps) * self.steps
        return chosen

    def link(
        self, names: Sequence[str], predictors: Sequence[Predictor], places: Sequence[Basis]
    ) -> Link:
        """Return the link with those terms that clearly gain beside the ones taken before them.

        The named covariates of the forecast are tried first, all at once and as linear terms. Then
        comes each predictor, and last each term for the place.
        """
        constant = Link(self.constant[:N_LINKED], (), self.bounds[:, :N_LINKED])
        if self.storms is None:
            return constant
        linear = [basis for name in names for basis in self._linear_basis(name)]
        candidates = [(linear, LINK_THRESHOLD)]
        candidates += [(self._piecewise_basis(each), LINK_THRESHOLD) for each in predictors]
        # Within one storm, what differs between places is only that storm's track.
        candidates += [([basis], TRACK_THRESHOLD) for basis in places if self.storms.count > 1]
        keys = [key for key in self.axes if key < N_LINKED]
        chosen = _Regression(self, [], self.constant, keys)
        # Held out among few storms, any fit does badly, and may be too easy to beat. So new terms
        # must also beat the constant itself.
        of_constant = chosen.losses(chosen.prior)[0]
        for bases, threshold in candidates:
            tried = _Regression(self, [*chosen.bases, *bases], self.constant, keys)
            if bases and all(
                self.storms.is_clear_gain(rival, tried.held_out, threshold)
                for rival in (of_constant, chosen.held_out)
            ):
                chosen = tried
        return chosen.link() if chosen.bases else constant

    @cached_property
    def axes(self) -> dict[int, Floats]:
        """The scored values of each parameter, by its position."""
        return {key: axis for surface in self.surfaces for key, axis in surface.axes.items()}

    @cached_property
    def bounds(self) -> Floats:
        """The (2, n_parameters) lowest and highest scored values, or 0 where none was scored."""
        return np.transpose([self.axes.get(k, np.zeros(1))[[0, -1]] for k in range(N_PARAMETERS)])

    @cached_property
    def steps(self) -> Floats:
        """The distance between the scored values of each parameter, or 1 where none was scored."""
        return np.array([np.diff(self.axes.get(k, (0.0, 1.0)))[0] for k in range(N_PARAMETERS)])

    @cached_property
    def splines(self) -> dict[int, interpolate.CubicSpline]:
        """The splines that turn each parameter's value, in steps, into its grid points' weights."""
        return {
            key: interpolate.CubicSpline(
                axis / self.steps[key], np.eye(len(axis)), bc_type="natural"
            )
            for key, axis in self.axes.items()
        }

    def _known_values(self, name: str) -> Floats:
        values = np.concatenate([each.variables.get(name, []) for each in self.surfaces])
        return values[~np.isnan(values)]

    def _linear_basis(self, name: str) -> list[Basis]:
        known = self._known_values(name)
        return _basis(name, np.quantile(known, [0.01, 0.99]).round(4)) if len(known) else []

    def _piecewise_basis(self, predictor: Predictor) -> list[Basis]:
        if predictor.categories is not None:
            return _basis(predictor.name, np.arange(len(predictor.categories), dtype=float))
        known = self._known_values(predictor.name)
        are_few = len(np.unique(known)) <= MAX_KNOTS
        return _basis(predictor.name, known if are_few else np.quantile(known, KNOT_LEVELS))


def fit_links(
    size: Search,
    direction: Search,
    forecast_covariates: ForecastCovariates,
    predictors: Sequence[Predictor] = (),
    places: Sequence[Basis] = (),
) -> WeatherLinks:
    """Link the size and the direction of patterns to the weather, without and with predictors."""

    def link(used: Sequence[Predictor]) -> Link:
        return size.link(SCALAR_COVARIATES, used, places) + direction.link(BANDS, used, places)

    informed = link(predictors) if predictors else None
    if informed and {each.name for each in predictors}.isdisjoint(informed.names):
        informed = None
    return WeatherLinks(forecast_covariates, tuple(predictors), link([]), informed)


class _Regression:
    """The ridge regression of some parameters on some bases, which minimises the cases' losses.

    Its coefficients are (1 + n_knots, n_parameters), in steps of each parameter's grid. The first
    row is the intercept. The penalty draws that towards ``constant``, and the others towards 0.
    """

    def __init__(
        self, search: Search, bases: list[Basis], constant: Floats, keys: list[int]
    ) -> None:
        assert search.storms is not None
        self.search, self.storms, self.bases, self.keys = search, search.storms, bases, keys
        self.designs = [
            np.column_stack([np.ones(len(s.losses)), *(b.design(s.variables) for b in bases)])
            for s in search.surfaces
        ]
        self.sizes = [1, *(basis.size for basis in bases)]
        penalty = SMOOTHNESS_PENALTY if keys == [SMOOTHNESS] else PENALTY / self.storms.count**0.5
        # Each of many knots has few cases, so the full penalty would flatten a true effect.
        self.penalties = np.repeat(penalty / np.sqrt(self.sizes), self.sizes)[:, None]
        self.prior = np.zeros((sum(self.sizes), N_PARAMETERS))
        self.prior[0] = constant / search.steps

    def solve(self, used: Booleans | None = None) -> Floats:
        """Return the coefficients with the lowest penalised loss on the used cases, or on all."""
        design, coefficients = np.vstack(self.designs), self.prior.copy()
        weights = np.ones(len(design)) if used is None else used / max(used.mean(), 1e-12)

        def objective(free: Floats) -> tuple[float, Floats]:
            coefficients[:, self.keys] = free.reshape(len(coefficients), -1)
            change, (losses, slopes) = coefficients - self.prior, self.losses(coefficients)
            gradient = design.T @ (weights[:, None] * slopes) + 2 * self.penalties * change
            total = weights @ losses + (self.penalties * change**2).sum()
            return total, gradient[:, self.keys].ravel()

        options = {"maxfun": 60, "ftol": 1e-6, "gtol": 1e-5}
        start = self.prior[:, self.keys].ravel()
        best = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        coefficients[:, self.keys] = best.x.reshape(len(coefficients), -1)
        return coefficients

    @cached_property
    def held_out(self) -> Floats:
        """Each case's loss, with coefficients that were fitted to other storms."""
        return self.storms.held_out(lambda used: self.losses(self.solve(used))[0])

    def link(self) -> Link:
        """Return the link that is fitted to all cases."""
        coefficients = (self.solve() * self.search.steps)[:, :N_LINKED]
        intercept, *effects = np.split(coefficients, np.cumsum(self.sizes)[:-1])
        terms = tuple(
            Term(basis, each.reshape(*basis.shape, -1))
            for basis, each in zip(self.bases, effects, strict=True)
        )
        return Link(intercept[0], terms, self.search.bounds[:, :N_LINKED])

    def losses(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return all n cases' shares of the score, and their (n, n_parameters) slopes."""
        losses, slopes = [], []
        for surface, design in zip(self.search.surfaces, self.designs, strict=True):
            values, derivatives = _interpolate(surface, self.search.splines, design @ coefficients)
            losses.append(values / len(design))
            slopes.append(derivatives / len(design))
        return np.concatenate(losses), np.concatenate(slopes)


def _interpolate(
    surface: Surface, splines: Mapping[int, interpolate.CubicSpline], parameters: Floats
) -> tuple[Floats, Floats]:
    """Return each case's loss at its own parameters, and the slopes there.

    The parameters are (n, n_parameters), in steps. Beyond the scored values the loss is flat.
    """
    losses, partial = surface.losses, dict[int, Floats]()
    for key in surface.axes:
        spline = splines[key]
        at = parameters[:, key].clip(spline.x[0], spline.x[-1])
        is_inside, weights = at == parameters[:, key], spline(at)
        partial = {other: _contract(weights, each) for other, each in partial.items()}
        partial[key] = _contract(spline(at, 1) * is_inside[:, None], losses)
        losses = _contract(weights, losses)
    slopes = np.zeros(parameters.shape)
    slopes[:, list(partial)] = np.column_stack(list(partial.values()))
    return losses, slopes


def _contract(weights: Floats, table: Floats) -> Floats:
    """Return each case's weighted sum over the first axis of its table."""
    return np.einsum("nk,nk...->n...", weights, table)


def _basis(name: str, knots: Floats) -> list[Basis]:
    """Return a list of the basis with these knots, which is empty if they do not differ."""
    knots = np.unique(knots)
    if len(knots) < 2 or np.ptp(knots) < 1e-6 * np.abs(knots).max():
        return []
    return [Basis((name,), (knots,))]
