import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skrain.baselines import SortedMembers
from skrain.calibration import quantiles_from_exceedance, quantiles_from_members

LEVELS = np.linspace(0.0001, 0.9999, 100)
THRESHOLDS = np.array([0, 0.5, 1, 2, 5.0])


def raw(seed=0, shape=(5, 3, 8)):
    return np.random.default_rng(seed).gamma(0.5, 2, shape).round(1)


def chances(members):
    return (members[..., None, :] > THRESHOLDS[:, None]).mean(axis=-1)


def labelled(values, last, labels):
    coords = {"time": pd.date_range("2020", periods=5, freq="h"), "station": ["b", "007", "a"]}
    return xr.DataArray(values, coords | {last: labels}, name="rain")


@given(st.integers(0, 999), st.integers(1, 9))
def test_quantiles_of_members_are_numpys_and_skip_gaps(seed, n_members):
    members = raw(seed, (6, n_members + 1))
    members[:, 1:][np.random.default_rng(seed).random((6, n_members)) < 0.3] = np.nan
    expected = np.nanquantile(members, LEVELS, axis=-1, method="hazen").T
    assert_allclose(quantiles_from_members(members), expected, atol=1e-12)


def test_a_cell_without_members_is_nan():
    quantiles = quantiles_from_members([[np.nan, np.nan], [1, 1]], quantile_levels=[0.5])
    assert_array_equal(quantiles, [[np.nan], [1]])


def test_drawing_from_the_quantiles_gives_the_members_back():
    levels, members = (np.arange(8) + 0.5) / 8, raw()
    model = SortedMembers(8, quantile_levels=levels, sampling="midpoint").fit(members[..., 0])
    drawn = model.predict(quantiles_from_members(members, quantile_levels=levels))
    assert_allclose(np.sort(drawn), np.sort(members))


@pytest.mark.parametrize(
    ("convert", "last", "labels", "values"),
    [
        (quantiles_from_members, "member", np.arange(8), raw()),
        (quantiles_from_exceedance, "threshold", THRESHOLDS, chances(raw())),
    ],
)
def test_every_container_gives_the_same_quantiles_with_its_labels(convert, last, labels, values):
    values = values.astype(np.float32)
    expected = convert(values, *[labels] * (last == "threshold"))
    assert expected.dtype == np.float32
    data = labelled(values, last, labels)
    wanted = labelled(expected, "quantile", LEVELS)

    backwards = data.transpose(last, ...)[::-1]
    xr.testing.assert_equal(convert(backwards), wanted)
    frame = convert(data.to_series().unstack(["station", last]))
    assert frame.columns.names == ["station", "quantile"]
    assert_array_equal(frame["007"], expected[:, 1])
    assert_array_equal(convert(data[:, 0].to_pandas())[LEVELS[90]], expected[:, 0, 90])
    assert convert(data[2, 0].to_pandas())[LEVELS[90]] == expected[2, 0, 90]

    pytest.importorskip("dask")
    lazy = convert(backwards.chunk(2))
    assert lazy.chunks
    xr.testing.assert_equal(lazy.compute(), wanted)


def test_exponential_rain_is_recovered_up_to_the_bound():
    probabilities = 0.4 * np.exp(-THRESHOLDS / 2)
    true = np.maximum(2 * np.log(0.4 / (1 - LEVELS)), 0)
    assert true.max() > 10
    assert_allclose(quantiles_from_exceedance(probabilities, THRESHOLDS), np.minimum(true, 10))
    assert_allclose(quantiles_from_exceedance(probabilities, THRESHOLDS, upper_bound=99), true)


@pytest.mark.parametrize(
    ("probabilities", "thresholds", "levels", "expected"),
    [
        ([0.3, 0.1], [0.1, 1], [0.6, 0.7, 0.9], [0, 0, 1]),  # below a trace is dry
        ([0.4, 0.2], [1, 2], [0.39, 0.6], [0, 1]),  # the line reaches 0.6 at 0 mm
        ([0.5, 0], [0, 4], [0.75, 1], [2, 4]),
        ([0, 0], [1, 2], [0, 0.5, 1], [0, 0, 0]),
        ([1, 1], [1, 4], [1 - 1 / np.e, 1], [6, 8]),
        ([0.5], [2], [0.5, 1 - 0.5 / np.e], [0, 3]),
        ([0.5, np.nan], [0, 1], [0.1], [np.nan]),
    ],
)
def test_the_ends_by_hand(probabilities, thresholds, levels, expected):
    quantiles = quantiles_from_exceedance(probabilities, thresholds, quantile_levels=levels)
    assert_allclose(quantiles, expected)


@given(st.integers(0, 999), st.integers(0, 3))
def test_the_quantiles_give_the_probabilities_back(seed, first):
    probabilities, levels = chances(raw(seed))[..., first:], (np.arange(400) + 0.5) / 400
    quantiles = quantiles_from_exceedance(probabilities, THRESHOLDS[first:], quantile_levels=levels)
    assert (np.diff(quantiles) >= 0).all()
    assert_allclose(chances(quantiles)[..., first:], probabilities, atol=1 / 400)


def test_rising_probabilities_are_repaired_with_one_warning():
    with pytest.warns(UserWarning, match="in 1 of 2 cell") as caught:
        quantiles = quantiles_from_exceedance([[0.6, 0.2, 0.4], [0.6, 0.3, 0.3]], [0, 1, 2])
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(quantiles[0], quantiles[1])


def test_percentages_are_known_by_their_unit_even_when_small():
    data = labelled(chances(raw()) / 200, "threshold", THRESHOLDS)
    percent = quantiles_from_exceedance((100 * data).assign_attrs(units="%"))
    xr.testing.assert_allclose(percent, quantiles_from_exceedance(data))
    assert percent.attrs == {"units": "mm"}


def test_given_thresholds_follow_the_labels():
    data = labelled(chances(raw()), "threshold", THRESHOLDS)
    backwards = quantiles_from_exceedance(data[..., ::-1], THRESHOLDS)
    xr.testing.assert_equal(backwards, quantiles_from_exceedance(data))
    with pytest.raises(ValueError, match="labelled with the thresholds"):
        quantiles_from_exceedance(data, THRESHOLDS + 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([60, 20], [0, 1]), "Divide percentages by 100"),
        (([0.5, -999], [0, 1]), "range from -999 to 0.5"),
        (([0.5, 0.2],), "thresholds is needed"),
        ((pd.DataFrame([[0.5, 0.2]]),), "thresholds is needed"),
        (([0.5, 0.2], [1, 1]), "distinct amounts"),
        (([0.5, 0.2], [-1, 1]), "at least 0"),
        (([0.5, 0.2], [0, 1, 2]), "2 probabilities for each cell, but 3 thresholds"),
        (([0.5, np.inf], [0, 1]), "infinite"),
        ((xr.DataArray([0.5, 0.2]), [0, 1]), "expected one named 'threshold'"),
        ((0.5, [1]), "single number"),
    ],
)
def test_bad_probabilities_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        quantiles_from_exceedance(*arguments)


def test_a_bound_below_a_threshold_is_refused():
    with pytest.raises(ValueError, match="at least the highest threshold, 2"):
        quantiles_from_exceedance([0.5, 0.2], [0, 2], upper_bound=1)
