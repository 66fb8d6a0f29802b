"""Histograms of the probability integral transform (PIT), by statistic and ensemble."""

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
    STATISTIC_TITLES,
    Statistic,
    check_statistics,
    compare,
    pit_tables,
    read_ensembles,
)
from skrain.plotting._display import (
    DEFAULT_NAME,
    REFERENCE_LINE,
    PredictionDisplay,
    Where,
    by_ensemble,
    literal,
)

_X_LABEL = "PIT (0 to 1)"
_MAX_COLUMNS = 5
#: A statistic's title and its rows of the table.
_Group = tuple[str, pd.DataFrame]


class PITDisplay(PredictionDisplay):
    """Histograms of where the observation ranks among the members, for statistics of the field.

    A calibrated ensemble has a flat histogram. A histogram that is high on the left means that the
    members' statistic is too large, and a U shape means that their spread is too small.

    Parameters
    ----------
    table : DataFrame
        A table like ``pit`` in the result of :func:`skrain.verify`.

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
            The default is all ten named statistics on a grid, and the area total otherwise.
        wet_only, wet_threshold, n_bins, random_state, location_dims
            As in :func:`skrain.metrics.pit_histogram`.
        overlay, ax
            As in :meth:`plot`.

        Returns
        -------
        PITDisplay
        """
        ensembles = read_ensembles(observed, members, location_dims, DEFAULT_NAME)
        chosen = check_statistics(statistics, ensembles.cases)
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
            Whether to name overlaid ensembles in a legend.

        Returns
        -------
        self
        """
        groups = [
            (
                literal(STATISTIC_TITLES.get(statistic, statistic))
                + ("\nwet cases" if wet_only else ""),
                rows,
            )
            for (wet_only, statistic), rows in self.table.groupby(
                ["wet_only", "statistic"], sort=False
            )
        ]
        if overlay:
            self._plot_lines(ax, groups)
        else:
            self._plot_bars(ax, groups, self.table["ensemble"].unique())
        return self._with_legend(self.table, legend and overlay)

    def _plot_bars(self, ax: Where, groups: list[_Group], names: Sequence[str]) -> None:
        inches = 1.8 * len(names) + 1.4, 1.35 * len(groups) + 1
        axes = self._lay_out(ax, (len(groups), len(names)), inches)
        for panels, (title, rows) in zip(axes, groups, strict=True):
            for panel, (bins, style) in zip(panels, by_ensemble(rows), strict=False):
                panel.bar(bins["bin"], bins["density"], 0.92 / len(bins), color=style["color"])
                _finish_panel(panel, rows)
            lines = [textwrap.fill(line, 16) for line in title.splitlines()]
            panels[0].set_ylabel("\n".join([*lines, "(density)"]))
        for top, bottom, name in zip(axes[0], axes[-1], names, strict=True):
            top.set_title(textwrap.fill(literal(name), 20), fontsize="medium")
            bottom.set_xlabel(_X_LABEL)

    def _plot_lines(self, ax: Where, groups: list[_Group]) -> None:
        shape = math.ceil(len(groups) / _MAX_COLUMNS), min(len(groups), _MAX_COLUMNS)
        axes = self._lay_out(ax, shape, (2.3 * shape[1] + 0.9, 2.3 * shape[0] + 0.7))
        for panel, (title, rows) in zip(axes.flat, groups, strict=False):
            for bins, style in by_ensemble(rows):
                panel.plot(bins["bin"], bins["density"], **style)
            _finish_panel(panel, rows)
            panel.set_title(title, fontsize="medium")
            panel.set_xlabel(_X_LABEL)
        for panel in axes.flat[len(groups) :]:
            panel.set_axis_off()
        for panel in axes[:, 0]:
            panel.set_ylabel("Density (1 is flat)")


def _finish_panel(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw the line of a flat histogram, set the axes, and say so if there are no cases."""
    ax.axhline(1, **REFERENCE_LINE)
    ax.set(xlim=(0, 1), ylim=(0, max(2, 1.08 * rows["density"].fillna(0).max())))
    ax.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    if rows["density"].isna().all():
        ax.text(0.5, 0.75, "no cases", transform=ax.transAxes, ha="center", va="center")
