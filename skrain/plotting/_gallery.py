"""Pictures of the observed field above each ensemble's members, on one colour scale."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from skrain._core import Data, Floats, check_count
from skrain._labels import LocationDims, axis_of, check_amounts, in_unit_of_data
from skrain.metrics import Ensembles, read_ensembles, read_geometry
from skrain.plotting._display import DEFAULT_NAME, DRY, MISSING, PredictionDisplay, Where, literal

#: The default amounts in mm at which the colour changes.
RAIN_LEVELS = (0.1, 0.2, 0.5, 1, 2, 4, 8, 16)
#: The first row also holds the colour bar, which needs this many columns.
_MIN_COLUMNS = 4


class GalleryDisplay(PredictionDisplay):
    """Pictures of one case: the observation, and below it each ensemble's members.

    The members run from the driest to the wettest. Dry cells are white, and cells without data are
    grey. Each field's mean is written below it.

    Parameters
    ----------
    observed : ndarray of shape (ny, nx)
        The first row is drawn at the bottom.
    members : mapping from names to ndarray of shape (ny, nx, n_members)
    unit : str, default="mm"
    spacing : (float, float), default=(1, 1)
    distance_unit : str, default="cells"
    credit : str, default=None
        The data's source, written below the picture.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of Axes, of shape (1 + n_ensembles, n_columns)
    ax_ : matplotlib Axes
        The observation's panel.
    """

    def __init__(
        self,
        observed: Floats,
        members: Mapping[str, Floats],
        *,
        unit: str = "mm",
        spacing: tuple[float, float] = (1.0, 1.0),
        distance_unit: str = "cells",
        credit: str | None = None,
    ) -> None:
        self.observed = observed
        self.members = members
        self.unit = unit
        self.spacing = spacing
        self.distance_unit = distance_unit
        self.credit = credit

    @classmethod
    def from_predictions(
        cls,
        observed: Data,
        members: Data | Mapping[str, Data],
        *,
        case: int | None = None,
        n_shown: int = 10,
        levels: Sequence[float] = RAIN_LEVELS,
        location_dims: LocationDims = None,
        ax: Where = None,
    ) -> Self:
        """Draw one case. North is up if the coordinates say where that is.

        Parameters
        ----------
        observed : array-like of shape (n_cases, ny, nx)
        members : array-like of shape (n_cases, ny, nx, n_members), or mapping from names to several
        case : int, default=None
            The position of the case in the first ensemble. By default, the case is chosen whose
            forecast is wetter than nine in ten of the forecasts with any rain. The observed amounts
            play no part in the choice.
        n_shown, levels, ax
            As in :meth:`plot`.
        location_dims : sequence of str, default=None
            As in :class:`skrain.DiscreteMarginalTransformer`.

        Returns
        -------
        GalleryDisplay
        """
        ensembles = read_ensembles(observed, members, location_dims, DEFAULT_NAME)
        n_cases = len(ensembles.cases)
        if case is None:
            case = choose_case(ensembles, 0.9)
        elif not isinstance(case, Integral) or not -n_cases <= case < n_cases:
            raise ValueError(f"case must be a position among {n_cases} cases; got {case!r}.")
        return cls(**gallery_arguments(ensembles, case)).plot(ax, n_shown=n_shown, levels=levels)

    def plot(
        self, ax: Where = None, *, n_shown: int = 10, levels: Sequence[float] = RAIN_LEVELS
    ) -> Self:
        """Draw the fields.

        Parameters
        ----------
        ax : Axes or array of Axes, default=None
        n_shown : int, default=10
            The number of members to show. Those of a larger ensemble are taken at even steps from
            the driest to the wettest.
        levels : sequence of float, default=(0.1, 0.2, 0.5, 1, 2, 4, 8, 16)
            The amounts at which the colour changes. A cell below the first is drawn as dry.

        Returns
        -------
        self
        """
        n_shown = check_count(n_shown, "n_shown")
        bounds = check_amounts(levels, "levels", self.unit)
        if levels is RAIN_LEVELS:
            bounds = [in_unit_of_data(level, self.unit) for level in bounds]
        decimals = max(1 - math.floor(math.log10(in_unit_of_data(0.1, self.unit))), 2)
        if len(bounds) < 2 or (np.diff(bounds) <= 0).any():
            raise ValueError(f"levels must be two or more rising amounts; got {bounds}.")
        rows = [("Observed", self.observed[..., None])]
        rows += [
            (name, _choose_members(members, n_shown)) for name, members in self.members.items()
        ]
        n_columns = max(_MIN_COLUMNS, *(fields.shape[-1] for _, fields in rows))
        titles = [textwrap.fill(literal(name), 11 * n_columns) for name, _ in rows]
        n_breaks = "".join(titles).count("\n")
        inches = 0.95 * n_columns + 0.3, 1.36 * len(rows) + 0.18 * n_breaks + 0.45
        axes = self._lay_out(ax, (len(rows), n_columns), inches)

        shades = colormaps["YlGnBu"](np.linspace(0.15, 1, len(bounds)))
        colours = ListedColormap(shades[:-1]).with_extremes(under=DRY, over=shades[-1], bad=MISSING)
        # A float32 amount may fall just short of the level that it stands for.
        scale = BoundaryNorm([level - 1e-6 * abs(level) for level in bounds], colours.N)
        height, width = np.multiply(self.observed.shape, self.spacing)
        for panels, title, (_, fields) in zip(axes, titles, rows, strict=True):
            _add_title(panels[0], title)
            for panel, field in zip(panels, np.moveaxis(fields, -1, 0), strict=False):
                panel.imshow(
                    field,
                    cmap=colours,
                    norm=scale,
                    origin="lower",
                    extent=(0, width, 0, height),
                    interpolation="nearest",
                )
                panel.set(xticks=[], yticks=[])
                mean = (
                    "no data"
                    if np.isnan(field).all()
                    else f"{np.nanmean(field):.{decimals}f} {self.unit}"
                )
                panel.set_xlabel(literal(mean), fontsize=9, labelpad=2)
            for panel in panels[fields.shape[-1] :]:
                panel.set_axis_off()
        self._add_colour_bar(axes[0, 1], bounds, n_columns - 1)
        size = f"{width:.4g} × {height:.4g} {self.distance_unit}"
        _add_notes(axes[-1, 0], [f"Each field is {size}; its mean is below it.", self.credit])
        return self

    def _add_colour_bar(self, ax: Axes, levels: list[float], n_free: int) -> None:
        """Draw the colour bar and its legend in the free panels beside the observation."""
        bar = ax.inset_axes((0.15, 0.4, 0.93 * min(n_free, 5), 0.14))
        bar.set_in_layout(False)
        image = self.ax_.images[-1]
        self.figure_.colorbar(image, cax=bar, orientation="horizontal", extend="max")
        bar.set_xticks(image.norm.boundaries, [f"{level:g}" for level in levels], fontsize=9)
        bar.set_xlabel(literal(f"Rain ({self.unit})"), fontsize=9, labelpad=2)
        bar.legend(
            [
                Patch(facecolor=colour, edgecolor="black", linewidth=0.6)
                for colour in (DRY, MISSING)
            ],
            ["dry", "no data"],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            frameon=False,
            fontsize=9,
            borderpad=0,
        )


def gallery_arguments(ensembles: Ensembles, case: int) -> dict[str, Any]:
    """Return the arguments of a :class:`GalleryDisplay` of one case, turned so that north is up."""
    grid, locations = read_geometry(ensembles.cases), ensembles.cases.locations
    fields, spacing = ensembles.fields(case), grid.spacing
    for axis, labels in enumerate(locations.labels):
        if labels is not None and labels.is_monotonic_decreasing:
            fields = np.flip(fields, axis)
    if axis_of(locations.names[0], {}) == "X":
        fields, spacing = fields.swapaxes(0, 1), spacing[::-1]
    return {
        "observed": fields[..., 0],
        "members": {name: fields[..., 1:][..., part] for name, part in ensembles.columns.items()},
        "unit": ensembles.unit,
        "spacing": spacing,
        "distance_unit": grid.unit,
        "credit": ensembles.credit,
    }


def choose_case(ensembles: Ensembles, share: float) -> int:
    """Return the case whose forecast is wetter than this share of the forecasts with any rain."""
    usable = np.flatnonzero(ensembles.count_known())
    if len(usable) == 0:
        raise ValueError("Nothing to draw: every cell is NaN in observed or in members.")
    batches = map(ensembles.members, ensembles.cases.batches())
    totals = np.concatenate([np.nansum(members, axis=(1, 2)) for members in batches])
    rainy = usable[totals[usable] > 0]
    candidates = rainy if len(rainy) else usable
    return int(
        candidates[np.argsort(totals[candidates], kind="stable")][int(share * len(candidates))]
    )


def _add_title(ax: Axes, title: str) -> None:
    """Write a title above the panel.

    A long title would widen the panel's column. The text is therefore kept out of the layout, and a
    title of blank lines makes room for it.
    """
    ax.set_title("\n".join(" " for _ in title.split("\n")), fontsize=10, pad=4)
    place = (0, 1), (0, 2), "axes fraction", "offset points"
    ax.annotate(title, *place, va="bottom", fontsize=10).set_in_layout(False)


def _add_notes(ax: Axes, notes: list[str | None]) -> None:
    """Write notes below the panel. Blank lines in the axis label make room for them."""
    lines = [literal(note) for note in notes if note]
    ax.set_xlabel(ax.get_xlabel() + "\n " * (len(lines) + 1), fontsize=9, labelpad=2)
    place = (0, 0), (0, -20), "axes fraction", "offset points"
    ax.annotate("\n".join(lines), *place, va="top", fontsize=8.5).set_in_layout(False)


def _choose_members(members: Floats, n_shown: int) -> Floats:
    """Return up to ``n_shown`` members, at even steps from the driest to the wettest."""
    by_total = np.argsort(np.nansum(members, axis=(0, 1)), kind="stable")
    shown = np.linspace(0, len(by_total) - 1, min(n_shown, len(by_total))).round().astype(int)
    return members[..., by_total[shown]]
