"""Where GRIB's cells lie, and the commands on grids without rows and columns."""

from pathlib import Path

import eccodes
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from skrain import areas
from skrain.io import FileError, read_members, read_observed
from skrain.workflows import _stations
from tests.cli.conftest import refusal, skrain  # noqa: F401
from tests.io.test_grib import LAMBERT, ROTATED, message

UUID = "a27b8de618c411e4820ab5b098c6a5c0"
#: The points in each row of the octahedral grid O16, from north to south.
ROWS = np.r_[20:84:4, 80:16:-4]
SINES = np.polynomial.legendre.leggauss(32)[0][::-1]
NORTH = np.repeat(np.degrees(np.arcsin(SINES)), ROWS)
EAST = np.concatenate([np.arange(n) * 360 / n for n in ROWS])


def reduced(rows=slice(None)):
    first, last = np.degrees(np.arcsin(SINES[rows][[0, -1]]))
    return {
        "N": 16,
        "Nj": len(ROWS[rows]),
        "pl": ROWS[rows],
        "latitudeOfFirstGridPointInDegrees": first,
        "latitudeOfLastGridPointInDegrees": last,
        "longitudeOfLastGridPointInDegrees": 355.5,
        "numberOfDataPoints": int(ROWS[rows].sum()),
    }


def unstructured(n_cells):
    return {"gridDefinitionTemplateNumber": 101, "numberOfDataPoints": n_cells, "uuidOfHGrid": UUID}


def write(path, grid, rain):
    """(n_hours, n_cells) observations, or members along a further axis."""
    handle = eccodes.codes_grib_new_from_samples(
        "reduced_gg_pl_32_grib2" if "pl" in grid else "GRIB2"
    )
    product = {"productDefinitionTemplateNumber": 8 if rain.ndim == 2 else 11, "centre": 7}
    product |= {"parameterCategory": 1, "parameterNumber": 8, "stepType": "accum"}
    for key, value in (grid | product | {"bitsPerValue": 24}).items():
        (eccodes.codes_set_array if key == "pl" else eccodes.codes_set)(handle, key, value)
    with Path(path).open("wb") as file:
        for hour, ensemble in enumerate(np.atleast_3d(rain)):
            for number, values in enumerate(ensemble.T):
                eccodes.codes_set(handle, "stepRange", f"{hour}-{hour + 1}")
                if rain.ndim == 3:
                    eccodes.codes_set(handle, "perturbationNumber", number)
                eccodes.codes_set_values(handle, values)
                eccodes.codes_write(handle, file)
    eccodes.codes_release(handle)
    return path


def showers(*shape):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(shape[0], 1, *shape[2:]))
    return (common + rng.normal(size=shape)).clip(0).round(1)


def triangles():
    """Those of 4 × 6 rhombi near the equator, with sides of 0.1°."""
    row, column = np.mgrid[:4, :6].reshape(2, -1, 1, 1)
    down, across = np.array([[[0, 0, 1], [1, 1, 0]], [[0, 1, 0], [0, 1, 1]]])
    corners = [column + across + (row + down) / 2, (row + down) * np.sqrt(0.75)]
    return shapely.polygons(np.stack(corners, axis=-1).reshape(-1, 3, 2) / 10)


def grid_file(path, cells, uuid=UUID):
    east, north = np.radians(shapely.get_coordinates(shapely.centroid(cells)).T)
    variables = {"clon": ("cell", east, {"units": "radian"}), "clat": ("cell", north)}
    xr.Dataset(variables, attrs={"uuidOfHGrid": uuid}).to_netcdf(path, engine="h5netcdf")
    return path


def test_a_reduced_gaussian_grid_is_a_network(tmp_path):
    rain = showers(2, ROWS.sum())
    observed = read_observed(write(tmp_path / "o16.grib2", reduced(), rain))
    assert observed.dims == ("time", "station")
    assert_allclose(observed, rain, atol=1e-5)
    assert_allclose(observed["latitude"], NORTH, atol=1e-6)
    assert_allclose(observed["longitude"] % 360, EAST, atol=1e-6)
    pacific = read_observed(tmp_path / "o16.grib2", bbox=(170.1, 0, -170.1, 10))
    inside = (abs(EAST - 180) < 9.9) & (NORTH > 0) & (NORTH < 10)
    assert_allclose(pacific, rain[:, inside], atol=1e-5)


def test_the_cells_of_a_reduced_grid_count_by_their_area(tmp_path):
    rain = read_observed(write(tmp_path / "o16.grib2", reduced(), 1.0 * (NORTH[None] > 33)))
    north = gpd.GeoSeries([shapely.box(-180, 0, 180, 90)], crs=4326)
    series = areas.catchment_series(rain, north)
    border = (NORTH[NORTH > 33].min() + NORTH[NORTH < 33].max()) / 2
    assert series.item() == pytest.approx(1 - np.sin(np.radians(border)), rel=0.01)
    assert series.coverage.item() == 1


def test_triangles_count_by_their_covered_part_and_end_at_the_grids_edge(tmp_path):
    cells, rain = triangles(), showers(1, 48)
    path = write(tmp_path / "icon.grib2", unstructured(48), rain)
    observed = read_observed(path, stations=grid_file(tmp_path / "grid.nc", cells))
    basins = shapely.box([0.2, 0.2], [0.08, -0.2], 0.55, [0.27, 0.2])
    series = areas.catchment_series(observed, gpd.GeoSeries(basins, crs=4326))
    covered = shapely.area(shapely.intersection(cells, basins[0]))
    assert series[0].item() == pytest.approx(np.average(rain[0], weights=covered), rel=0.01)
    assert_allclose(series.coverage[:, 0], [1, 0.5], atol=0.01)
    with pytest.raises(ValueError, match="off the grid"):
        areas.catchment_series(observed, gpd.GeoSeries([shapely.box(0, -0.3, 1, -0.1)], crs=4326))


@pytest.mark.parametrize(
    ("cells", "uuid", "cause"),
    [(triangles()[:9], UUID, "has 9 cells, but"), (triangles(), "1" * 32, f"on the grid {UUID}")],
)
def test_the_file_of_another_grid_is_refused(tmp_path, cells, uuid, cause):
    path = write(tmp_path / "icon.grib2", unstructured(48), showers(1, 48))
    with pytest.raises(FileError, match=cause):
        read_observed(path, stations=grid_file(tmp_path / "grid.nc", cells, uuid))


def test_the_commands_on_a_region_of_a_global_grid(skrain, refusal, monkeypatch):  # noqa: F811
    monkeypatch.setattr(_stations, "MAX_NODES", 100)
    write("past.grib2", reduced(), showers(40, ROWS.sum()))
    forecast, rows = showers(2, ROWS.sum(), 4), slice(ROWS[:5].sum(), ROWS[:9].sum())
    write("globe.grib2", reduced(), forecast)
    write("band.grib2", reduced(slice(5, 9)), forecast[:, rows])
    region = "--bbox -10,45,20,60"
    assert "1,600 cells; a network takes at most 100" in refusal("fit past.grib2 -o model")
    skrain(f"fit past.grib2 {region} -o model")
    assert "--bbox WEST,SOUTH,EAST,NORTH" in refusal("generate model globe.grib2 -o members.nc")
    gpd.GeoDataFrame({"name": ["Rhine"]}, geometry=[shapely.box(5, 48, 12, 54)], crs=4326).to_file(
        "basin.geojson"
    )
    table = "--areas basin.geojson --threshold 1 --table chances.csv"
    skrain(f"generate model globe.grib2 {region} -o members.nc {table}")
    assert pd.read_csv("chances.csv")["coverage"].tolist() == [1, 1]
    # The same cells have other numbers in a file that holds only some rows.
    assert "warning" not in skrain(f"generate model band.grib2 {region} -o band.nc")
    assert_allclose(read_members("band.nc"), read_members("members.nc"), atol=1e-5)
    scores = skrain("verify band.nc members.nc --observed past.grib2 -o report.html")
    assert "2 step(s) at 12 cells" in scores


def test_the_commands_on_icons_cells(skrain, refusal):  # noqa: F811
    write("past.grib2", unstructured(48), showers(40, 48))
    write("run.grib2", unstructured(48), showers(2, 48, 4))
    grid_file("grid.nc", triangles())
    gpd.GeoDataFrame(
        {"name": ["Ahr"]}, geometry=[shapely.box(0.2, 0.1, 0.5, 0.2)], crs=4326
    ).to_file("basin.geojson")
    assert "ICON's grid file, with --stations FILE" in refusal("fit past.grib2 --bbox 0,0,1,1 -o m")
    skrain("fit past.grib2 --forecast run.grib2 --stations grid.nc -o model")
    skrain("generate model run.grib2 -o members.csv --areas basin.geojson --series basin.csv")
    assert read_members("basin.csv").shape == (2, 1, 20)
    line = "verify members.csv --observed past.grib2 --areas basin.geojson -o report.html"
    assert "grid file with --stations FILE" in refusal(line)
    assert "2 means of 1 area" in skrain(f"{line} --stations grid.nc")


def test_the_angle_of_rotation_turns_a_grid_as_proj_does(tmp_path):
    (path := tmp_path / "a.grib2").write_bytes(
        message(np.ones(20), (0, 1), grid=ROTATED, angleOfRotation=30)
    )
    with pytest.warns(UserWarning, match="angle of rotation of 30°"):
        crs = pyproj.CRS.from_cf(read_observed(path)["crs"].attrs)
    values = {
        "Latitude of the southern pole": -40,
        "Longitude of the southern pole": 10,
        "Axis rotation": 30,
    }
    conversion = {
        "name": "GRIB",
        "method": {"name": "Pole rotation (GRIB convention)"},
        "parameters": [
            {"name": f"{name} (GRIB convention)", "value": value, "unit": "degree"}
            for name, value in values.items()
        ],
    }
    ours, projs = (
        pyproj.Transformer.from_crs(each, 4326).transform(3, 7)
        for each in (crs, pyproj.CRS(crs.to_json_dict() | {"conversion": conversion}))
    )
    assert_allclose(ours, projs)


SHARED = {key: LAMBERT[key] for key in ("shapeOfTheEarth", "Nx", "Ny", "jScansPositively")}
POLAR = {"gridDefinitionTemplateNumber": 20} | SHARED | {"DxInMetres": 25000, "DyInMetres": 25000}
POLAR |= {"orientationOfTheGridInDegrees": 250.0, "longitudeOfFirstGridPointInDegrees": 179.0}
SOUTH = {"latitudeOfFirstGridPointInDegrees": -50.0, "projectionCentreFlag": 128}


@pytest.mark.parametrize(
    "grid",
    [
        POLAR | {"latitudeOfFirstGridPointInDegrees": 50.0, "LaDInDegrees": 60.0},
        POLAR | SOUTH | {"LaDInDegrees": -60.0},
        POLAR | SOUTH | {"LaDInDegrees": 60.0},
    ],
    ids=["north", "south", "south, true at an unsigned latitude"],
)
def test_a_polar_grid_starts_at_its_first_point_and_keeps_its_pole(tmp_path, grid):
    (path := tmp_path / "a.grib2").write_bytes(message(np.ones(20), (0, 1), grid=grid))
    rain, first = read_observed(path), grid["latitudeOfFirstGridPointInDegrees"]
    pole = np.sign(first)
    peer = pyproj.Proj(f"+proj=stere +lat_0={90 * pole} +lat_ts={60 * pole} +lon_0=250 +R=6371229")
    assert_allclose([rain.x[0], rain.y[0]], peer(179, first))
    assert_allclose(
        pyproj.Proj(pyproj.CRS.from_cf(rain["crs"].attrs))(179, first), peer(179, first)
    )


def test_a_grid_of_spherical_harmonics_is_refused(tmp_path):
    handle = eccodes.codes_grib_new_from_samples("sh_sfc_grib2")
    (tmp_path / "a.grib2").write_bytes(eccodes.codes_get_message(handle))
    with pytest.raises(FileError, match=r"type sh.*Regrid"):
        read_observed(tmp_path / "a.grib2", variable="t", units="as-is")
