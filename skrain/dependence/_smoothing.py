"""Choose how smooth the latent field is by the scores of the members that it gives.

Likelihood gives fields that are too rough for forecasting. It is ruled by the few roughest cases,
and both the forecast's own pattern and the ranking of only N samples add roughness of their own.
"""

import itertools

import numpy as np

from skrain._core.compiled import map_threads
from skrain._core.types import Floats
from skrain.dependence._correlation import from_modes, matrix_power
from skrain.dependence._templates import SamplePool
from skrain.dependence._trial import Trial, clearly_best, find_neighbours
from skrain.marginals._history import History

#: Powers of the variances of the modes after the first: above 1, small scales fade.
SMOOTHNESS = (1.0, 1.15, 1.3, 1.6)
#: Factors on those variances: above 1, the locations move together less.
CONTRAST = (1.0, 0.5, 0.7, 1.4, 2.0, 2.8)
MOST_CELLS = 250_000
N_SAMPLES = 3200


def reshape_spectrum(correlation: Floats, smoothness: float, contrast: float) -> Floats:
    """Give mode k > 1 the variance contrast · λ₂ (λₖ / λ₂)^smoothness."""
    values, modes = np.linalg.eigh(correlation)
    if len(values) > 1 and values[-2] > 0:
        values[:-1] = contrast * values[-2] * (values[:-1].clip(0) / values[-2]) ** smoothness
    return from_modes(values, modes)


def choose_spectrum(
    correlation: Floats, history: History, rng: np.random.Generator, n_jobs: int | None
) -> tuple[float, float]:
    """The smoothness and contrast that clearly score best, or else 1 and 1."""
    history = history.at_most(MOST_CELLS // len(correlation), rng)
    comparable = history.marginals._climatology.comparable
    trial = Trial.of(
        comparable(history.values()),
        comparable(history.fields),
        find_neighbours(correlation, history.marginals._locations.shape),
    )
    if trial is None:
        return 1.0, 1.0
    noise = rng.standard_normal((N_SAMPLES, len(correlation)))
    seeds = rng.integers(2**64, size=len(trial.values), dtype=np.uint64)

    def score(candidate: tuple[float, float]) -> Floats:
        root = matrix_power(reshape_spectrum(correlation, *candidate), 0.5)
        pool = SamplePool.from_scores(noise @ root)
        return trial.scores(pool.templates(pool.strata(trial.values.shape[-1]), seeds))

    candidates = list(itertools.product(SMOOTHNESS, CONTRAST))
    return clearly_best(candidates, [np.array(map_threads(score, candidates, n_jobs))])
