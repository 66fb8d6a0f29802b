"""The normal noise, and the lattices' random shifts, from which a run's fields are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from scipy import special

from skrain._core import N_LANES, Floats, Integers, Seeds, inner_kernel, kernel, load, store
from skrain._draw import midpoint_levels, mix_one, random_order
from skrain._vine.footprints import MARGIN, Box, Patch, position

#: Earlier steps that would add less than this to a cell's variance are left out.
MIN_VARIANCE = 1e-3
#: The noise of a step takes in at most so many earlier steps.
MAX_MEMORY = 4096
#: A larger exponent would give correlations that no ARMA(1, 1) series has.
MAX_DECAY_EXPONENT = 2.0
TABLE_SIZE = 2**14


@dataclass(frozen=True, eq=False)
class CellNoise:
    """Noise as a function of the seed, the member, the resolution level, the step and the cell.

    So any part of a grid can be drawn alone, at any step. Along the steps the noise is an ARMA(1,
    1) series, written as a weighted sum of independent numbers of each step. With the persistence p
    and the decay exponent κ, its correlation at a lag of n ≥ 1 steps is::

        ρ(n) = p^(1 + κ (n − 1))
    """

    seed: int
    #: p, for each resolution level and the top.
    persistence: Floats
    #: κ, from 1, which gives AR(1), to ``MAX_DECAY_EXPONENT``.
    decay_exponent: float = 1.0

    def shifts(self, groups: range, level: int) -> Seeds:
        """Return each group's random shifts of a lattice, as :func:`copy_old_cells` reads them."""
        return _streams(np.uint64(self.seed % 2**64), level, groups.start, groups.stop)

    def fill(self, patch: Patch, groups: range, level: int, step: int, box: Box, axis: int) -> None:
        """Write noise to the box's new lines along an axis, or to all its cells if that is -1."""
        weights = _moving_average_weights(
            float(self.persistence[level]), self.decay_exponent, max(step, 0)
        )
        # A group's shifts are the seed of its stream of noise too.
        _fill(patch, self.shifts(groups, level), step, weights, box, axis, _normal_table())


@lru_cache(256)
def _moving_average_weights(lag_one: float, decay_exponent: float, step: int) -> Floats:
    """Return the weights on the independent numbers of this step and of each step before it.

    The innovations algorithm gives the series as xₜ = φ xₜ₋₁ + cₜ eₜ + dₜ eₜ₋₁. The squared weights
    sum to ½, since each e is the difference of two standard normal numbers.
    """
    lag_one = float(np.clip(lag_one, -0.9999, 0.9999))
    decay = lag_one * abs(lag_one) ** (decay_exponent - 1)
    variance, covariance = 1 + decay**2 - 2 * decay * lag_one, lag_one - decay
    own, lagged = [1.0], [0.0]
    for _ in range(min(step, MAX_MEMORY)):
        lagged.append(covariance / own[-1])
        own.append((variance - lagged[-1] ** 2) ** 0.5)
    earlier = (decay * np.array(own[:-1]) + lagged[1:])[::-1]
    weights = np.append(own[-1], earlier * decay ** np.arange(len(earlier)))
    weights = weights[np.cumsum(weights[::-1] ** 2)[::-1] >= MIN_VARIANCE]
    return (weights / np.sqrt(2 * weights @ weights)).astype(np.float32)


@cache
def _normal_table() -> Floats:
    """Return normal quantiles in random order, with the first few repeated at the end."""
    quantiles = special.ndtri(midpoint_levels(TABLE_SIZE)).astype(np.float32)
    return np.resize(quantiles[random_order(np.uint64(0), 0, TABLE_SIZE)], TABLE_SIZE + N_LANES)


@kernel
def _streams(seed: np.uint64, level: int, first: int, stop: int) -> Seeds:
    """Return a seed for each of a range of groups, on one resolution level."""
    own = mix_one(seed, np.uint64(level))
    return np.array([mix_one(own, np.uint64(group)) for group in range(first, stop)])


@inner_kernel
def _fill(
    patch: Patch, streams: Seeds, step: int, weights: Floats, box: Box, axis: int, table: Floats
) -> None:
    """Write Σₖ weights[k] e(step − k) to the cells that :meth:`CellNoise.fill` names.

    A hash of the stream, the step and the cell picks two places in the table. The difference of the
    lanes read there is e.
    """
    by_row, by_column, mask = int(axis == 0), int(axis == 1), np.uint64(TABLE_SIZE - 1)
    values, left = patch.values, box.left | by_column
    for group in range(len(streams)):
        for y in range(box.top | by_row, box.bottom, 1 + by_row):
            for back in range(len(weights)):
                line = mix_one(mix_one(streams[group], np.uint64(step - back)), np.uint64(y))
                weight, at = weights[back], position(patch.extent, group, y, left)
                for x in range(left, box.right, 1 + by_column):
                    bits = mix_one(line, np.uint64(x))
                    first, second = bits & mask, (bits >> np.uint64(32)) & mask
                    own = weight * (load(table, first) - load(table, second))
                    store(values, at, own + load(values, at) if back else own)
                    at += (1 + by_column) * N_LANES


@dataclass(frozen=True, eq=False)
class GridNoise:
    """The noise of models saved in the formats 1 and 2, which is AR(1) along the steps.

    It comes from NumPy's generators, for a whole grid at once.
    """

    seed: int
    persistence: Floats
    shape: tuple[int, ...]
    #: The axis that each resolution level halves.
    axes: Sequence[int]
    #: The last step that will be asked for. Until then, each group's latest noise is kept.
    last_step: int
    _kept: dict[int, tuple[int, list[Floats]]] = field(default_factory=dict)
    _shifted: dict[int, Integers] = field(default_factory=dict)

    def shifts(self, groups: range, level: int) -> Seeds:
        """Return each group's random shifts of a lattice, as :func:`copy_old_cells` reads them."""
        bits = 1 << np.arange(2 * N_LANES).reshape(2, -1).T
        return np.array([(self._shifts(g)[:, level] * bits).sum() for g in groups], np.uint64)

    def fill(self, patch: Patch, groups: range, level: int, step: int, box: Box, axis: int) -> None:
        """Write noise to the box. Call it from coarse to fine, and with rising steps."""
        for group, target in zip(groups, patch.within(box), strict=True):
            noise = self._advanced(group, step)[level]
            target[...] = noise[:, box.top : box.bottom, box.left : box.right].transpose(1, 2, 0)
            if level == 0 and step == self.last_step:
                del self._kept[group]

    def _generators(self, group: int, *key: int) -> list[np.random.Generator]:
        """Return a generator for each member of a group."""
        members = range(group * N_LANES, (group + 1) * N_LANES)
        return [np.random.default_rng([self.seed, member, *key]) for member in members]

    def _shifts(self, group: int) -> Integers:
        """Return a group's shifts of 0 or 1, by member, resolution level and axis."""
        if group not in self._shifted:
            size, generators = (len(self.axes) + 1, 2), self._generators(group)
            self._shifted[group] = np.array([rng.integers(2, size=size) for rng in generators])
        return self._shifted[group]

    def _advanced(self, group: int, wanted: int) -> list[Floats]:
        """Advance a group's noise to the wanted step, and return it for each resolution level."""
        reached, noise = self._kept.get(group, (-1, []))
        if reached == wanted and noise:
            return noise
        # Without persistence, earlier steps leave no trace and need not be drawn.
        for step in range(reached + 1 if self.persistence.any() else wanted, wanted + 1):
            generators, before = self._generators(group, step + 1), noise
            noise = [
                np.array([rng.standard_normal(shape, np.float32) for rng in generators])
                for shape in self._shapes()
            ]
            for new, old, lag_one in zip(noise, before, self.persistence.tolist(), strict=False):
                new *= (1 - lag_one**2) ** 0.5
                new += lag_one * old
        self._kept[group] = wanted, noise
        return noise

    def _shapes(self) -> list[tuple[int, ...]]:
        """Return the shape of each resolution level's lattice, and of the top."""
        shapes, shape = list[tuple[int, ...]](), self.shape
        for axis in self.axes:
            ny, nx = (2 * (side // 2 + MARGIN + 1) for side in shape)
            shapes.append((ny, nx))
            shape = (ny // 2, nx) if axis == 0 else (ny, nx // 2)
        return [*shapes, shape]
