"""What a model's values stand for: their places, their unit and their accumulation period."""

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
from skrain._labels.locations import Locations
from skrain._labels.names import PERIOD, VARIABLE
from skrain._labels.network import Network
from skrain._labels.reading import Last, Reader, has_last_axis, read_cases
from skrain._labels.time_coordinates import LocationDims, Seeding
from skrain._labels.timing import Timing
from skrain._labels.units import show_duration


@dataclass(frozen=True, eq=False)
class Support:
    """The places, unit and period that a fit has fixed. Later data is read by :meth:`read`."""

    #: Each of these kinds implements ``Places``.
    places: Locations | Grid | Network
    n_locations: int | None
    units: str | None
    period: pd.Timedelta | None
    #: Whether the data stated the period. If not, the period is the spacing of the history, which
    #: is too long if steps were left out.
    period_is_stated: bool
    #: Whether cases are seeded as by a model saved in format 1.
    literal_seeds: bool = False
    #: For each variable, whether its history had no negative value. Empty if that is not known.
    never_negative: tuple[bool, ...] = ()
    #: Whether values are drawn as by a model saved in the formats 1 to 3.
    early_draw: bool = False

    @classmethod
    def of(cls, observed: Cases, forecast: Cases | None, *, any_extent: bool = False) -> "Support":
        """Take the places, unit and period of the observations, or else of the forecast.

        With ``any_extent``, the places are a ``Grid`` rather than fixed ``Locations``.
        """
        locations, timing = observed.locations, observed.timing
        other = observed if forecast is None else forecast
        stated = timing.stated_period or other.timing.stated_period
        spacing = min(filter(None, [timing.spacing, other.timing.period]), default=None)
        return cls(
            Grid.of(locations) if any_extent else locations,
            locations.size,
            observed.units or other.units,
            stated or spacing,
            # A stated period that is shorter than the spacing may be left over from resampling.
            stated is not None and (timing.spacing or stated) <= stated,
            never_negative=_never_negative(observed),
        )

    def never_negative_at(self, cases: Cases) -> Booleans | bool:
        """Tell whether the history had no negative value: for all locations at once, or each."""
        if len(set(self.never_negative)) < 2:
            return any(self.never_negative)
        return np.array(self.never_negative)[self.places.variable_numbers(cases)]

    @property
    def dims(self) -> tuple[Hashable | None, ...]:
        return self.places.dims

    @property
    def n_variables(self) -> int:
        return self.places.n_variables

    def location_dims(self, X: Data, named: LocationDims) -> list[Hashable]:
        """Return the dims of ``X`` that hold locations, even if they look like times."""
        return self.places.location_dims(X, named)

    def read(
        self, X: Data, last: Last, named: LocationDims = None, *, reader: Reader = read_cases
    ) -> Cases:
        """Read data as cases whose rows have the order and the unit of the fit."""
        location_dims = self.location_dims(X, named)
        cases = self.places.align(reader(X, "X", last, location_dims), "X", may_shift=True)
        if self.literal_seeds:
            cases = replace(cases, seeding=Seeding.literal(X, cases.timing, location_dims))
        self._compare_period(cases.timing)
        return cases.in_units(self.units, "X", self.period)

    def read_input(
        self, X: Data, named: LocationDims, quantile_levels: Any
    ) -> tuple[Cases, Forecast | None]:
        """Read either fields or quantiles. For quantiles, return their ``Forecast`` too."""
        shape = self.places.shape
        is_forecast = has_last_axis(X, "quantile", len(shape))
        is_plain = not isinstance(X, xr.DataArray | xr.Dataset | pd.DataFrame)
        if is_plain and all(shape) and np.shape(X)[1 : -1 if is_forecast else None] != shape:
            sizes = ", ".join(map(str, shape))
            raise ValueError(
                f"X has shape {np.shape(X)}; expected (n_cases, {sizes}, n_quantiles) "
                f"for forecasts or (n_cases, {sizes}) for fields, as in fit."
            )
        cases = self.read(X, "quantile" if is_forecast else None, named)
        return cases, read_forecast(cases, quantile_levels) if is_forecast else None

    def _compare_period(self, timing: Timing) -> None:
        """Warn if the data's accumulation period is not that of the fit."""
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
    """Tell for each variable whether none of its observations is negative."""
    lowest = np.fmin.reduce(observed.values, axis=0, initial=np.inf)
    names = observed.locations.names
    by_variable = np.moveaxis(lowest, names.index(VARIABLE), 0) if VARIABLE in names else [lowest]
    return tuple(bool(each.min() >= 0) for each in by_variable)


def not_a_forecast(cases: Cases) -> ValueError:
    """Return the error to raise when fields are given in place of a forecast."""
    return ValueError(
        f"X holds fields of shape {cases.values.shape}; expected quantile forecasts of shape "
        "(n_cases, *locations, n_quantiles)."
    )
