"""The commands on gauges with gaps, positions, lead times and a temperature."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import skrain as library
from skrain import load, workflows
from skrain.io import read_members
from skrain.workflows import _fit as fitting
from tests.io.samples import csv, fields, gauges, long_quantiles, members, netcdf, one_run

NAMES = ["01", "02", "03", "04"]
POSITIONS = {"latitude": ("station", [50.0] * 4), "longitude": ("station", [9.0, 9.1, 9.2, 9.3])}


def record(n_times=300):
    return gauges(n_times, NAMES).assign_coords(POSITIONS)


def forecast(stations=slice(None)):
    return one_run(long_quantiles(gauges(4, NAMES)))[:, stations]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """It has not seen the last gauge."""
    folder = tmp_path_factory.mktemp("network")
    workflows.fit(netcdf(folder / "gauges.nc", record()[:, :3]), folder / "model")
    return folder / "model"


def test_every_value_of_a_gappy_record_counts(skrain):
    rain = record(60)
    rain = rain.where(np.arange(60)[:, None] % 4 != np.arange(4))
    rain.to_dataframe().dropna().to_csv("gauges.csv")
    csv("past.csv", long_quantiles(gauges(10, ["1", "2"])))
    output = skrain("fit gauges.csv --forecast past.csv -o model")
    assert "180 observed values, from 60 step(s) at 4 stations, with their forecasts" in output
    assert load("model")[0]._support.places.stations.tolist() == NAMES


def test_a_finer_record_is_summed_beyond_the_past_forecasts(skrain):
    csv("hourly.csv", gauges(120))
    csv("past.csv", long_quantiles(gauges(120)[7:30:6]))
    assert "from 19 step(s)" in skrain("fit hourly.csv --forecast past.csv -o model")
    assert load("model")[0].accumulation_period_ == pd.Timedelta("6h")


def test_a_new_station_needs_a_position(skrain, refusal, model):
    netcdf("run.nc", forecast())
    line = f"generate {model} run.nc -o members.nc"
    assert "cannot place: 04. Give their latitude and longitude with --stations" in refusal(line)
    skrain(f"{line} --skip-unknown-stations")
    known = read_members("members.nc")
    assert_allclose(known["longitude"], [9.0, 9.1, 9.2])
    Path("stations.csv").write_text("id,lat,lon\n1,50,9\n2,50,9.1\n3,50,9.2\n4,50,9.3\n")
    skrain(f"{line} --stations stations.csv")
    assert_array_equal(read_members("members.nc")[:, :3], known)
    assert "is an input" in refusal(
        f"generate {model} run.nc -o stations.csv --stations stations.csv"
    )


def test_chances_are_for_each_station_or_for_basins(skrain, model):
    netcdf("run.nc", forecast([0, 1]).assign_coords(station=[1, 2]))
    line = f"generate {model} run.nc -o members.xml --threshold 9 --window 4h --table chances.csv"
    output = skrain(line)
    assert "lacks 1 of the 3 fitted stations" in output
    assert "too little spread" not in output
    totals = read_members("members.xml").sum("time")
    assert_allclose(pd.read_csv("chances.csv")["probability"], (totals > 9).mean("member"))
    Path("basins.csv").write_text("area;station;weight\nAue;01;0,3\nAue;02;0,1\nAue;03;0,1\n")
    skrain(f"{line} --areas basins.csv --series basins.xml")
    expected = 0.75 * totals[0] + 0.25 * totals[1]
    assert_allclose(pd.read_csv("chances.csv")[["q0.5", "coverage"]], [[expected.median(), 0.8]])
    assert_allclose(read_members("basins.xml").sum("time")[0], expected)


def test_polygons_take_the_positions_that_the_model_knows(model, tmp_path):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    basin = geopandas.GeoDataFrame(
        {"name": ["Aue"]}, geometry=[shapely.box(8.9, 49.9, 9.1, 50.1)], crs=4326
    )
    result = workflows.generate(model, netcdf(tmp_path / "run.nc", forecast(slice(3))), areas=basin)
    assert_allclose(
        result.series[0], 0.75 * result.members[:, 0] + 0.25 * result.members[:, 1], atol=0.01
    )


def test_rain_with_temperature(skrain, refusal):
    def with_temperature(rain, name):
        return xr.Dataset({"rain": rain, name: (2 - 3 * rain).assign_attrs(units="degC")})

    warm = with_temperature(record(), "temp")
    warm["temp"] += gauges(300, NAMES, seed=1).to_numpy()
    warm.to_dataframe().to_csv("gauges.csv")
    line = "fit gauges.csv -o model --variable temp --variable rain"
    assert "2,400 observed values of precipitation, temp" in skrain(f"{line} --resolution temp=0.5")
    assert load("model")[0].resolution == {"precipitation": 0.1, "temp": 0.5}
    assert "--resolution wind=1.0 has no use" in refusal(f"{line} --resolution wind=1")

    run = xr.Dataset({"tp": forecast(), "temp": (forecast() - 5).assign_attrs(units="degC")})
    netcdf("run.nc", run), netcdf("other.nc", run.rename(temp="t2m"))
    same = "--sampling midpoint --tails clip"
    skrain(f"generate model run.nc -o members.nc {same} --threshold 0 --table chances.csv")
    made = xr.load_dataset("members.nc")
    assert (made["temp"].units, made["precipitation"].units) == ("degC", "mm")
    assert_allclose(np.sort(made["temp"], 1), np.sort(made["precipitation"], 1) - 5, atol=1e-9)
    assert_array_equal(pd.read_csv("chances.csv")["probability"], [1] * 16)
    assert "though model knows precipitation, temp" in skrain("generate model other.nc -o rain.nc")
    output = skrain(f"generate model other.nc {same} -o again.nc --variable tp --variable t2m")
    assert "its t2m is taken to be the temp of model" in output
    assert_array_equal(xr.load_dataset("again.nc")["t2m"], made["temp"])


def test_an_older_model_warns_that_its_totals_are_too_narrow(skrain, refusal):
    steps = (
        library.DiscreteMarginalTransformer(),
        library.RVineDependence(),
        library.CopulaShuffle(),
    )
    library.save(make_pipeline(*steps).fit(record(40)), "old")
    netcdf("run.nc", forecast())
    output = skrain("generate old run.nc -o members.nc --threshold 9 --window 2h --table t.csv")
    assert "old: does not link lead times" in output
    assert "chances of large totals are too low" in output
    assert read_members("members.nc").attrs["steps_arranged"] == "apart"
    netcdf("fewer.nc", forecast(slice(3)))
    assert "Missing: 04. Unknown: none." in refusal("generate old fewer.nc -o members.nc")


def test_a_small_grid_with_lead_times_gets_a_model_that_links_them(skrain):
    (
        netcdf("radar.nc", fields(12, (2, 3))),
        netcdf("past.nc", one_run(long_quantiles(fields(12, (2, 3))))),
    )
    skrain("fit radar.nc --forecast past.nc -o model")
    assert load("model").persistence_ is not None


def test_calibration_is_learnt_from_raw_members(skrain, refusal, monkeypatch):
    pytest.importorskip("jax")
    c3 = fitting.C3QuantileRegressor
    monkeypatch.setattr(fitting, "C3QuantileRegressor", lambda **given: c3(max_iter=4, **given))
    netcdf("gauges.nc", record()), netcdf("past.nc", members(record()[:200]) + 10)
    netcdf("run.nc", one_run(members(record()[-4:]) + 10)), netcdf("quantiles.nc", forecast())
    assert "calibrated on 200 step(s)" in skrain(
        "fit gauges.nc --forecast past.nc --calibrate -o model"
    )
    skrain("generate model run.nc -o members.nc")
    assert abs(read_members("members.nc") - record()[-4:].to_numpy()[..., None]).mean() < 2
    assert "Give them with --forecast" in refusal("fit gauges.nc --calibrate -o other")
    assert "holds no members" in refusal(
        "fit gauges.nc --forecast quantiles.nc --calibrate -o other"
    )


def test_a_schaake_shuffle_is_given_its_runs_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("skrain.io._limits.BLOCK_VALUES", 1)
    model = library.baselines.SchaakeShuffle(location_dims=["lead_time", "station"]).fit(record())
    made = workflows.generate(model, netcdf(tmp_path / "run.nc", forecast())).members
    assert_allclose(made.transpose(..., "station", "member"), model.predict(forecast()), rtol=1e-6)
