"""Conditioning sets: the small vines that draw a new cell from its neighbours.

Each level halves the spacing along one axis, which adds a line of cells between every two old
ones. These come in two phases: every other cell of the new lines, and then the rest. All cells of
a phase have the same stencil of cells drawn before them, and so share one vine.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyvinecopulib as pv

from skrain._core import Floats, Integers
from skrain._gaussian import GridCovariance, kriging_weights, select_neighbours
from skrain._labels import Spacing
from skrain._vine.conditional import conditional_vine, with_families
from skrain._vine.graph import VineGraph, build_graph
from skrain._vine.sampler import Sampler, build_sampler

N_PHASES = 2
#: How far a stencil reaches, in its level's spacing, and the side of the lattice that holds it.
REACH = 3
SIDE = 2 * REACH + 1


@dataclass(frozen=True, eq=False)
class Stencil:
    """A vine whose first variable is the new cell, and whose others are its neighbours."""

    #: (n_neighbours, 2), in the level's spacing.
    offsets: Integers
    vine: pv.Vinecop
    #: For Gaussian pairs the draw is simple kriging in normal scores: its standard deviation, then
    #: each neighbour's weight. None for other families.
    kriging: Floats | None

    @classmethod
    def gaussian(
        cls, model: GridCovariance, spacing: Spacing, axis: int, phase: int, size: int
    ) -> "Stencil":
        """The neighbours that explain the new cell best, with the model's correlations."""
        lattice = np.indices((SIDE, SIDE)).reshape(2, -1).T - REACH
        on_old_line, of_other_phase = lattice[:, axis] % 2 == 1, lattice[:, 1 - axis] % 2 == 1
        known = on_old_line | (of_other_phase & (phase == 1))
        places = np.vstack([(0, 0), lattice[known]])
        correlation = model.correlation(places * np.array(spacing, float))
        chosen = [0, *select_neighbours(correlation, size)]
        correlation = correlation[np.ix_(chosen, chosen)]
        weights, deviation = kriging_weights(correlation)
        vine = conditional_vine(correlation)
        return cls(places[chosen[1:]], vine, np.append(deviation, weights))

    def with_families(
        self,
        scores: Floats,
        model: GridCovariance,
        spacing: Spacing,
        controls: pv.FitControlsVinecop,
    ) -> "Stencil":
        """The same structure, with pairs fitted to (n, SIDE, SIDE) imputed normal scores."""
        places = np.vstack([(0, 0), self.offsets])
        scores = scores[:, *(places + REACH).T]
        wanted = model.correlation(places * np.array(spacing, float))
        return Stencil(self.offsets, with_families(self.vine, scores, wanted, controls), None)

    def kriging_for(self, model: GridCovariance, spacing: Spacing) -> Floats:
        """(..., 1 + n_neighbours) like ``kriging``, for another model or a stack of them."""
        places = np.vstack([(0, 0), self.offsets]) * np.array(spacing, float)
        weights, deviation = kriging_weights(model.correlation(places))
        return np.concatenate([deviation[..., None], weights], axis=-1)

    def residual_correlation(
        self, model: GridCovariance, spacing: Spacing, kriging: Floats, lag: tuple[int, int]
    ) -> Floats:
        """Between what that kriging leaves of two new cells at a lag in the level's spacing."""
        places = np.vstack([(0, 0), self.offsets])
        lags = (places[:, None] - places + lag) * np.array(spacing, float)
        contrast = np.concatenate([np.ones_like(kriging[..., :1]), -kriging[..., 1:]], axis=-1)
        covariance = np.vecdot(contrast, (model.at(lags) @ contrast[..., None])[..., 0])
        return np.clip(covariance / kriging[..., 0] ** 2, -0.99, 0.99)

    @cached_property
    def graph(self) -> VineGraph:
        return build_graph(self.vine, discrete=False)

    @cached_property
    def sampler(self) -> Sampler:
        return build_sampler(self.graph, last_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return {"offsets": self.offsets, "vine": self.vine, "kriging": self.kriging}
