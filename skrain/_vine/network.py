"""The nearest-neighbour (Vecchia) approximation of a vine, on nodes without a grid.

Each node is drawn from its own noise and from a few nodes before it, which costs linear time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyvinecopulib as pv

from skrain._core import Advance, Floats, Integers, batches, inner_kernel, kernel
from skrain._gaussian import kriging_weights, nearest_valid, select_neighbours
from skrain._vine.conditional import conditional_vine, draw_score, set_neighbour, with_families
from skrain._vine.graph import VineGraph, build_graph, new_memo, new_slots
from skrain._vine.sampler import Sampler, build_sampler, draw_scores

#: No local correlation matrix has a smaller eigenvalue.
MIN_VARIANCE = 0.003
#: Of the pairs' tables that are kept. Any others are made again for each draw.
MAX_TABLE_BYTES = 2**29


@dataclass(frozen=True, eq=False)
class NetworkVine:
    """The nodes in the order in which they are drawn."""

    order: Integers
    #: (n_nodes, k) nodes that each is conditioned on, and then -1.
    neighbours: Integers
    #: (n_nodes, 1 + k) kriging standard deviations and weights, which serve for Gaussian pairs.
    kriging: Floats
    #: For other families, each node's vine. Its first variable is the node itself.
    vines: tuple[pv.Vinecop | None, ...] | None = None

    @classmethod
    def gaussian(cls, correlation: Floats, leading: Integers, size: int) -> "NetworkVine":
        """The leading nodes come first, and then always the one least like any before it."""
        order = _coarse_to_fine(correlation, leading)
        neighbours, kriging = np.full((len(order), size), -1), np.zeros((len(order), 1 + size))
        for place, node in enumerate(order):
            first, others = order[: min(place, len(leading))], order[len(leading) : place]
            nearest = np.argsort(-np.abs(correlation[node, others]), kind="stable")
            nodes = np.r_[node, first, others[nearest[: size + size // 2]]]
            local = _local(correlation, nodes)
            chosen = [0, *select_neighbours(local, size)]
            weights, deviation = kriging_weights(local[np.ix_(chosen, chosen)])
            neighbours[node, : len(weights)] = nodes[chosen[1:]]
            kriging[node, : len(chosen)] = deviation, *weights
        return cls(order, neighbours, kriging)

    def with_families(
        self,
        correlation: Floats,
        scores_of: Callable[[Integers], Floats | None],
        controls: pv.FitControlsVinecop,
        advance: Advance,
    ) -> "NetworkVine":
        """With pairs fitted to the imputed scores of a node and its neighbours, if it has any."""

        def fit(node: int) -> pv.Vinecop | None:
            nodes = np.r_[node, self.neighbours[node][self.neighbours[node] >= 0]]
            advance(1)
            if len(nodes) == 1 or (scores := scores_of(nodes)) is None:
                return None
            local = _local(correlation, nodes)
            return with_families(conditional_vine(local), scores, local, controls)

        return replace(self, vines=tuple(map(fit, range(len(self.order)))))

    def draw(self, noise: Floats, *, by_tables: bool) -> None:
        """Turn (n_nodes, n_samples) independent normal numbers into normal scores, in place."""
        if self.vines is None:
            krige(noise, self.order, self.neighbours, self.kriging)
            return
        for node in self.order:
            if (graph := self._graphs[node]) is None:
                krige(noise, np.array([node]), self.neighbours, self.kriging)
            elif by_tables:
                nodes = np.r_[node, self.neighbours[node, : len(graph.factors) - 1]]
                draw_scores(self._sampler(node, graph), noise, nodes)
            else:
                _draw_from_vine(noise, node, self.neighbours[node], graph)

    def moments(self, n_modes: int) -> tuple[Floats, Floats]:
        """Each node's variance, and its covariance with each of the last nodes, as they are drawn.

        Both miss those of the fitted correlation a little, most where that was no valid matrix.
        Other families than Gaussian are taken to miss them alike.
        """
        if n_modes not in self._moments:
            size = len(self.order)
            variances, covariances = np.zeros(size), np.zeros((size, n_modes))
            for batch in batches(size, size, 2**20):
                sources = np.arange(size)[batch]
                responses = (np.arange(size)[:, None] == sources).astype(np.float32)
                krige(responses, self.order, self.neighbours, self.kriging)
                variances += np.einsum("ns,ns->n", responses, responses)
                covariances += np.einsum("ns,ms->nm", responses, responses[-n_modes:])
            self._moments[n_modes] = variances, covariances
        return self._moments[n_modes]

    @cached_property
    def _moments(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    def _sampler(self, node: int, graph: VineGraph) -> Sampler:
        if (sampler := self._samplers.get(node)) is None:
            sampler = build_sampler(graph, last_only=True)
            if sum(each.cells.nbytes for each in list(self._samplers.values())) < MAX_TABLE_BYTES:
                self._samplers[node] = sampler
        return sampler

    @cached_property
    def _samplers(self) -> dict[int, Sampler]:
        return {}

    @cached_property
    def _graphs(self) -> list[VineGraph | None]:
        return [
            None if vine is None else build_graph(vine, discrete=False) for vine in self.vines or ()
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def _local(correlation: Floats, nodes: Integers) -> Floats:
    return nearest_valid(correlation[np.ix_(nodes, nodes)].astype(float), MIN_VARIANCE)


def _coarse_to_fine(correlation: Floats, leading: Integers) -> Integers:
    order, closest = leading.tolist(), np.zeros(len(correlation))
    closest[leading] = np.inf
    while len(order) < len(correlation):
        order.append(node := int(closest.argmin()))
        closest = np.maximum(closest, np.abs(correlation[node]))
        closest[node] = np.inf
    return np.array(order)


@inner_kernel
def krige(scores: Floats, order: Integers, neighbours: Integers, kriging: Floats) -> None:
    """Replace the noise of these nodes by their draws from simple kriging."""
    for node in order:
        own, deviation = scores[node], np.float32(kriging[node, 0])
        for sample in range(len(own)):
            own[sample] *= deviation
        for k in range(neighbours.shape[1]):
            if neighbours[node, k] >= 0:
                theirs, weight = scores[neighbours[node, k]], np.float32(kriging[node, 1 + k])
                for sample in range(len(own)):
                    own[sample] += weight * theirs[sample]


@kernel
def _draw_from_vine(scores: Floats, node: int, neighbours: Integers, graph: VineGraph) -> None:
    slots, memo = new_slots(graph), new_memo(8)
    slots[:] = 0
    for sample in range(scores.shape[1]):
        for k in range(len(graph.factors) - 1):
            set_neighbour(slots, k, float(scores[neighbours[k], sample]))
        scores[node, sample] = draw_score(graph, slots, memo, float(scores[node, sample]))
