"""Write members and tables in the format that the name of the file says."""

import math
import os
from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from skrain._core import replacing, require, windows_of
from skrain._labels import case_dims, with_usual_names
from skrain.io._blocks import TILE, Blocks, fits_block, regions, tile_for
from skrain.io._errors import FileError, PathLike, listed
from skrain.io._files import is_zarr
from skrain.io._limits import MAX_TABLE_VALUES
from skrain.io._writers.arrays import netcdf_bytes, write_netcdf, write_zarr
from skrain.io._writers.fews import write_fews
from skrain.io._writers.schema import cf_labels, rain_attributes
from skrain.io._writers.tables import member_rows, write_csv, write_excel, write_parquet

_ARRAY_WRITERS = {
    ".nc": write_netcdf,
    ".nc4": write_netcdf,
    ".zarr": write_zarr,
    ".xml": write_fews,
}
_TABLE_WRITERS = {".csv": write_csv, ".xlsx": write_excel, ".parquet": write_parquet}
TABLE_SUFFIXES = tuple(_TABLE_WRITERS)
MEMBER_SUFFIXES = (*_ARRAY_WRITERS, *_TABLE_WRITERS)
_NEEDS = {".zarr": "zarr", ".xlsx": "openpyxl", ".parquet": "pyarrow"}
#: The most rows below a sheet's header.
_EXCEL_ROWS = 2**20 - 1
#: The most values that can be read again. A sheet takes several times the text of a CSV file, and
#: PI-XML about 65 bytes for each value.
_MAX_VALUES = {
    ".csv": MAX_TABLE_VALUES,
    ".parquet": MAX_TABLE_VALUES,
    ".xlsx": 20_000_000,
    ".xml": 12_000_000,
}
#: The most columns of values. A sheet has 16,384, which leaves room for the labels.
_EXCEL_COLUMNS = 16_000


def write_members(members: xr.DataArray, path: PathLike) -> None:
    """Write members so that :func:`read_members` gives them back.

    An earlier file stays whole until the new one is complete. Lazy members, from Dask or from a
    reader, are loaded a few time steps or a tile of the grid at a time.

    Parameters
    ----------
    members : DataArray with a ``member`` dim
        The result of an estimator, or of :func:`skrain.areas.catchment_series`.
    path : path-like
        ``.nc`` and ``.zarr`` follow the CF conventions, and keep the coordinates, the projection
        and the unit. ``.csv``, ``.xlsx`` and ``.parquet`` are long: the time, the place, and one
        column for each member. Where runs overlap, a column of their issue times follows the place.
        ``.xml`` is Delft-FEWS's PI-XML, for stations and areas. Along a dim ``variable``, the rain
        comes first, and a coordinate ``units`` may give each one's unit.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> times = pd.to_datetime(["2018-05-13 19:00"])
    >>> coords = {"time": times, "station": ["007"], "member": [0, 1]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "members.csv")
    ...     write_members(xr.DataArray([[[0.0, 2.5]]], coords), path)
    ...     print(path.read_text(), end="")
    time,station,member_0,member_1
    2018-05-13 19:00:00,007,0,2.5
    """
    members = with_usual_names(members)
    if not isinstance(members, xr.DataArray) or "member" not in members.dims or not members.size:
        raise ValueError(
            "members must be a DataArray with values along a 'member' dim; got a "
            f"{type(members).__name__} with the sizes {dict(getattr(members, 'sizes', {}))}."
        )
    if not case_dims(members, None) and "time" in members.coords:
        members = members.expand_dims("time")
    cases = case_dims(members, None)
    parts, grid = regions(members, cases), [d for d in members.dims if d not in (*cases, "member")]
    if (
        len(grid) == 2
        and "variable" not in grid
        and Path(path).suffix.lower() not in TABLE_SUFFIXES
    ):
        shape, n_members = [members.sizes[dim] for dim in grid], members.sizes["member"]
        if not fits_block(math.prod(shape) * n_members):
            members = members.copy(deep=False)
            members.encoding[TILE] = tile = tile_for(shape, n_members)
            windows = [dict(zip(grid, each, strict=True)) for each in windows_of(shape, tile)]
            parts = [part | window for part in parts for window in windows]
    write_blocks(members, ((region, members.isel(region).compute()) for region in parts), path)


def write_blocks(members: xr.DataArray, blocks: Blocks, path: PathLike) -> None:
    """Write the blocks under the labels of ``members``, whose values are not read."""
    suffix = check_output(path, MEMBER_SUFFIXES)
    check_room(path, members.size // members.sizes["member"], members.sizes["member"])
    with replacing(path) as temporary:
        if suffix in _ARRAY_WRITERS:
            _ARRAY_WRITERS[suffix](temporary, members, blocks)
        else:
            _TABLE_WRITERS[suffix](temporary, member_rows(members, blocks))


def write_beside(members: xr.DataArray, observed: xr.DataArray, path: PathLike) -> None:
    """Write members and what was observed to one NetCDF file, each under its own name."""
    dataset = cf_labels(members)
    for rain in (members, observed):
        attrs = rain_attributes(rain, dataset) | {"long_name": rain.name}
        dataset[rain.name] = rain.dims, rain.to_numpy(), attrs
    with replacing(path) as temporary:
        temporary.write_bytes(netcdf_bytes(dataset).getbuffer())


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table that is safe to open in a spreadsheet, replacing any file only once complete.

    Text that starts like a formula stays text: in a CSV file it gets an apostrophe in front.
    Times are written in UTC, and durations in hours. The index is left out.

    Parameters
    ----------
    table : DataFrame
        Any table, such as that of :func:`skrain.areas.catchment_probabilities`.
    path : path-like
        The file, whose name ends in ``.csv``, ``.xlsx`` or ``.parquet``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "table.csv")
    ...     write_table(pd.DataFrame({"area": ["=Mulde"], "probability": [0.25]}), path)
    ...     print(path.read_text(), end="")
    area,probability
    '=Mulde,0.25
    """
    suffix = check_output(path, TABLE_SUFFIXES)
    check_room(path, *table.shape)
    with replacing(path) as temporary:
        _TABLE_WRITERS[suffix](temporary, [table])


def check_output(path: PathLike, suffixes: Collection[str] | None = None) -> str:
    """Check that a path can be written, before any work is done, and return its extension."""
    target, suffix = Path(path), Path(path).suffix.lower()
    if suffixes is not None and suffix not in suffixes:
        raise FileError(path, f"must end in one of {listed(suffixes)}, which sets its format.")
    if suffixes is not None and suffix in _NEEDS:
        require(_NEEDS[suffix], "formats")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise FileError(path, f"cannot be written: there is no folder {target.parent}.")
    if target.is_dir() and (
        suffix != ".zarr" or not (is_zarr(target) or not any(target.iterdir()))
    ):
        raise FileError(path, "is a folder, and is not replaced.")
    if suffix == ".zarr" and target.is_file():
        raise FileError(path, "is a file, and is not replaced by a Zarr store.")
    if not all(os.access(each, os.W_OK) for each in (folder, target) if each.exists()):
        raise FileError(path, "cannot be written: permission denied.")
    return suffix


def check_apart(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over an input, into a store that is read, or to one path twice."""
    taken = {path.resolve(): "is an input" for path in inputs}
    for output in outputs:
        target = output.resolve()
        for other, role in taken.items():
            linked = target.exists() and other.exists() and target.samefile(other)
            if linked or target.is_relative_to(other) or other.is_relative_to(target):
                raise FileError(output, f"{role}, and is not overwritten. Choose another name.")
        taken[target] = "is already an output"


def check_room(path: PathLike, n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too large to be read again."""
    suffix = Path(path).suffix.lower()
    max_values = _MAX_VALUES.get(suffix)
    if suffix == ".xlsx" and n_columns > _EXCEL_COLUMNS:
        raise FileError(
            path,
            f"would have {n_columns:,} columns of values; the limit is {_EXCEL_COLUMNS:,}. Write "
            ".nc or .zarr instead.",
        )
    too_long = suffix == ".xlsx" and n_rows > _EXCEL_ROWS
    if max_values is not None and (too_long or n_rows * n_columns > max_values):
        limit = f"{_EXCEL_ROWS:,} rows" if too_long else f"{max_values:,} values"
        raise FileError(
            path,
            f"would have {n_rows:,} rows of {n_columns} values; the limit is {limit}. Write "
            ".nc or .zarr instead.",
        )
