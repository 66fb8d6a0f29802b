"""Draw a file's rain at a glance, so that mistakes in reading it stand out.

Running totals show as a sawtooth, a code for missing data as a spike, and a wrong time zone as a
shifted daily cycle.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from skrain._labels import HOUR, show_duration
from skrain.plotting._display import COLOURS, MISSING, literal

#: Up to this many stations get a named bar each. More are drawn on a map if they have
#: coordinates, and otherwise as bars without names.
_MAX_BARS = 25
#: A map is thinned to this many cells a side, or to the square of this many stations.
_MAX_PIXELS = 600


@dataclass(frozen=True, eq=False)
class Overview:
    """The summary of one file that is drawn."""

    #: For each step its ``time`` and ``lead_time``, and the ``mean`` and the ``largest`` value.
    steps: pd.DataFrame
    #: The mean of each station or cell.
    places: xr.DataArray
    unit: str
    period: pd.Timedelta | None


def draw_overviews(overviews: Mapping[str, Overview]) -> Figure:
    """Draw one row of panels for each file: its time series, its mean cycle, and its places."""
    figure = Figure(figsize=(13, 3.4 * len(overviews)), layout="constrained")
    rows = figure.subfigures(len(overviews), squeeze=False)[:, 0]
    for row, (name, overview) in zip(rows, overviews.items(), strict=True):
        row.suptitle(literal(name), fontweight="bold")
        series, cycle, places = row.subplots(1, 3, width_ratios=[2, 1, 1.2])
        unit = literal(overview.unit)
        unit += f" in {show_duration(overview.period)}" if overview.period else ""
        _draw_series(series, overview, unit)
        _draw_cycle(cycle, overview, unit)
        _draw_places(places, overview.places, unit)
    return figure


def _draw_series(ax: Axes, overview: Overview, unit: str) -> None:
    """Draw the mean and the largest value over all places, against time."""
    by_time = overview.steps.groupby("time").agg({"largest": "max", "mean": "mean"})
    if overview.period is not None:  # so that the lines break at a gap
        before_gaps = by_time.index[:-1][by_time.index.diff()[1:] > overview.period]
        by_time = by_time.reindex(by_time.index.union(before_gaps + overview.period))
    for name, colour in zip(by_time, COLOURS[1::-1], strict=True):
        ax.plot(by_time[name], ".-", color=colour, markersize=3, linewidth=0.8, label=name)
    ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set(title="Over all places", xlabel="End of the step (UTC)", ylabel=unit)
    ax.set_ylim(bottom=min(0, *ax.get_ylim()))
    if len(by_time) == 1:
        ax.set_xlim(by_time.index[0] - HOUR, by_time.index[0] + HOUR)
    ax.legend(loc="upper right", ncols=2, framealpha=0.6)


def _draw_cycle(ax: Axes, overview: Overview, unit: str) -> None:
    """Draw the mean by lead time, by hour of the day or by month: the first that varies."""
    steps = overview.steps
    if steps["lead_time"].nunique() > 1:
        label, keys = "Lead time (h)", steps["lead_time"] / HOUR
    elif steps["time"].dt.hour.nunique() > 1:
        label, keys = "Hour of the day (UTC)", steps["time"].dt.hour
    else:
        label, keys = "Month", steps["time"].dt.month
    ax.plot(steps["mean"].groupby(keys).mean(), "o-", color=COLOURS[0], markersize=3)
    ax.set(title="Mean", xlabel=label, ylabel=unit)
    ax.set_ylim(bottom=min(0, *ax.get_ylim()))


def _draw_places(ax: Axes, means: xr.DataArray, unit: str) -> None:
    """Draw the mean of each place, as bars, as points on a map, or as a grid."""
    ax.set_title("Mean of each place")
    pairs = [pair for pair in (("longitude", "latitude"), ("x", "y")) if {*pair} <= {*means.coords}]
    if means.ndim == 1 and (means.size <= _MAX_BARS or not pairs):
        ax.barh(np.arange(means.size), means, color=COLOURS[0])
        if means.size <= _MAX_BARS:
            names = [literal(name)[:24] for name in means.get_index("station")]
            ax.set_yticks(np.arange(means.size), names, fontsize="small")
        ax.set(xlabel=unit, ylim=(means.size - 0.5, -0.5))
        return
    means = means[
        tuple(
            slice(None, None, math.ceil(n / _MAX_PIXELS ** (3 - means.ndim))) for n in means.shape
        )
    ]
    if means.ndim == 1:
        east, north = pairs[0]
        drawn: Any = ax.scatter(means[east], means[north], c=means, s=12, cmap="YlGnBu")
    else:
        north, east = map(str, means.dims)
        axes = [
            means[dim] if means[dim].dtype.kind in "fiu" else np.arange(means.sizes[dim])
            for dim in (east, north)
        ]
        drawn = ax.pcolormesh(*axes, means, cmap="YlGnBu", shading="nearest")
        ax.set_facecolor(MISSING)
    ax.set(xlabel=literal(east), ylabel=literal(north))
    ax.locator_params(nbins=4)
    ax.figure.colorbar(drawn, ax=ax, label=unit)
