"""The past of a network: one series for each station and variable, with any gaps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers
from skrain._draw import in_steps
from skrain._labels.cases import Cases
from skrain._labels.history import MAX_LOCATIONS, NEEDS_Y, check_variation
from skrain._labels.labellings import LocationDims, as_list, case_dims, time_labels
from skrain._labels.names import role_of
from skrain._labels.network import VARIABLE, Network
from skrain._labels.reading import has_last_axis, read_cases
from skrain._labels.support import Support
from skrain._labels.times import usual_step
from skrain._labels.units import HOUR, check_resolution

#: With a smaller share of its values at its minimum, a variable has no dry state.
MIN_DRY_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Record:
    """Observations in order of time. A time without any may be left out."""

    times: pd.DatetimeIndex
    #: (n_times, n_nodes) in the model's unit, with NaN for no data.
    values: Floats
    #: None if there is one time only.
    step: pd.Timedelta | None
    #: Of each variable.
    resolutions: tuple[float | None, ...]

    @classmethod
    def of(cls, cases: Cases, support: Support, resolution: Any) -> "Record":
        """From a series, or from runs in which a valid time may come many times."""
        network = support.places
        assert isinstance(network, Network)
        if not cases.timing.has_dates:
            raise ValueError("A network learns from a record whose cases have dates as their time.")
        cases.timing.warn_if_unsettled("the record", as_run=False)
        nodes = network.nodes(network.locate(cases, "The record"))
        if len(nodes) != network.size or (nodes < 0).any():
            raise ValueError("The record has other stations than the first step was fitted on.")
        rows = cases.in_units(support.units, "The record", support.period).rows()
        table = pd.DataFrame(rows[:, np.argsort(nodes)], pd.Index(cases.timing.labels["time"]))
        table = table.groupby(level=0).first().dropna(how="all")
        times = pd.DatetimeIndex(table.index)
        step = usual_step(times) if len(times) > 1 else None
        steps = _resolutions(resolution, network, support.units)
        record = cls(times, table.to_numpy(), step, steps)
        for variable, values in enumerate(np.hsplit(record.values, len(steps))):
            check_variation(values if len(values) else np.zeros((1, 1)), steps[variable])
        return record

    def __len__(self) -> int:
        return len(self.times)

    def rows_at(self, times: Any) -> Integers:
        """The row of each time, or -1."""
        return self.times.get_indexer(pd.DatetimeIndex(np.ravel(times))).reshape(np.shape(times))

    def earlier(self, lag: int) -> Integers:
        """The row that lies so many steps before each, or -1."""
        if self.step is None:
            return np.full(len(self), -1)
        return self.rows_at(self.times - lag * self.step)

    def comparable(self) -> Floats:
        """What is ranked: rain in steps of its resolution, and anything else as anomalies.

        The cycles of the year and the day are known to any forecast, and are no dependence.
        """
        parts = []
        each = np.hsplit(self.values, len(self.resolutions))
        for values, resolution in zip(each, self.resolutions, strict=True):
            rounded = in_steps(values, resolution)
            dry_share = (rounded == np.nanmin(rounded)).sum() / np.isfinite(rounded).sum()
            is_rain = dry_share >= MIN_DRY_SHARE or (resolution and np.nanmin(rounded) == 0)
            parts.append(rounded if is_rain else self._anomalies(values))
        return np.hstack(parts)

    def _anomalies(self, values: Floats) -> Floats:
        days = ((self.times - self.times[0]) / pd.Timedelta(days=1)).to_numpy()
        lengths = [1.0] if self.step is not None and self.step < 12 * HOUR else []
        if days[-1] >= 90:
            lengths += [365.25]
        waves = [wave(2 * np.pi * days / length) for length in lengths for wave in (np.sin, np.cos)]
        terms = np.column_stack([np.ones(len(days)), *waves])
        anomalies = values.astype(float)
        for series in anomalies.T:
            known = ~np.isnan(series)
            if known.sum() > 4 * terms.shape[1] and np.ptp(series[known]) > 0:
                series -= terms @ np.linalg.lstsq(terms[known], series[known])[0]
        return anomalies


def is_network(X: Data, y: Data, location_dims: LocationDims, network: bool | None) -> bool:
    """As asked. By default, if lead times are locations and one vine cannot learn them."""
    if network not in (None, False, True):
        raise ValueError(f"network must be None, True or False; got {network!r}.")
    observed = X if y is None else y
    if network is not None or not isinstance(observed, xr.DataArray):
        return bool(network)
    if not any(role_of(dim) == "lead_time" for dim in as_list(location_dims)):
        return False
    lead = time_labels(observed).get("lead_time")
    n_cases = math.prod(observed.sizes[dim] for dim in case_dims(observed, location_dims))
    places = [dim for dim in observed.dims if dim not in (*case_dims(observed), VARIABLE)]
    is_large = len(places) == 1 and observed.size > MAX_LOCATIONS * n_cases
    return lead not in observed.dims or is_large


def read_network(X: Data, y: Data, resolution: Any) -> tuple[Support, Record]:
    """What ``fit`` is given: forecasts with their record ``y``, or that alone as ``X``."""
    if y is None and has_last_axis(X, "quantile"):
        raise ValueError(NEEDS_Y)
    observed = read_cases(X, "X", None) if y is None else read_cases(y, "y", None)
    forecast = None if y is None else read_cases(X, "X", "quantile")
    support = replace(Support.of(observed, forecast), places=Network.of(observed, forecast))
    return support, Record.of(observed, support, resolution)


def _resolutions(given: Any, network: Network, units: str | None) -> tuple[float | None, ...]:
    if not isinstance(given, Mapping):
        return (check_resolution(given, units),) * network.n_variables
    names = [] if network.variables is None else network.variables.tolist()
    if set(given) != set(names):
        raise ValueError(f"resolution names the variables {list(given)}; expected {names}.")
    return tuple(check_resolution(given[name], units) for name in names)
