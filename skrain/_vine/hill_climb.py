"""The hill climb, Algorithm 1 of the paper: arrange values into members of high likelihood g.

The members are completed one at a time. A sweep visits the cells in random order, and at each
swaps in that value of a later member which raises g most. Sweeps repeat until one changes nothing.

Five short cuts leave the result as it is:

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
    copy_slot,
    evaluate_edges,
    new_memo,
    new_slots,
)

#: A swap must raise log g by more than this. Smaller gains are ties, on which the climb ends.
MIN_GAIN = 1e-9
#: 8,192 remembered edges stay within a core's second-level cache.
MEMO_BITS = 13


def random_start(seed: np.uint64, n_cells: int, n_members: int) -> Integers:
    """Return the paper's start: a random permutation of the members for each cell."""
    return np.array([random_order(seed, cell, n_members) for cell in range(n_cells)])


@kernel
def climb(
    graph: VineGraph, values: Floats, start: Integers, seed: np.uint64, over_margins: bool
) -> Integers:
    """Arrange the values of one case, which are given as (n_locations, n_members, 3) slots.

    Member j takes value ``result[p, j]`` of cell p, and begins with ``start[p, j]``. The seed's
    keys from ``n_locations`` on give the order of each sweep. With ``over_margins``, g is divided
    by the product of the values' own masses.
    """
    n_cells, n_members, _ = values.shape
    assigned = start.copy()
    slots, memo = new_slots(graph), new_memo(MEMO_BITS)
    n_sweeps = 0
    for member in range(n_members - 1):
        for cell in range(n_cells):
            copy_slot(values[cell], assigned[cell, member], slots, cell)
        evaluate_edges(graph, slots, memo, 0, len(graph.pairs))
        trial = slots.copy()
        # For each factor, when it last changed, and for each cell, when it was last visited. Both
        # are counted in swaps.
        n_swaps, changed, visited = 0, np.zeros(n_cells, np.int64), np.full(n_cells, -1)
        sweep_began = -1
        while sweep_began < n_swaps:
            sweep_began = n_swaps
            for cell in random_order(seed, n_cells + n_sweeps, n_cells):
                if not _is_stale(graph, cell, changed, visited[cell]):
                    continue
                best = _best_member(
                    graph, trial, memo, cell, values, assigned, member, over_margins
                )
                if best == member:
                    _copy_touched(graph, cell, slots, trial)
                else:
                    assigned[cell, member], assigned[cell, best] = (
                        assigned[cell, best],
                        assigned[cell, member],
                    )
                    copy_slot(values[cell], assigned[cell, member], trial, cell)
                    _log_factors(graph, trial, memo, cell, -np.inf)
                    _copy_touched(graph, cell, trial, slots)
                    n_swaps += 1
                    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
                        changed[graph.touched[run, FACTOR]] = n_swaps
                visited[cell] = n_swaps
            n_sweeps += 1
    return assigned


@inner_kernel
def _is_stale(graph: VineGraph, cell: int, changed: Integers, visited: int) -> bool:
    """Return whether any factor that a cell enters has changed since the cell was last visited."""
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
    assigned: Integers,
    member: int,
    over_margins: bool,
) -> int:
    """Return the first k ≥ member whose value at this cell gives the largest g.

    The slots in ``trial`` are overwritten.
    """
    best, best_score = member, 0.0
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        best_score += min(trial[graph.touched[run, RESULT], LOG_MASS], graph.max_log_factor)
    best_score -= over_margins * values[cell, assigned[cell, member], LOG_MASS]
    for k in range(member + 1, assigned.shape[1]):
        if not _repeats(values, assigned, cell, member, k):
            copy_slot(values[cell], assigned[cell, k], trial, cell)
            margin = over_margins * values[cell, assigned[cell, k], LOG_MASS]
            score = _log_factors(graph, trial, memo, cell, best_score + margin) - margin
            if score > best_score + MIN_GAIN:
                best, best_score = k, score
    return best


@inner_kernel
def _repeats(values: Floats, assigned: Integers, cell: int, member: int, k: int) -> bool:
    """Return whether member k's value at a cell equals one that was tried before it."""
    this = assigned[cell, k]
    for earlier in range(member, k):
        that = assigned[cell, earlier]
        if (
            values[cell, this, LOWER] == values[cell, that, LOWER]
            and values[cell, this, LOG_MASS] == values[cell, that, LOG_MASS]
        ):
            return True
    return False


@inner_kernel
def _log_factors(graph: VineGraph, slots: Floats, memo: Floats, cell: int, to_beat: float) -> float:
    """Evaluate the factors that a cell enters, and return the sum of their logs.

    It stops early, with some value below ``to_beat``, once the sum cannot reach that.
    """
    total = 0.0
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        evaluate_edges(graph, slots, memo, graph.touched[run, START], graph.touched[run, STOP])
        total += min(slots[graph.touched[run, RESULT], LOG_MASS], graph.max_log_factor)
        if total + graph.max_log_factor < to_beat:
            break
    return total


@inner_kernel
def _copy_touched(graph: VineGraph, cell: int, source: Floats, target: Floats) -> None:
    """Copy a cell's own slot, and all slots that depend on it."""
    copy_slot(source, cell, target, cell)
    first = len(graph.factors)
    for run in range(graph.offsets[cell], graph.offsets[cell + 1]):
        start, stop = graph.touched[run, START], graph.touched[run, STOP]
        for slot in range(first + 2 * start, first + 2 * stop):
            copy_slot(source, slot, target, slot)
