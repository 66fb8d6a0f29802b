"""Runs, lead times and periods mean the same in every public function."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skrain
from skrain import areas, baselines, calibration, io, metrics
from skrain.model_selection import RollingOriginSplit
from tests.runs import HOUR, ISSUED, LABELLINGS, START, WHOLE, record, runs, valid, verifying
from tests.synthetic import default

labellings = pytest.mark.parametrize("label", LABELLINGS.values(), ids=LABELLINGS)
member_dims = pytest.mark.parametrize("dim", ["member", "realization", "number"])
MODELS = {
    "pipeline": partial(default, vine__tune=False),
    "field": partial(skrain.FieldShuffle, tune=False, stencil_size=3, random_state=0),
    "schaake": partial(baselines.SchaakeShuffle, random_state=0),
    "random": partial(baselines.RandomMembers, sampling="stratified", random_state=0),
}


@cache
def fitted(name):
    return MODELS[name]().fit(runs("quantile"), record())


@labellings
@pytest.mark.parametrize("name", MODELS)
def test_a_labelling_changes_neither_the_fit_nor_the_members(name, label):
    X = label(runs("quantile"))
    members = MODELS[name]().fit(X, record()).predict(X)
    assert members.dims == (*X.dims[:-1], "member")
    assert_array_equal(
        members.values.ravel(), fitted(name).predict(runs("quantile")).values.ravel()
    )


@labellings
@pytest.mark.parametrize("name", ["pipeline", "field"])
def test_chunks_of_any_labelling_give_the_same_members(name, label):
    pytest.importorskip("dask")
    X = label(runs("quantile", 3))
    lazy = fitted(name).predict(X.chunk(dict.fromkeys(X.dims[:-3], 2)))
    assert_array_equal(lazy, fitted(name).predict(X))


def test_percentiles_are_quantiles():
    X = runs("quantile", 2)
    percentiles = X.assign_coords(quantile=100 * X["quantile"]).rename(quantile="percentile")
    xr.testing.assert_equal(fitted("field").predict(percentiles), fitted("field").predict(X))


@labellings
@member_dims
def test_scores_find_each_steps_observation_by_its_valid_time(label, dim):
    members = label(runs()).rename(member=dim)
    error = runs().mean(["y", "x", "member"]).to_numpy() - verifying(runs()).mean(axis=(2, 3))
    assert_allclose(metrics.bias(record(), members, per="case").values.ravel(), error.ravel())
    plain = verifying(runs()).reshape(-1, 3, 2), runs().to_numpy().reshape(-1, 3, 2, 5)
    for score in (metrics.crps, metrics.energy_score, metrics.rank_histogram):
        assert_allclose(score(record(), members), score(*plain))


@labellings
def test_the_report_scores_each_lead_time(label):
    result = skrain.verify(record(), label(runs()), path=None, statistics="total", n_resamples=5)
    scores = result.scores_by_lead_time.query("score == 'crps'")
    assert scores["lead_time"].tolist() == [HOUR, 2 * HOUR, 3 * HOUR]
    assert scores["value"].iloc[2] == pytest.approx(metrics.crps(record(), runs()[:, [2]]))


def test_an_analysis_with_a_lead_time_of_zero_is_a_record():
    analysis = record().assign_coords(step=0 * HOUR, valid_time=record()["time"])
    assert metrics.crps(analysis, runs()) == metrics.crps(record(), runs())


@labellings
@member_dims
def test_a_window_sums_one_run(label, dim):
    members = label(runs(n_runs=4)).rename(member=dim)
    expected = runs(n_runs=4).mean(["y", "x"]).rolling(lead_time=2).sum()[:, 1:]
    totals = areas.catchment_series(members, WHOLE, window="2h")
    assert_allclose(totals.values.ravel(), expected.values.ravel())
    assert totals.attrs["accumulation_period"] == "2h"
    table = areas.catchment_probabilities(members, WHOLE, thresholds=3.05, window=2)
    assert_allclose(table["probability"], (expected > 3.05).mean("member").values.ravel())


@pytest.mark.parametrize("settle", [ISSUED, "valid_time"])
def test_a_window_follows_its_run_through_a_cube_of_valid_times(settle):
    cube = runs(n_runs=6).rename({ISSUED: "time"}).assign_coords(time=START + HOUR * np.arange(6))
    labels = {ISSUED: cube["time"] - cube["lead_time"], "valid_time": cube["time"]}
    totals = areas.catchment_series(
        cube.assign_coords({settle: labels[settle]}), WHOLE, window="3h"
    )
    means = cube.mean(["y", "x"]).to_numpy()
    assert_allclose(totals[0, :, 0], means[:-2, 0] + means[1:-1, 1] + means[2:, 2])


def test_a_time_that_may_be_either_is_never_used_without_a_word():
    members, X = (runs(last).rename({ISSUED: "time"})[1:] for last in ("member", "quantile"))
    for use in (
        lambda: areas.catchment_series(members, WHOLE, window=2),
        lambda: metrics.crps(record(), members),
        lambda: fitted("field").predict(X[:2]),
        lambda: MODELS["random"]().fit(X, record()),
        lambda: list(RollingOriginSplit(2).split(X)),
    ):
        with pytest.warns(UserWarning, match="may be the start of each run or the valid time"):
            use()


def test_a_total_over_separate_runs_comes_with_a_warning():
    one_lead = runs(leads=[2])[:, 0]
    with pytest.warns(UserWarning, match="different runs"):
        areas.catchment_series(one_lead, WHOLE, window="4h")


def steady(leads):
    """1 mm an hour."""
    rain = xr.DataArray(np.diff([0, *leads]), {"lead_time": pd.to_timedelta(leads, "h")})
    return xr.ones_like(runs(n_runs=1, leads=leads)) * rain


@given(counts=st.tuples(*[st.integers(2, 4)] * 3), lost=st.sets(st.integers(1, 12), max_size=1))
def test_no_window_over_steps_that_lengthen_loses_rain(counts, lost):
    leads = np.repeat([1, 3, 6], [6 * counts[0], 2 * counts[1], counts[2]]).cumsum()
    members = steady(leads).isel(lead_time=[k for k in range(len(leads)) if k not in lost or k > 8])
    with pytest.warns(UserWarning, match="lengthen from 1h to 6h"):
        totals = areas.catchment_series(members, WHOLE, window="6h")
    assert_allclose(totals, 6)
    assert totals["lead_time"][-1] == leads[-1] * HOUR


def test_one_longer_step_at_the_end_of_a_run_is_in_no_window():
    totals = areas.catchment_series(steady([6, 12, 18, 30]), WHOLE, window="6h")
    assert (totals["lead_time"] / HOUR).values.tolist() == [6, 12, 18]


def test_a_stated_period_outranks_the_spacing_unless_it_makes_no_window():
    totals = areas.catchment_series(steady(range(1, 10)), WHOLE, window="3h")
    overlapping = totals.rename(area="place")
    assert_allclose(areas.catchment_series(overlapping, {"a": [1]}, window="6h"), 6)
    stale = steady([3, 6, 9]).assign_attrs(accumulation_period="1h")
    with pytest.warns(UserWarning, match="step='1h'"):
        assert_allclose(areas.catchment_series(stale, WHOLE, window="6h"), 6)


def test_amounts_over_different_periods_are_not_compared_without_a_word():
    three_hourly = runs(leads=[3, 6])
    with pytest.warns(UserWarning, match="cover 3h and those of observed 1h"):
        metrics.crps(record(), three_hourly)
    metrics.crps(record(), three_hourly.assign_attrs(accumulation_period="1h"))


@pytest.mark.parametrize("name", MODELS)
def test_a_model_knows_its_period_and_keeps_it_when_saved(name, tmp_path):
    skrain.save(fitted(name), tmp_path / "model")
    model = skrain.load(tmp_path / "model")
    assert (model[0] if name == "pipeline" else model).accumulation_period_ == HOUR
    with pytest.warns(UserWarning, match="period of 3h, but the model was fitted on steps of 1h"):
        model.predict(runs("quantile", 1, [3, 6]).assign_attrs(accumulation_period="3h"))


@labellings
@pytest.mark.parametrize("gap", [0, "3h"])
def test_no_observation_is_on_both_sides_of_a_split(label, gap):
    X = label(runs("quantile"))
    times = valid(runs()).to_numpy().reshape(len(X), -1)
    for train, test in RollingOriginSplit(3, gap).split(X):
        assert len(train) >= 4
        assert times[train].max() < times[test].min()


def test_a_table_of_runs_is_read_like_a_cube():
    table = runs().to_series().unstack(["y", "x", "member"])
    table = table.rename_axis(index=["init_time", "step"], columns=["y", "x", "number"])
    assert metrics.crps(record(), table) == pytest.approx(metrics.crps(record(), runs()))
    assert_allclose(
        areas.catchment_series(table, WHOLE, window="3h"),
        areas.catchment_series(runs(), WHOLE, window="3h"),
    )


@pytest.mark.parametrize("n_raw", [3, 12])
def test_coupling_follows_the_same_raw_members_at_every_lead_time(n_raw):
    """Each raw member keeps its rank in one cell, while the totals are reshuffled at each step."""
    raw = runs(n_runs=2, n_last=n_raw) * 100
    raw[:, :, 0, 0] = np.random.default_rng(0).permutation(n_raw)
    X = xr.ones_like(runs("quantile", 2)) * np.arange(5)
    members = baselines.EnsembleCopulaCoupling(5).fit(record()).predict(X, raw)[:, :, 0, 0]
    followed = raw[0, 0, 0, 0].to_numpy()[((np.arange(5) + 0.5) * n_raw / 5).astype(int)]
    order = np.sign(followed[:, None] - followed)
    for step in members.to_numpy().reshape(-1, 5):
        assert (np.sign(step[:, None] - step) * order >= 0).all()


def test_a_lost_raw_member_changes_whom_no_other_member_follows():
    raw = xr.ones_like(runs(n_runs=1, n_last=10)) * np.arange(10.0)
    raw[0, 1, :, :, 9] = np.nan
    X = xr.ones_like(runs("quantile", 1)) * np.arange(5)
    members = baselines.EnsembleCopulaCoupling(5).fit(record()).predict(X, raw)
    assert members[0, 1, 0, 0, :4].to_numpy().argsort().tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("label", ["cfgrib", "improver"])
def test_the_network_reads_any_labelling(label):
    pytest.importorskip("jax")
    quick = {"max_iter": 1, "n_hidden": 4, "validation_fraction": None, "random_state": 0}
    raw = LABELLINGS[label](runs()).rename(member="realization")
    ours, plain = (
        calibration.C3QuantileRegressor(**quick).fit(X, record()).predict(X) for X in (raw, runs())
    )
    assert_array_equal(ours, plain)
    assert_array_equal(*map(calibration.quantiles_from_members, (raw, runs())))


@pytest.mark.parametrize("label", ["cf", "cfgrib", "improver"])
def test_areas_cut_from_runs_keep_their_runs_and_get_their_observations(label):
    members = LABELLINGS[label](runs())
    X, y = areas.extract_patches(members, record(), size=(3, 2), random_state=0)
    assert_array_equal(y, verifying(runs()))
    assert metrics.crps(y, X) == pytest.approx(metrics.crps(record(), runs()))


@pytest.mark.parametrize("label", [name for name in LABELLINGS if name != "stacked"])
@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_written_members_come_back_with_their_runs(label, suffix, tmp_path):
    members = LABELLINGS[label](runs(n_runs=3)).rename(member="number")
    io.write_members(members.assign_attrs(accumulation_period="1h"), tmp_path / f"a{suffix}")
    read = io.read_members(tmp_path / f"a{suffix}", units="mm")
    assert_array_equal(read["time"], valid(runs(n_runs=3)).values.ravel())
    assert_array_equal(read[ISSUED], runs(n_runs=3)[ISSUED].values.repeat(3))
    assert_allclose(read.values.ravel(), members.values.ravel())
