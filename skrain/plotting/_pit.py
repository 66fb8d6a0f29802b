"""Grids of PIT histograms."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Self

import pandas as pd
from matplotlib.axes import Axes

from skrain._core import Data, RandomState
from skrain._draw import resolve_seed
from skrain._labels import TRACE, LocationDims
from skrain.metrics import (
    TITLES,
    Statistic,
    check_statistics,
    compare,
    name_ensembles,
    pit_tables,
    possible_statistics,
    read_ensembles,
)
from skrain.plotting._panels import DEFAULT_NAME, PredictionDisplay, Where
from skrain.plotting._style import GUIDE, line_style, literal

_X_LABEL = "PIT (0 to 1)"
_MOST_COLUMNS = 5
#: A statistic's title and its rows of the table.
_Group = tuple[str, pd.DataFrame]


class PITDisplay(PredictionDisplay):
    """Where the observation falls among the members, for statistics of the field.

    A flat histogram is calibrated. One that is high on the left means that the members'
    statistic is too large, and a U that their spread is too small.

    Parameters
    ----------
    table : DataFrame
        Like ``pit`` of :func:`skrain.verify`.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes
        Of shape (n_statistics, n_ensembles), or in rows of five if overlaid.
    ax_ : matplotlib Axes
        The first panel.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    @classmethod
    def from_predictions(
        cls,
        observed: Data,
        members: Data | Mapping[str, Data],
        *,
        statistics: Sequence[Statistic] | Statistic | None = None,
        wet_only: bool = False,
        wet_threshold: float | str = TRACE,
        n_bins: int = 10,
        overlay: bool = False,
        random_state: RandomState = 0,
        location_dims: LocationDims = None,
        ax: Where = None,
    ) -> Self:
        """Draw the :func:`skrain.metrics.pit_histogram` of each ensemble and statistic.

        Parameters
        ----------
        observed : array-like of shape (n_cases, *locations)
        members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        statistics : str, callable or sequence of them, default=None
            By default all ten on a grid, and else the area total.
        wet_only, wet_threshold, n_bins, random_state, location_dims
            As in :func:`skrain.metrics.pit_histogram`.
        overlay, ax
            As in :meth:`plot`.

        Returns
        -------
        PITDisplay
        """
        ensembles = read_ensembles(observed, name_ensembles(members, DEFAULT_NAME), location_dims)
        chosen = check_statistics(
            possible_statistics(ensembles.cases) if statistics is None else statistics
        )
        comparison = compare(ensembles, chosen, wet_threshold=wet_threshold)
        table, _ = pit_tables(comparison, chosen, [wet_only], n_bins, resolve_seed(random_state))
        return cls(table).plot(ax, overlay=overlay)

    def plot(self, ax: Where = None, *, overlay: bool = False, legend: bool = True) -> Self:
        """Draw the histograms.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        overlay : bool, default=False
            Draw the ensembles as lines in one panel for each statistic, not as bars side by side.
        legend : bool, default=True
            Whether overlaid ensembles are named.

        Returns
        -------
        self
        """
        groups = [
            (literal(TITLES.get(statistic, statistic)) + ("\nwet cases" if wet_only else ""), rows)
            for (wet_only, statistic), rows in self.table.groupby(
                ["wet_only", "statistic"], sort=False
            )
        ]
        names = self.table["ensemble"].unique()
        if not overlay:
            self._plot_bars(ax, groups, names)
            return self
        self._plot_lines(ax, groups)
        if legend:
            self._add_legend(names)
        return self

    def _plot_bars(self, ax: Where, groups: list[_Group], names: Sequence[str]) -> None:
        inches = 1.8 * len(names) + 1.4, 1.35 * len(groups) + 1
        axes = self._lay_out(ax, (len(groups), len(names)), inches)
        for panels, (title, rows) in zip(axes, groups, strict=True):
            for position, (_, bins) in enumerate(rows.groupby("ensemble", sort=False)):
                panel, colour = panels[position], line_style(position)["color"]
                panel.bar(bins["bin"], bins["density"], 0.92 / len(bins), color=colour)
                _frame(panel, rows)
            lines = [textwrap.fill(line, 16) for line in title.splitlines()]
            panels[0].set_ylabel("\n".join([*lines, "(density)"]))
        for top, bottom, name in zip(axes[0], axes[-1], names, strict=True):
            top.set_title(textwrap.fill(literal(name), 20), fontsize="medium")
            bottom.set_xlabel(_X_LABEL)

    def _plot_lines(self, ax: Where, groups: list[_Group]) -> None:
        shape = math.ceil(len(groups) / _MOST_COLUMNS), min(len(groups), _MOST_COLUMNS)
        axes = self._lay_out(ax, shape, (2.3 * shape[1] + 0.9, 2.3 * shape[0] + 0.7))
        for panel, (title, rows) in zip(axes.flat, groups, strict=False):
            for position, (_, bins) in enumerate(rows.groupby("ensemble", sort=False)):
                panel.plot(bins["bin"], bins["density"], **line_style(position))
            _frame(panel, rows)
            panel.set_title(title, fontsize="medium")
            panel.set_xlabel(_X_LABEL)
        for panel in axes.flat[len(groups) :]:
            panel.set_axis_off()
        for panel in axes[:, 0]:
            panel.set_ylabel("Density (1 is flat)")


def _frame(ax: Axes, rows: pd.DataFrame) -> None:
    ax.axhline(1, **GUIDE)
    ax.set(xlim=(0, 1), ylim=(0, max(2, 1.08 * rows["density"].fillna(0).max())))
    ax.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    if rows["density"].isna().all():
        ax.text(0.5, 0.75, "no cases", transform=ax.transAxes, ha="center", va="center")
