"""Curves of the relative economic value against the cost/loss ratio."""

from collections.abc import Mapping
from typing import Self

from matplotlib.ticker import NullFormatter

from skrain._core import Data
from skrain._labels import LocationDims
from skrain.metrics import (
    COST_LOSS_RATIOS,
    PAPER_THRESHOLDS,
    Ratios,
    Thresholds,
    check_ratios,
    check_thresholds,
    compare,
    read_ensembles,
    value_table,
)
from skrain.plotting._display import (
    DEFAULT_NAME,
    REFERENCE_LINE,
    ThresholdDisplay,
    Where,
    by_ensemble,
)

#: The value has no lower limit, and a few misses at a small ratio would flatten the rest.
_LIMITS = (-0.5, 1.03)


class EconomicValueDisplay(ThresholdDisplay):
    """Curves of what the members are worth to users with each cost/loss ratio.

    Each threshold has one panel. The panels end at −0.5, and a lower value is drawn as a hollow
    marker on the lower edge.

    Parameters
    ----------
    table : DataFrame
        A table like ``economic_value`` in the result of :func:`skrain.verify`.
    unit : str, default="mm"

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes, of shape (1, n_thresholds)
    ax_ : matplotlib Axes
        The first panel.
    """

    @classmethod
    def from_predictions(
        cls,
        observed: Data,
        members: Data | Mapping[str, Data],
        *,
        thresholds: Thresholds = PAPER_THRESHOLDS,
        cost_loss_ratios: Ratios = COST_LOSS_RATIOS,
        location_dims: LocationDims = None,
        ax: Where = None,
    ) -> Self:
        """Draw the :func:`skrain.metrics.relative_economic_value` of each ensemble and threshold.

        Parameters
        ----------
        observed : array-like of shape (n_cases, *locations)
        members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        thresholds : float or sequence of float, default=(0.62, 1.23, 2.47, 3.7)
            Area means, in the data's unit.
        cost_loss_ratios : float or sequence of float, default=(0.01, 0.015, ..., 0.9)
        location_dims : sequence of str, default=None
            As in :class:`skrain.DiscreteMarginalTransformer`.
        ax : Axes or array of Axes, default=None

        Returns
        -------
        EconomicValueDisplay
        """
        ratios = check_ratios(cost_loss_ratios)
        ensembles = read_ensembles(observed, members, location_dims, DEFAULT_NAME)
        thresholds = check_thresholds(thresholds, ensembles.cases.units)
        table = value_table(compare(ensembles), thresholds, ratios)
        return cls(table, unit=ensembles.unit).plot(ax)

    def plot(self, ax: Where = None, *, legend: bool = True) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        legend : bool, default=True

        Returns
        -------
        self
        """
        by_threshold = self.table.groupby("threshold")
        [panels] = self._lay_out(ax, (1, len(by_threshold)), (2.8 * len(by_threshold) + 1, 3.4))
        for panel, (threshold, rows) in zip(panels, by_threshold, strict=True):
            for line, style in by_ensemble(rows):
                panel.plot(line["cost_loss_ratio"], line["value"], **style)
                below = line["cost_loss_ratio"][line["value"] < _LIMITS[0]]
                hollow = {"linestyle": "", "markerfacecolor": "white", "clip_on": False}
                panel.plot(below, [_LIMITS[0]] * len(below), **style | hollow, in_layout=False)
            panel.axhline(0, **REFERENCE_LINE)
            panel.set(xscale="log", xlabel="Cost/loss ratio (0 to 1)", ylim=_LIMITS)
            panel.set_xlim(0.85 * min(rows["cost_loss_ratio"].min(), 0.1), 1.05)
            panel.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            self._add_title(panel, threshold)
        panels[0].set_ylabel("Relative value (fraction)\nhigher is better")
        return self._with_legend(self.table, legend)
