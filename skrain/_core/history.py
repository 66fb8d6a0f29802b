"""Read what ``fit`` is given, and later data in the same layout."""

from typing import Any

import numpy as np

from skrain._core.cases import Cases, LocationDims
from skrain._core.forecast import Forecast, check_levels, find_levels, read_forecast
from skrain._core.locations import Locations
from skrain._core.reading import has_last_axis, read_cases
from skrain._core.rounding import count_steps
from skrain._core.types import Data, Floats, Integers
from skrain._core.validation import check_number

MOST_LOCATIONS = 1024
NEEDS_Y = "X holds quantile forecasts, so fit needs the observations as y."


def read_history(
    X: Data, y: Data, quantile_levels: Any, location_dims: LocationDims, *, limited: bool
) -> tuple[Locations, Floats]:
    """The locations, and the (n_cases, n_locations) observations: ``y``, or ``X`` without it.

    With ``limited``, more locations than one vine can take are refused.
    """
    if quantile_levels is not None:
        check_levels(quantile_levels, "quantile_levels")
    if y is None and has_last_axis(X, "quantile"):
        raise ValueError(NEEDS_Y)
    observed = read_cases(*((X, "X") if y is None else (y, "y")), None, location_dims)
    locations = observed.locations
    if limited and locations.size > MOST_LOCATIONS:
        raise ValueError(
            f"The history has {locations.size:,} locations, of shape {locations.shape}; one vine "
            f"takes at most {MOST_LOCATIONS:,}. If these are quantile forecasts, pass the "
            "observations as y. A whole domain is a job for FieldShuffle, or can be cut up with "
            "skrain.areas.extract_patches."
        )
    if y is None:
        return locations, observed.rows()
    cases = read_cases(X, "X", "quantile", location_dims)
    find_levels(cases, quantile_levels)
    cases = cases.ordered_like(locations, "X", may_shift=False)
    return locations, cases.observed_rows(observed, ("X", "y"))


def read_input(
    X: Data, locations: Locations, location_dims: LocationDims, quantile_levels: Any
) -> tuple[Cases, Forecast | None]:
    """The cases, with their rows in the order of the locations, and their forecast if any."""
    is_forecast = has_last_axis(X, "quantile", len(locations.shape))
    cases = read_cases(X, "X", "quantile" if is_forecast else None, location_dims)
    if cases.locations.shape != locations.shape and not any(cases.locations.names):
        sizes = ", ".join(map(str, locations.shape))
        raise ValueError(
            f"X has shape {cases.values.shape}; expected (n_cases, {sizes}, n_quantiles) "
            f"for forecasts or (n_cases, {sizes}) for fields, as in fit."
        )
    cases = cases.ordered_like(locations, "X", may_shift=True)
    return cases, read_forecast(cases, quantile_levels) if is_forecast else None


def not_a_forecast(cases: Cases) -> ValueError:
    """The error for fields in the place of a forecast."""
    return ValueError(
        f"X holds fields of shape {cases.values.shape}; expected quantile forecasts of shape "
        "(n_cases, *locations, n_quantiles)."
    )


def check_variation(fields: Floats, resolution: float | None) -> None:
    """Refuse a history in which no location ever changes."""
    low, high = np.fmin.reduce(fields), np.fmax.reduce(fields)
    if resolution is not None:
        step = check_number(resolution, "resolution", positive=True)
        low, high = count_steps(low, step), count_steps(high, step)
    if not (high > low).any():
        raise ValueError(
            f"The history has no variation: at this resolution its {len(fields)} case(s) are all "
            "the same field, or NaN. Fit on a period with rain, or check that resolution is in "
            "the data's unit."
        )


def complete_cases(fields: Floats, resolution: float | None) -> Integers:
    """The rows without NaN. Refuses a history from which nothing can be learnt."""
    missing = np.isnan(fields)
    complete = np.flatnonzero(~missing.any(axis=1))
    if len(complete) < 2:
        n_empty = np.count_nonzero(missing.all(axis=0))
        raise ValueError(
            f"The history has {len(complete)} complete case(s) among {len(fields)}; "
            "expected at least 2 without NaN."
            + f" {n_empty} location(s) have no data at all: leave them out."
            * bool(n_empty)
        )
    check_variation(fields[complete], resolution)
    return complete
