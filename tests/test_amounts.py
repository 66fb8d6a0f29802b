"""Pooled over many runs, members hold the forecast's water and give the right chances."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import skrain
from skrain import baselines
from skrain._models.grid.model import measure_marginals
from skrain._vine.footprints import Box
from skrain._vine.nearest_neighbour import LatentCase
from tests import skies
from tests.networks import gauges
from tests.synthetic import LEVELS, as_xarray, correlation, default

SHAPE, PERSISTENCE, WET_SHARE = (4, 4), 0.5, 0.35
WHEN_WET = stats.weibull_min(0.85, scale=5)
WATER = WET_SHARE * WHEN_WET.mean()
CHANCES = np.array([0.1, 0.02, 0.005])


def amount(levels):
    return WHEN_WET.isf(np.minimum((1 - np.asarray(levels)) / WET_SHARE, 1))


@cache
def weather(n_steps):
    """Rain from a Gaussian field that lasts from hour to hour."""
    root = np.linalg.cholesky(correlation(SHAPE, 5.0))
    scores = np.random.default_rng(n_steps).normal(size=(n_steps, len(root))) @ root.T
    for step in range(1, n_steps):
        scores[step] = PERSISTENCE * scores[step - 1] + (1 - PERSISTENCE**2) ** 0.5 * scores[step]
    return amount(special.ndtr(scores)).reshape(-1, *SHAPE)


def history(kind):
    grid = as_xarray(weather(4000))
    if kind != "network":
        return grid
    return grid.stack(station=["y", "x"], create_index=False).assign_coords(station=range(16))


@cache
def fitted(kind):
    """Tests set every parameter that they rely on."""
    if kind == "field":
        model = skrain.FieldShuffle(tune=False, random_state=0)
    elif kind in ("area", "network"):
        model = default(vine__tune=False, **gauges.NETWORK if kind == "network" else {})
    else:
        model = getattr(baselines, kind)(random_state=0)
    return model.fit(history(kind))


def runs(kind, n_runs, n_steps=1, quantiles=None, levels=LEVELS):
    """Forecasts that are the rain's own distribution."""
    quantiles = xr.DataArray(
        amount(levels) if quantiles is None else quantiles, {"quantile": levels}
    )
    places = xr.zeros_like(history(kind).isel(time=0, drop=True))
    times = {
        "forecast_reference_time": pd.date_range("2031", periods=n_runs),
        "lead_time": pd.to_timedelta(range(1, n_steps + 1), "h"),
    }
    return (places + quantiles).astype("f4").expand_dims(times)


def predict(kind, forecast, n_members=20, sampling="copula", tails="extend"):
    model, wanted = fitted(kind), {"n_members": n_members, "sampling": sampling, "tails": tails}
    own = {
        key: wanted[short] for key in model.get_params() if (short := key.split("__")[-1]) in wanted
    }
    return model.set_params(**own).predict(forecast)


def chances_over_truth(members):
    """For the totals over all places and steps."""
    totals = members.to_numpy().reshape(len(members), -1, members.sizes["member"]).sum(axis=1)
    truth = np.convolve(
        weather(200_000).sum(axis=(1, 2)), np.ones(members.sizes["lead_time"]), "valid"
    )
    return (totals.ravel() > np.quantile(truth, 1 - CHANCES)[:, None]).mean(axis=1) / CHANCES


@pytest.mark.parametrize(
    ("kind", "n_steps", "n_members"),
    [
        *(("area", 1, n) for n in (3, 20, 400)),
        *(("network", 2, n) for n in (5, 20, 400)),
        *(("field", 2, n) for n in (40, 400)),
        ("GaussianCopula", 1, 20),
    ],
)
def test_the_water_and_the_chances_of_large_totals_are_the_rains_own(kind, n_steps, n_members):
    members = predict(kind, runs(kind, 24_000 // n_members, n_steps), n_members)
    assert float(members.mean()) == pytest.approx(WATER, rel=0.025)
    assert float((members > amount(0.995)).mean()) == pytest.approx(0.005, rel=0.15)
    assert_array_equal(np.abs(chances_over_truth(members) - 1) < [0.1, 0.2, 0.3], True)


def test_midpoints_lose_water_and_random_levels_lose_large_totals():
    forecast = runs("area", 1200)
    assert float(predict("area", forecast, sampling="midpoint").mean()) < 0.95 * WATER
    stratified = predict("area", forecast, sampling="stratified")
    assert float(stratified.mean()) == pytest.approx(WATER, rel=0.015)
    assert chances_over_truth(stratified)[-1] < 0.6


@pytest.mark.parametrize("tails", ["extend", "clip"])
@pytest.mark.parametrize("kind", ["SchaakeShuffle", "SortedMembers", "RandomMembers"])
def test_the_baselines_keep_the_water_whatever_the_tails(kind, tails):
    members = predict(kind, runs(kind, 500), tails=tails)
    assert float(members.mean()) == pytest.approx(WATER, rel=0.015)


def test_the_hill_climb_keeps_the_water():
    model = default(vine__tune=False, vine__truncation_level=1, shuffle__method="hill_climb")
    members = model.set_params(shuffle__n_members=5).fit(history("area")).predict(runs("area", 600))
    assert float(members.mean()) == pytest.approx(WATER, rel=0.03)


def test_a_fields_random_levels_keep_the_water_and_do_not_depend_on_the_tiles():
    forecast = runs("field", 100, 2)
    members = predict("field", forecast, sampling="stratified")
    assert float(members.mean()) == pytest.approx(WATER, rel=0.02)
    assert len(np.unique(members.max("member"))) > 0.99 * members[..., 0].size
    tiled = predict("field", forecast[:2].chunk(y=3, x=2), sampling="stratified")
    assert_array_equal(tiled, members[:2])


@pytest.mark.parametrize("kind", ["area", "network", "field", "SchaakeShuffle"])
def test_each_place_has_one_value_from_each_stratum(kind):
    ascending = np.sort(predict(kind, runs(kind, 30, quantiles=LEVELS), 10, tails="clip"))
    assert np.abs(10 * ascending - np.arange(10) - 0.5).max() < 0.52


def test_a_high_last_quantile_gives_a_dry_day_no_cloudburst():
    quantiles = np.r_[np.zeros(98), 2.0, 120.0]
    # On the curve, half the gap is passed with this chance. A straight line would give 0.5 %.
    expected = (1 - LEVELS[-2]) / ((1 + ((1 - LEVELS[-2]) / 1e-4) ** 0.1) / 2) ** 10
    for tails in "extend", "clip":
        members = predict("area", runs("area", 300, quantiles=quantiles), 200, tails=tails)
        assert float((members > 61).mean()) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("kind", ["area", "network", "field", "SchaakeShuffle"])
def test_negative_rain_is_raised_to_zero_with_one_warning(kind):
    with pytest.warns(UserWarning, match="48 cell forecast.* negative quantiles") as caught:
        members = predict(kind, runs(kind, 3, quantiles=amount(LEVELS) - 0.5))
    assert len(caught) == 1
    assert members.min() == 0


@pytest.mark.parametrize("options", [{}, gauges.NETWORK])
def test_temperature_stays_negative_beside_rain_that_does_not(options):
    both = xr.concat([gauges.record(200, 3), gauges.latent(200, 3)], "variable").drop_attrs()
    both = both.assign_coords(variable=["rain", "temperature"])
    model = default(vine__tune=False, **options).fit(both)
    with pytest.warns(UserWarning, match="negative quantiles"):
        members = model.predict((gauges.forecast(both) - gauges.CENTRE).isel(variable=[1, 0]))
    assert members.sel(variable="rain").min() == 0
    assert (members.sel(variable="temperature").min("member") < -1).all()


def test_areas_that_follow_the_weather_keep_the_water():
    X, y = skies.days(300, side=5, forecast_tells=True)
    model = default(vine__predictors=["kind"]).fit(X, y)
    assert model["vine"].follows_
    forecast = X.interp(quantile=LEVELS).copy(data=np.broadcast_to(amount(LEVELS), (*y.shape, 100)))
    pooled = [model.set_params(shuffle__n_members=n).predict(forecast).mean() for n in (20, 100)]
    assert_allclose(pooled, WATER, rtol=0.03)


def test_a_fields_variance_is_known_where_the_weather_changes_it():
    model = fitted("field")
    vine, links, box = model._model.vine, model._model.grid_links, Box(0, 0, 48, 48)
    parameters = np.zeros((12, 12, 4)) + links.constant
    parameters[..., 1] += np.where(np.arange(12) < 4, 3, -3)  # the share of the wide structures
    adapted = vine.adapt(links.covariance, links.constant, parameters)
    usual = vine.adapt(links.covariance, links.constant, links.constant[None, None])
    marginal = type(measure_marginals(vine, links)[False]).measure(vine, usual)
    drawn, expected = np.zeros((2, *box.shape))
    for seed in range(10):
        case = LatentCase(vine.noise(seed, None, box.shape, 0), 0, (0, 0), adapted)
        drawn += (vine.draw(case, box, 400, None) ** 2).mean(axis=(0, 3)) / 10
        expected += marginal.in_box(vine, case, box) / 10
    assert np.abs(drawn.mean(axis=0) - 1).max() > 0.1
    assert np.abs((drawn / expected).mean(axis=0) - 1).mean() < 0.04
