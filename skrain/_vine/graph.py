"""A vine as flat arrays, on which its log likelihood, log g, is evaluated.

The vine writes g as a product of one factor for each location: the probability of its value
given some others. A *slot* holds one value given some others, as the three numbers lower limit,
upper limit and log probability. The first slots hold the locations' own values. Edge e reads two
slots and writes the slots ``n_locations + 2 e`` and the one after. A factor is a run of edges,
and its value is the log probability in the last slot that they write.
"""

from typing import Any, NamedTuple

import numpy as np
import pyvinecopulib as pv
from numpy.typing import NDArray

from skrain._core import Floats, Integers, inlined_kernel, inner_kernel, kernel
from skrain._vine.pairs.conditioning import condition, invert
from skrain._vine.pairs.record import PAIR, fill_record

#: The three numbers of a slot.
LOWER, UPPER, LOG_MASS = range(3)
#: The four numbers of a run of edges: its first edge, the edge after its last, the slot that holds
#: its result, and the factor that it belongs to.
START, STOP, RESULT, FACTOR = range(4)
Run = tuple[int, int, int, int]


class VineGraph(NamedTuple):
    """The edges of a vine in an order in which they can be evaluated."""

    #: (n_edges,) records of ``PAIR``. Independent pairs change nothing and are left out.
    pairs: NDArray[Any]
    #: (n_edges, 2) slots that each edge reads.
    inputs: Integers
    #: (n_locations, 4) runs of edges, one for each factor.
    factors: Integers
    #: (n, 4) runs of the edges that depend on location p, in rows ``offsets[p]:offsets[p + 1]``.
    touched: Integers
    offsets: Integers
    #: The maximum of a factor's log: 0 for a mass, infinity for a density.
    max_log_factor: float


def build_graph(vine: pv.Vinecop, *, discrete: bool) -> VineGraph:
    """Flatten a vine, to be evaluated on intervals if ``discrete`` and else on points."""
    structure, copulas, n_locations = vine.structure, vine.pair_copulas, vine.dim
    order = [variable - 1 for variable in structure.order]
    sources = [{location} for location in range(n_locations)]  # the locations behind each slot
    kept: list[pv.Bicop] = []
    inputs: list[tuple[int, int]] = []
    factors: list[Run] = []
    touched: list[list[Run]] = [[] for _ in order]
    written: dict[tuple[int, int], tuple[int, int]] = {}

    for column in reversed(range(n_locations)):
        first, start = order[column], len(kept)
        first_use = {first: start}
        written[-1, column] = first, first
        for tree in range(min(len(copulas), n_locations - 1 - column)):
            other = structure.min_array(tree, column)
            on_diagonal = other == structure.struct_array(tree, column, True)
            second = written[tree - 1, other - 1][0 if on_diagonal else 1]
            if copulas[tree][column].family != pv.BicopFamily.indep:
                first_use = dict.fromkeys(sources[second], len(kept)) | first_use
                kept.append(copulas[tree][column])
                inputs.append((first, second))
                sources += [sources[first] | sources[second]] * 2
                first, second = len(sources) - 2, len(sources) - 1
            written[tree, column] = first, second
        for location, edge in first_use.items():
            touched[location].append((edge, len(kept), first, len(factors)))
        factors.append((start, len(kept), first, len(factors)))

    pairs = np.zeros(len(kept), PAIR)
    for pair, copula in zip(pairs, kept, strict=True):
        fill_record(pair, copula)
    return VineGraph(
        pairs=pairs,
        inputs=np.array(inputs, np.int64).reshape(-1, 2),
        factors=np.array(factors, np.int64),
        touched=np.array([run for runs in touched for run in runs], np.int64),
        offsets=np.cumsum([0, *map(len, touched)], dtype=np.int64),
        max_log_factor=0.0 if discrete else np.inf,
    )


@kernel
def new_slots(graph: VineGraph) -> Floats:
    """Allocate the slots of one field."""
    return np.zeros((len(graph.factors) + 2 * len(graph.pairs), 3))


@kernel
def new_memo(bits: int) -> Floats:
    """Allocate a hash table for 2 ** bits recent results of edges.

    A row holds the edge's number, the 4 limits that it read, and the 5 numbers that it gave.
    """
    return np.full((1 << bits, 10), -1.0)


@inlined_kernel
def copy_slot(source: Floats, origin: int, target: Floats, destination: int) -> None:
    """Copy one slot from an array of slots to another."""
    for part in range(3):
        target[destination, part] = source[origin, part]


@inner_kernel
def evaluate_edges(graph: VineGraph, slots: Floats, memo: Floats, start: int, stop: int) -> None:
    """Evaluate a run of edges and write their slots, using the memo where it has the result."""
    for edge in range(start, stop):
        a, b = graph.inputs[edge, 0], graph.inputs[edge, 1]
        first, second = (slots[a, LOWER], slots[a, UPPER]), (slots[b, LOWER], slots[b, UPPER])
        hashed = (first[0] + 1.7 * first[1] + 2.3 * second[0] + 3.1 * second[1]) * 1e13
        row = (int(hashed) + 977 * edge) & (len(memo) - 1)
        known = memo[row]
        if known[0] != edge or (known[1], known[2]) != first or (known[3], known[4]) != second:
            known[0], (known[1], known[2]), (known[3], known[4]) = edge, first, second
            (known[5], known[6]), (known[7], known[8]), known[9] = condition(
                graph.pairs[edge], first, second
            )
        out = len(graph.factors) + 2 * edge
        slots[out, LOWER], slots[out, UPPER] = known[5], known[6]
        slots[out + 1, LOWER], slots[out + 1, UPPER] = known[7], known[8]
        slots[out, LOG_MASS] = slots[a, LOG_MASS] + known[9]


@kernel
def log_g(graph: VineGraph, fields: Floats) -> Floats:
    """Return log g of each field. The fields are given as (n_fields, n_locations, 3) slots."""
    slots, memo, totals = new_slots(graph), new_memo(10), np.zeros(len(fields))
    for field in range(len(fields)):
        for location in range(fields.shape[1]):
            copy_slot(fields[field], location, slots, location)
        evaluate_edges(graph, slots, memo, 0, len(graph.pairs))
        for factor in graph.factors:
            totals[field] += min(slots[factor[RESULT], LOG_MASS], graph.max_log_factor)
    return totals


@inner_kernel
def draw_last(graph: VineGraph, slots: Floats, memo: Floats, probability: float) -> float:
    """Return the quantile at this probability of the last factor's location, given all others.

    The slots of all other locations must hold their values.
    """
    start, stop = graph.factors[-1, START], graph.factors[-1, STOP]
    evaluate_edges(graph, slots, memo, 0, start)
    for edge in range(stop - 1, start - 1, -1):
        probability = invert(graph.pairs[edge], probability, slots[graph.inputs[edge, 1], LOWER])
    return probability
