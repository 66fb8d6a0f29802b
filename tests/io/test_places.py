"""The same rows and columns are one grid only if they lie at one place."""

import sys

import numpy as np
import pyproj
import pytest

from skrain import workflows
from skrain._labels import projection
from skrain.io import FileError, read_observed
from tests.io.samples import UTM, fields, gauges, members, netcdf

RAIN = fields()


def mapped(rain, mapping):
    return rain.assign_coords(crs=((), 0, mapping))


def curvilinear(rain, west):
    east, north = np.meshgrid(west + np.arange(5) / 10, 50 + np.arange(4) / 10)
    degrees = {"lat": (("y", "x"), north + east / 50), "lon": (("y", "x"), east)}
    return (
        rain.drop_vars(["crs", "x", "y"])
        .drop_attrs()
        .assign_attrs(units="mm")
        .assign_coords(degrees)
    )


def in_km(rain):
    axes = {dim: (dim, rain[dim].values / 1000, {"units": "km"}) for dim in "yx"}
    return mapped(rain.assign_coords(axes), UTM | {"false_easting": 500.0})


APART = {
    "meridian": (RAIN, mapped(RAIN, UTM | {"longitude_of_central_meridian": 15.0})),
    "false northing": (RAIN, mapped(RAIN, UTM | {"false_northing": 2000.0})),
    "as WKT": (RAIN, mapped(RAIN, {"crs_wkt": pyproj.CRS(32633).to_wkt()})),
    "latitudes and longitudes": (curvilinear(RAIN, 9), curvilinear(RAIN, 9.1)),
    "one of each": (RAIN, curvilinear(RAIN, 9)),
}


@pytest.mark.parametrize(("one", "other"), APART.values(), ids=APART)
def test_grids_that_lie_apart_are_neither_joined_nor_compared(tmp_path, one, other):
    paths = netcdf(tmp_path / "a.nc", one[:2]), netcdf(tmp_path / "b.nc", other[2:])
    with pytest.raises(FileError, match="another grid"):
        read_observed(paths)
    with pytest.raises(FileError, match=r"another grid.* km away"):
        workflows.verify(netcdf(tmp_path / "members.nc", members(one)), paths[1])


@pytest.mark.parametrize(
    "other",
    [
        in_km(RAIN),
        mapped(RAIN, pyproj.CRS(25832).to_cf()),
        RAIN.drop_vars("crs").drop_attrs(deep=False),
    ],
    ids=["in km", "spelt otherwise", "unstated"],
)
def test_one_projection_in_other_words_is_the_same_grid(tmp_path, other):
    other = other.assign_attrs(units="mm")
    paths = netcdf(tmp_path / "a.nc", RAIN[:2]), netcdf(tmp_path / "b.nc", other[2:])
    np.testing.assert_array_equal(read_observed(paths), RAIN)


def test_projections_are_told_apart_without_pyproj(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    projection._crs_of.cache_clear()
    first = netcdf(tmp_path / "a.nc", RAIN[:2])
    same = netcdf(tmp_path / "b.nc", mapped(RAIN[2:], UTM | {"long_name": "UTM"}))
    assert read_observed([first, same]).shape == RAIN.shape
    with pytest.raises(FileError, match="another grid"):
        read_observed([first, netcdf(tmp_path / "c.nc", APART["meridian"][1][2:])])


def test_one_id_at_two_places_gets_a_warning(tmp_path):
    def at(*latitudes):
        return gauges().assign_coords(
            latitude=("station", [*latitudes]), longitude=("station", [9.0] * 3)
        )

    forecast = netcdf(tmp_path / "members.nc", members(at(50, 51, 52)))
    with pytest.warns(UserWarning, match="has 012 over 10 km from"):
        workflows.verify(forecast, netcdf(tmp_path / "gauges.nc", at(50.01, 48, 52)))
