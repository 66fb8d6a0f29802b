"""Lay out the report's tables and notes, and render the HTML page."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from skrain.metrics import MAX_PAIRS
from skrain.report._figures import draw_sections, draw_swatch
from skrain.report._result import Sample, Verification
from skrain.report._verdict import PERCENT, show_chance, show_water, structure_deviation

#: A cell's main text, the smaller text below it, and optionally a bias to mark: "low" or "high".
Cell = tuple[str, ...]
#: Columns by their heading and the smaller text below it. Each holds its cells by the row's name.
Columns = Mapping[tuple[str, str], Mapping[str, Cell]]


@dataclass(frozen=True)
class Table:
    """A table of the report, with a heading and a guide on how to read it."""

    heading: str
    guide: str
    columns: Columns
    #: The areas that form the rows, each with a smaller text. If empty, the rows are the ensembles.
    areas: dict[str, str] = field(default_factory=dict)


def render_page(title: str, sample: Sample, result: Verification) -> str:
    """Return the HTML page. The template escapes every value, so that a user's text stays text."""
    source = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(source).render(
        title=title,
        verdict=result.verdict,
        tables=[
            *_water_and_chances(sample, result),
            _overview(sample, result),
            *_field_scores(sample, result),
            _skill(sample, result.scores),
            _tail(sample, result.scores),
            *_totals(sample, result),
            *_each_area(sample, result),
        ],
        sizes={name: _count(size, "member") for name, size in sample.sizes.items()},
        swatches={name: draw_swatch(position) for position, name in enumerate(sample.sizes)},
        sections=draw_sections(sample, result),
        notes=_notes(sample, result),
        credit=sample.ensembles.credit,
    )


def _water_and_chances(sample: Sample, result: Verification) -> list[Table]:
    """Return the tables of the water and of the chances over all cases."""
    water, chances = (rows[rows["area"].isna()] for rows in (result.water, result.chances))
    decimals = _decimals(water["observed"] if water["observed"].any() else water["forecast"])
    amounts = {
        (heading, sample.unit): {
            name: (_number(amount, decimals), "")
            for name, amount in zip(water["ensemble"], water[key], strict=True)
        }
        for key, heading in {"forecast": "Forecast", "observed": "Observed"}.items()
    }
    return [
        Table(
            "Water",
            "The members' area mean and the observed one, each averaged over all cases. Right "
            f"members hold 100{PERCENT} of the observed water, within the interval.",
            {**amounts, **_water_column(water, "ensemble")},
        ),
        Table(
            "Chances",
            "The average forecast chance that the area mean passes each threshold. Below it stands "
            "how often that happened, with the interval in which a right chance would lie. Unless "
            "they were given, the thresholds are upper percentiles of the observed area means.",
            _chance_columns(sample, chances, "ensemble"),
        ),
    ]


def _each_area(sample: Sample, result: Verification) -> Iterator[Table]:
    """Yield each ensemble's table of the water and the chances by area, if there are several."""
    if result.water["area"].nunique() < 2:
        return
    for name in sample.sizes:
        water, chances = (
            rows[(rows["ensemble"] == name) & rows["area"].notna()]
            for rows in (result.water, result.chances)
        )
        biased = {area for rows in (water, chances) for area in rows["area"][rows["bias"] != ""]}
        n_cases = dict(zip(water["area"], water["n_cases"], strict=True))
        order = sorted(n_cases, key=lambda area: area not in biased)
        yield Table(
            f"Each area: {name}",
            f"The water and the chances of each of the {len(order):,} areas, with any biased ones "
            "first. Among many areas a few miss their intervals by chance, so a figure is marked "
            "only if it misses a wider one, which holds for all areas at once.",
            columns={**_water_column(water, "area"), **_chance_columns(sample, chances, "area")},
            areas={area: _count(n_cases[area], "case") for area in order},
        )


def _water_column(water: pd.DataFrame, key: str) -> Columns:
    """Return the column of the water's percentage, with the rows named by the column ``key``."""
    cells: dict[str, Cell] = {}
    for row in water.to_dict("records"):
        interval = "no interval" if math.isnan(row["low"]) else show_water(row["low"], row["high"])
        cells[row[key]] = f"{row['percent']:,.0f}{PERCENT}", interval, row["bias"]
        if math.isnan(row["percent"]):
            cells[row[key]] = "undefined", "nothing fell" if row["observed"] == 0 else ""
    return {("Water", "of the observed"): cells}


def _chance_columns(sample: Sample, chances: pd.DataFrame, key: str) -> Columns:
    """Return a column of chances for each threshold, with the rows named by the column ``key``."""

    def cell(row: dict[Any, Any]) -> Cell:
        interval = f"{show_chance(row['low'])} to {show_chance(row['high'])}"
        return (
            show_chance(row["probability"]) + PERCENT,
            f"counted {show_chance(row['frequency'])}{PERCENT}\n"
            f"{'no interval' if math.isnan(row['low']) else interval}",
            row["bias"],
        )

    return {
        (f"Over {threshold:g} {sample.unit}", "chance"): {
            row[key]: cell(row) for row in rows.to_dict("records")
        }
        for threshold, rows in chances.groupby("threshold")
    }


def _overview(sample: Sample, result: Verification) -> Table:
    """Return the table of the CRPS and of the error in structure."""
    columns = dict(_score_and_gap(result, "crps", "CRPS", sample.unit))
    guide = "Lower is better. The CRPS is the error of the forecast area mean. "
    if len(sample.sizes) > 1:
        guide += "A gap whose interval includes 0 may be chance, and a tiny one does not matter. "
    if not (structure := structure_deviation(result.pit_deviation)).empty:
        cells = {name: (_number(value, 2), "") for name, value in structure.items()}
        columns["Structure", "0 to 4"] = cells
        guide += (
            "Structure is how far from flat the PIT histograms of all cases are, on average over "
            "the statistics other than the total."
        )
    return Table("Overview", guide, columns)


def _field_scores(sample: Sample, result: Verification) -> list[Table]:
    """Return the tables of the energy score and the variogram score.

    A single location gets neither, because its energy score is the CRPS and its variogram score is
    0.
    """
    if sample.ensembles.cases.locations.size == 1:
        return []
    return [
        Table(
            "Energy score",
            "The CRPS of all locations at once. Lower is better.",
            _score_and_gap(result, "energy_score", "Score", sample.unit),
        ),
        Table(
            "Variogram score",
            "The error of the differences between locations, with every pair counted alike. Lower "
            "is better. It tells arrangements of the same values apart more sharply than the "
            "energy score.",
            _score_and_gap(result, "variogram_score", "Score", sample.unit),
        ),
    ]


def _score_and_gap(result: Verification, score: str, heading: str, unit: str) -> Columns:
    """Return a score's column and, for several ensembles, that of the gap to the best."""
    rows = result.scores[result.scores["score"] == score]
    decimals = _decimals(rows["value"])
    columns = {(heading, unit): _cells_with_intervals(rows, "value", decimals)}
    if len(rows) > 1:
        best, gaps = rows["ensemble"][rows["value"].idxmin()], result.differences
        gaps = gaps[(gaps["score"] == score) & (gaps["reference"] == best)]
        cells = _cells_with_intervals(gaps, "difference", decimals) | {best: ("lowest", "")}
        columns["Behind the lowest", unit] = cells
    return columns


def _skill(sample: Sample, scores: pd.DataFrame) -> Table:
    """Return the table of the Brier skill score at each threshold."""
    untested = dict.fromkeys(sample.sizes, ("untested", ""))
    return Table(
        "Brier skill",
        "For the chance that the area mean passes each threshold. Higher is better: 1 is perfect, "
        "and 0 is no better than this sample's climatology.",
        {
            _event_heading(sample, threshold): (
                _cells_with_intervals(rows, "value", 2) if sample.is_tested(threshold) else untested
            )
            for threshold, rows in scores[scores["score"] == "brier_skill_score"].groupby(
                "threshold"
            )
        },
    )


def _tail(sample: Sample, scores: pd.DataFrame) -> Table:
    """Return the table of the threshold-weighted CRPS at each threshold."""
    by_threshold = scores[scores["score"] == "threshold_weighted_crps"].groupby("threshold")
    return Table(
        "Threshold-weighted CRPS",
        f"The part of the area mean's CRPS that lies above each threshold, in {sample.unit}. Lower "
        "is better. It counts missed heavy rain and false alarms, each by its size.",
        {
            _event_heading(sample, threshold): _cells_with_intervals(
                rows, "value", _decimals(rows["value"])
            )
            for threshold, rows in by_threshold
        },
    )


def _event_heading(sample: Sample, threshold: float) -> tuple[str, str]:
    return f"Over {threshold:g} {sample.unit}", _count(sample.count_events(threshold), "event")


def _totals(sample: Sample, result: Verification) -> list[Table]:
    """Return the table of large totals that lie outside the ensemble, if any were counted."""
    totals = result.totals_outside
    if totals.empty:
        return []
    shares, first = totals.set_index("ensemble").reindex(list(sample.sizes)), totals.iloc[0]
    headings = {
        "outside": ("Outside", _count(first["n_totals"], "total")),
        "above": ("Above", "all members"),
        "expected": ("Expected", "outside"),
    }
    columns = {
        heading: {name: (f"{100 * share:.0f}{PERCENT}", "") for name, share in shares[key].items()}
        for key, heading in headings.items()
    }
    guide = (
        f"How often the observed total of a large area over {first['n_steps']} lead times, where "
        "it rained, lay outside all members. Far more than expected means that floods can escape "
        "the ensemble, and far less that it has too much spread. A few storms can rule the shares."
    )
    return [Table("Large totals", guide, columns)]


def _cells_with_intervals(
    rows: pd.DataFrame, column: str, decimals: int
) -> dict[str, tuple[str, str]]:
    """Return each ensemble's cell, with the value in ``column`` above its interval."""
    return {
        name: (
            _number(value, decimals),
            "no interval"
            if math.isnan(low)
            else f"{_number(low, decimals)} to {_number(high, decimals)}",
        )
        for name, value, low, high in rows[["ensemble", column, "low", "high"]].to_numpy()
    }


def _decimals(values: pd.Series) -> int:
    """Return the number of decimals that shows three digits of the largest value."""
    return max(2 - math.floor(math.log10(values.abs().max() or 1)), 0)


def _notes(sample: Sample, result: Verification) -> Iterator[str]:
    """Yield the notes on the sample and the method."""
    comparison, bootstrap, cases = sample.comparison, sample.bootstrap, sample.ensembles.cases
    shape, period = " × ".join(map(str, cases.locations.shape)), ""
    if "time" in comparison.labels and (times := comparison.labels["time"]).dtype.kind == "M":
        period = f", from {times.min():%Y-%m-%d %H:%M} to {times.max():%Y-%m-%d %H:%M} UTC"
    places = "one location" if cases.locations.size == 1 else f"{shape} locations"
    yield (
        f"{_count(len(comparison), 'case')} of {places} at "
        f"{_count(bootstrap.n_times, 'time')}{period}. Rain was observed in "
        f"{comparison.wet.sum():,} of them."
    )
    if n_missing := int(sample.ensembles.observed.size - sample.ensembles.count_known().sum()):
        n_empty = len(cases) - len(comparison)
        whole = f", including {_count(n_empty, 'whole case')}" if n_empty else ""
        yield f"Left out of every ensemble for lack of data: {_count(n_missing, 'cell')}{whole}."
    yield _on_intervals(sample, result)
    yield from _on_pairs(sample)
    if sample.fair:
        yield (
            "The CRPS, whole and weighted, and the Brier scores are corrected for the number of "
            "members. The other scores are not."
        )
    elif len(set(sample.sizes.values())) > 1:
        yield "The ensembles differ in size and are scored as they are, which favours larger ones."


def _on_intervals(sample: Sample, result: Verification) -> str:
    """Say how the confidence intervals were made."""
    lengths = [
        *result.scores["block_length"].dropna(),
        *result.differences["block_length"].dropna(),
    ]
    if not lengths:
        return "The times are too few for confidence intervals."
    shortest, longest = int(min(lengths)), int(max(lengths))
    blocks = _count(longest, "time")
    if shortest < longest:
        blocks = f"{shortest:,} to {blocks}"
    if sample.bootstrap.block_length is None:
        blocks += ", chosen by how long each score stays correlated"
    return (
        f"The small figures in the tables are {sample.confidence} confidence intervals, from "
        f"{sample.bootstrap.n_resamples:,} resamples in blocks of {blocks}. Each holds for one "
        "comparison alone, but an ensemble's intervals for the water and the chances hold "
        "together, and allow for a storm that the record lacks."
    )


def _on_pairs(sample: Sample) -> list[str]:
    """Say which scores of whole fields are estimated from a sample of pairs."""
    n_locations = sample.ensembles.cases.locations.size
    counts = {
        ("energy", "members"): max(sample.sizes.values()),
        ("variogram", "locations"): n_locations,
    }
    return [
        f"Where {things} make over {MAX_PAIRS:,} pairs, as here, the {score} score is an unbiased "
        "estimate from a seeded sample of them."
        for (score, things), count in counts.items()
        if math.comb(count, 2) > MAX_PAIRS and n_locations > 1
    ]


def _number(value: float, decimals: int) -> str:
    """Format a number with a true minus sign, which a value that rounds to 0 does not get."""
    return f"{value:z.{decimals}f}".replace("-", "−")


def _count(number: int, noun: str) -> str:
    """Format a count with its noun, as in "1 case" and "2 cases"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
