"""The nearest-neighbour (Vecchia) approximation of a vine, on nodes without a grid.

Each node is drawn from its own noise and from a few nodes before it, which costs linear time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyvinecopulib as pv

from skrain._core import N_LANES, Advance, Floats, Integers, batches, kernel, store
from skrain._gaussian import kriging_coefficients, kriging_sum, nearest_valid, select_neighbours
from skrain._vine.conditional import conditional_vine, draw_exactly, with_families
from skrain._vine.copula import PicklesFieldsOnly
from skrain._vine.fitting import coarse_to_fine
from skrain._vine.graph import VineGraph, build_graph
from skrain._vine.sampler import Sampler, build_sampler, draw_scores

#: The correlation matrix of a node and its neighbours has no smaller eigenvalue than this.
MIN_EIGENVALUE = 0.003
#: The pairs' tables are kept up to this total size. Any others are made again for each draw.
MAX_TABLE_BYTES = 2**29


@dataclass(frozen=True, eq=False)
class NetworkVine(PicklesFieldsOnly):
    """A vine over the nodes of a network, in which each node has a few neighbours."""

    #: The nodes, in the order in which they are drawn.
    order: Integers
    #: (n_nodes, k) nodes that each node is conditioned on, padded at the end with -1.
    neighbours: Integers
    #: (n_nodes, 1 + k) kriging coefficients, which draw the nodes whose pairs are Gaussian.
    kriging: Floats
    #: Each node's vine, if other families were fitted. Its first variable is the node itself.
    vines: tuple[pv.Vinecop | None, ...] | None = None

    @classmethod
    def gaussian(cls, correlation: Floats, leading: Integers, size: int) -> "NetworkVine":
        """Build the vine with Gaussian pairs, and ``size`` neighbours a node, from a correlation.

        The leading nodes are drawn first, and may be neighbours of every other node. The rest
        follow from coarse to fine.
        """
        order = np.array(coarse_to_fine(correlation, leading.tolist(), np.zeros(len(correlation))))
        neighbours, kriging = np.full((len(order), size), -1), np.zeros((len(order), 1 + size))
        for place, node in enumerate(order):
            first, others = order[: min(place, len(leading))], order[len(leading) : place]
            nearest = np.argsort(-np.abs(correlation[node, others]), kind="stable")
            nodes = np.r_[node, first, others[nearest[: size + size // 2]]]
            local = _local_correlation(correlation, nodes)
            chosen = select_neighbours(local, size)
            neighbours[node, : len(chosen) - 1] = nodes[chosen[1:]]
            kriging[node, : len(chosen)] = kriging_coefficients(local[np.ix_(chosen, chosen)])
        return cls(order, neighbours, kriging)

    def with_families(
        self,
        correlation: Floats,
        scores_of: Callable[[Integers], Floats | None],
        controls: pv.FitControlsVinecop,
        advance: Advance,
    ) -> "NetworkVine":
        """Return the vine with the family of each pair fitted to data.

        ``scores_of`` gives the imputed normal scores of a node and its neighbours. Where it gives
        None, the node keeps its Gaussian pairs.
        """

        def fit(node: int) -> pv.Vinecop | None:
            nodes = np.r_[node, self.neighbours[node][self.neighbours[node] >= 0]]
            advance(1)
            if len(nodes) == 1 or (scores := scores_of(nodes)) is None:
                return None
            local = _local_correlation(correlation, nodes)
            return with_families(conditional_vine(local), scores, local, controls)

        return replace(self, vines=tuple(map(fit, range(len(self.order)))))

    def draw(self, noise: Floats, *, by_tables: bool) -> None:
        """Turn (n_nodes, n_samples) independent normal numbers into normal scores, in place.

        The noise must be contiguous float32. ``by_tables`` draws other families than Gaussian
        through their tables, which pays for many samples.
        """
        if self.vines is None:
            krige(noise, self.order, self.neighbours, self.kriging)
            return
        for node in self.order:
            if (graph := self._graphs[node]) is None:
                krige(noise, np.array([node]), self.neighbours, self.kriging)
                continue
            neighbours, length = self.neighbours[node, : len(graph.factors) - 1], noise.shape[1]
            if by_tables:
                draw_scores(self._sampler(node, graph), noise, np.r_[node, neighbours])
            else:
                starts, steps = np.array([node * length]), (neighbours - node) * length
                draw_exactly(graph, noise.reshape(-1), starts, length, steps)

    def moments(self, n_modes: int) -> tuple[Floats, Floats]:
        """Return each node's variance as it is drawn, and its covariances with the last nodes.

        The last ``n_modes`` nodes are the common modes. Both results miss those of the fitted
        correlation a little, most where that was no valid matrix. Other families than Gaussian are
        taken to miss them alike.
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
        """Return the tables of a node's vine, and keep them if there is memory left for them."""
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


def _local_correlation(correlation: Floats, nodes: Integers) -> Floats:
    """Return the correlation matrix of some nodes, made positive definite."""
    return nearest_valid(correlation[np.ix_(nodes, nodes)].astype(float), MIN_EIGENVALUE)


def krige(scores: Floats, order: Integers, neighbours: Integers, kriging: Floats) -> None:
    """Replace the noise of the nodes in ``order`` by their draws from simple kriging.

    The scores are contiguous float32 of shape (n_nodes, n_samples). The other two arrays are laid
    out as in :class:`NetworkVine`.
    """
    n_samples = scores.shape[1]
    if n_samples >= N_LANES:
        _krige_nodes(scores, order, neighbours, kriging)
    elif len(order):
        padded = np.zeros((len(scores), N_LANES), np.float32)
        padded[:, :n_samples] = scores
        _krige_nodes(padded, order, neighbours, kriging)
        scores[:] = padded[:, :n_samples]


@kernel
def _krige_nodes(scores: Floats, order: Integers, neighbours: Integers, kriging: Floats) -> None:
    """Do the work of :func:`krige`, on at least ``N_LANES`` samples."""
    n_samples, width = scores.shape[1], neighbours.shape[1]
    steps, coefficients = np.empty(width, np.int64), np.empty(1 + width, np.float32)
    for node in order:
        coefficients[0], count = kriging[node, 0], 0
        while count < width and neighbours[node, count] >= 0:
            steps[count] = (neighbours[node, count] - node) * n_samples
            count += 1
            coefficients[count] = kriging[node, count]
        # The last lanes may overlap those before, so they are summed while they still hold noise.
        last, own_steps = (node + 1) * n_samples - N_LANES, steps[:count]
        last_sum = kriging_sum(scores, last, own_steps, coefficients)
        for at in range(node * n_samples, last, N_LANES):
            store(scores, at, kriging_sum(scores, at, own_steps, coefficients))
        store(scores, last, last_sum)
