"""A Dask-backed forecast gives lazy members, equal to those made in memory."""

import os
import time

import dask
import joblib
import numpy as np
import pytest
import xarray as xr
from dask.distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from skrain import metrics
from skrain.areas import exceedance_probability
from skrain.model_selection import RollingOriginSplit
from tests.clusters import two_worker_processes
from tests.fields import weather
from tests.synthetic import as_xarray, default, fitted, rain

MODELS = {
    "default": lambda: fitted("default"),
    "paper": lambda: fitted("paper"),
    "schaake": lambda: fitted("schaake"),
    "field": weather.model,
}
RUNS = weather.uniform(6, (2, 3), n_leads=3) + as_xarray(rain(6)[0])
RUNS = RUNS.assign_coords(time=RUNS["time"].assign_attrs(standard_name="forecast_reference_time"))
LAYOUTS = {
    "labelled": RUNS.astype("f4").assign_attrs(units="mm"),
    "unlabelled": RUNS.drop_vars(["time", "lead_time"]),
    "stacked": RUNS.stack(case=("time", "lead_time")),
    "areas": RUNS[:, 0]
    .assign_coords(case=("time", range(6)), height=RUNS[0, 0, ..., 99].variable)
    .swap_dims(time="case"),
    "one run": RUNS[0].drop_vars("time").transpose("quantile", ..., "lead_time"),
}


def refuse(*args, **kwargs):
    raise AssertionError("computed too early")


@settings(max_examples=4)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", MODELS)
@given(sizes=st.lists(st.integers(1, 4), min_size=4, max_size=4))
def test_any_chunks_give_the_same_members_lazily(name, layout, sizes):
    forecast, model = LAYOUTS[layout], MODELS[name]()
    dims = [dim for dim in forecast.dims if dim != "quantile"]
    chunked = forecast.chunk(dict(zip(dims, sizes, strict=False)) | {"quantile": 40})
    with dask.config.set(scheduler=refuse):
        lazy = model.predict(chunked)
    expected = model.predict(forecast)
    assert (lazy.chunks is not None, lazy.dtype) == (True, expected.dtype)
    xr.testing.assert_identical(lazy.compute(), expected)


@pytest.mark.parametrize("name", MODELS)
def test_wrong_labels_are_refused_before_anything_is_computed(name):
    wrong = RUNS.assign_coords(quantile=np.arange(100)).chunk(time=1)
    with dask.config.set(scheduler=refuse), pytest.raises(ValueError, match="distinct levels"):
        MODELS[name]().predict(wrong)


def test_probabilities_stay_lazy():
    members = weather.model().predict(RUNS)
    with dask.config.set(scheduler=refuse):
        lazy = exceedance_probability(members.chunk(time=2, member=7), threshold=1)
    xr.testing.assert_identical(lazy.compute(), exceedance_probability(members, threshold=1))


def test_fit_reads_lazy_data():
    X, y = (as_xarray(data).chunk(time=70) for data in rain(200))
    assert_array_equal(
        default().fit(X, y).predict(X[:3]), fitted("default").predict(X[:3].compute())
    )


@pytest.fixture(scope="module")
def client():
    with two_worker_processes() as cluster, Client(cluster) as client:
        yield client


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("lose_a_worker", [False, True])
@pytest.mark.parametrize("name", ["default", "field"])
def test_from_zarr_to_zarr_on_two_worker_processes(client, tmp_path, name, lose_a_worker):
    RUNS.chunk(time=1, lead_time=2).to_dataset(name="rain").to_zarr(tmp_path / "in.zarr")
    members = MODELS[name]().predict(xr.open_zarr(tmp_path / "in.zarr")["rain"])
    lost = tmp_path / "lost"

    def crash_once(block, block_id=None):
        if lose_a_worker and block_id[:2] == (3, 0) and not lost.exists():
            lost.touch()
            os._exit(1)
        time.sleep(0.02)  # so that both workers take part
        return block

    client.wait_for_workers(2, timeout=120)
    members = members.copy(data=members.data.map_blocks(crash_once, meta=members.data._meta))
    members.to_dataset().to_zarr(tmp_path / "out.zarr")
    assert lost.exists() == lose_a_worker
    assert_array_equal(xr.open_zarr(tmp_path / "out.zarr")["rain"], MODELS[name]().predict(RUNS))


def test_a_grid_search_on_joblibs_dask_back_end(client):
    search = GridSearchCV(
        default(vine__tune=False),
        {"shuffle__n_members": [2, 10]},
        scoring=metrics.make_crps_scorer(),
        cv=RollingOriginSplit(2),
        n_jobs=-1,
    )
    data = list(map(as_xarray, rain(90)))
    with joblib.parallel_config(backend="dask"):
        scores = search.fit(*data).cv_results_["mean_test_score"]
    assert_array_equal(
        scores, search.set_params(n_jobs=1).fit(*data).cv_results_["mean_test_score"]
    )
