"""Curves of the scores of area probabilities, by lead time and threshold."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from skrain._core import Data, check_choice
from skrain._labels import HOUR, LocationDims
from skrain.metrics import (
    PAPER_THRESHOLDS,
    Thresholds,
    check_thresholds,
    compare,
    lead_time_table,
    read_ensembles,
    score_table,
)
from skrain.plotting._display import (
    DEFAULT_NAME,
    REFERENCE_LINE,
    ThresholdDisplay,
    Where,
    by_ensemble,
    literal,
)

PAPER_SCORES = ("bias", "brier_skill_score", "reliability")
_LABELS = {
    "bias": "Bias (probability)\n0 is best",
    "brier_score": "Brier score (probability²)\nlower is better",
    "brier_skill_score": "Brier skill (fraction)\nhigher is better",
    "reliability": "Reliability (probability²)\nlower is better",
    "resolution": "Resolution (probability²)\nhigher is better",
}


class ScoreDisplay(ThresholdDisplay):
    """Curves of scores against lead time.

    The panels have a row for each score and a column for each threshold. If there is only one lead
    time or none, each score has one panel and is drawn against the threshold.

    Parameters
    ----------
    table : DataFrame
        A table like ``scores`` or ``scores_by_lead_time`` in the result of :func:`skrain.verify`.
    unit : str, default="mm"
    lead_unit : str, default=None
        The unit of lead times that are plain numbers. Durations are drawn in hours.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes, of shape (n_scores, n_thresholds) or (1, n_scores)
    ax_ : matplotlib Axes
        The first panel.
    """

    def __init__(
        self, table: pd.DataFrame, *, unit: str = "mm", lead_unit: str | None = None
    ) -> None:
        super().__init__(table, unit=unit)
        self.lead_unit = lead_unit

    @classmethod
    def from_predictions(
        cls,
        observed: Data,
        members: Data | Mapping[str, Data],
        *,
        thresholds: Thresholds = PAPER_THRESHOLDS,
        scores: Sequence[str] | str = PAPER_SCORES,
        fair: bool = False,
        location_dims: LocationDims = None,
        ax: Where = None,
    ) -> Self:
        """Score the members at each ``lead_time`` that their labels hold, and draw the result.

        Parameters
        ----------
        observed : array-like of shape (n_cases, *locations)
        members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        thresholds : float or sequence of float, default=(0.62, 1.23, 2.47, 3.7)
            Area means, in the data's unit.
        fair, location_dims
            As in :func:`skrain.metrics.brier_score`.
        scores, ax
            As in :meth:`plot`.

        Returns
        -------
        ScoreDisplay
        """
        ensembles = read_ensembles(observed, members, location_dims, DEFAULT_NAME)
        thresholds = check_thresholds(thresholds, ensembles.cases.units)
        comparison = compare(ensembles)
        table = lead_time_table(comparison, thresholds, fair)
        if table.empty:
            table = score_table(comparison, thresholds, fair)
        return cls(table, unit=ensembles.unit, lead_unit=ensembles.lead_unit).plot(
            ax, scores=scores
        )

    def plot(
        self, ax: Where = None, *, scores: Sequence[str] | str = PAPER_SCORES, legend: bool = True
    ) -> Self:
        """Draw the scores.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        scores : str or sequence of str, default=("bias", "brier_skill_score", "reliability")
            Any of the three defaults, ``"brier_score"`` and ``"resolution"``.
        legend : bool, default=True

        Returns
        -------
        self
        """
        chosen = [check_choice(score, "scores", _LABELS) for score in np.ravel(scores).tolist()]
        if not chosen:
            raise ValueError(f"scores is empty; expected any of {list(_LABELS)}.")
        table = self.table.dropna(subset="threshold")
        if "lead_time" in table and table["lead_time"].nunique() > 1:
            self._plot_by_lead_time(ax, table, chosen)
        else:
            axes = self._lay_out(ax, (1, len(chosen)), (3.4 * len(chosen) + 0.6, 3.3))
            for panel, score in zip(axes[0], chosen, strict=True):
                _draw(panel, table[table["score"] == score], "threshold")
                label = literal(f"Area mean threshold ({self.unit})")
                panel.set(xlabel=label, ylabel=_LABELS[score])
        return self._with_legend(table, legend)

    def _plot_by_lead_time(self, ax: Where, table: pd.DataFrame, scores: list[str]) -> None:
        unit = self.lead_unit
        if table["lead_time"].dtype.kind == "m":
            table, unit = table.assign(lead_time=table["lead_time"] / HOUR), "h"
        thresholds = table["threshold"].unique()
        inches = 2.5 * len(thresholds) + 1.2, 2.2 * len(scores) + 1
        axes = self._lay_out(ax, (len(scores), len(thresholds)), inches)
        for panels, score in zip(axes, scores, strict=True):
            for panel, threshold in zip(panels, thresholds, strict=True):
                rows = table[(table["score"] == score) & (table["threshold"] == threshold)]
                _draw(panel, rows, "lead_time")
            panels[0].set_ylabel(_LABELS[score])
        for top, bottom, threshold in zip(axes[0], axes[-1], thresholds, strict=True):
            self._add_title(top, threshold)
            bottom.set_xlabel(literal(f"Lead time ({unit})" if unit else "Lead time"))


def _draw(ax: Axes, rows: pd.DataFrame, along: str) -> None:
    """Draw each ensemble's score against the column ``along``.

    If the points are far enough apart for their labels, each gets a tick.
    """
    for line, style in by_ensemble(rows):
        ax.plot(line[along].to_numpy(), line["value"].to_numpy(), **style)
    ax.axhline(0, **REFERENCE_LINE)
    places = np.sort(rows[along].unique())
    if places.dtype.kind in "fiu" and (np.diff(places) > np.ptp(places) / 7).all():
        ax.set_xticks(places, [f"{place:.4g}" for place in places])
