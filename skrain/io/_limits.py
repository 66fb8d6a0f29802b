"""Sizes beyond which a file is refused, before anything of that size is allocated."""

import math
import os
from collections.abc import Sequence

from skrain.io._errors import FileError, PathLike

#: Ten times the 3500 × 7000 cells of MRMS.
MAX_CELLS = 250_000_000
#: The most quantiles, members or thresholds in a forecast.
MAX_LEVELS = 100_000
MAX_STEPS = 5_000_000
#: The largest text of a table, which is read whole.
MAX_TABLE_BYTES = 2**30
MAX_TABLE_VALUES = 100_000_000
#: The largest size that a gzip or bzip2 file may unpack to.
MAX_UNPACKED_BYTES = 2**33
#: How many values are read or made at once, unless a time step is larger and cannot be tiled.
BLOCK_VALUES = 2**25


def check_size(source: PathLike, count: int, maximum: int, what: str) -> None:
    """Refuse a count beyond its limit."""
    if count > maximum:
        raise FileError(source, f"has {count:,} {what}; the limit is {maximum:,}.")


def check_shape(source: PathLike, n_steps: int, shape: Sequence[int], n_levels: int) -> None:
    """Refuse an empty variable, or one beyond any limit."""
    if not n_steps * math.prod(shape) * n_levels:
        raise FileError(source, "holds no values.")
    check_size(source, math.prod(shape), MAX_CELLS, "cells in a field")
    check_size(source, n_levels, MAX_LEVELS, "quantiles, members or thresholds")
    check_size(source, n_steps, MAX_STEPS, "time steps")


def check_memory(source: PathLike, n_bytes: int, what: str) -> None:
    """Refuse work that needs more memory than the machine has, if the system reports that."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return
    if n_bytes > memory > 0:
        raise FileError(
            source,
            f"is too large: {what} needs about {n_bytes / 1e9:,.0f} GB of memory, and this "
            f"machine has {memory / 1e9:,.0f} GB.",
        )
