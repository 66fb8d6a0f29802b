"""Plumes, which show how the rain adds up at one site in each member of one run."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.lines import Line2D

from skrain._core import Data, check_number
from skrain._labels import ISSUED, Locations, find_stations
from skrain.metrics import read_ensembles
from skrain.plotting._display import DEFAULT_NAME, PredictionDisplay, Where, line_style, literal

#: A longer series is cut into stretches of MAX_STEPS. At most MAX_LINES members are drawn.
MAX_STEPS, MAX_LINES = 120, 100
_OBSERVED: dict[str, Any] = {"color": "black", "linewidth": 2, "marker": "o", "markersize": 3}


class PlumeDisplay(PredictionDisplay):
    """Curves of each member's running total at one site, beside the observed one.

    Each ensemble has one panel. If the members' steps were arranged independently of each other,
    the plume is too narrow at its end.

    Parameters
    ----------
    observed : Series
        Each step's amount, by its valid time.
    members : mapping from names to DataFrame
        Each table has the index of ``observed``, and a column for each member.
    title : str, default=""
    unit : str, default="mm"

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes, of shape (n_ensembles, 1)
    ax_ : matplotlib Axes
        The first panel.
    """

    def __init__(
        self,
        observed: pd.Series,
        members: Mapping[str, pd.DataFrame],
        *,
        title: str = "",
        unit: str = "mm",
    ) -> None:
        self.observed = observed
        self.members = members
        self.title = title
        self.unit = unit

    @classmethod
    def from_predictions(
        cls,
        observed: Data,
        members: Data | Mapping[str, Data],
        *,
        site: Hashable | None = None,
        wetness: float = 1.0,
        ax: Where = None,
    ) -> Self:
        """Choose a run by how much rain was forecast, and draw it.

        Parameters
        ----------
        observed : array-like of shape (n_steps, n_sites)
        members : array-like of shape (n_steps, n_sites, n_members), or mapping to several
            The runs may be labelled in any way. To draw a particular run, pass only that run.
        site : label, default=None
            The label of a station or an area, or its position if they have no labels. It can be
            left out if there is only one.
        wetness : float, default=1.0
            Which run to draw, from 0 for the driest forecast at that site to 1 for the wettest.
            Only the runs with the most observations there are considered.
        ax : Axes or array of Axes, default=None

        Returns
        -------
        PlumeDisplay
        """
        if not 0 <= check_number(wetness, "wetness") <= 1:
            raise ValueError(f"wetness must lie between 0 and 1; got {wetness!r}.")
        (chosen,) = choose_plumes(observed, members, site, [wetness])
        return cls(chosen.observed, chosen.members, title=chosen.title, unit=chosen.unit).plot(ax)

    def plot(self, ax: Where = None, *, legend: bool = True) -> Self:
        """Draw the plumes. A step at which any data is missing is left out of every line.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        legend : bool, default=True

        Returns
        -------
        self
        """
        [panels] = self._lay_out(ax, (len(self.members), 1), (6.4, 2.4 * len(self.members) + 0.8)).T
        known = pd.concat([self.observed, *self.members.values()], axis=1).notna().all(axis=1)
        times = self.observed.index[known]
        for position, (name, table) in enumerate(self.members.items()):
            panel, colour = panels[position], line_style(position)["color"]
            shown = table[known].cumsum().iloc[:, :: math.ceil(table.shape[1] / MAX_LINES)]
            marker = "_" if len(times) == 1 else ""
            panel.plot(
                times, shown.to_numpy(), color=colour, linewidth=0.7, alpha=0.45, marker=marker
            )
            panel.plot(times, self.observed[known].cumsum(), **_OBSERVED)
            panel.set_title(literal(name), loc="left", fontsize="medium")
            panel.set_ylabel(literal(f"Running total ({self.unit})"))
            if position:
                panel.sharex(panels[0])
            panel.tick_params(labelbottom=position == len(panels) - 1)
        top = max(panel.get_ylim()[1] for panel in panels)
        for panel in panels:
            panel.set_ylim(-0.02 * top, top)
        panels[-1].set_xlabel("Valid time (UTC)" if times.dtype.kind == "M" else "Step")
        if times.dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=2, maxticks=6)
            panels[-1].xaxis.set(
                major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator)
            )
        if legend:
            handles = [Line2D([], [], **_OBSERVED), Line2D([], [], color="0.5", linewidth=0.7)]
            self.ax_.legend(handles, ["Observed", "Members"], loc="upper left", fontsize="small")
        if self._owns_figure:
            self.figure_.suptitle(literal(self.title))
        return self


def choose_plumes(
    observed: Data,
    members: Data | Mapping[str, Data],
    site: Hashable | None,
    shares: Sequence[float],
) -> list[PlumeDisplay]:
    """Return the plumes of the runs at these quantiles of the forecast total, not yet drawn.

    A run that several quantiles choose is returned once.
    """
    data = read_ensembles(observed, members, None, DEFAULT_NAME)
    place, name = _find_site(data.cases.locations, site)
    timing, truth = data.cases.timing, data.observed[:, place]
    values = np.concatenate([data.members(batch)[:, place] for batch in data.cases.batches()])
    steps = pd.DataFrame({"run": timing.series, "clock": timing.clock}).sort_values(
        ["run", "clock"]
    )
    if not timing.sizes and timing.labels.columns.empty:
        steps = steps.assign(run=0).sort_index()
    steps["stretch"] = steps.groupby("run").cumcount() // MAX_STEPS
    runs = [run.index.to_numpy() for _, run in steps.groupby(["run", "stretch"])]
    known = ~np.isnan(truth) & ~np.isnan(values).any(axis=1)
    lengths = np.array([known[rows].sum() for rows in runs])
    runs = [runs[run] for run in np.flatnonzero(lengths == lengths.max())]
    if lengths.max() == 0:
        raise ValueError(f"No step has an observation and members at {name}.")
    runs.sort(key=lambda rows: values[rows][known[rows]].sum())
    plumes = []
    for run in dict.fromkeys(round(share * (len(runs) - 1)) for share in shares):
        rows, title = runs[run], name
        labels = timing.labels.iloc[rows]
        times = pd.Index(
            labels["time"]
            if timing.has_dates and labels["time"].is_unique
            else range(1, len(rows) + 1)
        )
        if ISSUED in labels and labels[ISSUED].nunique() == 1:
            title += f", run of {labels[ISSUED].iloc[0]:%Y-%m-%d %H:%M} UTC"
        if n_missing := np.count_nonzero(~known[rows]):
            title += f", without {n_missing} step(s) that lack data"
        tables = {
            own: pd.DataFrame(values[rows, part], times) for own, part in data.columns.items()
        }
        plumes.append(
            PlumeDisplay(pd.Series(truth[rows], times), tables, title=title, unit=data.unit)
        )
    return plumes


def _find_site(locations: Locations, site: Hashable | None) -> tuple[int, str]:
    """Return the position and the name of a site."""
    if len(locations.shape) != 1:
        raise ValueError(
            f"The places have the shape {locations.shape}; expected stations, or the areas of "
            "skrain.areas.catchment_series."
        )
    labels = locations.labels[0]
    labels = pd.RangeIndex(locations.size) if labels is None else labels
    place = 0 if site is None and len(labels) == 1 else find_stations(labels, pd.Index([site]))[0]
    if place < 0:
        raise ValueError(f"site must be a label such as {labels[:3].tolist()}; got {site!r}.")
    return int(place), str(labels[place])
