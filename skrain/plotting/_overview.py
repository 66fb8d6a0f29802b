"""A file's rain at a glance. Totals show as a saw, a code as a spike, a wrong zone as a shift."""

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
from skrain.plotting._style import COLOURS, MISSING, literal

#: More stations are drawn on a map, or else without their names.
_MOST_BARS = 25
_MOST_PIXELS = 600


@dataclass(frozen=True, eq=False)
class Overview:
    """What is drawn of one file."""

    #: For each step its ``time`` and ``lead_time``, and the ``mean`` and the ``largest`` value.
    steps: pd.DataFrame
    #: The mean of each station or cell.
    places: xr.DataArray
    unit: str
    period: pd.Timedelta | None


def draw_overviews(overviews: Mapping[str, Overview]) -> Figure:
    """A row for each: its course in time, its cycle, and its places."""
    figure = Figure(figsize=(13, 3.4 * len(overviews)), layout="constrained")
    rows = figure.subfigures(len(overviews), squeeze=False)[:, 0]
    for row, (name, overview) in zip(rows, overviews.items(), strict=True):
        row.suptitle(literal(name), fontweight="bold")
        course, cycle, places = row.subplots(1, 3, width_ratios=[2, 1, 1.2])
        unit = literal(overview.unit)
        unit += f" in {show_duration(overview.period)}" if overview.period else ""
        _draw_course(course, overview, unit)
        _draw_cycle(cycle, overview, unit)
        _draw_places(places, overview.places, unit)
    return figure


def _draw_course(ax: Axes, overview: Overview, unit: str) -> None:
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
    steps = overview.steps
    if steps["lead_time"].nunique() > 1:
        label, keys = "Lead time (h)", steps["lead_time"] / HOUR
    elif steps["time"].dt.hour.nunique() > 1:
        label, keys = "Hour of the day (UTC)", steps["time"].dt.hour
    else:
        label, keys = "Month", steps["time"].dt.month
    means = steps["mean"].groupby(keys).mean()
    ax.plot(means, "o-", color=COLOURS[0], markersize=3)
    ax.set(title="Mean", xlabel=label, ylabel=unit)
    ax.set_ylim(bottom=min(0, *ax.get_ylim()))


def _draw_places(ax: Axes, means: xr.DataArray, unit: str) -> None:
    ax.set_title("Mean of each place")
    pairs = [pair for pair in (("longitude", "latitude"), ("x", "y")) if {*pair} <= {*means.coords}]
    if means.ndim == 1 and (means.size <= _MOST_BARS or not pairs):
        ax.barh(np.arange(means.size), means, color=COLOURS[0])
        if means.size <= _MOST_BARS:
            names = [literal(name)[:24] for name in means.get_index("station")]
            ax.set_yticks(np.arange(means.size), names, fontsize="small")
        ax.set(xlabel=unit, ylim=(means.size - 0.5, -0.5))
        return
    means = means[
        tuple(slice(None, None, -(-n // _MOST_PIXELS ** (3 - means.ndim))) for n in means.shape)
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
