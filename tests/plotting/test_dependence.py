import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from skrain import FieldShuffle, baselines
from skrain._gaussian.description import DESCRIBED_LAGS, describe_correlation
from skrain.plotting import DependenceDisplay
from tests.fields.weather import model, uniform
from tests.skies import days, fitted


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_a_gaussian_ellipse_is_described_by_its_axes():
    along, across = DESCRIBED_LAGS @ [0.5, 0.75**0.5], DESCRIBED_LAGS @ [0.75**0.5, -0.5]
    found = describe_correlation(np.exp(-((along / 8) ** 2) - (across / 2) ** 2))
    assert_allclose([found[name] for name in ("range", "elongation", "direction")], [4, 4, 30])


def test_a_fields_maps_show_the_historys_range_and_persistence():
    display = DependenceDisplay.from_estimator(model(), uniform(2, (12, 16)), case=1)
    assert display.axes_.shape == (1, 5)
    assert_allclose(display.axes_[0, 0].collections[0].get_array(), 6, atol=0.7)
    assert_allclose(display.axes_[0, 4].collections[0].get_array(), 0.7, atol=0.07)
    with pytest.raises(ValueError, match="case must be from 0 to 1"):
        DependenceDisplay(display.table, case=2).plot()


def test_a_pipeline_is_drawn_against_its_predictor():
    display = DependenceDisplay.from_estimator(*fitted("areas by kind"))
    assert [panel.get_xlabel() for panel in display.axes_.flat] == ["kind"] * 4
    front, showers = display.ax_.lines[0].get_ydata()
    assert front > showers


def test_a_predictor_hides_no_column_of_its_name():
    X, y = days(4, 5, forecast_tells=False)
    X = X.assign_coords(direction=("time", [200, 250, 300, 350]))
    table = FieldShuffle(predictors="direction").fit(X, y).describe(X)
    assert table["direction"].max() < 180 < table["direction (predictor)"].min()


def test_directions_around_zero_have_a_median_near_zero():
    table = pd.DataFrame({"case": range(4), "direction": [178, 179, 2, 5], "cape": 1.0})
    assert DependenceDisplay(table).plot().ax_.lines[0].get_ydata() == pytest.approx([0.5])


def test_a_model_without_a_dependence_is_refused():
    with pytest.raises(ValueError, match="no dependence to show"):
        DependenceDisplay.from_estimator(baselines.SortedMembers(), uniform(1, (2, 2)))
    with pytest.raises(ValueError, match="not fitted"):
        DependenceDisplay.from_estimator(FieldShuffle(), uniform(1, (2, 2)))
