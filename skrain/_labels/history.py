"""The past that an estimator learns from: observations, and the forecasts for them if any.

An area or a grid learns from a ``History`` of separate cases. A network of gauges learns from a
``Record``, which is one time series for each station and variable.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Booleans, Data, Floats, Integers, batches
from skrain._draw import (
    draw_midpoints,
    in_steps,
    midpoint_levels,
    rank_in_climatology,
    rank_in_forecast,
    recalibrate,
)
from skrain._labels.cases import Cases
from skrain._labels.forecast import Forecast, check_levels, find_levels, read_forecast
from skrain._labels.names import VARIABLE, role_of
from skrain._labels.network import Network
from skrain._labels.reading import has_last_axis, read_cases, read_grids
from skrain._labels.support import Support
from skrain._labels.time_coordinates import LocationDims, as_list, case_dims, time_labels
from skrain._labels.timing import usual_step
from skrain._labels.units import HOUR, check_resolution

#: The limit on the locations that one vine can join.
MAX_LOCATIONS = 1024
NEEDS_Y = "X holds quantile forecasts, so fit needs the observations as y."
#: A case counts as rainy if its chance of rain is at least this share of a typical rainy case's.
MIN_RELATIVE_CHANCE = 0.25
#: If fewer cases than this are rainy, a fit uses all cases.
MIN_RAINY_CASES = 20
#: The number of members in the ensembles by which past cases are scored.
N_VALUES = 20
#: A variable counts as rain, with a dry state, if at least this share of its values is its minimum.
MIN_DRY_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class History:
    """Observed cases with their forecasts, or lattices of cells that were cut from them."""

    #: (n, n_locations) observations with NaN for no data, and the shape of the locations.
    observed: Floats
    shape: tuple[int, ...]
    resolution: float | None
    forecast: Forecast | None
    #: Each value's case in the forecast. It broadcasts against ``observed``.
    rows: Integers
    #: For lattices, each value's cell in the forecast. Their cells share one climatology.
    cells: Integers | None = None

    @classmethod
    def of(
        cls,
        cases: Cases,
        observed: Cases | None,
        forecast: Forecast | None,
        resolution: float | None,
    ) -> "History":
        """Pair forecast cases with their observations.

        If ``observed`` is None, the cases must be the observations themselves.
        """
        if observed is None and not cases.are_fields:
            raise ValueError(NEEDS_Y)
        fields = cases.rows() if observed is None else cases.observed_rows(observed, ("X", "y"))
        return cls(fields, cases.shape, resolution, forecast, np.arange(len(fields))[:, None])

    def __len__(self) -> int:
        return len(self.observed)

    def take(self, which: slice | Integers) -> "History":
        """Return the history of some of the cases."""
        cells = None if self.cells is None else self.cells[which]
        return replace(self, observed=self.observed[which], rows=self.rows[which], cells=cells)

    def cut(self, rows: Integers, cells: Integers, shape: tuple[int, ...]) -> "History":
        """Cut out lattices of cells. ``rows`` and ``cells`` broadcast to (n, n_cells)."""
        observed = self.observed[rows, cells]
        return replace(self, observed=observed, shape=shape, rows=self.rows[rows, 0], cells=cells)

    def at_most(self, n_cases: int | None, rng: np.random.Generator) -> "History":
        """Return a random choice of at most ``n_cases`` cases, in their order."""
        return self.take(np.sort(rng.permutation(len(self))[:n_cases]))

    def for_one_vine(self, *, complete: bool = False) -> "History":
        """Return the cases that a vine can learn from, and refuse a history that has too few.

        Those are the cases with any data, or with ``complete`` those without any gap.
        """
        missing = np.isnan(self.observed)
        if missing.shape[1] > MAX_LOCATIONS:
            raise ValueError(
                f"The history has {missing.shape[1]:,} locations, of shape {self.shape}; one vine "
                f"takes at most {MAX_LOCATIONS:,}. If these are quantile forecasts, pass the "
                "observations as y. A whole domain is a job for FieldShuffle, or can be cut up "
                "with skrain.areas.extract_patches. Stations are a network with network=True."
            )
        usable = self.take(
            np.flatnonzero(~(missing.any(axis=1) if complete else missing.all(axis=1)))
        )
        if len(usable) < 2:
            kind = "complete case(s)" if complete else "case(s) with data"
            message = (
                f"The history has {len(usable)} {kind} among {len(self)}; expected at least 2."
            )
            if complete and (n_empty := np.count_nonzero(missing.all(axis=0))):
                message += f" {n_empty} location(s) have no data at all: leave them out."
            raise ValueError(message)
        check_variation(usable.observed, self.resolution)
        return usable

    @property
    def n_incomplete(self) -> int:
        """The number of cases with a gap."""
        return int(np.isnan(self.observed).any(axis=1).sum())

    @property
    def n_values(self) -> int:
        """The number of observed values."""
        return int(np.isfinite(self.observed).sum())

    def by_location(self) -> list[Floats]:
        """Return each location's known values. One without any gets those of all the others."""
        known = ~np.isnan(self.observed)
        pooled = self.observed[known] if not known.any(axis=0).all() else np.empty(0)
        columns = zip(self.observed.T, known.T, strict=True)
        return [values[has] if has.any() else pooled for values, has in columns]

    def where_rain_was_forecast(self) -> "History":
        """Return the cases in which rain was forecast, or all cases if too few would remain.

        Over all hours, most of the dependence is that whole areas are dry together, which the
        forecast already knows. So a model should learn from rainy cases. The choice does not look
        at what was observed.
        """
        if self.forecast is None:
            return self
        dry = np.nanmin(self.rounded())
        chance = np.empty(len(self))
        for batch in self._batches():
            values = self.take(batch).values()
            n_known = np.maximum(np.isfinite(values).sum(axis=(1, 2)), 1)
            chance[batch] = (values > dry).sum(axis=(1, 2)) / n_known
        chosen = self.take(np.flatnonzero(is_rainy(chance)))
        return chosen if len(chosen) >= MIN_RAINY_CASES and _varies(chosen.rounded()) else self

    def rounded(self) -> Floats:
        """Return the observations in steps of the resolution, so that tied ones are equal."""
        return in_steps(self.observed, self.resolution)

    def values(self) -> Floats:
        """Return the (n, n_locations, N_VALUES) values that a model would arrange in each case.

        They ascend, and are counted in steps of the resolution. They come from the case's forecast,
        or from the climatology if there is no forecast.
        """
        if self.forecast is not None:
            drawn = draw_midpoints(self.quantiles(), self.forecast.levels, N_VALUES)
            return in_steps(drawn, self.resolution)
        levels = midpoint_levels(N_VALUES)
        if self.cells is None:
            quantiles = [np.quantile(values, levels) for values in self.by_location()]
            drawn = in_steps(np.array(quantiles), self.resolution)
        else:
            drawn = np.nanquantile(self.rounded(), levels)
        return np.broadcast_to(drawn, (*self.observed.shape, N_VALUES))

    def intervals(self, reference: str = "climatology") -> tuple[Floats, Floats]:
        """Return the lower and upper limits of each value's rank in (0, 1], as (n, n_locations).

        Tied values share an interval. Ranks are taken in the history, or with
        ``reference="forecast"`` in each case's own forecast if there is one.
        """
        if self.forecast is None or reference == "climatology":
            return rank_in_climatology(self.rounded(), pooled=self.cells is not None)
        lower, upper = np.empty((2, *self.observed.shape))
        for batch in self._batches():
            part = self.take(batch)
            lower[batch], upper[batch] = rank_in_forecast(
                part.observed, part.quantiles(), self.forecast.levels, self.resolution
            )
        return recalibrate(lower, upper)

    def quantiles(self) -> Floats:
        """Return the forecast's (n, n_locations, n_quantiles) quantiles for these observations."""
        assert self.forecast is not None
        if self.cells is None:
            return self.forecast.quantiles(self.rows[:, 0])
        return self.forecast.of_cells(self.rows, self.cells)

    def _batches(self) -> list[slice]:
        assert self.forecast is not None
        return batches(len(self), self.observed.shape[1] * len(self.forecast.levels))


def read_history(
    X: Data,
    y: Data,
    *,
    resolution: Any,
    quantile_levels: Any,
    location_dims: LocationDims = None,
    on_grid: bool = False,
    with_forecast: bool = True,
) -> tuple[Support, History, Cases]:
    """Read what ``fit`` is given: forecasts ``X`` with observations ``y``, or observations ``X``.

    The cases that are returned are all the observations, before they were paired with forecasts.
    """
    if quantile_levels is not None:
        check_levels(quantile_levels, "quantile_levels")
    observed, cases = _read_arguments(X, y, location_dims, on_grid=on_grid)
    support = Support.of(observed, cases, any_extent=on_grid)
    step = check_resolution(resolution, support.units)

    def aligned(own: Cases, name: str) -> Cases:
        own = own.in_units(support.units, name, support.period)
        return support.places.align(own, name, may_shift=False)

    record = aligned(observed, "X" if y is None else "y")
    if cases is None:
        return support, History.of(record, None, None, step), record
    cases = aligned(cases, "X")
    find_levels(cases, quantile_levels)  # to check them, even if the forecast is not kept
    forecast = read_forecast(cases, quantile_levels) if with_forecast else None
    return support, History.of(cases, observed, forecast, step), record


def _read_arguments(
    X: Data, y: Data, location_dims: LocationDims = None, *, on_grid: bool = False
) -> tuple[Cases, Cases | None]:
    """Return the observations that ``fit`` was given, and the forecasts if there are any."""
    read = read_grids if on_grid else read_cases
    if y is not None:
        return read(y, "y", None, location_dims), read(X, "X", "quantile", location_dims)
    if has_last_axis(X, "quantile", 2 if on_grid else None):
        raise ValueError(NEEDS_Y)
    return read(X, "X", None, location_dims), None


def is_rainy(chance: Floats) -> Booleans:
    """Tell which chances of rain are high enough to count, compared with a typical rainy case's.

    The typical chance is the mean of the chances weighted by themselves, Σp² / Σp.
    """
    typical = np.nansum(chance**2) / max(float(np.nansum(chance)), 1e-30)
    return chance >= MIN_RELATIVE_CHANCE * typical


def check_variation(fields: Floats, resolution: float | None) -> None:
    """Refuse a history in which no location ever changes."""
    extremes = np.array([np.fmin.reduce(fields), np.fmax.reduce(fields)])
    if not _varies(in_steps(extremes, resolution)):
        raise ValueError(
            f"The history has no variation: at this resolution its {len(fields)} case(s) are all "
            "the same field, or NaN. Fit on a period with rain, or check that resolution is in "
            "the data's unit."
        )


def _varies(fields: Floats) -> bool:
    """Tell whether any location has two different values."""
    return bool((np.fmax.reduce(fields) > np.fmin.reduce(fields)).any())


@dataclass(frozen=True, eq=False)
class Record:
    """A network's observations in order of time. A time without any may be left out."""

    times: pd.DatetimeIndex
    #: (n_times, n_nodes) in the model's unit, with NaN for no data.
    values: Floats
    #: The usual time step, or None if there is one time only.
    step: pd.Timedelta | None
    #: The resolution of each variable.
    resolutions: tuple[float | None, ...]

    @classmethod
    def of(cls, cases: Cases, support: Support, resolution: Any) -> "Record":
        """Make the record from a time series, or from runs in which a valid time may repeat."""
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
        for variable, values in enumerate(np.hsplit(table.to_numpy(), len(steps))):
            check_variation(values if len(values) else np.zeros((1, 1)), steps[variable])
        return cls(times, table.to_numpy(), step, steps)

    def __len__(self) -> int:
        return len(self.times)

    def rows_at(self, times: Any) -> Integers:
        """Return the row of each time, or -1."""
        return self.times.get_indexer(pd.DatetimeIndex(np.ravel(times))).reshape(np.shape(times))

    def earlier(self, lag: int) -> Integers:
        """Return the row that lies ``lag`` steps before each row, or -1."""
        if self.step is None:
            return np.full(len(self), -1)
        return self.rows_at(self.times - lag * self.step)

    def comparable(self) -> Floats:
        """Return the values to rank: rain in steps of its resolution, and the rest as anomalies.

        The annual and daily cycles are removed because any forecast knows them. They are not part
        of the dependence.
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
        """Subtract from each series its least-squares fit of a mean, a daily and an annual wave."""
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
    """Decide whether to fit a network of gauges.

    The parameter ``network`` decides, unless it is None. Then the answer is yes if lead times are
    named among the location dims and one vine cannot learn them: either the observations have no
    dim of lead times, or there are too many stations times lead times.
    """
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
    """Read what a network's ``fit`` is given: forecasts ``X`` with a record ``y``, or a record."""
    observed, forecast = _read_arguments(X, y)
    support = replace(Support.of(observed, forecast), places=Network.of(observed, forecast))
    return support, Record.of(observed, support, resolution)


def _resolutions(given: Any, network: Network, units: str | None) -> tuple[float | None, ...]:
    """Return the resolution of each variable, from one for all or from a mapping by name."""
    if not isinstance(given, Mapping):
        return (check_resolution(given, units),) * network.n_variables
    names = [] if network.variables is None else network.variables.tolist()
    if set(given) != set(names):
        raise ValueError(f"resolution names the variables {list(given)}; expected {names}.")
    return tuple(check_resolution(given[name], units) for name in names)
