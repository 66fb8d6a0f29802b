"""How the commands draw: the options, the size of a table's ensemble, and what they warn of."""

import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skrain
from skrain import workflows
from skrain.workflows import _chances
from tests.io.samples import netcdf
from tests.networks import gauges
from tests.saving.write_fixtures import FIXTURES
from tests.synthetic import LEVELS

RAIN = stats.gamma(0.6, scale=5)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return netcdf(tmp_path_factory.mktemp("record") / "record.nc", gauges.record(300, 3))


@pytest.fixture(scope="module")
def model(record):
    return workflows.fit(record, time_marks="end")


def run_file(folder, values, n_runs=1, **last):
    like = gauges.forecast(gauges.record(5, 3), 2, pd.date_range("2021", periods=n_runs))
    like = like.isel(quantile=0, drop=True).expand_dims(last, axis=-1)
    run = like.copy(data=np.broadcast_to(values, like.shape))
    return netcdf(folder / "run.nc", run.assign_attrs(units="mm"))


def test_a_table_alone_rests_on_a_thousand_members_and_says_so(model, tmp_path, caplog):
    run = run_file(tmp_path, RAIN.ppf(LEVELS), quantile=LEVELS)
    options = {"threshold": RAIN.isf(0.03), "table": tmp_path / "table.csv"}
    with caplog.at_level(logging.INFO, "skrain"):
        assert_allclose(
            workflows.generate(model, run, **options).table.probability, 0.03, atol=0.002
        )
        workflows.generate(model, run, members=30, **options)
        workflows.generate(model, run, tmp_path / "members.nc", **options)
    said = [line.split("from ")[-1] for line in caplog.messages if "probabilities" in line]
    assert said == ["1,000 members", "30 members", "20 members"]


@pytest.mark.parametrize(("room", "expected"), [(20_000, "200"), (100, "20")])
def test_a_large_job_gets_the_members_that_it_has_time_for(
    model, tmp_path, caplog, monkeypatch, room, expected
):
    monkeypatch.setattr(_chances, "MAX_VALUES", room)  # a member costs 2 × 3 × 11 values
    run = run_file(tmp_path, RAIN.ppf(LEVELS), quantile=LEVELS)
    with caplog.at_level(logging.INFO, "skrain"):
        workflows.generate(model, run, threshold=1, table=tmp_path / "table.csv")
    assert caplog.messages[-1].endswith(f"from {expected} members")


def test_chances_beyond_the_last_quantile_are_warned_of_once(model, tmp_path):
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    run = run_file(tmp_path, RAIN.ppf(levels), quantile=levels)
    workflows.generate(model, run, threshold=RAIN.isf(0.2), table=tmp_path / "table.csv")
    with pytest.warns(UserWarning, match="below 5 %, so 6 of the table's 6 .*assumed") as caught:
        workflows.generate(model, run, threshold=RAIN.isf(0.01), table=tmp_path / "table.csv")
    assert len(caught) == 1


def test_chances_beyond_the_highest_threshold_are_warned_of(model, tmp_path):
    run = run_file(tmp_path, RAIN.sf([0.1, 2, 5]), threshold=[0.1, 2, 5])
    run = netcdf(tmp_path / "chances.nc", xr.load_dataarray(run).assign_attrs(units="1"))
    workflows.generate(model, run, threshold=4, table=tmp_path / "table.csv")
    with pytest.warns(UserWarning, match="amounts above 5 mm.*assumed tail"):
        workflows.generate(model, run, threshold=8, table=tmp_path / "table.csv")


def test_the_members_of_a_small_raw_ensemble_keep_its_water(model, tmp_path):
    rng, shape = np.random.default_rng(0), (40, 2, 3, 8)
    raw = RAIN.rvs(shape, rng) * (rng.random(shape) < 0.5)
    run = run_file(tmp_path, raw, 40, member=np.arange(8))
    members = workflows.generate(model, run, members=200).members
    assert float(members.mean()) == pytest.approx(raw.mean(), rel=0.04)


def test_the_sampling_is_kept_with_the_model_and_can_be_replaced(record, model, tmp_path):
    run = run_file(tmp_path, RAIN.ppf(LEVELS), quantile=LEVELS)
    biased = workflows.fit(record, sampling="midpoint", time_marks="end")
    with pytest.warns(UserWarning, match=r"biased draw.*Add `sampling='copula'` to cure"):
        midpoints = workflows.generate(biased, run).members
    assert_allclose(
        np.sort(midpoints).reshape(-1, 20)[0], RAIN.ppf((np.arange(20) + 0.5) / 20), atol=0.2
    )
    assert_array_equal(workflows.generate(model, run, sampling="midpoint").members, midpoints)
    assert_array_equal(
        workflows.generate(biased, run, sampling="copula").members,
        workflows.generate(model, run).members,
    )
    with pytest.raises(ValueError, match="`sampling` must be one of 'copula'"):
        workflows.generate(model, run, sampling="middle")


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
@pytest.mark.parametrize("name", ["pipeline", "vine-alone", "schaake"])
def test_an_earlier_models_bias_is_named_and_the_flags_cure_it(version, name, tmp_path):
    path = FIXTURES / version / f"{name}.skrain"
    like = xr.load_dataset(path.with_name("pipeline.nc"), engine="scipy").forecast
    coords = {"time": pd.date_range("2030", periods=2000, freq="h"), "station": like.station}
    forecast = xr.DataArray(RAIN.ppf(LEVELS), {"quantile": LEVELS}).expand_dims(coords)
    run = netcdf(tmp_path / "run.nc", forecast.assign_attrs(units="mm"))
    with pytest.warns(UserWarning, match="`sampling='copula'` and `tails='extend'`") as caught:
        biased = workflows.generate(path, run).members
    assert len(caught) == 1
    assert float(biased.mean()) == pytest.approx(float(skrain.load(path).predict(forecast).mean()))
    assert float(biased.mean()) < 0.9 * RAIN.mean()
    cured = workflows.generate(path, run, sampling="copula", tails="extend").members
    assert float(cured.mean()) == pytest.approx(RAIN.mean(), rel=0.04)
