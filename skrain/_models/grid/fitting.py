"""Learn a field's covariance and its nearest-neighbour vine from lattices of past cells.

Values are ranked within their forecast if there is one, since it knows the large scales.
"""

import numpy as np
import pyvinecopulib as pv

from skrain._core import Advance, Floats, progress_bar
from skrain._gaussian import N_SWEEPS, GridCovariance, impute_censored
from skrain._labels import Spacing
from skrain._models.grid.lattices import N_LATTICES, LatticeSampler, lattice_offsets, spacings
from skrain._vine import (
    GAUSSIAN_ONLY,
    N_PHASES,
    SIDE,
    NearestNeighbourVine,
    ResolutionLevel,
    Stencil,
    order_resolution_levels,
)

#: With fewer, a level keeps its Gaussian pairs.
MIN_LATTICES = 100


def fit_covariance(
    sampler: LatticeSampler, *, n_jobs: int | None, verbose: bool | None
) -> GridCovariance:
    """The model of the imputed lattices' correlations, at every spacing."""
    wanted = spacings(sampler.history)
    with progress_bar("Fitting the covariance", N_SWEEPS * len(wanted), verbose=verbose) as advance:
        by_lag = [_correlogram(*_impute(sampler, each, n_jobs, advance)[1:]) for each in wanted]
    return GridCovariance.fit(*map(np.concatenate, zip(*by_lag, strict=True)))


def fit_vine(
    sampler: LatticeSampler,
    model: GridCovariance,
    controls: pv.FitControlsVinecop,
    *,
    stencil_size: int,
    n_jobs: int | None,
    verbose: bool | None,
) -> NearestNeighbourVine:
    """The vine with the model's correlations."""

    def fit_level(spacing: Spacing, axis: int) -> ResolutionLevel:
        stencils = [
            Stencil.gaussian(model, spacing, axis, p, stencil_size) for p in range(N_PHASES)
        ]
        fits = ((SIDE - 1) * np.array(spacing) < sampler.history.shape).all()
        if controls.family_set != GAUSSIAN_ONLY and fits:
            scores = _impute(sampler, spacing, n_jobs)[0].reshape(-1, SIDE, SIDE)
            if len(scores) >= MIN_LATTICES:
                stencils = [s.with_families(scores, model, spacing, controls) for s in stencils]
        advance(1)
        return ResolutionLevel(axis, spacing[axis].bit_length() - 1, tuple(stencils))

    order = order_resolution_levels(model)
    with progress_bar("Fitting the pairs", len(order), verbose=verbose) as advance:
        return NearestNeighbourVine(tuple(fit_level(*level) for level in order))


def _impute(
    sampler: LatticeSampler,
    spacing: Spacing,
    n_jobs: int | None,
    advance: Advance = lambda amount: None,
) -> tuple[Floats, Floats, Floats]:
    """Some lattices' normal scores, their correlation, and the places of their cells."""
    lattices = sampler.draw(SIDE, spacing, N_LATTICES)
    intervals = lattices.intervals("forecast")
    imputed = impute_censored(*intervals, lattices.shape, sampler.rng, n_jobs, advance)
    return *imputed, lattice_offsets(lattices.shape, spacing)


def _correlogram(correlation: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Each distinct lag, and the mean correlation there."""
    first, second = np.triu_indices(len(correlation), 1)
    lags, group = np.unique(offsets[second] - offsets[first], axis=0, return_inverse=True)
    return lags, np.bincount(group, correlation[first, second]) / np.bincount(group)
