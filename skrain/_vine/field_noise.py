"""The independent normal numbers and the lattices' shifts from which a run's fields are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from scipy import special

from skrain._core import N_LANES, Floats, Integers, Seeds, inner_kernel, kernel, load, store
from skrain._draw import midpoint_levels, mix_one, random_order
from skrain._vine.footprints import MARGIN, Box, Patch, position

#: Earlier steps that would add less than this to a cell's variance are left out.
FORGOTTEN, LONGEST_MEMORY = 1e-3, 4096
#: With more, no series has such correlations.
MAX_DECAY_EXPONENT = 2.0
TABLE_SIZE = 2**14


@dataclass(frozen=True, eq=False)
class CellNoise:
    """A function of the seed, the member, the level, the step and the cell.

    So any part of a grid can be drawn alone, at any step. Along the steps it is an ARMA(1, 1)
    series, written as a weighted sum of each step's own numbers. Its correlation is p at one step,
    and falls by p ** fading with each further one.
    """

    seed: int
    #: p, for each level and the top.
    persistence: Floats
    #: From 1, which is AR(1), to ``MAX_DECAY_EXPONENT``.
    decay_exponent: float = 1.0

    def shifts(self, groups: range, level: int) -> Seeds:
        """For each group, a bit for each lane's rows, and then for its columns."""
        return self._streams(groups, level)

    def fill(self, patch: Patch, groups: range, level: int, step: int, box: Box, axis: int) -> None:
        """The box's new lines along an axis, or with -1 all of its cells."""
        weights = _weights(float(self.persistence[level]), self.decay_exponent, max(step, 0))
        _fill(patch, self._streams(groups, level), step, weights, box, axis, _table())

    def _streams(self, groups: range, level: int) -> Seeds:
        return _streams(np.uint64(self.seed % 2**64), level, groups.start, groups.stop)


@lru_cache(256)
def _weights(lag_one: float, decay_exponent: float, step: int) -> Floats:
    """Of the numbers of this step and of each before it, by the innovations algorithm.

    xₜ = φ xₜ₋₁ + cₜ eₜ + dₜ eₜ₋₁. The squares sum to ½, since each e is the difference of two.
    """
    lag_one = float(np.clip(lag_one, -0.9999, 0.9999))
    decay = lag_one * abs(lag_one) ** (decay_exponent - 1)
    variance, covariance = 1 + decay**2 - 2 * decay * lag_one, lag_one - decay
    own, lagged = [1.0], [0.0]
    for _ in range(min(step, LONGEST_MEMORY)):
        lagged.append(covariance / own[-1])
        own.append((variance - lagged[-1] ** 2) ** 0.5)
    earlier = (decay * np.array(own[:-1]) + lagged[1:])[::-1]
    weights = np.append(own[-1], earlier * decay ** np.arange(len(earlier)))
    weights = weights[np.cumsum(weights[::-1] ** 2)[::-1] >= FORGOTTEN]
    return (weights / np.sqrt(2 * weights @ weights)).astype(np.float32)


@cache
def _table() -> Floats:
    """Normal quantiles in random order. Lanes are read from two places, and subtracted."""
    quantiles = special.ndtri(midpoint_levels(TABLE_SIZE)).astype(np.float32)
    return np.resize(quantiles[random_order(np.uint64(0), 0, TABLE_SIZE)], TABLE_SIZE + N_LANES)


@kernel
def _streams(seed: np.uint64, level: int, first: int, stop: int) -> Seeds:
    own = mix_one(seed, np.uint64(level))
    return np.array([mix_one(own, np.uint64(group)) for group in range(first, stop)])


@inner_kernel
def _fill(
    patch: Patch, streams: Seeds, step: int, weights: Floats, box: Box, axis: int, table: Floats
) -> None:
    by_row, by_column, mask = int(axis == 0), int(axis == 1), np.uint64(TABLE_SIZE - 1)
    values, left = patch.values, box.left | by_column
    for group in range(len(streams)):
        for y in range(box.top | by_row, box.bottom, 1 + by_row):
            for back in range(len(weights)):
                line = mix_one(mix_one(streams[group], np.uint64(step - back)), np.uint64(y))
                weight, at = weights[back], position(patch.held, group, y, left)
                for x in range(left, box.right, 1 + by_column):
                    bits = mix_one(line, np.uint64(x))
                    first, second = bits & mask, (bits >> np.uint64(32)) & mask
                    own = weight * (load(table, first) - load(table, second))
                    store(values, at, own + load(values, at) if back else own)
                    at += (1 + by_column) * N_LANES


@dataclass(frozen=True, eq=False)
class GridNoise:
    """What models saved in the formats 1 and 2 draw: NumPy's stream, over a whole grid at once."""

    seed: int
    persistence: Floats
    shape: tuple[int, ...]
    #: Of the levels.
    axes: Sequence[int]
    #: The last that is wanted. Until then, each group's step and noise are kept.
    last_step: int
    _kept: dict[int, tuple[int, list[Floats]]] = field(default_factory=dict)
    _shifted: dict[int, Integers] = field(default_factory=dict)

    def shifts(self, groups: range, level: int) -> Seeds:
        """As :meth:`CellNoise.shifts`."""
        bits = 1 << np.arange(2 * N_LANES).reshape(2, -1).T
        return np.array([(self._shifts(g)[:, level] * bits).sum() for g in groups], np.uint64)

    def fill(self, patch: Patch, groups: range, level: int, step: int, box: Box, axis: int) -> None:
        """As :meth:`CellNoise.fill`, from the top down and for rising steps."""
        for group, target in zip(groups, patch.within(box), strict=True):
            noise = self._advanced(group, step)[level]
            target[...] = noise[:, box.top : box.bottom, box.left : box.right].transpose(1, 2, 0)
            if level == 0 and step == self.last_step:
                del self._kept[group]

    def _generators(self, group: int, *key: int) -> list[np.random.Generator]:
        members = range(group * N_LANES, (group + 1) * N_LANES)
        return [np.random.default_rng([self.seed, member, *key]) for member in members]

    def _shifts(self, group: int) -> Integers:
        if group not in self._shifted:
            size, generators = (len(self.axes) + 1, 2), self._generators(group)
            self._shifted[group] = np.array([rng.integers(2, size=size) for rng in generators])
        return self._shifted[group]

    def _advanced(self, group: int, wanted: int) -> list[Floats]:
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
            for new, old, kept in zip(noise, before, self.persistence.tolist(), strict=False):
                new *= (1 - kept**2) ** 0.5
                new += kept * old
        self._kept[group] = wanted, noise
        return noise

    def _shapes(self) -> list[tuple[int, ...]]:
        shapes, shape = list[tuple[int, ...]](), self.shape
        for axis in self.axes:
            ny, nx = (2 * (side // 2 + MARGIN + 1) for side in shape)
            shapes.append((ny, nx))
            shape = (ny // 2, nx) if axis == 0 else (ny, nx // 2)
        return [*shapes, shape]
