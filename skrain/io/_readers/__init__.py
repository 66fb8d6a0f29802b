"""One reader for each format. Each returns stacks in the file's own unit, with its metadata."""

from skrain.io._readers.geotiff import read_geotiff
from skrain.io._readers.grib import read_grib
from skrain.io._readers.hdf5 import read_hdf5
from skrain.io._readers.netcdf.stacks import read_netcdf
from skrain.io._readers.radolan import read_radolan

#: By what :func:`skrain.io._files.format_of` calls them. Tables are read together.
READERS = {
    "geotiff": read_geotiff,
    "grib": read_grib,
    "netcdf3": read_netcdf,
    "netcdf4": read_hdf5,
    "radolan": read_radolan,
    "zarr": read_netcdf,
}
