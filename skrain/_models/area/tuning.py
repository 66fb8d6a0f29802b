"""Tune the spectrum of an area's correlation, and its links to the weather."""

import numpy as np

from skrain._core import Floats
from skrain._draw import SamplePool, choose_rows
from skrain._gaussian import N_LINKED, SCALE, SHARE, SpectralFilter, WeatherLinks, matrix_power
from skrain._labels import N_VALUES, History
from skrain._models.area.covariates import AreaCovariates
from skrain._models.tuning.search import Search, fit_links
from skrain._models.tuning.summaries import grid_texture, station_texture
from skrain._models.tuning.tuner import Hindcasts, Sampler, Trial, Tuner, direction_trials

#: The values that are scored. In the terms of ``SpectralFilter``, the scale is log s and the share
#: is −log c.
CANDIDATES = {SCALE: np.linspace(-0.25, 0.75, 5), SHARE: np.linspace(-2.1, 2.1, 7)}
#: The scored cases have at most so many values in all.
MAX_VALUES = 250_000
#: The size of the pool from which the members' samples are chosen.
POOL_SIZE = 3200


def tune_spectrum(
    tuner: Tuner,
    history: History,
    correlation: Floats,
    rng: np.random.Generator,
    covariates: AreaCovariates | None,
) -> tuple[Floats, WeatherLinks | None]:
    """Return the parameters of a ``SpectralFilter`` for all weather, and links to any covariates.

    The links give each case's departure from those parameters.
    """
    history = history.at_most(MAX_VALUES // len(correlation), rng)
    rows, shape = history.rows[:, 0], history.shape
    variables = {name: of[rows] for name, of in covariates.variables.items()} if covariates else {}
    size = direction = Search()
    if len(correlation) > 1 and (cases := Hindcasts.of(history, rows, variables)):
        sample = _sampler(correlation, shape, len(cases.rows), rng)
        texture = grid_texture(shape) if len(shape) > 1 else station_texture(correlation)
        size = tuner.search("spectrum", [Trial(cases, CANDIDATES, sample, texture)])
        if variables:
            trials = direction_trials(cases, shape, sample, size.constant)
            direction = tuner.search("direction", trials)
    constant = size.constant[:N_LINKED]
    if covariates is None:
        return constant, None
    weather = fit_links(size, direction, covariates.forecast_covariates, covariates.predictors)
    return constant, weather.relative_to(constant)


def _sampler(
    correlation: Floats, shape: tuple[int, ...], n_cases: int, rng: np.random.Generator
) -> Sampler:
    """Return the sampler that filters samples from a pool, as the fitted model will."""
    noise = rng.standard_normal((POOL_SIZE, len(correlation)))
    pool = SamplePool.from_scores(noise @ matrix_power(correlation, 0.5))
    seeds = rng.integers(2**64, size=n_cases, dtype=np.uint64)
    samples = pool.scores().astype(np.float32)[choose_rows(pool.strata(N_VALUES), seeds).ravel()]
    spectral_filter = SpectralFilter.of(correlation, shape)

    def sample(parameters: Floats) -> Floats:
        matrix = spectral_filter.matrix(parameters[:N_LINKED]).astype(np.float32)
        return (samples @ matrix).reshape(n_cases, N_VALUES, -1)

    return sample
