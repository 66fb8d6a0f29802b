"""The summaries of a member, such as its mean and its roughness, by which the tuner judges it."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csgraph

from skrain._core import Booleans, Floats, Integers, kernel, label_objects
from skrain._gaussian import pairs_at

#: The lags, in cells, at which roughness is measured. At the first lag alone it would come mostly
#: from ranking so few members, and the tuner would mend it by stretching the whole pattern.
LAGS = (1, 2, 3, 4)
#: Totals over a run are judged at every so many cells.
CELL_STRIDE = 7
#: A function from (n, n_locations, N) members to several summaries, each (n, n_parts, N).
Summaries = Callable[[Floats], list[Floats]]


def grid_texture(shape: tuple[int, ...]) -> Summaries:
    """Return the summaries of a small grid: mean, maximum, wet cells, objects and roughness."""
    pairs = [pairs_at(shape, *(lag * np.eye(len(shape), dtype=int))) for lag in LAGS]

    def summaries(members: Floats) -> list[Floats]:
        wet = (members > 0).swapaxes(1, 2).reshape(-1, *shape)
        return _texture(members, label_objects(wet)[1].reshape(len(members), -1), pairs)

    return summaries


def station_texture(correlation: Floats) -> Summaries:
    """Return the same summaries for stations, joined by the tree of the highest correlations."""
    tree = csgraph.minimum_spanning_tree(np.triu(2 - correlation, 1))
    edges = np.transpose(tree.nonzero()).astype(np.int64)

    def summaries(members: Floats) -> list[Floats]:
        wet = members > 0
        # A tree has no loops, so each edge between two wet stations makes one object of two.
        return _texture(members, wet.sum(axis=1) - wet[:, edges].all(axis=2).sum(axis=1), [edges])

    return summaries


def streakiness(shape: tuple[int, ...], directions: tuple[tuple[int, int], ...]) -> Summaries:
    """Return the summaries of how much rougher a grid is in one direction than in another."""
    pairs = [[pairs_at(shape, (k * dy, k * dx)) for dy, dx in directions] for k in LAGS[::2]]

    def summaries(members: Floats) -> list[Floats]:
        roots = np.sqrt(np.maximum(members, 0))
        return [
            (_roughness(roots, one) - _roughness(roots, other))[:, None] for one, other in pairs
        ]

    return summaries


def area_mean(members: Floats) -> list[Floats]:
    """Summarise a large area, of which only a few cells are known, by its mean alone."""
    return [members.mean(axis=1, keepdims=True)]


def totals_and_peaks(members: Floats, n_steps: int) -> list[Floats]:
    """Summarise a run by the totals and peaks of its area mean and of some cells, and wet steps."""
    steps = members.reshape(len(members), n_steps, -1, members.shape[-1])
    area, cells = steps.mean(axis=2, keepdims=True), steps[:, :, ::CELL_STRIDE]
    wet = (cells > 0).sum(axis=1, dtype=members.dtype)
    return [area.sum(axis=1), area.max(axis=1), cells.sum(axis=1), cells.max(axis=1), wet]


def network_totals(members: Floats, known: Booleans, areas: Integers) -> list[Floats]:
    """Summarise a network's run: over the stations at each step, and over the steps at each place.

    ``known`` is (n, n_steps, n_stations), and the members are 0 where it is False. Each row of
    ``areas`` holds a station and then those that are most like it.
    """
    steps = members.reshape(*known.shape, -1)
    totals, roots, wet = steps.sum(axis=1), np.sqrt(steps), (steps > 0).astype(np.float32)
    nearest = areas[:, min(1, areas.shape[1] - 1)]
    roughness = np.abs(roots - roots[:, :, nearest]) * (known & known[:, :, nearest])[..., None]
    by_step = [steps.sum(axis=2), steps.max(axis=2), wet.sum(axis=2), roughness.sum(axis=2)]
    return [*by_step, totals, totals[:, areas].sum(axis=2), wet.sum(axis=1)]


def _texture(members: Floats, n_objects: Integers, pairs: list[Integers]) -> list[Floats]:
    """Return the mean, the maximum, the wet count, the objects, and the roughness at each lag."""
    roots = np.sqrt(np.maximum(members, 0))
    found = [members.mean(axis=1), members.max(axis=1), (members > 0).sum(axis=1), n_objects]
    found += [_roughness(roots, each) for each in pairs if len(each)]
    return [each[:, None].astype(float) for each in found]


@kernel
def _roughness(roots: Floats, pairs: Integers) -> Floats:
    """Return the (n, N) sums of the absolute differences within some pairs of locations."""
    totals = np.zeros((len(roots), roots.shape[2]), roots.dtype)
    for case in range(len(roots)):
        total = totals[case]
        for pair in range(len(pairs)):
            one, other = roots[case, pairs[pair, 0]], roots[case, pairs[pair, 1]]
            for member in range(len(total)):
                total[member] += abs(one[member] - other[member])
    return totals
