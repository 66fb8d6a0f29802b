"""The report's figures, as tiles that are narrow enough for a phone and wrap on a laptop."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skrain._labels import ISSUED
from skrain.metrics import TITLES
from skrain.plotting import (
    PAPER_SCORES,
    EconomicValueDisplay,
    GalleryDisplay,
    MemberQualityDisplay,
    PITDisplay,
    ReliabilityDisplay,
    ScoreDisplay,
    choose_case,
    line_style,
)
from skrain.report._result import Verification
from skrain.report._sample import Sample

#: Text is left to the browser, which has fonts for every script. The salt fixes the ids.
_SETTINGS: dict[Any, str] = {"svg.fonttype": "none", "svg.hashsalt": "skrain"}
_WIDTH = 3.2
_SCORE_GUIDES = {
    "bias": (
        "Bias",
        "The mean forecast probability minus how often the event happened. Above the dashed "
        "line it is forecast too often, and below it too seldom.",
    ),
    "brier_skill_score": (
        "Brier skill",
        "Higher is better: 1 is perfect, and the dashed line is no better than always forecasting "
        "how often the event happened in this sample.",
    ),
    "reliability": (
        "Reliability",
        "Lower is better: at 0, events happen exactly as often as their probability says.",
    ),
}
_STATISTIC_GUIDES = {
    "total": "The rain over all locations.",
    "area": "How many cells are wet.",
    "n_objects": "How many separate patches of rain there are.",
    "scaled_volume": "Large for broad, even patches; small for peaked ones.",
    "centre_distance": "How far the patches lie from their common centre.",
    "d0": "The geometric mean distance between patches.",
    "d1": "The arithmetic mean distance between patches.",
    "nugget": "The noise from one cell to the next.",
    "sill": "How much distant cells differ.",
    "effective_range": "How far cells still resemble each other.",
}


@dataclass(frozen=True)
class Tile:
    """A picture as a data URL, with its description."""

    source: str
    description: str
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """Tiles with a heading and a sentence on how to read them."""

    heading: str
    guide: str
    tiles: list[Tile]
    is_gallery: bool = False


def draw_sections(sample: Sample, result: Verification) -> list[Section]:
    """Every figure that the data allows."""
    sections = [
        *_areas(sample, result),
        *_gallery(sample),
        *_plumes(sample),
        *_scores(sample, result),
        *_value(sample, result.economic_value),
        _reliability(sample, result.reliability),
        *_pit(sample, result.pit),
    ]
    if not result.member_quality.empty:
        plot = partial(MemberQualityDisplay(result.member_quality).plot, legend=False)
        guide = (
            "How unlikely the model finds each member, relative to the first. A line that is level "
            "from the second member on means that they are alike; a rise at the end, that the "
            "last ones hold leftovers."
        )
        sections.append(Section("Member quality", guide, [_tile(plot, "Member quality", 2.8)]))
    return sections


def draw_swatch(position: int) -> str:
    """An ensemble's line and marker, for a legend whose names are the page's own text."""

    def plot(ax: Axes) -> None:
        ax.plot([0, 1, 2], [0, 0, 0], markevery=[1], **line_style(position))[0].set_markersize(6)
        ax.set_axis_off()

    return _render(plot, (0.35, 0.2))


def _areas(sample: Sample, result: Verification) -> list[Section]:
    if result.water["area"].nunique() < 2:
        return []

    def tile(rows: pd.DataFrame, caption: str) -> Tile:
        def plot(ax: Axes) -> None:
            for position, (_, own) in enumerate(rows.groupby("ensemble", sort=False)):
                style = line_style(position)
                ax.plot(own["observed"], own["forecast"], linestyle="", alpha=0.7, **style)
            ends = min(*ax.get_xlim(), *ax.get_ylim()), max(*ax.get_xlim(), *ax.get_ylim())
            ax.plot(ends, ends, "--", color="0.4", linewidth=0.8)
            ax.set(xlim=ends, ylim=ends, aspect="equal", xlabel="Observed", ylabel="Forecast")

        return _tile(plot, f"Forecast against observed for each area. {caption}", 3.1, caption)

    water, chances = (rows.dropna(subset="area") for rows in (result.water, result.chances))
    chances = chances.assign(
        forecast=100 * chances["probability"], observed=100 * chances["frequency"]
    )
    tiles = [tile(water, f"The average amount, in {sample.unit}.")] + [
        tile(rows, f"The chance of over {threshold:g} {sample.unit}, in per cent.")
        for threshold, rows in chances.groupby("threshold")
    ]
    guide = (
        "Each point is one area. Right members scatter about the dashed diagonal, and points below "
        "it are forecast too low. Areas share their storms, so they can all stray to one side by "
        "chance: the tables have the intervals."
    )
    return [Section("Water and chances by area", guide, tiles)]


def _gallery(sample: Sample) -> list[Section]:
    ensembles = sample.ensembles
    if len(ensembles.cases.locations.shape) != 2:
        return []
    tiles, known = [], ensembles.labels.drop(columns=ISSUED, errors="ignore")
    for case in dict.fromkeys(choose_case(ensembles, share) for share in (0.8, 0.9, 0.99)):
        plot = partial(GalleryDisplay._of_case(ensembles, case).plot, n_shown=4)
        labels = known.iloc[[case]].to_dict("records") or [{}]
        caption = ", ".join(_describe(*label) for label in labels[0].items()) or f"case {case}"
        source = _render(plot, (3.9, 1.3 * len(ensembles.columns) + 1.75))
        tiles.append(Tile(source, f"Observed field and members for {caption}", caption))
    guide = (
        "The observed field stands above up to four members of each ensemble, from the driest to "
        "the wettest. In a good ensemble it could pass for one of them. The cases are chosen by "
        "how much rain was forecast, not by what fell."
    )
    return [Section("Members", guide, tiles, is_gallery=True)]


def _plumes(sample: Sample) -> list[Section]:
    tiles = [
        Tile(
            _render(plume.plot, (3.9, 2 * len(plume.members) + 0.7)),
            f"Plumes for {plume.title}",
            plume.title,
        )
        for plume in sample.plumes
    ]
    guide = (
        "Each thin line adds up one member's rain, and the black line the observed. In a good "
        "ensemble it could pass for one of them, and seldom leaves the plume. The runs are chosen "
        "by how much rain was forecast, not by what fell."
    )
    return [Section("Plumes", guide, tiles, is_gallery=True)] if tiles else []


def _scores(sample: Sample, result: Verification) -> list[Section]:
    def tile(rows: pd.DataFrame, score: str, description: str) -> Tile:
        display = ScoreDisplay(rows, unit=sample.unit, lead_unit=sample.ensembles.lead_unit)
        return _tile(partial(display.plot, scores=score, legend=False), description, 2.6)

    if result.scores_by_lead_time["lead_time"].nunique() < 2:
        tiles = [
            tile(result.scores, s, f"{_SCORE_GUIDES[s][0]} by threshold") for s in PAPER_SCORES
        ]
        guide = (
            "Scores of the chance that the area mean passes each threshold. Bias above 0 means "
            "that it is forecast too often, skill above 0 beats climatology, and reliability is 0 "
            "when events happen as often as their probability says."
        )
        return [Section("Scores by threshold", guide, tiles)]
    sections = []
    for score, (name, guide) in _SCORE_GUIDES.items():
        tiles = [
            tile(rows, score, f"{name} by lead time, over {threshold:g} {sample.unit}")
            for threshold, rows in result.scores_by_lead_time.groupby("threshold")
        ]
        sections.append(Section(f"{name} by lead time", guide, tiles))
    return sections


def _value(sample: Sample, table: pd.DataFrame) -> list[Section]:
    tiles = [
        _tile(
            partial(EconomicValueDisplay(rows, unit=sample.unit).plot, legend=False),
            f"Economic value by cost/loss ratio, for area means over {threshold:g} {sample.unit}",
            2.9,
            f"Passed in {sample.count_events(threshold):,} of {len(sample.comparison):,} cases.",
        )
        for threshold, rows in table.groupby("threshold")
        if sample.is_tested(threshold)
    ]
    guide = (
        "A user who can prevent a loss at a cost acts when the chance is at least cost/loss. At 1 "
        "the ensemble saves as much as a perfect forecast, and at the dashed line no more than "
        "always or never acting. Hollow points lie below the panel. The curves have no intervals, "
        "and at small ratios a single miss moves them far."
    )
    return [Section("Relative economic value", guide, tiles)] if tiles else []


def _reliability(sample: Sample, table: pd.DataFrame) -> Section:
    tiles = [
        _tile(
            partial(ReliabilityDisplay(rows, unit=sample.unit).plot, legend=False),
            f"Reliability diagram for area means over {threshold:g} {sample.unit}",
            4.2,
        )
        for threshold, rows in table.groupby("threshold")
    ]
    guide = (
        "Points on the dashed diagonal are reliable, and points below it promise rain more often "
        "than it came. The lower panels count the cases behind each point; hollow points have "
        "fewer than ten."
    )
    return Section("Reliability diagrams", guide, tiles)


def _pit(sample: Sample, table: pd.DataFrame) -> list[Section]:
    kinds = {
        False: (
            "PIT histograms, all cases",
            "Where the observed value ranks among the members', from lowest (0) to highest (1). "
            "Flat is calibrated. High on the left means that the members' values are too large, "
            "high on the right too small, and a U that they vary too little.",
        ),
        True: (
            "PIT histograms, wet cases",
            f"The same for cases with at least {sample.wet_threshold:g} {sample.unit} observed "
            "somewhere. Choosing cases by what fell tilts even a perfect ensemble to the right, "
            "so compare the lines with each other.",
        ),
    }
    wet = sample.comparison.wet
    if wet.all() or not wet.any():  # the second set would repeat the first, or be empty
        del kinds[True]
    sections = []
    for wet_only, (heading, guide) in kinds.items():
        tiles = [
            _tile(
                partial(PITDisplay(rows).plot, overlay=True, legend=False),
                f"{heading}: {TITLES.get(statistic, statistic)}",
                2.5,
                _STATISTIC_GUIDES.get(statistic, ""),
            )
            for statistic, rows in table[table["wet_only"] == wet_only].groupby(
                "statistic", sort=False
            )
        ]
        sections.append(Section(heading, guide, tiles))
    return sections


def _describe(name: object, label: object) -> str:
    if isinstance(label, pd.Timestamp):
        return f"{label:%Y-%m-%d %H:%M} UTC"
    if isinstance(label, pd.Timedelta):
        return f"+{label / pd.Timedelta(hours=1):g} h"
    return f"{name} {label}"


def _tile(
    plot: Callable[[Axes], object], description: str, height: float, caption: str = ""
) -> Tile:
    return Tile(_render(plot, (_WIDTH, height)), description, caption)


def _render(plot: Callable[[Axes], object], inches: tuple[float, float]) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # the page is white, whatever the user's style
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=inches, layout="constrained")
        plot(figure.add_subplot())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Creator", "Date"]))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
