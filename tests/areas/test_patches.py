import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal

from skrain.areas import extract_patches
from tests.synthetic import as_xarray, rain

X, Y = map(as_xarray, rain(3, (8, 11)))


@given(seed=st.integers(0, 999), height=st.integers(1, 5), width=st.integers(1, 5))
def test_areas_avoid_gaps_and_each_other_and_no_further_one_fits(seed, height, width):
    fields = np.arange(2 * 14 * 17.0).reshape(2, 14, 17)
    fields[np.random.default_rng(seed).random(fields.shape) < 0.02] = np.nan
    cells = extract_patches(fields, size=(height, width), random_state=seed).values.ravel()
    assert not np.isnan(cells).any()
    assert len(set(cells)) == len(cells)
    free = ~np.isin(fields, cells) & ~np.isnan(fields)
    assert not sliding_window_view(free, (height, width), axis=(1, 2)).all(axis=(3, 4)).any()


def test_forecasts_and_observations_are_cut_at_the_places_that_the_labels_name():
    cut = extract_patches(X, Y.isel(y=slice(None, None, -1)).T, size=3, random_state=0)
    assert cut[0].dims == ("case", "y", "x", "quantile")
    assert cut[1].attrs == {"units": "mm"}
    for patches, whole in zip(cut, (X, Y), strict=True):
        for patch in patches:
            place = {dim: patch[f"{dim}_origin"].item() + patch[dim].values for dim in "yx"}
            expected = whole.sel(time=patch.time.values).sel(place, method="nearest")
            assert_array_equal(patch.transpose(*expected.dims), expected)


def test_a_times_areas_depend_on_the_seed_but_not_on_other_times():
    whole, last = (extract_patches(y, size=3, random_state=0) for y in (Y, Y[2:]))
    assert_array_equal(whole[whole.time == Y.time[2]], last)
    assert not np.array_equal(extract_patches(Y[2:], size=3, random_state=1), last)


def test_every_place_is_equally_likely_to_come_first():
    origins = extract_patches(np.zeros((900, 3, 5)), size=3, random_state=0).x_origin
    assert (np.abs(np.bincount(origins) - 300) < 50).all()


def test_lead_times_stay_together():
    patches = extract_patches(X.expand_dims(lead_time=[1, 2], axis=1), size=3)
    assert patches.dims == ("case", "lead_time", "y", "x", "quantile")
    xr.testing.assert_equal(*(patches.isel(lead_time=i, drop=True) for i in range(2)))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([Y], "No area of 9 × 9 cells without NaN fits into fields of 8 × 11"),
        ([Y.values[0]], r"shape \(8, 11\); expected \(n_times, ny, nx\)"),
        ([Y[0]], "expected 'time' and two for the grid"),
        ([X, Y[1:]], "Array 2 lacks time=2024-06-01 00:00"),
        ([X.values, Y.values[:, 1:]], "expected 8 along 'y'"),
    ],
)
def test_what_cannot_be_cut_is_explained(arrays, message):
    with pytest.raises(ValueError, match=message):
        extract_patches(*arrays)


def test_a_time_zone_changes_nothing():
    local = Y.assign_coords(time=Y.indexes["time"].tz_localize("UTC").tz_convert("Europe/Berlin"))
    assert_array_equal(
        extract_patches(local, Y, size=3, random_state=0)[1],
        extract_patches(Y, size=3, random_state=0),
    )
