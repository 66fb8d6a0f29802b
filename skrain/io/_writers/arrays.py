"""NetCDF and Zarr. xarray writes the coordinates, and the values are filled in as they come."""

from pathlib import Path

import h5netcdf
import numpy as np
import xarray as xr

from skrain._core.extras import require
from skrain.io._blocks import Blocks
from skrain.io._writers.layout import Layout


def write_netcdf(path: Path, members: xr.DataArray, blocks: Blocks) -> None:
    """NetCDF-4, with lossless compression."""
    layout = Layout.of(members)
    layout.frame.to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        for dim in layout.sizes.keys() - file.dimensions.keys():
            file.dimensions[dim] = layout.sizes[dim]
        variable = file.create_variable(
            layout.name,
            tuple(layout.sizes),
            layout.dtype,
            fillvalue=np.nan,
            chunks=layout.chunks,
            compression="gzip",
            compression_opts=1,
        )
        variable.attrs.update(layout.attrs)
        for region, block in blocks:
            key, values = layout.place(region, block)
            variable[key] = values


def write_zarr(path: Path, members: xr.DataArray, blocks: Blocks) -> None:
    """Version 2 of the format, which every release of the zarr library reads."""
    zarr, layout = require("zarr", "formats"), Layout.of(members)
    dims, name = tuple(layout.sizes), layout.name
    # Without Dask, xarray can only declare an array by writing it. So it writes an empty one.
    empty = xr.Variable(dims, np.empty((0,) * len(dims), layout.dtype), layout.attrs)
    encoding = {name: {"chunks": layout.chunks}}
    xr.Dataset({name: empty}).to_zarr(path, encoding=encoding, zarr_format=2, consolidated=False)
    array = zarr.open_array(str(path / name), mode="r+")
    array.resize(tuple(layout.sizes.values()))
    layout.frame.to_zarr(path, mode="a", zarr_format=2, consolidated=True)
    for region, block in blocks:
        key, values = layout.place(region, block)
        array[key] = values
