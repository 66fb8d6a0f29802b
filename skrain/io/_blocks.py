"""Cut labelled data into blocks that fit into memory: along its cases, and a grid into tiles."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from skrain._core import even_tile
from skrain.io import _limits

Region: TypeAlias = dict[Hashable, slice]
Blocks: TypeAlias = Iterable[tuple[Region, xr.DataArray]]
#: The key in the ``encoding`` of members under which a writer finds the shape of their tiles.
TILE = "skrain_tile"
MIN_TILE_CELLS = 16


def regions(
    data: xr.DataArray, dims: Sequence[Hashable], *, growth: float = 1, min_blocks: int = 1
) -> list[Region]:
    """Split data along the given dims into regions that each fit into memory.

    The first dims are split first, so the last stays whole if it can. ``growth`` is the factor by
    which a block grows while it is processed. There are at least ``min_blocks`` regions if there
    are that many cases.
    """
    n_cases = math.prod(data.sizes[dim] for dim in dims)
    cases_per_block = min(
        _limits.BLOCK_VALUES * n_cases / (data.size * growth), n_cases / min_blocks
    )
    slices = []
    for size in (data.sizes[dim] for dim in reversed(dims)):
        step = min(max(int(cases_per_block), 1), size)
        slices.append([slice(start, min(start + step, size)) for start in range(0, size, step)])
        cases_per_block /= size
    return [dict(zip(dims, parts, strict=True)) for parts in itertools.product(*reversed(slices))]


def fits_block(n_values: int) -> bool:
    """Return whether this many values may be held in memory at once."""
    return n_values <= _limits.BLOCK_VALUES


def tile_for(shape: Sequence[int], depth: int) -> tuple[int, int]:
    """Return the shape of a tile that fits into a block, with ``depth`` values in each cell."""
    return even_tile(shape, max(_limits.BLOCK_VALUES // depth, MIN_TILE_CELLS))


def collect(labels: xr.DataArray, blocks: Blocks) -> xr.DataArray:
    """Assemble blocks into one array that has the dims and coordinates of ``labels``."""
    whole = labels.copy(data=np.empty(labels.shape, labels.dtype))
    for region, block in blocks:
        whole.variable[region] = block.variable
    whole.encoding = {}
    return whole
