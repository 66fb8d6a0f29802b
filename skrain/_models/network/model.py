"""The dependence of a network in space and time, and the normal scores that it gives.

Each variable has a common mode, the leading principal component of its stations. The modes are
drawn first, and then each station from its neighbours. Wide patterns last longer than local ones,
so the modes' noise has a persistence of its own, which like their strength follows the season.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers, Seeds, inner_kernel, map_threads
from skrain._draw import Rounding, Samples, rank_last_axis
from skrain._gaussian import StationCovariance, kriging_weights
from skrain._labels import Forecast, Network, Run, Sites, is_plain_series, split_runs, split_series
from skrain._models.members import BySamples
from skrain._vine import MANY_MEMBERS, NetworkVine, Spread, common_noise, krige, local_noise

#: A new station is kriged from this many others.
N_NEAREST = 12
#: The middle of each month, as a day of the year.
MONTHS = (np.arange(12) + 0.5) * 365.25 / 12
MAX_PERSISTENCE = 0.98


@dataclass(frozen=True, eq=False)
class Dynamics:
    """How one variable behaves through time and over distance."""

    #: For each month, the factor on the common mode, and that mode's lag-one autocorrelation.
    strength: Floats
    persistence: Floats
    #: The mode's partial autocorrelation at lag two, and the lag-one autocorrelation of the rest.
    lag_two: float
    local_persistence: float
    by_distance: StationCovariance

    def scaled(self, strength: float, persistence: float) -> "Dynamics":
        """With the common mode's strength and each lag-one autocorrelation multiplied."""
        common, local = (
            np.clip(persistence * each, -MAX_PERSISTENCE, MAX_PERSISTENCE)
            for each in (self.persistence, self.local_persistence)
        )
        return replace(
            self,
            strength=strength * self.strength,
            persistence=common,
            local_persistence=float(local),
        )


class Nodes(NamedTuple):
    """The fitted nodes, the common modes, and then any new stations."""

    #: The node of each location of a forecast.
    of_locations: Integers
    variables: Integers
    keys: Seeds
    #: Each node's correlation with its common mode, and the persistence of its own noise.
    loadings: Floats
    persistence: Floats
    #: For the new stations, as in :class:`NetworkVine`. The rows of the others are not used.
    neighbours: Integers
    kriging: Floats


@dataclass(frozen=True, eq=False)
class NetworkDependence:
    """What is learnt from a record."""

    #: Its nodes are the network's, and then one common mode for each variable.
    vine: NetworkVine
    loadings: Floats
    dynamics: tuple[Dynamics, ...]
    time_step: pd.Timedelta | None

    def samples(
        self,
        network: Network,
        forecast: Forecast,
        *,
        n_members: int,
        seed: int,
        rounding: Rounding,
        n_jobs: int | None,
        at_midpoints: bool,
    ) -> BySamples:
        """Draw the members' normal scores for all of a forecast's runs.

        ``at_midpoints`` puts the common modes' innovations in the middle of their strata, which
        serves ranks well but leaves out the extremes.
        """
        cases, timing = forecast.cases, forecast.cases.timing
        nodes = self.nodes(network, network.locate(cases, "X"))
        scores = np.empty((len(cases), cases.locations.size, n_members), np.float32)
        evenness, deviations = np.empty((2, *scores.shape[:2]), np.float32)
        spread: Spread = "midpoint" if at_midpoints else "stratified"
        if is_plain_series(timing) and self.time_step is not None:
            series = split_series(timing, self.time_step, seed)
            runs, spread = [part for run in series for part in self._blocks(run)], "independent"
        else:
            runs = [(run, 0) for run in split_runs(forecast, self.time_step, seed, rounding)]
        is_even = spread != "independent" and self.time_step is not None

        def draw_run(task: tuple[Run, int]) -> None:
            run, first = task
            steps, columns = np.unique(run.steps, return_inverse=True)
            drawn = self.draw(nodes, run._replace(steps=steps), first, n_members, spread)
            scores[run.rows] = drawn.swapaxes(0, 1)[columns[:, None], nodes.of_locations]
            common, local = self._variances(nodes, run)
            deviations[run.rows] = np.sqrt(common + local)
            evenness[run.rows] = is_even * common / (common + local)

        map_threads(draw_run, runs, n_jobs)
        return BySamples(
            lambda seeds, rows: Samples(
                rank_last_axis(scores[rows]), scores[rows], evenness[rows], deviations[rows]
            )
        )

    def _variances(self, nodes: Nodes, run: Run) -> tuple[Floats, Floats]:
        """The scores' variances by step and location: from the common mode, and from the rest."""
        drawn, covariances = self.vine.moments(len(self.dynamics))
        n_fitted, located = len(drawn), nodes.of_locations
        variances, with_mode = np.ones(len(nodes.loadings)), nodes.loadings.copy()
        variances[:n_fitted] = drawn
        with_mode[:n_fitted] = covariances[np.arange(n_fitted), nodes.variables[:n_fitted]]
        strengths = [self._in_season(each.strength, run.start, run.steps) for each in self.dynamics]
        added = (np.array(strengths).T[:, nodes.variables[located]] - 1) * nodes.loadings[located]
        return (with_mode[located] + added) ** 2, (variances - with_mode**2)[located]

    def draw(self, nodes: Nodes, run: Run, first: int, n_members: int, spread: Spread) -> Floats:
        """(n_nodes, n_steps, n_members) normal scores at a run's ascending steps."""
        n_fitted, seed, steps = len(self.vine.order), run.seed % 2**64, run.steps
        if self.time_step is None:  # steps are independent, and counted in seconds
            noises = [
                local_noise(seed, nodes.keys, nodes.persistence, s, steps[[k]], n_members)
                for k, s in enumerate(steps)
            ]
            scores = np.concatenate(noises, axis=1)
        else:
            scores = local_noise(seed, nodes.keys, nodes.persistence, first, steps, n_members)
        modes, strengths = np.arange(n_fitted - len(self.dynamics), n_fitted), []
        for mode, dynamics in zip(modes, self.dynamics, strict=True):
            strengths.append(self._in_season(dynamics.strength, run.start, steps))
            if self.time_step is not None:
                lag_one = self._in_season(
                    dynamics.persistence, run.start, np.arange(first, steps[-1] + 1)
                )
                path = common_noise(
                    seed, int(mode), lag_one, dynamics.lag_two, first, n_members, spread
                )
                scores[mode] = path[steps - first]
        flat = scores.reshape(len(scores), -1)
        self.vine.draw(flat[:n_fitted], by_tables=n_members > MANY_MEMBERS)
        krige(flat, np.arange(n_fitted, len(flat)), nodes.neighbours, nodes.kriging)
        extra = (np.array(strengths, np.float32)[..., None] - 1) * scores[modes]
        _add_modes(flat, nodes.variables, nodes.loadings, extra.reshape(len(modes), -1))
        return scores

    def nodes(self, network: Network, sites: Sites) -> Nodes:
        """A new station is kriged from the nearest ones, fitted or new, by their distance."""
        located, n_stations = network.nodes(sites), len(network.stations)
        new = np.flatnonzero(located < 0)
        new = new[np.argsort(np.array(sites.names)[new], kind="stable")]
        n_fitted, numbers = len(self.vine.order), np.arange(network.n_variables)
        located[new] = n_fitted + np.arange(len(new))
        variables = np.r_[numbers.repeat(n_stations), numbers, sites.variables[new]]
        fitted = np.tile(network.coordinates, (len(numbers), 1))
        points = np.vstack([fitted, np.full((len(numbers), 4), np.nan), sites.coordinates[new]])
        loadings = np.r_[self.loadings, np.zeros(len(numbers) + len(new))]
        persistence = np.array([each.local_persistence for each in self.dynamics])[variables]
        neighbours = np.full((len(points), N_NEAREST), -1)
        kriging = np.zeros((len(points), 1 + N_NEAREST))
        for node in located[new]:
            dynamics = self.dynamics[variables[node]]
            others = np.flatnonzero(
                (variables[:node] == variables[node]) & ~np.isnan(points[:node, 0])
            )
            apart = dynamics.by_distance.distances(points[[node]], points[others])[0]
            near = others[np.argsort(apart, kind="stable")[:N_NEAREST]]
            local = dynamics.by_distance.correlation(*[points[np.r_[node, near]]] * 2)
            np.fill_diagonal(local, 1)
            weights, deviation = kriging_weights(local)
            neighbours[node, : len(near)], kriging[node, : 1 + len(near)] = (
                near,
                [deviation, *weights],
            )
            loadings[node] = weights @ loadings[near]
            # Far from all others, its own noise has to last as long as a whole station's series.
            share = deviation**2 * np.mean(loadings[others] ** 2)
            persistence[node] += share * (dynamics.persistence.mean() - persistence[node])
        keys = np.r_[np.arange(n_fitted, dtype=np.uint64), sites.keys()[new]]
        return Nodes(located, variables, keys, loadings, persistence, neighbours, kriging)

    def _blocks(self, series: Run) -> Iterator[tuple[Run, int]]:
        """A series has no start, so each block of it runs in over the whole block before."""
        lasting = max(
            max(*np.abs(d.persistence), abs(d.local_persistence), 0.5) for d in self.dynamics
        )
        length = math.ceil(math.log(1e-6) / math.log(lasting))
        for block in np.unique(series.steps // length).tolist():
            inside = series.steps // length == block
            yield (
                series._replace(rows=series.rows[inside], steps=series.steps[inside]),
                (block - 1) * length,
            )

    def _in_season(self, by_month: Floats, start: pd.Timestamp | None, steps: Integers) -> Floats:
        if start is None or self.time_step is None:
            return np.full(len(steps), by_month.mean())
        day = pd.Timedelta(days=1)
        days = (start - pd.Timestamp(0)) / day + steps * (self.time_step / day)
        return np.interp(days, MONTHS, by_month, period=365.2425)


@inner_kernel
def _add_modes(scores: Floats, variables: Integers, loadings: Floats, modes: Floats) -> None:
    for node in range(len(scores)):
        own, mode, loading = scores[node], modes[variables[node]], np.float32(loadings[node])
        for sample in range(len(own)):
            own[sample] += loading * mode[sample]
