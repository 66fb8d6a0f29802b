"""The value that the second step of the pipeline hands to the third."""

from dataclasses import dataclass

from skrain._core import Floats
from skrain._gaussian import WeatherLinks
from skrain._models import AreaCovariates, NetworkDependence
from skrain._vine import Vine
from skrain.marginals import MarginalCases


@dataclass(frozen=True, eq=False, repr=False)
class DependentCases:
    """Forecasts, with the marginal distributions and the vine that were learnt from the history.

    :meth:`.RVineDependence.transform` returns it, and :class:`.CopulaShuffle` takes it. It is
    immutable. ``len`` gives the number of cases.
    """

    _marginals: MarginalCases
    _vine: Vine | NetworkDependence
    _weather: WeatherLinks | None = None

    def __len__(self) -> int:
        return len(self._marginals)

    def _conditions(self) -> dict[str, Floats]:
        """What each case's dependence follows. Warns of a predictor that is missing."""
        weather, marginals = self._weather, self._marginals
        if weather is None:
            return {}
        forecast = marginals._forecast if weather.needs_forecast else None
        return AreaCovariates.of(
            marginals._cases, forecast, weather.forecast_covariates, weather.predictors
        ).variables

    def __repr__(self) -> str:
        if isinstance(self._vine, NetworkDependence):
            return f"DependentCases({self._marginals!r}, a network)"
        return f"DependentCases({self._marginals!r}, {self._vine.copula.trunc_lvl} trees)"
