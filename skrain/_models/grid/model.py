"""The whole fit of a field, step by step."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyvinecopulib as pv

from skrain._core import Floats, progress_bar
from skrain._gaussian import (
    N_LINKED,
    ForecastCovariates,
    LinkSearch,
    WeatherLinks,
    stretches_of_time,
)
from skrain._labels import Cases, Grid, History, Predictor, Timing
from skrain._models.grid.fitting import fit_covariance, fit_vine
from skrain._models.grid.lattices import LatticeSampler
from skrain._models.grid.motion import Motion, MotionCovariates, find_shift, fit_motions
from skrain._models.grid.persistence import Tracks, find_successors, fit_persistence
from skrain._models.grid.steering import Extent, GridCovariates, Steering
from skrain._models.grid.tuning import Tuned, Tuner
from skrain._vine import NearestNeighbourVine

#: What differs between places in a shorter history is the track of one storm.
MIN_SPAN = pd.Timedelta(days=2)


class FieldModel(NamedTuple):
    """What is learnt."""

    vine: NearestNeighbourVine
    steering: Steering
    smoothness: float
    #: For each level and the top. Both are None without successive steps.
    persistence: Floats | None
    time_step: pd.Timedelta | None


def fit_field(
    history: History,
    record: Cases,
    grid: Grid,
    seed: int,
    *,
    controls: pv.FitControlsVinecop,
    names: Sequence[str],
    stencil_size: int,
    tune: bool,
    follow_weather: bool,
    n_jobs: int | None,
    verbose: bool | None,
) -> FieldModel:
    """``names`` are those of the predictors."""
    cases = record if history.forecast is None else history.forecast.cases
    predictors = [Predictor.of(cases, name) for name in names]
    forecast_covariates, extent = (
        ForecastCovariates.fit(history.observed, history.resolution),
        Extent.of(cases, grid),
    )
    values = {each.name: each.read(cases, warn=False) for each in predictors}
    moments = None if history.forecast is None else forecast_covariates.on_grid(history.forecast)
    conditions = GridCovariates(
        cases.shape, moments, forecast_covariates, values, extent.places(cases, grid)
    )
    sampler = LatticeSampler(history, np.random.default_rng(seed))
    covariance = fit_covariance(sampler, n_jobs=n_jobs, verbose=verbose)

    motions, persistence, runs = tuple[Motion, ...](), None, None
    sequence, successors, same_rows = find_successors(
        history, cases, record, needs_cases=bool(names)
    )
    if successors is not None:
        own = sampler if sequence is history else LatticeSampler(sequence, sampler.rng)
        previous = {later: (earlier, 1) for earlier, later in successors.pairs.tolist()}
        drivers = MotionCovariates(
            cases.shape, None if sequence.forecast is None else moments, values, previous
        )
        with progress_bar("Fitting the motion and persistence", verbose=verbose):
            if tune and follow_weather and same_rows:
                motions = fit_motions(own, drivers, predictors)
            tracks = Tracks(own, successors.pairs, cache(partial(find_shift, motions, drivers)))
            persistence = fit_persistence(tracks, covariance)
        runs = None if sequence.forecast is None else (tracks, persistence)

    nothing = LinkSearch([], N_LINKED)
    tuned = Tuned(
        1.0, nothing.constant, 1.0, WeatherLinks.fit(nothing, nothing, forecast_covariates, ())
    )
    if tune:
        tuner = Tuner(sampler, conditions, stretches_of_time(cases.timing), n_jobs)
        places = None
        if follow_weather:
            places = extent.bases() if _outlasts_a_storm(cases.timing) else []
        tuned = tuner.tune(covariance, runs, predictors, places, verbose)
    covariance = covariance.smoothed(tuned.smoothness)
    vine = fit_vine(
        sampler,
        covariance.adapted(tuned.constant),
        controls,
        stencil_size=stencil_size,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    steering = Steering(covariance, tuned.constant, tuned.weather, extent, motions)
    if successors is None or persistence is None:
        return FieldModel(vine, steering, tuned.smoothness, None, None)
    by_octave, decay_exponent = persistence.lasting(tuned.lifetime)
    octaves = [min(level.octave, len(by_octave) - 1) for level in vine.levels]
    by_level = by_octave[[*octaves, octaves[-1]]]
    vine = replace(vine, decay_exponent=decay_exponent)
    return FieldModel(vine, steering, tuned.smoothness, by_level, successors.step)


def _outlasts_a_storm(timing: Timing) -> bool:
    if not timing.has_dates:
        return True
    return timing.labels["time"].max() - timing.labels["time"].min() >= MIN_SPAN
