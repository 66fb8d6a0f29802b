"""The covariates that an area's dependence may follow, with one value for each case."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skrain._core import Floats
from skrain._gaussian import ForecastCovariates
from skrain._labels import Cases, Forecast, Predictor


@dataclass(frozen=True, eq=False)
class AreaCovariates:
    """The variables that a dependence may follow, with one value for each case."""

    forecast_covariates: ForecastCovariates
    predictors: Sequence[Predictor]
    variables: dict[str, Floats]

    @classmethod
    def of(
        cls,
        cases: Cases,
        forecast: Forecast | None,
        forecast_covariates: ForecastCovariates,
        predictors: Sequence[Predictor],
        *,
        warn: bool = True,
    ) -> "AreaCovariates":
        """Read the predictors and summarise the forecast. ``warn`` reports a missing predictor."""
        variables = {each.name: _of_area(each, each.read(cases, warn=warn)) for each in predictors}
        if forecast is not None:
            ny, nx = cases.shape if len(cases.shape) == 2 else (1, cases.locations.size)
            moments = (forecast_covariates.of_cells(forecast, batch) for batch in cases.batches())
            parts = [
                forecast_covariates.around(m.reshape(-1, ny, nx, 3), max(ny, nx), 0)
                for m in moments
            ]
            variables |= {
                name: np.concatenate([p[name][:, 0, 0] for p in parts]) for name in parts[0]
            }
        return cls(forecast_covariates, predictors, variables)


def _of_area(predictor: Predictor, values: Floats) -> Floats:
    """Reduce a predictor to its mean over the locations, or to its commonest category."""
    known = ~np.isnan(values)
    count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    if predictor.categories is None:
        return np.nansum(values, axis=1, dtype=float) / count
    counts = [(values == code).sum(axis=1) for code in range(len(predictor.categories))]
    return np.argmax(counts, axis=0) + 0 * count
