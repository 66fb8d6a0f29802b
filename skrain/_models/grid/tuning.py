"""Choose a field's covariance and persistence, and their links to the weather, by score."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from skrain._core import Advance, Floats, Integers, progress_bar
from skrain._gaussian import (
    AXES,
    DIAGONALS,
    FIRM,
    N_LINKED,
    SCALE,
    SHARE,
    SHEAR,
    STRETCH,
    STRETCHES,
    Basis,
    GridCovariance,
    Hindcasts,
    LinkSearch,
    Summaries,
    Surface,
    Texture,
    WeatherLinks,
    area_mean,
    has_directions,
    matrix_power,
    streakiness,
    totals_and_peaks,
)
from skrain._labels import N_VALUES, History, Predictor
from skrain._models.grid.covariates import GridCovariates
from skrain._models.grid.lattices import N_LATTICES, LatticeSampler, lattice_offsets
from skrain._models.grid.persistence import OctaveCovariances, Persistence, Tracks
from skrain._vine import BLOCK

#: The values that are scored: of the smoothness less 1, and of the logs of the factors on the
#: ranges, on the wide structures' sills, and on the time for which patterns last.
SMOOTHING = np.linspace(0, 3, 4)
SCALES = np.linspace(-0.8, 1.2, 6)
SHARES = np.linspace(-3, 3, 5)
LIFETIMES = np.linspace(-1, 2, 4)
LIFETIME = N_LINKED
#: Texture is judged on squares of adjacent cells. Larger areas are judged by the mean of a few
#: cells at these spacings, and runs by their totals and peaks.
TEXTURE_SIDE, SPARSE_SIDE, AREA_SPACINGS, RUN_SPACING = 9, 6, (4, 8), 6
N_SPARSE = 800


class Tuned(NamedTuple):
    """What was chosen."""

    smoothness: float
    #: The parameters of ``GridCovariance.adapted`` for all weather.
    constant: Floats
    #: The factor on the time for which patterns last.
    lifetime: float
    weather: WeatherLinks


@dataclass(frozen=True, eq=False)
class Tuner:
    """Scores members for lattices of a history."""

    sampler: LatticeSampler
    conditions: GridCovariates
    #: The stretch of time of each of the history's rows.
    groups: Integers
    n_jobs: int | None

    def tune(
        self,
        model: GridCovariance,
        runs: tuple[Tracks, Persistence] | None,
        predictors: Sequence[Predictor],
        places: Sequence[Basis] | None,
        verbose: bool | None,
    ) -> Tuned:
        """Without ``places``, no link is sought."""
        sampler, steered = self.sampler, places is not None
        lattices = [sampler.draw(TEXTURE_SIDE, (1, 1), N_LATTICES)]
        lattices += [sampler.draw(SPARSE_SIDE, (s, s), N_SPARSE) for s in AREA_SPACINGS]
        if runs is not None:
            spacing = RUN_SPACING, RUN_SPACING
            lattices.append(runs[0].draw(SPARSE_SIDE, spacing, N_SPARSE))
        blocks = cache(self.conditions.of_blocks) if steered else None
        squares, *sparse = (
            _Trial(each.shape, spacing, self._hindcasts(each, blocks), sampler.rng, self.n_jobs)
            for each, spacing in zip(lattices, (1, *AREA_SPACINGS, RUN_SPACING), strict=False)
        )
        n_candidates = len(SMOOTHING) + len(SHARES) * (len(SCALES) + len(LIFETIMES) + 4)
        with progress_bar("Tuning by score", n_candidates, verbose=verbose) as advance:
            texture = Texture.on_grid(squares.shape)
            smoothing = squares.score(
                {0: SMOOTHING},
                lambda at, p: model.smoothed(1 + p[0]).correlation(at),
                texture,
                advance,
            )
            smoothness = 1 + float(LinkSearch(smoothing, 1).constant[0])
            model = model.smoothed(smoothness)

            def correlation(offsets: Floats, parameters: Floats) -> Floats:
                return model.adapted(parameters[:N_LINKED]).correlation(offsets)

            grid = {SCALE: SCALES, SHARE: SHARES}
            surfaces = squares.score(grid, correlation, texture, advance)
            for areas in sparse[: len(AREA_SPACINGS)]:
                surfaces += areas.score({SHARE: SHARES}, correlation, area_mean, advance)
            if runs is not None:
                n_steps, grid = sparse[-1].shape[0], {SHARE: SHARES, LIFETIME: LIFETIMES}
                over_time = partial(_correlation_over_time, model, runs[1], n_steps)
                summaries = partial(totals_and_peaks, n_steps=n_steps)
                surfaces += sparse[-1].score(grid, over_time, summaries, advance)
            spread = LinkSearch(surfaces, N_LINKED + 1, fixed=(LIFETIME,), last=SHARE, ridge=FIRM)

            def turned(offsets: Floats, parameters: Floats) -> Floats:
                return correlation(offsets, parameters + spread.constant[:N_LINKED])

            turns = []
            if steered and has_directions(squares.shape):
                for key, lags in (STRETCH, AXES), (SHEAR, DIAGONALS):
                    contrast = streakiness(squares.shape, lags)
                    turns += squares.score({key: STRETCHES}, turned, contrast, advance)
            direction = LinkSearch(turns, N_LINKED + 1)
            *constant, lifetime = spread.constant + direction.constant
            weather = WeatherLinks.fit(
                spread, direction, self.conditions.forecast_covariates, predictors, places or ()
            )
        return Tuned(smoothness, np.array(constant), float(np.exp(lifetime)), weather)

    def _hindcasts(
        self, lattices: History, blocks: Callable[[int], dict[str, Floats]] | None
    ) -> Hindcasts | None:
        """With the variables at the middle of each lattice."""
        assert lattices.cells is not None
        middle = np.ravel_multi_index([size // 2 for size in lattices.shape], lattices.shape)
        rows = np.broadcast_to(lattices.rows, lattices.cells.shape)[:, middle]
        y, x = np.array(np.unravel_index(lattices.cells[:, middle], self.conditions.shape)) // BLOCK
        variables: dict[str, Floats] = {}
        for row in np.unique(rows).tolist() if blocks else []:
            assert blocks is not None
            own = rows == row
            for name, values in blocks(row).items():
                variables.setdefault(name, np.empty(len(rows)))[own] = values[y[own], x[own]]
        return Hindcasts.of(lattices, self.groups[rows], variables)


class _Trial:
    """Lattices of one kind, and the noise from which every candidate makes their members."""

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: int,
        cases: Hindcasts | None,
        rng: np.random.Generator,
        n_jobs: int | None,
    ) -> None:
        self.shape, self.n_jobs = shape, n_jobs
        self.offsets = lattice_offsets(shape[-2:], (spacing, spacing))
        self.cases = cases if len(self.offsets) > 1 else None
        n_samples = 0 if cases is None else len(cases.groups) * N_VALUES
        self.noise = rng.standard_normal((n_samples, np.prod(shape)), np.float32)

    def score(
        self,
        axes: Mapping[int, Floats],
        correlation: Callable[[Floats, Floats], Floats],
        summaries: Summaries,
        advance: Advance,
    ) -> list[Surface]:
        """No surface, if too few lattices are wet."""

        def sample(parameters: Floats) -> Floats:
            root = matrix_power(correlation(self.offsets, parameters), 0.5).astype(np.float32)
            return (self.noise @ root).reshape(-1, N_VALUES, len(root))

        if self.cases is None:
            return []
        return [self.cases.surface(axes, sample, summaries, n_jobs=self.n_jobs, advance=advance)]


def _correlation_over_time(
    model: GridCovariance, fitted: Persistence, n_steps: int, offsets: Floats, parameters: Floats
) -> Floats:
    octaves = OctaveCovariances.of(model.adapted(parameters[:N_LINKED]), len(fitted.by_octave))
    kept = fitted.lasting(np.exp(parameters[LIFETIME])).at(np.arange(n_steps))
    by_lag = np.moveaxis(octaves.between(offsets) @ kept, -1, 0)
    return np.block([[by_lag[abs(i - j)] for j in range(n_steps)] for i in range(n_steps)])
