"""Draw the report's figures, as tiles that fit a phone and stand side by side on a laptop."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skrain._labels import HOUR, ISSUED
from skrain.metrics import STATISTIC_TITLES
from skrain.plotting import (
    EconomicValueDisplay,
    GalleryDisplay,
    MemberQualityDisplay,
    PITDisplay,
    ReliabilityDisplay,
    ScoreDisplay,
    by_ensemble,
    choose_case,
    gallery_arguments,
    line_style,
)
from skrain.report._result import Sample, Verification

#: The browser draws the text, because it has fonts for every script. A fixed salt keeps the ids in
#: the SVG the same from one run to the next.
_SETTINGS: dict[Any, str] = {"svg.fonttype": "none", "svg.hashsalt": "skrain"}
#: The width in inches of an ordinary tile, and of one in a gallery.
_WIDTH, _GALLERY_WIDTH = 3.2, 3.9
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
    """One picture as a data URL, with its description for screen readers and its caption."""

    source: str
    description: str
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """A group of tiles, with a heading and a guide on how to read them."""

    heading: str
    guide: str
    tiles: list[Tile]
    is_gallery: bool = False


def draw_sections(sample: Sample, result: Verification) -> list[Section]:
    """Draw every figure that the data allows."""
    sections = [
        *_areas(sample, result),
        *_gallery(sample),
        _plumes(sample),
        *_scores(sample, result),
        _value(sample, result.economic_value),
        _reliability(sample, result.reliability),
        *_pit(sample, result.pit),
        _quality(result.member_quality),
    ]
    return [section for section in sections if section.tiles]


def draw_swatch(position: int) -> str:
    """Draw an ensemble's line and marker, for a legend whose names are text of the page."""

    def plot(ax: Axes) -> None:
        ax.plot([0, 1, 2], [0, 0, 0], markevery=[1], **line_style(position))[0].set_markersize(6)
        ax.set_axis_off()

    return _render(plot, (0.35, 0.2))


def _areas(sample: Sample, result: Verification) -> list[Section]:
    """Draw each area's forecast against its observation, if there are several areas."""
    if result.water["area"].nunique() < 2:
        return []

    def tile(rows: pd.DataFrame, caption: str) -> Tile:
        def plot(ax: Axes) -> None:
            for own, style in by_ensemble(rows):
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
    """Draw the members of up to three wet cases, if the locations form a grid."""
    ensembles = sample.ensembles
    if len(ensembles.cases.locations.shape) != 2:
        return []
    tiles, known = [], ensembles.labels.drop(columns=ISSUED, errors="ignore")
    for case in dict.fromkeys(choose_case(ensembles, share) for share in (0.8, 0.9, 0.99)):
        plot = partial(GalleryDisplay(**gallery_arguments(ensembles, case)).plot, n_shown=4)
        labels = known.iloc[[case]].to_dict("records") or [{}]
        caption = ", ".join(_describe(*label) for label in labels[0].items()) or f"case {case}"
        source = _render(plot, (_GALLERY_WIDTH, 1.3 * len(ensembles.columns) + 1.75))
        tiles.append(Tile(source, f"Observed field and members for {caption}", caption))
    guide = (
        "The observed field stands above up to four members of each ensemble, from the driest to "
        "the wettest. In a good ensemble it could pass for one of them. The cases are chosen by "
        "how much rain was forecast, not by what fell."
    )
    return [Section("Members", guide, tiles, is_gallery=True)]


def _plumes(sample: Sample) -> Section:
    """Draw the plumes that the user gave."""
    return Section(
        "Plumes",
        "Each thin line adds up one member's rain, and the black line the observed. In a good "
        "ensemble it could pass for one of them, and seldom leaves the plume. The runs are chosen "
        "by how much rain was forecast, not by what fell.",
        [
            Tile(
                _render(plume.plot, (_GALLERY_WIDTH, 2 * len(plume.members) + 0.7)),
                f"Plumes for {plume.title}",
                plume.title,
            )
            for plume in sample.plumes
        ],
        is_gallery=True,
    )


def _scores(sample: Sample, result: Verification) -> Iterator[Section]:
    """Draw each score by lead time, or by threshold if there are no two lead times."""

    def tile(rows: pd.DataFrame, score: str, description: str) -> Tile:
        display = ScoreDisplay(rows, unit=sample.unit, lead_unit=sample.ensembles.lead_unit)
        return _tile(partial(display.plot, scores=score, legend=False), description, 2.6)

    if result.scores_by_lead_time["lead_time"].nunique() < 2:
        yield Section(
            "Scores by threshold",
            "Scores of the chance that the area mean passes each threshold. Bias above 0 means "
            "that it is forecast too often, skill above 0 beats climatology, and reliability is 0 "
            "when events happen as often as their probability says.",
            [
                tile(result.scores, score, f"{name} by threshold")
                for score, (name, _) in _SCORE_GUIDES.items()
            ],
        )
    else:
        for score, (name, guide) in _SCORE_GUIDES.items():
            tiles = [
                tile(rows, score, f"{name} by lead time, over {threshold:g} {sample.unit}")
                for threshold, rows in result.scores_by_lead_time.groupby("threshold")
            ]
            yield Section(f"{name} by lead time", guide, tiles)


def _value(sample: Sample, table: pd.DataFrame) -> Section:
    """Draw the economic value at each threshold that was exceeded in some cases but not in all."""
    return Section(
        "Relative economic value",
        "A user who can prevent a loss at a cost acts when the chance is at least cost/loss. At 1 "
        "the ensemble saves as much as a perfect forecast, and at the dashed line no more than "
        "always or never acting. Hollow points lie below the panel. The curves have no intervals, "
        "and at small ratios a single miss moves them far.",
        [
            _tile(
                partial(EconomicValueDisplay(rows, unit=sample.unit).plot, legend=False),
                f"Economic value by cost/loss ratio, for area means over {threshold:g} "
                f"{sample.unit}",
                2.9,
                f"Passed in {sample.count_events(threshold):,} of {len(sample.comparison):,} "
                "cases.",
            )
            for threshold, rows in table.groupby("threshold")
            if sample.is_tested(threshold)
        ],
    )


def _reliability(sample: Sample, table: pd.DataFrame) -> Section:
    """Draw a reliability diagram for each threshold."""
    return Section(
        "Reliability diagrams",
        "Points on the dashed diagonal are reliable, and points below it promise rain more often "
        "than it came. The lower panels count the cases behind each point; hollow points have "
        "fewer than ten.",
        [
            _tile(
                partial(ReliabilityDisplay(rows, unit=sample.unit).plot, legend=False),
                f"Reliability diagram for area means over {threshold:g} {sample.unit}",
                4.2,
            )
            for threshold, rows in table.groupby("threshold")
        ],
    )


def _pit(sample: Sample, table: pd.DataFrame) -> Iterator[Section]:
    """Draw the PIT histograms of all cases, and then those of the wet cases."""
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
    for wet_only, (heading, guide) in kinds.items():
        tiles = [
            _tile(
                partial(PITDisplay(rows).plot, overlay=True, legend=False),
                f"{heading}: {STATISTIC_TITLES.get(statistic, statistic)}",
                2.5,
                _STATISTIC_GUIDES.get(statistic, ""),
            )
            for statistic, rows in table[table["wet_only"] == wet_only].groupby(
                "statistic", sort=False
            )
        ]
        yield Section(heading, guide, tiles)


def _quality(table: pd.DataFrame) -> Section:
    """Draw the member quality, if it was computed."""
    plot = partial(MemberQualityDisplay(table).plot, legend=False)
    return Section(
        "Member quality",
        "How unlikely the model finds each member, relative to the first. A line that is level "
        "from the second member on means that they are alike; a rise at the end, that the "
        "last ones hold leftovers.",
        [] if table.empty else [_tile(plot, "Member quality", 2.8)],
    )


def _describe(name: object, label: object) -> str:
    """Format one of a case's labels for a caption."""
    if isinstance(label, pd.Timestamp):
        return f"{label:%Y-%m-%d %H:%M} UTC"
    if isinstance(label, pd.Timedelta):
        return f"+{label / HOUR:g} h"
    return f"{name} {label}"


def _tile(
    plot: Callable[[Axes], object], description: str, height: float, caption: str = ""
) -> Tile:
    """Draw a tile of the ordinary width, and of this height in inches."""
    return Tile(_render(plot, (_WIDTH, height)), description, caption)


def _render(plot: Callable[[Axes], object], inches: tuple[float, float]) -> str:
    """Call ``plot`` on a new figure of this size, and return the figure as a data URL of an SVG."""
    svg = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # the page is white, whatever the user's style
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=inches, layout="constrained")
        plot(figure.add_subplot())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Creator", "Date"]))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
