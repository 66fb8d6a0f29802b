"""Python gets what the commands get."""

import inspect
import logging
from pathlib import Path

import pandas as pd
import pytest
import typer
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import skrain
from skrain import io, workflows
from skrain.cli._app import app
from tests.io.samples import csv, fields, gauges, long_quantiles, members, netcdf, one_run


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("name", ["fit", "generate", "verify"])
def test_every_flag_is_a_keyword(name):
    flags = {parameter.name for parameter in typer.main.get_command(app).commands[name].params}
    keywords = set(inspect.signature(getattr(workflows, name)).parameters)
    assert flags <= keywords | set(inspect.signature(io.read_observed).parameters)


def test_the_same_model_members_and_scores(caplog):
    csv("observed.csv", gauges(40))
    csv("forecast.csv", long_quantiles(gauges(40)))
    printed = command("fit observed.csv -o command.skrain --seed 3")
    with caplog.at_level(logging.INFO, "skrain"):
        model = workflows.fit("observed.csv", "python.skrain", seed=3, units=["observed:mm"])
    assert Path("python.skrain").read_bytes() == Path("command.skrain").read_bytes()
    assert caplog.messages[-2] in printed

    command("generate command.skrain forecast.csv -o members.nc --members 7")
    result = workflows.generate(model, "forecast.csv", members=7, units="mm")
    assert_array_equal(result.members, io.read_members("members.nc"))
    assert model[-1].n_members == 20

    scores = workflows.verify("members.nc", "observed.csv", threshold=1, units="mm").scores
    assert scores["value"][0] == pytest.approx(skrain.metrics.crps(gauges(40), result.members))


def test_the_table_and_the_series_are_returned():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    basin = shapely.box(500000, 5500000, 502000, 5502000)
    geopandas.GeoDataFrame({"name": ["Aue"]}, geometry=[basin], crs=32632).to_file("basin.gpkg")
    netcdf("run.nc", one_run(members(fields(), 5)))
    model = skrain.baselines.SortedMembers(4).fit(fields())
    options = {"areas": "basin.gpkg", "threshold": 5, "window": "4h", "table": "table.csv"}
    result = workflows.generate(model, "run.nc", keep_members=True, **options)
    means = result.members[:, :2, :2].mean(["y", "x"])
    assert_allclose(result.series[0], means, atol=1e-3)
    assert_allclose(result.table["q0.5"], means.sum("lead_time").median(), atol=1e-3)
    assert_allclose(pd.read_csv("table.csv")["q0.5"], result.table["q0.5"])


def test_a_model_from_python_knows_its_period_and_its_grids_unit():
    rain = fields(30).assign_attrs(accumulation_period="1h")
    skrain.save(skrain.FieldShuffle(3, tune=False, stencil_size=2).fit(rain), "model")
    X = long_quantiles(fields(6))
    in_km = {dim: (dim, X[dim].to_numpy() / 1000, {"units": "km"}) for dim in "yx"}
    netcdf("metres.nc", X), netcdf("km.nc", X.assign_coords(in_km)), netcdf("longer.nc", X[::3])
    made = [workflows.generate("model", name).members.variable for name in ("metres.nc", "km.nc")]
    xr.testing.assert_equal(*made)
    with pytest.raises(io.FileError, match="period of 3h, but the model model has 1h"):
        workflows.generate("model", "longer.nc")


def test_an_unknown_keyword_is_named():
    csv("observed.csv", gauges())
    with pytest.raises(TypeError, match="no option 'unit'"):
        workflows.fit("observed.csv", unit="mm")


@pytest.mark.parametrize("name", ["", "demo", "fit", "generate", "verify"])
def test_help_names_no_python_type(name):
    text = command(f"{name} --help")
    assert "--help" in text
    assert not any(word in text for word in ("<bool>", "<list", "<path>"))
