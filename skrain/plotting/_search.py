"""A heat map of a grid search."""

import textwrap
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from sklearn.utils.validation import check_is_fitted

from skrain._core import check_choice
from skrain.plotting._display import MISSING, Display, literal


class GridSearchDisplay(Display):
    """A heat map of the mean test score over two parameters, with the best cell framed.

    If other parameters vary too, a cell holds the best score over them. A cell that failed or was
    not tried is grey.

    Parameters
    ----------
    table : DataFrame
        The scores. The index and the columns each hold one parameter's values, and have its name.
    score_name : str, default="Mean test score"

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(self, table: pd.DataFrame, *, score_name: str = "Mean test score") -> None:
        self.table = table
        self.score_name = score_name

    @classmethod
    def from_estimator(cls, search: Any, **options: Any) -> Self:
        """Draw a fitted ``GridSearchCV`` or ``RandomizedSearchCV``.

        Parameters
        ----------
        search : fitted search
        **options
            As in :meth:`from_cv_results`. If the search has several scorers, ``metric`` defaults to
            the one that ``refit`` names.

        Returns
        -------
        GridSearchDisplay
        """
        check_is_fitted(search, "cv_results_")
        if search.multimetric_ and isinstance(search.refit, str):
            options.setdefault("metric", search.refit)
        return cls.from_cv_results(search.cv_results_, **options)

    @classmethod
    def from_cv_results(
        cls,
        cv_results: Mapping[str, Any] | pd.DataFrame,
        *,
        x: str | None = None,
        y: str | None = None,
        metric: str = "score",
        score_name: str | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw a search's results.

        Parameters
        ----------
        cv_results : dict or DataFrame
            A search's ``cv_results_``.
        x, y : str, default=None
            The parameters on the two axes, as the search names them. The default is the two with
            the most values.
        metric : str, default="score"
            The scorer's name, if the search had several.
        score_name : str, default=None
            The label of the colour bar, such as ``"Minus CRPS (mm)"``.
        ax : Axes, default=None

        Returns
        -------
        GridSearchDisplay
        """
        metrics = [key.removeprefix("mean_test_") for key in cv_results if "mean_test_" in key]
        scores = np.asarray(cv_results[f"mean_test_{check_choice(metric, 'metric', metrics)}"])
        settings = pd.DataFrame(
            [{key: _describe(value) for key, value in p.items()} for p in cv_results["params"]]
        ).fillna("not set")
        named = [check_choice(p, "x and y", list(settings)) for p in (x, y) if p is not None]
        if len(set(named)) < len(named) or settings.columns.empty:
            raise ValueError(f"x and y must be different parameters of {list(settings)}.")
        others = settings.drop(columns=named).nunique().sort_values(ascending=False, kind="stable")
        spare = iter(others.index)
        x, y = x or next(spare, ""), y or next(spare, "")
        across, down = (settings.get(p, pd.Series("", settings.index, name="")) for p in (x, y))
        table = pd.Series(scores).groupby([down, across]).max().unstack()
        table = table.reindex(index=_in_order(down), columns=_in_order(across))
        return cls(table, score_name=score_name or f"Mean test {metric}").plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the heat map.

        Parameters
        ----------
        ax : Axes, default=None

        Returns
        -------
        self
        """
        scores = np.ma.masked_invalid(self.table.to_numpy(float))
        if scores.count() == 0:
            raise ValueError("Nothing to draw: every score of the search is NaN.")
        n_rows, n_columns = scores.shape
        self._lay_out(ax, (1, 1), (1.1 * n_columns + 3, max(0.55 * n_rows + 1.2, 2.6)))
        colours = colormaps["viridis"].with_extremes(bad=MISSING)
        image = self.ax_.imshow(scores, cmap=colours, origin="lower", aspect="auto")
        label = f"{literal(self.score_name)}\nhigher is better"
        self.figure_.colorbar(image, ax=self.ax_, label=label)
        # Enough decimals to show two digits of the scores' spread.
        decimals = int(np.clip(1 - np.floor(np.log10(np.ptp(scores.compressed()) or 0.01)), 0, 6))
        for (row, column), score in np.ndenumerate(scores.filled(np.nan)):
            text = "no score" if np.isnan(score) else f"{score:.{decimals}f}".replace("-", "−")
            colour = "white" if not np.isnan(score) and image.norm(score) < 0.5 else "black"
            self.ax_.text(column, row, text, ha="center", va="center", color=colour)
        row, column = divmod(int(scores.argmax()), n_columns)
        corner = column - 0.5, row - 0.5
        self.ax_.add_patch(Rectangle(corner, 1, 1, fill=False, linewidth=2.5, clip_on=False))
        for axis, values in (
            (self.ax_.xaxis, self.table.columns),
            (self.ax_.yaxis, self.table.index),
        ):
            labels = [textwrap.fill(literal(value), 13) for value in values]
            axis.set_ticks(range(len(values)), labels)
            axis.set_label_text(literal(str(values.name or "").rpartition("__")[2]))
        return self


def _describe(value: object) -> str:
    """Return a parameter's value as short text."""
    if isinstance(value, list | tuple):
        return ", ".join(map(_describe, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _in_order(values: pd.Series) -> pd.Index:
    """Return the distinct values: the numbers in rising order, then the rest as they came."""
    distinct = values.drop_duplicates()
    numbers = pd.to_numeric(distinct, errors="coerce")
    return pd.Index(distinct[numbers.sort_values(kind="stable").index])
