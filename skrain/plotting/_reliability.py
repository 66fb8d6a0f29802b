"""Reliability diagrams, with the number of cases in each bin below them."""

from collections.abc import Mapping
from typing import Self

from matplotlib.ticker import NullLocator

from skrain._core import Data, check_count
from skrain._labels import LocationDims
from skrain.metrics import (
    PAPER_THRESHOLDS,
    Thresholds,
    check_thresholds,
    compare,
    read_ensembles,
    reliability_table,
)
from skrain.plotting._display import (
    DEFAULT_NAME,
    REFERENCE_LINE,
    ThresholdDisplay,
    Where,
    by_ensemble,
)

_LIMITS = (-0.03, 1.03)


class ReliabilityDisplay(ThresholdDisplay):
    """Reliability diagrams, with one column of panels for each threshold.

    The upper panel shows how often the event followed each forecast probability. The lower panel
    shows how often each probability was forecast.

    Parameters
    ----------
    table : DataFrame
        A table like ``reliability`` in the result of :func:`skrain.verify`.
    unit : str, default="mm"

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes, of shape (2, n_thresholds)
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
        n_bins: int = 10,
        least_cases: int = 10,
        location_dims: LocationDims = None,
        ax: Where = None,
    ) -> Self:
        """Draw the :func:`skrain.metrics.reliability_curve` of each ensemble and threshold.

        Parameters
        ----------
        observed : array-like of shape (n_cases, *locations)
        members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        thresholds : float or sequence of float, default=(0.62, 1.23, 2.47, 3.7)
            Area means, in the data's unit.
        n_bins, location_dims
            As in :func:`skrain.metrics.reliability`.
        least_cases, ax
            As in :meth:`plot`.

        Returns
        -------
        ReliabilityDisplay
        """
        ensembles = read_ensembles(observed, members, location_dims, DEFAULT_NAME)
        thresholds = check_thresholds(thresholds, ensembles.cases.units)
        table = reliability_table(compare(ensembles), thresholds, n_bins)
        return cls(table, unit=ensembles.unit).plot(ax, least_cases=least_cases)

    def plot(self, ax: Where = None, *, least_cases: int = 10, legend: bool = True) -> Self:
        """Draw the diagrams.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        least_cases : int, default=10
            A bin with fewer cases is mostly noise. It gets a hollow marker off the line.
        legend : bool, default=True

        Returns
        -------
        self
        """
        min_cases = check_count(least_cases, "least_cases")
        by_threshold = self.table.groupby("threshold")
        inches = 2.6 * len(by_threshold) + 1, 4.9
        axes = self._lay_out(ax, (2, len(by_threshold)), inches, height_ratios=(2, 1))
        for (upper, lower), (threshold, rows) in zip(axes.T, by_threshold, strict=True):
            for bins, style in by_ensemble(rows):
                used = bins[bins["n_cases"] > 0]
                large, small = used[used["n_cases"] >= min_cases], used[used["n_cases"] < min_cases]
                upper.plot(large["probability"], large["frequency"], **style)
                hollow = {"linestyle": "", "markerfacecolor": "none", "alpha": 0.6}
                upper.plot(small["probability"], small["frequency"], **style | hollow)
                lower.plot(used["probability"], used["n_cases"], **style)
            upper.plot([0, 1], [0, 1], **REFERENCE_LINE)
            upper.set(xlim=_LIMITS, ylim=_LIMITS)
            upper.tick_params(labelbottom=False)
            self._add_title(upper, threshold)
            lower.set(xlim=_LIMITS, xlabel="Forecast probability (0 to 1)", yscale="log")
            lower.set_ylim(0.6, max(2 * self.table["n_cases"].max(), 12))
            lower.yaxis.set(major_formatter="{x:,.0f}", minor_locator=NullLocator())
        axes[0, 0].set_ylabel("Observed frequency (0 to 1)")
        axes[1, 0].set_ylabel("Cases (count)")
        return self._with_legend(self.table, legend)
