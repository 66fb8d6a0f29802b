"""The value that the first step of the pipeline hands to the second."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skrain._core.cases import Cases, LocationDims
from skrain._core.forecast import Forecast
from skrain._core.locations import Locations
from skrain._core.reading import read_cases
from skrain._core.types import Data, Floats, Integers
from skrain.marginals._climatology import Climatology


@dataclass(frozen=True, eq=False, repr=False)
class MarginalCases:
    """Forecasts or fields, with the distribution of each location in the history.

    :meth:`DiscreteMarginalTransformer.transform` returns it, and :class:`RVineDependence` takes
    it. It is immutable. ``len`` gives the number of cases.
    """

    _cases: Cases
    #: None if the cases are fields.
    _forecast: Forecast | None
    _climatology: Climatology
    #: As fitted. The rows of ``_cases`` come in this order.
    _locations: Locations
    _location_dims: LocationDims

    def __len__(self) -> int:
        return len(self._cases)

    def __repr__(self) -> str:
        content = "fields" if self._forecast is None else f"{len(self._forecast.levels)} quantiles"
        return f"MarginalCases({len(self)} cases, locations {self._locations.shape}, {content})"

    def intervals(self) -> tuple[Floats, Floats]:
        """Where each value lies in its location's climatology.

        Returns
        -------
        lower, upper : ndarray of shape (n_cases, *locations) or (n_cases, *locations, n_quantiles)
            The share of the history below the value, and up to and including it. They are equal
            for a continuous variable. A missing value has 0 and 1. Locations are in the order
            that ``fit`` saw.
        """
        rows = (
            self._cases.rows() if self._forecast is None else self._forecast.quantiles(slice(None))
        )
        slots = self._climatology.locate(rows)
        slots = slots.reshape(len(self), *self._locations.shape, *slots.shape[2:])
        return slots[..., 0], slots[..., 1]


@dataclass(frozen=True, eq=False)
class History:
    """The complete past cases, as ranks."""

    #: (n, n_locations) limits of each value's interval in (0, 1]. Ties share an interval.
    lower: Floats
    upper: Floats
    n_incomplete: int


def rank_history(marginals: MarginalCases, y: Data) -> History:
    """Rank the observations: ``y`` if given, and else the cases themselves."""
    if y is not None:
        observed = read_cases(y, "y", None, marginals._location_dims)
        fields = marginals._cases.observed_rows(observed, ("X", "y"))
    elif marginals._forecast is None:
        fields = marginals._cases.rows()
    else:
        raise ValueError("X holds quantile forecasts, so fit needs the observations as y.")
    values = marginals._climatology.comparable(fields)
    complete = complete_cases(values)
    lower = stats.rankdata(values[complete], "min", axis=0) - 1
    upper = stats.rankdata(values[complete], "max", axis=0)
    return History(lower / len(complete), upper / len(complete), len(fields) - len(complete))


def complete_cases(fields: Floats) -> Integers:
    """The rows without NaN. Refuses a history from which nothing can be learnt."""
    missing = np.isnan(fields)
    complete = np.flatnonzero(~missing.any(axis=1))
    if len(complete) < 2:
        n_empty = np.count_nonzero(missing.all(axis=0))
        raise ValueError(
            f"The history has {len(complete)} complete case(s) among {len(fields)} sample(s); "
            "expected at least 2 without NaN."
            + f" {n_empty} location(s) have no data at all: leave them out."
            * bool(n_empty)
        )
    if not np.ptp(fields[complete], axis=0).any():
        raise ValueError(
            f"The history has no variation: at this resolution all {len(complete)} complete "
            "cases are the same field. Fit on a period with rain, or check that resolution is "
            "in the data's unit."
        )
    return complete
