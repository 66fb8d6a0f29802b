"""The six promises in docs/reference/estimators.md, for every way to make members."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import Pipeline

from tests.synthetic import LEVELS, MODELS, as_frame, as_xarray, fitted, rain

pytestmark = pytest.mark.parametrize("name", MODELS)


def configured(name, **parameters):
    return with_parameters(MODELS[name](), **parameters)


def with_parameters(model, **parameters):
    """The model with each parameter set in whichever steps have it."""
    return model.set_params(
        **{
            key: parameters[short]
            for key in model.get_params()
            if (short := key.rpartition("__")[2]) in parameters
        }
    )


def assert_in_strata(ascending, quantiles):
    """Stratum k holds the quantiles 5k to 5k + 4, and ends before the next."""
    assert not (ascending[..., 1:] < quantiles[..., 4:-1:5]).any()
    assert not (ascending[..., :-1] > quantiles[..., 5::5]).any()


def pattern(members):
    return np.argsort(np.asarray(members), axis=-1, kind="stable")


@given(seed=st.integers(0, 10**6))
def test_every_cell_keeps_one_value_of_each_stratum(name, seed):
    quantiles, _ = rain(3, seed=seed)
    ascending = np.sort(fitted(name).predict(quantiles))
    assert_in_strata(ascending, quantiles)


def test_the_midpoints_do_not_depend_on_what_was_learnt(name):
    quantiles, _ = rain(5, seed=1)
    one, other = (
        configured(name, sampling="midpoint").fit(*rain(100, seed=9, length=length))
        for length in (0.5, 4)
    )
    assert_array_equal(np.sort(one.predict(quantiles)), np.sort(other.predict(quantiles)))


@pytest.mark.parametrize("label", [np.asarray, as_xarray])
@given(rows=st.lists(st.integers(0, 7), min_size=1, max_size=5))
def test_a_case_does_not_depend_on_its_batch(name, label, rows):
    quantiles, model = label(rain(8, seed=1)[0]), fitted(name)
    assert_array_equal(model.predict(quantiles[rows]), model.predict(quantiles)[rows])


def test_rows_of_a_table_do_not_depend_on_their_batch(name):
    model = fitted(name, (4,))
    table = as_frame(rain(6, (4,), seed=1)[0])
    for frame in (table, table.reset_index(drop=True)):
        assert model.predict(frame.iloc[[4, 1]]).equals(model.predict(frame).iloc[[4, 1]])


def test_cases_that_share_a_time_differ_and_do_not_depend_on_their_batch(name):
    quantiles = as_xarray(rain(4, seed=1)[0] + 5 + LEVELS).rename(time="case").drop_vars("case")
    quantiles = quantiles.assign_coords(time=("case", np.full(4, np.datetime64("2024-06-01T00"))))
    members = fitted(name).predict(quantiles)
    assert_array_equal(fitted(name).predict(quantiles[2:3]), members[2:3])
    assert name == "sorted" or not np.array_equal(pattern(members[0]), pattern(members[1]))


def test_equal_forecasts_for_different_times_get_different_members(name):
    members = fitted(name).predict(as_xarray(rain(1, seed=1)[0].repeat(2, axis=0)))
    assert not np.array_equal(members[0], members[1])


def test_threads_change_nothing(name):
    threaded = configured(name, n_jobs=2).fit(*rain(200))
    quantiles, _ = rain(12, seed=1)
    assert_array_equal(threaded.predict(quantiles), fitted(name).predict(quantiles))


def test_the_seed_changes_the_members(name):
    quantiles, _ = rain(3, seed=1)
    other = configured(name, random_state=1).fit(*rain(200))
    assert not np.array_equal(other.predict(quantiles), fitted(name).predict(quantiles))


@pytest.mark.parametrize("random_state", [0, None])
def test_global_random_state_is_left_alone(name, random_state):
    before = np.random.get_state()  # noqa: NPY002
    configured(name, random_state=random_state).fit(*rain(60)).predict(rain(2)[0])
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_a_unit_conversion_reshuffles_nothing(name):
    quantiles = rain(20, seed=1)[0].round(2)  # many values lie exactly between two steps
    through_metres = (quantiles / 1000).astype(np.float32).astype(float) * 1000
    expected = fitted(name).predict(quantiles)
    assert_allclose(fitted(name).predict(through_metres), expected, rtol=1e-5)


def test_cases_without_data_change_no_fit_and_are_counted(name):
    quantiles, observed = rain(200)
    extra_quantiles, extra = rain(7, seed=5)
    extra[:] = np.nan
    model = MODELS[name]().fit(
        np.vstack([extra_quantiles, quantiles]), np.vstack([extra, observed])
    )
    counters = model[:-1].named_steps.values() if isinstance(model, Pipeline) else [model]
    assert {step.n_incomplete_cases_ for step in counters} == {7}
    assert_array_equal(model.predict(quantiles[:4]), fitted(name).predict(quantiles[:4]))


@pytest.mark.parametrize("label", [np.asarray, as_xarray])
@pytest.mark.parametrize("gap", [slice(None), 40])
def test_a_missing_forecast_is_missing_in_every_member_and_nowhere_else(name, label, gap):
    quantiles, _ = rain(3, seed=1)
    expected = np.sort(fitted(name).predict(label(quantiles)))
    quantiles[0, 1, 1, gap] = quantiles[2, ..., gap] = expected[0, 1, 1] = expected[2] = np.nan
    found = np.sort(fitted(name).predict(label(quantiles)))
    assert_array_equal(np.isnan(found), np.isnan(expected))
    assert_in_strata(found, quantiles)
    # A case without labels is seeded by its values, so a gap gives it other samples of a copula.
    is_seeded_anew = label is np.asarray and name in ("default", "gaussian")
    assert_array_equal(found[is_seeded_anew:], expected[is_seeded_anew:])


def test_a_dry_forecast_gives_dry_members(name):
    assert_array_equal(fitted(name).predict(np.zeros((2, 2, 3, 100))), np.zeros((2, 2, 3, 20)))


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_history_without_variation_is_refused(name, value):
    with pytest.raises(ValueError, match="no variation"):
        MODELS[name]().fit(np.full((50, 2, 3), value))


def test_crossing_quantiles_are_sorted_with_one_warning(name):
    quantiles = rain(3, seed=1)[0]
    crossed = quantiles.copy()
    crossed[:2] = crossed[:2, ..., ::-1]
    with pytest.warns(UserWarning, match="cross in 12 of 18") as caught:
        members = fitted(name).predict(crossed)
    assert len(caught) == 1
    assert_array_equal(members, fitted(name).predict(quantiles))


@given(n_quantiles=st.integers(1, 30), scale=st.sampled_from([1e-3, 1, 1e4]))
def test_clipped_tails_keep_members_within_the_outermost_quantiles(name, n_quantiles, scale):
    quantiles = scale * np.sort(np.random.default_rng(n_quantiles).random((2, 2, 3, n_quantiles)))
    members = with_parameters(deepcopy(fitted(name)), tails="clip").predict(quantiles)
    assert ((quantiles[..., :1] <= members) & (members <= quantiles[..., -1:])).all()


@pytest.mark.parametrize(
    ("quantiles", "message"),
    [
        (np.zeros((2, 3, 2, 100)), r"shape \(2, 3, 2, 100\); expected \(n_cases, 2, 3, n_quant"),
        (np.zeros((2, 2, 3)), r"fields of shape \(2, 2, 3\); expected quantile forecasts"),
        (np.zeros(5), r"shape \(5,\); expected"),
        (np.zeros((0, 2, 3, 100)), "empty"),
        (np.full((1, 2, 3, 4), np.inf), "24 infinite"),
        (np.full((1, 2, 3, 4), "1"), "real numbers"),
        (as_xarray(rain(1)[0]).assign_coords(quantile=100 * LEVELS), r"in \[0, 1\]; got \[.*99"),
    ],
)
def test_a_wrong_forecast_is_refused_with_what_came_and_what_was_expected(name, quantiles, message):
    with pytest.raises(ValueError, match=message):
        fitted(name).predict(quantiles)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (rain(9)[1], "X has 10 cases and y has 9"),
        (rain(10, (3, 2))[1], r"shape \(2, 3\); expected \(3, 2\)"),
        (np.full((10, 2, 3), -np.inf), "y holds 60 infinite"),
        (np.full((10, 2, 3), np.nan), "has 0 .*case.* among 10|or NaN"),
    ],
)
def test_a_wrong_history_is_refused(name, observed, message):
    with pytest.raises(ValueError, match=message):
        MODELS[name]().fit(rain(10)[0], observed)


def test_forecasts_taken_for_a_history_are_refused(name):
    quantiles = np.random.default_rng(0).random((3, 9, 9, 100))
    any_size = name in ("schaake", "coupling", "sorted", "random")
    message = "fields of shape" if any_size else r"8,100 locations.*1,024.* as y.*FieldShuffle"
    with pytest.raises(ValueError, match=message):
        MODELS[name]().fit(quantiles).predict(quantiles)
