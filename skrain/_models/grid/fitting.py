"""Fit a grid's covariance, motion, persistence and vine to small lattices of past cells.

Values are ranked within their forecast if there is one, since it already knows the large scales.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from skrain._core import Advance, Floats, progress_bar
from skrain._gaussian import (
    N_SWEEPS,
    SCALE,
    ForecastCovariates,
    GridCovariance,
    impute_censored,
)
from skrain._labels import Cases, Grid, History, Predictor, Spacing
from skrain._models.base import FitSettings
from skrain._models.grid.covariates import Extent, GridCovariates
from skrain._models.grid.lattices import N_LATTICES, LatticeSampler, lattice_offsets, spacings
from skrain._models.grid.links import GridLinks
from skrain._models.grid.model import GridModel
from skrain._models.grid.motion import Motion, MotionCovariates, find_shift, fit_motions
from skrain._models.grid.persistence import Tracks, find_successors, fit_persistence
from skrain._models.grid.tuning import Tuned, tune_grid
from skrain._models.tuning.tuner import Tuner
from skrain._vine import (
    GAUSSIAN_ONLY,
    N_PHASES,
    SIDE,
    NearestNeighbourVine,
    ResolutionLevel,
    Stencil,
    order_resolution_levels,
)

#: A level of the grid with fewer lattices than this keeps its Gaussian pairs.
MIN_LATTICES = 100


def fit_grid(history: History, record: Cases, grid: Grid, settings: FitSettings) -> GridModel:
    """Fit a grid's model. ``record`` has all observations, also those that no forecast is for."""
    cases = record if history.forecast is None else history.forecast.cases
    predictors = [Predictor.of(cases, name) for name in settings.predictors]
    extent = Extent.of(cases, grid)
    of_forecast = ForecastCovariates.fit(history.observed, history.resolution)
    covariates = GridCovariates(
        cases.shape,
        None if history.forecast is None else of_forecast.on_grid(history.forecast),
        of_forecast,
        {each.name: each.read(cases, warn=False) for each in predictors},
        extent.places(cases, grid),
    )
    tune = settings.tune or bool(predictors)
    sampler = LatticeSampler(history, np.random.default_rng(settings.seed))
    covariance = fit_covariance(sampler, settings)

    motions, persistence, runs = tuple[Motion, ...](), None, None
    sequence, successors, same_rows = find_successors(
        history, cases, record, needs_cases=bool(predictors)
    )
    if successors is not None:
        own = sampler if sequence is history else LatticeSampler(sequence, sampler.rng)
        moving = MotionCovariates(
            cases.shape,
            None if sequence.forecast is None else covariates.moments,
            covariates.predictors,
            {later: (earlier, 1) for earlier, later in successors.pairs.tolist()},
        )
        with progress_bar("Fitting the motion and persistence", verbose=settings.verbose):
            if tune and settings.follow_weather and same_rows:
                motions = fit_motions(own, moving, predictors, cases.timing)
            tracks = Tracks(own, successors.pairs, cache(partial(find_shift, motions, moving)))
            persistence = fit_persistence(tracks, covariance)
        runs = None if sequence.forecast is None else (tracks, persistence)

    tuned = Tuned.untuned(of_forecast)
    if tune:
        tuner = Tuner(cases.timing, settings.n_jobs, settings.verbose)
        places = extent.bases() if settings.follow_weather else None
        tuned = tune_grid(tuner, sampler, covariance, runs, covariates, predictors, places)
    covariance = covariance.smoothed(tuned.smoothness)
    model = GridModel(
        fit_vine(sampler, covariance.adapted(tuned.constant), settings),
        GridLinks(covariance, tuned.constant, tuned.weather, extent, motions),
        tuned.smoothness,
        float(np.exp(tuned.constant[SCALE])),
    )
    if successors is None or persistence is None:
        return model
    return _with_persistence(model, *persistence.prolonged(tuned.lifetime), successors.step)


def _with_persistence(
    model: GridModel, by_octave: Floats, decay_exponent: float, time_step: pd.Timedelta
) -> GridModel:
    """Give each level of the vine its octave's persistence, and the top that of the coarsest."""
    octaves = [min(level.octave, len(by_octave) - 1) for level in model.vine.levels]
    return replace(
        model,
        vine=replace(model.vine, decay_exponent=decay_exponent),
        persistence=by_octave[[*octaves, octaves[-1]]],
        time_step=time_step,
    )


def fit_covariance(sampler: LatticeSampler, settings: FitSettings) -> GridCovariance:
    """Fit a covariance model to the correlations of imputed lattices at every spacing."""
    wanted, n_jobs, verbose = spacings(sampler.history), settings.n_jobs, settings.verbose
    with progress_bar("Fitting the covariance", N_SWEEPS * len(wanted), verbose=verbose) as advance:
        by_lag = [_correlogram(*_impute(sampler, each, n_jobs, advance)[1:]) for each in wanted]
    lags, correlations = map(np.concatenate, zip(*by_lag, strict=True))
    return GridCovariance.fit(lags, correlations)


def fit_vine(
    sampler: LatticeSampler, model: GridCovariance, settings: FitSettings
) -> NearestNeighbourVine:
    """Build the vine that has the model's correlations, with other families where asked for."""
    stencil_size = settings.truncation_level or SIDE**2
    controls = settings.controls(stencil_size)

    def fit_level(spacing: Spacing, axis: int) -> ResolutionLevel:
        stencils = [
            Stencil.gaussian(model, spacing, axis, p, stencil_size) for p in range(N_PHASES)
        ]
        fits = ((SIDE - 1) * np.array(spacing) < sampler.history.shape).all()
        if controls.family_set != GAUSSIAN_ONLY and fits:
            scores = _impute(sampler, spacing, settings.n_jobs)[0].reshape(-1, SIDE, SIDE)
            if len(scores) >= MIN_LATTICES:
                stencils = [s.with_families(scores, model, spacing, controls) for s in stencils]
        advance(1)
        return ResolutionLevel(axis, spacing[axis].bit_length() - 1, tuple(stencils))

    order = order_resolution_levels(model)
    with progress_bar("Fitting the pairs", len(order), verbose=settings.verbose) as advance:
        return NearestNeighbourVine(tuple(fit_level(*level) for level in order))


def _impute(
    sampler: LatticeSampler,
    spacing: Spacing,
    n_jobs: int | None,
    advance: Advance = lambda amount: None,
) -> tuple[Floats, Floats, Floats]:
    """Return some lattices' imputed normal scores, their correlation and their cells' offsets."""
    lattices = sampler.draw(SIDE, spacing, N_LATTICES)
    intervals = lattices.intervals("forecast")
    imputed = impute_censored(*intervals, lattices.shape, sampler.rng, n_jobs, advance)
    return *imputed, lattice_offsets(lattices.shape, spacing)


def _correlogram(correlation: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Return each distinct lag between the cells, and the mean correlation at it."""
    first, second = np.triu_indices(len(correlation), 1)
    lags, group = np.unique(offsets[second] - offsets[first], axis=0, return_inverse=True)
    return lags, np.bincount(group, correlation[first, second]) / np.bincount(group)
