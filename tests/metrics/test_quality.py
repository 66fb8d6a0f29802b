import numpy as np
import pytest

from skrain.metrics import member_quality
from tests.synthetic import as_frame, as_xarray, fitted, rain


def minus_first_cell(fields):
    return -fields[:, 0]


def test_winsorised_ratios_by_hand():
    ratios = np.array([-50, *range(2, 20), 900]) + 51.0
    members = 2 * np.column_stack([np.ones(20), ratios])[:, None]
    assert member_quality(members, log_g=minus_first_cell) == pytest.approx([1, 51 + 10.5])
    assert member_quality(members, log_g=minus_first_cell, coverage=1)[1] == ratios.mean()


def test_certain_and_missing_cases():
    members = np.array([[0, 0], [0, 4], [np.nan, 1], [1, 3]])[:, None]
    assert member_quality(members, log_g=minus_first_cell).tolist() == [1, 2]


def test_the_hill_climb_leaves_the_worst_member_for_last_and_dry_members_alike():
    pipeline = fitted("paper")
    members, log_g = pipeline.predict(rain(60, seed=1)[0]), pipeline[:-1].score_samples
    assert member_quality(members, log_g=log_g).argmax() == 19
    assert member_quality(0 * members, log_g=log_g).tolist() == [1] * 20


@pytest.mark.parametrize(("label", "shape"), [(as_xarray, (2, 3)), (as_frame, (4,))])
def test_labelled_members_are_matched_to_the_model_by_name(label, shape):
    pipeline = fitted("paper", shape, label)
    members, log_g = pipeline.predict(label(rain(20, shape)[0])), pipeline[:-1].score_samples
    expected = member_quality(members.to_numpy().reshape(20, *shape, 20), log_g=log_g)
    turned = members.T if label is as_xarray else members[["S02", "S00", "S03", "S01"]]
    assert member_quality(turned, log_g=log_g) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_g": lambda fields: fields[:, 0]}, "ratio of log densities"),
        ({"log_g": lambda fields: -1}, "expected 3, one a case"),
        ({"log_g": lambda fields: np.nan * fields}, "Nothing to score"),
        ({"log_g": [1, 2]}, "must be a function"),
        ({"log_g": minus_first_cell, "coverage": 90}, "at most 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        member_quality(np.ones((3, 1, 2)), **options)
