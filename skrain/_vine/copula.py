"""A fitted vine copula over all locations of an area, and ways to sample it."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.stats import qmc

from skrain._core import Floats, count_threads
from skrain._vine.graph import VineGraph, build_graph
from skrain._vine.sampler import Sampler, build_sampler, draw_scores


@dataclass(frozen=True, eq=False)
class PicklesFieldsOnly:
    """The base of dataclasses whose cached properties are left out of a pickle.

    A pickle, and so a Pipeline's cache key, must not depend on what has been evaluated.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, eq=False)
class Vine(PicklesFieldsOnly):
    """A vine copula, with the compiled forms that are built from it on first use."""

    copula: pv.Vinecop
    #: Whether the likelihood g is a probability mass on intervals, or else a density at points.
    discrete: bool

    @cached_property
    def graph(self) -> VineGraph:
        """The vine as flat arrays, on which the likelihood is evaluated."""
        return build_graph(self.copula, discrete=self.discrete)

    @cached_property
    def sampler(self) -> Sampler:
        """The tables of the vine's pairs, through which many samples are drawn."""
        return build_sampler(self.graph, last_only=False)

    def draw(self, n_samples: int, rng: np.random.Generator) -> Floats:
        """Draw (n_samples, n_locations) normal scores through the pairs' tables."""
        scores = rng.standard_normal((self.copula.dim, n_samples), np.float32)
        draw_scores(self.sampler, scores, np.arange(len(scores)))
        return scores.T

    def sample(self, independent: Floats, n_jobs: int | None) -> Floats:
        """Turn (n, n_locations) independent uniform numbers into samples of the copula."""
        return self.copula.inverse_rosenblatt(
            np.asfortranarray(independent), num_threads=count_threads(n_jobs)
        )

    def sample_evenly(self, n_samples: int, seed: int, n_jobs: int | None) -> Floats:
        """Sample the copula with a scrambled Sobol sequence, so that rare cases get their share."""
        sequence = qmc.Sobol(self.copula.dim, seed=seed)
        points = sequence.random_base2(math.ceil(math.log2(n_samples)))[:n_samples]
        # The first columns are the most even, so they go to the locations that are drawn first.
        columns = np.argsort(self.copula.order[::-1])
        return self.sample(points[:, columns] + 2.0**-31, n_jobs)  # a point may be exactly 0
