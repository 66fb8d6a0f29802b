"""The estimator for whole domains."""

from collections.abc import Sequence
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrain._core import Data, RandomState, check_choice, check_count, one_blas_thread
from skrain._draw import SAMPLINGS, Rounding, check_tails, resolve_seed
from skrain._labels import TRACE, Grid, Support, check_predictors, check_variation, read_history
from skrain._models import DrawSettings, FitSettings, GridInput, GridModel, ModelHolder, fit_grid
from skrain._vine import resolve_families
from skrain.metrics import EnsembleEstimator


class FieldShuffle(ModelHolder, EnsembleEstimator):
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
        Both are 1 without it. ``zoom_`` is another name for ``range_factor_``.
    vines_ : list of list of pyvinecopulib.Vinecop
        For each level, finest first, the vines of its two stencils. Variable 1 is the new cell.
    follows_ : list of str
        The forecast's covariates, the predictors and the grid's axes that the dependence follows.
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

    # What a fit learns, and so what a saved model holds.
    _model: GridModel
    _support: Support
    _rounding: Rounding
    seed_: int
    n_missing_cells_: int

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
        settings = FitSettings(
            truncation_level=check_count(self.stencil_size, "stencil_size"),
            families=resolve_families(self.families),
            tune=bool(self.tune),
            follow_weather=self.follow_weather,
            predictors=check_predictors(self.predictors, follow_weather=self.follow_weather),
            seed=resolve_seed(self.random_state),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        support, history, record = read_history(
            X, y, resolution=self.resolution, quantile_levels=self.quantile_levels, on_grid=True
        )
        if record.locations.size < 2:
            raise ValueError("The history has a grid of one cell; expected at least two.")
        check_variation(history.observed.reshape(-1, 1), history.resolution)
        self._model = fit_grid(history, record, cast(Grid, support.places), settings)
        self._set_support(support)
        self._rounding = Rounding.fit(history.observed, history.resolution)
        self.seed_, self.n_missing_cells_ = settings.seed, int(np.isnan(history.observed).sum())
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
        model, data, settings = self._prepare(X)
        return model.predict(data, settings)

    def describe(self, X: Data) -> pd.DataFrame:
        """Tabulate the dependence that the members of some forecasts get.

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
            - The predictors, and the forecast's covariates if the dependence follows any.
        """
        model, data, settings = self._prepare(X)
        return model.describe(data.loaded(), settings)

    def _prepare(self, X: Data) -> tuple[GridModel, GridInput, DrawSettings]:
        """Return the model, the forecast in the form that it takes, and the checked settings."""
        check_is_fitted(self)
        settings = DrawSettings(
            check_count(self.n_members, "n_members"),
            check_choice(self.sampling, "sampling", SAMPLINGS),
            self.seed_,
            self.n_jobs,
        )
        data = GridInput.read(X, self._support, self._rounding, self.quantile_levels, self.tails)
        return self._model, data, settings
