"""Which forecasts are wanted from some radar hours, and how they are labelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from skrain._core import Floats, Integers, as_floats, check_count
from skrain._labels import HOUR, ISSUED, PERIOD, as_utc, attributes, conversion, stated_units


@dataclass(frozen=True, eq=False)
class Schedule:
    """The radar hours, and the wanted forecasts as a table of times by lead times."""

    radar: xr.DataArray
    #: The fields in order of time, and their times.
    rain: Floats
    known_times: pd.DatetimeIndex
    #: The time of each row: the valid time, or with ``one_run`` the start of that run.
    times: pd.DatetimeIndex
    leads: list[int]
    one_run: bool
    one_lead: bool

    @classmethod
    def read(
        cls,
        radar: xr.DataArray,
        lead_times: Sequence[int] | int,
        times: ArrayLike | None,
        issued: Any,
    ) -> "Schedule":
        """Check the arguments that all the forecasts of this package share."""
        rain, known_times = _read_radar(radar)
        leads = [check_count(lead, "lead_times") for lead in np.atleast_1d(lead_times).tolist()]
        if not leads or len(set(leads)) < len(leads):
            raise ValueError(f"lead_times must be one or more distinct hours; got {lead_times!r}.")
        if issued is None:
            rows = (
                radar.indexes["time"] if times is None else pd.DatetimeIndex(np.atleast_1d(times))
            )
        else:
            rows = as_utc(pd.DatetimeIndex([issued]))
            if times is not None or rows[0] not in known_times:
                raise ValueError(
                    f"issued must be one of the radar's hours, and excludes times; got {issued!r}."
                )
        return cls(
            radar, rain, known_times, rows, leads, issued is not None, np.ndim(lead_times) == 0
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape (n_times, n_leads, ny, nx) of the forecasts."""
        return len(self.times), len(self.leads), *self.rain.shape[1:]

    def starts(self) -> Integers:
        """Return the radar hour from which each forecast starts, or -1, as (n_times, n_leads)."""
        return np.column_stack([self.known_times.get_indexer(each) for each in self._issue_times()])

    def starts_with_data(self) -> list[int]:
        """List the radar hours that have data and from which some forecast starts."""
        return [start for start in np.unique(self.starts()) if self.latest(start, 1)]

    def hours_before(self, n_hours: int) -> Integers:
        """Return for each radar hour the one that lies ``n_hours`` earlier, or -1."""
        return self.known_times.get_indexer(self.known_times - n_hours * HOUR)

    def latest(self, start: int, n_hours: int) -> list[Floats]:
        """Return up to ``n_hours`` successive fields with data, the last of which is ``start``."""
        fields: list[Floats] = []
        while start >= 0 and len(fields) < n_hours and not np.isnan(self.rain[start]).all():
            fields.insert(0, self.rain[start])
            start = self.hours_before(1)[start]
        return fields

    def label(self, values: Any, last: pd.Index) -> xr.DataArray:
        """Label an array that has the forecasts' shape and one more axis, ``last``."""
        radar, hours = self.radar, pd.to_timedelta(self.leads, unit="h")
        grid = [dim for dim in radar.dims if dim != "time"]
        coords = {name: c.variable for name, c in radar.coords.items() if "time" not in c.dims}
        coords |= {"time": self.times.rename("time"), last.name: last, "lead_time": hours}
        forecast = xr.DataArray(
            xr.Variable(("time", "lead_time", *grid, last.name), values),
            coords=coords,
            name="precipitation",
            attrs=attributes(radar) | {"units": "mm", PERIOD: "1h"},
        )
        if self.one_run:
            forecast = forecast.isel(time=0).rename(time=ISSUED)
            forecast.coords["time"] = "lead_time", self.times[0] + hours
        else:
            forecast.coords[ISSUED] = ("time", "lead_time"), np.transpose(self._issue_times())
        return forecast.isel(lead_time=0) if self.one_lead else forecast

    def _issue_times(self) -> list[pd.DatetimeIndex]:
        return [as_utc(self.times) - (0 if self.one_run else lead) * HOUR for lead in self.leads]


def _read_radar(radar: xr.DataArray) -> tuple[Floats, pd.DatetimeIndex]:
    """Check the radar, and return its fields in mm and their times, in order of time."""
    if not isinstance(radar, xr.DataArray) or radar.ndim != 3 or "time" not in radar.indexes:
        raise ValueError(
            "radar must be a DataArray with a labelled 'time' dim and two for the grid; got a "
            f"{type(radar).__name__} with the dims {getattr(radar, 'dims', None)}."
        )
    if radar.indexes["time"].dtype.kind != "M":
        raise ValueError(f"radar's times must be dates; got {radar.indexes['time'].dtype}.")
    radar = radar.sortby("time").transpose("time", ...)
    rain, times = as_floats(radar.to_numpy(), "radar"), as_utc(radar.indexes["time"])
    steps = times[1:] - times[:-1]
    if len(steps) == 0 or steps.min() != HOUR or (steps % HOUR > pd.Timedelta(0)).any():
        raise ValueError(
            f"radar must be hourly, with each time once; got {len(times)} time(s) with steps of "
            f"{[str(step) for step in steps.unique().sort_values()[:3]]}."
        )
    if (factor := conversion(stated_units(radar), "mm", HOUR, "radar")) != 1:
        rain = rain * factor
    if (rain < 0).any():
        raise ValueError(
            f"radar has values down to {np.nanmin(rain):g}; expected rain of at least 0 mm, "
            "with NaN for no data."
        )
    return rain, times
