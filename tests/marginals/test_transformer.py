import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skrain import DiscreteMarginalTransformer
from tests.synthetic import LEVELS, as_xarray, paper, rain

HISTORY = np.array([[0.0, 5.0], [0.0, 5.0], [0.1, 6.0], [0.5, 7.0]])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    ("value", "interval"),
    [
        (0.0, (0, 0.5)),
        (0.04, (0, 0.5)),
        (0.05, (0.5, 0.75)),
        (0.1, (0.5, 0.75)),
        (0.5, (0.75, 1)),
        (0.3, (0.6875, 0.8125)),  # never seen: half a case, around where it would lie
        (99.0, (0.875, 1)),
        (-1.0, (0, 0.125)),
        (np.nan, (0, 1)),
    ],
)
def test_intervals_by_hand(value, interval, dtype):
    marginals = DiscreteMarginalTransformer().fit(HISTORY)
    lower, upper = marginals.transform(np.array([[value, 6.0]], dtype)).intervals()
    assert (lower[0, 0], upper[0, 0]) == interval
    assert (lower[0, 1], upper[0, 1]) == (0.5, 0.75)


def test_a_continuous_variable_has_points_near_its_true_distribution():
    history = np.random.default_rng(0).normal([280, 10], [5, 1], size=(4000, 2))
    z = np.linspace(-2, 2, 9)[:, None]
    marginals = DiscreteMarginalTransformer(resolution=None).fit(history)
    lower, upper = marginals.transform([280, 10] + z * [5, 1]).intervals()
    assert_array_equal(lower, upper)
    assert_allclose(upper, stats.norm.cdf(z).repeat(2, axis=1), atol=0.02)


def test_another_unit_with_its_own_resolution_gives_the_same_members():
    X, y = rain(100)
    metres = paper(marginals__resolution=1e-4).fit(y / 1000).predict(X[:5] / 1000)
    assert_allclose(1000 * metres, paper().fit(y).predict(X[:5]))


def test_kelvin_and_celsius_give_the_same_members():
    rng = np.random.default_rng(0)
    y = 3 * rng.normal(size=(100, 1)) + rng.normal(size=(100, 3))
    X = y[:5, :, None] + stats.norm.ppf(LEVELS)
    celsius, kelvin = (
        paper(marginals__resolution=None).fit(y + zero).predict(X + zero) for zero in (0, 273.15)
    )
    assert_allclose(kelvin - 273.15, celsius, atol=1e-9)


def test_variation_finer_than_the_resolution_is_none():
    with pytest.raises(ValueError, match=r"no variation.*resolution is in the data's unit"):
        DiscreteMarginalTransformer().fit(rain(50)[1] / 1000)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"resolution": 0}, "resolution must be a number above 0; got 0"),
        ({"resolution": np.nan}, "resolution must be"),
        ({"quantile_levels": [10, 50, 90]}, r"in \[0, 1\]; got \[10, 50, 90\]"),
        ({"quantile_levels": [0.5, 0.5]}, "distinct"),
        ({"quantile_levels": [0.1, 0.9]}, "X has 100 quantiles; quantile_levels has 2"),
        ({"quantile_levels": LEVELS / 2}, "X is labelled with the levels"),
        ({"location_dims": ["station"]}, "location_dims names"),
    ],
)
def test_wrong_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        DiscreteMarginalTransformer(**parameters).fit(*map(as_xarray, rain(20)))


def test_given_levels_stand_in_for_labels_that_are_none():
    X, y = map(as_xarray, rain(50))
    percent = X[:2].assign_coords(quantile=100 * LEVELS)
    members = paper(marginals__quantile_levels=LEVELS).fit(y).predict(percent)
    assert_array_equal(members, paper().fit(y).predict(X[:2]))
