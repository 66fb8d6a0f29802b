"""What the fits on stations and on grids share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr
from sklearn.pipeline import make_pipeline

from skrain._core import progress_bar
from skrain.calibration import C3QuantileRegressor
from skrain.io import Stack, blaming, check_memory
from skrain.workflows._predictor import N_CONVERTED, as_quantiles
from skrain.workflows._predictor_files import PredictorFiles, with_predictors

#: The most values that a fit is given, and the side to which a larger grid is cut.
FORECAST_ROOM, OBSERVED_ROOM = (2**28, 256), (2**26, 512)


class Settings(NamedTuple):
    """The options of a fit, once they are checked."""

    method: str
    calibrate: bool
    #: By variable, with the rain first.
    resolutions: dict[str, float | None]
    sampling: str
    tails: str
    seed: int
    n_jobs: int
    verbose: bool | None
    #: The names of the predictors, and what opens them for some rain.
    predictors: list[str]
    open_predictors: Callable[[Stack], list[PredictorFiles]]

    @property
    def rain_resolution(self) -> Any:
        return next(iter(self.resolutions.values()))

    @property
    def shared(self) -> dict[str, Any]:
        return {"n_jobs": self.n_jobs, "random_state": self.seed}

    def with_what(self, forecast: Stack | None) -> str:
        """The end of the sentence that says what was fitted."""
        if forecast is None:
            return ""
        if self.calibrate:
            return f", calibrated on {len(forecast):,} step(s) of raw members"
        return ", with their forecasts"


def fit_steps(steps: list[Any], observed: Stack, forecast: Stack | None, settings: Settings) -> Any:
    """One estimator or a pipeline, behind the calibration if that is wanted."""
    if settings.calibrate:
        steps = [
            C3QuantileRegressor(
                resolution=settings.rain_resolution, verbose=settings.verbose, **settings.shared
            ),
            *steps,
        ]
    model = make_pipeline(*steps) if len(steps) > 1 else steps[0]
    with progress_bar("Reading the history", verbose=settings.verbose):
        data = [
            _load(stack, as_it_is=settings.calibrate) for stack in (forecast, observed) if stack
        ]
        if settings.predictors:
            predictors = settings.open_predictors(forecast or observed)
            data[0] = with_predictors(data[0], predictors, must_have=True)
    if observed.further and forecast is not None and not forecast.further:
        data[0] = data[0].expand_dims(variable=[observed.places.name])
    with progress_bar("Fitting", verbose=settings.verbose), blaming(observed.source):
        return model.fit(*data)


def depth_of(stack: Stack) -> int:
    """The most values that a cell has on its way to quantiles."""
    is_converted = stack.kind in ("member", "threshold")
    return max(stack.n_levels, N_CONVERTED) if is_converted else stack.n_levels


def _load(stack: Stack, *, as_it_is: bool) -> xr.DataArray:
    n_values = len(stack) * stack.step_size // stack.n_levels * depth_of(stack)
    check_memory(stack.source, 2 * n_values * stack.places.dtype.itemsize, "a fit on it")
    with blaming(stack.source):
        data = stack.to_array().load()
        return data if as_it_is else as_quantiles(data)
