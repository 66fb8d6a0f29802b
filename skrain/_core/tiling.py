"""Cut a grid into rectangles."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from skrain._core.types import Booleans

#: Rows and columns, each with its start and its stop.
Window: TypeAlias = tuple[slice, slice]
#: A tile may be this flat, as long rows are read faster.
FEWEST_ROWS = 128
#: The cells of a tile that is to follow an outline. Smaller ones would be mostly margin.
MAX_COVERING = 2**18


def even_tile(shape: Sequence[int], n_cells: int) -> tuple[int, int]:
    """The shape of nearly equal tiles of at most so many cells: whole rows, or near squares."""
    (ny, nx), n_cells = shape, max(n_cells, 1)
    width = math.ceil(
        nx / math.ceil(nx / max(math.isqrt(n_cells), n_cells // min(ny, FEWEST_ROWS)))
    )
    return math.ceil(ny / math.ceil(ny / (n_cells // width))), width


def windows_of(shape: Sequence[int], tile: Sequence[int]) -> list[Window]:
    """Row by row. Those at the far edges may be smaller."""
    rows, columns = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, tile, strict=True)
    )
    return list(itertools.product(rows, columns))


def covering_windows(wanted: Booleans, n_cells: int) -> list[Window]:
    """Rectangles of at most so many cells that hold all the wanted ones, and few others."""
    whole = _around(wanted, (slice(0, wanted.shape[0]), slice(0, wanted.shape[1])))
    shape = wanted[whole].shape
    tiles = (
        _moved(each, whole)
        for each in windows_of(shape, even_tile(shape, min(n_cells, MAX_COVERING)))
    )
    return [_around(wanted, tile) for tile in tiles if wanted[tile].any()] or [whole]


def _around(wanted: Booleans, window: Window) -> Window:
    rows, columns = (np.flatnonzero(wanted[window].any(axis)).tolist() or [0] for axis in (1, 0))
    return _moved((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)), window)


def _moved(inner: Window, outer: Window) -> Window:
    rows, columns = (
        slice(by.start + own.start, by.start + own.stop)
        for own, by in zip(inner, outer, strict=True)
    )
    return rows, columns
