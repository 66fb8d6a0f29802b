"""Read observations and forecasts as people have them, and write members and tables."""

from skrain.io._blocks import TILE, Region, collect, fits_block, regions, tile_for
from skrain.io._cells import find_by_position
from skrain.io._errors import (
    FileError,
    OtherContent,
    PathLike,
    blaming,
    collecting_warnings,
    listed,
    warn,
)
from skrain.io._files import NETCDF_FORMATS, expand, format_of
from skrain.io._limits import MAX_LEVELS, check_memory
from skrain.io._matching import sounds_like_rain
from skrain.io._open import Paths, open_ensembles, open_stack
from skrain.io._options import CHOICES, Options
from skrain.io._places import describe_places, find_places, on_shared_places
from skrain.io._plausible import HOURS_A_YEAR
from skrain.io._positions import positions_of, with_positions, without_position
from skrain.io._read import read_forecast, read_members, read_observed, read_weights
from skrain.io._readers.netcdf.stacks import read_netcdf_variable
from skrain.io._stack import Cells, Stack
from skrain.io._variables import rain_of, unit_of
from skrain.io._write import (
    MEMBER_SUFFIXES,
    TABLE_SUFFIXES,
    check_apart,
    check_output,
    check_room,
    write_beside,
    write_blocks,
    write_members,
    write_table,
)

__all__ = [
    "FileError",
    "read_forecast",
    "read_members",
    "read_observed",
    "read_weights",
    "write_members",
    "write_table",
]
