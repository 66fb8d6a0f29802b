"""Algorithm 1 of the paper, evaluating only what a move can change.

Five short cuts leave its result as it is:

- A move at one cell changes only the factors of g that the cell enters.
- An edge that has lately seen the same inputs gives its remembered result.
- Equal candidates are tried once.
- A cell is skipped if none of its factors has changed since it was last visited.
- No factor of a mass exceeds 1, so a candidate is dropped once its first factors are too small.
"""

import numpy as np

from skrain._core import Floats, Integers, inner_kernel, kernel
from skrain._draw import random_order
from skrain._vine.graph import (
    FACTOR,
    LOG_MASS,
    LOWER,
    RESULT,
    START,
    STOP,
    VineGraph,
    evaluate_edges,
    new_memo,
    new_slots,
)

#: A swap must raise log g by more than this. Smaller gains are ties, on which the climb ends.
MIN_GAIN = 1e-9
#: 8,192 remembered edges stay within a core's second-level cache.
MEMO_BITS = 13


@kernel
def random_start(seed: np.uint64, n_cells: int, n_members: int) -> Integers:
    """The published start: a permutation for each cell, from the seed's first keys."""
    held = np.empty((n_cells, n_members), np.int64)
    for cell in range(n_cells):
        order = random_order(seed, cell, n_members)
        for member in range(n_members):
            held[cell, member] = order[member]
    return held


@kernel
def climb(
    graph: VineGraph, values: Floats, start: Integers, seed: np.uint64, over_margins: bool
) -> Integers:
    """Arrange one case, given as (n_locations, n_members, 3) slots.

    Member j takes value ``result[p, j]`` of cell p, and begins with ``start[p, j]``. The seed's
    keys from ``n_locations`` on give the order of each sweep. With ``over_margins``, g is divided
    by the product of the values' own masses.
    """
    n_cells, n_members, _ = values.shape
    held = start.copy()
    slots, memo = new_slots(graph), new_memo(MEMO_BITS)
    n_sweeps = 0
    for member in range(n_members - 1):
        for cell in range(n_cells):
            _place(slots, cell, values, held[cell, member])
        evaluate_edges(graph, slots, memo, 0, len(graph.pairs))
        trial = slots.copy()
        # Times are counted in swaps.
        now, changed, visited = 0, np.zeros(n_cells, np.int64), np.full(n_cells, -1)
        sweep_began = -1
        while sweep_began < now:
            sweep_began = now
            for cell in random_order(seed, n_cells + n_sweeps, n_cells):
                if not _is_stale(graph, cell, changed, visited[cell]):
                    continue
                best = _best_member(graph, trial, memo, cell, values, held, member, over_margins)
                if best == member:
                    _copy_touched(graph, cell, slots, trial)
                else:
                    held[cell, member], held[cell, best] = held[cell, best], held[cell, member]
                    _place(trial, cell, values, held[cell, member])
                    _score(graph, trial, memo, cell, -np.inf)
                    _copy_touched(graph, cell, trial, slots)
                    now += 1
                    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
                        changed[graph.touched[run, FACTOR]] = now
                visited[cell] = now
            n_sweeps += 1
    return held


@inner_kernel
def _is_stale(graph: VineGraph, cell: int, changed: Integers, visited: int) -> bool:
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        if changed[graph.touched[run, FACTOR]] > visited:
            return True
    return False


@inner_kernel
def _best_member(
    graph: VineGraph,
    trial: Floats,
    memo: Floats,
    cell: int,
    values: Floats,
    held: Integers,
    member: int,
    over_margins: bool,
) -> int:
    """The first k ≥ member whose value at this cell gives the largest g. Overwrites ``trial``."""
    best, best_score = member, 0.0
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        best_score += min(trial[graph.touched[run, RESULT], LOG_MASS], graph.ceiling)
    best_score -= over_margins * values[cell, held[cell, member], LOG_MASS]
    for k in range(member + 1, held.shape[1]):
        if not _repeats(values, held, cell, member, k):
            _place(trial, cell, values, held[cell, k])
            margin = over_margins * values[cell, held[cell, k], LOG_MASS]
            score = _score(graph, trial, memo, cell, best_score + margin) - margin
            if score > best_score + MIN_GAIN:
                best, best_score = k, score
    return best


@inner_kernel
def _repeats(values: Floats, held: Integers, cell: int, member: int, k: int) -> bool:
    this = held[cell, k]
    for earlier in range(member, k):
        that = held[cell, earlier]
        if (
            values[cell, this, LOWER] == values[cell, that, LOWER]
            and values[cell, this, LOG_MASS] == values[cell, that, LOG_MASS]
        ):
            return True
    return False


@inner_kernel
def _score(graph: VineGraph, slots: Floats, memo: Floats, cell: int, to_beat: float) -> float:
    """The sum of the cell's log factors, or any value below ``to_beat`` if it cannot reach it."""
    total = 0.0
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        evaluate_edges(graph, slots, memo, graph.touched[run, START], graph.touched[run, STOP])
        total += min(slots[graph.touched[run, RESULT], LOG_MASS], graph.ceiling)
        if total + graph.ceiling < to_beat:
            break
    return total


@inner_kernel
def _place(slots: Floats, cell: int, values: Floats, index: int) -> None:
    for part in range(3):
        slots[cell, part] = values[cell, index, part]


@inner_kernel
def _copy_touched(graph: VineGraph, cell: int, source: Floats, target: Floats) -> None:
    for part in range(3):
        target[cell, part] = source[cell, part]
    first = len(graph.factors)
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        start, stop = graph.touched[run, START], graph.touched[run, STOP]
        for slot in range(first + 2 * start, first + 2 * stop):
            for part in range(3):
                target[slot, part] = source[slot, part]
