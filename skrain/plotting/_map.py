"""A map of the catchments' probabilities."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from skrain._labels import HOUR, TIME_ROLES, read_timing, role_of
from skrain.areas import read_areas
from skrain.plotting._display import DRY, MISSING, Display, literal

#: The percentages at which the colour changes. Low chances of heavy rain matter, so most are low.
PERCENTAGES = (0, 5, 10, 20, 30, 50, 70, 90, 100)


class ProbabilityMapDisplay(Display):
    """A map of catchments, coloured by the chance that their rain passes a threshold.

    The map needs the ``geo`` extra. An area in which no member passes the threshold is white, and
    an area without data is grey.

    Parameters
    ----------
    shapes : geopandas.GeoSeries
    probabilities : array-like of shape (n_areas,)
    title : str, default=""

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(self, shapes: Any, probabilities: Any, *, title: str = "") -> None:
        self.shapes = shapes
        self.probabilities = probabilities
        self.title = title

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, areas: Any, *, unit: str = "mm", ax: Axes | None = None
    ) -> Self:
        """Draw one time and one threshold.

        Parameters
        ----------
        table : DataFrame
            Rows of :func:`skrain.areas.catchment_probabilities`, one for each area.
        areas : polygons
            The areas from which the table was made.
        unit : str, default="mm"
        ax : Axes, default=None

        Returns
        -------
        ProbabilityMapDisplay
        """
        if table.empty or not {"area", "threshold", "probability"} <= set(table):
            raise ValueError(
                f"table has {len(table)} rows and the columns {list(table)}; expected rows of "
                "catchment_probabilities."
            )
        labels = [
            name for name in table if role_of(name) in (*TIME_ROLES, "threshold") or name == "case"
        ]
        for name in labels:
            if table[name].nunique() > 1:
                raise ValueError(
                    f"table has {table[name].nunique()} values of {name}; expected one. Choose it "
                    f"first, as in table[table.{name} == table.{name}.max()]."
                )
        shapes = read_areas(areas)
        unknown = table["area"][~table["area"].isin(shapes.index)]
        if len(unknown):
            raise ValueError(f"table has the area {unknown.iloc[0]!r}, which areas lacks.")

        title = f"Area mean > {table['threshold'].iloc[0]:g} {unit}"
        times = [name for name in labels if name != "threshold"]
        when = read_timing(table[:1].set_index(times)).labels.iloc[0] if times else {}
        if isinstance(when.get("time"), pd.Timestamp):
            title += f", {when['time']:%Y-%m-%d %H:%M} UTC"
        if isinstance(when.get("lead_time"), pd.Timedelta):
            title += f", +{when['lead_time'] / HOUR:g} h"
        probabilities = table.set_index("area")["probability"].reindex(shapes.index)
        return cls(shapes, probabilities, title=title).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the map.

        Parameters
        ----------
        ax : Axes, default=None

        Returns
        -------
        self
        """
        self._lay_out(ax, (1, 1), (8, 5.6))
        shades = colormaps["YlOrRd"](np.linspace(0.1, 1, len(PERCENTAGES) - 1))
        colours = ListedColormap(shades).with_extremes(under=DRY, bad=MISSING)
        scale = ScalarMappable(BoundaryNorm(PERCENTAGES, colours.N), colours)
        percent = np.round(100 * np.asarray(self.probabilities, float), 6)
        faces = scale.to_rgba(np.ma.masked_invalid(np.where(percent == 0, -1, percent)))
        self.shapes.plot(ax=self.ax_, color=faces, edgecolor="0.3", linewidth=0.3)

        crs = self.shapes.crs
        if crs.is_geographic:
            self.ax_.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        else:
            to_km = crs.axis_info[0].unit_conversion_factor / 1000
            for axis, name in ((self.ax_.xaxis, "Easting"), (self.ax_.yaxis, "Northing")):
                axis.set_major_formatter(lambda value, _: f"{value * to_km:g}")
                axis.set_label_text(f"{name} (km)", fontsize="medium")
        self.ax_.set_title(literal(self.title))
        bar = self.figure_.colorbar(scale, ax=self.ax_, label="Probability (%)", shrink=0.6)
        kinds = {"0 %": DRY, "no data": MISSING}
        patches = [Patch(facecolor=c, edgecolor="0.3", label=name) for name, c in kinds.items()]
        bar.ax.legend(
            handles=patches, loc="upper left", bbox_to_anchor=(-0.5, -0.02), frameon=False
        )
        return self
