"""How far the errors' patterns move from one time step to the next.

That is the forecast's own optical flow, or a linear function of predictors such as the wind. The
latter is regressed on how far past errors did move, so no unit or direction need be known.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage, special

from skrain._core import Floats, Integers
from skrain._gaussian import Moments
from skrain._labels import History, Predictor
from skrain._models.grid.lattices import LatticeSampler

N_WINDOWS, WINDOW_SIDE = 200, 64
#: A smaller grid shows no motion.
MIN_SIDE = 12
#: A regression needs this many pairs of steps for each of its coefficients.
MIN_PAIRS = 4
#: Patterns move only if that explains this share of the detail that is otherwise new at each step,
#: and does so by this many standard errors.
MIN_EXPLAINED, MIN_ERRORS = 0.02, 3
#: Detail is what a cell has beyond a Gaussian mean of this width.
DETAIL_WIDTH = 8
#: The flow is found on a grid that is coarsened to about this side, but at most this many times.
FLOW_SIDE, MAX_COARSENING = 28, 4
#: Later lead times are blurred and show it less, so it is the mean of up to so many steps.
FLOW_STEPS = 6


@dataclass(frozen=True, eq=False)
class MotionCovariates:
    """What the motion of some cases may follow."""

    shape: tuple[int, ...]
    #: None without a forecast.
    moments: Moments | None
    #: (n_cases, n_cells) by name.
    predictors: Mapping[str, Floats]
    #: For the row of each step but a run's first: the row before it, and how many steps that is.
    previous: Mapping[int, tuple[int, int]]
    _flows: dict[int, Floats] = field(default_factory=dict)
    #: The last case whose coarse field was needed.
    _latest: dict[int, Floats] = field(default_factory=dict)

    def up_to(self, row: int, names: Sequence[str]) -> Floats:
        """1 and the predictors' means since the step before, or without names the flow a step."""
        if names:
            rows = [self.previous[row][0], row]
            both = np.ma.masked_invalid([self.predictors[name][rows] for name in names])
            return np.append(1, both.mean(axis=2, dtype=float).filled(np.nan).mean(axis=1))
        flows = list[Floats]()
        while row in self.previous and len(flows) < FLOW_STEPS:
            earlier, n_steps = self.previous[row]
            if row not in self._flows:
                self._flows[row] = self._flow(earlier, row) / n_steps
            flows.append(self._flows[row])
            row = earlier
        return np.append(1, np.ma.masked_invalid(flows).mean(axis=0).filled(np.nan))

    def _flow(self, *rows: int) -> Floats:
        """The mean optical flow where the first forecast has rain, by Lucas and Kanade's method."""
        from skimage.registration import optical_flow_ilk

        step = int(np.clip(round(min(self.shape) / FLOW_SIDE), 1, MAX_COARSENING))
        fields = np.array([self._coarse(row, step) for row in rows])
        known = ~np.isnan(fields).any(axis=0)
        if min(known.shape) < 2 or not known.any() or fields[:, known].std(axis=1).min() < 1e-3:
            return np.full(2, np.nan)
        first, second = (
            np.where(known, (each - each[known].mean()) / each[known].std(), 0) for each in fields
        )
        weights = known * (first - first.min())
        flow = optical_flow_ilk(first, second)
        return step * (flow * weights).sum(axis=(1, 2)) / weights.sum()

    def _coarse(self, row: int, step: int) -> Floats:
        assert self.moments is not None
        if row not in self._latest:
            self._latest.clear()
            self._latest[row] = self.moments(row)[::step, ::step, 0].copy()
        return self._latest[row]


@dataclass(frozen=True, eq=False)
class Motion:
    """A shift in cells that is linear in some predictors, or without any in the forecast's flow."""

    names: tuple[str, ...]
    #: (1 + n_drivers, 2).
    coefficients: Floats


def find_shift(motions: Sequence[Motion], drivers: MotionCovariates, row: int) -> Floats:
    """Rows and columns since the step before, by the first of the motions that has its drivers."""
    for motion in motions:
        shift = drivers.previous[row][1] * drivers.up_to(row, motion.names) @ motion.coefficients
        if np.isfinite(shift).all():
            return np.clip(shift, -(2**20), 2**20)
    return np.zeros(2)


def fit_motions(
    sampler: LatticeSampler, drivers: MotionCovariates, predictors: Sequence[Predictor]
) -> tuple[Motion, ...]:
    """Those that the history clearly shows, the best first."""
    numeric = tuple(each.name for each in predictors if each.categories is None)
    sources: list[tuple[str, ...]] = [()] if drivers.moments is not None else []
    sources += [numeric] if numeric else []
    if min(drivers.shape) < MIN_SIDE or not sources:
        return ()
    later = sampler.draw(WINDOW_SIDE, (1, 1), N_WINDOWS, among=np.array(list(drivers.previous)))
    assert later.cells is not None
    rows = later.rows[:, 0]
    before = np.array([[drivers.previous[row][0]] for row in rows.tolist()])
    matches = _match(_detail(sampler.history.cut(before, later.cells, later.shape)), _detail(later))
    reach = np.array(matches.shape[1:]) // 2
    best = np.unravel_index(matches.reshape(len(rows), -1).argmax(axis=1), matches.shape[1:])

    found = []
    for names in sources:
        design = np.array([drivers.up_to(row, names) for row in rows.tolist()])
        known = np.isfinite(design).all(axis=1)
        if len(np.unique(rows[known])) >= MIN_PAIRS * design.shape[1]:
            coefficients: Floats = np.eye(3)[:, 1:]
            if names:
                coefficients = _regress(design[known], np.transpose(best)[known] - reach)
            found.append(
                (_explained(matches, design @ coefficients, rows), Motion(names, coefficients))
            )
    found.sort(key=lambda each: -each[0])
    return tuple(motion for share, motion in found if share >= MIN_EXPLAINED)


def _explained(matches: Floats, shifts: Floats, rows: Integers) -> float:
    """The share of what is new in each window that its shift explains, or 0 if that is unclear."""
    reach = np.array(matches.shape[1:]) // 2
    lags = np.clip(np.rint(np.nan_to_num(shifts)) + reach, 0, 2 * reach).astype(int)
    still, moved = matches[:, *reach], matches[np.arange(len(lags)), *lags.T]
    gains = np.bincount(np.unique(rows, return_inverse=True)[1], moved - still)
    if gains.sum() <= MIN_ERRORS * gains.std() * len(gains) ** 0.5:
        return 0
    return float((moved - still).mean() / max(1 - still.mean(), 0.01))


def _detail(windows: History) -> Floats:
    scores = special.ndtri(np.mean(windows.intervals("forecast"), axis=0))
    known = ~np.isnan(windows.observed).reshape(-1, *windows.shape)
    scores = scores.reshape(known.shape) * known
    total, weight = (
        ndimage.gaussian_filter(each, DETAIL_WIDTH, axes=(1, 2)) for each in (scores, known + 0.0)
    )
    return known * (scores - total / np.maximum(weight, 1e-9))


def _match(earlier: Floats, later: Floats) -> Floats:
    """For each window, the correlation at shifts of up to a third of it."""
    shape = earlier.shape[1:]
    padded = [2 * side for side in shape]
    products = fft.irfft2(fft.rfft2(later, padded) * fft.rfft2(earlier, padded).conj(), padded)
    rows, columns = np.ix_(*(np.arange(-(side // 3), side // 3 + 1) for side in shape))
    overlap = (shape[0] - np.abs(rows)) * (shape[1] - np.abs(columns))
    variance = np.mean([earlier**2, later**2], axis=(0, 2, 3))[:, None, None]
    return products[:, rows, columns] / overlap / np.maximum(variance, 1e-12)


def _regress(design: Floats, shifts: Floats) -> Floats:
    """By least absolute deviations, since many a window's best match is a chance one."""
    from sklearn.linear_model import QuantileRegressor

    scale = np.maximum(design[:, 1:].std(axis=0), 1e-9)
    mean = design[:, 1:].mean(axis=0)
    fits = [QuantileRegressor(alpha=0.01).fit((design[:, 1:] - mean) / scale, s) for s in shifts.T]
    slopes = np.transpose([fit.coef_ / scale for fit in fits])
    return np.vstack([[fit.intercept_ for fit in fits] - mean @ slopes, slopes])
