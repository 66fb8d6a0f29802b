"""One reader for each format. Each gives stacks in the file's own unit."""

from skrain.io._readers.grib import read_grib
from skrain.io._readers.netcdf import read_netcdf
from skrain.io._readers.radolan import read_radolan
from skrain.io._readers.tables import read_tables

__all__ = ["read_grib", "read_netcdf", "read_radolan", "read_tables"]
