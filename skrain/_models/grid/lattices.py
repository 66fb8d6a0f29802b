"""Draw lattices from a grid's history. A lattice is a small square of evenly spaced cells.

A whole grid is too large to fit to. Lattices at several spacings show its dependence at all scales.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skrain._core import Floats, Integers
from skrain._labels import MIN_RAINY_CASES, History, Spacing, is_rainy

#: The number of lattices that a fit draws at each spacing.
N_LATTICES = 1500
#: A lattice's cells are at most so many cells apart. It then spans lags six times as long.
MAX_SPACING = 32


@dataclass(frozen=True, eq=False)
class LatticeSampler:
    """A source of lattices at random places and times of a history on a grid."""

    history: History
    rng: np.random.Generator

    def draw(
        self, side: int, spacing: Spacing, count: int, among: Integers | None = None
    ) -> History:
        """Return up to ``count`` lattices, from where data exist and rain was forecast.

        A lattice has ``side`` cells each way, or as many as fit in the grid. ``among`` limits the
        choice to some rows of the history.
        """
        history = self.history
        (ny, nx), (dy, dx) = history.shape, spacing
        shape = min(side, (ny - 1) // dy + 1), min(side, (nx - 1) // dx + 1)
        among = np.arange(len(history)) if among is None else among
        places = len(among), ny - dy * (shape[0] - 1), nx - dx * (shape[1] - 1)
        tried = self.rng.choice(math.prod(places), min(math.prod(places), 15 * count), False)
        case, y, x = np.unravel_index(tried, places)
        within = np.add.outer(dy * nx * np.arange(shape[0]), dx * np.arange(shape[1])).ravel()
        rows, cells = among[case, None], (y * nx + x)[:, None] + within

        known = (~np.isnan(history.observed[rows, cells])).mean(axis=1)
        usable = known >= 0.75 * known.max()
        if history.forecast is not None:
            rainy = usable & is_rainy(self._chance[rows, cells].mean(axis=1))
            usable = rainy if rainy.sum() >= MIN_RAINY_CASES else usable
        return history.cut(rows[usable][:count], cells[usable][:count], shape)

    @cached_property
    def _chance(self) -> Floats:
        """Each cell's forecast chance of rain."""
        history = self.history
        assert history.forecast is not None
        dry = np.nanmin(history.observed) + (history.resolution or 0) / 2
        chance = np.empty(history.observed.shape, np.float32)
        for batch in history.forecast.cases.batches():
            chance[batch] = (history.forecast.cases.rows(batch) > dry).mean(axis=-1)
        return chance


def spacings(history: History) -> list[Spacing]:
    """Return the spacings 1, 2, 4 and so on, one for each octave that the grid has room for."""
    widest = min(max((max(history.shape) - 1) // 3, 1), MAX_SPACING)
    return [(2**octave, 2**octave) for octave in range(widest.bit_length())]


def lattice_offsets(shape: tuple[int, ...], spacing: Spacing) -> Floats:
    """Return the (n_cells, 2) rows and columns of a lattice's cells, counted from its corner."""
    return np.indices(shape, float).reshape(2, -1).T * spacing
