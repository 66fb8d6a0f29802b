"""Draw from a vine through its pairs' tables, many samples at once.

The inverse Rosenblatt transform becomes a list of operations, each of which writes one slot of the
vine's graph from two others. Each runs over a whole batch, so that its table stays in the cache.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrain._core import (
    N_LANES,
    Floats,
    Integers,
    clip,
    gather_rows,
    inlined_kernel,
    kernel,
    load,
    store,
    truncate,
)
from skrain._vine.graph import VineGraph
from skrain._vine.tables import FIRST, INVERSE, SECOND, SPAN, PairFunction, tabulate_pair

#: A model's own way of drawing serves up to so many members. More are drawn through the tables.
MANY_MEMBERS = 2_000
#: Scores are clipped to this size, which matches how near to 0 and 1 the exact draw can come.
MAX_SCORE = np.float32(6.36)
#: This stands beside FIRST, SECOND and INVERSE for an operation that copies its first argument.
COPY = -1

#: One operation reads the slots a and b, and writes a :class:`PairFunction` of them to a third.
OPERATION = np.dtype(
    [
        *((name, "i8") for name in ("a", "b", "result", "first_cell", "n_rows", "n_columns")),
        ("plane", "f4", 2),
        # The table's row is linear in both arguments, and its column in the second.
        ("row", "f4", 3),
        ("column", "f4", 2),
    ],
    align=True,
)


class Sampler(NamedTuple):
    """The operations and tables that turn independent normal numbers into a vine's scores."""

    #: Records of ``OPERATION``, in the order in which they run.
    operations: NDArray[Any]
    #: The cells of all tables, each as the coefficients of 1, y, x and y x. Here y and x say how
    #: far down and across a point lies within the cell, from 0 to 1.
    cells: Floats
    n_slots: int


def build_sampler(graph: VineGraph, *, last_only: bool) -> Sampler:
    """Tabulate a vine, to draw all its locations.

    ``last_only`` draws just the location of the last factor, given the scores of the others.
    """
    calls = _needed_calls(graph, last_only)
    operations, n_cells = np.zeros(len(calls), OPERATION), 0
    cells: list[Floats] = [np.empty((0, 4))]
    slots = {location: location for location in range(len(graph.factors))}
    for number, (edge, which, *used) in enumerate(calls):
        function = (
            PairFunction((1, 0)) if which == COPY else tabulate_pair(graph.pairs[edge], which)
        )
        a, b, result = (slots.setdefault(slot, len(slots)) for slot in used)
        shape, row, column = (0, 0), np.zeros(3), np.zeros(2)
        if function.remainder is not None:
            cells.append(_coefficients(function.remainder))
            (low, high), shape = function.limits, tuple(np.subtract(function.remainder.shape, 1))
            row = np.array([*function.across, -low]) * shape[0] / (high - low)
            column = np.array([1, SPAN]) * shape[1] / (2 * SPAN)
        operations[number] = a, b, result, n_cells, *shape, function.plane, row, column
        n_cells += shape[0] * shape[1]
    return Sampler(operations, np.concatenate(cells, dtype=np.float32), len(slots))


def _needed_calls(graph: VineGraph, last_only: bool) -> list[tuple[int, int, int, int, int]]:
    """List the calls of the pairs' functions that the draw needs, in order.

    A call is the edge, its function, the two slots that it reads, and the slot that it writes.
    """
    n_locations, inputs, calls = len(graph.factors), graph.inputs.tolist(), []
    for start, stop, _, factor in graph.factors.tolist():
        edges = [(e, *inputs[e], n_locations + 2 * e) for e in range(start, stop)]
        if last_only and factor < n_locations - 1:
            calls += [(edge, FIRST, a, b, out) for edge, a, b, out in edges]
        else:
            # The noise is the conditional score that the last edge would write.
            calls += [(edge, COPY, edges[0][1], b, out) for edge, _, b, out in edges[-1:]]
            calls += [(edge, INVERSE, out, b, a) for edge, a, b, out in reversed(edges)]
        calls += [(edge, SECOND, b, a, out + 1) for edge, a, b, out in edges]
    wanted, kept = set(range(n_locations)), []
    for call in reversed(calls):
        if call[-1] in wanted:
            wanted.update(call[2:4])
            kept.append(call)
    return kept[::-1]


def _coefficients(table: Floats) -> Floats:
    """Return the four coefficients of bilinear interpolation for each cell of a table."""
    down, across = np.diff(table, axis=0), np.diff(table, axis=1)
    parts = table[:-1, :-1], down[:, :-1], across[:-1], np.diff(down, axis=1)
    return np.stack(parts, axis=-1).reshape(-1, 4)


@kernel
def _new_batch(sampler: Sampler) -> Floats:
    """Allocate the slots for as many samples as suit the processor's cache."""
    # The number is odd, so that the slots do not compete for the same sets of the cache.
    n_vectors = min(max(2**19 // (sampler.n_slots * N_LANES), 7), 255) | 1
    return np.zeros((sampler.n_slots, n_vectors * N_LANES), np.float32)


@kernel
def draw_scores(sampler: Sampler, scores: Floats, rows: Integers) -> None:
    """Replace normal noise by a vine's normal scores, in an array of shape (n, n_samples).

    ``rows`` has the row of each of the vine's locations.
    """
    slots = _new_batch(sampler)
    for start in range(0, scores.shape[1], slots.shape[1]):
        count = min(slots.shape[1], scores.shape[1] - start)
        for location, row in enumerate(rows):
            for sample in range(count):
                slots[location, sample] = scores[row, start + sample]
        _run_batch(sampler, slots, count)
        for location, row in enumerate(rows):
            for sample in range(count):
                scores[row, start + sample] = slots[location, sample]


@kernel
def draw_lanes(sampler: Sampler, values: Floats, starts: Integers, steps: Integers) -> None:
    """Replace normal noise by draws of a vine's first variable, given its neighbours.

    The noise lies in the flat values, in runs of ``N_LANES`` from each of the starts. The normal
    score of neighbour k lies ``steps[k]`` further on.
    """
    slots = _new_batch(sampler)
    size = slots.shape[1]
    for first in range(0, len(starts), size // N_LANES):
        batch = starts[first : first + size // N_LANES]
        for slot in range(1 + len(steps)):
            step = steps[slot - 1] if slot else 0
            for k in range(len(batch)):
                store(slots, slot * size + k * N_LANES, load(values, batch[k] + step))
        _run_batch(sampler, slots, len(batch) * N_LANES)
        for k in range(len(batch)):
            store(values, batch[k], load(slots, k * N_LANES))


@kernel
def _run_batch(sampler: Sampler, slots: Floats, count: int) -> None:
    """Run all operations on the first ``count`` samples in the slots."""
    shares, starts = np.empty((2, slots.shape[1]), np.float32), np.empty(slots.shape[1], np.int32)
    for operation in sampler.operations:
        if operation.n_rows:
            # Two short loops run faster than one, whose steps would wait for each other.
            _locate(operation, slots, count, starts, shares)
            _interpolate(operation, slots, count, starts, shares, sampler.cells)
        else:
            _combine(operation, slots, count)


@inlined_kernel
def _combine(operation: Any, slots: Floats, count: int) -> None:
    """Write α a + β b, for an operation that has no table."""
    a, b, result = slots[operation.a], slots[operation.b], slots[operation.result]
    alpha, beta = operation.plane[0], operation.plane[1]
    for at in range(0, count, N_LANES):
        store(result, at, alpha * load(a, at) + beta * load(b, at))


@inlined_kernel
def _locate(operation: Any, slots: Floats, count: int, starts: Integers, shares: Floats) -> None:
    """Find where each sample's cell starts in the table, and the sample's y and x within it."""
    a, b, down, across = slots[operation.a], slots[operation.b], shares[0], shares[1]
    (by_a, by_b, top), (step, left) = operation.row, operation.column
    last_row, last_column = operation.n_rows - 1e-3, operation.n_columns - 1e-3
    width = np.float32(operation.n_columns)
    for at in range(0, count, N_LANES):
        y = clip(by_a * load(a, at) + by_b * load(b, at) + top, 0, last_row)
        x = clip(step * load(b, at) + left, 0, last_column)
        row, column = truncate(y), truncate(x)
        store(starts, at, np.float32(4) * (row * width + column))
        store(down, at, y - row)
        store(across, at, x - column)


@inlined_kernel
def _interpolate(
    operation: Any, slots: Floats, count: int, starts: Integers, shares: Floats, cells: Floats
) -> None:
    """Write α a + β b plus the remainder, interpolated in the cells that were located."""
    a, b, result = slots[operation.a], slots[operation.b], slots[operation.result]
    (alpha, beta), table = operation.plane, cells[operation.first_cell :]
    for at in range(0, count, N_LANES):
        corner, down, across, both = gather_rows(table, starts, at)
        y, x = load(shares[0], at), load(shares[1], at)
        plane = alpha * load(a, at) + beta * load(b, at)
        found = (plane + corner) + (down * y + (across + both * y) * x)
        store(result, at, clip(found, -MAX_SCORE, MAX_SCORE))
