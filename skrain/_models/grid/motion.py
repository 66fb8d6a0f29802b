"""Fit how far the patterns of a forecast's errors move from one time step to the next.

The shift is either the forecast's own optical flow, or a linear function of predictors such as the
wind. That function is regressed on how far past errors moved, so the predictors' units and
directions need not be known.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage, special

from skrain._core import Booleans, Floats
from skrain._gaussian import Moments
from skrain._labels import History, Predictor, Timing
from skrain._models.grid.lattices import LatticeSampler
from skrain._models.tuning.storms import CONSTANT_THRESHOLD, LINK_THRESHOLD, Storms

#: Motion is learnt from so many square windows of the history, with this side in cells.
N_WINDOWS, WINDOW_SIDE = 200, 64
#: A grid with a shorter side than this shows no motion.
MIN_SIDE = 12
#: A regression needs this many pairs of steps for each of its coefficients.
MIN_PAIRS = 4
#: Patterns move only if that explains this share of the detail that is otherwise new at each step.
MIN_EXPLAINED = 0.02
#: A field's detail is what is left after subtracting a Gaussian mean of this width in cells.
DETAIL_WIDTH = 8
#: The flow is found on a grid that is coarsened to about this side, but at most this many times.
FLOW_SIDE, MAX_COARSENING = 28, 4
#: Later lead times are blurred and hardly show the flow, so it is averaged over so many steps.
FLOW_STEPS = 6


@dataclass(frozen=True, eq=False)
class MotionCovariates:
    """The covariates that the motion may follow, for the cases of one grid."""

    shape: tuple[int, ...]
    #: The forecast's moments in each cell, or None if there is no forecast.
    moments: Moments | None
    #: The (n_cases, n_cells) values of each predictor, by its name.
    predictors: Mapping[str, Floats]
    #: For the row of each step but a run's first: the row before it, and how many steps that is.
    previous: Mapping[int, tuple[int, int]]
    #: The flows that have been found so far, by row.
    _flows: dict[int, Floats] = field(default_factory=dict)
    #: The coarse field that was needed last, by its row.
    _latest: dict[int, Floats] = field(default_factory=dict)

    def regressors(self, row: int, names: Sequence[str]) -> Floats:
        """Return a 1 for the intercept, and then what a row's shift may be linear in.

        That is the mean of each named predictor over the grid, at this step and the one before.
        Without names it is the forecast's flow per step, averaged over the run's latest steps.
        """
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
        """Return the mean Lucas-Kanade flow between two forecasts, where the first has rain."""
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
        """Return a forecast's mean √rain at every ``step``-th row and column."""
        assert self.moments is not None
        if row not in self._latest:
            self._latest.clear()
            self._latest[row] = self.moments(row)[::step, ::step, 0].copy()
        return self._latest[row]


@dataclass(frozen=True, eq=False)
class Motion:
    """A shift per time step, in rows and columns, as a linear function of some covariates."""

    #: The predictors that the shift follows. If there are none, it follows the forecast's flow.
    names: tuple[str, ...]
    #: The (1 + n_covariates, 2) intercept and slopes.
    coefficients: Floats


def find_shift(motions: Sequence[Motion], covariates: MotionCovariates, row: int) -> Floats:
    """Return the shift since the step before, by the first motion whose covariates are known."""
    for motion in motions:
        shift = (
            covariates.previous[row][1]
            * covariates.regressors(row, motion.names)
            @ motion.coefficients
        )
        if np.isfinite(shift).all():
            return np.clip(shift, -(2**20), 2**20)
    return np.zeros(2)


def fit_motions(
    sampler: LatticeSampler,
    covariates: MotionCovariates,
    predictors: Sequence[Predictor],
    timing: Timing,
) -> tuple[Motion, ...]:
    """Return the motions that clearly gain on storms held out, with the best first."""
    numeric = tuple(each.name for each in predictors if each.categories is None)
    sources: list[tuple[str, ...]] = [()] if covariates.moments is not None else []
    sources += [numeric] if numeric else []
    if min(covariates.shape) < MIN_SIDE or not sources:
        return ()
    later = sampler.draw(WINDOW_SIDE, (1, 1), N_WINDOWS, among=np.array(list(covariates.previous)))
    assert later.cells is not None
    rows = later.rows[:, 0]
    before = np.array([[covariates.previous[row][0]] for row in rows.tolist()])
    matches = _match(_detail(sampler.history.cut(before, later.cells, later.shape)), _detail(later))
    storms, found = Storms.of(timing, rows), []
    for names in sources:
        design = np.array([covariates.regressors(row, names) for row in rows.tolist()])
        known = np.isfinite(design).all(axis=1)
        if len(np.unique(rows[known])) >= MIN_PAIRS * design.shape[1]:
            found.append(_fit_motion(names, design, matches, storms))
    found.sort(key=lambda each: -each[0])
    return tuple(motion for share, motion in found if share >= MIN_EXPLAINED)


def _fit_motion(
    names: tuple[str, ...], design: Floats, matches: Floats, storms: Storms
) -> tuple[float, Motion]:
    """Return the share of new detail that a motion explains, or 0 if unclear, and the motion.

    ``design`` has the regressors of each window, and ``matches`` its correlation at each shift.
    """
    reach = np.array(matches.shape[1:]) // 2
    best = np.unravel_index(matches.reshape(len(matches), -1).argmax(axis=1), matches.shape[1:])
    known = np.isfinite(design.sum(axis=1))

    def coefficients(used: Booleans) -> Floats:
        if not names:
            return np.eye(3)[:, 1:]  # the flow is taken as it is
        if not used.any():
            return np.zeros((design.shape[1], 2))
        return _regress(design[used], np.transpose(best)[used] - reach)

    def new_detail(used: Booleans) -> Floats:
        shifts = np.rint(np.nan_to_num(design @ coefficients(used & known)))
        lags = np.clip(shifts + reach, 0, 2 * reach).astype(int)
        return 1 - matches[np.arange(len(lags)), *lags.T]

    still, moved = 1 - matches[:, *reach], storms.held_out(new_detail)
    total = max(still.sum(), 0.01 * len(still))
    # The flow has no fitted coefficient that a few storms could lead astray.
    threshold = LINK_THRESHOLD if names else CONSTANT_THRESHOLD
    is_clear = storms.is_clear_gain(still / total, moved / total, threshold)
    explained = float((still - moved).sum() / total) if is_clear else 0.0
    return explained, Motion(names, coefficients(known))


def _detail(windows: History) -> Floats:
    """Return the windows' normal scores less their local mean, with 0 where there are no data."""
    scores = special.ndtri(np.mean(windows.intervals("forecast"), axis=0))
    known = ~np.isnan(windows.observed).reshape(-1, *windows.shape)
    scores = scores.reshape(known.shape) * known
    total, weight = (
        ndimage.gaussian_filter(each, DETAIL_WIDTH, axes=(1, 2)) for each in (scores, known + 0.0)
    )
    return known * (scores - total / np.maximum(weight, 1e-9))


def _match(earlier: Floats, later: Floats) -> Floats:
    """Return each window's correlation with its earlier self, at shifts up to a third of it."""
    shape = earlier.shape[1:]
    padded = [2 * side for side in shape]
    products = fft.irfft2(fft.rfft2(later, padded) * fft.rfft2(earlier, padded).conj(), padded)
    rows, columns = np.ix_(*(np.arange(-(side // 3), side // 3 + 1) for side in shape))
    overlap = (shape[0] - np.abs(rows)) * (shape[1] - np.abs(columns))
    variance = np.mean([earlier**2, later**2], axis=(0, 2, 3))[:, None, None]
    return products[:, rows, columns] / overlap / np.maximum(variance, 1e-12)


def _regress(design: Floats, shifts: Floats) -> Floats:
    """Regress shifts by least absolute deviations, since a best match is often a chance one."""
    from sklearn.linear_model import QuantileRegressor

    scale = np.maximum(design[:, 1:].std(axis=0), 1e-9)
    mean = design[:, 1:].mean(axis=0)
    fits = [QuantileRegressor(alpha=0.01).fit((design[:, 1:] - mean) / scale, s) for s in shifts.T]
    slopes = np.transpose([fit.coef_ / scale for fit in fits])
    return np.vstack([[fit.intercept_ for fit in fits] - mean @ slopes, slopes])
