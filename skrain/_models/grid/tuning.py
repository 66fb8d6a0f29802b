"""Tune a grid's covariance and persistence, and their links to the weather, on small lattices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from skrain._core import Floats
from skrain._gaussian import (
    N_LINKED,
    SCALE,
    SHARE,
    Basis,
    ForecastCovariates,
    GridCovariance,
    Variables,
    WeatherLinks,
    matrix_power,
)
from skrain._labels import N_VALUES, History, Predictor
from skrain._models.grid.covariates import GridCovariates
from skrain._models.grid.lattices import N_LATTICES, LatticeSampler, lattice_offsets
from skrain._models.grid.persistence import OctaveCovariances, Persistence, Tracks
from skrain._models.tuning.search import PERSISTENCE, SMOOTHNESS, Search, fit_links
from skrain._models.tuning.summaries import Summaries, area_mean, grid_texture, totals_and_peaks
from skrain._models.tuning.tuner import Hindcasts, Trial, Tuner, direction_trials
from skrain._vine import BLOCK

#: The values that are scored. The first are the smoothness less 1. The others are logarithms of
#: factors: on the short ranges, on the sills of the long ranges, and on how long patterns last.
SMOOTHINGS = np.linspace(0, 3, 4)
SCALES = np.linspace(-0.8, 1.2, 6)
SHARES = np.linspace(-3, 3, 5)
LIFETIMES = np.linspace(-1, 2, 4)
#: Texture is judged on squares of adjacent cells, with this side.
TEXTURE_SIDE = 9
#: Large areas and runs are judged on so many sparse lattices with this side, at these spacings.
N_SPARSE, SPARSE_SIDE = 800, 6
AREA_SPACINGS, RUN_SPACING = (4, 8), 6

#: A function from all parameters and the (n_cells, 2) offsets in a lattice to its correlation.
Correlation = Callable[[Floats, Floats], Floats]


class Tuned(NamedTuple):
    """What the tuner chose for a grid."""

    smoothness: float
    #: The parameters of ``GridCovariance.adapted`` for all weather.
    constant: Floats
    #: The factor on the time for which patterns last.
    lifetime: float
    weather: WeatherLinks

    @classmethod
    def untuned(cls, forecast_covariates: ForecastCovariates) -> "Tuned":
        """Return the choice that leaves the plain fit as it is."""
        return cls(1.0, np.zeros(N_LINKED), 1.0, fit_links(Search(), Search(), forecast_covariates))


def tune_grid(
    tuner: Tuner,
    sampler: LatticeSampler,
    covariance: GridCovariance,
    runs: tuple[Tracks, Persistence] | None,
    covariates: GridCovariates,
    predictors: Sequence[Predictor],
    places: Sequence[Basis] | None,
) -> Tuned:
    """Tune the smoothness, then the size of patterns and their lifetime, and then their direction.

    If ``places`` is None, the result does not follow the weather and keeps its fitted direction.
    """
    drawn = [sampler.draw(TEXTURE_SIDE, (1, 1), N_LATTICES)]
    drawn += [sampler.draw(SPARSE_SIDE, (s, s), N_SPARSE) for s in AREA_SPACINGS]
    if runs is not None:
        drawn.append(runs[0].draw(SPARSE_SIDE, (RUN_SPACING, RUN_SPACING), N_SPARSE))
    of_blocks: Callable[[int], Variables] = (
        cache(covariates.of_blocks) if places is not None else lambda row: {}
    )
    squares, *sparse = (
        _Lattices.of(each, spacing, _hindcasts(each, covariates.shape, of_blocks), sampler.rng)
        for each, spacing in zip(drawn, (1, *AREA_SPACINGS, RUN_SPACING), strict=False)
    )

    def smoothed(parameters: Floats, offsets: Floats) -> Floats:
        return covariance.smoothed(1 + parameters[SMOOTHNESS]).correlation(offsets)

    texture = grid_texture(squares.shape)
    trials = squares.trials({SMOOTHNESS: SMOOTHINGS}, smoothed, texture)
    smoothness = 1 + float(tuner.search("smoothness", trials).constant[SMOOTHNESS])
    model = covariance.smoothed(smoothness)

    def adapted(parameters: Floats, offsets: Floats) -> Floats:
        return model.adapted(parameters[:N_LINKED]).correlation(offsets)

    trials = squares.trials({SCALE: SCALES, SHARE: SHARES}, adapted, texture)
    for areas in sparse[: len(AREA_SPACINGS)]:
        trials += areas.trials({SHARE: SHARES}, adapted, area_mean)
    if runs is not None:
        n_steps = sparse[-1].shape[0]
        trials += sparse[-1].trials(
            {SHARE: SHARES, PERSISTENCE: LIFETIMES},
            partial(_correlation_over_time, model, runs[1], n_steps),
            partial(totals_and_peaks, n_steps=n_steps),
        )
    size, direction = tuner.search("ranges", trials), Search()
    if places is not None and squares.cases is not None:
        sample = partial(squares.sample, adapted)
        trials = direction_trials(squares.cases, squares.shape, sample, size.constant)
        direction = tuner.search("direction", trials)
    constant = size.constant + direction.constant
    weather = fit_links(size, direction, covariates.forecast_covariates, predictors, places or ())
    return Tuned(smoothness, constant[:N_LINKED], float(np.exp(constant[PERSISTENCE])), weather)


def _hindcasts(
    lattices: History, grid_shape: tuple[int, ...], of_blocks: Callable[[int], Variables]
) -> Hindcasts | None:
    """Return the usable lattices, each with the covariates of the block at its middle."""
    assert lattices.cells is not None
    middle = np.ravel_multi_index([size // 2 for size in lattices.shape], lattices.shape)
    rows = np.broadcast_to(lattices.rows, lattices.cells.shape)[:, middle]
    y, x = np.array(np.unravel_index(lattices.cells[:, middle], grid_shape)) // BLOCK
    variables: dict[str, Floats] = {}
    for row in np.unique(rows).tolist():
        own = rows == row
        for name, values in of_blocks(row).items():
            variables.setdefault(name, np.empty(len(rows)))[own] = values[y[own], x[own]]
    return Hindcasts.of(lattices, rows, variables)


@dataclass(frozen=True, eq=False)
class _Lattices:
    """Lattices of one shape and spacing, and the white noise from which their members are made."""

    shape: tuple[int, ...]
    offsets: Floats
    #: None if too few lattices are wet, or if each has only one cell.
    cases: Hindcasts | None
    noise: Floats

    @classmethod
    def of(
        cls, lattices: History, spacing: int, cases: Hindcasts | None, rng: np.random.Generator
    ) -> "_Lattices":
        offsets = lattice_offsets(lattices.shape[-2:], (spacing, spacing))
        n_samples = 0 if cases is None else len(cases.rows) * N_VALUES
        noise = rng.standard_normal((n_samples, np.prod(lattices.shape)), np.float32)
        return cls(lattices.shape, offsets, cases if len(offsets) > 1 else None, noise)

    def sample(self, correlation: Correlation, parameters: Floats) -> Floats:
        """Return (n, N, n_cells) normal scores with the correlation at these parameters."""
        root = matrix_power(correlation(parameters, self.offsets), 0.5).astype(np.float32)
        return (self.noise @ root).reshape(-1, N_VALUES, len(root))

    def trials(
        self, axes: Mapping[int, Floats], correlation: Correlation, summaries: Summaries
    ) -> list[Trial]:
        """Return a list of the one trial on these lattices, which is empty if none is usable."""
        if self.cases is None:
            return []
        return [Trial(self.cases, axes, partial(self.sample, correlation), summaries)]


def _correlation_over_time(
    model: GridCovariance, fitted: Persistence, n_steps: int, parameters: Floats, offsets: Floats
) -> Floats:
    """Return the correlation of a lattice's cells at all steps of a run, step after step."""
    octaves = OctaveCovariances.of(model.adapted(parameters[:N_LINKED]), len(fitted.by_octave))
    persistence = fitted.prolonged(np.exp(parameters[PERSISTENCE])).at(np.arange(n_steps))
    by_lag = np.moveaxis(octaves.between(offsets) @ persistence, -1, 0)
    return np.block([[by_lag[abs(i - j)] for j in range(n_steps)] for i in range(n_steps)])
