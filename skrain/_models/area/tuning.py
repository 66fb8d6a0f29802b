"""Choose the spectrum of one vine, and its links to the weather, by score."""

import numpy as np

from skrain._core import Floats, progress_bar
from skrain._draw import SamplePool, choose_rows
from skrain._gaussian import (
    AXES,
    DIAGONALS,
    N_LINKED,
    SCALE,
    SHARE,
    SHEAR,
    STRETCH,
    STRETCHES,
    Hindcasts,
    LinkSearch,
    SpectralFilter,
    Summaries,
    Surface,
    Texture,
    WeatherLinks,
    has_directions,
    matrix_power,
    streakiness,
    stretches_of_time,
)
from skrain._labels import N_VALUES, History
from skrain._models.area.covariates import AreaCovariates

#: The values that are scored. The first is the log of the power of the variances of the modes
#: after the leading one, and the second the log of the number that divides those variances.
SCALES, SHARES = np.linspace(-0.25, 0.75, 5), np.linspace(-2.1, 2.1, 7)
MAX_CELLS, N_SAMPLES = 250_000, 3200


def tune_spectrum(
    history: History,
    correlation: Floats,
    rng: np.random.Generator,
    conditions: AreaCovariates | None,
    *,
    n_jobs: int | None,
    verbose: bool | None,
) -> tuple[Floats, WeatherLinks | None]:
    """The best parameters of a ``SpectralFilter`` for all weather, and links to any conditions."""
    history = history.at_most(MAX_CELLS // len(correlation), rng)
    rows, shape = history.rows[:, 0], history.shape
    groups, variables = rows, {}
    if conditions is not None:
        groups = stretches_of_time(conditions.timing, rows)
        variables = {name: values[rows] for name, values in conditions.variables.items()}
    cases = Hindcasts.of(history, groups, variables) if len(correlation) > 1 else None
    spreads, turns = list[Surface](), list[Surface]()
    n_candidates = len(SCALES) * len(SHARES) + 2 * len(STRETCHES)
    with progress_bar("Tuning by score", n_candidates, verbose=verbose) as advance:
        if cases is not None:
            noise = rng.standard_normal((N_SAMPLES, len(correlation)))
            pool = SamplePool.from_scores(noise @ matrix_power(correlation, 0.5))
            seeds = rng.integers(2**64, size=len(cases.groups), dtype=np.uint64)
            samples = pool.scores().astype(np.float32)[choose_rows(pool.strata(N_VALUES), seeds)]
            flat, spectral_filter = (
                samples.reshape(-1, len(correlation)),
                SpectralFilter.of(correlation, shape),
            )

            def score(axes: dict[int, Floats], texture: Summaries, start: Floats) -> Surface:
                def sample(parameters: Floats) -> Floats:
                    matrix = spectral_filter.matrix(start + parameters[:N_LINKED])
                    return (flat @ matrix.astype(np.float32)).reshape(samples.shape)

                return cases.surface(axes, sample, texture, n_jobs=n_jobs, advance=advance)

            texture = Texture.on_grid(shape) if len(shape) > 1 else Texture.at_stations(correlation)
            spreads.append(score({SCALE: SCALES, SHARE: SHARES}, texture, np.zeros(N_LINKED)))
        spread = LinkSearch(spreads, N_LINKED)
        if conditions is None:
            return spread.constant, None
        if spreads and variables and has_directions(shape):
            for key, lags in (STRETCH, AXES), (SHEAR, DIAGONALS):
                turns.append(score({key: STRETCHES}, streakiness(shape, lags), spread.constant))
        direction = LinkSearch(turns, N_LINKED)
        weather = WeatherLinks.fit(
            spread, direction, conditions.forecast_covariates, conditions.predictors
        )
    return spread.constant, weather.relative_to(spread.constant)
