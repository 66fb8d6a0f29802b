"""Which weather a dependence follows: the forecast's traits, predictors, and the place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skrain._core import Booleans, Floats
from skrain._gaussian.covariates import (
    BANDS,
    FORECAST_COVARIATES,
    SCALAR_COVARIATES,
    ForecastCovariates,
)
from skrain._gaussian.link_search import LinkSearch
from skrain._gaussian.links import Basis, Link, Variables
from skrain._labels import Predictor

#: A link gives these four. What the first two are is for each kind of model to say.
SCALE, SHARE, STRETCH, SHEAR = range(4)
N_LINKED = 4
#: The values of the last two that are scored.
STRETCHES = np.linspace(-1, 1, 5)
#: A predictor with more values than this has knots at these of its quantiles.
MAX_KNOTS, KNOT_LEVELS = 12, (0.02, 0.25, 0.5, 0.75, 0.98)


@dataclass(frozen=True, eq=False)
class WeatherLinks:
    """The links from the weather to the parameters of a dependence."""

    forecast_covariates: ForecastCovariates
    predictors: tuple[Predictor, ...]
    #: Without the predictors, and with them if they tell more.
    plain: Link
    informed: Link | None

    @classmethod
    def fit(
        cls,
        spread: LinkSearch,
        direction: LinkSearch,
        forecast_covariates: ForecastCovariates,
        predictors: Sequence[Predictor],
        places: Sequence[Basis] = (),
    ) -> "WeatherLinks":
        """The forecast is tried first, then each predictor, and last what is left to the place."""

        def select(named: Sequence[Predictor]) -> Link:
            first, second = (
                search.select(
                    [
                        [basis for name in names for basis in _linear(search, name)],
                        *(_piecewise(search, predictor) for predictor in named),
                        *([basis] for basis in places),
                    ]
                )
                for search, names in ((spread, SCALAR_COVARIATES), (direction, BANDS))
            )
            return _steered_part(first + second)

        informed = select(predictors) if predictors else None
        if informed and not {each.name for each in predictors} & set(informed.names):
            informed = None
        return cls(forecast_covariates, tuple(predictors), select([]), informed)

    def relative_to(self, origin: Floats) -> "WeatherLinks":
        informed = self.informed and self.informed.relative_to(origin)
        return replace(self, plain=self.plain.relative_to(origin), informed=informed)

    @property
    def names(self) -> list[str]:
        """The variables that either link follows."""
        return list(dict.fromkeys(self.plain.names + (self.informed or self.plain).names))

    @property
    def needs_forecast(self) -> bool:
        return not set(FORECAST_COVARIATES).isdisjoint(self.names)

    def parameters(self, variables: Variables, shape: tuple[int, ...]) -> Floats:
        """(*shape, 4) of them. Where a predictor is NaN, they are the plain link's."""
        parameters = np.broadcast_to(self.plain(variables), (*shape, N_LINKED))
        if self.informed is None:
            return parameters
        known = self.is_informed(variables, shape)[..., None]
        return np.where(known, self.informed(variables), parameters)

    def is_informed(self, variables: Variables, shape: tuple[int, ...]) -> Booleans:
        """Where the predictors are used."""
        known = np.full(shape, self.informed is not None)
        for predictor in self.predictors:
            known &= ~np.isnan(variables[predictor.name])
        return known


def _steered_part(link: Link) -> Link:
    terms = tuple(term._replace(effects=term.effects[..., :N_LINKED]) for term in link.terms)
    return Link(link.intercept[:N_LINKED], terms, link.bounds[:, :N_LINKED])


def _seen(search: LinkSearch, name: str) -> Floats:
    values = [each.variables[name] for each in search.surfaces if name in each.variables]
    joined = np.concatenate([np.empty(0), *values])
    return joined[~np.isnan(joined)]


def _basis(name: str, knots: Floats) -> list[Basis]:
    """None for a variable that does not vary."""
    knots = np.unique(knots)
    if len(knots) < 2 or np.ptp(knots) < 1e-6 * np.abs(knots).max():
        return []
    return [Basis((name,), (knots,))]


def _linear(search: LinkSearch, name: str) -> list[Basis]:
    seen = _seen(search, name)
    return _basis(name, np.quantile(seen, [0.01, 0.99]).round(4)) if len(seen) else []


def _piecewise(search: LinkSearch, predictor: Predictor) -> list[Basis]:
    seen = _seen(search, predictor.name)
    if predictor.categories is not None:
        return _basis(predictor.name, np.arange(len(predictor.categories), dtype=float))
    few = len(np.unique(seen)) <= MAX_KNOTS
    return _basis(predictor.name, seen if few else np.quantile(seen, KNOT_LEVELS))
