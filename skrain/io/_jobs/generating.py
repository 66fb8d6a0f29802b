"""Make members for a forecast in files, a few time steps at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import xarray as xr

from skrain._core.reading import case_dims
from skrain.io._blocks import Region, regions
from skrain.io._errors import warn
from skrain.io._jobs.cluster import BlockJob, Cluster
from skrain.io._jobs.predictor import N_CONVERTED, Predictor, like_members
from skrain.io._jobs.progress import Progress
from skrain.io._jobs.saved import SavedModel
from skrain.io._limits import check_memory
from skrain.io._stack import Stack


def stream_members(
    model: SavedModel,
    forecast: Stack,
    *,
    cluster: Cluster | None,
    watch: Callable[[xr.DataArray], None] | None,
    progress: Progress,
) -> tuple[xr.DataArray, Iterator[tuple[Region, xr.DataArray]]]:
    """The labels of all members over zeros, and the blocks, which are made as they are taken.

    The members are those of ``predict`` on the whole forecast, since a case's members depend on
    its labels alone. ``watch`` sees each block.
    """
    predict = Predictor.of(model, forecast)
    converted = 0 if forecast.kind == "quantile" else N_CONVERTED
    # Members are held as noise, as latent fields, as values, and in the order of the file.
    depth = 2 * forecast.n_levels + converted + 4 * model.n_members
    n_bytes = forecast.places.size * depth * forecast.places.dtype.itemsize
    check_memory(forecast.source, n_bytes, f"a time step with {model.n_members} members")

    data = replace(forecast, period=forecast.period or model.period).to_array()
    parts = regions(
        data,
        [dim for dim in case_dims(data, None) if dim not in model.whole_dims],
        growth=max(forecast.n_levels, converted, model.n_members) / forecast.n_levels,
        least=1 if cluster is None else 2 * cluster.n_threads,
    )
    job = BlockJob(predict, data)
    made: Iterator[xr.DataArray] = map(job.make, parts)
    if cluster is not None:
        # The first is made here, so that what is wrong with the forecast is also reported here.
        made = chain(map(job.make, parts[:1]), cluster.map(job, parts[1:]))

    def blocks() -> Iterator[tuple[Region, xr.DataArray]]:
        with progress("Making members", len(parts)) as advance:
            for region, block in zip(parts, made, strict=True):
                if block[..., 0].isnull().all(forecast.places.dims).any():
                    warn(forecast.source, "has steps without data, whose members are all NaN.")
                if watch is not None:
                    watch(block)
                yield region, block
                advance(1)

    zeros = np.broadcast_to(np.zeros((), data.dtype), (*data.shape[:-1], model.n_members))
    return like_members(data, zeros), blocks()
