"""Reliability diagrams, with frequency diagrams below."""

from collections.abc import Mapping
from typing import Self

import pandas as pd
from matplotlib.ticker import NullLocator

from skrain._core import Data, check_count
from skrain._labels import LocationDims
from skrain.metrics import (
    PAPER_THRESHOLDS,
    Thresholds,
    check_thresholds,
    compare,
    name_ensembles,
    read_ensembles,
    reliability_table,
)
from skrain.plotting._panels import DEFAULT_NAME, PredictionDisplay, Where, threshold_title
from skrain.plotting._style import GUIDE, line_style

_LIMITS = (-0.03, 1.03)


class ReliabilityDisplay(PredictionDisplay):
    """How often the event followed each forecast probability, and how often that was forecast.

    Parameters
    ----------
    table : DataFrame
        Like ``reliability`` of :func:`skrain.verify`.
    unit : str, default="mm"

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes, of shape (2, n_thresholds)
    ax_ : matplotlib Axes
        The first panel.
    """

    def __init__(self, table: pd.DataFrame, *, unit: str = "mm") -> None:
        self.table = table
        self.unit = unit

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
        ensembles = read_ensembles(observed, name_ensembles(members, DEFAULT_NAME), location_dims)
        thresholds = check_thresholds(thresholds, ensembles.cases.units)
        table = reliability_table(compare(ensembles), thresholds, n_bins)
        return cls(table, unit=ensembles.unit).plot(ax, least_cases=least_cases)

    def plot(self, ax: Where = None, *, least_cases: int = 10, legend: bool = True) -> Self:
        """Draw the diagrams.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        least_cases : int, default=10
            A bin with fewer cases is mostly noise. It gets a hollow marker, off the line.
        legend : bool, default=True

        Returns
        -------
        self
        """
        least_cases = check_count(least_cases, "least_cases")
        by_threshold = self.table.groupby("threshold")
        inches = 2.6 * len(by_threshold) + 1, 4.9
        axes = self._lay_out(ax, (2, len(by_threshold)), inches, height_ratios=(2, 1))
        for (upper, lower), (threshold, rows) in zip(axes.T, by_threshold, strict=True):
            for position, (_, bins) in enumerate(rows.groupby("ensemble", sort=False)):
                style, used = line_style(position), bins[bins["n_cases"] > 0]
                firm, noisy = (used[(used["n_cases"] >= least_cases) == k] for k in (True, False))
                upper.plot(firm["probability"], firm["frequency"], **style)
                hollow = {"linestyle": "", "markerfacecolor": "none", "alpha": 0.6}
                upper.plot(noisy["probability"], noisy["frequency"], **style | hollow)
                lower.plot(used["probability"], used["n_cases"], **style)
            upper.plot([0, 1], [0, 1], **GUIDE)
            upper.set(xlim=_LIMITS, ylim=_LIMITS)
            upper.tick_params(labelbottom=False)
            upper.set_title(threshold_title(threshold, self.unit), fontsize="medium")
            lower.set(xlim=_LIMITS, xlabel="Forecast probability (0 to 1)", yscale="log")
            lower.set_ylim(0.6, max(2 * self.table["n_cases"].max(), 12))
            lower.yaxis.set_major_formatter("{x:,.0f}")
            lower.yaxis.set_minor_locator(NullLocator())
        axes[0, 0].set_ylabel("Observed frequency (0 to 1)")
        axes[1, 0].set_ylabel("Cases (count)")
        if legend:
            self._add_legend(self.table["ensemble"].unique())
        return self
