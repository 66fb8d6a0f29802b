import re
import shutil
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from distributed import LocalCluster
from sklearn.pipeline import make_pipeline
from typer.testing import CliRunner

from skrain import DiscreteMarginalTransformer, baselines, load, save
from skrain.calibration import (
    C3QuantileRegressor,
    quantiles_from_exceedance,
    quantiles_from_members,
)
from skrain.cli._app import app
from skrain.io import _limits, read_members
from tests.io.samples import (
    HOUR,
    assert_same_rain,
    csv,
    fields,
    gauges,
    long_quantiles,
    members,
    netcdf,
    one_run,
)

RUN = one_run(long_quantiles(fields(4, (6, 8), seed=1)))
AT_GAUGES = long_quantiles(gauges(seed=1))


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for name, observed, method in [
        ("grid", netcdf(folder / "grid.nc", fields(10, (10, 10))), "field"),
        ("stations", csv(folder / "stations.csv", gauges(40)), "vine"),
    ]:
        arguments = ["fit", str(observed), "-o", str(folder / f"{name}.skrain"), "--method", method]
        assert CliRunner().invoke(app, arguments).exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def files(models, skrain):
    for model in models.glob("*.skrain"):
        shutil.copy(model, model.name)
    netcdf("run.nc", RUN)
    csv("forecast.csv", AT_GAUGES)


@pytest.fixture
def basins():
    """Whole cells of the grid: its two southern rows, and its north-eastern corner."""
    boxes = [shapely.box(500e3, 5500e3, 508e3, 5502e3), shapely.box(507e3, 5505e3, 508e3, 5506e3)]
    table = geopandas.GeoDataFrame({"gauge": ["=south", "007"]}, geometry=boxes, crs=32632)
    table.to_file("basins.gpkg")
    return "--areas basins.gpkg --area-name gauge"


@pytest.mark.parametrize("block", [1, 3000, 10**9])
def test_members_are_the_librarys_however_the_file_is_streamed(skrain, monkeypatch, block):
    runs = long_quantiles(fields(4, (6, 8))).expand_dims(lead_time=HOUR * np.arange(1, 3), axis=1)
    runs.coords["forecast_reference_time"] = runs["time"] - runs["lead_time"]
    monkeypatch.setattr(_limits, "BLOCK_VALUES", block)
    for forecast in (RUN, runs):
        netcdf("forecast.nc", forecast)
        skrain("generate grid.skrain forecast.nc -o members.nc")
        xr.testing.assert_equal(read_members("members.nc"), load("grid.skrain").predict(forecast))


def test_a_grid_under_other_names_gets_the_same_members_under_those_names(skrain):
    in_km = {dim: (dim, RUN[dim].values / 1000, {"units": "km"}) for dim in ("y", "x")}
    netcdf("other.nc", RUN.assign_coords(in_km)[:, ::-1].rename(y="northing", x="easting").T)
    skrain("generate grid.skrain other.nc -o members.zarr")
    made = read_members("members.zarr")
    assert_same_rain(made[:, ::-1], load("grid.skrain").predict(RUN))
    assert made["northing"].values.tolist() == [5505.5, 5504.5, 5503.5, 5502.5, 5501.5, 5500.5]


def test_a_table_of_members_is_long_and_keeps_the_forecasts_ids(skrain):
    text = Path("forecast.csv").read_text("utf-8")
    Path("excel.csv").write_text(text.replace(",007,", ",7,").replace("station", "SID"), "utf-8")
    assert skrain("generate stations.skrain excel.csv -o out.csv --members 3") == (
        "Wrote out.csv: 3 members, 4 step(s), 3 stations\n"
    )
    table = pd.read_csv("out.csv", dtype={"SID": str})
    assert list(table) == ["time", "SID", "member_0", "member_1", "member_2"]
    assert table["SID"].tolist() == ["7", "012", "Görlitz"] * 4
    expected = load("stations.skrain").set_params(copulashuffle__n_members=3).predict(AT_GAUGES)
    np.testing.assert_allclose(table.iloc[:, 2:], expected.values.reshape(-1, 3))


def test_the_seed_changes_the_arrangement_and_not_the_midpoints(skrain):
    made = []
    for option in ("", "--seed 0", "--seed 1"):
        skrain(f"generate grid.skrain run.nc -o members.nc --sampling midpoint {option}")
        made.append(read_members("members.nc").to_numpy())
    assert (made[0] == made[1]).all()
    assert (made[0] != made[2]).any()
    assert (np.sort(made[0]) == np.sort(made[2])).all()


def test_members_and_probabilities_become_quantiles_first(skrain):
    raw, model = members(gauges(), 5), load("stations.skrain")
    csv("totals.csv", raw.copy(data=raw.values.cumsum(axis=0)), column="mbr{}".format)
    warning, _ = skrain("generate stations.skrain totals.csv -o out.nc").splitlines()
    assert re.fullmatch(
        r"skrain: warning: totals\.csv: .*running totals.* --deaccumulate\.", warning
    )
    skrain("generate stations.skrain totals.csv -o out.nc --deaccumulate --tails clip")
    clipped = load("stations.skrain").set_params(discretemarginaltransformer__tails="clip")
    assert_same_rain(read_members("out.nc"), clipped.predict(quantiles_from_members(raw)))

    chances = (raw > xr.DataArray([0.5, 3], {"threshold": [0.5, 3]})).mean("member")
    csv("chances.csv", chances, column=">{}mm".format)
    skrain("generate stations.skrain chances.csv -o out.nc")
    assert_same_rain(read_members("out.nc"), model.predict(quantiles_from_exceedance(chances)))


def test_a_model_saved_from_pandas_is_matched_by_station(skrain):
    history = gauges(30, names=[12, 7]).to_pandas().rename_axis(columns="gauge")
    save(baselines.SortedMembers(4, sampling="midpoint").fit(history), "sorted.skrain")
    csv("two.csv", AT_GAUGES[:, :2])
    skrain("generate sorted.skrain two.csv -o out.nc")
    expected = baselines.SortedMembers(4, sampling="midpoint").fit(gauges(30)).predict(AT_GAUGES)
    np.testing.assert_allclose(np.sort(read_members("out.nc")), np.sort(expected[:, :2]))


def test_ensemble_copula_coupling_follows_the_forecasts_own_members(skrain, refusal):
    save(baselines.EnsembleCopulaCoupling(3).fit(gauges(30)), "ecc.skrain")
    raw = members(gauges()) + np.array([0.01, 0.02, 0.03])
    csv("raw.csv", raw, column="m{}".format)
    skrain("generate ecc.skrain raw.csv -o out.nc")
    np.testing.assert_array_equal(np.argsort(read_members("out.nc").values), np.argsort(raw.values))
    assert "takes a raw ensemble" in refusal("generate ecc.skrain forecast.csv -o out.nc")


def test_a_pipeline_that_calibrates_is_given_the_raw_members(skrain, refusal):
    pytest.importorskip("jax")
    network = C3QuantileRegressor(n_hidden=2, max_iter=1, validation_fraction=None)
    model = make_pipeline(network, baselines.RandomMembers(4))
    save(model.fit(members(gauges(30)), gauges(30)), "c3.skrain")
    csv("raw.csv", raw := members(gauges(seed=1)), column="m{}".format)
    skrain("generate c3.skrain raw.csv -o out.nc")
    assert_same_rain(read_members("out.nc"), model.predict(raw))
    assert "takes a raw ensemble" in refusal("generate c3.skrain forecast.csv -o out.nc")


@pytest.mark.parametrize(
    ("model", "forecast", "cause"),
    [
        ("stations", long_quantiles(gauges(names=["7", "12", "Görlitz", "Aue"])), "--skip-unknown"),
        ("stations", RUN, "6 × 8 cells, but stations.skrain is for stations"),
        ("grid", RUN[:, ::2, ::2], "has a spacing of 2000 along 'y'; expected 1000"),
        ("grid", RUN[1::2], "period of 2h, but the model grid.skrain has 1h"),
    ],
)
def test_a_model_refuses_a_forecast_for_something_else(refusal, model, forecast, cause):
    netcdf("other.nc", forecast)
    assert re.search(
        f"^other.nc: .*{cause}", refusal(f"generate {model}.skrain other.nc -o out.nc")
    )


def test_steps_and_stations_can_be_left_out_on_request(skrain):
    netcdf("thinned.nc", RUN[1::2])
    skrain("generate grid.skrain thinned.nc -o out.nc --period 1h")
    assert_same_rain(read_members("out.nc"), load("grid.skrain").predict(RUN)[1::2])
    csv("more.csv", xr.concat([AT_GAUGES, long_quantiles(gauges(names=["Aue"]))], "station"))
    skrain("generate stations.skrain more.csv -o out.nc --skip-unknown-stations")
    assert_same_rain(read_members("out.nc"), load("stations.skrain").predict(AT_GAUGES))


def test_a_fault_late_in_the_stream_leaves_the_earlier_file(skrain, refusal, monkeypatch):
    skrain("generate grid.skrain run.nc -o members.nc")
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 1)
    netcdf("run.nc", RUN.where(RUN["lead_time"] < 4 * HOUR, -1))
    assert "holds -1 at 2021-07-14 04:00" in refusal("generate grid.skrain run.nc -o members.nc")


def test_a_warning_comes_once_and_not_for_every_block(skrain, monkeypatch):
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 1)
    crossing = RUN.copy()
    crossing[0, 0, 0, 0] = crossing[1:, 1, :, 0] = 99
    crossing[2:] = np.nan
    netcdf("run.nc", crossing)
    output = skrain("generate grid.skrain run.nc -o members.nc")
    assert output.count("Quantiles cross") == output.count("steps without data") == 1


def test_catchments_get_the_means_and_chances_of_the_members(skrain, basins, monkeypatch):
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 1)
    outputs = "--threshold 1 --threshold 3 --table table.csv --series series.csv"
    skrain(f"generate grid.skrain run.nc -o members.nc {basins} {outputs}")
    made = read_members("members.nc")
    means = np.stack([made[:, :2].mean(["y", "x"]), made[:, -1, -1]])
    series = pd.read_csv("series.csv")
    assert list(series)[:3] == ["time", "area", "member_0"]
    assert series["area"].tolist() == ["'=south", "007"] * 4
    np.testing.assert_allclose(series.iloc[:, 2:], means.swapaxes(0, 1).reshape(8, 20), rtol=1e-3)
    table = pd.read_csv("table.csv", parse_dates=["time"]).query("threshold == 3")
    np.testing.assert_allclose(table["probability"], (means > 3).mean(axis=-1).ravel())
    np.testing.assert_array_equal(table["time"], np.tile(RUN["time"], 2))


def test_a_window_stays_within_its_run(skrain, basins):
    netcdf("later.nc", one_run(long_quantiles(fields(4, (6, 8)))[1:]))
    outputs = "--threshold 6 --table table.csv --window 3h"
    skrain(f"generate grid.skrain run.nc later.nc -o members.nc {basins} {outputs}")
    corner = read_members("members.nc")[:, -1, -1].to_numpy()
    totals = [corner[first : first + 3].sum(axis=0) for first in (0, 1, 4)]
    table = pd.read_csv("table.csv").query("area == '007'")
    assert table["lead_time"].tolist() == [3, 4, 3]
    np.testing.assert_allclose(table["q0.5"], np.median(totals, axis=1), rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("grid.skrain run.nc -o run.nc", "run.nc: is an input"),
        ("grid.skrain run.nc -o out.txt", "out.txt: must end in one of .nc"),
        ("grid.skrain run.nc -o a.csv {} --series a.csv", "a.csv: is already an output"),
        ("grid.skrain run.nc -o a.nc {} --table t.csv", "--table needs --threshold MM."),
        ("grid.skrain run.nc -o a.nc --series s.csv", "--series needs --areas"),
        ("grid.skrain run.nc -o a.nc {} --table t.csv --threshold 1 --window 5h", "--window 5h"),
        (
            "stations.skrain forecast.csv -o a.nc {} --series s.csv",
            "Give them with --stations FILE",
        ),
        ("run.nc grid.skrain -o a.nc", "run.nc is "),
        ("absent.skrain run.nc -o a.nc", "absent.skrain: no such file."),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(refusal, basins, arguments, cause):
    assert cause in refusal(f"generate {arguments.format(basins)}")


def test_a_model_that_makes_no_members_is_refused(refusal):
    save(make_pipeline(DiscreteMarginalTransformer()).fit(gauges(30)), "half.skrain")
    save(baselines.SortedMembers(), "new.skrain")
    assert "makes no members" in refusal("generate half.skrain forecast.csv -o a.nc")
    assert "before it was fitted" in refusal("generate new.skrain forecast.csv -o a.nc")


def test_a_grid_without_a_projection_can_be_given_one(skrain, refusal, basins):
    netcdf("bare.nc", RUN.drop_vars("crs").drop_attrs().assign_attrs(units="mm"))
    line = f"generate grid.skrain bare.nc -o a.nc {basins} --series s.nc"
    assert refusal(line).endswith("Give it with --crs EPSG:CODE.")
    skrain(f"{line} --crs EPSG:32632")
    np.testing.assert_allclose(read_members("s.nc")[:, 0], read_members("a.nc")[:, -1, -1])


def test_a_cluster_makes_the_same_members(skrain):
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        skrain(f"generate grid.skrain run.nc -o members.nc --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks >= 3
    xr.testing.assert_equal(read_members("members.nc"), load("grid.skrain").predict(RUN))


def test_long_station_tables_go_through_all_three_commands(skrain):
    record = gauges(120, names=[f"S{number:02}" for number in range(1, 9)])
    levels = [0.05, 0.1, 0.25, 0.5, 0.75, 0.85, 0.9, 0.95]  # close enough for straight lines
    forecast = (record[60:66] + 2 * xr.DataArray(levels, {"quantile": levels})).round(2)
    csv("observed.csv", record)
    csv("forecast.csv", forecast)

    skrain("fit observed.csv --forecast forecast.csv -o model")
    skrain("generate model forecast.csv -o members.csv --sampling midpoint --tails clip")
    table = pd.read_csv("members.csv", index_col=["time", "station"])
    # Each quantile is the observation plus twice its level, and none lies past the outer levels.
    midpoints = ((np.arange(20) + 0.5) / 20).clip(0.05, 0.95)
    expected = record[60:66].to_numpy().reshape(-1, 1) + 2 * midpoints
    np.testing.assert_allclose(np.sort(table.sort_index()), expected, atol=1e-5)
    assert "Scored 6 step(s) at 8" in skrain("verify members.csv --observed observed.csv -o a.html")


def test_a_table_needs_no_file_of_members(skrain, refusal, basins):
    many = f"generate grid.skrain run.nc --members 3000 --tails clip {basins} --threshold 3"
    assert "150 of 3,000 members pile up" in (said := skrain(f"{many} --table a.csv -o kept.nc"))
    assert "--tails extend" in said
    skrain(f"{many} --table b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert read_members("kept.nc").sizes["member"] == 3000
    assert refusal("generate grid.skrain run.nc").startswith("Nothing is asked for.")
    assert "--threshold needs --table" in refusal(many + " --series s.csv")


def test_tails_are_set_by_the_fit_or_for_one_forecast(skrain, refusal):
    skrain(f"fit {csv('past.csv', gauges(40))} --tails extend -o long.skrain")
    chances = f"forecast.csv --members 1000 --threshold {float(AT_GAUGES.max())} --table"
    assert "pile up" not in skrain(f"generate long.skrain {chances} a.csv")
    assert "pile up" not in skrain(f"generate stations.skrain --tails extend {chances} b.csv")
    assert "pile up" in skrain(f"generate long.skrain --tails clip {chances} c.csv")
    largest = [pd.read_csv(f"{name}.csv")["probability"].max() for name in "abc"]
    assert largest == [0.05, 0.05, 0]
    assert "--tails must be one of" in refusal(f"generate long.skrain --tails long {chances} d.csv")
