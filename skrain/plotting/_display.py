"""What the displays share: their colours, their panels and their legend."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from skrain._core import Data
from skrain.metrics import name_ensembles

#: Where to draw: a new figure, one Axes to use or divide, or one Axes for each panel.
Where: TypeAlias = Axes | Sequence[Any] | NDArray[np.object_] | None
#: What figures call an ensemble that was given without a name.
DEFAULT_NAME = "Members"
#: Okabe and Ito's palette for colour-blind readers, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
#: There is one more marker than colours, so that their combinations seldom repeat.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
#: The style of a reference line, such as that of a perfect forecast.
REFERENCE_LINE: dict[str, Any] = {
    "color": "0.45",
    "linestyle": "--",
    "linewidth": 0.9,
    "zorder": 1.5,
}
#: The colours of places without rain and without data.
DRY, MISSING = "white", "0.6"


class Display:
    """The base class of a figure with one or more panels."""

    def _lay_out(
        self, ax: Where, shape: tuple[int, int], inches: tuple[float, float], **grid: Any
    ) -> NDArray[Any]:
        """Make or take the panels, set ``figure_``, ``axes_`` and ``ax_``, and return the panels.

        ``inches`` is the size of a new figure, and is ignored if the user gave ``ax``.
        """
        self._owns_figure = ax is None
        if ax is None:
            from matplotlib import pyplot  # only here, so that a report never needs a back end

            figure = pyplot.figure(figsize=inches, layout="constrained")
            axes = figure.subplots(*shape, squeeze=False, gridspec_kw=grid)
        elif isinstance(ax, Axes) and shape != (1, 1):
            place = ax.get_subplotspec()
            if place is None or not ax.get_visible():
                raise ValueError(
                    f"ax must be an unused subplot to be divided into {shape[0]} × {shape[1]} "
                    "panels. Pass the display's axes_ to draw on the same panels again."
                )
            ax.set_visible(False)
            axes = place.subgridspec(*shape, **grid).subplots(squeeze=False)
        else:
            axes = np.array(ax, dtype=object)
            if axes.size != shape[0] * shape[1] or not all(isinstance(a, Axes) for a in axes.flat):
                raise ValueError(
                    f"ax has the shape {axes.shape}; expected one Axes, or {shape[0]} × "
                    f"{shape[1]} of them."
                )
        self.axes_ = np.reshape(axes, shape)
        self.ax_ = self.axes_[0, 0]
        self.figure_ = self.ax_.figure
        return self.axes_

    def _with_legend(self, table: pd.DataFrame, is_wanted: bool) -> Self:
        """Name the table's ensembles in a legend, if one is wanted, and return the display.

        The legend stands above a new figure, and inside the first panel of the user's figure.
        """
        if not is_wanted:
            return self
        names = table["ensemble"].unique()
        handles = [Line2D([], [], **line_style(position)) for position in range(len(names))]
        blank = ["name"] * len(names)  # matplotlib drops labels that start with an underscore
        if self._owns_figure:
            n_fitting = self.figure_.get_figwidth() // (0.085 * max(map(len, names)) + 0.7)
            legend = self.figure_.legend(
                handles,
                blank,
                loc="outside upper center",
                ncols=max(int(n_fitting), 1),
                frameon=False,
            )
        else:
            legend = self.ax_.legend(handles, blank, fontsize="small")
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(literal(name))
        return self


class PredictionDisplay(Display):
    """The base class of a display that compares members with observations."""

    from_predictions: ClassVar[Callable[..., Any]]

    @classmethod
    def from_estimator(
        cls, estimator: Any | Mapping[str, Any], X: Data, y: Data, **options: Any
    ) -> Self:
        """Predict members, and draw them.

        Parameters
        ----------
        estimator : fitted estimator, or mapping from names to several
        X : array-like of shape (n_cases, *locations, n_quantiles)
        y : array-like of shape (n_cases, *locations)
        **options
            As in :meth:`from_predictions`.

        Returns
        -------
        display
        """
        return cls.from_predictions(y, predict_each(estimator, X), **options)


class ThresholdDisplay(PredictionDisplay):
    """The base class of a display that draws a table with thresholds of the area mean."""

    def __init__(self, table: pd.DataFrame, *, unit: str = "mm") -> None:
        self.table = table
        self.unit = unit

    def _add_title(self, ax: Axes, threshold: float) -> None:
        ax.set_title(literal(f"Area mean > {threshold:g} {self.unit}"), fontsize="medium")


def predict_each(estimator: Any | Mapping[str, Any], X: Data) -> dict[str, Data]:
    """Return the members of one estimator or several, by the estimator's name."""
    return {name: each.predict(X) for name, each in name_ensembles(estimator, DEFAULT_NAME).items()}


def by_ensemble(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield each ensemble's rows of a table, with the style of its line."""
    for position, (_, rows) in enumerate(table.groupby("ensemble", sort=False)):
        yield rows, line_style(position)


def line_style(position: int) -> dict[str, Any]:
    """Return the colour and marker that the ensemble at this position has in every figure."""
    colour, marker = COLOURS[position % len(COLOURS)], MARKERS[position % len(MARKERS)]
    zorder = 2 + 0.4 / (1 + position)  # where lines coincide, the earlier one shows
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3, "zorder": zorder}


def literal(text: object) -> str:
    """Return text that matplotlib shows as it is, not as a formula, and that is legal in an SVG."""
    # The usual fonts lack Unicode's control pictures, which stand in for control characters.
    shown = (c if c.isprintable() and not "\u2400" <= c <= "\u2421" else " " for c in str(text))
    return "".join(shown).replace("$", r"\$")
