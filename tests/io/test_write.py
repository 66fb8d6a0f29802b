import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from skrain.io import FileError, _limits, read_members, write_members, write_table
from skrain.io._writers import layout
from tests.io.samples import HOUR, UTM, assert_same_rain, fields, gauges, members, one_run

SUFFIXES = [".nc", ".zarr", ".csv", ".xlsx"]
GRID = members(fields()).astype(np.float32).assign_attrs(accumulation_period="1h")
GRID[0, 0, 0] = np.nan
STATIONS = members(gauges(names=["-5", "007", "=1+1", "@Görlitz"]))


def crossed(data):
    both = xr.concat([data, data + 1], pd.Index(HOUR * np.arange(1, 3), name="lead_time"))
    both.coords["forecast_reference_time"] = both["time"] - both["lead_time"]
    return both.transpose("time", ...)


def overlapping(data):
    runs = [one_run(part).swap_dims(lead_time="time") for part in (data[:3], data[1:] + 1)]
    return xr.concat(runs, "time", coords=["forecast_reference_time"])


def by_label(data):
    """The values for each valid time, in an order that no layout changes."""
    flat = data.stack(step=[d for d in ("time", "lead_time") if d in data.dims], create_index=False)
    flat = flat.assign_coords(total=flat.sum([dim for dim in flat.dims if dim != "step"]))
    return flat.sortby(["time", "total"]).transpose("step", ...)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "data",
    [GRID[:, ::-1], STATIONS, one_run(STATIONS), crossed(STATIONS), overlapping(STATIONS)],
    ids=["grid", "stations", "one run", "times and lead times", "runs that overlap"],
)
def test_members_come_back_from_every_format(tmp_path, monkeypatch, suffix, data):
    with monkeypatch.context() as patch:
        patch.setattr(_limits, "BLOCK_VALUES", 1)
        write_members(data, path := tmp_path / f"members{suffix}")
    read = read_members(path)
    places = [dim for dim in data.dims if dim in ("y", "x", "station")]
    assert_same_rain(by_label(read.sel({dim: data[dim].values for dim in places})), by_label(data))


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_other_programs_find_the_cf_labels(tmp_path, engine):
    path = tmp_path / ("members.zarr" if engine == "zarr" else "members.nc")
    write_members(one_run(GRID), path)
    written = xr.load_dataset(path, engine=engine, decode_coords="all", decode_timedelta=True)
    rain = written["precipitation"]
    assert list(written.data_vars) == ["precipitation"]
    assert rain.dims == ("lead_time", "member", "y", "x")
    assert (rain.dtype, rain.attrs["units"]) == (np.float32, "mm")
    assert rain[rain.encoding["grid_mapping"]].attrs == UTM
    assert written["member"].attrs["standard_name"] == "realization"
    assert (written[written["time"].encoding["bounds"]].diff("bounds") == HOUR).all()
    xr.testing.assert_equal(rain.transpose(..., "member"), one_run(GRID))


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_blocks_need_not_line_up_with_chunks(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 3 * GRID[0].size)
    monkeypatch.setattr(layout, "_CHUNK_SIDE", 3)
    monkeypatch.setattr(layout, "_CHUNK_VALUES", 2 * 3**3)
    write_members(GRID, path := tmp_path / f"members{suffix}")
    assert_same_rain(read_members(path), GRID)


def test_lazy_members_from_dask_are_written(tmp_path):
    write_members(GRID.chunk(time=1), tmp_path / "members.nc")
    assert_same_rain(read_members(tmp_path / "members.nc"), GRID)


def test_names_that_start_like_formulas_stay_text(tmp_path):
    table = pd.DataFrame({"=area": ["=1+1", "+A1", "-2", "@x", "Aue"], "lead_time": 1.5 * HOUR})
    write_table(table, tmp_path / "table.csv")
    write_table(table, tmp_path / "table.xlsx")
    lines = (tmp_path / "table.csv").read_text().split()
    assert lines == ["'=area,lead_time", "'=1+1,1.5", "'+A1,1.5", "-2,1.5", "'@x,1.5", "Aue,1.5"]
    cells = openpyxl.load_workbook(tmp_path / "table.xlsx").active["A"]
    assert [(c.value, c.data_type) for c in cells] == [(n, "s") for n in ["=area", *table["=area"]]]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_interrupted_write_leaves_the_earlier_file_whole(tmp_path, monkeypatch, suffix):
    def fail_late(block):
        if block["time"] > GRID["time"][1]:
            raise KeyboardInterrupt
        return block + 1

    write_members(GRID, path := tmp_path / f"members{suffix}")
    with monkeypatch.context() as patch:
        patch.setattr(_limits, "BLOCK_VALUES", 1)
        with pytest.raises(KeyboardInterrupt):
            write_members(
                GRID.chunk(time=1).map_blocks(fail_late, template=GRID.chunk(time=1)), path
            )
    assert list(tmp_path.iterdir()) == [path]
    assert_same_rain(read_members(path), GRID)


def test_a_folder_that_is_no_store_is_not_replaced(tmp_path):
    (tmp_path / "work.zarr").mkdir()
    (tmp_path / "work.zarr" / "thesis.tex").touch()
    with pytest.raises(FileError, match="is a folder"):
        write_members(GRID, tmp_path / "work.zarr")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_table_too_large_to_read_again_is_refused(tmp_path, suffix):
    zeros = np.broadcast_to(0.0, (24, 900, 900, 20))
    with pytest.raises(FileError, match=r"19,440,000 rows.*\.nc or \.zarr"):
        write_members(xr.DataArray(zeros, dims=GRID.dims), tmp_path / f"members{suffix}")
