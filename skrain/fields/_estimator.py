"""The estimator for whole domains."""

import warnings
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skrain._core.cases import CASE_DIMS
from skrain._core.compiled import one_blas_thread
from skrain._core.containers import member_labels
from skrain._core.drawing import seed_cells
from skrain._core.forecast import Forecast, read_forecast
from skrain._core.lazy import dry_like, is_lazy, map_chunks
from skrain._core.rounding import Rounding
from skrain._core.seeds import label_seeds, resolve_seed
from skrain._core.types import Data, Floats, Integers, RandomState
from skrain._core.validation import check_count
from skrain.dependence._families import resolve_families, selection_controls
from skrain.fields._fitting import fit_cascade, fit_persistence
from skrain.fields._grid import read_fields
from skrain.fields._members import arrange, latent_fields
from skrain.fields._past import read_past
from skrain.fields._runs import Runs


class FieldShuffle(TransformerMixin, BaseEstimator):
    """Arrange members over a whole grid at once, without seams and coherent along the lead time.

    A latent field is drawn from coarse to fine, each new cell from a small vine with cells drawn
    before it. The members take that field's ranks, and the midpoints of N equally likely strata
    of each cell's forecast as values. A model works on any grid with the spacing it was fitted on.

    Parameters
    ----------
    n_members : int, default=20
    families : str or sequence of str, default="gaussian"
        As in :class:`RVineDependence`. Other pairs than Gaussian ones are about a hundred times
        slower to draw. Levels too coarse for the history's grid stay Gaussian.
    stencil_size : int, default=12
        The number of neighbours that a new cell is conditioned on.
    tune : bool, default=True
        Whether to make the field smoother, wider or narrower where that clearly improves the
        scores of members for the past cases.
    resolution, quantile_levels
        As in :class:`DiscreteMarginalTransformer`.
    n_jobs : int or None, default=None
        Threads. -1 uses every core. Results do not depend on it.
    random_state : int, Generator, RandomState or None, default=None
        A run's members depend on this seed and on that run alone.

    Attributes
    ----------
    vines_ : list of list of pyvinecopulib.Vinecop
        For each level, finest first, the vines of its two stencils. Variable 1 is the new cell.
    persistence_ : ndarray or None
        For each level and the coarsest field, the correlation from one time step to the next.
        None if the history had no labelled, consecutive times.
    time_step_ : pandas.Timedelta or None
    smoothness_, zoom_ : float
        What ``tune`` chose. Both are 1 without it.
    n_missing_cells_ : int
        The number of past observations that were NaN. The cells around them still count.

    Examples
    --------
    >>> from skrain.datasets import load_radar_sample, make_radar_forecast
    >>> radar = load_radar_sample().sel(time="2018-05-13")[12:, 20:60, 20:70]
    >>> model = FieldShuffle(tune=False, random_state=0).fit(radar)
    >>> dict(model.predict(make_radar_forecast(radar, issued="2018-05-13 23:00")).sizes)
    {'lead_time': 6, 'y': 40, 'x': 50, 'member': 20}
    """

    def __init__(
        self,
        n_members: int = 20,
        *,
        families: Sequence[str] | str = "gaussian",
        stencil_size: int = 12,
        tune: bool = True,
        resolution: float | None = 0.1,
        quantile_levels: ArrayLike | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_members = n_members
        self.families = families
        self.stencil_size = stencil_size
        self.tune = tune
        self.resolution = resolution
        self.quantile_levels = quantile_levels
        self.n_jobs = n_jobs
        self.random_state = random_state

    @one_blas_thread
    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from past fields.

        Parameters
        ----------
        X : array-like of shape (n_cases, ny, nx, n_quantiles)
            Past forecasts. Without ``y``, the observations themselves. Forecasts give better
            members, since the model then leaves out the large scales that they already know.
        y : array-like of shape (n_cases, ny, nx), default=None
            The observations, with NaN where there are none.

        Returns
        -------
        self
        """
        check_count(self.n_members, "n_members")
        size = check_count(self.stencil_size, "stencil_size")
        controls = selection_controls(resolve_families(self.families), size, self.n_jobs)
        seed = resolve_seed(self.random_state)
        past = read_past(X, y, self.quantile_levels, self.resolution)
        rng = np.random.default_rng(seed)
        self._cascade, (self.smoothness_, self.zoom_) = fit_cascade(
            past.history, controls, rng, stencil_size=size, tune=self.tune, n_jobs=self.n_jobs
        )
        self.vines_ = [[each.vine for each in level.stencils] for level in self._cascade.levels]
        self.persistence_, self.time_step_ = None, None
        if past.steps is not None:
            self.persistence_ = fit_persistence(past.sequence, past.steps.pairs, self._cascade, rng)
            self.time_step_ = past.steps.length
        self._grid, self._rounding = past.grid, Rounding.fit(past.history.fields, self.resolution)
        self.seed_, self.n_missing_cells_ = seed, int(np.isnan(past.history.fields).sum())
        return self

    def predict(self, X: Data) -> Data:
        """Make the members.

        Parameters
        ----------
        X : array-like of shape (n_cases, ny, nx, n_quantiles)
            A plain array may have an axis of lead times after the cases. A DataArray may have any
            of the dims ``time``, ``case`` and ``lead_time``. Member k continues along the last.

        Returns
        -------
        array-like of shape (n_cases, ny, nx, n_members)
            With the forecast's leading dims, labels and precision. Lazy if the forecast is backed
            by Dask.
        """
        check_is_fitted(self)
        check_count(self.n_members, "n_members")
        # A corner has every label that can be wrong, and takes no reading.
        layout = _dry_corner(X) if is_lazy(X) else X
        forecast, shape, runs = self._read(layout)
        if self.persistence_ is None and runs.several_lead_times():
            warnings.warn(
                "The lead times get independent members, so totals over them have too little "
                "spread. To learn the persistence, fit on fields labelled with consecutive times.",
                stacklevel=2,
            )
        if not is_lazy(X):
            return self._members(forecast, shape, runs)
        # A run that is seeded from its values or counted by position has to stay in one chunk.
        by_label = runs.identified and runs.leads.dtype.kind == "m"
        linked = X["lead_time"].dims if runs.several_lead_times() and not by_label else ()
        split = [dim for dim in CASE_DIMS if dim not in linked]
        return map_chunks(
            copy(self)._predict_chunk, X, last=member_labels(self.n_members), split=split
        )

    def transform(self, X: Data) -> Data:
        """The same as :meth:`predict`."""
        return self.predict(X)

    def _predict_chunk(self, X: xr.DataArray) -> xr.DataArray:
        return self._members(*self._read(X))

    def _read(self, X: Data) -> tuple[Forecast, tuple[int, int], Runs]:
        cases, shape = self._grid.orient(read_fields(X, "X", "quantile"), "X")
        return read_forecast(cases, self.quantile_levels), shape, Runs.of(X, cases)

    def _members(self, forecast: Forecast, shape: tuple[int, int], runs: Runs) -> Data:
        cases = forecast.cases
        members = np.empty((len(cases), cases.locations.size, self.n_members), cases.values.dtype)
        persistence: Floats
        if self.persistence_ is None:
            persistence, steps = np.zeros(len(self.vines_) + 1), runs.steps(pd.Timedelta(seconds=1))
        else:
            persistence, steps = self.persistence_, runs.steps(self.time_step_)
        for number in np.unique(runs.numbers):
            rows = np.flatnonzero(runs.numbers == number)
            wanted = np.unique(steps[rows]).tolist()
            fields = latent_fields(
                self._cascade,
                persistence,
                shape,
                wanted,
                n_members=self.n_members,
                seed=self._run_seed(forecast, runs, rows),
                n_jobs=self.n_jobs,
            )
            for step, latent in zip(wanted, fields, strict=True):
                for row in rows[steps[rows] == step]:
                    arrange(forecast, row, latent, members[row], self.n_jobs)
        return cases.label_members(members)

    def _run_seed(self, forecast: Forecast, runs: Runs, rows: Integers) -> int:
        seeds = label_seeds(self.seed_, runs.labels.iloc[rows[:1]])
        if runs.identified:
            return int(seeds[0])
        by_lead = (
            seed_cells(seeds, forecast.quantiles(slice(r, r + 1)), self._rounding) for r in rows
        )
        return sum(int(case_seeds[0]) for case_seeds, _ in by_lead)


def _dry_corner(X: xr.DataArray) -> xr.DataArray:
    corner = X.isel({dim: slice(4) for dim in X.dims if dim not in (*CASE_DIMS, "quantile")})
    return dry_like(corner).compute(scheduler="synchronous")  # only labels are left to read
