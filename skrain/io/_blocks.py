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
FEWEST_CELLS = 16


def regions(
    data: xr.DataArray, dims: Sequence[Hashable], *, growth: float = 1, min_blocks: int = 1
) -> list[Region]:
    """Blocks along these dims, of which the last stays whole the longest.

    A block becomes ``growth`` times as large in the work. There are at least ``min_blocks``, if
    there are so many cases.
    """
    n_cases = math.prod(data.sizes[dim] for dim in dims)
    room = min(_limits.BLOCK_VALUES * n_cases / (data.size * growth), n_cases / min_blocks)
    slices = []
    for size in (data.sizes[dim] for dim in reversed(dims)):
        step = min(max(int(room), 1), size)
        slices.append([slice(start, min(start + step, size)) for start in range(0, size, step)])
        room /= size
    return [dict(zip(dims, parts, strict=True)) for parts in itertools.product(*reversed(slices))]


def fits_block(n_values: int) -> bool:
    """Whether so many may be held at once."""
    return n_values <= _limits.BLOCK_VALUES


def tile_for(shape: Sequence[int], depth: int) -> tuple[int, int]:
    """The shape of a block of one step of a grid that has so many values in each cell."""
    return even_tile(shape, max(_limits.BLOCK_VALUES // depth, FEWEST_CELLS))


def collect(labels: xr.DataArray, blocks: Blocks) -> xr.DataArray:
    """The blocks as one array under these labels."""
    whole = labels.copy(data=np.empty(labels.shape, labels.dtype))
    for region, block in blocks:
        whole.variable[region] = block.variable
    whole.encoding = {}
    return whole
