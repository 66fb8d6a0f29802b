import resource
import tempfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from skrain.io import FileError, _limits, read_members, write_members, write_table
from skrain.io._writers import schema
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
    monkeypatch.setattr(schema, "_CHUNK_SIDE", 3)
    monkeypatch.setattr(schema, "_CHUNK_VALUES", 2 * 3**3)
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


NAMES = ["a\r=1+1", "b\nc", "d\x01", "d\x02", "e\uffff", "=f()", 'g";<&', "h" * 5000]
UNSTORABLE = {"m\udce4rz": "märz", "n\0": "n␀", "o\ud800": "o\ufffd"}
NOT_XML = {"d\x01": "d␁", "d\x02": "d␂", "e\uffff": "e\ufffd"}


def names_in(path):
    """As another program finds them."""
    if path.suffix == ".xml":
        return [each.text for each in ElementTree.parse(path).findall(".//{*}locationId")]
    if path.suffix == ".xlsx":
        cells = openpyxl.load_workbook(path).active["B"][1:]
        assert {cell.data_type for cell in cells} == {"s"}
        return [cell.value for cell in cells]
    if path.suffix in (".nc", ".zarr"):
        engine = "netcdf4" if path.suffix == ".nc" else "zarr"
        return xr.load_dataset(path, engine=engine)["station"].values.tolist()
    return (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path)["station"].tolist()


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".xml", ".parquet"])
def test_any_name_stays_text_and_stays_apart(tmp_path, suffix):
    names = pd.Index([*NAMES, *UNSTORABLE], object, name="station")
    rain = members(gauges(1, range(len(names))), 1).assign_coords(station=names)
    write_members(rain, path := tmp_path / f"members{suffix}")
    changed = UNSTORABLE | {".csv": {"=f()": "'=f()"}, ".xml": NOT_XML, ".xlsx": NOT_XML}.get(
        suffix, {}
    )
    assert names_in(path) == [changed.get(name, name) for name in names]


def test_a_variable_gets_a_name_that_netcdf_allows(tmp_path):
    both = xr.concat([STATIONS, STATIONS], pd.Index(["precipitation", "m/s\r"], name="variable"))
    write_members(both, tmp_path / "members.nc")
    written = xr.load_dataset(tmp_path / "members.nc", engine="netcdf4")
    assert written["m_s_"].attrs["long_name"] == "m/s\r"


def test_parquet_has_typed_columns_whatever_the_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 1)
    write_members(STATIONS.astype(np.float32), tmp_path / "members.parquet")
    table = pd.read_parquet(tmp_path / "members.parquet")
    assert table["time"].tolist() == STATIONS.indexes["time"].tz_localize("UTC").repeat(4).tolist()
    np.testing.assert_array_equal(table.iloc[:, 2:], STATIONS.values.astype("f4").reshape(-1, 3))
    write_table(pd.DataFrame({"area": [7], "lead_time": 1.5 * HOUR}), tmp_path / "table.parquet")
    assert pd.read_parquet(tmp_path / "table.parquet").values.tolist() == [[7, 1.5]]


def test_labels_out_of_order_come_back_with_their_values(tmp_path):
    rain = STATIONS.assign_coords(station=[9, 3, 2**40, 5], member=[2, 0, 1])[[2, 0, 1, 3]]
    write_members(rain, tmp_path / "members.nc")
    assert_same_rain(read_members(tmp_path / "members.nc"), rain.sortby(list(rain.dims)))


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".xml", ".parquet"])
@pytest.mark.parametrize("room", [500, 20_000])
def test_a_full_disk_is_named_and_leaves_the_earlier_file(tmp_path, suffix, room):
    write_members(STATIONS, path := tmp_path / f"members{suffix}")
    files = [each for each in tmp_path.rglob("*") if each.is_file()]
    earlier = [each.read_bytes() for each in files]
    large = members(gauges(40, list("abcdefgh")), 20)
    large += np.random.default_rng(0).random(large.shape)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="File too large") as failure:
            write_members(large, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.filename == (tempfile.gettempdir() if suffix == ".xlsx" else str(path))
    assert list(tmp_path.iterdir()) == [path]
    assert [each.read_bytes() for each in files] == earlier
