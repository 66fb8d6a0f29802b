import cloudmetrics
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from skimage import measure

from skrain.metrics import object_statistics
from tests.synthetic import as_xarray, rain

FIELDS = rain(60, (9, 9), length=1.5)[1]
PATCHY = [field for field in FIELDS if measure.label(field > 0, connectivity=1).max() > 1]


def of(field, **options):
    return [each.item() for each in object_statistics(np.array(field)[None], **options)]


def test_three_objects_by_hand():
    field = np.zeros((5, 4))
    field[0, 0], field[0, 3], field[3:, 0] = 2, 2, [1, 3]
    # Centres of mass (0, 0), (0, 3) and (3.75, 0) weigh 2, 2 and 4; theirs is (1.875, 0.75).
    distance = (
        2 * np.hypot(1.875, 0.75) + 2 * np.hypot(1.875, 2.25) + 4 * np.hypot(1.875, 0.75)
    ) / 8
    between = np.array([3, 3.5, np.hypot(3, 3.5)])
    volume = (2 + 2 + 4 * 4 / 3) / 8
    assert of(field) == pytest.approx(
        [4, 3, volume, distance, between.prod() ** (1 / 3), between.mean()]
    )


def test_no_object_one_object_and_no_data():
    assert of(np.full((3, 3), 0.09)) == [0] * 6
    assert of([[0.3, 0.6, 0.05], [0.0, 0.3, 0.0]]) == [3, 1, pytest.approx(2), 0, 0, 0]
    assert np.isnan(of(np.full((3, 3), np.nan))).all()


def test_neither_a_corner_nor_a_gap_joins_objects():
    assert of(np.eye(3))[1] == 3
    assert of([[1, np.nan, 1]])[1] == 2


def test_a_ring_and_its_core_are_no_distance_apart():
    field = np.full((5, 5), 0.7)
    field[1:4, 1:4], field[2, 2] = 0, 0.3
    assert of(field, spacing=2.2)[3:] == [0, 0, 0]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("amount", [0.1, 0.7])  # float32 rounds one up and the other down
def test_rain_at_the_threshold_is_wet_in_any_precision(amount, dtype):
    field = np.array([[amount, 0, amount - 0.001]], np.float32).astype(dtype)
    assert of(field, wet_threshold=amount)[0] == 1


def test_number_and_distances_agree_with_cloudmetrics():
    assert len(PATCHY) > 30
    for field in PATCHY:
        labels = cloudmetrics.objects.label(field >= 0.1)
        area, number, _, _, d0, d1 = of(field, spacing=2)
        assert area == 4 * np.count_nonzero(labels)
        assert number == cloudmetrics.objects.num_objects(labels)
        assert d0 == pytest.approx(cloudmetrics.objects.scai(labels, return_nn_dist=True, dx=2)[1])
        assert d1 == pytest.approx(
            2 * pdist([r.centroid for r in measure.regionprops(labels)]).mean()
        )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_volume_and_centre_distance_agree_with_pysteps(monkeypatch):
    sal = pytest.importorskip("pysteps.verification.salscores")
    # pysteps would split objects at their saddles, as its thunderstorm tracking does.
    monkeypatch.setattr(
        sal.tstorm_detect, "detection", lambda f: (None, measure.label(f > 0, connectivity=1))
    )
    for field in PATCHY:
        volume = sal._sal_scaled_volume(sal._sal_detect_objects(field, None, None, None))
        distance = sal._sal_weighted_distance(field, None, None, None)
        assert of(field)[2:4] == pytest.approx([volume, distance])


@given(st.integers(0, len(FIELDS) - 1), st.integers(0, 3), st.integers(0, 4))
def test_turning_and_moving_a_field_changes_nothing(case, turns, shift):
    moved = np.pad(np.rot90(FIELDS[case], turns), [(shift, 0), (0, shift)])
    assert of(moved) == pytest.approx(of(FIELDS[case]))


def test_members_are_measured_alone_whatever_the_batches_and_threads():
    members = np.tile(np.moveaxis(FIELDS, 0, -1), (120, 1, 1, 1))
    expected = np.transpose([of(field) for field in FIELDS])[:, None].repeat(120, axis=1)
    np.testing.assert_array_equal(object_statistics(members, n_jobs=2), expected)


def test_labels_give_the_spacing_and_come_back():
    fields = as_xarray(FIELDS.astype(np.float32))
    np.testing.assert_allclose(object_statistics(fields).d1, object_statistics(FIELDS).d1, 1e-6)
    fields["x"].attrs["units"] = fields["y"].attrs["units"] = "km"
    d1 = object_statistics(fields.T).d1
    assert (d1.dims, d1.dtype) == (("time",), np.float32)
    np.testing.assert_allclose(d1, 2.2 * object_statistics(FIELDS).d1, rtol=1e-6)

    frame = fields.to_series().unstack(["y", "x"])
    expected = pd.Series(object_statistics(FIELDS).area, frame.index, np.float32)
    pd.testing.assert_series_equal(object_statistics(frame).area, expected)


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        (FIELDS[0], {}, r"need a grid, but the locations have the shape \(9,\)"),
        (FIELDS, {"spacing": 0}, "spacing must be a number above 0"),
        (FIELDS, {"spacing": (1, 2, 3)}, "one number or two"),
        (FIELDS, {"wet_threshold": 0}, "wet_threshold must be a number above 0"),
        (as_xarray(FIELDS).isel(x=[0, 2, 1]), {}, "'x' labels are out of order"),
    ],
)
def test_bad_input_is_refused(fields, options, message):
    with pytest.raises(ValueError, match=message):
        object_statistics(fields, **options)
