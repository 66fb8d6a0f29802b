import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skrain.areas import area_mean, area_total, exceedance_probability
from tests.synthetic import as_frame, as_xarray, rain

MEMBERS = as_xarray(rain(4)[0]).rename(quantile="member")
TABLE = as_frame(rain(4, (3,))[0]).rename_axis(columns=["station", "member"])


def test_means_and_totals_of_members_and_of_fields():
    values = MEMBERS.values
    assert_allclose(area_mean(values), values.mean(axis=(1, 2)))
    assert_allclose(area_total(values), values.sum(axis=(1, 2)))
    assert_allclose(
        area_total(values[..., 90], has_members=False), values[..., 90].sum(axis=(1, 2))
    )
    assert_allclose(area_mean(values[..., 90], mask=np.ones((2, 3))), values[..., 90].mean((1, 2)))
    assert area_mean(values.astype("f4")).dtype == "f4"


def test_a_labelled_mask_weights_the_cells_that_it_names():
    weights = MEMBERS[0, ..., 0].drop_vars(["time", "member"]).copy(data=[[0, 1, 0.5], [0, 0, 2]])
    expected = MEMBERS.weighted(weights).mean(["y", "x"])
    xr.testing.assert_allclose(area_mean(MEMBERS, mask=weights.T[::-1]), expected)
    chosen = pd.Series({"S02": True, "S00": True, "S01": False})
    assert_allclose(area_total(TABLE, mask=chosen), TABLE["S00"] + TABLE["S02"])


def test_cells_without_data_are_skipped_and_an_area_without_any_is_nan():
    fields = [[1.0, np.nan, 3.0], [np.nan] * 3]
    assert_array_equal(area_mean(fields), [2, np.nan])
    assert_array_equal(area_total(fields), [4, np.nan])
    assert_array_equal(exceedance_probability(fields, threshold=2), [0.5, np.nan])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_mean_that_equals_the_threshold_does_not_pass_it(dtype):
    members = np.broadcast_to(np.array([0.0, 0.1, 0.3, 0.7], dtype), (1, 9, 9, 4))
    for threshold, share in {0: 0.75, 0.1: 0.5, 0.3: 0.25, 0.7: 0}.items():
        assert exceedance_probability(area_mean(members), threshold=threshold) == share


def test_probabilities_keep_their_labels():
    expected = (MEMBERS.mean(["y", "x"]) > 1).mean("member")
    xr.testing.assert_equal(exceedance_probability(area_mean(MEMBERS), threshold=1), expected)
    xr.testing.assert_equal(
        exceedance_probability(MEMBERS, threshold=1, mask=np.ones((2, 3))), expected
    )
    by_station = exceedance_probability(TABLE, threshold=1)
    assert by_station.columns.tolist() == ["S00", "S01", "S02"]
    assert_allclose(by_station["S01"], (TABLE["S01"] > 1).mean(axis=1))
    assert exceedance_probability(area_mean(TABLE), threshold=1).index.equals(TABLE.index)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.zeros((2, 3)), "some cell above 0"),
        (-np.ones((2, 3)), "at least 0"),
        (np.ones((3, 2)), r"shape \(3, 2\); expected \(2, 3\)"),
    ],
)
def test_a_wrong_mask_is_refused(mask, message):
    with pytest.raises(ValueError, match=message):
        area_mean(MEMBERS, mask=mask)
