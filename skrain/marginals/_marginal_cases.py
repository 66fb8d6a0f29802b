"""The value that the first step of the pipeline hands to the second."""

from dataclasses import dataclass

from skrain._core.cases import Cases, LocationDims
from skrain._core.forecast import Forecast
from skrain._core.locations import Locations
from skrain._core.rounding import Rounding
from skrain._core.types import Floats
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
    _reference: str
    _rounding: Rounding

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
