"""Cut a forecast into blocks that fit into memory, and make their members one after another."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from skrain._core import progress_bar, windows_of
from skrain._labels import APART, ARRANGED, case_dims, read_timing, whole_run_dims
from skrain.areas import AreaWeights
from skrain.io import TILE, Region, Stack, check_memory, fits_block, regions, tile_for, warn
from skrain.workflows._adapter import ForecastAdapter, like_members
from skrain.workflows._blocks import Block, BlockJob, Task
from skrain.workflows._cluster import Cluster
from skrain.workflows._quantiles import N_CONVERTED, values_per_cell
from skrain.workflows._saved import SavedModel

#: The bytes that are held for each cell of a grid while its covariates are measured and its tiles
#: are drawn.
BYTES_PER_CELL = 50


def stream_members(
    adapter: ForecastAdapter,
    forecast: Stack,
    *,
    weights: AreaWeights | None,
    keeps_members: bool,
    takes_tiles: bool,
    cluster: Cluster | None,
    verbose: bool | None,
) -> tuple[xr.DataArray, Iterator[Block]]:
    """Return the labels of all members, over zeros, and an iterator that makes their blocks.

    The members are those that the model gives for the whole forecast, however it is cut. Unless
    they are kept, only the tiles that the areas touch are drawn. ``takes_tiles`` says whether the
    caller can take them in tiles at all.
    """
    model, places = adapter.model, forecast.places
    data = replace(forecast, period=forecast.period or model.stated_period).to_array()
    job = BlockJob(adapter, data, places.dims, weights, keeps_members)
    parts, tile = _cut(job, forecast, takes_tiles, 1 if cluster is None else 2 * cluster.n_threads)
    tasks: Iterator[Task] = map(Task, parts)
    n_groups, n_tiles = len(parts), 1
    if tile is not None:
        wanted = windows_of(places.shape, tile)
        if weights is not None and not keeps_members:
            wanted = weights.windows(places.dims, tile)
        reading = windows_of(places.shape, tile_for(places.shape, values_per_cell(forecast)))
        tasks = (task for part in parts for task in job.tile_tasks(part, wanted, reading))
        n_groups, n_tiles = len(forecast), len(wanted)

    # The first block is made at once. It shows what is wrong with the forecast before a file is
    # begun, and it has the members' attributes.
    with progress_bar("Making the first members", verbose=verbose):
        first = job.make_block(next(tasks))
    zeros = np.broadcast_to(np.zeros((), data.dtype), (*data.shape[:-1], model.n_members))
    labels = like_members(data, zeros)
    labels.attrs = first.attrs
    if tile is not None:
        labels.encoding[TILE] = tile
    if labels.attrs.get(ARRANGED) == APART and forecast.timing.has_several_leads:
        warn(
            model.source,
            "does not link lead times, so totals over them have too little spread. Fit it again"
            + (" with `method='field'`." if places.ndim > 1 else "."),
        )
    rest = map(job.make_block, tasks) if cluster is None else cluster.map(job, tasks)
    blocks = itertools.chain(iter([first]), rest)  # unlike a list, its iterator lets the block go
    return labels, _with_progress(blocks, n_groups, n_tiles, forecast.source, verbose)


def _cut(
    job: BlockJob, forecast: Stack, takes_tiles: bool, min_parts: int
) -> tuple[list[Region], tuple[int, int] | None]:
    """Return the parts of the cases that the model is given at once, and the shape of a tile.

    The shape is None if fields are drawn whole. Work that cannot fit into memory is refused.
    """
    model, data, places = job.adapter.model, job.forecast, forecast.places
    timing, whole = read_timing(data), model.whole_dims
    if getattr(model.steps[-1], "moves_with_", None):  # a step then depends on those before it
        whole += whole_run_dims(data, timing, always=True)
    n_steps = math.prod(data.sizes[dim] for dim in whole if dim in data.dims)
    per_cell = max(values_per_cell(forecast), model.n_members)
    in_tiles = takes_tiles and model.draws_tiles(timing)
    if job.keeps_members and fits_block(n_steps * places.size * per_cell):
        in_tiles = False
    _check_memory(model, forecast, job.weights, n_steps, in_tiles=in_tiles)
    split = [dim for dim in case_dims(data, None) if dim not in whole]
    parts = regions(data, split, growth=per_cell / forecast.n_levels, min_blocks=min_parts)
    return parts, tile_for(places.shape, per_cell) if in_tiles else None


def _check_memory(
    model: SavedModel, forecast: Stack, weights: AreaWeights | None, n_steps: int, *, in_tiles: bool
) -> None:
    """Refuse work for which the machine has too little memory, with ``n_steps`` made at once."""
    size, source = forecast.places.dtype.itemsize, forecast.source
    n_series = forecast.step_size // forecast.n_levels
    if weights is not None:
        n_bytes = 6 * 8 * len(weights.names) * model.n_members
        check_memory(source, n_bytes, f"summing {model.n_members:,} members over every area")
    if in_tiles and len(model.steps) == 1:
        check_memory(source, n_series * BYTES_PER_CELL, "measuring the weather of a time step")
        return
    converted = 0 if forecast.kind == "quantile" else N_CONVERTED
    # Members are held as noise, as latent fields, as values, and in the order of the file.
    n_bytes = size * (2 * forecast.n_levels + converted + (0 if in_tiles else 4 * model.n_members))
    check_memory(source, n_series * n_bytes, f"a time step with {model.n_members:,} members")
    check_memory(source, n_steps * n_series * n_bytes, "a whole run")


def _with_progress(
    blocks: Iterator[Block], n_groups: int, n_tiles: int, source: str, verbose: bool | None
) -> Iterator[Block]:
    """Pass the blocks on, show their progress, and warn of steps without data.

    The blocks come in groups of ``n_tiles`` that cover the same steps.
    """
    with progress_bar("Making members", n_groups * n_tiles, verbose=verbose) as advance:
        for _ in range(n_groups):
            has_data = np.zeros((), bool)
            for block in itertools.islice(blocks, n_tiles):
                has_data = has_data | block.has_data
                yield block
                del block  # before the next is made
                advance(1)
            if not has_data.all():
                warn(source, "has steps without data, whose members are all NaN.")
