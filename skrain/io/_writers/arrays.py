"""Write members to NetCDF and Zarr.

The coordinates are written by xarray, and the values are filled in block by block.
"""

import io
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, product
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from skrain._core import require
from skrain.io._blocks import Blocks
from skrain.io._writers.schema import ArraySchema


def write_netcdf(path: Path, members: xr.DataArray, blocks: Blocks) -> None:
    """Write members as NetCDF-4, with lossless compression."""
    schema = ArraySchema.of(members)
    # As in most CF files, time is the record dim, which may come before that of the members.
    first = next(iter(schema.sizes))
    has_records = first in schema.frame.dims and schema.own_dims[0] != "member"
    content = netcdf_bytes(schema.frame, [first] if has_records else [])
    with h5netcdf.File(content, "a") as file:
        for dim in schema.sizes.keys() - file.dimensions.keys():
            file.dimensions[dim] = schema.sizes[dim]
        for name, attrs in schema.variables.items():
            file.create_variable(
                name,
                tuple(schema.sizes),
                schema.dtype,
                fillvalue=np.nan,
                chunks=schema.chunks,
                compression="gzip",
                compression_opts=1,
            ).attrs.update(attrs)
    path.write_bytes(content.getbuffer())
    # No chunk waits in a cache, so that a full disk shows before the file is closed.
    file = h5py.File(path, "r+", rdcc_nbytes=0)
    try:
        for region, block in blocks:
            key, parts = schema.locate_block(region, block)
            for name, values in zip(schema.variables, parts, strict=True):
                file[name][key] = values
    except BaseException:
        with suppress(OSError, RuntimeError):  # it fails too, and would hide the cause
            file.close()
        raise
    file.close()


def netcdf_bytes(dataset: xr.Dataset, unlimited: Sequence[Hashable] = ()) -> io.BytesIO:
    """Write a dataset as NetCDF-4 into memory.

    HDF5 can crash if a disk turns out to be full when it closes a file.
    """
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        dataset.dump_to_store(xr.backends.H5NetCDFStore(file), unlimited_dims=unlimited)
    return content


def write_zarr(path: Path, members: xr.DataArray, blocks: Blocks) -> None:
    """Write members in version 2 of the Zarr format, which every release of zarr reads."""
    zarr, schema = require("zarr", "formats"), ArraySchema.of(members)
    dims = tuple(schema.sizes)
    # Without Dask, xarray can only declare an array by writing it. So it writes empty ones.
    nothing = np.empty((0,) * len(dims), schema.dtype)
    empty = xr.Dataset({name: (dims, nothing, attrs) for name, attrs in schema.variables.items()})
    encoding = {name: {"chunks": schema.chunks} for name in schema.variables}
    empty.to_zarr(path, encoding=encoding, zarr_format=2, consolidated=False)
    arrays = [zarr.open_array(str(path / name), mode="r+") for name in schema.variables]
    for array in arrays:
        array.resize(tuple(schema.sizes.values()))
    frame = schema.frame.copy()
    for variable in frame.variables.values():
        if variable.dtype.kind in "OU":  # Zarr has text of its own
            variable.encoding = {}
    frame.to_zarr(path, mode="a", zarr_format=2, consolidated=True)
    for region, block in blocks:
        key, parts = schema.locate_block(region, block)
        for array, values in zip(arrays, parts, strict=True):
            # One chunk at a time, since after a failure zarr would go on writing the others.
            for in_array, in_block in _split_by_chunk(key, values.shape, schema.chunks):
                array[in_array] = values[in_block]


def _split_by_chunk(
    key: tuple[slice, ...], shape: tuple[int, ...], chunks: tuple[int, ...]
) -> Iterator[tuple[tuple[slice, ...], ...]]:
    """Yield, for each chunk that a block touches, its slices in the array and in the block."""
    axes = []
    for part, size, chunk in zip(key, shape, chunks, strict=True):
        first = part.start or 0
        edges = [first, *range(first - first % chunk + chunk, first + size, chunk), first + size]
        axes.append([(slice(a, b), slice(a - first, b - first)) for a, b in pairwise(edges)])
    return (tuple(zip(*parts, strict=True)) for parts in product(*axes))
