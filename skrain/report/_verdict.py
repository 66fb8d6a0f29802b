"""Put the findings into a few sentences, which claim no more than the intervals allow."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import stats

from skrain.report._result import Sample

#: A threshold that was passed less often than this gets a caution, and no claim of skill.
FEW_EVENTS = 30
#: A lead counts only if it is at least this share of the rival's CRPS. An interval describes one
#: period and one fit, and another of either can reverse a smaller lead.
MIN_LEAD = 0.01
#: The verdict names at most so many biased areas.
MAX_NAMED_AREAS = 3
PERCENT = "\N{NO-BREAK SPACE}%"


def write_verdict(
    sample: Sample,
    scores: pd.DataFrame,
    differences: pd.DataFrame,
    deviations: pd.DataFrame,
    water: pd.DataFrame,
    chances: pd.DataFrame,
) -> tuple[str, ...]:
    """Return the sentences of the verdict: any bias, the ranking, other findings, and cautions."""
    findings = pd.concat([water, chances], ignore_index=True)
    overall, by_area = findings[findings["area"].isna()], findings[findings["area"].notna()]
    return (
        *_on_bias(sample, overall),
        *_on_mean_error(sample, scores, overall),
        *_on_biased_areas(by_area),
        _on_ranking(sample, scores, differences),
        *_on_no_bias(sample, overall),
        *_on_structure(deviations),
        *_on_skill(sample, scores),
        *_on_few_events(sample),
        *_on_missing_intervals(sample, scores, differences),
    )


def show_chance(share: float) -> str:
    """Format a share as a percentage with two significant digits, without the per cent sign."""
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-")


def show_water(low: float, high: float) -> str:
    """Format the interval of the forecast water's percentage, without the per cent sign."""
    return f"{low:,.0f} to {high:,.0f}" if high < 10_000 else f"at least {low:,.0f}"


def structure_deviation(deviations: pd.DataFrame) -> pd.Series:
    """Return each ensemble's PIT deviation, averaged over all statistics but the total."""
    rows = deviations[~deviations["wet_only"] & (deviations["statistic"] != "total")]
    return rows.groupby("ensemble", sort=False)["deviation"].mean()


def _on_ranking(sample: Sample, scores: pd.DataFrame, differences: pd.DataFrame) -> str:
    """Say which ensemble has the lowest CRPS, and which others it clearly beats."""
    crps = scores[scores["score"] == "crps"].set_index("ensemble")["value"]
    best, value = crps.idxmin(), f"{crps.min():.3g} {sample.unit}"
    if len(crps) == 1:
        return f"{_names([best])} forecasts the area mean with a CRPS of {value}."
    if crps.min() == crps.max():
        return f"The ensembles forecast the area mean equally well, with a CRPS of {value}."
    lead = f"{_names([best])} has the lowest CRPS of the area mean, {value}"
    gaps = differences[(differences["score"] == "crps") & (differences["reference"] == best)]
    gaps = gaps.set_index("ensemble")
    if gaps["low"].isna().all():
        return f"{lead}, but the times are too few to tell whether that is chance."
    factors = {length: _tukey_factor(sample, length) for length in {*gaps["block_length"].dropna()}}
    margins = gaps["block_length"].map(factors) * (gaps["difference"] - gaps["low"])
    lower_bound = gaps["difference"] - margins
    is_beaten = lower_bound > MIN_LEAD * crps[gaps.index]
    beaten, tied = gaps.index[is_beaten].tolist(), gaps.index[~is_beaten].tolist()
    doubt = "may be chance, or too small to matter"
    if not beaten:
        return f"No ensemble is clearly best. {lead}, but its lead {doubt}."
    ahead = (
        f"At {sample.confidence} confidence over all pairs, it is at least "
        f"{100 * MIN_LEAD:g}{PERCENT} ahead of {_names(beaten)}."
    )
    if not tied:
        return f"{lead}. {ahead}"
    return f"No ensemble is clearly best. {lead}. Its lead over {_names(tied)} {doubt}. {ahead}"


def _tukey_factor(sample: Sample, block_length: float) -> float:
    """Return how much wider an interval must be to hold for all pairs of ensembles at once.

    The best ensemble is picked on the same data that then test it, so any pair could have been the
    one tested. The factor is q(k, ν) / q(2, ν), where q is the quantile of the studentised range
    for k ensembles and ν + 1 blocks.
    """
    freedom = sample.bootstrap.n_times / block_length - 1
    of_all, of_two = stats.studentized_range.ppf(
        sample.bootstrap.confidence_level, [len(sample.sizes), 2], freedom
    )
    return float(of_all / of_two)


def _on_skill(sample: Sample, scores: pd.DataFrame) -> Iterator[str]:
    """Say at which thresholds each ensemble clearly beats climatology."""
    skills = scores[scores["score"] == "brier_skill_score"]
    n_cases = len(sample.comparison)
    tested = [t for t in sample.thresholds if FEW_EVENTS <= sample.count_events(t) < n_cases]
    skills = skills[skills["threshold"].isin(tested)]
    if skills["low"].isna().all():
        return
    by_outcome: dict[tuple[float, ...], list[str]] = {}
    for name, rows in skills.groupby("ensemble", sort=False):
        by_outcome.setdefault(tuple(rows["threshold"][rows["low"] > 0]), []).append(name)
    for won, names in sorted(by_outcome.items(), key=lambda item: -len(item[0])):
        whose = f"The probabilities of {_names(names, among=sample.sizes)}"
        if won:
            yield f"{whose} clearly beat climatology for area means over {_amounts(won, sample)}."
        else:
            yield f"{whose} do not clearly beat climatology over {_amounts(tested, sample)}."


def _on_bias(sample: Sample, overall: pd.DataFrame) -> Iterator[str]:
    """Describe each ensemble that is biased over all cases.

    An ensemble's first row in ``overall`` is its water. The others are its chances, by rising
    threshold.
    """
    for name, rows in overall.groupby("ensemble", sort=False):
        water, chances = rows.iloc[0], rows.iloc[1:]
        faults = []
        if water["bias"]:
            amount = "little" if water["bias"] == "low" else "much"
            faults.append(f"Its members hold too {amount} water: {_water(water)}.")
        for word, biased in chances[chances["bias"] != ""].groupby("bias"):
            rarest = biased.iloc[-1]
            where = f"for {rarest['threshold']:g} {sample.unit} " if len(biased) > 1 else ""
            faults.append(
                f"Its chances of area means over {_amounts(biased['threshold'], sample)} are too "
                f"{word}: {where}{_chance(rarest)}."
            )
        if faults and not water["bias"] and not math.isnan(water["percent"]):
            faults.append(f"Its water is {_water(water)}.")
        if faults:
            yield " ".join([f"{_names([str(name)])} is biased.", *faults])


def _on_biased_areas(by_area: pd.DataFrame) -> Iterator[str]:
    """Name the areas in which each ensemble is biased."""
    for name, rows in by_area[by_area["bias"] != ""].groupby("ensemble", sort=False):
        parts = []
        for word, biased in rows.groupby("bias"):
            areas = biased["area"].unique()
            shown = [f"“{area}”" for area in areas[:MAX_NAMED_AREAS]]
            if len(areas) > MAX_NAMED_AREAS:
                shown.append(f"{len(areas) - MAX_NAMED_AREAS:,} more")
            parts.append(f"too {word} in {_join(shown)}")
        yield (
            f"{_names([str(name)])} is biased in {rows['area'].nunique():,} of "
            f"{by_area['area'].nunique():,} areas. Its water or its chances are {'; '.join(parts)}."
        )


def _on_no_bias(sample: Sample, overall: pd.DataFrame) -> Iterator[str]:
    """Give the water and the rarest chance of each ensemble that shows no bias."""
    for name, rows in overall.groupby("ensemble", sort=False):
        water, rarest = rows.iloc[0], rows.iloc[-1]
        if (rows["bias"] != "").any() or math.isnan(water["percent"]):
            continue
        finding = "{} shows no clear bias over all cases."
        if rows["low"].isna().any():
            finding = "The record is too short for a full test of {} for a bias."
        yield (
            f"{finding.format(_names([str(name)]))} Its water is {_water(water)}. For area means "
            f"over {_amounts([rarest['threshold']], sample)} {_chance(rarest)}."
        )


def _chance(row: pd.Series) -> str:
    """Describe a row of the table ``chances``."""
    chance, counted, low, high = (
        show_chance(row[key]) for key in ("probability", "frequency", "low", "high")
    )
    words = f"its average chance is {chance}{PERCENT}, and {counted}{PERCENT} were counted"
    return words if math.isnan(row["low"]) else f"{words} ({low} to {high}{PERCENT})"


def _water(row: pd.Series) -> str:
    """Describe a row of the table ``water``."""
    share = f"{row['percent']:,.0f}{PERCENT} of the observed"
    if math.isnan(row["low"]):
        return share
    return f"{share} ({show_water(row['low'], row['high'])}{PERCENT})"


def _on_mean_error(sample: Sample, scores: pd.DataFrame, overall: pd.DataFrame) -> Iterator[str]:
    """Report a clear mean error, if the water has no percentage.

    That is the case for a dry record, and for a variable such as temperature.
    """
    if overall["percent"].notna().any():
        return
    bias = scores[(scores["score"] == "bias") & scores["threshold"].isna()]
    # A smaller error is due to float32's rounding, even if its interval excludes 0.
    tolerance = 1e-6 * abs(sample.comparison.observed_means).mean()
    for word, rows in (
        ("high", bias[bias["low"] > tolerance]),
        ("low", bias[bias["high"] < -tolerance]),
    ):
        if not rows.empty:
            sizes = dict.fromkeys(f"{size:.2g}" for size in rows["value"].abs().agg(["min", "max"]))
            names, size = _names(rows["ensemble"], among=sample.sizes), " to ".join(sizes)
            yield f"The area means of {names} are too {word}, on average by {size} {sample.unit}."


def _on_structure(deviations: pd.DataFrame) -> Iterator[str]:
    """Say whose fields are closest to the observed in structure, and whose are furthest."""
    means = structure_deviation(deviations).round(2)
    if means.min() < means.max():
        closest, furthest = (means.index[means == end] for end in (means.min(), means.max()))
        yield (
            f"The fields of {_names(closest)} are closest to the observed in structure, "
            f"and those of {_names(furthest)} furthest: their PIT deviations are "
            f"{means.min():z.2f} and {means.max():z.2f}, where 0 is ideal. This ranking has "
            "no confidence interval."
        )


def _on_few_events(sample: Sample) -> Iterator[str]:
    """Warn of thresholds that were exceeded never, always or seldom."""
    counts = {threshold: sample.count_events(threshold) for threshold in sample.thresholds}
    if not sample.comparison.wet.any():
        yield "No rain was observed, so this sample can show false alarms and nothing else."
    elif never := [threshold for threshold, count in counts.items() if count == 0]:
        yield f"No observed area mean passed {_amounts(never, sample)}, so skill there is untested."
    if always := [t for t, count in counts.items() if count == len(sample.comparison)]:
        yield f"Every area mean passed {_amounts(always, sample)}, so skill there is untested."
    if rare := [t for t, count in counts.items() if 0 < count < FEW_EVENTS and t not in always]:
        yield (
            f"Fewer than {FEW_EVENTS} observed area means passed {_amounts(rare, sample)}, so "
            "scores there are rough."
        )


def _on_missing_intervals(
    sample: Sample, scores: pd.DataFrame, differences: pd.DataFrame
) -> Iterator[str]:
    """Say so if some scores stay correlated for too long to get an interval."""
    is_missing = scores["low"].isna().any() or differences["low"].isna().any()
    if is_missing and sample.bootstrap.has_enough_times:
        yield (
            f"Some scores or differences stay correlated for too long to get an interval from "
            f"{sample.bootstrap.n_times:,} times, so nothing is claimed of them. A longer period "
            "would settle that."
        )


def _names(names: Collection[str], among: Collection[str] = ()) -> str:
    """List names in quotes, or say "every ensemble" if they are all of three or more."""
    if len(names) == len(among) > 2:
        return "every ensemble"
    return _join([f"“{name}”" for name in names])


def _amounts(amounts: Iterable[float], sample: Sample) -> str:
    """List amounts, followed by their unit."""
    return f"{_join([f'{amount:g}' for amount in amounts])} {sample.unit}"


def _join(words: list[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
