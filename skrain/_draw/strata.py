"""Where a member lies within its stratum, given the copula's sample that ranks it.

A place's distribution is cut into N equally likely strata, and the member with the k-th smallest
normal score z gets stratum k. Its quantile level is::

    u = (k − 1 + Gₖ(z)) / N

Gₖ is the distribution function of the k-th smallest of the N scores. So u is uniform within the
stratum, which keeps each place's water and chances, and a very wet sample is high within its
stratum at all places at once, which keeps the chances of large totals.

For independent samples, Gₖ(z) is the Beta(k, N − k + 1) distribution function at Φ(z). Samples
that were chosen to cover the copula evenly vary less. Their scores are modelled as::

    zⱼ = √e sⱼ + √(1 − e) εⱼ

The common part sⱼ is drawn from the j-th of N strata of the normal distribution, εⱼ is independent
noise, and the evenness e is the share of the place's variance that the common part explains. The
number of scores above z is then a sum of independent Bernoulli variables, which gives Gₖ exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from skrain._core import Floats, Integers, inlined_kernel

#: Gₖ is tabulated for so many ranks from either end.
MAX_DEPTH = 16
#: The outer ranks of more samples than this have the same law, in terms of N (1 − Φ(z)).
MAX_SAMPLES = 64
#: The table reaches from −MAX_SCORE to MAX_SCORE, with so many columns for each unit.
MAX_SCORE, N_COLUMNS = 6, 32
#: The table's rows are for values of arccos(e) in so many equal steps, since the variance of the
#: number of scores above z is nearly proportional to that angle.
N_ANGLES = 16


class Samples(NamedTuple):
    """N samples of a copula at each place."""

    #: The samples' ranks and their normal scores, both of shape (..., N).
    ranks: Integers
    scores: Floats
    #: The evenness e, and the standard deviation of the normal scores. Both broadcast to (...).
    evenness: Floats | float = 0.0
    deviations: Floats | float = 1.0


def table_rows(evenness: Floats | float) -> Integers:
    """Return the row of :func:`outer_levels` for each evenness."""
    return np.rint(np.arcsin(np.clip(evenness, 0, 1)) / (np.pi / 2) * N_ANGLES).astype(np.uint32)


def outer_levels(n_members: int) -> Floats:
    """Tabulate the quantile level u by (evenness, rank, z), for the outer ranks at both ends."""
    beyond = _chances_beyond(n_members)
    outer = (np.arange(beyond.shape[1])[:, None] + beyond) / n_members
    n_lower = min(n_members // 2, MAX_DEPTH)
    return np.concatenate([outer[:, :n_lower, ::-1], 1 - outer[:, ::-1]], axis=1)


def _chances_beyond(n_members: int) -> Floats:
    """Tabulate the chance that the (d + 1)-th largest of N scores exceeds z, by (e, d, z)."""
    n = min(n_members, MAX_SAMPLES)
    scores = np.linspace(-MAX_SCORE, MAX_SCORE, 2 * MAX_SCORE * N_COLUMNS + 1)
    chance = np.minimum(special.ndtr(-scores) * n_members / n, 1 - 1e-12)
    # The common part is integrated over narrow cells, which each stratum takes its share of.
    edges = np.linspace(-MAX_SCORE - 1, MAX_SCORE + 1, 281)
    weights = np.diff(np.clip(n * special.ndtr(edges) - np.arange(n)[:, None], 0, 1))
    common, limit = (edges[1:, None] + edges[:-1, None]) / 2, special.ndtri(chance)
    above = np.array(
        [
            weights @ special.ndtr((np.sqrt(evenness) * common + limit) / np.sqrt(1 - evenness))
            for evenness in np.sin(np.arange(N_ANGLES) * np.pi / 2 / N_ANGLES)
        ]
    )
    above = np.minimum(above * n * chance / above.sum(axis=1, keepdims=True), 1)
    without_noise = np.clip(n * chance - np.arange(n)[:, None], 0, 1)
    above = np.concatenate([above, without_noise[None]])
    # Add one sample at a time to the chances that at least 0, 1, 2, … of them pass z.
    at_least = np.zeros((N_ANGLES + 1, min((n + 1) // 2, MAX_DEPTH) + 1, len(scores)))
    at_least[:, 0] = 1
    for sample in range(n):
        at_least[:, 1:] += above[:, sample, None] * (at_least[:, :-1] - at_least[:, 1:])
    return at_least[:, 1:]


@inlined_kernel
def position_of(score: float, rank: int, row: int, table: Floats, edges: Floats) -> float:
    """Return the position among the quantiles of a member with this normal score and rank.

    ``table`` has the positions of :func:`outer_levels`, and ``edges`` those of the strata's edges.
    """
    one, end = np.uint32(1), np.float32(table.shape[2] - 1.001)
    column = min(max((score + np.float32(MAX_SCORE)) * np.float32(N_COLUMNS), np.float32(0)), end)
    n_inner = len(edges) - 1 - table.shape[1]
    if n_inner and rank >= MAX_DEPTH:
        if rank < MAX_DEPTH + n_inner:
            # Strata this far inside are so narrow that any uniform number serves as well as Gₖ.
            digits, low = np.float32(16) * column, edges[np.uint32(rank)]
            return low + (digits - np.floor(digits)) * (edges[np.uint32(rank) + one] - low)
        rank -= n_inner
    left = np.uint32(column)
    low, high = table[row, np.uint32(rank), left], table[row, np.uint32(rank), left + one]
    return low + (column - np.float32(left)) * (high - low)
