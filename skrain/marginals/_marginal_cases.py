"""The value that the first step of the pipeline hands to the second."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from skrain._core import Data, Floats
from skrain._draw import Rounding
from skrain._labels import (
    NEEDS_Y,
    Cases,
    Forecast,
    History,
    LocationDims,
    Record,
    Support,
    read_cases,
)
from skrain._models import Climatology

NEEDS_ONE_VINE = (
    "A network has no distribution of whole cases, and so no intervals, log g, samples or hill "
    "climb. Those need one vine over fixed locations, as network=False fits."
)


@dataclass(frozen=True, eq=False, repr=False)
class MarginalCases:
    """Forecasts or fields, with the distribution of each location in the history.

    :meth:`.DiscreteMarginalTransformer.transform` returns it, and :class:`.RVineDependence` takes
    it. It is immutable. ``len`` gives the number of cases.
    """

    _cases: Cases
    #: None if the cases are fields.
    _forecast: Forecast | None
    #: None for a network, whose ranks are taken in its record.
    _climatology: Climatology | None
    #: As fitted. The rows of ``_cases`` come in this order.
    _locations: Support
    _location_dims: LocationDims
    _reference: str
    _rounding: Rounding
    _quantile_levels: ArrayLike | None
    #: Dask-backed data that has not been read. The cases are then a stand-in with its layout.
    _deferred: xr.DataArray | None = None
    #: That of a network's record.
    _resolution: Any = None
    _tails: str = "extend"

    def _with(self, data: Data) -> "MarginalCases":
        """The same distributions, with other data."""
        cases, forecast = self._locations.read_input(
            data, self._location_dims, self._quantile_levels
        )
        return replace(self, _cases=cases, _forecast=forecast, _deferred=None)

    def _loaded(self) -> "MarginalCases":
        return self if self._deferred is None else self._with(self._deferred)

    @property
    def _distributions(self) -> Climatology:
        if self._climatology is None:
            raise ValueError(NEEDS_ONE_VINE)
        return self._climatology

    def _record(self, y: Data) -> Record:
        """A network's observations: ``y`` if given, and else the cases themselves."""
        if y is None and self._forecast is not None:
            raise ValueError(NEEDS_Y)
        observed = self._loaded()._cases if y is None else read_cases(y, "y", None)
        return Record.of(observed, self._locations, self._resolution)

    def _history(self, y: Data) -> History:
        """The observations are ``y`` if given, and else the cases themselves."""
        loaded = self._loaded()
        observed = None if y is None else read_cases(y, "y", None, self._location_dims)
        return History.of(loaded._cases, observed, loaded._forecast, self._distributions.resolution)

    def __len__(self) -> int:
        if self._deferred is None:
            return len(self._cases)
        return self._deferred.size // self._cases.values[0].size

    def __repr__(self) -> str:
        content = "fields" if self._forecast is None else f"{len(self._forecast.levels)} quantiles"
        return f"MarginalCases({len(self)} cases, locations {self._cases.shape}, {content})"

    def intervals(self) -> tuple[Floats, Floats]:
        """Where each value lies in its location's climatology.

        Returns
        -------
        lower, upper : ndarray of shape (n_cases, *locations) or (n_cases, *locations, n_quantiles)
            The share of the history below the value, and up to and including it. They are equal
            for a continuous variable. A missing value has 0 and 1. Locations are in the order
            that ``fit`` saw.
        """
        loaded = self._loaded()
        forecast = loaded._forecast
        rows = loaded._cases.rows() if forecast is None else forecast.quantiles(slice(None))
        slots = self._distributions.locate(rows)
        slots = slots.reshape(len(self), *self._cases.shape, *slots.shape[2:])
        return slots[..., 0], slots[..., 1]
