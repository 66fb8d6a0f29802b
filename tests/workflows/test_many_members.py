"""Tables of chances from members that are not kept, and grids in tiles."""

import os
import tracemalloc
from copy import copy

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from distributed import WorkerPlugin
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

import skrain
from skrain._models.grid.tiles import FieldTiles
from skrain.areas import catchment_probabilities
from skrain.calibration import quantiles_from_members
from skrain.io import _limits, read_members, write_members
from skrain.workflows import generate
from tests import skies
from tests.clusters import two_worker_processes
from tests.io.samples import UTM, netcdf
from tests.saving.write_fixtures import FIXTURES, small_network

BOXES = {"west": shapely.box(3e3, 3e3, 20.5e3, 30e3), "corner": shapely.box(40e3, 41e3, 45e3, 45e3)}
BASINS = geopandas.GeoDataFrame({"name": list(BOXES)}, geometry=list(BOXES.values()), crs=32632)
CHANCES = {"areas": BASINS, "threshold": [6, 7], "window": "2h", "members": 20}


def on_map(X):
    """Stored north-down, as most grids are."""
    axes = {dim: (dim, X[dim].values, {"units": "km"}) for dim in "yx"}
    X = X.assign_coords(axes | {"crs": ((), 0, UTM)}).assign_attrs(grid_mapping="crs")
    return X.drop_vars("kind").isel(y=slice(None, None, -1))


@pytest.fixture
def run(tmp_path):
    """A model whose patterns follow the forecast and move, two runs, and their file."""
    model, X = skies.fitted("runs")
    return model, on_map(X[:2]), netcdf(tmp_path / "runs.nc", on_map(X[:2]))


@pytest.fixture
def windows(monkeypatch):
    """Those for which members get made."""
    seen, members = [], FieldTiles.members

    def watched(self, cases, quantiles, window):
        seen.append(window)
        return members(self, cases, quantiles, window)

    monkeypatch.setattr(FieldTiles, "members", watched)
    return seen


@pytest.mark.parametrize("block", [3000, 10**9])
def test_the_table_is_that_of_the_kept_members(run, monkeypatch, windows, tmp_path, block):
    model, X, path = run
    kept = generate(model, path, **CHANCES)
    own = catchment_probabilities(model.predict(X), BASINS, thresholds=[6, 7], window="2h")
    assert_array_equal(kept.table["probability"], own["probability"])
    assert kept.table["probability"].nunique() > 3

    monkeypatch.setattr(_limits, "BLOCK_VALUES", block)
    streamed = generate(model, path, table=tmp_path / "table.csv", **CHANCES)
    assert streamed.members is streamed.series is None
    pd.testing.assert_frame_equal(streamed.table, kept.table)
    n_cells = sum(np.empty((24, 24))[window].size for window in windows) / 6
    assert n_cells <= (0.5 if block == 3000 else 0.9) * 24 * 24


def test_steps_are_let_go_as_soon_as_their_windows_are_complete(run, monkeypatch):
    model, _, path = run
    expected = generate(model, path, **CHANCES).table
    monkeypatch.setattr("skrain.workflows._chances.fits_block", lambda n_values: False)
    found = generate(model, path, keep_members=False, **CHANCES).table
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_grid_is_written_in_tiles_with_the_same_members(
    run, monkeypatch, windows, tmp_path, suffix
):
    model, X, path = run
    expected = model.predict(X).to_numpy().reshape(6, 24, 24, 20)
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 4000)
    generate(model, path, tmp_path / f"made{suffix}")
    write_members(made := read_members(tmp_path / f"made{suffix}"), tmp_path / f"again{suffix}")
    assert len(windows) == 6 * 4
    assert_array_equal(made.to_numpy().reshape(expected.shape), expected)
    assert_array_equal(read_members(tmp_path / f"again{suffix}"), made)


def test_memory_does_not_grow_with_the_members(run, monkeypatch):
    model, _, path = run
    options = CHANCES | {"keep_members": False, "jobs": 1}
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 2**17)
    generate(model, path, **options)
    tracemalloc.start()
    generate(model, path, **options | {"members": 2500})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * 24 * 24 * 2500 * 8 / 5


def test_raw_members_and_a_calibration_in_front_are_cut_into_tiles_too(run, windows, tmp_path):
    model, X, _ = run
    raw = X[..., ::4].rename(quantile="member").assign_coords(member=range(5))
    path = netcdf(tmp_path / "raw.nc", raw)
    observed = on_map(X.assign_coords(kind=0)).isel(quantile=9, drop=True)
    network = small_network().set_params(quantile_levels=skies.LEVELS).fit(raw, observed)
    for each in model, make_pipeline(network, model):
        kept = generate(each, path, **CHANCES).table
        assert not windows
        pd.testing.assert_frame_equal(
            generate(each, path, keep_members=False, **CHANCES).table, kept
        )
        assert windows
        windows.clear()


def test_members_beyond_the_largest_raw_one_are_warned_of_or_continue_its_tail(run, tmp_path):
    model, X, _ = run
    raw = X[:1, :1, ..., ::4].rename(quantile="member").assign_coords(member=range(5))
    path = netcdf(tmp_path / "raw.nc", raw)
    with pytest.warns(UserWarning, match="10 of 100 members pile up"):
        assert generate(model, path, members=100, tails="clip").members.max() == raw.max()
    quantiles = quantiles_from_members(raw, quantile_levels=[0.1, 0.3, 0.5, 0.7, 0.9])
    quantiles = quantiles.assign_coords(quantile=[0.1, 0.3, 0.5, 0.7, 1 - 1 / 15])
    expected = copy(model).set_params(n_members=100).predict(quantiles)
    found = generate(model, path, members=100).members
    assert_array_equal(np.sort(found).ravel(), np.sort(expected).ravel())
    assert found.max() > raw.max()


@pytest.mark.filterwarnings("ignore:.*has a biased draw")
def test_a_model_of_an_earlier_format_gives_its_table_too(tmp_path):
    data = xr.load_dataset(FIXTURES / "v1" / "field.nc", engine="scipy")
    X = data.forecast.assign_coords(lead_time=pd.to_timedelta([1, 2, 3], "h"), kind=0)
    path = netcdf(tmp_path / "run.nc", on_map(X.rename(time="forecast_reference_time")))
    model = skrain.load(FIXTURES / "v1" / "field.skrain")
    options = {"areas": BASINS[:1], "threshold": 0.3}
    streamed = generate(model, path, keep_members=False, **options)
    pd.testing.assert_frame_equal(streamed.table, generate(model, path, **options).table)


class LoseOnce(WorkerPlugin):
    """Ends the first worker that has finished a tile."""

    def __init__(self, mark):
        self.mark = mark

    def transition(self, key, start, finish, **_):
        if "make_block" in str(key) and finish == "memory" and not self.mark.exists():
            self.mark.touch()
            os._exit(1)


def test_a_cluster_that_loses_a_worker_makes_the_same_tiles(run, monkeypatch, tmp_path):
    model, _, path = run
    expected = generate(model, path, **CHANCES)
    monkeypatch.setattr(_limits, "BLOCK_VALUES", 4000)
    with two_worker_processes() as cluster, cluster.get_client() as client:
        client.register_plugin(LoseOnce(tmp_path / "lost"))
        found = generate(
            model, path, tmp_path / "made.nc", scheduler=cluster.scheduler_address, **CHANCES
        )
    assert (tmp_path / "lost").exists()
    assert_array_equal(
        read_members(tmp_path / "made.nc").values.ravel(), expected.members.values.ravel()
    )
    pd.testing.assert_frame_equal(found.table, expected.table)
