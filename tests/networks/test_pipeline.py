import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skrain
from skrain import metrics
from skrain.model_selection import RollingOriginSplit
from tests.networks.gauges import (
    CENTRE,
    DAY,
    LEVELS,
    PERSISTENCE,
    SHARE,
    correlation,
    fitted,
    forecast,
    latent,
    pipeline,
    record,
    true_correlation,
)
from tests.runs import ISSUED, LABELLINGS
from tests.saving.comparing import contents
from tests.synthetic import default

RECORD = record(n_stations=12)
SEEN = RECORD[:, :10]
ignore_absent = pytest.mark.filterwarnings("ignore:The forecast lacks")


def few(**parameters):
    return clone(fitted()).set_params(shuffle__n_members=20, **parameters).fit(SEEN[:300])


def test_a_gappy_record_gives_the_correlation_in_space_and_time():
    members = fitted().predict(forecast(SEEN, 8))
    assert fitted()[0].n_values_ == SEEN.count()
    assert_allclose(correlation(members), true_correlation(12)[:10, :10], atol=0.09)
    for lag in (1, 2):
        assert correlation(members, lag).mean() == pytest.approx(SHARE * PERSISTENCE**lag, abs=0.05)


def test_a_long_record_of_mostly_dry_days_leaves_no_bias():
    members = pipeline().fit(record(20_000, 6)).predict(forecast(RECORD[:, :6], 20))
    assert (correlation(members) - true_correlation(6)).mean() == pytest.approx(0, abs=0.008)


def test_the_chance_of_a_large_basin_total_is_the_count_in_the_record():
    whole = record(20_000, 12, missing=0)[:, :10]
    X = forecast(SEEN, 10) * 0 + whole.quantile(LEVELS, "time")
    basin = {"all": np.ones(10)}
    table = skrain.areas.catchment_probabilities(
        fitted().predict(X), basin, thresholds=45, window="10D"
    )
    counted = (whole.mean("station").rolling(time=10).sum() > 45).mean()
    assert table["probability"].item() == pytest.approx(counted, rel=0.25)


def test_stations_that_were_never_observed_together_borrow_from_their_distance():
    gappy = SEEN.copy()
    gappy[5:, 0] = gappy[:, 1] = np.nan
    found = correlation(pipeline().fit(gappy).predict(forecast(SEEN)))
    assert_allclose(found[:2], true_correlation(12)[:2, :10], atol=0.12)


def test_new_stations_fit_their_neighbours_and_change_no_other():
    members = fitted().predict(forecast(RECORD))
    assert_allclose(correlation(members)[10:], true_correlation(12)[10:], atol=0.1)
    assert np.diag(correlation(members, 1))[10:].min() > 0.2
    xr.testing.assert_equal(members[:, :, :10], fitted().predict(forecast(SEEN)))


def test_height_sets_stations_apart_where_the_record_shows_it():
    valleys, peaks = latent(1500, 8, share=0.1), latent(1500, 8, share=0.1, seed=1)
    both = xr.concat([valleys, peaks], "station").assign_coords(
        station=range(16), height=("station", np.repeat([200, 2200], 8))
    )
    model = pipeline(marginals__resolution=None).fit(both[:, 1:])
    found = correlation(model.predict(forecast(both)))[0]
    assert found[8] < 0.3 < found[1:8].max()


@pytest.mark.parametrize("sampling", ["midpoint", "stratified"])
def test_an_absent_station_is_named_and_changes_no_other(sampling):
    model = few(shuffle__sampling=sampling)
    with pytest.warns(UserWarning, match="lacks 2 of the 10 fitted stations.*'G00', 'G01'"):
        part = model.predict(forecast(SEEN[:, :1:-1]))
    xr.testing.assert_equal(part, model.predict(forecast(SEEN))[:, :, :1:-1])


def test_a_new_station_needs_coordinates():
    with pytest.raises(ValueError, match=r"not seen: 'G10', 'G11'.*latitude"):
        fitted().predict(forecast(RECORD).reset_coords(drop=True))


def test_a_run_depends_on_no_other_run_and_on_no_choice_of_its_lead_times():
    model, X = few(), forecast(SEEN, 60, ["2021-01-10", "2021-07-01"])
    members = model.predict(X)
    xr.testing.assert_equal(model.predict(X[[1], [59, 2]]), members[[1], [59, 2]])
    assert not np.array_equal(members[0], members[1])
    strata = np.sort(members) - CENTRE
    assert np.abs(20 * special.ndtr(strata) - np.arange(20) - 0.5).max() < 0.51
    assert "steps_arranged" not in members.attrs


@pytest.mark.parametrize("label", LABELLINGS.values(), ids=LABELLINGS)
def test_every_labelling_and_chunking_gives_the_same_members(label):
    pytest.importorskip("dask")
    model, X = few(), forecast(SEEN, 3, ["2021-01-10", "2021-01-11"])
    lazy = label(X).chunk(dict.fromkeys(label(X).dims[:-2], 2))
    assert_array_equal(model.predict(lazy).values.ravel(), model.predict(X).values.ravel())


def test_successive_times_without_a_run_are_linked_in_any_part():
    X = forecast(SEEN, 80)[0].drop_vars(ISSUED).rename(lead_time="time")
    X = X.assign_coords(time=pd.Timestamp("2021-01-01") + X["time"])
    members = fitted().predict(X)
    xr.testing.assert_equal(fitted().predict(X[33:36]), members[33:36])
    by_step = xr.corr(members, members.shift(time=1), ["station", "member"])[1:]
    assert_allclose(by_step, SHARE * PERSISTENCE, atol=0.1)


def test_the_season_counts_only_where_the_record_shows_it():
    days = np.arange(8 * 365)
    share = 0.5 + 0.3 * np.cos(2 * np.pi * (days - 15) / 365.25)
    seasonal = pipeline().fit(record(len(days), 12, share=share))
    winter, summer = (
        correlation(seasonal.predict(forecast(RECORD, 2, [day]))).mean()
        for day in ("2021-01-15", "2021-07-15")
    )
    truth = [true_correlation(12, each).mean() for each in (0.77, 0.23)]
    assert_allclose([winter, summer], truth, atol=0.08)
    assert (pipeline().fit(record(len(days), 12))["vine"].seasons_["strength"] == 1).all()


def weather(n_days=1500):
    """Wet days are cold, beside a large cycle through the year."""
    rain, signal = record(n_days, 6), latent(n_days, 6)
    season = 12 * np.sin(2 * np.pi * np.arange(n_days)[:, None] / 365.25)
    temperature = 2 * (-0.6 * signal + 0.8 * latent(n_days, 6, seed=5)) + season
    variables = pd.Index(["rain", "temperature"], name="variable")
    return xr.concat([rain, temperature], variables).drop_attrs().transpose("time", "station", ...)


def test_rain_and_temperature_hang_together_without_their_annual_cycle():
    resolution = {"temperature": None, "rain": 0.1}
    model = pipeline(marginals__resolution=resolution).fit(weather())
    members = model.predict(forecast(weather()).transpose(..., "variable", "station", "quantile"))
    rain, temperature = (members.sel(variable=name) for name in ("rain", "temperature"))
    assert xr.corr(rain, temperature) == pytest.approx(-0.6, abs=0.08)
    assert_allclose(correlation(temperature), true_correlation(6), atol=0.08)
    assert correlation(temperature, 1).mean() == pytest.approx(SHARE * PERSISTENCE, abs=0.07)
    alone = model.predict(forecast(weather()).sel(variable=["rain"]))
    assert_array_equal(alone.values.ravel(), rain.values.ravel())
    with pytest.raises(ValueError, match="resolution names the variables"):
        pipeline(marginals__resolution={"rain": 0.1}).fit(weather(50))


def test_other_families_tie_the_extremes_together():
    """Gumbel's copula, from Marshall and Olkin's mixture with a Lévy frailty."""
    rng = np.random.default_rng(0)
    levels = np.exp(
        -((rng.exponential(size=(1500, 3)) * 2 * rng.normal(size=(1500, 1)) ** 2) ** 0.5)
    )
    y = latent(1500, 3).copy(data=special.ndtri(levels))

    def all_extreme(families):
        model = pipeline(5000, marginals__resolution=None, vine__families=families).fit(y)
        return float((model.predict(forecast(y)) > CENTRE + 1.645).all("station").mean())

    truth = 1 - 3 * 0.95 + 3 * 0.95 ** (2**0.5) - 0.95 ** (3**0.5)
    assert abs(all_extreme("gumbel") - truth) < 0.6 * abs(all_extreme("gaussian") - truth)


def past_runs(n_days=900):
    """The forecast knows what the stations share, so its errors neither last nor reach far."""
    signal, error = 2 * latent(n_days, 8, share=0.95), latent(n_days, 8, share=0.3, seed=3)
    error = error.copy(data=np.random.default_rng(0).permutation(error))
    X = forecast(signal, 3, signal["time"].values[:-3:3])
    valid = X[ISSUED] + X["lead_time"]
    return X - CENTRE + signal.sel(time=valid).drop_vars("time"), signal + error


def test_past_forecasts_tune_the_members_towards_their_errors():
    X, y = past_runs()
    models = [
        pipeline(20, marginals__resolution=None, vine__tune=t).fit(X, y) for t in (True, False)
    ]
    tuned, plain = (model["vine"].seasons_.mean() for model in models)
    assert (tuned < 0.8 * plain).all()
    assert models[0].score(X, y) > models[1].score(X, y)
    members = models[0].predict(X)
    assert models[0].score(X, y) == -metrics.energy_score(y, members, location_dims="lead_time")


def test_a_search_over_neighbours_takes_the_observations_of_each_run():
    X, y = past_runs(300)
    by_run = y.sel(time=X[ISSUED] + X["lead_time"])
    model = pipeline(20, marginals__resolution=None, marginals__network=True, vine__tune=False)
    search = GridSearchCV(model, {"vine__truncation_level": [0, 5]}, cv=RollingOriginSplit(2))
    scores = search.set_params(error_score="raise").fit(X, by_run).cv_results_["mean_test_score"]
    assert len(set(scores)) == 2
    assert search.best_estimator_[0].n_values_ == y[1:-2].size


def test_no_neighbours_means_independence():
    members = pipeline(vine__truncation_level=0).fit(SEEN).predict(forecast(SEEN))
    assert_allclose(correlation(members), np.eye(10), atol=0.05)
    assert_allclose(correlation(members, 1), 0, atol=0.05)


def test_more_series_than_one_vine_takes():
    y = record(60, 1100)
    members = pipeline(20).fit(y).predict(forecast(y, 2))
    found, truth = correlation(members), true_correlation(1100)
    assert found[truth > 0.95].mean() > 0.8 > found[truth < 0.6].mean() > 0.3


@ignore_absent
@settings(max_examples=15)
@given(n_days=st.integers(1, 40), n_stations=st.integers(1, 5), missing=st.floats(0, 0.9))
def test_any_record_gives_one_member_in_each_stratum_or_is_refused(n_days, n_stations, missing):
    y = record(n_days, n_stations + 1, missing=missing)
    if not (y[:, 1:].max("time") > y[:, 1:].min("time")).any():
        with pytest.raises(ValueError, match="no variation"):
            pipeline(5).fit(y[:, 1:])
        return
    model = pipeline(5).fit(y[:, 1:])
    is_daily = model["vine"]._model.time_step == DAY  # a very sparse record shows a longer step
    members = model.predict(forecast(y, n_leads=4 if is_daily else 1))
    assert np.abs(5 * special.ndtr(np.sort(members) - CENTRE) - np.arange(5) - 0.5).max() < 0.51


@pytest.mark.parametrize("families", ["gaussian", "clayton"])
def test_a_saved_network_gives_the_same_members(families, tmp_path):
    model = pipeline(5, vine__families=families, vine__truncation_level=2).fit(weather(200)[:, :4])
    skrain.save(model, tmp_path / "model")
    loaded, X = skrain.load(tmp_path / "model"), forecast(weather(200))
    assert contents(loaded) == contents(model)
    xr.testing.assert_identical(loaded.predict(X), model.predict(X))


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: pipeline(shuffle__method="hill_climb").fit(SEEN[:50]), "need one vine"),
        (lambda: pipeline(vine__fit_method="discrete").fit(SEEN[:50]), "fit_method='latent'"),
        (lambda: fitted()[:-1].score_samples(SEEN), "need one vine"),
        (lambda: pipeline().fit(SEEN.drop_vars("time")), "have dates"),
        (lambda: pipeline().fit(SEEN.expand_dims(x=2)), "one dim of stations"),
        (lambda: fitted().predict(forecast(weather(9))), "has the variables"),
    ],
)
def test_what_a_network_cannot_do_is_refused(use, message):
    with pytest.raises(ValueError, match=message):
        use()


def test_one_vine_learns_from_cases_with_gaps_and_marks_its_steps_as_apart():
    gappy = record(1500, 5, missing=0.5)
    model = default(vine__tune=False, shuffle__n_members=1000).fit(gappy)
    members = model.predict(forecast(gappy, 2))
    assert model[0].n_values_ == gappy.count()
    assert_allclose(correlation(members), true_correlation(5), atol=0.12)
    assert members.attrs["steps_arranged"] == "apart"
    assert model[0].accumulation_period_ == DAY


def test_very_many_members_take_other_families_through_their_tables():
    past = record(400, 4, missing=0)
    model = pipeline(vine__families="clayton", vine__truncation_level=3).fit(past)
    exact, tabled = (
        model.set_params(shuffle__n_members=n).predict(forecast(past, 8)) for n in (2000, 2001)
    )
    assert_allclose(correlation(tabled), correlation(exact), atol=0.03)
