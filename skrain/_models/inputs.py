"""The data that an estimator hands to its dependence model."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr
from numpy.typing import ArrayLike

from skrain._core import Data
from skrain._draw import Rounding
from skrain._labels import (
    NEEDS_Y,
    Cases,
    Forecast,
    History,
    LocationDims,
    Record,
    Support,
    case_dims,
    not_a_forecast,
    read_cases,
)
from skrain._models.climatology import Climatology

NEEDS_ONE_VINE = (
    "A network has no distribution of whole cases, and so no intervals, log g, samples or hill "
    "climb. Those need one vine over fixed locations, as network=False fits."
)


@dataclass(frozen=True, eq=False)
class ModelInput:
    """Forecasts or fields without their labels, and what the fit knows of their places."""

    #: The rows come in the order and the unit of the fit.
    cases: Cases
    #: The cases as a checked forecast, or None if they are fields.
    forecast: Forecast | None
    support: Support
    rounding: Rounding
    quantile_levels: ArrayLike | None
    tails: str
    #: Data backed by Dask that has not been read. The cases are then a stand-in with its layout.
    deferred: xr.DataArray | None = None
    location_dims: LocationDims = None
    #: The distribution of each location in the history. Only an area has one.
    climatology: Climatology | None = None
    #: The parameters of the same names in ``DiscreteMarginalTransformer``.
    reference: str = "climatology"
    resolution: Any = None

    def with_data(self, data: Data) -> Self:
        """Read other data in the same way."""
        cases, forecast = self.support.read_input(data, self.location_dims, self.quantile_levels)
        return replace(self, cases=cases, forecast=forecast, deferred=None)

    def loaded(self) -> Self:
        """Return the input with any deferred data read into memory."""
        return self if self.deferred is None else self.with_data(self.deferred)

    def __len__(self) -> int:
        if self.deferred is None:
            return len(self.cases)
        return self.deferred.size // self.cases.values[0].size

    def case_dims(self, data: xr.DataArray) -> list[Hashable]:
        """Return the dims of some data along which its cases lie."""
        return case_dims(data, self.support.location_dims(data, self.location_dims))

    def require_forecast(self) -> Forecast:
        """Return the forecast, and refuse fields in its place."""
        if self.forecast is None:
            raise not_a_forecast(self.cases)
        return self.forecast

    def require_climatology(self) -> Climatology:
        """Return the climatology, and refuse a network, which has none."""
        if self.climatology is None:
            raise ValueError(NEEDS_ONE_VINE)
        return self.climatology

    def history(self, y: Data) -> History:
        """Pair the cases with the observations ``y``. Without those, the cases are observations."""
        observed = None if y is None else read_cases(y, "y", None, self.location_dims)
        resolution = self.require_climatology().resolution
        return History.of(self.cases, observed, self.forecast, resolution)

    def record(self, y: Data) -> Record:
        """Return a network's observations: ``y`` if it is given, and else the cases themselves."""
        if y is None and self.forecast is not None:
            raise ValueError(NEEDS_Y)
        observed = self.cases if y is None else read_cases(y, "y", None)
        return Record.of(observed, self.support, self.resolution)
