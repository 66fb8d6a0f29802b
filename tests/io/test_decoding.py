"""Stored numbers and times, against the NetCDF library and hand calculations."""

import gzip
import tempfile
import tracemalloc

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from skrain.io import FileError, _files, read_observed
from skrain.io._readers.netcdf.values import Packing
from tests.io.samples import UTM, fields, netcdf

COUNTS = np.array([0, 10, 250, 120, 5, 0, 30, 1]).reshape(2, 2, 2)


def stored(path, values, clock=([1.0, 2.0], "hours since 2021-07-14"), **attrs):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": 2, "y": 2, "x": 2}
        file.create_variable("time", ("time",), data=clock[0]).attrs["units"] = clock[1]
        rain = file.create_variable("rain", ("time", "y", "x"), data=values)
        rain.attrs.update({"units": "mm"} | attrs)
    return path


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    kind=st.sampled_from(["i2", "u2", "i4", "f4", "f8"]),
    scale=st.sampled_from([1, 0.1, 0.254]),
    offset=st.sampled_from([0, 2.5]),
    marks=st.dictionaries(
        st.sampled_from(["_FillValue", "missing_value", "valid_min", "valid_max"]),
        st.sampled_from([5, 30, 120]),
    ).filter(lambda marks: marks.get("valid_min", 0) <= marks.get("valid_max", 999)),
)
def test_values_are_those_of_the_netcdf_library(tmp_path_factory, kind, scale, offset, marks):
    netcdf4 = pytest.importorskip("netCDF4")
    attrs = {key: np.array(value, kind)[()] for key, value in marks.items()}
    attrs |= {"scale_factor": float(scale), "add_offset": float(offset)}
    with netcdf4.Dataset("memory", "w", diskless=True) as file:
        file.createDimension("n", 9)
        peer = file.createVariable("rain", kind, "n", fill_value=attrs.get("_FillValue"))
        peer.setncatts({key: value for key, value in attrs.items() if key != "_FillValue"})
        peer.set_auto_maskandscale(False)
        peer[:8] = COUNTS.ravel()  # the last is never written
        numbers = peer[:]
        peer.set_auto_maskandscale(True)
        expected = peer[:].astype(float).filled(np.nan)
    ours = Packing.of(xr.Variable("n", numbers, attrs)).unpack(numbers)
    np.testing.assert_allclose(ours, expected, rtol=1e-6)


def test_unsigned_shorts_have_their_codes_and_their_range_unsigned(path):
    counts = np.array([0, 40000, 65529, 65533, 65535, 1, 2, 3], "u2").reshape(2, 2, 2)
    attrs = {"valid_range": np.array([0, -6], "i2"), "missing_value": np.int16(-7)}
    read = read_observed(
        stored(path, counts.view("i2"), _Unsigned="true", scale_factor=1e-4, **attrs)
    )
    np.testing.assert_allclose(read, np.where(counts > 65000, np.nan, counts / 1e4), rtol=1e-6)


def test_a_range_of_floats_for_packed_integers_is_in_the_values_unit(path):
    attrs = {"scale_factor": 0.1, "valid_range": np.array([0, 12], "f4")}
    read = read_observed(stored(path, COUNTS.astype("i2"), **attrs))
    np.testing.assert_allclose(read, np.where(COUNTS > 120, np.nan, COUNTS / 10), rtol=1e-6)


def test_dry_cells_at_the_default_fill_value_stay_dry(path):
    attrs = {"scale_factor": 0.1, "add_offset": 3276.7}
    read = read_observed(stored(path, (COUNTS - 32767).astype("i2"), **attrs))
    np.testing.assert_allclose(read, COUNTS / 10, atol=1e-4)


@pytest.mark.parametrize("code", [-9999.9, "-9999.9"])
def test_a_code_may_have_another_type_than_the_data(path, code):
    values = np.where(COUNTS == 250, -9999.9, COUNTS / 10).astype("f4")
    assert read_observed(stored(path, values, missing_value=code)).isnull().sum() == 1


def test_a_file_that_masks_zero_gets_a_warning(path):
    with pytest.warns(UserWarning, match="0 means no data"):
        read_observed(stored(path, COUNTS / 10, missing_value=0.0))


def test_zarrs_default_fill_value_is_no_mask(tmp_path):
    rain, path = fields().drop_vars("crs").drop_attrs(), tmp_path / "rain.zarr"
    rain["x"] = np.arange(5.0)
    encoding = {name: {"_FillValue": 0.0} for name in ("precipitation", "x")}
    rain.assign_attrs(units="mm").to_dataset().to_zarr(path, zarr_format=2, encoding=encoding)
    assert zarr.open_array(path / "precipitation").fill_value == 0
    xr.testing.assert_equal(read_observed(path), rain)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.integers(-11, 13), st.sampled_from([" {:+03}:00", " {:+}", "{:+03}00", " UTC{:+}", " {}:00"])
)
def test_an_epoch_in_any_zone_gives_utc(tmp_path_factory, hours, form):
    clock = [1.0, 2.0], "hours since 2021-07-14 22:00:00" + form.format(hours)
    read = read_observed(stored(tmp_path_factory.mktemp("zone") / "rain.nc", COUNTS / 10, clock))
    assert read["time"][0] == pd.Timestamp("2021-07-14 23:00") - pd.Timedelta(hours=hours)


def test_an_epoch_in_a_named_zone_needs_its_offset(path):
    stored(path, COUNTS / 10, ([1.0, 2.0], "hours since 2021-07-14 10:00 AEST"))
    with pytest.raises(FileError, match=r"AEST.*timezone="):
        read_observed(path)
    assert read_observed(path, timezone="+10:00")["time"][0] == pd.Timestamp("2021-07-14 01:00")


def test_an_absolute_time_axis(path):
    stored(path, COUNTS / 10, ([20210713.9583333, 20210714.0], "day as %Y%m%d.%f"))
    assert read_observed(path)["time"].dt.strftime("%d %R").values.tolist() == [
        "13 23:00",
        "14 00:00",
    ]


def test_the_mapping_of_the_grids_own_dims_is_taken(path):
    rain = fields()
    rain = rain.assign_coords(lat=rain[0].variable, lon=rain[0].variable, wgs=0)
    rain["wgs"].attrs["grid_mapping_name"] = "latitude_longitude"
    read = read_observed(netcdf(path, rain.assign_attrs(grid_mapping="wgs: lat lon crs: x y")))
    assert read[read.attrs["grid_mapping"]].attrs == UTM


@pytest.mark.parametrize("dim", ["time", "station"])
def test_declared_labels_are_refused_before_they_are_loaded(path, dim):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": 2, "station": 2} | {dim: 30_000_000}
        file.create_variable(dim, (dim,), "f8", chunks=(1000,))
        file.create_variable("rain", ("time", "station"), "f4", chunks=(2, 2))
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=f"labels in {dim}; the limit"):
            read_observed(path)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_full_temporary_folder_is_named_and_left_clean(path, tmp_path, monkeypatch):
    def fill(*_):
        raise OSError(28, "No space left on device")

    packed = tmp_path / "rain.nc.gz"
    packed.write_bytes(gzip.compress(netcdf(path, fields()).read_bytes()))
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(_files, "check_size", fill)
    with pytest.raises(FileError, match=r"temporary folder has no room.*TMPDIR"):
        read_observed(packed)
    assert list(folder.iterdir()) == []
