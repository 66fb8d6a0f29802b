"""What a verification found, and the sample that it was computed from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from skrain._draw import exceeds
from skrain.metrics import Bootstrap, Comparison, Ensembles
from skrain.plotting import PlumeDisplay


@dataclass(frozen=True, eq=False)
class Verification:
    """The result of :func:`skrain.verify`: tidy tables, and the verdict in words.

    Attributes
    ----------
    verdict : tuple of str
        The sentences that open the report. A bias comes first, if there is one.
    scores : DataFrame
        ``ensemble, score, threshold, value, low, high, block_length``. The threshold is NaN for
        the ``crps`` and the ``bias`` of the area mean itself, the ``energy_score`` and the
        ``variogram_score``. The last three columns are NaN if the times are too few for an
        interval, which depends on how long that score stays correlated.
    scores_by_lead_time : DataFrame
        ``ensemble, lead_time, score, threshold, value``. It is empty if the cases have no
        ``lead_time`` labels.
    differences : DataFrame
        ``ensemble, reference, score, threshold, difference, low, high, block_length``, for every
        two ensembles.
    reliability : DataFrame
        ``ensemble, threshold, bin, probability, frequency, n_cases``.
    pit : DataFrame
        ``ensemble, statistic, wet_only, bin, density``.
    pit_deviation : DataFrame
        ``ensemble, statistic, wet_only, deviation, n_cases``.
    member_quality : DataFrame
        ``ensemble, member, ratio``, with members counted from 1. It is empty without ``log_g``.
    totals_outside : DataFrame
        The table of :func:`skrain.metrics.totals_outside`. It is empty if no run has several steps.
    economic_value : DataFrame
        ``ensemble, threshold, cost_loss_ratio, value``.
    water : DataFrame
        ``ensemble, area, forecast, observed, percent, low, high, bias, n_cases``. It holds the mean
        forecast and observed amounts, and the forecast as a percentage of the observed, with its
        interval. ``area`` is missing in the row for all cases. ``bias`` is ``"low"`` or ``"high"``
        if the members are clearly off, and empty otherwise. The percentage is NaN if nothing fell,
        or if the variable is not rain.
    chances : DataFrame
        ``ensemble, area, threshold, probability, frequency, low, high, bias, n_events, n_cases``:
        the mean forecast chance of passing the threshold, and the share of cases that passed it,
        with the interval in which an unbiased chance would lie. ``area`` and ``bias`` are as above.
    """

    verdict: tuple[str, ...]
    scores: pd.DataFrame = field(repr=False)
    scores_by_lead_time: pd.DataFrame = field(repr=False)
    differences: pd.DataFrame = field(repr=False)
    reliability: pd.DataFrame = field(repr=False)
    pit: pd.DataFrame = field(repr=False)
    pit_deviation: pd.DataFrame = field(repr=False)
    member_quality: pd.DataFrame = field(repr=False)
    totals_outside: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    economic_value: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    water: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    chances: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)


@dataclass(frozen=True, eq=False)
class Sample:
    """The data and the settings behind the tables, which the text of the report refers to."""

    ensembles: Ensembles
    comparison: Comparison
    bootstrap: Bootstrap
    thresholds: list[float]
    wet_threshold: float
    fair: bool
    plumes: Sequence[PlumeDisplay] = ()

    @property
    def unit(self) -> str:
        """The unit of amounts."""
        return self.ensembles.unit

    @property
    def sizes(self) -> dict[str, int]:
        """Each ensemble's number of members."""
        return {name: part.stop - part.start for name, part in self.ensembles.columns.items()}

    @property
    def confidence(self) -> str:
        """The confidence level as text, such as "95 %"."""
        return f"{100 * self.bootstrap.confidence_level:g}\N{NO-BREAK SPACE}%"

    def count_events(self, threshold: float) -> int:
        """Return the number of cases whose observed area mean exceeds the threshold."""
        return int(exceeds(self.comparison.observed_means, threshold).sum())

    def is_tested(self, threshold: float) -> bool:
        """Return whether the threshold was exceeded in some cases, but not in all."""
        return 0 < self.count_events(threshold) < len(self.comparison)
