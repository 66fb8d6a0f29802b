"""Dask clusters on this machine, whose worker processes start quickly."""

from contextlib import contextmanager

import dask
from distributed import LocalCluster
from distributed.utils import get_mp_context


@contextmanager
def two_worker_processes():
    """Workers are forked from one new process, so that only that one imports the libraries."""
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        get_mp_context().set_forkserver_preload(["distributed", "skrain.workflows", "zarr"])
        with LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster:
            yield cluster
