import datetime

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import TimeSeriesSplit, cross_validate

from skrain.model_selection import RollingOriginSplit
from tests.synthetic import as_frame, as_xarray, hours, rain


def splits(times, **parameters):
    folds = RollingOriginSplit(**parameters).split(np.zeros(len(times)), groups=times)
    return [(train.tolist(), test.tolist()) for train, test in folds]


@given(
    times=st.lists(st.integers(0, 60), min_size=20).filter(lambda times: len(set(times)) > 12),
    gap=st.integers(0, 2),
)
def test_every_test_time_is_later_than_every_fitted_one_and_tested_once(times, gap):
    times = np.array(times)
    folds = splits(times, n_splits=3, gap=gap)
    for train, test in folds:
        between = (times > times[train].max()) & (times < times[test].min())
        assert times[train].max() < times[test].min()
        assert len(set(times[between])) == gap
    tested = [row for _, test in folds for row in test]
    assert sorted(tested) == np.flatnonzero(times >= times[tested].min()).tolist()


@pytest.mark.parametrize(
    "two", [2, np.int64(2), "2h", datetime.timedelta(hours=2), np.timedelta64(2, "h")]
)
def test_on_regular_hours_it_is_time_series_split(two):
    expected = TimeSeriesSplit(3, gap=2, max_train_size=6).split(range(23))
    assert splits(hours(23), n_splits=3, gap=two, max_train_size=6 if two == 2 else "6h") == [
        (train.tolist(), test.tolist()) for train, test in expected
    ]


def test_a_break_in_the_record_counts_towards_a_duration_but_not_towards_steps():
    times = hours(100)[[0, 1, 2, 97, 98, 99]]
    assert splits(times, n_splits=1, gap="2h") == [([0, 1, 2], [3, 4, 5])]
    assert splits(times, n_splits=1, gap=2) == [([0], [3, 4, 5])]


def test_times_may_be_text_or_have_zones():
    expected = splits(hours(8), n_splits=2, gap="1h")
    assert splits(hours(8).astype(str), n_splits=2, gap="1h") == expected
    assert splits(pd.Series(hours(8).tz_localize("Asia/Tokyo")), n_splits=2, gap="1h") == expected


def test_times_default_to_the_labels():
    for X in (as_xarray(rain(4)[0])[::-1], as_frame(rain(4, (2,))[0])[::-1]):
        [(train, test)] = RollingOriginSplit(1).split(X)
        assert (train.tolist(), test.tolist()) == ([2, 3], [0, 1])


def test_groups_are_routed_as_metadata():
    with sklearn.config_context(enable_metadata_routing=True):
        result = cross_validate(
            DummyRegressor(),
            np.zeros((6, 1)),
            np.arange(6),
            cv=RollingOriginSplit(1),
            params={"groups": -np.arange(6)},
            return_indices=True,
        )
    assert result["indices"]["test"][0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("times", "parameters", "message"),
    [
        ([1, 1, 2], {"n_splits": 2}, "at least 3 distinct times; got 2"),
        (range(12), {"gap": 2}, "leaves nothing to fit on"),
        (range(12), {"gap": "1h"}, "plain numbers"),
        (hours(12), {"gap": -1}, "gap must be"),
        (hours(12), {"gap": "-1h"}, "gap must be"),
        (hours(12), {"gap": "3"}, "gap must be"),
        (hours(12), {"max_train_size": "0h"}, "max_train_size must be"),
        (hours(12).insert(0, pd.NaT), {}, "lacks the time of 1 case"),
        (["01/02/2024"] * 6, {}, "ISO 8601"),
    ],
)
def test_what_cannot_be_split_is_explained(times, parameters, message):
    with pytest.raises(ValueError, match=message):
        splits(times, **parameters)


def test_plain_arrays_need_groups():
    with pytest.raises(ValueError, match="Pass each case's time as groups"):
        next(RollingOriginSplit().split(np.zeros((9, 2))))
