"""What a model's values stand for: their places, their unit and their period."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Booleans, Data
from skrain._labels.cases import Cases
from skrain._labels.forecast import Forecast, read_forecast
from skrain._labels.grid import Grid
from skrain._labels.labellings import LocationDims, as_list
from skrain._labels.locations import Locations
from skrain._labels.names import PERIOD
from skrain._labels.network import VARIABLE, Network
from skrain._labels.reading import Last, Reader, has_last_axis, read_cases
from skrain._labels.seeding import Seeding
from skrain._labels.timing import Timing
from skrain._labels.units import show_duration


@dataclass(frozen=True, eq=False)
class Support:
    """Fixed by ``fit``. All later data comes in through :meth:`read`."""

    #: A grid may change its extent, and a network its stations.
    places: Locations | Grid | Network
    n_locations: int | None
    units: str | None
    period: pd.Timedelta | None
    #: Otherwise it is only the history's spacing, which is too long if steps were left out.
    period_is_stated: bool
    #: Whether cases are seeded as in format 1.
    literal_seeds: bool = False
    #: For each variable, whether its history had no negative value. Empty if that is not known.
    never_negative: tuple[bool, ...] = ()
    #: Whether values are drawn as in the formats 1 to 3.
    early_draw: bool = False

    @classmethod
    def of(cls, observed: Cases, forecast: Cases | None, *, any_extent: bool = False) -> "Support":
        """The observations' places and unit. What they do not state, the forecast may."""
        locations, timing = observed.locations, observed.timing
        other = observed if forecast is None else forecast
        stated = timing.stated_period or other.timing.stated_period
        spacing = min(filter(None, [timing.spacing, other.timing.period]), default=None)
        return cls(
            Grid.of(locations) if any_extent else locations,
            locations.size,
            observed.units or other.units,
            stated or spacing,
            # An attribute may have outlived a resampling.
            stated is not None and (timing.spacing or stated) <= stated,
            never_negative=_never_negative(observed),
        )

    def never_negative_at(self, cases: Cases) -> Booleans | bool:
        """Whether the history had no negative value: for all of a forecast's places, or each."""
        if len(set(self.never_negative)) < 2:
            return any(self.never_negative)
        if isinstance(self.places, Network):
            variables = self.places.locate(cases, "X").variables
        else:
            variables = np.indices(cases.shape)[self.dims.index(VARIABLE)].ravel()
        return np.array(self.never_negative)[variables]

    @property
    def dims(self) -> tuple[Hashable | None, ...]:
        if isinstance(self.places, Network):
            return (None,) if self.places.variables is None else (VARIABLE, None)
        return self.places.dims if isinstance(self.places, Grid) else self.places.names

    @property
    def n_variables(self) -> int:
        if isinstance(self.places, Network):
            return self.places.n_variables
        if isinstance(self.places, Locations) and VARIABLE in self.dims:
            return self.places.shape[self.dims.index(VARIABLE)]
        return 1

    def location_dims(self, X: Data, named: LocationDims) -> list[Hashable]:
        """Those that are named, and those of the fit, whatever they look like."""
        if isinstance(self.places, Network):
            return []  # its lead times are steps of runs, of which there may be any number
        fitted = [dim for dim in self.dims if dim in getattr(X, "dims", ())]
        return [*as_list(named), *fitted]

    def read(
        self, X: Data, last: Last, named: LocationDims = None, *, reader: Reader = read_cases
    ) -> Cases:
        """Cases whose rows have the order and the unit of the fit."""
        location_dims = self.location_dims(X, named)
        cases = reader(X, "X", last, location_dims)
        shape = cases.locations.shape
        if isinstance(self.places, Grid):
            if len(shape) != 2:
                raise ValueError(f"X has locations of shape {shape}; expected a grid, as in fit.")
            cases = self.places.orient(cases, "X")
        elif isinstance(self.places, Locations):
            cases = cases.ordered_like(self.places, "X", may_shift=True)
        if self.literal_seeds:
            cases = replace(cases, seeding=Seeding.literal(X, cases.timing, location_dims))
        self._compare_period(cases.timing)
        return cases.in_units(self.units, "X", self.period)

    def read_input(
        self, X: Data, named: LocationDims, quantile_levels: Any
    ) -> tuple[Cases, Forecast | None]:
        """Fields, or quantiles with their forecast."""
        shape = self.places.shape if isinstance(self.places, Locations) else (self.n_locations,)
        is_forecast = has_last_axis(X, "quantile", len(shape))
        is_plain = not isinstance(X, xr.DataArray | xr.Dataset | pd.DataFrame)
        if is_plain and np.shape(X)[1 : -1 if is_forecast else None] != shape:
            sizes = ", ".join(map(str, shape))
            raise ValueError(
                f"X has shape {np.shape(X)}; expected (n_cases, {sizes}, n_quantiles) "
                f"for forecasts or (n_cases, {sizes}) for fields, as in fit."
            )
        cases = self.read(X, "quantile" if is_forecast else None, named)
        return cases, read_forecast(cases, quantile_levels) if is_forecast else None

    def _compare_period(self, timing: Timing) -> None:
        if self.period is None or (own := timing.period) is None:
            return
        if own < self.period or (own > self.period and timing.stated_period is not None):
            warnings.warn(
                f"The forecast has an accumulation period of {show_duration(own)}, but the model "
                f"was fitted on steps of {show_duration(self.period)}. Fit on the same period, or "
                f"if steps were left out, state it in the attribute {PERIOD}.",
                stacklevel=4,
            )


def _never_negative(observed: Cases) -> tuple[bool, ...]:
    lowest = np.fmin.reduce(observed.values, axis=0, initial=np.inf)
    names = observed.locations.names
    by_variable = np.moveaxis(lowest, names.index(VARIABLE), 0) if VARIABLE in names else [lowest]
    return tuple(bool(each.min() >= 0) for each in by_variable)


def not_a_forecast(cases: Cases) -> ValueError:
    """The error for fields in the place of a forecast."""
    return ValueError(
        f"X holds fields of shape {cases.values.shape}; expected quantile forecasts of shape "
        "(n_cases, *locations, n_quantiles)."
    )
