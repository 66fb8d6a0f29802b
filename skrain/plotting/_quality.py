"""Curves of the members' quality, from the first member to the last."""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.pipeline import Pipeline

from skrain._core import Data
from skrain._labels import LocationDims
from skrain.metrics import LogG, name_ensembles, quality_table
from skrain.plotting._display import (
    DEFAULT_NAME,
    REFERENCE_LINE,
    Display,
    by_ensemble,
    predict_each,
)


class MemberQualityDisplay(Display):
    """Curves of each member's log probability, divided by that of the first member.

    A ratio above 1 means that the model finds the member less likely than the first.

    Parameters
    ----------
    table : DataFrame
        A table like ``member_quality`` in the result of :func:`skrain.verify`.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    @classmethod
    def from_predictions(
        cls,
        members: Data | Mapping[str, Data],
        *,
        log_g: LogG,
        coverage: float = 0.9,
        location_dims: LocationDims = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the :func:`skrain.metrics.member_quality` of each ensemble.

        Parameters
        ----------
        members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        log_g, coverage, location_dims
            As in :func:`skrain.metrics.member_quality`.
        ax : Axes, default=None

        Returns
        -------
        MemberQualityDisplay
        """
        named = name_ensembles(members, DEFAULT_NAME)
        table = quality_table(named, log_g=log_g, coverage=coverage, location_dims=location_dims)
        return cls(table).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any | Mapping[str, Any],
        X: Data,
        y: Data = None,
        *,
        log_g: LogG | None = None,
        **options: Any,
    ) -> Self:
        """Predict members, and draw their quality.

        Parameters
        ----------
        estimator : fitted estimator, or mapping from names to several
        X : array-like of shape (n_cases, *locations, n_quantiles)
        y : ignored
        log_g : callable, default=None
            The default is ``score_samples`` of the first estimator, which must then be a pipeline
            with a vine.
        **options
            As in :meth:`from_predictions`.

        Returns
        -------
        MemberQualityDisplay
        """
        if log_g is None:
            first = next(iter(name_ensembles(estimator, DEFAULT_NAME).values()))
            first = getattr(first, "best_estimator_", first)
            has_steps = isinstance(first, Pipeline) and len(first) > 1
            if not (has_steps and hasattr(first[:-1], "score_samples")):
                raise ValueError(
                    f"This {type(first).__name__} has no vine to judge members by; pass log_g, "
                    "such as pipeline[:-1].score_samples."
                )
            log_g = first[:-1].score_samples
        return cls.from_predictions(predict_each(estimator, X), log_g=log_g, **options)

    def plot(self, ax: Axes | None = None, *, legend: bool = True) -> Self:
        """Draw the ratios.

        Parameters
        ----------
        ax : Axes, default=None
        legend : bool, default=True

        Returns
        -------
        self
        """
        self._lay_out(ax, (1, 1), (6.4, 3.8))
        for rows, style in by_ensemble(self.table):
            self.ax_.plot(rows["member"], rows["ratio"], **style)
        self.ax_.axhline(1, **REFERENCE_LINE)
        self.ax_.set(
            xlabel="Member (number)", ylabel="log g / log g of member 1\nhigher is less likely"
        )
        self.ax_.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        return self._with_legend(self.table, legend)
