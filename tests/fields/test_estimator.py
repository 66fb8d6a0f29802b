"""The promises and scikit-learn's conventions, for whole fields."""

import pickle
from copy import copy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skrain import FieldShuffle, metrics
from skrain.areas import catchment_series
from skrain.datasets import load_radar_sample, make_radar_forecast
from skrain.model_selection import RollingOriginSplit
from tests.fields.weather import model, showers, uniform
from tests.synthetic import LEVELS, as_xarray, rain

X = rain(5, (6, 7))[0]


@given(ny=st.integers(1, 9), nx=st.integers(1, 9), n_quantiles=st.integers(42, 70))
def test_every_cell_keeps_its_midpoints_on_any_grid(ny, nx, n_quantiles):
    quantiles = np.sort(np.random.default_rng(ny).gamma(1, size=(2, ny, nx, n_quantiles)))
    levels, middles = np.linspace(0.0001, 0.9999, n_quantiles), (np.arange(20) + 0.5) / 20
    expected = np.apply_along_axis(lambda cell: np.interp(middles, levels, cell), -1, quantiles)
    members = copy(model()).set_params(sampling="midpoint").predict(quantiles)
    assert_allclose(np.sort(members), expected)


@pytest.mark.parametrize("label", [np.asarray, as_xarray])
def test_a_case_depends_neither_on_its_batch_nor_on_threads_nor_on_a_pickle(label):
    other = pickle.loads(pickle.dumps(model())).set_params(n_jobs=2)
    assert_array_equal(other.predict(label(X)[[3, 1]]), model().predict(label(X))[[3, 1]])


def test_a_lead_time_does_not_depend_on_the_others_asked_for():
    forecast = uniform(2, (5, 6), n_leads=4)
    members = model().predict(forecast)
    for chosen in ({"lead_time": [3, 1]}, {"lead_time": 2}, {"time": 1}):
        xr.testing.assert_identical(model().predict(forecast.isel(chosen)), members.isel(chosen))


def test_a_run_may_be_labelled_by_its_start_or_by_its_valid_times():
    started = uniform(1, (5, 6), n_leads=3)[0]
    started.time.attrs.clear()
    valid = started.assign_coords(time=started.time + started.lead_time)
    both = valid.assign_coords(forecast_reference_time=started.time.values)
    expected = model().predict(started).values
    for forecast in (
        valid,
        valid.swap_dims(lead_time="time"),
        both,
        both.swap_dims(lead_time="time").drop_vars("lead_time"),
        started.assign_coords(valid_time=valid.time.variable),
        started.assign_coords(lead_time=[1, 2, 3]),
    ):
        assert_array_equal(model().predict(forecast), expected)
    assert_array_equal(model().predict(both[1]), expected[1])


def test_how_the_grid_is_stored_changes_nothing():
    def rearrange(data):
        return data.isel(y=slice(None, None, -1)).transpose("x", "time", "y", ...)

    expected = rearrange(model().predict(as_xarray(X)))
    xr.testing.assert_identical(model().predict(rearrange(as_xarray(X))), expected)


def test_a_unit_conversion_reshuffles_nothing_and_single_precision_is_kept():
    members = model().predict((X.round(2) / 1000).astype("f4") * 1000)
    assert members.dtype == "f4"
    assert_allclose(members, model().predict(X.round(2)), atol=1e-4)


def test_missing_and_dry_cells():
    quantiles = X.copy()
    quantiles[0, 2, 3, 7], quantiles[1], quantiles[2] = np.nan, np.nan, 0
    expected = model().predict(as_xarray(X)).values
    expected[0, 2, 3], expected[1], expected[2] = np.nan, np.nan, 0
    assert_array_equal(model().predict(as_xarray(quantiles)), expected)


def test_crossing_quantiles_are_sorted_with_one_warning():
    with pytest.warns(UserWarning, match="cross") as caught:
        members = model().predict(X[..., ::-1])
    assert len(caught) == 1
    assert_array_equal(members, model().predict(X))


def test_a_clone_learns_the_same_with_any_threads_and_leaves_its_input_and_global_state():
    history, state = as_xarray(showers(500, (24, 30))), np.random.get_state()  # noqa: NPY002
    twin = clone(model()).set_params(n_jobs=2).fit(history)
    assert_array_equal(twin.predict(X), model().predict(X))
    assert_array_equal(history, showers(500, (24, 30)))
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (X[0], r"shape \(6, 7, 100\); expected \(n_cases, ny, nx, n_quantiles\)"),
        (X + np.inf, "infinite"),
        (as_xarray(X)[:, ::2], "spacing of 4.4 along 'y'; expected 2.2"),
        (as_xarray(X).rename(x="lon"), "grid dims"),
        (as_xarray(X)[:, 0], "two dims of a grid"),
        (as_xarray(X).assign_coords(quantile=100 * LEVELS), r"in \[0, 1\]"),
        (
            uniform(1, (2, 2), 2).assign_coords(lead_time=pd.to_timedelta([15, 30], "m")),
            "whole steps",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The forecast has an accumulation period")
def test_a_wrong_forecast_is_refused(forecast, message):
    with pytest.raises(ValueError, match=message):
        model().predict(forecast)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ([np.zeros((9, 5, 5))], "no variation"),
        ([np.full((9, 5, 5), np.nan)], "no variation"),
        ([X], "needs the observations as y"),
        ([X, X[:4, ..., 80]], "X has 5 cases and y has 4"),
        ([X[:, :1, :1, 80]], "one cell"),
    ],
)
def test_a_wrong_history_is_refused(history, message):
    with pytest.raises(ValueError, match=message):
        FieldShuffle().fit(*history)


def test_a_grid_search_after_a_calibration_step():
    raw, y = rain(90, (5, 5))
    search = GridSearchCV(
        make_pipeline(FunctionTransformer(np.sqrt), FieldShuffle(tune=False, random_state=0)),
        {"fieldshuffle__n_members": [1, 10]},
        scoring=metrics.make_crps_scorer(),
        cv=RollingOriginSplit(2),
        error_score="raise",
    ).fit(as_xarray(raw**2), as_xarray(y))
    assert search.best_params_ == {"fieldshuffle__n_members": 10}


def test_one_run_of_the_radar_forecast_is_its_diagonal_of_valid_times():
    radar = load_radar_sample()[84:100, 30:50, 30:50]
    run = make_radar_forecast(radar, issued=radar.time.values[8])
    assert_array_equal(run.time, radar.time[9:15])
    assert_array_equal(run, make_radar_forecast(radar).values[range(9, 15), range(6)])
    with pytest.raises(ValueError, match="issued must be one of the radar's hours"):
        make_radar_forecast(radar, issued="2030-01-01")


def test_forecasts_by_valid_time_are_linked_by_run_and_not_summed_across_runs():
    radar = load_radar_sample()[84:94, 30:36, 30:36].drop_vars(["y", "x"])
    members = model().predict(make_radar_forecast(radar, lead_times=[1, 2]))
    run = model().predict(
        make_radar_forecast(radar, lead_times=[1, 2], issued=radar.time.values[6])
    )
    assert_array_equal(run, members.values[[7, 8], [0, 1]])
    assert catchment_series(run, np.ones((6, 6)), window="2h").sizes["lead_time"] == 1
    totals = (catchment_series(each, np.ones((6, 6)), window="2h") for each in (members, run))
    assert_array_equal(next(totals).sel(time=run.time[1].values), next(totals))


def test_ten_minute_steps_survive_a_stray_stamp_and_lead_times_in_hours():
    times = pd.date_range("2024-06-01", periods=40, freq="10min").to_numpy(copy=True)
    times[7] += np.timedelta64(1, "s")
    history = as_xarray(showers(40, (9, 9))).assign_coords(time=times)
    fitted = FieldShuffle(tune=False, random_state=0).fit(history)
    assert fitted.time_step_ == pd.Timedelta(minutes=10)
    members = fitted.predict(uniform(1, (5, 5), 6).assign_coords(lead_time=np.arange(1, 7) / 6))
    assert len(np.unique(members[0], axis=0)) == 6
