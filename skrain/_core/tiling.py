"""Cut a grid into rectangles."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from skrain._core.types import Booleans

#: A rectangle of a grid: its rows and its columns, each with a start and a stop.
Window: TypeAlias = tuple[slice, slice]
#: A tile may be made as flat as this, since long rows are read faster.
MIN_TILE_ROWS = 128
#: The limit on the cells of a tile that follows an outline. Much smaller tiles would be mostly
#: margin.
MAX_COVERING_CELLS = 2**18


def even_tile(shape: Sequence[int], n_cells: int) -> tuple[int, int]:
    """Return a tile shape that cuts a grid into nearly equal parts of at most ``n_cells``."""
    (ny, nx), n_cells = shape, max(n_cells, 1)
    width = math.ceil(
        nx / math.ceil(nx / max(math.isqrt(n_cells), n_cells // min(ny, MIN_TILE_ROWS)))
    )
    return math.ceil(ny / math.ceil(ny / (n_cells // width))), width


def windows_of(shape: Sequence[int], tile: Sequence[int]) -> list[Window]:
    """Return the tiles of a grid, row by row. Those at the far edges may be smaller."""
    rows, columns = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, tile, strict=True)
    )
    return list(itertools.product(rows, columns))


def covering_windows(wanted: Booleans, n_cells: int) -> list[Window]:
    """Return rectangles of at most ``n_cells`` that hold all the wanted cells, and few others."""
    whole = _bounding_window(wanted, (slice(0, wanted.shape[0]), slice(0, wanted.shape[1])))
    shape = wanted[whole].shape
    tiles = (
        _shifted(each, whole)
        for each in windows_of(shape, even_tile(shape, min(n_cells, MAX_COVERING_CELLS)))
    )
    return [_bounding_window(wanted, tile) for tile in tiles if wanted[tile].any()] or [whole]


def _bounding_window(wanted: Booleans, window: Window) -> Window:
    """Shrink a window to the smallest one that holds the same wanted cells."""
    rows, columns = (np.flatnonzero(wanted[window].any(axis)).tolist() or [0] for axis in (1, 0))
    return _shifted((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)), window)


def _shifted(inner: Window, outer: Window) -> Window:
    """Return the place on the grid of a window that is counted from the corner of ``outer``."""
    rows, columns = (
        slice(by.start + own.start, by.start + own.stop)
        for own, by in zip(inner, outer, strict=True)
    )
    return rows, columns
