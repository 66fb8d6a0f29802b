"""The value that the first step of the pipeline hands to the second."""

from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from skrain._core import Floats
from skrain._draw import Rounding
from skrain._labels import Cases, Forecast, LocationDims, Support
from skrain._models import Climatology, ModelInput


@dataclass(frozen=True, eq=False, repr=False)
class MarginalCases:
    """Forecasts or fields, with the distribution of each location in the history.

    :meth:`.DiscreteMarginalTransformer.transform` returns it, and :class:`.RVineDependence` takes
    it. It is immutable. ``len`` gives the number of cases.
    """

    # ``ModelInput`` says what these fields hold.
    _cases: Cases
    _forecast: Forecast | None
    _climatology: Climatology | None
    _locations: Support
    _location_dims: LocationDims
    _reference: str
    _rounding: Rounding
    _quantile_levels: ArrayLike | None
    _deferred: xr.DataArray | None = None
    _resolution: Any = None
    _tails: str = "extend"

    @property
    def _input(self) -> ModelInput:
        """The same values, in the form in which the later steps hand them to their model."""
        return ModelInput(
            self._cases,
            self._forecast,
            self._locations,
            self._rounding,
            self._quantile_levels,
            self._tails,
            self._deferred,
            self._location_dims,
            self._climatology,
            self._reference,
            self._resolution,
        )

    def __len__(self) -> int:
        return len(self._input)

    def __repr__(self) -> str:
        content = "fields" if self._forecast is None else f"{len(self._forecast.levels)} quantiles"
        return f"MarginalCases({len(self)} cases, locations {self._cases.shape}, {content})"

    def intervals(self) -> tuple[Floats, Floats]:
        """Return the interval that each value takes up in its location's climatology.

        Returns
        -------
        lower, upper : ndarray of shape (n_cases, *locations) or (n_cases, *locations, n_quantiles)
            The share of the history below the value, and up to and including it. They are equal
            for a continuous variable. A missing value has 0 and 1. Locations are in the order
            that ``fit`` saw.
        """
        data = self._input.loaded()
        rows = data.cases.rows() if data.forecast is None else data.forecast.quantiles(slice(None))
        slots = data.require_climatology().locate(rows)
        slots = slots.reshape(len(self), *self._cases.shape, *slots.shape[2:])
        return slots[..., 0], slots[..., 1]
