"""A field follows the forecast, predictors and the place, and its patterns move."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skrain
from skrain import FieldShuffle
from skrain._gaussian.covariance import GridCovariance
from skrain._vine.footprints import Box
from skrain._vine.nearest_neighbour import LatentCase, NearestNeighbourVine, order_resolution_levels
from skrain._vine.resolution_levels import ResolutionLevel, Stencil
from tests import skies
from tests.skies import FINE, WIDE, alike, fitted, truth


@pytest.fixture(autouse=True)
def quick_fits():
    with skies.fewer_lattices():
        yield


def test_a_patchy_forecast_gets_fine_errors_and_a_smooth_one_wide_errors():
    model, X = fitted("forecast")
    members = model.predict(X[:12])
    found = [alike(members[first::2], x=2) for first in (0, 1)]
    assert_allclose(found, [truth(FINE, 2), truth(WIDE, 2)], atol=0.12)
    assert skies.has_one_value_in_each_stratum(members, X[:12])
    assert_array_equal(model.predict(X[[5, 2]]), members[[5, 2]])


def test_showers_beside_a_front_keep_their_own_texture_without_a_seam():
    model, X = fitted("forecast")
    both = np.concatenate([X[0::2][:8], X[1::2][:8]], axis=2)
    wide = np.concatenate([both[:, :, 23::-1], both, both[:, :, :23:-1]], axis=2)
    members = xr.DataArray(model.predict(wide), dims=("case", "y", "x", "member"))
    assert alike(members[:, :, :24], y=2) < 0.65 < 0.8 < alike(members[:, :, -20:], y=2)
    ranks = members.argsort().argsort()
    steps = np.abs(ranks.diff("x")).mean(["case", "y", "member"])
    assert steps.max() < 1.2 * steps[:24].mean()


def test_one_kind_of_weather_gets_one_model_that_is_not_too_smooth():
    X, y = skies.days(40, 24, forecast_tells=True, widths=(FINE, FINE))
    model = FieldShuffle(predictors="kind", random_state=0).fit(X, y)
    assert model.follows_ == []
    members = model.predict(X[:8])
    assert alike(members, x=2) == pytest.approx(truth(FINE, 2), abs=0.08)


def test_errors_lie_along_the_forecasts_bands():
    X, y = skies.days(40, 24, forecast_tells=True, widths=((FINE, WIDE), (WIDE, FINE)))
    model = FieldShuffle(random_state=0).fit(X, y)
    members = model.predict(X[:8])
    assert alike(members[::2], x=2) - alike(members[::2], y=2) > 0.22  # 0.44 in truth
    assert alike(members[1::2], y=2) - alike(members[1::2], x=2) > 0.22
    turns = np.cos(2 * np.radians(model.describe(X[:2])["direction"])).to_numpy().reshape(2, -1)
    assert_allclose(turns.mean(axis=1), [1, -1], atol=0.1)


@pytest.mark.parametrize("predictors", [None, ["height"]])
def test_hills_are_learnt_from_the_record_or_from_their_height(predictors):
    rng, hilly = np.random.default_rng(0), np.arange(40) >= 20
    known, fine, wide = (skies.patterns([w] * 40, 40, rng)[:, :16] for w in (3, FINE, WIDE))
    X, y = skies.labelled(known, np.where(hilly, fine, wide), case=np.arange(40))
    X = X.assign_coords(height=("x", 200 + 600 * hilly + rng.normal(0, 30, 40)))
    model = FieldShuffle(predictors=predictors, random_state=0).fit(X, y)
    assert (predictors or ["grid column"])[0] in model.follows_
    hills, plain = X[:8, :, 28:], X[:8, :, :12]  # placed by their labels
    found = [alike(model.predict(part), y=2) for part in (hills, plain)]
    assert_allclose(found, [truth(FINE, 2), truth(WIDE, 2)], atol=0.13)
    flipped = hills.isel(x=slice(None, None, -1)).transpose("x", ...)
    xr.testing.assert_equal(
        model.predict(flipped).sortby("x").transpose(*hills.dims[:-1], ...), model.predict(hills)
    )


@pytest.mark.parametrize(("name", "driver"), [("runs", "forecast flow"), ("wind", "wind")])
def test_patterns_move_with_the_forecasts_rain_or_with_the_wind(name, driver):
    model, X = fitted(name)
    assert driver in model.moves_with_
    members = model.predict(X[:8:2])
    assert alike(members, lead_time=1, x=3) == pytest.approx(0.8, abs=0.15)
    assert alike(members, lead_time=1, x=-3) < 0.2
    back = model.predict(X[1:8:2])
    assert alike(back, lead_time=1, x=-3) > alike(back, lead_time=1, x=3) + 0.3


def test_a_moving_run_is_the_same_in_any_chunks_threads_and_file(tmp_path):
    pytest.importorskip("dask")
    model, X = fitted("runs")
    members = model.predict(X[:3])
    skrain.save(model, tmp_path / "model")
    other = skrain.load(tmp_path / "model").set_params(n_jobs=2)
    lazy = other.predict(X[:3].chunk(forecast_reference_time=1, lead_time=1))
    assert lazy.chunks[:2] == ((1, 1, 1), (3,))
    assert_array_equal(lazy, members)
    assert_array_equal(model.predict(X[1, :2]), members[1, :2])


def test_a_predictor_tells_what_the_forecast_does_not():
    model, X = fitted("wind")
    members = model.predict(X[:8])
    found = [alike(members[first::2], y=2) for first in (0, 1)]
    assert_allclose(found, [truth(FINE, 2), truth(2.5, 2)], atol=0.12)


def test_a_missing_predictor_gives_a_warning_and_the_model_without_predictors():
    model, X = fitted("wind")
    plain = clone(model).set_params(predictors=None)
    expected = plain.fit(*skies.runs(24, 24, forecast_moves=False)).predict(X[:8, 0])
    with pytest.warns(UserWarning, match="lacks the predictor 'cape'"):
        members = model.predict(X[:8, 0].drop_vars("cape"))
    for first in (0, 1):
        assert alike(members[first::2], y=2) == pytest.approx(alike(expected, y=2), abs=0.06)
    with pytest.warns(UserWarning, match="'cape' has no value for 1 of 8 cases"):
        gap = model.predict(
            X[:8, 0].assign_coords(cape=X.cape[:8].where(np.arange(8) != 2).variable)
        )
    assert_array_equal(gap[2], members[2])
    assert_array_equal(gap[3], model.predict(X[3, 0]))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"predictors": ["shear"]}, "names 'shear', but X has no such coordinate"),
        ({"predictors": [1]}, "must be names"),
        ({"predictors": "time"}, "expected real numbers or text"),
        ({"predictors": "empty"}, "no values in the history"),
        ({"predictors": "kind", "follow_weather": False}, "need follow_weather=True"),
    ],
)
def test_a_wrong_predictor_is_refused_in_fit(parameters, message):
    X, y = skies.days(4, 5, forecast_tells=True)
    with pytest.raises(ValueError, match=message):
        FieldShuffle(**parameters).fit(X.assign_coords(empty=np.nan), y)


def test_a_predictor_in_another_unit_or_of_another_kind_is_refused():
    X, y = skies.days(4, 5, forecast_tells=True)
    model = FieldShuffle(predictors="cape").fit(X.assign_coords(cape=((), 1, {"units": "J/kg"})), y)
    model.predict(X.assign_coords(cape=((), 2.0, {"units": "J kg**-1"})))
    for cape, message in [
        (((), 1, {"units": "kJ/kg"}), "'kJ/kg'"),
        ("high", "text"),
        (np.inf, "inf"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(X.assign_coords(cape=cape))


def run_after_fitting(error):
    """Six linked hours from a model of these hourly errors."""
    X, y = skies.labelled(
        0 * error, error, time=pd.date_range("2024", periods=len(error), freq="h")
    )
    model = FieldShuffle(tune=False, random_state=0).fit(y)
    run = X[:6].rename(time="lead_time").assign_coords(lead_time=range(1, 7))
    return model.predict(run.expand_dims(case=range(3)))


def test_wide_patterns_last_as_long_as_they_did_among_fine_ones_that_do_not():
    rng, n_times = np.random.default_rng(0), 80
    wide = skies.patterns([6] * n_times, 32, rng)
    for time in range(1, n_times):
        wide[time] = 0.9 * wide[time - 1] + 0.19**0.5 * wide[time]
    error = (wide + skies.patterns([FINE] * n_times, 32, rng)) / 2**0.5
    members = run_after_fitting(error)
    for side in 1, 4, 16:
        means = error.reshape(n_times, -1, side, 32 // side, side).mean(axis=(2, 4))
        expected = np.corrcoef(means[1:].ravel(), means[:-1].ravel())[0, 1]
        found = alike(members.coarsen(y=side, x=side).mean(), lead_time=1)
        assert found == pytest.approx(expected, abs=0.1)


def test_errors_may_fade_faster_than_their_first_step_suggests():
    series = skies.patterns([2] * 121, 32, np.random.default_rng(0))
    for time in range(1, len(series)):
        series[time] = 0.5 * series[time - 1] + 0.75**0.5 * series[time]
    # Sums of two steps correlate at 0.75, and half as much with each further step.
    members = run_after_fitting((series[1:] + series[:-1]) / 3**0.5)
    found = [alike(members, lead_time=lag) for lag in (1, 2, 3)]
    assert_allclose(found, [0.75, 0.375, 0.1875], atol=0.06)


@pytest.mark.parametrize("is_gaussian", [True, False])
@pytest.mark.parametrize("parameters", [(0.6, 0, 0, 0), (0, -2, 0.6, 0), (0, 0, 0, 0.45)], ids=str)
def test_local_kriging_gives_the_adapted_correlation_with_any_pairs(parameters, is_gaussian):
    model = GridCovariance(np.array([3.0, 9.0]), np.array([0.7, 0.3]), np.eye(2))

    def stencil(*where):
        own = Stencil.gaussian(model, *where, 12 if is_gaussian else 8)
        return own if is_gaussian else Stencil(own.offsets, own.vine, None)

    vine = NearestNeighbourVine(
        tuple(
            ResolutionLevel(a, 0, (stencil(s, a, 0), stencil(s, a, 1)))
            for s, a in order_resolution_levels(model)
        )
    )
    adaptation = vine.adapt(model, np.zeros(4), np.broadcast_to(parameters, (10, 10, 4)))
    case = LatentCase(vine.noise(0, None, (40, 40), 0), 0, (0, 0), adaptation)
    fields = np.moveaxis(vine.draw(case, Box(0, 0, 40, 40), 16, None), -1, 0).reshape(-1, 40, 40)
    lags = np.array([(2, 0), (0, 2), (2, 2), (2, -2)])
    inner = np.s_[:, 2:-2, 2:-2]
    found = [
        np.corrcoef(fields[inner].ravel(), np.roll(fields, lag, (1, 2))[inner].ravel())[0, 1]
        for lag in lags
    ]
    slanted = parameters[3] != 0  # a phase's cells are drawn apart along the diagonals
    expected = model.adapted(np.array(parameters)).at(lags)
    assert_allclose(found, expected, atol=0.13 if slanted else 0.08)
