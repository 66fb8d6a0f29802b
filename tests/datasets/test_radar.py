from functools import cache
from importlib import resources

import numpy as np
import pandas as pd
import properscoring
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skrain.datasets import load_radar_areas, load_radar_sample, make_radar_forecast
from tests.synthetic import as_xarray

HOUR = pd.Timedelta(hours=1)


@cache
def wet_day():
    return load_radar_sample()[84:108, 20:60, 30:80]


def test_the_sample_is_small_hourly_and_credited():
    radar = load_radar_sample()
    assert len((resources.files("skrain.datasets") / "radar_sample.nc").read_bytes()) < 2e6
    assert radar.indexes["time"].equals(pd.date_range("2018-05-10 01:00", "2018-05-21", freq="h"))
    assert set(np.diff(radar.x)) == set(np.diff(radar.y)) == {2}
    assert radar.attrs["credit"] == "Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung"
    assert_allclose(radar, radar.round(1))
    assert radar.min() == 0


@pytest.mark.parametrize("lead", [1, 4])
def test_a_forecast_uses_earlier_hours_only(lead):
    radar = wet_day()
    valid = radar.indexes["time"][18]
    with_future = make_radar_forecast(radar, lead_times=lead).sel(time=[valid])
    known = radar.sel(time=slice(None, valid - lead * HOUR))
    assert with_future.notnull().all()
    xr.testing.assert_equal(make_radar_forecast(known, lead_times=lead, times=[valid]), with_future)


def test_the_forecast_is_calibrated_and_loses_skill_with_lead_time():
    radar = load_radar_sample()
    thin = {"time": slice(96, None, 2), "y": slice(15, -15, 4), "x": slice(15, -15, 4)}
    forecast, observed = make_radar_forecast(radar, lead_times=[1, 6]).isel(thin), radar.isel(thin)
    soon, later = (forecast.isel(lead_time=i).values for i in range(2))
    assert (np.diff(soon) >= 0)[~np.isnan(soon[..., 0])].all()
    assert (soon > 0).mean() == pytest.approx((observed > 0).mean().item(), abs=0.02)
    assert (observed > soon[..., 94]).mean() <= 0.05
    climatology = np.broadcast_to(observed.quantile(forecast["quantile"].values), soon.shape)
    crps = [
        np.nanmean(properscoring.crps_ensemble(observed.values, q))
        for q in (soon, later, climatology)
    ]
    assert crps[0] < 0.75 * min(crps[1:])


def test_a_shower_is_moved_on():
    y, x = np.ogrid[:30, :90]
    radar = as_xarray(np.array([5.0 * (np.hypot(y - 15, x - 5 * t) < 5) for t in range(1, 13)]))
    valid = radar.indexes["time"][-1] + 2 * HOUR
    mean = make_radar_forecast(radar, lead_times=2, times=[valid])[0].values.mean(axis=(0, 2))
    assert np.average(np.arange(90), weights=mean**2) == pytest.approx(70, abs=2)


def test_missing_hours_and_cells_give_missing_forecasts_and_order_does_not_matter():
    radar = wet_day().drop_isel(time=10).copy()
    radar[15, 3, 4] = np.nan
    forecast = make_radar_forecast(radar, lead_times=1, quantile_levels=[0.5, 0.9])
    n_missing = forecast[..., 0].isnull().sum(["y", "x"]).values
    assert {row: n for row, n in enumerate(n_missing) if n} == {0: 2000, 1: 2000, 10: 2000, 16: 1}
    jumbled = make_radar_forecast(
        radar[::-1].transpose("y", "time", "x"), quantile_levels=[0.5, 0.9]
    )
    assert_array_equal(jumbled[::-1, 0], forecast)


def test_dry_radar_gives_a_dry_forecast():
    assert_array_equal(make_radar_forecast(0 * wet_day()[:4], lead_times=1)[2:], 0)


def test_lazy_selections_equal_those_of_the_loaded_array():
    lazy = make_radar_forecast(wet_day()[:8], lead_times=[1, 2])
    loaded = lazy.compute()
    points = xr.DataArray([5, 2, 2], dims="point")
    for key in ({"time": -1, "x": [3, 1]}, {"quantile": 90, "y": 0}, {"y": points, "x": points}):
        xr.testing.assert_identical(lazy.isel(key), loaded.isel(key))
    xr.testing.assert_identical(lazy.T, loaded.T)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda radar: radar.values, "must be a DataArray"),
        (lambda radar: radar[::3], "must be hourly"),
        (lambda radar: radar[[0, 1, 1]], "each time once"),
        (lambda radar: radar - 3, "down to -3"),
    ],
)
def test_other_input_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        make_radar_forecast(spoil(wet_day()))


def test_the_samples_areas_pair_rainy_forecasts_with_what_fell():
    X, y = load_radar_areas(size=15)
    assert X.shape == (*y.shape, 100)
    assert ((X > 0).mean(["y", "x", "quantile"]) > 0.2).all()
    first = {dim: y[f"{dim}_origin"][-1].item() + y[dim].values for dim in "yx"}
    assert_array_equal(y[-1], load_radar_sample().sel(time=y.time.values[-1], **first))
