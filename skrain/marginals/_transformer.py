"""The first step of the pipeline."""

from collections.abc import Hashable, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skrain._core import Data, check_choice
from skrain._draw import Rounding, check_tails
from skrain._labels import (
    TRACE,
    Estimator,
    LocationDims,
    Support,
    is_lazy,
    is_network,
    read_history,
    read_network,
    stand_in,
)
from skrain._models import Climatology, ContinuousClimatology, DiscreteClimatology
from skrain.marginals._marginal_cases import MarginalCases


class DiscreteMarginalTransformer(Estimator):
    """Learn each location's distribution from past observations.

    Rain has an atom at zero and is measured in steps, so a value stands for an interval of its
    location's distribution function. A value that the history never saw gets the mass of half a
    case, which keeps log g finite.

    Parameters
    ----------
    resolution : float, str, None or dict of those, default="0.1 mm"
        The step to which values are rounded for ranking. A number is in the history's unit. Text in
        mm is converted to the unit of rain that the data states. Members are not rounded. ``None``
        treats the variable as continuous, with a kernel density. A network with a ``variable`` dim
        may have one for each of its labels.
    quantile_levels : array-like of shape (n_quantiles,), default=None
        The forecast's levels, in [0, 1]. By default they come from the labels of ``X``, and
        else are evenly spaced from 0.0001 to 0.9999.
    tails : {"extend", "clip"}, default="extend"
        What members hold beyond the forecast's outer levels. ``"extend"`` continues the forecast
        with an assumed tail (see the Notes), and warns if a tenth of the values or more lie there.
        ``"clip"`` gives them the outer quantiles, and warns if several members pile up there.
    reference : {"climatology", "forecast"}, default="climatology"
        What the next step ranks a past observation in: its location's history, or that case's own
        forecast, which models the dependence of the forecast's errors. A fit on history alone,
        log g and the hill climb always use climatology.
    location_dims : sequence of str, default=None
        Those of the dims of time, such as ``lead_time``, that count as locations, to model a block
        in space and time. Every other dim always does. ``["lead_time", "station"]`` with a record
        over ``time`` is a network, which serves any lead times and whose stations may change.
    network : bool or None, default=None
        Whether the data is a network. By default it is if the lead time is among the locations,
        unless the observations have that dim too and fit into one vine.

    Attributes
    ----------
    n_features_in_ : int
        The number of locations in the fit.
    units_ : str or None
        The history's. Later data that states another unit is converted.
    accumulation_period_ : pandas.Timedelta or None
        As the history states it, and else its spacing.
    location_shape_ : tuple of int
    n_cases_ : int
        The number of cases with any data.
    n_values_ : int
        The number of observed values. All of them count.
    n_incomplete_cases_ : int
        The number of cases that hold a NaN.

    Notes
    -----
    With Gᵢ(y) the share of location i's history that is at most y, a value becomes the interval::

        (u⁻, u] = (Gᵢ(y − resolution), Gᵢ(y)]

    A continuous variable gets a Gaussian kernel density with Silverman's bandwidth.

    An extended tail continues the last quantile q, at the level p, as a generalised Pareto
    distribution whose scale σ makes it pass through an inner quantile. It ends at u = 1 − 10⁻⁶::

        Q(u) = q + σ (((1 − p) / (1 − u))^ξ − 1) / ξ,   ξ = 0.1

    Whatever ``tails`` is, the same curve joins two levels from the median up whose chances 1 − p
    differ by a factor of more than 2.2. Below the first quantile, a forecast that is not negative
    falls towards 0 as a power of u. If a variable's history has no negative value, its negative
    quantiles are raised to 0, with a warning.

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751
    - Genest, C., & Nešlehová, J. (2007). A primer on copulas for count data. ASTIN Bulletin, 37,
      475-515. https://doi.org/10.2143/AST.37.2.2024077
    - Pickands, J. (1975). Statistical inference using extreme order statistics. The Annals of
      Statistics, 3, 119-131.
    - Silverman, B. W. (1986). Density Estimation for Statistics and Data Analysis. Chapman and
      Hall.

    Examples
    --------
    >>> history = [[0.0, 0.0], [0.0, 0.3], [0.0, 0.5], [1.2, 2.0]]
    >>> marginals = DiscreteMarginalTransformer().fit(history)
    >>> marginals.transform([[0.0, 0.5]]).intervals()
    (array([[0. , 0.5]]), array([[0.75, 0.75]]))
    """

    # What a fit learns, and so what a saved model holds.
    _support: Support
    _rounding: Rounding
    #: None for a network, whose ranks are taken in its record.
    _climatology: Climatology | None
    location_shape_: tuple[int, ...]
    n_values_: int
    n_cases_: int
    n_incomplete_cases_: int

    def __init__(
        self,
        resolution: float | str | Mapping[Hashable, float | str | None] | None = TRACE,
        *,
        quantile_levels: ArrayLike | None = None,
        tails: str = "extend",
        reference: str = "climatology",
        location_dims: LocationDims = None,
        network: bool | None = None,
    ) -> None:
        self.resolution = resolution
        self.quantile_levels = quantile_levels
        self.tails = tails
        self.reference = reference
        self.location_dims = location_dims
        self.network = network

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from past observations.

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
        check_choice(self.reference, "reference", ("climatology", "forecast"))
        check_tails(self.tails)
        if is_network(X, y, self.location_dims, self.network):
            return self._fit_network(X, y)
        support, history, _ = read_history(
            X,
            y,
            resolution=self.resolution,
            quantile_levels=self.quantile_levels,
            location_dims=self.location_dims,
            with_forecast=False,
        )
        usable = history.for_one_vine()
        self._climatology = (
            ContinuousClimatology.fit(usable.by_location())
            if history.resolution is None
            else DiscreteClimatology.fit(usable.by_location(), history.resolution)
        )
        self._rounding = Rounding.fit(usable.observed, history.resolution)
        self._set_support(support)
        self.location_shape_, self.n_values_ = history.shape, history.n_values
        self.n_cases_, self.n_incomplete_cases_ = len(usable), history.n_incomplete
        return self

    def _fit_network(self, X: Data, y: Data) -> Self:
        support, record = read_network(X, y, self.resolution)
        known = np.isfinite(record.values)
        self._climatology, self._rounding = None, Rounding.fit(record.values, record.resolutions[0])
        self._set_support(support)
        self.location_shape_, self.n_values_ = (known.shape[1],), int(known.sum())
        self.n_cases_, self.n_incomplete_cases_ = len(record), int((~known).any(axis=1).sum())
        return self

    def transform(self, X: Data) -> MarginalCases:
        """Attach the learnt distributions to forecasts or to fields.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_quantiles) or (n_cases, *locations)
            Quantile forecasts to make members from, or fields to score.

        Returns
        -------
        MarginalCases
        """
        check_is_fitted(self)
        dims = self._support.location_dims(X, self.location_dims)
        layout = stand_in(X, dims) if is_lazy(X) else X
        return MarginalCases(
            *self._support.read_input(layout, self.location_dims, self.quantile_levels),
            self._climatology,
            self._support,
            self.location_dims,
            self.reference,
            self._rounding,
            self.quantile_levels,
            X if is_lazy(X) else None,
            self.resolution,
            self.tails,
        )
