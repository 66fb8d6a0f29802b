"""The estimator for whole domains."""

import warnings
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Self

import numpy as np
import pandas as pd
import pyvinecopulib as pv
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrain._core import Data, RandomState, check_choice, check_count, one_blas_thread
from skrain._draw import SAMPLINGS, Draw, Rounding, check_tails, resolve_seed, warn_of_tail
from skrain._gaussian import SCALE, Moments
from skrain._labels import (
    TRACE,
    Forecast,
    Grid,
    Locations,
    case_dims,
    check_predictors,
    check_variation,
    dry_like,
    find_levels,
    is_lazy,
    is_plain_series,
    map_chunks,
    member_labels,
    noting_links,
    read_forecast,
    read_grids,
    read_history,
    split_runs,
    warn_if_absent,
    whole_run_dims,
    with_usual_names,
)
from skrain._models import (
    FieldTiles,
    Outlook,
    Steering,
    describe_fields,
    fit_field,
    map_tiles,
    measure_marginals,
)
from skrain._vine import LatentCase, resolve_families, selection_controls
from skrain.metrics import EnsembleEstimator


class FieldShuffle(EnsembleEstimator):
    """Arrange members over a whole grid at once, without seams and coherent along the lead time.

    A latent field is drawn from coarse to fine, each new cell from a small vine with cells drawn
    before it. Each cell's forecast is cut into N equally likely strata, and the members take one
    value from each in the order of that field. A model works on any grid with the spacing it was
    fitted on.

    Parameters
    ----------
    n_members : int, default=20
    sampling : {"copula", "midpoint", "stratified"}, default="copula"
        As in :class:`CopulaShuffle`.
    families : str or sequence of str, default="gaussian"
        As in :class:`RVineDependence`. Other pairs than Gaussian ones are drawn through tables,
        which the first ``predict`` makes. Levels too coarse for the history's grid stay Gaussian.
    stencil_size : int, default=12
        The number of neighbours that a new cell is conditioned on.
    tune : bool, default=True
        Whether to choose the texture, the common share and the persistence by the scores of
        members for the past cases. False keeps the one model that matches their correlations.
    follow_weather : bool, default=True
        Whether ``tune`` may also let the dependence follow the forecast and the place, and let
        patterns move. Each does so only where the history clearly shows a gain.
    predictors : sequence of str, default=None
        Coordinates of ``X`` that the dependence and the motion may follow as well: numbers or
        weather types, for each case, each cell or both. They imply ``tune``. A case that lacks one
        gets a warning, and the members of the model without predictors.
    resolution, quantile_levels, tails
        As in :class:`DiscreteMarginalTransformer`.
    n_jobs : int or None, default=None
        Threads. -1 uses every core. Results do not depend on it.
    verbose : bool or None, default=False
        Whether ``fit`` shows progress bars. With ``None``, on a terminal and in a notebook.
    random_state : int, Generator, RandomState or None, default=None
        A run's members depend on this seed and on that run alone.

    Attributes
    ----------
    n_features_in_ : int
        The number of locations in the fit.
    units_ : str or None
        The history's. Later data that states another unit is converted.
    accumulation_period_ : pandas.Timedelta or None
        As the history states it, and else its spacing.
    persistence_ : ndarray or None
        For each level and the coarsest field, the correlation from one time step to the next.
        None if the history had no labelled, consecutive times.
    time_step_ : pandas.Timedelta or None
    smoothness_, range_factor_ : float
        What ``tune`` chose for all weather, for the finest structures and for the narrow ones.
        Both are 1 without it.
    follows_ : list of str
        The forecast's traits, the predictors and the grid's axes that the dependence follows.
    moves_with_ : list of str
        What moves the patterns, if anything. A step's members then depend on the earlier steps of
        its run that are passed with it.
    n_missing_cells_ : int
        The number of past observations that were NaN. The cells around them still count.

    Notes
    -----
    The latent field follows a nearest-neighbour (Vecchia) approximation, in which n(i) are the
    few cells that cell i is conditioned on::

        p(z) = Πᵢ p(zᵢ | z at n(i))

    With Gaussian pairs each factor is simple kriging. The covariance model is nested from
    Gaussian structures with ranges rₖ and partial sills wₖ, under a geometric anisotropy A::

        ρ(h) = Σₖ wₖ exp(−|A h|² / rₖ²)

    It is fitted with dry cells as censored data. Along the lead time, each level's noise is AR(1),
    and travels with the rain. A factor on the narrow rₖ, one on the wide wₖ, and two stretches of A
    follow the variables vⱼ around each cell, through piecewise linear functions fⱼ::

        θ = θ₀ + Σⱼ fⱼ(vⱼ)

    References
    ----------
    - Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes.
      Journal of the Royal Statistical Society: Series B, 50, 297-312.
      https://doi.org/10.1111/j.2517-6161.1988.tb01729.x
    - Katzfuss, M., & Guinness, J. (2021). A general framework for Vecchia approximations of
      Gaussian processes. Statistical Science, 36, 124-141. https://doi.org/10.1214/19-STS755
    - Guinness, J. (2018). Permutation and grouping methods for sharpening Gaussian process
      approximations. Technometrics, 60, 415-429. https://doi.org/10.1080/00401706.2018.1437476
    - Allcroft, D. J., & Glasbey, C. A. (2003). A latent Gaussian Markov random-field model for
      spatiotemporal rainfall disaggregation. Journal of the Royal Statistical Society: Series C
      (Applied Statistics). https://doi.org/10.1111/1467-9876.00419
    - Lucas, B. D., & Kanade, T. (1981). An iterative image registration technique with an
      application to stereo vision. Proceedings of the 7th IJCAI, 674-679.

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
        sampling: str = "copula",
        families: Sequence[str] | str = "gaussian",
        stencil_size: int = 12,
        tune: bool = True,
        follow_weather: bool = True,
        predictors: Sequence[str] | str | None = None,
        resolution: float | str | None = TRACE,
        quantile_levels: ArrayLike | None = None,
        tails: str = "extend",
        n_jobs: int | None = None,
        verbose: bool | None = False,
        random_state: RandomState = None,
    ) -> None:
        self.n_members = n_members
        self.sampling = sampling
        self.families = families
        self.stencil_size = stencil_size
        self.tune = tune
        self.follow_weather = follow_weather
        self.predictors = predictors
        self.resolution = resolution
        self.quantile_levels = quantile_levels
        self.tails = tails
        self.n_jobs = n_jobs
        self.verbose = verbose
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
        check_choice(self.sampling, "sampling", SAMPLINGS)
        check_tails(self.tails)
        size = check_count(self.stencil_size, "stencil_size")
        controls = selection_controls(resolve_families(self.families), size, self.n_jobs)
        names = check_predictors(self.predictors, follow_weather=self.follow_weather)
        seed = resolve_seed(self.random_state)
        support, history, record = read_history(
            X, y, resolution=self.resolution, quantile_levels=self.quantile_levels, on_grid=True
        )
        if record.locations.size < 2:
            raise ValueError("The history has a grid of one cell; expected at least two.")
        check_variation(history.observed.reshape(-1, 1), history.resolution)

        assert isinstance(support.places, Grid)
        fitted = fit_field(
            history,
            record,
            support.places,
            seed,
            controls=controls,
            names=names,
            stencil_size=size,
            tune=bool(self.tune or names),
            follow_weather=self.follow_weather,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        self._vine, self.smoothness_ = fitted.vine, fitted.smoothness
        self._steering: Steering | None = fitted.steering
        self.range_factor_ = float(np.exp(fitted.steering.constant[SCALE]))
        self.persistence_, self.time_step_ = fitted.persistence, fitted.time_step
        self._set_support(support)
        self._rounding = Rounding.fit(history.observed, history.resolution)
        self.seed_, self.n_missing_cells_ = seed, int(np.isnan(history.observed).sum())
        return self

    def predict(self, X: Data) -> Data:
        """Make the members.

        Parameters
        ----------
        X : array-like of shape (n_cases, ny, nx, n_quantiles)
            A plain array may have an axis of lead times after the cases. A DataArray may have
            dims of runs, lead times or valid times. Member k continues through each run.

        Returns
        -------
        array-like of shape (n_cases, ny, nx, n_members)
            With the forecast's leading dims, labels and precision. Lazy if the forecast is backed
            by Dask, which may also cut it in space.
        """
        check_is_fitted(self)
        if not is_lazy(X):
            linked = self._check(forecast := self._read(X))
            return noting_links(self._members(forecast), linked=linked)
        # A corner has every label that can be wrong, and takes no reading.
        X = with_usual_names(X)
        corner = self._read(_dry_corner(X))
        linked, timing = self._check(corner), corner.cases.seeding.timing
        if self._steering is not None:
            warn_if_absent(self._steering.weather.predictors, X.coords)
        whole = whole_run_dims(X, timing, always=bool(self.moves_with_))
        split = [dim for dim in case_dims(X) if dim not in whole]
        is_cut = any(len(X.variable.chunksizes[dim]) > 1 for dim in corner.cases.locations.names)
        if is_cut and self._can_tile(corner):
            tiles = self._tiles(corner, Locations.of(X, corner.cases.locations.names))
            members = map_tiles(tiles, copy(self)._plan, X, split=split)
        else:
            last = member_labels(self.n_members)
            members = map_chunks(copy(self)._predict_chunk, X, last=last, split=split)
        return noting_links(members, linked=linked)

    def describe(self, X: Data) -> pd.DataFrame:
        """The dependence that the members of some forecasts get.

        Parameters
        ----------
        X : array-like of shape (n_cases, ny, nx, n_quantiles)

        Returns
        -------
        DataFrame
            One row for each block of 4 × 4 cells. ``case`` is the position among the flattened
            cases, and ``row`` and ``column`` count cells along rising coordinates.

            - ``range`` and ``elongation``: the mean radius in cells, and the ratio of the axes, of
              the Gaussian correlation that matches at a lag of two cells.
            - ``direction``: of the longer axis, in degrees from the second dim towards the first.
            - ``common_share``: the correlation of cells that lie 32 apart.
            - ``persistence``: the correlation with the next step, in moving with the patterns.
            - ``row_shift`` and ``column_shift``: how far they moved since the lead time before.
            - The predictors, and the forecast's traits if the dependence follows any.
        """
        check_is_fitted(self)
        if self._steering is None:
            raise ValueError("This model was saved without its covariance model. Fit it again.")
        forecast = self._read(X)
        outlook = Outlook.of(self._steering, forecast, self._support.places)
        runs = split_runs(forecast, self.time_step_, self.seed_, self._rounding)
        return describe_fields(outlook, runs, self._vine, self.persistence_)

    @property
    def vines_(self) -> list[list[pv.Vinecop]]:
        """For each level, finest first, its two stencils' vines. Variable 1 is the new cell."""
        return [[stencil.vine for stencil in level.stencils] for level in self._vine.levels]

    @property
    def follows_(self) -> list[str]:
        """The variables that the dependence was found to follow."""
        return [] if self._steering is None else self._steering.weather.names

    @property
    def moves_with_(self) -> list[str]:
        """What was found to move the patterns: predictors, or the forecast's own flow."""
        motions = () if self._steering is None else self._steering.motions
        return [name for motion in motions for name in motion.names or ["forecast flow"]]

    @property
    def zoom_(self) -> float:
        """Another name for ``range_factor_``."""
        return self.range_factor_

    def _predict_chunk(self, X: xr.DataArray) -> xr.DataArray:
        return self._members(self._read(X))

    def _read(self, X: Data) -> Forecast:
        cases = self._support.read(X, "quantile", reader=read_grids)
        return read_forecast(cases, self.quantile_levels)

    def _check(self, forecast: Forecast) -> bool:
        """Warn of what the labels show, and say whether the steps will be linked."""
        check_choice(self.sampling, "sampling", SAMPLINGS)
        warn_of_tail(forecast.levels, check_count(self.n_members, "n_members"), self.tails)
        timing = forecast.cases.seeding.timing
        timing.warn_if_unsettled("X", as_run=True)
        if self.persistence_ is None and timing.has_several_leads:
            warnings.warn(
                "The lead times get independent members, so totals over them have too little "
                "spread. To learn the persistence, fit on fields labelled with consecutive times.",
                stacklevel=3,
            )
        return self.persistence_ is not None and not is_plain_series(timing)

    def _members(self, forecast: Forecast) -> Data:
        cases, tiles = forecast.cases, self._tiles(forecast)
        members = np.empty((*cases.values.shape[:-1], self.n_members), cases.values.dtype)
        tiles.fill(members, self._latent_cases(forecast), forecast, (0, 0))
        return cases.label_members(members)

    def _can_tile(self, forecast: Forecast) -> bool:
        """Not if a run is seeded from all its values, or its noise drawn for the whole grid."""
        return forecast.cases.seeding.timing.runs_are_identified and not self._vine.whole_grid

    def _tiles(self, forecast: Forecast, whole: Locations | None = None) -> FieldTiles:
        """``whole`` is the grid, if the forecast is only a corner of it."""
        support, steering, cases = self._support, self._steering, forecast.cases
        grid = support.places
        assert isinstance(grid, Grid)
        return FieldTiles(
            self._vine,
            steering.weather.forecast_covariates if steering and steering.needs_moments else None,
            grid.orientation(whole or cases.locations, "X"),
            find_levels(cases, self.quantile_levels),
            cases.factor,
            Draw(forecast.levels, self.n_members, self.sampling, self.tails, support.early_draw),
            bool(support.never_negative_at(cases)),
            measure_marginals(self._vine, steering) if self.sampling == "copula" else {},
            self.n_jobs,
        )

    def _checked_tiles(self, labels: xr.DataArray) -> tuple[FieldTiles, bool]:
        """For a forecast that is not in memory. Also whether its steps will be linked."""
        forecast = self._read(labels)
        return self._tiles(forecast), self._check(forecast)

    def _latent_cases(
        self, forecast: Forecast, moments: Moments | None = None
    ) -> Iterator[tuple[int, LatentCase]]:
        outlook = Outlook.of(self._steering, forecast, self._support.places, moments)
        runs = split_runs(forecast, self.time_step_, self.seed_, self._rounding)
        return outlook.latent_cases(runs, self._vine, self.persistence_)

    def _plan(self, labels: xr.DataArray, moments: Moments) -> Iterator[tuple[int, LatentCase]]:
        """For a forecast that is not in memory, and whose moments lie as it does."""
        forecast = self._read(labels)
        upright = self._tiles(forecast).orientation.upright
        return self._latent_cases(forecast, lambda row: upright(moments(row)))


def _dry_corner(X: xr.DataArray) -> xr.DataArray:
    corner = X.isel({dim: slice(4) for dim in X.dims if dim not in (*case_dims(X), "quantile")})
    return dry_like(corner).compute(scheduler="synchronous")  # only labels are left to read
