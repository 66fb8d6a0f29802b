"""Draw what a model has learnt: the range, direction and persistence of its rain patterns."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from sklearn.pipeline import Pipeline

from skrain._core import Data
from skrain.plotting._display import COLOURS, Display, Where, literal

#: The columns that are drawn, if the table has them.
TITLES = {
    "range": "Range (cells)",
    "elongation": "Elongation",
    "direction": "Direction (degrees)",
    "common_share": "Common share",
    "persistence": "Persistence",
}
#: The columns that are neither drawn nor covariates.
_OTHERS = ("case", "row", "column", "row_shift", "column_shift")
N_BINS, MAX_ELLIPSES = 8, 8


class DependenceDisplay(Display):
    """Panels of a model's dependence: for one case, and against each covariate.

    For a model of whole fields, the first row has maps of one case, with coordinates rising upwards
    and to the right. Ellipses show the shape of the rain patterns, and an arrow shows how far they
    have moved since the previous lead time. Each further row belongs to one covariate, and shows
    the median and the 10 to 90 % band over all cases.

    Parameters
    ----------
    table : DataFrame
        The result of :meth:`skrain.FieldShuffle.describe` or
        :meth:`skrain.RVineDependence.describe`.
    case : int or None, default=0
        The position of the case whose maps are drawn. A pipeline's table has no maps.
    against : sequence of str, default=None
        The columns of the table to draw against. The default is its predictors or, if it has none,
        the covariates that were computed from the forecast.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
    """

    def __init__(
        self, table: pd.DataFrame, *, case: int | None = 0, against: Sequence[str] | None = None
    ) -> None:
        self.table = table
        self.case = case
        self.against = against

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        case: int | None = 0,
        against: Sequence[str] | None = None,
        ax: Where = None,
    ) -> Self:
        """Describe the dependence for some forecasts, and draw it.

        Parameters
        ----------
        estimator : fitted FieldShuffle or RVineDependence, or a Pipeline that has one
        X : array-like of shape (n_cases, *locations, n_quantiles)
        case, against
            As in :class:`DependenceDisplay`.
        ax : Axes or array of Axes, default=None

        Returns
        -------
        DependenceDisplay
        """
        estimator = getattr(estimator, "best_estimator_", estimator)
        steps = [s for _, s in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]
        for step in steps:
            if hasattr(step, "describe"):
                return cls(step.describe(X), case=case, against=against).plot(ax)
            X = step.transform(X) if step is not steps[-1] and hasattr(step, "transform") else X
        raise ValueError(
            f"This {type(estimator).__name__} has no dependence to show; expected a FieldShuffle, "
            "or a pipeline with an RVineDependence."
        )

    def plot(self, ax: Where = None) -> Self:
        """Draw the panels.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None

        Returns
        -------
        self
        """
        table, against = self.table, self._variables()
        shown = [name for name in TITLES if name in table and table[name].notna().any()]
        has_maps = self.case is not None and "row" in table
        if has_maps and not (table["case"] == self.case).any():
            raise ValueError(f"case must be from 0 to {table['case'].max()}; got {self.case!r}.")
        if not (has_maps or against):
            against = ["case"]
        shape = has_maps + len(against), len(shown)
        rows = list(self._lay_out(ax, shape, (2.7 * shape[1], 2.3 * shape[0] + 0.3)))
        for panel, name in zip(rows[0], shown, strict=True):
            panel.set_title(TITLES[name], fontsize="medium")
            if has_maps:
                _draw_map(panel, table[table["case"] == self.case], name)
        for panels, variable in zip(rows[has_maps:], against, strict=True):
            for panel, name in zip(panels, shown, strict=True):
                _draw_against(panel, table, name, variable)
        return self

    def _variables(self) -> list[str]:
        """Return the columns of the table to draw against."""
        variables = [name for name in self.table if name not in (*TITLES, *_OTHERS)]
        if self.against is None:
            variables = [name for name in variables if self.table[name].notna().any()]
            return [name for name in variables if not name.startswith("forecast ")] or variables
        against = [self.against] if isinstance(self.against, str) else list(self.against)
        if unknown := [name for name in against if name not in self.table]:
            raise ValueError(f"against must be among {variables}; got {unknown}.")
        return against


def _draw_map(ax: Axes, blocks: pd.DataFrame, name: str) -> None:
    """Draw one column of a case's table as a map.

    The map of the elongation also gets ellipses, and that of the persistence an arrow.
    """
    grid = blocks.pivot(index="row", columns="column", values=name)
    low, high = (0, 180) if name == "direction" else (0, 1)
    if name in ("range", "elongation"):
        low, high = int(name == "elongation"), max(grid.max(axis=None), 2)
    colours = "twilight" if name == "direction" else "YlGnBu"
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, cmap=colours, vmin=low, vmax=high)
    ax.figure.colorbar(mesh, ax=ax, shrink=0.8)
    ax.set(aspect="equal", xlabel="Column", ylabel="Row")
    if name == "elongation":
        stride = math.ceil(max(grid.shape) / MAX_ELLIPSES)
        rows, columns = (axis[min(stride, len(axis)) // 2 :: stride] for axis in grid.axes)
        some = blocks[blocks["row"].isin(rows) & blocks["column"].isin(columns)]
        length = some["range"] * some["elongation"] ** 0.5
        length *= 0.9 * stride * max(np.ptp(axis) / len(axis) for axis in grid.axes) / length.max()
        ellipses = EllipseCollection(
            length.to_numpy(),
            (length / some["elongation"]).to_numpy(),
            some["direction"].to_numpy(),
            units="xy",
            offsets=some[["column", "row"]].to_numpy(),
            offset_transform=ax.transData,
            facecolors="white",
            edgecolors="black",
            linewidths=0.6,
        )
        ax.add_collection(ellipses, autolim=False)
    shift = blocks[["column_shift", "row_shift"]].to_numpy()[0]
    if name == "persistence" and shift.any():
        middle = blocks[["column", "row"]].mean().to_numpy()
        arrow = {
            "arrowstyle": "-|>",
            "color": COLOURS[1],
            "linewidth": 2,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        ax.annotate("", tuple(middle + shift / 2), tuple(middle - shift / 2), arrowprops=arrow)


def _draw_against(ax: Axes, table: pd.DataFrame, name: str, variable: str) -> None:
    """Draw the median and the 10 to 90 % band of one column, in bins of another."""
    table = table.dropna(subset=[variable, name])
    values, by = table[name], table[variable]
    is_text = not pd.api.types.is_numeric_dtype(by)
    groups = by if is_text or by.nunique() <= N_BINS else pd.qcut(by, N_BINS, duplicates="drop")
    if name == "direction":
        # 1 and 179 degrees are neighbours, so each bin's angles are put within 90 of their mean.
        turns = np.exp(2j * np.radians(values)).groupby(groups, observed=True).transform("mean")
        middle = np.degrees(np.angle(turns)) / 2 % 180
        values = middle + (values - middle + 90) % 180 - 90
    by_group = values.groupby(groups, observed=True)
    low, median, high = (by_group.quantile(level) for level in (0.1, 0.5, 0.9))
    if is_text:
        places = list(map(literal, median.index))
        ax.errorbar(places, median, [median - low, high - median], fmt="o", color=COLOURS[0])
    else:
        places = by.groupby(groups, observed=True).median()
        ax.fill_between(places, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
        ax.plot(places, median, "o-", color=COLOURS[0], markersize=3)
    ax.set_xlabel(literal(variable))
    if name == "direction":
        ax.set(ylim=(-20, 200), yticks=range(0, 181, 45))
    elif name in ("common_share", "persistence"):
        ax.set_ylim(0, 1)
    else:
        ax.set_ylim(int(name == "elongation"), max(1.1 * high.max(), 1.5) if len(high) else None)
