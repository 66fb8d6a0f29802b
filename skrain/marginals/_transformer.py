"""The first step of the pipeline."""

from typing import Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skrain._core.cases import Cases, LocationDims
from skrain._core.forecast import check_levels, find_levels, read_forecast
from skrain._core.reading import has_last_axis, read_cases
from skrain._core.rounding import count_steps
from skrain._core.types import Data
from skrain._core.validation import check_number
from skrain.marginals._climatology import Climatology, ContinuousClimatology, DiscreteClimatology
from skrain.marginals._marginal_cases import MarginalCases, complete_cases

MOST_LOCATIONS = 1024


class DiscreteMarginalTransformer(TransformerMixin, BaseEstimator):
    """Learn each location's distribution from past observations.

    Rain has an atom at zero and is measured in steps, so a value stands for an interval of its
    location's distribution function. A value that the history never saw gets the mass of half a
    case, which keeps log g finite.

    Parameters
    ----------
    resolution : float or None, default=0.1
        The step to which values are rounded for ranking, in the data's unit. Members are never
        rounded. ``None`` treats the variable as continuous, with a kernel density.
    quantile_levels : array-like of shape (n_quantiles,), default=None
        The forecast's levels, in [0, 1]. By default they come from the labels of ``X``, and
        else are evenly spaced from 0.0001 to 0.9999.
    location_dims : sequence of str, default=None
        Those of the dims ``time``, ``lead_time`` and ``case`` that count as locations, to model
        a block in space and time. Every other dim always does.

    Attributes
    ----------
    location_shape_ : tuple of int
    n_cases_ : int
        The number of complete cases in the history.
    n_incomplete_cases_ : int
        The number of cases left out because they hold a NaN.

    Examples
    --------
    >>> history = [[0.0, 0.0], [0.0, 0.3], [0.0, 0.5], [1.2, 2.0]]
    >>> marginals = DiscreteMarginalTransformer().fit(history)
    >>> marginals.transform([[0.0, 0.5]]).intervals()
    (array([[0. , 0.5]]), array([[0.75, 0.75]]))
    """

    def __init__(
        self,
        resolution: float | None = 0.1,
        *,
        quantile_levels: ArrayLike | None = None,
        location_dims: LocationDims = None,
    ) -> None:
        self.resolution = resolution
        self.quantile_levels = quantile_levels
        self.location_dims = location_dims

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
        if self.quantile_levels is not None:
            check_levels(self.quantile_levels, "quantile_levels")
        if y is None and has_last_axis(X, "quantile"):
            raise ValueError("X holds quantile forecasts, so fit needs the observations as y.")
        observed = read_cases(*((X, "X") if y is None else (y, "y")), None, self.location_dims)
        _check_size(observed)
        if y is None:
            fields = observed.rows()
        else:
            cases = read_cases(X, "X", "quantile", self.location_dims)
            find_levels(cases, self.quantile_levels)
            cases = cases.ordered_like(observed.locations, "X", may_shift=False)
            fields = cases.observed_rows(observed, ("X", "y"))

        self._climatology: Climatology
        if self.resolution is None:
            complete = complete_cases(fields)
            self._climatology = ContinuousClimatology.fit(fields[complete])
        else:
            resolution = check_number(self.resolution, "resolution", positive=True)
            complete = complete_cases(count_steps(fields, resolution))
            self._climatology = DiscreteClimatology.fit(fields[complete], resolution)
        self._locations = observed.locations
        self.location_shape_ = observed.locations.shape
        self.n_cases_, self.n_incomplete_cases_ = len(complete), len(fields) - len(complete)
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
        is_forecast = has_last_axis(X, "quantile", len(self.location_shape_))
        cases = read_cases(X, "X", "quantile" if is_forecast else None, self.location_dims)
        if cases.locations.shape != self.location_shape_ and not any(cases.locations.names):
            sizes = ", ".join(map(str, self.location_shape_))
            raise ValueError(
                f"X has shape {cases.values.shape}; expected (n_cases, {sizes}, n_quantiles) "
                f"for forecasts or (n_cases, {sizes}) for fields, as in fit."
            )
        cases = cases.ordered_like(self._locations, "X", may_shift=True)
        forecast = read_forecast(cases, self.quantile_levels) if is_forecast else None
        return MarginalCases(
            cases, forecast, self._climatology, self._locations, self.location_dims
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = []
        return tags


def _check_size(observed: Cases) -> None:
    if observed.locations.size > MOST_LOCATIONS:
        raise ValueError(
            f"The history has {observed.locations.size:,} locations, of shape "
            f"{observed.locations.shape}; one vine takes at most {MOST_LOCATIONS:,}. If these "
            "are quantile forecasts, pass the observations as y. A whole domain is a job for "
            "FieldShuffle, or can be cut up with skrain.areas.extract_patches."
        )
