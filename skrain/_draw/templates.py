"""Rank templates: N samples of a copula that between them cover it evenly.

N independent samples leave gaps and clumps, which cost as much skill as a wrong correlation. So a
large pool of samples is sorted by three numbers: the *amplitude* of the leading mode, the *size* of
what remains, and that remainder's *direction* in the next two modes. A case takes one sample from
each of N strata of amplitude, and steps through size and direction on a randomly shifted lattice.
Every sample of the pool is equally likely to be taken.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from skrain._core import Floats, Integers, Seeds, kernel
from skrain._draw.drawing import midpoint_levels
from skrain._draw.ranking import rank_last_axis, rank_samples
from skrain._draw.seeds import random_order, uniform
from skrain._draw.strata import Samples

POOL_SIZE = 8000
N_SIZES = 16
#: Irrational steps that keep members of similar amplitude apart in size and in direction.
SIZE_STEP, DIRECTION_STEP = (5**0.5 - 1) / 2, 2**0.5 - 1


@dataclass(frozen=True, eq=False)
class SamplePool:
    """A pool of samples of a copula, in ascending order of the leading mode's amplitude."""

    #: (n_samples, n_locations) ranks within the pool, so that no two samples tie.
    ranks: Integers
    #: Each sample's sum of squares without the leading mode, and its angle in the next two modes.
    sizes: Floats
    directions: Floats

    @classmethod
    def from_scores(cls, scores: Floats) -> "SamplePool":
        """Sort samples that are given as (n_samples, n_locations) normal scores."""
        modes = np.linalg.eigh(scores.T @ scores)[1][:, :-4:-1]
        modes = modes * np.sign(modes[np.abs(modes).argmax(axis=0), range(modes.shape[1])])
        weights = np.pad(scores @ modes, ((0, 0), (0, 3 - modes.shape[1])))
        order = np.argsort(weights[:, 0])
        scores, (amplitude, second, third) = scores[order], weights[order].T
        ranks = np.ascontiguousarray(rank_samples(scores[None])[0].T)
        return cls(ranks, (scores**2).sum(axis=1) - amplitude**2, np.arctan2(third, second))

    def strata(self, n_members: int) -> Integers:
        """Return the pool's rows in an array with the axes (amplitude, size, direction).

        The few rows that do not fit are left out evenly.
        """
        n_sizes = min(N_SIZES, max(int((len(self.ranks) / n_members) ** 0.5), 1))
        n_directions = max(len(self.ranks) // (n_members * n_sizes), 1)
        count = n_members * n_sizes * n_directions
        rows = ((np.arange(count) + 0.5) * len(self.ranks) / count).astype(np.int64)
        for sort_key, shape in ((self.sizes, (-1,)), (self.directions, (n_sizes, -1))):
            rows = rows.reshape(n_members, *shape)
            rows = np.take_along_axis(rows, sort_key[rows].argsort(axis=-1), axis=-1)
        return rows

    def templates(self, strata: Integers, seeds: Seeds) -> Samples:
        """Return N samples in random order for each of n seeds, of shape (n, n_locations, N)."""
        rows = choose_rows(strata, seeds)
        if len(strata) == len(self.ranks):  # every sample is taken, so their ranks stand
            ranks = _take(self.ranks, rows)
            return Samples(ranks, self._score_of_rank[ranks], self.evenness)
        scores = _take(self._scores_float32, rows)
        return Samples(rank_last_axis(scores), scores, self.evenness)

    def scores(self) -> Floats:
        """Return the (n_samples, n_locations) normal scores of the ranks."""
        return special.ndtri(midpoint_levels(len(self.ranks)))[self.ranks]

    def __getstate__(self) -> dict[str, Any]:
        return {"ranks": self.ranks, "sizes": self.sizes, "directions": self.directions}

    @cached_property
    def evenness(self) -> Floats:
        """The share of each location's variance that a case's samples cover evenly.

        That is what the leading mode's amplitude and the direction in the next two modes explain.
        """
        even = np.array([self._score_of_rank, np.cos(self.directions), np.sin(self.directions)])
        explained = (even @ self._scores_float32) ** 2 / ((even**2).sum(axis=1)[:, None] + 1e-9)
        return explained.sum(axis=0) / ((even[0] ** 2).sum() + 1e-9)

    @cached_property
    def _score_of_rank(self) -> Floats:
        return special.ndtri(midpoint_levels(len(self.ranks))).astype(np.float32)

    @cached_property
    def _scores_float32(self) -> Floats:
        return self._score_of_rank[self.ranks]


@kernel
def _take(samples: Floats | Integers, rows: Integers) -> Any:
    """Return the (n, n_locations, N) samples that lie in (n, N) rows of the pool."""
    taken = np.empty((len(rows), samples.shape[1], rows.shape[1]), samples.dtype)
    for case in range(len(rows)):
        for location in range(samples.shape[1]):
            for member in range(rows.shape[1]):
                taken[case, location, member] = samples[np.uintp(rows[case, member]), location]
    return taken


@kernel
def choose_rows(strata: Integers, seeds: Seeds) -> Integers:
    """Return for each seed the pool's rows of N samples, one a stratum, in random order."""
    n_members, n_sizes, n_directions = strata.shape
    rows = np.empty((len(seeds), n_members), np.int64)
    for case, seed in enumerate(seeds):
        first_size, first_direction = uniform(seed, 1), uniform(seed, 2)
        for member, stratum in enumerate(random_order(seed, 0, n_members)):
            # Jitter within the lattice's spacing, so that two cases rarely share two samples.
            size = first_size + stratum * SIZE_STEP + uniform(seed, 3 + 2 * stratum) / n_sizes
            direction = (
                first_direction + stratum * DIRECTION_STEP + uniform(seed, 4 + 2 * stratum) / 8
            )
            by_direction = strata[stratum, int(size % 1 * n_sizes)]
            rows[case, member] = by_direction[int(direction % 1 * n_directions)]
    return rows
