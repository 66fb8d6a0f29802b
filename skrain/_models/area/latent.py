"""The latent fit: impute the censored values, choose the smoothness, and fit a continuous vine."""

from dataclasses import dataclass

import numpy as np
import pyvinecopulib as pv

from skrain._core import Floats, progress_bar
from skrain._gaussian import (
    N_LINKED,
    N_SWEEPS,
    SCALE,
    SHARE,
    SpectralFilter,
    WeatherLinks,
    impute_censored,
)
from skrain._labels import History
from skrain._models.area.tuning import AreaCovariates, tune_spectrum
from skrain._vine import GAUSSIAN_ONLY, grow_vine, refit_pairs

#: The default limit on the cases of a fit, which bounds its time.
MAX_CASES = 10_000


@dataclass(frozen=True, eq=False)
class LatentField:
    """The history as normal scores without ties."""

    #: (n_cases, n_locations), and their correlation. Both have the chosen smoothness.
    scores: Floats
    correlation: Floats
    smoothness: float
    contrast: float
    #: How the spectrum differs from that one with the weather.
    weather: WeatherLinks | None

    @classmethod
    def fit(
        cls,
        history: History,
        rng: np.random.Generator,
        *,
        reference: str = "climatology",
        tune: bool,
        conditions: AreaCovariates | None = None,
        n_jobs: int | None = None,
        verbose: bool | None,
    ) -> "LatentField":
        with progress_bar("Imputing censored values", N_SWEEPS, verbose=verbose) as advance:
            intervals = history.intervals(reference)
            scores, likely = impute_censored(*intervals, history.shape, rng, n_jobs, advance)
        spectrum: Floats = np.zeros(N_LINKED)
        weather = None
        if tune:
            spectrum, weather = tune_spectrum(
                history, likely, rng, conditions, n_jobs=n_jobs, verbose=verbose
            )
        spectral_filter = SpectralFilter.of(likely, (len(likely),))
        correlation, change = (
            spectral_filter.correlation(spectrum),
            spectral_filter.matrix(spectrum),
        )
        scores = scores @ change / np.sqrt(np.diag(change.T @ likely @ change))
        smoothness, contrast = np.exp([spectrum[SCALE], -spectrum[SHARE]]).tolist()
        return cls(scores, correlation, smoothness, contrast, weather)

    def to_vine(self, controls: pv.FitControlsVinecop) -> pv.Vinecop:
        """Gaussian pairs follow from the correlation. Other families are fitted to the scores."""
        vine = grow_vine(self.correlation, controls.trunc_lvl)
        if controls.family_set == GAUSSIAN_ONLY or controls.trunc_lvl == 0:
            return vine
        return refit_pairs(vine, self.scores, controls)
