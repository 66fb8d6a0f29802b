"""Make the tidy tables that the displays draw and that a verification returns."""

from collections.abc import Callable, Mapping, Sequence
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, check_count
from skrain._labels import check_amounts, in_unit_of_data
from skrain.metrics._area_mean import ReliabilityCurve, bin_probabilities
from skrain.metrics._bootstrap import Bootstrap
from skrain.metrics._comparison import Comparison, Statistic, name_of
from skrain.metrics._quality import member_quality
from skrain.metrics._ranks import count_ranks, density_of, deviation_of
from skrain.metrics._tallies import Tally, tally_amounts, tally_events, tally_tail
from skrain.metrics._value import value_curve

#: Area means in mm: totals of 50, 100, 200 and 300 mm over 81 cells.
PAPER_THRESHOLDS = (0.62, 1.23, 2.47, 3.7)
Thresholds = Sequence[float] | float

#: The values of scores, by the ensemble's name, the score's name and the threshold.
Scores = dict[tuple[str, str, float | None], Floats]
#: The scores by their names in tables, each with the method that computes it from its tally.
Methods = dict[str, Callable[[Tally], Floats]]
AMOUNT_SCORES: Methods = {"crps": Tally.mean_score, "bias": Tally.bias}
EVENT_SCORES: Methods = {
    "bias": Tally.bias,
    "brier_score": Tally.mean_score,
    "brier_skill_score": Tally.brier_skill_score,
    "reliability": Tally.reliability,
    "resolution": Tally.resolution,
}
TAIL_SCORES: Methods = {"threshold_weighted_crps": Tally.mean_score}
#: The range of the scores that can be negative. All others range from 0 to infinity.
_RANGES = {"bias": (-np.inf, np.inf), "brier_skill_score": (-np.inf, 1)}


def check_thresholds(thresholds: Thresholds, units: str | None) -> list[float]:
    """Return one or more thresholds in the data's unit, in rising order and without repeats."""
    if thresholds is PAPER_THRESHOLDS:
        return [in_unit_of_data(amount, units) for amount in PAPER_THRESHOLDS]
    return sorted(set(check_amounts(thresholds, "thresholds", units)))


def weighted_scores(
    comparison: Comparison, thresholds: list[float], fair: bool, groups: Integers | int = 0
) -> Callable[[Floats], Scores]:
    """Return a function that computes all scores for any weighting of the groups of cases.

    The function takes weights of shape (n, n_groups), and returns n values for each ensemble,
    score and threshold. The threshold is None for a score that has none.
    """
    tallies: list[tuple[str, float | None, Tally, Methods]] = []
    for name in comparison.columns:
        means = comparison.pair(name)
        tallies.append((name, None, tally_amounts(*means, groups, fair=fair), AMOUNT_SCORES))
        for score, by_case in comparison.field_scores[name].items():
            tallies.append((name, None, Tally.of_cases(by_case, groups), {score: Tally.mean_score}))
        for threshold in thresholds:
            for tally, methods in (tally_events, EVENT_SCORES), (tally_tail, TAIL_SCORES):
                sums = tally(*means, groups, threshold=threshold, fair=fair)
                tallies.append((name, threshold, sums, methods))

    def scores(weights: Floats) -> Scores:
        found: Scores = {}
        for name, threshold, tally, methods in tallies:
            sums = tally.weighted(weights)
            found |= {(name, score, threshold): method(sums) for score, method in methods.items()}
        return found

    return scores


def score_table(comparison: Comparison, thresholds: list[float], fair: bool) -> pd.DataFrame:
    """Return the scores, with the columns ensemble, score, threshold and value."""
    scores = weighted_scores(comparison, thresholds, fair)(np.ones((1, 1)))
    rows = [(*key, values.item()) for key, values in scores.items()]
    return _score_frame(rows, ["ensemble", "score", "threshold", "value"])


def lead_time_table(comparison: Comparison, thresholds: list[float], fair: bool) -> pd.DataFrame:
    """Return the :func:`score_table` of each lead time, or no rows if the cases have none."""
    columns = ["ensemble", "lead_time", "score", "threshold", "value"]
    if "lead_time" not in comparison.labels:
        return pd.DataFrame(columns=columns)
    codes, lead_times = pd.factorize(comparison.labels["lead_time"], sort=True)
    # Cases without a lead time have the code −1. They form group 0, which gets no weight.
    weights = np.eye(1 + len(lead_times))[1:]
    scores = weighted_scores(comparison, thresholds, fair, codes + 1)(weights)
    rows = [
        (name, lead_time, score, threshold, values[position])
        for position, lead_time in enumerate(lead_times)
        for (name, score, threshold), values in scores.items()
    ]
    return _score_frame(rows, columns)


def interval_tables(
    comparison: Comparison, thresholds: list[float], fair: bool, bootstrap: Bootstrap
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the scores, and the differences between every two ensembles, with their intervals."""
    scores = weighted_scores(comparison, thresholds, fair, bootstrap.groups)
    singles = list(scores(np.ones((1, bootstrap.n_times))))
    pairs = [
        (name, other, score, threshold)
        for name, other in permutations(comparison.columns, 2)
        for ensemble, score, threshold in singles
        if ensemble == name
    ]

    def estimates(weights: Floats) -> Floats:
        found = scores(weights)
        differences = [
            found[name, score, t] - found[other, score, t] for name, other, score, t in pairs
        ]
        return np.column_stack([*found.values(), *differences])

    intervals = bootstrap.intervals(estimates)
    # A widened interval can reach past the range of its score.
    score_rows = [
        (*key, value, *np.clip([low, high], *_RANGES.get(key[1], (0, np.inf))), length)
        for key, (value, low, high, length) in zip(singles, intervals, strict=False)
    ]
    pair_rows = [(*key, *each) for key, each in zip(pairs, intervals[len(singles) :], strict=True)]
    ends = ["low", "high", "block_length"]
    return (
        _score_frame(score_rows, ["ensemble", "score", "threshold", "value", *ends]),
        _score_frame(
            pair_rows, ["ensemble", "reference", "score", "threshold", "difference", *ends]
        ),
    )


def value_table(comparison: Comparison, thresholds: list[float], ratios: Floats) -> pd.DataFrame:
    """Return the relative economic value by ensemble, threshold and rising cost_loss_ratio."""
    ratios = np.unique(ratios)
    rows = [
        (name, threshold, ratio, value)
        for name, threshold in product(comparison.columns, thresholds)
        for ratio, value in zip(
            ratios, value_curve(*comparison.pair(name), threshold, ratios), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["ensemble", "threshold", "cost_loss_ratio", "value"])


def reliability_table(comparison: Comparison, thresholds: list[float], n_bins: int) -> pd.DataFrame:
    """Return the reliability curves by ensemble, threshold and the middle of each bin."""
    rows = [
        (name, threshold, *point)
        for name, threshold in product(comparison.columns, thresholds)
        for point in zip(
            _middles(n_bins),
            *bin_probabilities(*comparison.pair(name), threshold, n_bins),
            strict=True,
        )
    ]
    return pd.DataFrame(rows, columns=["ensemble", "threshold", "bin", *ReliabilityCurve._fields])


def pit_tables(
    comparison: Comparison,
    statistics: list[Statistic],
    wet_only: Sequence[bool],
    n_bins: int,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the PIT histograms by the middle of each bin, and how far each is from flat."""
    histograms, deviations = [], []
    for only_wet, name, statistic in product(wet_only, comparison.columns, statistics):
        counts = count_ranks(*comparison.pair(name, statistic, only_wet), statistic, seed)
        keys = {"ensemble": name, "statistic": name_of(statistic), "wet_only": only_wet}
        bins = {"bin": _middles(n_bins), "density": density_of(counts, n_bins)}
        histograms.append(pd.DataFrame(keys | bins))
        deviations.append(keys | {"deviation": deviation_of(counts), "n_cases": counts.sum()})
    return pd.concat(histograms, ignore_index=True), pd.DataFrame(deviations)


def quality_table(ensembles: Mapping[str, Data], **options: Any) -> pd.DataFrame:
    """Return the :func:`member_quality` by ensemble and member, with members counted from 1."""
    rows = [
        (name, member, ratio)
        for name, members in ensembles.items()
        for member, ratio in enumerate(member_quality(members, **options), 1)
    ]
    return pd.DataFrame(rows, columns=["ensemble", "member", "ratio"])


def _score_frame(rows: Sequence[tuple[object, ...]], columns: list[str]) -> pd.DataFrame:
    """Return the rows as a table, in which the threshold is NaN for a score that has none."""
    return pd.DataFrame(rows, columns=columns).astype({"threshold": float})


def _middles(n_bins: int) -> Floats:
    """Return the middles of so many equal bins from 0 to 1."""
    return (np.arange(check_count(n_bins, "n_bins")) + 0.5) / n_bins
