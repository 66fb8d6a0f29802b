"""Choose a network's common share and persistence by the scores of members for past runs.

The record shows how the weather hangs together, but members stand for a forecast's errors.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Booleans, Floats, Integers
from skrain._draw import Rounding, draw_midpoints, in_steps, rank_last_axis
from skrain._gaussian import Candidate, CandidateScorer, CensoredScores, tune_by_score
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
from skrain._models.network.model import NetworkModel

STRENGTHS = (1.0, 0.7, 1.3, 1.7)
PERSISTENCES = (1.0, 0.4, 0.7, 1.15)
#: Tuning draws about so many values of each member, at no more than so many steps of a run.
MAX_VALUES, MAX_STEPS = 400_000, 10
MIN_RUNS = 20
#: Areas are made of a station and those most like it.
AREA_SIZE = 4


def tune_network(
    model: NetworkModel,
    network: Network,
    record: Record,
    forecast: Forecast,
    rng: np.random.Generator,
    *,
    n_jobs: int | None,
    verbose: bool | None,
) -> NetworkModel:
    """Each variable's dynamics, scaled by the factors that clearly score best."""
    timing = forecast.cases.timing
    if not timing.has_dates or model.time_step is None:
        return model
    timing.warn_if_unsettled("X", as_run=False)
    compare_periods(timing, Timing(pd.DataFrame({"time": record.times})), ("X", "y"))
    timing = timing.by_valid_time()
    cases = replace(forecast.cases, timing=timing, seeding=Seeding.of(timing))
    observed_rows = record.rows_at(timing.labels["time"].to_numpy())
    runs = []
    for run in split_runs(
        replace(forecast, cases=cases), model.time_step, int(rng.integers(2**63)), Rounding(0, 1)
    ):
        steps, first = (each[:MAX_STEPS] for each in np.unique(run.steps, return_index=True))
        if (observed_rows[run.rows[first]] >= 0).any():
            runs.append(run._replace(rows=run.rows[first], steps=steps))
    if len(runs) < MIN_RUNS:
        return model
    n_steps = max(len(run.rows) for run in runs)
    most = max(MAX_VALUES // (n_steps * network.size), MIN_RUNS)
    runs = [runs[number] for number in np.sort(rng.permutation(len(runs))[:most])]
    rows = np.array(
        [np.pad(run.rows, (0, n_steps - len(run.rows)), constant_values=-1) for run in runs]
    )

    sites = network.locate(cases, "X")
    located, dynamics = network.nodes(sites), list(model.dynamics)
    candidates = list(itertools.product(STRENGTHS, PERSISTENCES))
    for variable, resolution in enumerate(record.resolutions):
        columns = np.flatnonzero((sites.variables == variable) & (located >= 0))
        if len(columns) == 0:
            continue
        quantiles = forecast.of_cells(rows[..., None], columns)
        values = draw_midpoints(quantiles, forecast.levels, N_VALUES)
        observed = record.values[observed_rows[rows][..., None], located[columns]]
        observed[(rows < 0) | (observed_rows[rows] < 0)] = np.nan
        both = in_steps(np.concatenate([observed[..., None], values], axis=-1), resolution)
        series = record.values[:, located[columns]]
        scorer = _scorer(model, variable, network, sites.take(columns), runs, both, series)
        strength, persistence = tune_by_score(candidates, [scorer], n_jobs=n_jobs, verbose=verbose)
        dynamics[variable] = dynamics[variable].scaled(strength, persistence if n_steps > 1 else 1)
    return replace(model, dynamics=tuple(dynamics))


def _scorer(
    model: NetworkModel,
    variable: int,
    network: Network,
    sites: Sites,
    runs: list[Run],
    both: Floats,
    series: Floats,
) -> CandidateScorer | None:
    """``both`` is (n_runs, n_steps, n_stations, 1 + N): what fell, and the values to arrange."""
    import properscoring  # compiles on import

    known: Any = ~np.isnan(both).any(axis=-1)
    if known.any(axis=(1, 2)).sum() < MIN_RUNS:
        return None
    both = np.where(known[..., None], both - both[known].min(), 0).astype(np.float32)
    seen, trust = CensoredScores.of(series[-2000:]).correlation()
    likeness = seen * trust + 2 * np.eye(len(seen))
    areas = np.argsort(-likeness, axis=1, kind="stable")[:, :AREA_SIZE]
    gaussian = replace(model.vine, vines=None)

    def score(candidate: Candidate) -> Floats:
        dynamics = list(model.dynamics)
        dynamics[variable] = dynamics[variable].scaled(*candidate)
        tried, arranged = replace(model, vine=gaussian, dynamics=tuple(dynamics)), both.copy()
        nodes = tried.nodes(network, sites)
        for fields, run in zip(arranged, runs, strict=True):
            scores = tried.draw(nodes, run, 0, N_VALUES, "midpoint")[nodes.of_locations]
            values = fields[: len(run.steps), :, 1:]
            values[...] = np.take_along_axis(values, rank_last_axis(scores).swapaxes(0, 1), -1)
        errors = [
            properscoring.crps_ensemble(each[..., 0], each[..., 1:]).sum(axis=1)
            for each in _summaries(arranged, known, areas)
        ]
        return np.column_stack(errors)

    return score


def _summaries(fields: Floats, known: Booleans, areas: Integers) -> Iterator[Floats]:
    """Each is (n_runs, n, 1 + N). Values without an observation are 0 on both sides."""
    yield fields.sum(axis=2)
    yield fields.max(axis=2)
    yield (fields > 0).sum(axis=2, dtype=np.float32)
    totals = fields.sum(axis=1)
    yield totals
    yield totals[:, areas].sum(axis=2)
    yield (fields > 0).sum(axis=1, dtype=np.float32)
    root, nearest = np.sqrt(fields), areas[:, min(1, areas.shape[1] - 1)]
    yield (np.abs(root - root[:, :, nearest]) * (known & known[:, :, nearest])[..., None]).sum(
        axis=2
    )
