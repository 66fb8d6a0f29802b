"""Link functions, which give the parameters of a dependence from the weather's covariates v.

A link has the form::

    θ(v) = θ₀ + Σⱼ fⱼ(vⱼ)

Each term fⱼ is linear between a few knots. A covariate is a property of the forecast, a predictor
that the user has named, or the place.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import interpolate

from skrain._core import Booleans, Floats
from skrain._gaussian.covariates import FORECAST_COVARIATES, ForecastCovariates
from skrain._labels import Predictor

#: The positions of the four parameters in θ. The scale sets the size of small patterns, and the
#: share the weight of wide ones; each kind of model says exactly how. The stretch draws patterns
#: out along a grid's axes, and the shear along its diagonals.
SCALE, SHARE, STRETCH, SHEAR = range(4)
N_LINKED = 4
#: The values of some covariates, by name.
Variables = Mapping[str, Floats]


class Basis(NamedTuple):
    """The hat functions of one covariate, or their products for two covariates."""

    names: tuple[str, ...]
    #: The ascending knots of each covariate. Beyond the outer ones, an effect stays as it is.
    knots: tuple[Floats, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of knots of each covariate."""
        return tuple(map(len, self.knots))

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return math.prod(self.shape)

    def interpolate(self, at_knots: Floats, variables: Variables) -> Floats:
        """Interpolate (*knots, k) values to (*covariates' shape, k), with 0 where one is NaN."""
        clipped = [
            np.clip(variables[name], knots[0], knots[-1])
            for name, knots in zip(self.names, self.knots, strict=True)
        ]
        if len(clipped) == 1:
            columns = [np.interp(clipped[0], self.knots[0], column) for column in at_knots.T]
            return np.nan_to_num(np.stack(columns, axis=-1))
        points = np.stack(np.broadcast_arrays(*clipped), axis=-1, dtype=float)
        values = interpolate.interpn(self.knots, at_knots, points, bounds_error=False)
        return np.nan_to_num(values.reshape(*points.shape[:-1], -1))

    def design(self, variables: Variables) -> Floats:
        """Return the (n, size) design matrix, which has each basis function at each of n cases."""
        return self.interpolate(np.eye(self.size).reshape(*self.shape, -1), variables)


class Term(NamedTuple):
    """One term fⱼ of a link function."""

    basis: Basis
    #: The (*knots, 4) values of the term at its knots.
    effects: Floats


@dataclass(frozen=True, eq=False)
class Link:
    """A link function θ(v)."""

    intercept: Floats
    terms: tuple[Term, ...]
    #: The (2, 4) lowest and highest values that the tuner scored. θ is clipped to these.
    bounds: Floats

    @property
    def names(self) -> list[str]:
        """The covariates that the link follows."""
        return list(dict.fromkeys(name for term in self.terms for name in term.basis.names))

    def __call__(self, variables: Variables) -> Floats:
        """Return the parameters for these covariates, along a last axis."""
        effects = (term.basis.interpolate(term.effects, variables) for term in self.terms)
        return np.clip(sum(effects, self.intercept), *self.bounds)

    def __add__(self, other: "Link") -> "Link":
        """Combine two links that set different parameters."""
        terms = self.terms + other.terms
        return Link(self.intercept + other.intercept, terms, self.bounds + other.bounds)

    def relative_to(self, origin: Floats) -> "Link":
        """Return the link that gives θ(v) − origin."""
        return replace(self, intercept=self.intercept - origin, bounds=self.bounds - origin)


@dataclass(frozen=True, eq=False)
class WeatherLinks:
    """The links from the weather to the parameters of a dependence."""

    forecast_covariates: ForecastCovariates
    predictors: tuple[Predictor, ...]
    #: The link that needs no predictor.
    plain: Link
    #: The link that also follows predictors, or None if no predictor was found to help.
    informed: Link | None

    def relative_to(self, origin: Floats) -> "WeatherLinks":
        """Return the links that give the parameters' departures from an origin."""
        informed = self.informed and self.informed.relative_to(origin)
        return replace(self, plain=self.plain.relative_to(origin), informed=informed)

    @property
    def names(self) -> list[str]:
        """The covariates that either link follows."""
        return list(dict.fromkeys(self.plain.names + (self.informed or self.plain).names))

    @property
    def needs_forecast(self) -> bool:
        """Whether either link follows a property of the forecast."""
        return not set(FORECAST_COVARIATES).isdisjoint(self.names)

    def parameters(self, variables: Variables, shape: tuple[int, ...]) -> Floats:
        """Return the (*shape, 4) parameters. Where a predictor is NaN, the plain link is used."""
        parameters = np.broadcast_to(self.plain(variables), (*shape, N_LINKED))
        if self.informed is None:
            return parameters
        known = self.is_informed(variables, shape)[..., None]
        return np.where(known, self.informed(variables), parameters)

    def is_informed(self, variables: Variables, shape: tuple[int, ...]) -> Booleans:
        """Return where the link with predictors applies, which needs all of them to be known."""
        known = np.full(shape, self.informed is not None)
        for predictor in self.predictors:
            known &= ~np.isnan(variables[predictor.name])
        return known
