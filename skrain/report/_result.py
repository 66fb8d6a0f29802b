"""What a verification found."""

from dataclasses import dataclass, field

import pandas as pd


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
        ``variogram_score``. The last three columns are NaN if the times are too few, at all or for
        how long that score stays correlated.
    scores_by_lead_time : DataFrame
        ``ensemble, lead_time, score, threshold, value``. No rows without ``lead_time`` labels.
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
        ``ensemble, member, ratio``, with members counted from 1. No rows without ``log_g``.
    totals_outside : DataFrame
        As :func:`skrain.metrics.totals_outside` gives it. No rows without runs of several steps.
    economic_value : DataFrame
        ``ensemble, threshold, cost_loss_ratio, value``.
    water : DataFrame
        ``ensemble, area, forecast, observed, percent, low, high, bias, n_cases``: the mean amounts,
        and the first as a percentage of the second, with its interval. ``area`` is missing in the
        row for all cases. ``bias`` is ``"low"`` or ``"high"`` if the members are clearly off, and
        else empty. The percentage is NaN if nothing fell, or if the variable is not rain.
    chances : DataFrame
        ``ensemble, area, threshold, probability, frequency, low, high, bias, n_events, n_cases``:
        the mean forecast chance of passing the threshold, and the share of cases that passed it,
        with the interval in which a right chance would lie. ``area`` and ``bias`` are as above.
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
