"""Any part of a grid has the same members, however the grid is cut."""

from copy import copy
from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skrain
from skrain._core.tiling import covering_windows, even_tile, windows_of
from skrain._vine.field_noise import CellNoise
from skrain._vine.footprints import Box, Patch
from tests import skies
from tests.fields import weather
from tests.saving.write_fixtures import FIXTURES


def model_and_run(name):
    if name == "plain":
        return weather.model(), weather.uniform(1, (19, 24), n_leads=2)
    model, X = skies.fitted("runs" if name == "families" else name)
    if name == "families":  # Gaussian pairs will do, if they are drawn as others are
        model, levels = copy(model), list(model._model.vine.levels)
        for k in (0, 2):
            levels[k] = replace(
                levels[k], stencils=tuple(replace(s, kriging=None) for s in levels[k].stencils)
            )
        model._model = replace(model._model, vine=replace(model._model.vine, levels=tuple(levels)))
    return model, X[:1, :, :19]


@pytest.mark.parametrize("name", ["plain", "runs", "wind", "families"])
@settings(max_examples=4)
@given(
    sizes=st.tuples(st.integers(6, 19), st.integers(6, 23)),
    flips=st.tuples(*[st.sampled_from([1, -1])] * 2),
    transposed=st.booleans(),
)
def test_chunks_in_space_give_the_same_members_however_the_grid_lies(
    name, sizes, flips, transposed
):
    model, X = model_and_run(name)
    expected = model.predict(X)
    X = X[:, :, :: flips[0], :: flips[1]].transpose(
        ..., *("xy" if transposed else "yx"), "quantile"
    )
    lazy = model.predict(X.chunk(y=sizes[0], x=sizes[1], lead_time=1))
    assert lazy.chunksizes["x"][0] == sizes[1]
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_identical(lazy.sortby(["y", "x"]).transpose(*expected.dims), expected)


@pytest.mark.parametrize("name", ["runs", "families"])
def test_tiles_and_threads_in_memory_change_nothing(name, monkeypatch):
    model, X = model_and_run(name)
    expected = model.predict(X)
    monkeypatch.setattr("skrain._models.grid.tiles.MAX_VALUES", 20 * 50)
    monkeypatch.setattr("skrain._vine.nearest_neighbour.AT_ONCE", 1)
    assert_array_equal(copy(model).set_params(n_jobs=2).predict(X), expected)


def test_a_model_of_an_earlier_format_merges_its_chunks():
    data = xr.load_dataset(FIXTURES / "v2" / "field.nc", engine="scipy")
    lazy = skrain.load(FIXTURES / "v2" / "field.skrain").predict(data.forecast.chunk(x=2))
    assert lazy.chunksizes["x"] == (5,)
    assert_allclose(lazy, data.result)


@pytest.mark.parametrize(
    ("lag_one", "decay_exponent", "lag_two"),
    [(0.6, 1, 0.36), (0.8, 2, 0.512), (0.999, 2, 0.997), (0, 2, 0)],
)
def test_noise_is_normal_independent_and_lasts_as_it_should(lag_one, decay_exponent, lag_two):
    noise, box = CellNoise(7, np.full(2, lag_one), decay_exponent), Box(-30, -30, 70, 70)

    def drawn(level, step):
        patch = Patch.empty(2, box)
        noise.fill(patch, range(2), level, step, box, -1)
        return np.moveaxis(patch.values, 0, 2).reshape(100, 100, 16)

    for step in 0, 1, 40:
        now = drawn(0, step)
        assert stats.kstest(now.ravel(), "norm").pvalue > 0.001
        others = [np.roll(now, 1, axis) for axis in range(3)] + [drawn(1, step)]
        others += [drawn(0, step + 1), drawn(0, step + 2)]
        found = [np.corrcoef(now.ravel(), other.ravel())[0, 1] for other in others]
        assert_allclose(found, [0, 0, 0, 0, lag_one, lag_two], atol=0.02)


@given(
    shape=st.tuples(*[st.integers(1, 400)] * 2),
    n_cells=st.integers(50, 50_000),
    seed=st.integers(0, 9),
)
def test_windows_hold_each_wanted_cell_once_and_keep_their_size(shape, n_cells, seed):
    wanted = np.random.default_rng(seed).random(shape) < 0.001
    wanted[shape[0] // 2, shape[1] // 3] = True
    for windows, cells in [
        (windows_of(shape, even_tile(shape, n_cells)), np.ones(shape, bool)),
        (covering_windows(wanted, n_cells), wanted),
    ]:
        counts = np.zeros(shape, int)
        for window in windows:
            counts[window] += 1
            assert cells[window].any()
            assert counts[window].size <= n_cells
        assert counts.max() == counts[cells].min() == 1
