"""The base class of the baselines, which does everything but arrange the members."""

from copy import copy
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrain._core import (
    Data,
    Floats,
    Integers,
    RandomState,
    Seeds,
    check_choice,
    check_count,
    one_blas_thread,
)
from skrain._draw import SAMPLINGS, Rounding, check_tails, resolve_seed, warn_of_tail
from skrain._labels import (
    TRACE,
    Forecast,
    History,
    LocationDims,
    Locations,
    Support,
    case_dims,
    check_variation,
    is_lazy,
    links_steps,
    map_chunks,
    member_labels,
    not_a_forecast,
    noting_links,
    read_history,
    stand_in,
)
from skrain._models import Arrangement, DrawSettings, ModelInput, make_members
from skrain.metrics import EnsembleEstimator


class Baseline(EnsembleEstimator):
    """An estimator that reads, draws and labels as the pipeline does. A subclass arranges."""

    #: Whether member k of one step belongs with member k of the next, whatever was fitted.
    _links_any_steps = False

    # What every baseline's fit learns, and so what a saved model holds.
    _support: Support
    _rounding: Rounding
    seed_: int
    n_incomplete_cases_: int

    def __init__(
        self,
        n_members: int = 20,
        *,
        sampling: str = "copula",
        resolution: float | str | None = TRACE,
        quantile_levels: ArrayLike | None = None,
        tails: str = "extend",
        location_dims: LocationDims = None,
        verbose: bool | None = False,
        random_state: RandomState = None,
    ) -> None:
        self.n_members = n_members
        self.sampling = sampling
        self.resolution = resolution
        self.quantile_levels = quantile_levels
        self.tails = tails
        self.location_dims = location_dims
        self.verbose = verbose
        self.random_state = random_state

    @one_blas_thread
    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from the past.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_quantiles)
            Past forecasts. Without ``y``, the observations themselves.
        y : array-like of shape (n_cases, *locations), default=None
            The observations.

        Returns
        -------
        self
        """
        self._check_parameters()
        seed = resolve_seed(self.random_state)
        self._fit(X, y, np.random.default_rng(seed))
        self.seed_ = seed
        return self

    def _fit(self, X: Data, y: Data, rng: np.random.Generator) -> None:
        support, history, _ = read_history(
            X,
            y,
            resolution=self.resolution,
            quantile_levels=self.quantile_levels,
            location_dims=self.location_dims,
        )
        fields = history.observed
        check_variation(fields, history.resolution)
        self._rounding = Rounding.fit(fields, history.resolution)
        self._learn(history, rng)
        self._set_support(support)
        self.n_incomplete_cases_ = history.n_incomplete

    def predict(self, X: Data) -> Data:
        """Make the members.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_quantiles)

        Returns
        -------
        array-like of shape (n_cases, *locations, n_members)
            With the forecast's labels and precision.
        """
        check_is_fitted(self)
        linked = self._links_any_steps or self._needs_whole_runs or links_steps(self._support.dims)
        if not is_lazy(X):
            return noting_links(self._predict(self._read(X)), linked=linked)
        dims = self._support.location_dims(X, self.location_dims)
        self._read(stand_in(X, dims))  # wrong labels show now, not on computing
        split = [] if self._needs_whole_runs else case_dims(X, dims)
        members = map_chunks(copy(self).predict, X, last=member_labels(self.n_members), split=split)
        return noting_links(members, linked=linked)

    @property
    def _needs_whole_runs(self) -> bool:
        """Whether all steps of a run are arranged together, and so must be passed together."""
        return False

    def _predict(self, forecast: Forecast) -> Data:
        return self._members(forecast, self._arrange)

    def _learn(self, history: History, rng: np.random.Generator) -> None:
        """Learn what the arrangement needs. Some baselines need nothing but the locations."""

    @property
    def _shape(self) -> tuple[int, ...]:
        return cast(Locations, self._support.places).shape

    def _arrange(self, values: Floats, seeds: Seeds, rows: slice) -> Integers:
        raise NotImplementedError

    def _check_parameters(self) -> None:
        check_count(self.n_members, "n_members")
        check_choice(self.sampling, "sampling", (*SAMPLINGS, "random"))
        check_tails(self.tails)

    def _read(self, X: Data) -> Forecast:
        check_is_fitted(self)
        self._check_parameters()
        cases, forecast = self._support.read_input(X, self.location_dims, self.quantile_levels)
        if forecast is None:
            raise not_a_forecast(cases)
        warn_of_tail(forecast.levels, self.n_members, self.tails)
        return forecast

    def _members(self, forecast: Forecast, arrange: Arrangement, keys: Seeds | None = None) -> Data:
        levels = self.quantile_levels
        data = ModelInput(
            forecast.cases, forecast, self._support, self._rounding, levels, self.tails
        )
        settings = DrawSettings(self.n_members, self.sampling, self.seed_)
        return make_members(data, arrange, settings, keys)


def ranks(*keys: Floats) -> Integers:
    """Rank along the last axis by the first key, and break its ties by each further key."""
    order = np.lexsort(keys[::-1]) if len(keys) > 1 else keys[0].argsort(axis=-1)
    positions = np.empty_like(order)
    np.put_along_axis(positions, order, np.arange(order.shape[-1]), axis=-1)
    return positions
