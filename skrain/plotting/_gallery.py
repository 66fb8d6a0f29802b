"""The observation above each ensemble's members, on one colour scale."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from skrain._core.types import Floats

RAIN_LEVELS = (0.05, 0.2, 0.5, 1, 2, 4, 8, 16)


def draw_gallery(
    observed: Floats, ensembles: Mapping[str, Floats], *, title: str, n_shown: int = 10
) -> Figure:
    """One (ny, nx) field, and evenly chosen members of each (ny, nx, N) ensemble, driest first."""
    shades = colormaps["YlGnBu"](np.linspace(0.15, 1, len(RAIN_LEVELS)))
    colours = ListedColormap(shades[:-1]).with_extremes(under="white", over=shades[-1], bad="0.6")
    scale = BoundaryNorm(RAIN_LEVELS, colours.N)
    rows = {"Observed": observed[..., None]}
    for name, members in ensembles.items():
        by_total = np.argsort(np.nansum(members, axis=(0, 1)))
        shown = np.linspace(0, len(by_total) - 1, min(n_shown, len(by_total))).round().astype(int)
        rows[name] = members[..., by_total[shown]]

    figure = Figure(figsize=(1.1 * n_shown + 2.2, 1.25 * len(rows) + 0.8), layout="constrained")
    grid = figure.subplots(len(rows), n_shown, squeeze=False)
    for axes, (name, fields) in zip(grid, rows.items(), strict=True):
        axes[0].set_ylabel(name, rotation=0, ha="right", va="center")
        for ax, field in zip(axes, np.moveaxis(fields, -1, 0), strict=False):
            image = ax.imshow(field, cmap=colours, norm=scale, origin="lower")
            ax.set(xticks=[], yticks=[])
            ax.set_xlabel(f"{np.nanmean(field):.1f} mm", fontsize=8, labelpad=2)
        for ax in axes[fields.shape[-1] :]:
            ax.set_axis_off()
    figure.colorbar(image, ax=grid, extend="both", shrink=0.8, label="Rain (mm)", format="%g")
    figure.suptitle(title)
    return figure
