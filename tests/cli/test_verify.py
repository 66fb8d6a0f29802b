import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from skrain import metrics, report
from skrain.io import read_members, write_members
from skrain.workflows import _verify as verifying
from tests.io.samples import HOUR, csv, fields, gauges, members, netcdf, one_run, quantiles


@pytest.fixture
def scored(monkeypatch):
    """What is handed to the report, which is not drawn."""
    calls, verify = [], report.verify

    def spy(observed, ensembles, *, path, **options):
        calls.append((observed, ensembles))
        Path(path).write_text("report")
        return verify(observed, ensembles, path=None, statistics="total", n_resamples=20, **options)

    monkeypatch.setattr(report, "verify", spy)
    return calls


def test_the_report_has_the_librarys_score(skrain):
    rain = gauges(30)
    csv("observed.csv", rain)
    write_members(members(rain)[5:], "wet <b>.xlsx")
    output = skrain("verify 'wet <b>.xlsx' --observed observed.csv -o report.html --threshold 2.5")
    crps = f"{metrics.crps(rain, members(rain)[5:]):.3g} mm"
    assert output.startswith("Scored 25 step(s) at 3 stations.")
    assert crps in " ".join(output.split())
    page = Path("report.html").read_text("utf-8")
    assert "wet &lt;b&gt;" in page
    assert "2.5" in page


def test_ensembles_in_any_format_are_scored_on_the_cases_that_all_have(skrain, scored):
    rain = fields(6)
    netcdf("observed.nc", rain.rename(x="easting")[:, ::-1])
    write_members(members(rain), "a.zarr")
    write_members(members(rain, 2)[1:], "a.csv")
    Path("raw").mkdir()
    totals = members(rain).copy(data=members(rain).values.cumsum(axis=0))
    netcdf("raw/run.nc", one_run(totals)[:5])
    output = skrain("verify a.zarr a.csv raw --observed observed.nc -o report.html --deaccumulate")
    assert "a.zarr: 2 of its 6 steps are not in every other file" in output
    [(observed, ensembles)] = scored
    np.testing.assert_array_equal(observed, rain[1:5])
    for name, n_members in ("a.zarr", 3), ("a.csv", 2), ("raw", 3):
        np.testing.assert_allclose(ensembles[name], members(rain, n_members)[1:5], atol=1e-9)


def test_dims_whose_names_tell_no_direction_are_matched_by_name(skrain, scored):
    rain = fields(3, (4, 4)).drop_vars(["y", "x"]).rename(y="a", x="b")
    netcdf("observed.nc", rain.transpose("time", "b", "a"))
    write_members(members(rain), "members.nc")
    skrain("verify members.nc --observed observed.nc -o report.html")
    np.testing.assert_array_equal(scored[0][0], rain)
    write_members(members(rain), "members.csv")
    np.testing.assert_array_equal(read_members("members.csv"), members(rain))


def test_one_observation_serves_every_lead_time(skrain, scored):
    rain = gauges()
    csv("observed.csv", rain)
    runs = members(rain).expand_dims(lead_time=HOUR * np.arange(1, 3), axis=1)
    runs.coords["forecast_reference_time"] = runs["time"] - runs["lead_time"]
    write_members(runs, "runs.csv")
    skrain("verify runs.csv --observed observed.csv -o report.html")
    [(observed, ensembles)] = scored
    np.testing.assert_array_equal(observed, rain.sel(time=ensembles["runs"]["time"]))
    assert sorted(ensembles["runs"]["lead_time"] / HOUR) == [1] * 4 + [2] * 4


def test_a_large_grid_is_scored_on_squares_without_gaps(skrain, scored, monkeypatch):
    monkeypatch.setattr(verifying, "MAX_CELLS", 20 * 81)
    rain = fields(2, (40, 40))
    rain[:, :9] = np.nan
    netcdf("observed.nc", rain)
    write_members(xr.concat([rain, rain + 1], "member").fillna(0), "members.nc")
    line = "verify members.nc --observed observed.nc -o report.html"
    assert "Scored 20 areas of 9 × 9 cells from 2 step(s)" in skrain(line)
    observed, ensembles = scored[0]
    np.testing.assert_array_equal(ensembles["members"][..., 0], observed)
    assert len(np.unique(observed, axis=0)) == 20
    assert "Scored 2 step(s) at 40 × 40 cells" in skrain(f"{line} --area-size 0")
    monkeypatch.setattr(verifying, "MAX_VALUES", 10 * 81 * (2 + 1))
    assert "Scored 10 areas" in skrain(line)


def test_files_in_the_wrong_place_are_refused(refusal):
    csv("observed.csv", gauges())
    csv("forecast.csv", quantiles(gauges()))
    write_members(members(gauges(names=["a", "b"])), "elsewhere.nc")
    tail = "--observed observed.csv -o report.html"
    assert (
        refusal(f"verify forecast.csv {tail}") == "forecast.csv: holds quantiles; expected members."
    )
    assert "has other stations than elsewhere.nc" in refusal(f"verify elsewhere.nc {tail}")
    assert "is given twice" in refusal(f"verify elsewhere.nc elsewhere.nc {tail}")
    assert "must end in" in refusal("verify elsewhere.nc --observed observed.csv -o report.pdf")


def test_finer_observations_are_summed_where_no_step_is_missing(skrain, refusal, scored):
    hourly = gauges(24)
    hourly[7, 0] = np.nan
    csv("hourly.csv", hourly.drop_isel(time=20))
    sums = hourly.coarsen(time=6, coord_func="max").reduce(np.sum)
    write_members(members(sums.fillna(0)), "members.csv")
    output = skrain("verify members.csv --observed hourly.csv -o report.html")
    assert "Summed hourly.csv from 1h to 6h, the spacing of members.csv: 3 complete" in output
    np.testing.assert_array_equal(scored[0][0], sums[:3].round(1))
    line = "verify members.csv --observed hourly.csv -o report.html --period 6h"
    assert "taken to overlap" in skrain(line)
    csv("coarse.csv", hourly[3::4])
    assert refusal("verify members.csv --observed coarse.csv -o report.html").endswith("has 4h.")


def test_totals_over_basins_and_windows_use_the_same_gauges_on_both_sides(skrain, scored):
    rain = gauges()
    ensemble = members(rain)
    rain[1, 1] = np.nan
    csv("observed.csv", rain)
    write_members(one_run(ensemble).assign_attrs(steps_arranged="apart"), "run.nc")
    Path("basins.csv").write_text("area,station,weight\nup,7,3\nup,12,1\n")
    output = skrain(
        "verify run.nc --observed observed.csv -o r.html --areas basins.csv --window 3h"
    )
    assert "The steps of run.nc were arranged apart" in output
    [(observed, ensembles)] = scored
    weights = xr.DataArray([3, 1, 0], dims="station") * rain.notnull()
    for found, given in (observed, rain), (ensembles["run"], ensemble):
        totals = given.weighted(weights).mean("station").rolling(time=3).sum()[2:]
        np.testing.assert_allclose(found[:, 0], totals, atol=1e-5)


def test_the_report_has_plumes_for_stations_and_areas(skrain, refusal):
    csv("observed.csv", gauges())
    write_members(one_run(members(gauges())), "run.xml")
    Path("basins.csv").write_text("area,station\n<up>,7\n")
    line = "verify run.xml --observed observed.csv -o report.html --areas basins.csv"
    skrain(f"{line} --site '<up>' --site 12")
    page = Path("report.html").read_text("utf-8")
    assert "Plumes for &lt;up&gt;, run of 2021-07-14 00:00 UTC" in page
    assert "Plumes for 012" in page
    assert "has no site 'Aue'; it has <up>, 007" in refusal(f"{line} --site Aue")


def test_a_lack_of_water_leads_the_output_and_the_page_and_each_basin_has_a_row(skrain):
    rain = gauges(100)
    csv("observed.csv", rain)
    factors = xr.DataArray([0.5, 0.5, 1], dims="station")
    write_members(one_run(members(rain, 1).copy(data=(rain * factors).values[..., None])), "a.nc")
    Path("basins.csv").write_text(f"area,station\n<up>,7\n<up>,12\ndown,{rain.station.values[2]}\n")
    line = "verify a.nc --observed observed.csv -o report.html --areas basins.csv --window 3h"
    _, first, second, *_ = skrain(line).splitlines()
    assert first.startswith("“a” is biased. Its members hold too little water")
    assert second.endswith("1 of 2 areas. Its water or its chances are too low in “<up>”.")
    page = Path("report.html").read_text("utf-8")
    assert f"<p>{first}</p>" in page
    rows = re.findall(r"<bdi>(.*)</bdi><small>98 cases</small></th>\s*<td>(.*?)<small>", page)
    assert rows == [("&lt;up&gt;", "50\xa0% <mark>too low</mark>"), ("down", "100\xa0%")]
