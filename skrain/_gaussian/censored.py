"""Censored data: stochastic EM for the correlation of a latent Gaussian field.

A tied value, above all a dry one, is censored. It only says that its normal score lies in an
interval. Gibbs sweeps draw the scores within their intervals, and in between the correlation is
estimated anew.
"""

import math

import numpy as np
from scipy import special

from skrain._core import Advance, Floats, batches, inner_kernel, map_threads
from skrain._gaussian.correlation import shrink_correlation
from skrain._gaussian.normal import normal_probability, normal_score

N_SWEEPS = 60


def impute_censored(
    lower: Floats,
    upper: Floats,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    n_jobs: int | None = None,
    advance: Advance = lambda amount: None,
) -> tuple[Floats, Floats]:
    """Impute normal scores within intervals of ranks, and return them and their correlation.

    The intervals have the shape (n_cases, n_locations), and ``shape`` is that of the locations. The
    correlation matrix is the mean of the estimates over the second half of the sweeps.
    """
    # Locations with one history are one variable. Sweeps could not find that out where it is dry.
    originals = _first_duplicates(lower, upper)
    distinct, copies = np.unique(originals, return_inverse=True)
    lower, upper = lower[:, distinct], upper[:, distinct]
    low, high = np.ascontiguousarray(special.ndtri([lower, upper]))
    # Starting equally far into all of a case's intervals is far better than a start for each.
    within = rng.uniform(0.001, 0.999, (len(lower), 1))
    scores = np.ascontiguousarray(special.ndtri(lower + within * (upper - lower)))
    n_informative = int(((lower > 0).any(axis=1)).sum())

    def estimate() -> Floats:
        return shrink_correlation((scores.T @ scores)[np.ix_(copies, copies)], shape, n_informative)

    correlation, mean = estimate(), np.zeros((len(originals), len(originals)))
    for sweep in range(N_SWEEPS):
        precision = np.linalg.inv(correlation[np.ix_(distinct, distinct)])
        _sweep_rows(scores, low, high, precision, rng, n_jobs)
        correlation = estimate()
        advance(1)
        if sweep >= N_SWEEPS // 2:
            mean += correlation
    mean = mean[np.ix_(originals, originals)] / mean[0, 0]
    return scores[:, copies], mean


def _first_duplicates(lower: Floats, upper: Floats) -> np.ndarray:
    """Return for each location the first one that has the same intervals in every case.

    A constant location is nobody's duplicate, since its intervals say nothing.
    """
    _, first, group = np.unique(upper, axis=1, return_index=True, return_inverse=True)
    return np.where(np.ptp(lower, axis=0) > 0, first[group], np.arange(len(group)))


def _sweep_rows(
    scores: Floats,
    low: Floats,
    high: Floats,
    precision: Floats,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> None:
    """Run one Gibbs sweep over each row of scores, in place and on several threads."""
    uniform, precision_scores = rng.random((len(scores), scores.shape[1] + 1)), scores @ precision
    map_threads(
        lambda b: _sweep(scores[b], precision_scores[b], low[b], high[b], precision, uniform[b]),
        batches(len(scores), scores.shape[1], 2**15),
        n_jobs,
    )


@inner_kernel
def _sweep(
    scores: Floats,
    precision_scores: Floats,
    low: Floats,
    high: Floats,
    precision: Floats,
    uniform: Floats,
) -> None:
    """Redraw each score given the others, and then shift all scores of the case together.

    With the precision matrix Q, the score zᵢ given the others is normal, truncated to its
    interval::

        mean = zᵢ − (Q z)ᵢ / Qᵢᵢ,    variance = 1 / Qᵢᵢ

    ``precision_scores`` holds Q z for each case, and is kept up to date from cell to cell.
    """
    n_cases, n_cells = scores.shape
    total_precision = precision.sum()
    for case in range(n_cases):
        z, precision_z = scores[case], precision_scores[case]
        for cell in range(n_cells):
            row = precision[cell]
            min_step, max_step = low[case, cell] - z[cell], high[case, cell] - z[cell]
            step = draw_step(precision_z[cell], row[cell], min_step, max_step, uniform[case, cell])
            z[cell] += step
            for other in range(n_cells):
                precision_z[other] += step * row[other]
        # Cell by cell, a dry field's mean would take thousands of sweeps to move.
        min_step, max_step = -math.inf, math.inf
        for cell in range(n_cells):
            min_step = max(min_step, low[case, cell] - z[cell])
            max_step = min(max_step, high[case, cell] - z[cell])
        step = draw_step(
            precision_z.sum(), total_precision, min_step, max_step, uniform[case, n_cells]
        )
        for cell in range(n_cells):
            z[cell] += step


@inner_kernel
def draw_step(
    precision_z: float, precision: float, min_step: float, max_step: float, uniform: float
) -> float:
    """Draw a step s between two limits, from a truncated normal distribution.

    Its log density is −precision_z s − precision s² / 2, up to a constant. The uniform number is
    the probability at which the distribution is inverted.
    """
    mean, scale = -precision_z / precision, math.sqrt(precision)
    a, b = (min_step - mean) * scale, (max_step - mean) * scale
    # The distribution function is accurate in the lower tail only.
    sign = -1.0 if a > 0 else 1.0
    start, end = normal_probability(sign * a), normal_probability(sign * b)
    probability = min(max(start + uniform * (end - start), 1e-300), 1 - 1e-16)
    return min(max(mean + sign * normal_score(probability) / scale, min_step), max_step)
