import gc
import os
import sys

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
    """Drop the shared models, since pyvinecopulib reports a leak for any vine held at exit."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("tests.")]
    for module in modules:
        for value in vars(module).values():
            if hasattr(type(value), "cache_clear"):
                value.cache_clear()
    gc.unfreeze()
