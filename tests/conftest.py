import gc
import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# Workers and subprocesses inherit these. Idle BLAS threads spin, on the core of the other worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture
def coarse_radar(monkeypatch):
    """Make the radar sample nine times smaller: the same hours and extent, with every third cell.

    Fields are also fitted to fewer lattices. This is for tests which run a whole script, and whose
    point is not its figures.
    """
    from skrain import datasets
    from tests.skies import fewer_lattices

    radar = datasets.load_radar_sample()[:, ::3, ::3]
    monkeypatch.setattr(datasets, "load_radar_sample", radar.copy)
    monkeypatch.setitem(datasets.load_radar_areas.__globals__, "load_radar_sample", radar.copy)
    with fewer_lattices():
        yield


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector off the imported libraries, to save a tenth of the time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(10_000)
        gc.enable()


def pytest_sessionfinish():
    """pyvinecopulib reports a leak for any vine that is still held at exit."""
    from tests import skies
    from tests.fields.weather import model
    from tests.synthetic import fitted

    fitted.cache_clear()
    model.cache_clear()
    skies.fitted.cache_clear()
    gc.unfreeze()
