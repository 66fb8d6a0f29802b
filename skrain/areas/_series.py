"""Compute each member's time series of area means, and their running totals."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, as_floats
from skrain._labels import (
    APART,
    ARRANGED,
    PERIOD,
    Windows,
    attributes,
    case_dims,
    find_windows,
    parse_unit,
    read_timing,
    show_duration,
    stated_units,
    with_usual_names,
)
from skrain.areas._weights import area_weights


def catchment_series(
    members: Data, areas: Any, *, window: Any = None, step: Any = None
) -> xr.DataArray:
    """Compute each member's mean over each area, for example as input for a runoff model.

    Parameters
    ----------
    members : DataArray with the dims of the grid or the stations, and any others
        Members or observed fields. A plain array must be (n_times, *locations, n_members).
    areas : polygons, masks, a table of gauges' weights, AreaWeights or None
        As :func:`area_weights` takes them.
    window : int or duration, default=None
        Give running totals over this many steps, or over a duration such as ``"6h"``, labelled by
        their end. A window stays within its run, and is left out if it lacks a step. Totals of
        rates are in mm.
    step : duration, default=None
        The period that each value accumulates. By default the attribute ``accumulation_period``,
        and else the time since the step before, which is too long if steps were thinned out.

    Returns
    -------
    DataArray of shape (area, ..., member)
        Means over the part of the area that has data, and NaN if no part has. The coordinate
        ``coverage`` gives that part's share, which cells and gauges that are NaN or absent
        reduce. Lazy if ``members`` is backed by Dask.

    Examples
    --------
    >>> members = [[[0.0, 1.0], [2.0, 5.0]]]  # one time, two cells, two members
    >>> catchment_series(members, {"upper": [1, 0], "whole": [1, 1]}).values.tolist()
    [[[0.0, 1.0]], [[1.0, 3.0]]]
    """
    members = as_labelled(members)
    weights = area_weights(areas, members)
    series = weights.means(weights.sums(members), members)
    return series if window is None else sum_windows(series, windows_along(series, window, step))


def as_labelled(members: Data) -> xr.DataArray:
    """Return members as a DataArray, whether they came as one, as a table or as a plain array."""
    members = with_usual_names(members)
    if isinstance(members, xr.DataArray):
        return members
    if isinstance(members, pd.DataFrame) and members.columns.nlevels > 1:
        attrs = attributes(members)
        if "member" in (levels := list(members.columns.names)):
            order = sorted(range(len(levels)), key=lambda level: levels[level] == "member")
            members = members.reorder_levels(order, axis=1)
        members = pd.DataFrame(as_floats(members, "members"), members.index, members.columns)
        names = [name or f"location {i}" for i, name in enumerate(members.columns.names[:-1])]
        table = members.rename_axis(columns=[*names, "member"])
        table = table if any(table.index.names) else table.rename_axis("time")
        stacked = table.stack([*names, "member"], future_stack=True).to_xarray()
        in_order = stacked.reindex({name: table.columns.unique(name) for name in names})
        return in_order.assign_attrs(attrs)
    values = as_floats(members, "members")
    if values.ndim not in (3, 4):
        raise ValueError(
            f"members has shape {values.shape}; expected a DataArray, or an array of shape "
            "(n_times, *locations, n_members)."
        )
    grid = ("y", "x") if values.ndim == 4 else ("location",)
    return xr.DataArray(values, dims=("time", *grid, "member"))


def warn_if_arranged_apart(attrs: Mapping[Any, Any], name: str) -> None:
    """Warn if the attributes mark members whose steps were drawn independently.

    Call it before the steps are summed.
    """
    if attrs.get(ARRANGED) == APART:
        warnings.warn(
            f"The steps of {name} were arranged apart, so their totals have too little spread, and "
            "the chances of large totals are too low. Make them with a model that links lead "
            "times, such as a new fit on stations, or FieldShuffle on the runs of a grid.",
            stacklevel=3,
        )


def windows_along(series: xr.DataArray, window: Any, step: Any) -> Windows:
    """Find the complete windows among the cases of a series."""
    timing = read_timing(series)
    if not {role for role, _ in timing.sizes} - {"case"}:
        raise ValueError(f"window needs a time or lead_time dim; got the dims {series.dims}.")
    windows = find_windows(timing, window, step, "members")
    if len(windows.rows) > 1:
        warn_if_arranged_apart(series.attrs, "members")
    return windows


def sum_windows(series: xr.DataArray, windows: Windows) -> xr.DataArray:
    """Return the total over each window, labelled by its end, with its mean ``coverage``."""
    dims = case_dims(series)
    n_cases = math.prod(series.sizes[dim] for dim in dims)
    attrs = {key: value for key, value in series.attrs.items() if key != PERIOD}
    if windows.length is not None:
        attrs[PERIOD] = show_duration(windows.length)
    factors, unit = np.ones(n_cases), parse_unit(stated_units(series) or "")
    if unit is not None and unit.per is not None and windows.periods is not None:
        factors, attrs["units"] = np.array([unit.over(each) for each in windows.periods]), "mm"

    # Along each dim, the places at which some window ends. Any other case among them gets NaN.
    shape = [series.sizes[dim] for dim in dims]
    ends = [np.unique(places) for places in np.unravel_index(windows.rows[0], shape)]
    by_case = np.full((len(windows.rows), n_cases), -1)
    by_case[:, windows.rows[0]] = windows.rows
    steps = by_case[:, np.ravel_multi_index(np.ix_(*ends), shape).ravel()]
    counts = (steps >= 0).sum(axis=0)

    def total(data: xr.DataArray, weights: Floats) -> xr.DataArray:
        data = data.transpose(..., *dims)
        flat = data.data.reshape(*data.shape[: -len(dims)], -1)
        summed: Any = sum(np.where(row >= 0, flat[..., row] * weights[row], 0) for row in steps)
        labels = data.isel(dict(zip(dims, ends, strict=True)))
        return labels.copy(data=np.where(counts > 0, summed, np.nan).reshape(labels.shape))

    coverage = series["coverage"].reset_coords(drop=True)
    covered = total(coverage, np.ones(n_cases)).fillna(0)
    covered = covered / np.maximum(counts, 1).reshape(covered.shape[-len(dims) :])
    totals = total(series.drop_vars("coverage"), factors).astype(series.dtype)
    totals.attrs = attrs
    return totals.assign_coords(coverage=covered.round(9).variable).transpose(*series.dims)
