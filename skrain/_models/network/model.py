"""The dependence of a network in space and time, and the normal scores that it gives.

Each variable has a common mode, the leading principal component of its stations. The modes are
drawn first, and then each station from its neighbours. Wide patterns last longer than local ones,
so the modes' noise has a persistence of its own, which like their strength follows the season.
"""

import math
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers, Seeds, inner_kernel, map_threads
from skrain._draw import Samples, rank_last_axis
from skrain._gaussian import StationCovariance, kriging_coefficients
from skrain._labels import (
    VARIABLE,
    LocationDims,
    Network,
    Run,
    Sites,
    is_plain_series,
    read_timing,
    split_runs,
    split_series,
    whole_run_dims,
)
from skrain._models.base import DependenceModel, check_layout
from skrain._models.inputs import ModelInput
from skrain._models.members import BySamples, DrawSettings, make_members
from skrain._vine import MANY_MEMBERS, NetworkVine, Spread, common_noise, krige, local_noise

#: A new station is kriged from this many others.
N_NEAREST = 12
#: The middle of each month, as a day of the year.
MONTHS = (np.arange(12) + 0.5) * 365.25 / 12
MAX_PERSISTENCE = 0.98


@dataclass(frozen=True, eq=False)
class Dynamics:
    """How the correlation of one variable changes with the season, the lag and the distance."""

    #: For each month, the factor on the common mode, and that mode's lag-one autocorrelation.
    strength: Floats
    persistence: Floats
    #: The mode's partial autocorrelation at lag two, and the lag-one autocorrelation of the rest.
    lag_two: float
    local_persistence: float
    by_distance: StationCovariance

    def scaled(self, strength: float, persistence: float) -> "Dynamics":
        """Multiply the common mode's strength, and every lag-one autocorrelation, by a factor."""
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
    """All that is drawn for one forecast: the fitted series, the modes, and any new stations."""

    #: The node of each location of a forecast.
    of_locations: Integers
    variables: Integers
    keys: Seeds
    #: Each node's correlation with its common mode, and the persistence of its own noise.
    loadings: Floats
    persistence: Floats
    #: The neighbours and kriging weights of new stations. The rows of other nodes are not used.
    neighbours: Integers
    kriging: Floats


@dataclass(frozen=True, eq=False)
class NetworkModel(DependenceModel):
    """A nearest-neighbour vine over stations, driven by noise that persists from step to step."""

    name: ClassVar[str] = "network"
    #: The vine's nodes are the network's series, and then one common mode for each variable.
    vine: NetworkVine
    #: The correlation of each series with its variable's common mode.
    loadings: Floats
    dynamics: tuple[Dynamics, ...]
    #: The record's time step, or None if it had a single time. The steps are then not linked.
    time_step: pd.Timedelta | None

    def attributes(self) -> dict[str, object]:
        months = pd.Index(range(1, 13), name="month")
        seasons = {
            number: pd.DataFrame(
                {"strength": each.strength, "persistence": each.persistence}, months
            )
            for number, each in enumerate(self.dynamics)
        }
        return super().attributes() | {
            "n_features_in_": len(self.loadings),
            "smoothness_": 1.0,
            "contrast_": 1.0,
            "seasons_": pd.concat(seasons, names=[VARIABLE]),
        }

    def check_locations(self, data: ModelInput) -> None:
        check_layout(data, self.loadings.shape, "network")

    def check_forecast(self, data: ModelInput) -> bool:
        network = network_of(data)
        data.cases.timing.warn_if_unsettled("X", as_run=True)
        network.check_forecast(network.locate(data.cases, "X"), takes_new=True)
        return self.time_step is not None

    def whole_dims(self, data: ModelInput, X: xr.DataArray) -> Collection[Hashable]:
        return whole_run_dims(X, read_timing(X))

    def scored_dims(self, data: ModelInput) -> LocationDims:
        """Score whole runs, if their lead times lie along a dim."""
        return ["lead_time"] if "lead_time" in dict(data.cases.timing.sizes) else None

    def members(self, data: ModelInput, settings: DrawSettings) -> Data:
        network = network_of(data)
        sites = network.locate(data.cases, "X")
        samples = self._samples(self.nodes(network, sites), data, settings)
        return make_members(data, samples, settings, sites.keys())

    def _samples(self, nodes: Nodes, data: ModelInput, settings: DrawSettings) -> BySamples:
        """Draw the members' normal scores for all of a forecast's runs."""
        cases, timing = data.cases, data.cases.timing
        n_members, seed = settings.n_members, settings.seed
        scores = np.empty((len(cases), cases.locations.size, n_members), np.float32)
        evenness, deviations = np.empty((2, *scores.shape[:2]), np.float32)
        # Midpoints for the common modes serve ranks well, but they leave out the extremes.
        spread: Spread = "stratified" if settings.sampling == "copula" else "midpoint"
        if is_plain_series(timing) and self.time_step is not None:
            series = split_series(timing, self.time_step, seed)
            runs, spread = [part for run in series for part in self._blocks(run)], "independent"
        else:
            forecast = data.require_forecast()
            runs = [(run, 0) for run in split_runs(forecast, self.time_step, seed, data.rounding)]
        is_even = spread != "independent" and self.time_step is not None

        def draw_run(task: tuple[Run, int]) -> None:
            run, first = task
            steps, columns = np.unique(run.steps, return_inverse=True)
            drawn = self.draw(nodes, run._replace(steps=steps), first, n_members, spread)
            scores[run.rows] = drawn.swapaxes(0, 1)[columns[:, None], nodes.of_locations]
            common, local = self._variances(nodes, run)
            deviations[run.rows] = np.sqrt(common + local)
            evenness[run.rows] = is_even * common / (common + local)

        map_threads(draw_run, runs, settings.n_jobs)
        return BySamples(
            lambda seeds, rows: Samples(
                rank_last_axis(scores[rows]), scores[rows], evenness[rows], deviations[rows]
            )
        )

    def _variances(self, nodes: Nodes, run: Run) -> tuple[Floats, Floats]:
        """Split the variance at each step and location into the common mode's and the rest."""
        drawn, covariances = self.vine.moments(len(self.dynamics))
        n_fitted, located = len(drawn), nodes.of_locations
        variances, with_mode = np.ones(len(nodes.loadings)), nodes.loadings.copy()
        variances[:n_fitted] = drawn
        with_mode[:n_fitted] = covariances[np.arange(n_fitted), nodes.variables[:n_fitted]]
        strengths = [self._in_season(each.strength, run.start, run.steps) for each in self.dynamics]
        added = (np.array(strengths).T[:, nodes.variables[located]] - 1) * nodes.loadings[located]
        return (with_mode[located] + added) ** 2, (variances - with_mode**2)[located]

    def draw(self, nodes: Nodes, run: Run, first: int, n_members: int, spread: Spread) -> Floats:
        """Draw (n_nodes, n_steps, n_members) normal scores at a run's ascending steps.

        The noise starts at the step ``first``, and ``spread`` says how the members' innovations of
        the common modes are spread.
        """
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
        """Find the node of each site. A new station is kriged from the nearest ones before it."""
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
            local = dynamics.by_distance.correlation(points[np.r_[node, near]])
            np.fill_diagonal(local, 1)
            coefficients = kriging_coefficients(local)
            neighbours[node, : len(near)] = near
            kriging[node, : len(coefficients)] = coefficients
            deviation, weights = coefficients[0], coefficients[1:]
            loadings[node] = weights @ loadings[near]
            # Far from all others, its own noise has to last as long as a whole station's series.
            share = deviation**2 * np.mean(loadings[others] ** 2)
            persistence[node] += share * (dynamics.persistence.mean() - persistence[node])
        keys = np.r_[np.arange(n_fitted, dtype=np.uint64), sites.keys()[new]]
        return Nodes(located, variables, keys, loadings, persistence, neighbours, kriging)

    def _blocks(self, series: Run) -> Iterator[tuple[Run, int]]:
        """Cut a plain series into blocks, each with the step at which its noise starts.

        A series has no issue time, so the noise of a block spins up over the whole block before.
        """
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
        """Interpolate monthly values to the dates of a run's steps, or else take their mean."""
        if start is None or self.time_step is None:
            return np.full(len(steps), by_month.mean())
        day = pd.Timedelta(days=1)
        days = (start - pd.Timestamp(0)) / day + steps * (self.time_step / day)
        return np.interp(days, MONTHS, by_month, period=365.2425)


def network_of(data: ModelInput) -> Network:
    """Return the stations that the first step of the pipeline was fitted on."""
    return cast(Network, data.support.places)


@inner_kernel
def _add_modes(scores: Floats, variables: Integers, loadings: Floats, modes: Floats) -> None:
    """Add to each node's scores its variable's mode, times the node's loading."""
    for node in range(len(scores)):
        own, mode, loading = scores[node], modes[variables[node]], np.float32(loadings[node])
        for sample in range(len(own)):
            own[sample] += loading * mode[sample]
