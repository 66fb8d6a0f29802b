"""Tune the strength of a network's common modes, and their persistence, on past runs.

The record shows how the weather hangs together, but members stand for a forecast's errors, which
may reach less far and last less long.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skrain._core import Booleans, Floats, Integers
from skrain._draw import Rounding, draw_midpoints, in_steps
from skrain._gaussian import SHARE, CensoredScores
from skrain._labels import (
    N_VALUES,
    Forecast,
    Network,
    Record,
    Run,
    Seeding,
    Sites,
    Timing,
    compare_periods,
    split_runs,
)
from skrain._models.base import FitSettings
from skrain._models.network.model import NetworkModel
from skrain._models.tuning.search import PERSISTENCE
from skrain._models.tuning.storms import STORM_DURATION
from skrain._models.tuning.summaries import network_totals
from skrain._models.tuning.tuner import MIN_CASES, Hindcasts, Sampler, Trial, Tuner

#: The values that are scored, as relative changes: of the common mode's strength, and of every
#: lag-one autocorrelation.
STRENGTHS, PERSISTENCES = np.linspace(-0.35, 0.7, 4), np.linspace(-0.6, 0.15, 4)
#: Tuning draws about so many values of each member, at no more than so many steps of a run.
MAX_VALUES, MAX_STEPS = 400_000, 10
#: Totals are judged over areas of so many stations: each one, and those that are most like it.
AREA_SIZE = 4


def tune_network(
    model: NetworkModel,
    network: Network,
    record: Record,
    forecast: Forecast,
    rng: np.random.Generator,
    settings: FitSettings,
) -> NetworkModel:
    """Return the model with each variable's dynamics scaled, where that clearly scores better."""
    timing = forecast.cases.timing
    if not timing.has_dates or model.time_step is None:
        return model
    timing.warn_if_unsettled("X", as_run=False)
    compare_periods(timing, Timing(pd.DataFrame({"time": record.times})), ("X", "y"))
    timing = timing.by_valid_time()
    cases = replace(forecast.cases, timing=timing, seeding=Seeding.of(timing))
    observed_rows = record.rows_at(timing.labels["time"].to_numpy())
    runs = _choose_runs(
        replace(forecast, cases=cases), observed_rows, model.time_step, network, rng
    )
    if len(runs) < MIN_CASES:
        return model
    n_steps = max(len(run.rows) for run in runs)
    rows = np.array(
        [np.pad(run.rows, (0, n_steps - len(run.rows)), constant_values=-1) for run in runs]
    )
    axes = {SHARE: STRENGTHS, PERSISTENCE: PERSISTENCES} if n_steps > 1 else {SHARE: STRENGTHS}
    # Runs that overlap in time are verified by the same rain.
    duration = max(n_steps * model.time_step, STORM_DURATION)
    tuner = Tuner(timing, settings.n_jobs, settings.verbose, duration)

    sites, tuned = network.locate(cases, "X"), model
    located = network.nodes(sites)
    for variable, resolution in enumerate(record.resolutions):
        columns = np.flatnonzero((sites.variables == variable) & (located >= 0))
        if len(columns) == 0:
            continue
        series = record.values[:, located[columns]]
        observed = series[observed_rows[rows]]
        observed[(rows < 0) | (observed_rows[rows] < 0)] = np.nan
        quantiles = forecast.of_cells(rows[..., None], columns)
        values = draw_midpoints(quantiles, forecast.levels, N_VALUES)
        known = ~np.isnan(observed + values.sum(axis=-1))
        if known.any(axis=(1, 2)).sum() < MIN_CASES:
            continue
        trial = Trial(
            _hindcasts(observed, values, known, resolution, rows[:, 0]),
            axes,
            _sampler(model, variable, network, sites.take(columns), runs),
            partial(network_totals, known=known, areas=_areas(series)),
        )
        tuned = _scaled(tuned, variable, tuner.search("common mode", [trial]).constant)
    return tuned


def _choose_runs(
    forecast: Forecast,
    observed_rows: Integers,
    time_step: pd.Timedelta,
    network: Network,
    rng: np.random.Generator,
) -> list[Run]:
    """Return a random choice of the runs that have any observation, cut to their first steps."""
    runs = []
    for run in split_runs(forecast, time_step, int(rng.integers(2**63)), Rounding(0, 1)):
        steps, first = (each[:MAX_STEPS] for each in np.unique(run.steps, return_index=True))
        if (observed_rows[run.rows[first]] >= 0).any():
            runs.append(run._replace(rows=run.rows[first], steps=steps))
    n_steps = max((len(run.rows) for run in runs), default=1)
    n_runs = max(MAX_VALUES // (n_steps * network.size), MIN_CASES)
    return [runs[number] for number in np.sort(rng.permutation(len(runs))[:n_runs])]


def _hindcasts(
    observed: Floats, values: Floats, known: Booleans, resolution: float | None, rows: Integers
) -> Hindcasts:
    """Return each run as one case. What is not known is dry, both as observed and in members."""
    both = in_steps(np.concatenate([observed[..., None], values], axis=-1), resolution)
    both = np.where(known[..., None], both - both[known].min(), 0).astype(np.float32)
    both = both.reshape(len(rows), -1, 1 + N_VALUES)
    return Hindcasts(both[..., 1:], both[..., :1], rows, {})


def _areas(series: Floats) -> Integers:
    """Return a row for each station: itself, and then those whose series are most like its own."""
    correlation, weights = CensoredScores.of(series[-2000:]).correlation()
    likeness = correlation * weights + 2 * np.eye(len(correlation))
    return np.argsort(-likeness, axis=1, kind="stable")[:, :AREA_SIZE]


def _scaled(model: NetworkModel, variable: int, parameters: Floats) -> NetworkModel:
    """Return the model with the tuner's parameters applied to one variable."""
    dynamics = list(model.dynamics)
    dynamics[variable] = dynamics[variable].scaled(*1 + parameters[[SHARE, PERSISTENCE]])
    return replace(model, dynamics=tuple(dynamics))


def _sampler(
    model: NetworkModel, variable: int, network: Network, sites: Sites, runs: list[Run]
) -> Sampler:
    """Return the sampler that draws these runs at one variable's stations, with Gaussian pairs."""
    gaussian = replace(model, vine=replace(model.vine, vines=None))
    shape = len(runs), max(len(run.steps) for run in runs), len(sites.variables), N_VALUES

    def sample(parameters: Floats) -> Floats:
        tried, scores = _scaled(gaussian, variable, parameters), np.zeros(shape, np.float32)
        nodes = tried.nodes(network, sites)
        for own, run in zip(scores, runs, strict=True):
            drawn = tried.draw(nodes, run, 0, N_VALUES, "midpoint")[nodes.of_locations]
            own[: len(run.steps)] = drawn.swapaxes(0, 1)
        return scores.reshape(len(runs), -1, N_VALUES).swapaxes(1, 2)

    return sample
