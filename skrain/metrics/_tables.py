"""Tidy tables of a comparison, which the displays draw and the report returns."""

from collections.abc import Mapping, Sequence
from itertools import permutations, product

import numpy as np
import pandas as pd

from skrain._core import Floats, check_count
from skrain._labels import check_amounts, in_unit_of_data
from skrain.metrics._bootstrap import Bootstrap
from skrain.metrics._comparison import Comparison
from skrain.metrics._named import limits_of, tally_scores
from skrain.metrics._ranks import count_ranks, density_of, deviation_of
from skrain.metrics._statistics import Statistic, name_of
from skrain.metrics._tallies import tally_events
from skrain.metrics._threshold import curve_of
from skrain.metrics._value import value_curve

#: Area means in mm: totals of 50, 100, 200 and 300 mm over 81 cells.
PAPER_THRESHOLDS = (0.62, 1.23, 2.47, 3.7)
Thresholds = Sequence[float] | float


def check_thresholds(thresholds: Thresholds, units: str | None) -> list[float]:
    """One or more amounts in the data's unit, in rising order and each once."""
    if thresholds is PAPER_THRESHOLDS:
        return [in_unit_of_data(amount, units) for amount in PAPER_THRESHOLDS]
    return sorted(set(check_amounts(thresholds, "thresholds", units)))


def check_statistics(statistics: Sequence[Statistic] | Statistic) -> list[Statistic]:
    """One or more statistics that tables can tell apart."""
    chosen = [statistics] if isinstance(statistics, str) or callable(statistics) else [*statistics]
    names = [name_of(statistic) for statistic in chosen]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"Expected one or more statistics with distinct names; got {names}.")
    return chosen


def score_table(comparison: Comparison, thresholds: list[float], fair: bool) -> pd.DataFrame:
    """Columns: ensemble, score, threshold (NaN for scores of the amount), value."""
    groups, once = np.zeros(len(comparison), int), np.ones((1, 1))
    rows = [
        (name, *key, values.item())
        for name in comparison.columns
        for key, values in tally_scores(comparison, name, thresholds, fair, groups)(once).items()
    ]
    return _score_frame(rows, ["ensemble", "score", "threshold", "value"])


def lead_time_table(comparison: Comparison, thresholds: list[float], fair: bool) -> pd.DataFrame:
    """The :func:`score_table` of each lead time. It has no rows without such labels."""
    columns = ["ensemble", "lead_time", "score", "threshold", "value"]
    parts = [
        score_table(cases, thresholds, fair).assign(lead_time=lead_time)[columns]
        for lead_time, cases in comparison.by_lead_time()
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def interval_tables(
    comparison: Comparison, thresholds: list[float], fair: bool, bootstrap: Bootstrap
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scores, and differences between every two ensembles, with their intervals."""
    scorers = {
        name: tally_scores(comparison, name, thresholds, fair, bootstrap.groups)
        for name in comparison.columns
    }
    keys = list(next(iter(scorers.values()))(np.ones((1, bootstrap.n_times))))
    singles, pairs = list(product(scorers, keys)), list(product(permutations(scorers, 2), keys))

    def estimates(weights: Floats) -> Floats:
        found = {name: scores(weights) for name, scores in scorers.items()}
        gaps = [found[name][key] - found[other][key] for (name, other), key in pairs]
        return np.column_stack([found[name][key] for name, key in singles] + gaps)

    intervals = bootstrap.intervals(estimates)
    # A widened interval can reach past what its score can be.
    scores = [
        (name, *key, value, *np.clip([low, high], *limits_of(key[0])), length)
        for (name, key), (value, low, high, length) in zip(singles, intervals, strict=False)
    ]
    differences = [
        (*names, *key, *interval)
        for (names, key), interval in zip(pairs, intervals[len(singles) :], strict=True)
    ]
    ends = ["low", "high", "block_length"]
    return (
        _score_frame(scores, ["ensemble", "score", "threshold", "value", *ends]),
        _score_frame(
            differences, ["ensemble", "reference", "score", "threshold", "difference", *ends]
        ),
    )


def value_table(comparison: Comparison, thresholds: list[float], ratios: Floats) -> pd.DataFrame:
    """Columns: ensemble, threshold, cost_loss_ratio (rising), value."""
    parts, ratios = [], np.unique(ratios)
    for name, threshold in product(comparison.columns, thresholds):
        keys = {"ensemble": name, "threshold": threshold, "cost_loss_ratio": ratios}
        values = value_curve(*comparison.pair(name), threshold, ratios)
        parts.append(pd.DataFrame(keys | {"value": values}))
    return pd.concat(parts, ignore_index=True)


def reliability_table(comparison: Comparison, thresholds: list[float], n_bins: int) -> pd.DataFrame:
    """Columns: ensemble, threshold, bin (its middle), probability, frequency, n_cases."""
    parts = []
    for name, threshold in product(comparison.columns, thresholds):
        curve = curve_of(tally_events(*comparison.pair(name), threshold, n_bins=n_bins))
        keys = {"ensemble": name, "threshold": threshold, "bin": _middles(n_bins)}
        parts.append(pd.DataFrame(keys | curve._asdict()))
    return pd.concat(parts, ignore_index=True)


def pit_tables(
    comparison: Comparison,
    statistics: list[Statistic],
    wet_only: Sequence[bool],
    n_bins: int,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The histograms by bin (its middle), and how far each is from flat."""
    n_bins, histograms, deviations = check_count(n_bins, "n_bins"), [], []
    for only_wet in wet_only:
        cases = comparison.select(comparison.wet) if only_wet else comparison
        for name, statistic in product(cases.columns, statistics):
            counts = count_ranks(cases, name, statistic, seed)
            keys = {"ensemble": name, "statistic": name_of(statistic), "wet_only": only_wet}
            bins = {"bin": _middles(n_bins), "density": density_of(counts, n_bins)}
            histograms.append(pd.DataFrame(keys | bins))
            deviations.append(keys | {"deviation": deviation_of(counts), "n_cases": counts.sum()})
    return pd.concat(histograms, ignore_index=True), pd.DataFrame(deviations)


def quality_table(qualities: Mapping[str, Floats]) -> pd.DataFrame:
    """Columns: ensemble, member (counted from 1), ratio."""
    rows = [(name, *each) for name, ratios in qualities.items() for each in enumerate(ratios, 1)]
    return pd.DataFrame(rows, columns=["ensemble", "member", "ratio"])


def _score_frame(rows: Sequence[tuple[object, ...]], columns: list[str]) -> pd.DataFrame:
    """A score without a threshold has NaN there."""
    return pd.DataFrame(rows, columns=columns).astype({"threshold": float})


def _middles(n_bins: int) -> Floats:
    return (np.arange(n_bins) + 0.5) / n_bins
