import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

from skrain.plotting import ProbabilityMapDisplay

NAMES = pd.Index(["dry", "low", "high", "blind"], name="name")
SHAPES = gpd.GeoSeries([shapely.box(1e3 * i, 0, 1e3 * (i + 1), 1e3) for i in range(4)], NAMES, 3857)
TABLE = pd.DataFrame({"area": NAMES, "threshold": 5.0, "probability": [0, 0.05, 1, np.nan]})


def test_each_area_gets_its_own_colour_and_text_stays_text():
    ax = Figure().add_subplot()
    ProbabilityMapDisplay.from_table(TABLE[::-1], SHAPES, unit="$mm$", ax=ax)
    ax.figure.draw_without_rendering()
    dry, low, high, blind = np.vstack([c.get_facecolor() for c in ax.collections])[:, :3]
    assert dry.tolist() == [1, 1, 1]
    assert blind.tolist() == [0.6] * 3
    assert dry.sum() > low.sum() > high.sum()
    assert ax.get_title() == r"Area mean > 5 \$mm\$"
    assert ax.get_xlabel() == "Easting (km)"
    assert "4" in [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([TABLE, TABLE.assign(threshold=9)]), "2 values of threshold; expected one"),
        (TABLE.replace("low", "other"), "the area 'other', which areas lacks"),
        (TABLE[:0], "0 rows"),
    ],
)
def test_a_table_that_is_not_one_map_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        ProbabilityMapDisplay.from_table(table, SHAPES)
