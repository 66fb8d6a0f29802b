"""A NetCDF variable that is not rain is read as it is, along times, on a grid, or both."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skrain.io import FileError, Options, read_netcdf_variable
from tests.io.samples import fields, netcdf

RAIN = fields(3, (2, 4))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("values", [["west", "föhn", "west"], [True, False, True], [3, -2, 1]])
def test_one_value_for_each_step_keeps_its_meaning(path, engine, values):
    xr.Dataset({"kind": ("time", values)}, {"time": RAIN.time}).to_netcdf(path, engine=engine)
    stack = read_netcdf_variable(path, "kind", Options())
    assert_array_equal(stack.steps["time"], RAIN.time)
    assert stack.read(np.array([1, 1, 0])).ravel().tolist() == [values[1], values[1], values[0]]


def test_a_packed_grid_is_unpacked_with_north_first_and_its_codes_masked(path):
    height = RAIN[0].drop_vars("time").copy(data=[[-5, 0.5, 99, np.nan], [1, 2, 3, 4]])
    stored = height.T.rename("height")
    stored.encoding = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -999}
    stack = read_netcdf_variable(netcdf(path, stored), "height", Options(missing_value=(99,)))
    assert stack.places.dims == height.dims
    assert_allclose(stack.read()[0, ..., 0], height.where(height != 99))


def test_a_missing_variable_is_none_and_one_along_a_line_is_refused(path):
    netcdf(path, RAIN[:, 0].rename("section"))
    assert read_netcdf_variable(path, "cape", Options()) is None
    with pytest.raises(FileError, match="expected times, a grid, or both"):
        read_netcdf_variable(path, "section", Options())
