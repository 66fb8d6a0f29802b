"""Learn the cascade and its persistence from lattices of past cells."""

import itertools
from dataclasses import replace

import numpy as np
import pyvinecopulib as pv

from skrain._core.compiled import map_threads
from skrain._core.types import Floats, Integers
from skrain.dependence._correlation import matrix_power
from skrain.dependence._families import GAUSSIAN_ONLY
from skrain.dependence._imputation import impute
from skrain.dependence._templates import rank_members
from skrain.dependence._trial import Trial, clearly_best, find_neighbours
from skrain.fields._cascade import Cascade, Level
from skrain.fields._history import FieldHistory, Lattices
from skrain.fields._scales import ScaleMixture, Spacing
from skrain.fields._stencils import N_PHASES, SIDE, Stencil
from skrain.marginals._history import N_VALUES

N_LATTICES = 1500
#: With fewer, a level keeps its Gaussian pairs.
LEAST_LATTICES = 100
#: Lattices are this many cells apart at most, and so see lags six times as long.
WIDEST_SPACING = 32
SMOOTHNESS = (1.0, 1.3, 1.6, 2.0)
ZOOM = (1.0, 0.5, 0.7, 1.4, 2.0)
#: The side and the spacing of the trials' lattices, and which of their summaries count. Texture is
#: judged on adjacent cells, and larger areas by their mean.
TRIALS = ((9, (1, 1), slice(None)), (9, (3, 3), slice(1)), (9, (5, 5), slice(1)))


def fit_cascade(
    history: FieldHistory,
    controls: pv.FitControlsVinecop,
    rng: np.random.Generator,
    *,
    stencil_size: int,
    tune: bool,
    n_jobs: int | None,
) -> tuple[Cascade, tuple[float, float]]:
    """The cascade, and the smoothness and zoom that were chosen for it."""

    def imputed(spacing: Spacing) -> tuple[Lattices, Floats, Floats]:
        lattices = history.lattices(SIDE, spacing, N_LATTICES, rng)
        return lattices, *impute(*history.intervals(lattices), lattices.shape, rng, n_jobs)

    found = (imputed(spacing) for spacing in _spacings(history))
    by_lag = [_by_lag(lattices, correlation) for lattices, _, correlation in found]
    model = ScaleMixture.fit(*map(np.concatenate, zip(*by_lag, strict=True)))
    chosen = _choose_scales(model, history, rng, n_jobs) if tune else (1.0, 1.0)
    model = model.reshaped(*chosen)

    levels = []
    for spacing, axis in model.levels():
        stencils = [
            Stencil.gaussian(model, spacing, axis, p, stencil_size) for p in range(N_PHASES)
        ]
        fits = ((SIDE - 1) * np.array(spacing) < history.shape).all()
        if controls.family_set != GAUSSIAN_ONLY and fits:
            scores = imputed(spacing)[1].reshape(-1, SIDE, SIDE)
            if len(scores) >= LEAST_LATTICES:
                stencils = [s.with_families(scores, model, spacing, controls) for s in stencils]
        levels.append(Level(axis, spacing[axis].bit_length() - 1, tuple(stencils)))
    return Cascade(tuple(levels)), chosen


def fit_persistence(
    history: FieldHistory, pairs: Integers, cascade: Cascade, rng: np.random.Generator
) -> Floats:
    """For each level and the top, the correlation of its detail from one time step to the next.

    If the history has forecasts, the pairs must be successive lead times of one run. Between
    separate runs errors are nearly independent, since each run has seen the last one's error.
    """
    following = dict(pairs.tolist())
    by_octave, overall = [], 0.0
    for spacing in _spacings(history):
        before = history.lattices(3, spacing, 2 * N_LATTICES, rng, among=pairs[:, 0])
        rows = np.array([following[row] for row in before.rows])
        limits = history.intervals(before, replace(before, rows=rows))
        correlation = impute(*limits, (2, *before.shape), rng)[1]
        # A level's detail is what a cell has beyond the mean of those around it.
        size = before.cells.shape[1]
        detail = np.kron(np.eye(2), np.eye(size)[size // 2] - 1 / size)
        moments = detail @ correlation @ detail.T
        by_octave.append(moments[0, 1] / np.sqrt(max(moments[0, 0] * moments[1, 1], 1e-300)))
        overall = correlation[size // 2, size + size // 2]
    by_octave.append(max(overall, by_octave[-1]))  # all that is too wide to be seen
    octaves = [min(level.octave, len(by_octave) - 1) for level in cascade.levels]
    return np.clip(by_octave, 0, 0.999)[[*octaves, octaves[-1]]]


def _spacings(history: FieldHistory) -> list[Spacing]:
    widest = min(max((max(history.shape) - 1) // 3, 1), WIDEST_SPACING)
    return [(2**octave, 2**octave) for octave in range(widest.bit_length())]


def _by_lag(lattices: Lattices, correlation: Floats) -> tuple[Floats, Floats]:
    """Each distinct lag, and the mean correlation there."""
    first, second = np.triu_indices(len(correlation), 1)
    offsets = lattices.offsets()
    lags, group = np.unique(offsets[second] - offsets[first], axis=0, return_inverse=True)
    return lags, np.bincount(group, correlation[first, second]) / np.bincount(group)


def _choose_scales(
    model: ScaleMixture, history: FieldHistory, rng: np.random.Generator, n_jobs: int | None
) -> tuple[float, float]:
    candidates = list(itertools.product(SMOOTHNESS, ZOOM))
    models = [model.reshaped(*candidate) for candidate in candidates]
    scores = []
    for side, spacing, summaries in TRIALS:
        lattices = history.lattices(side, spacing, N_LATTICES, rng)
        found = _try_models(models, history, lattices, rng, n_jobs)
        if found is not None:
            scores.append(found[..., summaries])
    return clearly_best(candidates, scores)


def _try_models(
    models: list[ScaleMixture],
    history: FieldHistory,
    lattices: Lattices,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Floats | None:
    offsets = lattices.offsets()
    neighbours = find_neighbours(models[0].correlation(offsets), lattices.shape)
    trial = Trial.of(history.values(lattices), history.observed(lattices), neighbours)
    if trial is None:
        return None
    noise = rng.standard_normal((len(offsets), len(trial.values) * N_VALUES), np.float32)

    def score(model: ScaleMixture) -> Floats:
        root = matrix_power(model.correlation(offsets), 0.5).astype(np.float32)
        samples = (noise.T @ root).reshape(-1, N_VALUES, len(offsets)).swapaxes(0, 1)
        ranks = rank_members(samples.reshape(N_VALUES, -1)).reshape(samples.shape)
        return trial.scores(ranks.transpose(1, 2, 0))

    # Lattices of one field overlap, so only their sums count as independent.
    fields = np.unique(lattices.rows[trial.rows], return_inverse=True)[1]
    return np.eye(fields.max() + 1)[fields].T @ np.array(map_threads(score, models, n_jobs))
