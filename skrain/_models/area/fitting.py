"""Fit the vine of an area: to imputed normal scores, or to the discrete values as published."""

from dataclasses import dataclass

import numpy as np
import pyvinecopulib as pv

from skrain._core import Data, Floats, progress_bar
from skrain._gaussian import (
    N_LINKED,
    N_SWEEPS,
    SCALE,
    SHARE,
    ForecastCovariates,
    SpectralFilter,
    WeatherLinks,
    impute_censored,
)
from skrain._labels import History, Predictor, Timing
from skrain._models.area.covariates import AreaCovariates
from skrain._models.area.model import AreaModel
from skrain._models.area.tuning import tune_spectrum
from skrain._models.base import Fit, FitSettings
from skrain._models.inputs import ModelInput
from skrain._models.tuning.tuner import Tuner
from skrain._vine import GAUSSIAN_ONLY, Vine, fit_discrete, grow_vine, refit_pairs

#: The default limit on the cases of a fit, which bounds its time.
MAX_CASES = 10_000


def fit_area(data: ModelInput, y: Data, settings: FitSettings) -> Fit:
    """Fit one vine to the observations ``y``, or without those to the cases themselves."""
    controls = settings.controls(data.cases.locations.size - 1)
    if settings.method == "discrete" or controls.trunc_lvl == 0:
        settings.refuse_predictors()
    rng, verbose = np.random.default_rng(settings.seed), settings.verbose
    whole, climatology = data.history(y), data.require_climatology()
    is_discrete = climatology.resolution is not None
    if settings.method != "latent":
        history = whole.for_one_vine(complete=True).at_most(settings.max_samples, rng)
        with progress_bar("Fitting the pairs", verbose=verbose):
            intervals, merge = history.intervals(data.reference), settings.method == "merged"
            copula = fit_discrete(*intervals, controls, discrete=is_discrete, merge=merge)
        model = AreaModel(data.cases.shape, climatology, Vine(copula, is_discrete))
        return Fit(model, len(history), whole.n_incomplete)

    history = whole.for_one_vine().where_rain_was_forecast().at_most(settings.max_samples, rng)
    covariates = None
    if settings.follow_weather and controls.trunc_lvl > 0:
        predictors = [Predictor.of(data.cases, name) for name in settings.predictors]
        of_forecast = ForecastCovariates.fit(whole.observed, whole.resolution)
        covariates = AreaCovariates.of(
            data.cases, data.forecast, of_forecast, predictors, warn=False
        )
    latent = LatentField.fit(
        history,
        rng,
        reference=data.reference,
        tune=settings.tune or bool(settings.predictors),
        timing=data.cases.timing,
        covariates=covariates,
        n_jobs=settings.n_jobs,
        verbose=verbose,
    )
    with progress_bar("Fitting the pairs", verbose=verbose):
        vine = Vine(latent.to_vine(controls), is_discrete)
    model = AreaModel(
        data.cases.shape, climatology, vine, latent.weather, latent.smoothness, latent.contrast
    )
    return Fit(model, len(history), whole.n_incomplete)


@dataclass(frozen=True, eq=False)
class LatentField:
    """The history as normal scores without ties, with the correlation that the tuner chose."""

    #: The (n_cases, n_locations) scores and their correlation. Both have the chosen smoothness.
    scores: Floats
    correlation: Floats
    smoothness: float
    contrast: float
    #: How the spectrum departs from the chosen one as the weather changes.
    weather: WeatherLinks | None

    @classmethod
    def fit(
        cls,
        history: History,
        rng: np.random.Generator,
        *,
        reference: str = "climatology",
        tune: bool,
        timing: Timing | None = None,
        covariates: AreaCovariates | None = None,
        n_jobs: int | None = None,
        verbose: bool | None,
    ) -> "LatentField":
        """Impute the tied values, and then tune the spectrum of their correlation if asked."""
        with progress_bar("Imputing censored values", N_SWEEPS, verbose=verbose) as advance:
            intervals = history.intervals(reference)
            scores, likely = impute_censored(*intervals, history.shape, rng, n_jobs, advance)
        spectrum: Floats = np.zeros(N_LINKED)
        weather = None
        if tune:
            if timing is None and history.forecast is not None:
                timing = history.forecast.cases.timing
            tuner = Tuner(timing, n_jobs, verbose)
            spectrum, weather = tune_spectrum(tuner, history, likely, rng, covariates)
        spectral_filter = SpectralFilter.of(likely, (len(likely),))
        correlation, change = (
            spectral_filter.correlation(spectrum),
            spectral_filter.matrix(spectrum),
        )
        scores = scores @ change / np.sqrt(np.diag(change.T @ likely @ change))
        smoothness, contrast = np.exp([spectrum[SCALE], -spectrum[SHARE]]).tolist()
        return cls(scores, correlation, smoothness, contrast, weather)

    def to_vine(self, controls: pv.FitControlsVinecop) -> pv.Vinecop:
        """Build the vine: Gaussian pairs from the correlation, and others from the scores."""
        vine = grow_vine(self.correlation, controls.trunc_lvl)
        if controls.family_set == GAUSSIAN_ONLY or controls.trunc_lvl == 0:
            return vine
        return refit_pairs(vine, self.scores, controls)
