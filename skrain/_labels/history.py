"""The past that an estimator learns from: observations, and the forecasts for them if any."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrain._core import Booleans, Data, Floats, Integers, batches
from skrain._draw import (
    count_steps,
    draw_midpoints,
    in_steps,
    midpoint_levels,
    rank_in_climatology,
    rank_in_forecast,
    recalibrate,
)
from skrain._labels.cases import Cases
from skrain._labels.forecast import Forecast, check_levels, find_levels, read_forecast
from skrain._labels.grid import Grid, read_grids
from skrain._labels.labellings import LocationDims
from skrain._labels.reading import has_last_axis, read_cases
from skrain._labels.support import Support
from skrain._labels.units import check_resolution

MAX_LOCATIONS = 1024
NEEDS_Y = "X holds quantile forecasts, so fit needs the observations as y."
#: A case counts if its chance of rain is at least this share of a typical rainy case's.
MIN_RELATIVE_CHANCE = 0.25
#: With fewer such cases, all count.
MIN_RAINY_CASES = 20
#: The size of the ensembles by which past cases are judged.
N_VALUES = 20


@dataclass(frozen=True, eq=False)
class History:
    """Observed cases, or lattices of cells cut from them."""

    #: (n, n_locations), with NaN for no data, and the shape of the locations.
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
        """What was observed for these cases. Without ``observed``, they are the observations."""
        if observed is None and not cases.are_fields:
            raise ValueError(NEEDS_Y)
        fields = cases.rows() if observed is None else cases.observed_rows(observed, ("X", "y"))
        return cls(fields, cases.shape, resolution, forecast, np.arange(len(fields))[:, None])

    def __len__(self) -> int:
        return len(self.observed)

    def take(self, which: slice | Integers) -> "History":
        """Some of the cases."""
        cells = None if self.cells is None else self.cells[which]
        return replace(self, observed=self.observed[which], rows=self.rows[which], cells=cells)

    def cut(self, rows: Integers, cells: Integers, shape: tuple[int, ...]) -> "History":
        """Lattices of that shape. The rows and the cells broadcast to (n, n_cells)."""
        observed = self.observed[rows, cells]
        return replace(self, observed=observed, shape=shape, rows=self.rows[rows, 0], cells=cells)

    def at_most(self, n_cases: int | None, rng: np.random.Generator) -> "History":
        """A random choice of the cases, in their order."""
        return self.take(np.sort(rng.permutation(len(self))[:n_cases]))

    def for_one_vine(self, *, complete: bool = False) -> "History":
        """The cases with any data, or without any gap. Refuses what a vine cannot learn from."""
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
        return int(np.isfinite(self.observed).sum())

    def by_location(self) -> list[Floats]:
        """Each location's known values. One without any borrows those of all the others."""
        known = ~np.isnan(self.observed)
        pooled = self.observed[known] if not known.any(axis=0).all() else np.empty(0)
        columns = zip(self.observed.T, known.T, strict=True)
        return [values[has] if has.any() else pooled for values, has in columns]

    def where_rain_was_forecast(self) -> "History":
        """The cases like those in which an arrangement matters. The choice ignores what fell.

        Among all hours, most of the dependence is that whole areas are dry together, which the
        forecast already knows. If too few cases would remain, all do.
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
        if len(chosen) < MIN_RAINY_CASES:
            return self
        return (
            chosen
            if (np.fmax.reduce(chosen.rounded()) > np.fmin.reduce(chosen.rounded())).any()
            else self
        )

    def rounded(self) -> Floats:
        """The observations in steps of the resolution, and so equal where they count as tied."""
        return in_steps(self.observed, self.resolution)

    def values(self) -> Floats:
        """Ascending (n, n_locations, N) steps to arrange: the forecast's, or climatology's."""
        if self.forecast is not None:
            drawn = draw_midpoints(self._quantiles(), self.forecast.levels, N_VALUES)
            return in_steps(drawn, self.resolution)
        levels = midpoint_levels(N_VALUES)
        if self.cells is None:
            quantiles = [np.quantile(values, levels) for values in self.by_location()]
            drawn = in_steps(np.array(quantiles), self.resolution)
        else:
            drawn = np.nanquantile(self.rounded(), levels)
        return np.broadcast_to(drawn, (*self.observed.shape, N_VALUES))

    def intervals(self, reference: str = "climatology") -> tuple[Floats, Floats]:
        """The (n, n_locations) limits of each value's rank in (0, 1]. Ties share an interval.

        Ranks are taken in the history, or in each case's own ``"forecast"`` if there is one.
        """
        if self.forecast is None or reference == "climatology":
            return rank_in_climatology(self.rounded(), pooled=self.cells is not None)
        lower, upper = np.empty((2, *self.observed.shape))
        for batch in self._batches():
            part = self.take(batch)
            lower[batch], upper[batch] = rank_in_forecast(
                part.observed, part._quantiles(), self.forecast.levels, self.resolution
            )
        return recalibrate(lower, upper)

    def _quantiles(self) -> Floats:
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
    """What ``fit`` is given: forecasts with their observations ``y``, or those alone as ``X``.

    The cases are the observations as they came, before they were paired with forecasts.
    """
    if quantile_levels is not None:
        check_levels(quantile_levels, "quantile_levels")
    if y is None and has_last_axis(X, "quantile", 2 if on_grid else None):
        raise ValueError(NEEDS_Y)
    read = read_grids if on_grid else read_cases
    observed = read(X, "X", None, location_dims) if y is None else read(y, "y", None, location_dims)
    cases = None if y is None else read(X, "X", "quantile", location_dims)
    support = Support.of(observed, cases, any_extent=on_grid)
    step = check_resolution(resolution, support.units)

    def aligned(own: Cases, name: str) -> Cases:
        own = own.in_units(support.units, name, support.period)
        if isinstance(support.places, Grid):
            return support.places.orient(own, name)
        return own.ordered_like(observed.locations, name, may_shift=False)

    record = aligned(observed, "X" if y is None else "y")
    if cases is None:
        return support, History.of(record, None, None, step), record
    cases = aligned(cases, "X")
    find_levels(cases, quantile_levels)
    forecast = read_forecast(cases, quantile_levels) if with_forecast else None
    return support, History.of(cases, observed, forecast, step), record


def is_rainy(chance: Floats) -> Booleans:
    """Which chances of rain count, beside that of a typical case in which rain falls."""
    typical = np.nansum(chance**2) / max(float(np.nansum(chance)), 1e-30)
    return chance >= MIN_RELATIVE_CHANCE * typical


def check_variation(fields: Floats, resolution: float | None) -> None:
    """Refuse a history in which no location ever changes."""
    low, high = np.fmin.reduce(fields), np.fmax.reduce(fields)
    if resolution is not None:
        low, high = count_steps(low, resolution), count_steps(high, resolution)
    if not (high > low).any():
        raise ValueError(
            f"The history has no variation: at this resolution its {len(fields)} case(s) are all "
            "the same field, or NaN. Fit on a period with rain, or check that resolution is in "
            "the data's unit."
        )
