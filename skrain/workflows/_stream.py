"""Cut a forecast into blocks that fit into memory, and make them one after another."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from skrain._core import progress_bar, windows_of
from skrain._labels import APART, ARRANGED, case_dims, read_timing, whole_run_dims
from skrain.areas import AreaWeights
from skrain.io import TILE, Region, Stack, check_memory, fits_block, regions, tile_for, warn
from skrain.workflows._blocks import Block, BlockJob, Tile, tile_blocks
from skrain.workflows._cluster import Cluster
from skrain.workflows._predictor import Predictor, like_members
from skrain.workflows._quantiles import N_CONVERTED
from skrain.workflows._saved import SavedModel

#: What is held of each cell while its weather is measured and its tiles are made.
BYTES_A_CELL = 50


class Stream(NamedTuple):
    """The labels of all members over zeros, and the blocks, which are made as they are taken."""

    labels: xr.DataArray
    blocks: Iterator[Block]


def stream_members(
    predict: Predictor,
    forecast: Stack,
    *,
    weights: AreaWeights | None,
    keeps_members: bool,
    takes_tiles: bool,
    cluster: Cluster | None,
    verbose: bool | None,
) -> Stream:
    """The members are those of ``predict`` on the whole forecast, however it is cut.

    Unless they are kept, only the tiles that the weights touch are made. ``takes_tiles`` says
    whether they may come in tiles at all.
    """
    model, places = predict.model, forecast.places
    period = model.support.period if model.support.period_is_stated else None
    data = replace(forecast, period=forecast.period or period).to_array()
    timing, whole = read_timing(data), model.whole_dims
    if model.needs_whole_runs:
        whole += whole_run_dims(data, timing, always=True)
    converted = 0 if forecast.kind == "quantile" else N_CONVERTED
    depth = max(forecast.n_levels, converted, model.n_members)
    n_together = math.prod(data.sizes[dim] for dim in whole if dim in data.dims)

    tile = None
    if takes_tiles and model.draws_tiles and timing.runs_are_identified:
        tile = tile_for(places.shape, depth)
        if keeps_members and fits_block(n_together * places.size * depth):
            tile = None
    _check_room(model, forecast, weights, n_together, converted, in_tiles=tile is not None)
    parts = regions(
        data,
        [dim for dim in case_dims(data, None) if dim not in whole],
        growth=depth / forecast.n_levels,
        min_blocks=1 if cluster is None else 2 * cluster.n_threads,
    )
    job = BlockJob(predict, data, places.dims, weights, keeps_members)
    tasks: Iterator[tuple[Region, Tile | None]] = ((part, None) for part in parts)
    n_tasks = len(parts)
    if tile is not None:
        wanted = windows_of(places.shape, tile)
        if weights is not None and not keeps_members:
            wanted = weights.windows(places.dims, tile)
        reading = tile_for(places.shape, max(forecast.n_levels, converted))
        tasks = tile_blocks(job, parts, wanted, windows_of(places.shape, reading))
        n_tasks = len(forecast) * len(wanted)

    # The first is made here: it shows what is wrong with the forecast, and the members' attributes.
    with progress_bar("Making the first members", verbose=verbose):
        first = [job.make(*next(tasks))]
    zeros = np.broadcast_to(np.zeros((), data.dtype), (*data.shape[:-1], model.n_members))
    labels = like_members(data, zeros)
    labels.attrs = first[0].attrs
    if tile is not None:
        labels.encoding[TILE] = tile
    if labels.attrs.get(ARRANGED) == APART and forecast.timing.has_several_leads:
        warn(
            model.source,
            "does not link lead times, so totals over them have too little spread. Fit it again"
            + (" with `method='field'`." if places.ndim > 1 else "."),
        )
    rest = itertools.starmap(job.make, tasks) if cluster is None else cluster.map(job, tasks)

    def blocks() -> Iterator[Block]:
        n_tiles, has_data = 1 if tile is None else n_tasks // len(forecast), np.zeros((), bool)
        with progress_bar("Making members", n_tasks, verbose=verbose) as advance:
            for number in range(1, n_tasks + 1):
                block = first.pop() if first else next(rest)
                has_data = has_data | block.has_data
                if number % n_tiles == 0:
                    if not has_data.all():
                        warn(forecast.source, "has steps without data, whose members are all NaN.")
                    has_data = np.zeros((), bool)
                yield block
                del block  # before the next is made
                advance(1)

    return Stream(labels, blocks())


def _check_room(
    model: SavedModel,
    forecast: Stack,
    weights: AreaWeights | None,
    n_steps: int,
    converted: int,
    *,
    in_tiles: bool,
) -> None:
    """For so many steps at once."""
    size, source = forecast.places.dtype.itemsize, forecast.source
    n_series = forecast.step_size // forecast.n_levels
    if weights is not None:
        n_bytes = 6 * 8 * len(weights.names) * model.n_members
        check_memory(source, n_bytes, f"summing {model.n_members:,} members over every area")
    # Members are held as noise, as latent fields, as values, and in the order of the file.
    n_bytes = size * (2 * forecast.n_levels + converted + (0 if in_tiles else 4 * model.n_members))
    if in_tiles and len(model.steps) == 1:
        check_memory(source, n_series * BYTES_A_CELL, "measuring the weather of a time step")
        return
    check_memory(source, n_series * n_bytes, f"a time step with {model.n_members:,} members")
    check_memory(source, n_steps * n_series * n_bytes, "a whole run")
