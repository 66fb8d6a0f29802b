"""Read observations and forecasts as people have them, and write members and tables."""

from skrain.io._errors import FileError
from skrain.io._read import read_forecast, read_members, read_observed
from skrain.io._write import write_members, write_table

__all__ = [
    "FileError",
    "read_forecast",
    "read_members",
    "read_observed",
    "write_members",
    "write_table",
]
