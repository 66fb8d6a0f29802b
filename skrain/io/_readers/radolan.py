"""Read the DWD's RADOLAN binary composites through wradlib."""

import io
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers, require
from skrain.io._errors import FileError, parsing
from skrain.io._files import open_unpacked
from skrain.io._limits import check_shape
from skrain.io._options import Options
from skrain.io._readers.projections import places_on_grid, projected_coords
from skrain.io._stack import Cells, Metadata, Stack, take_positions
from skrain.io._steps import blank_steps

_FORM = "a RADOLAN composite"
#: The products that hold reflectivities, classes, shares, differences or heights.
_NOT_RAIN = {"RX", "WX", "EX", "WN", "FX", "FZ", "PG", "PC", "PZ", "HG", "RE", "RD", "FS", "FQ"}
_LONGEST_HEADER = 4096
_PROJECTION = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +units=m"
#: The longitude and latitude by which every RADOLAN grid is placed.
_ANCHOR = 9.0, 51.0


def read_radolan(path: Path, options: Options, *, single: bool) -> list[Stack]:
    """Return one lazy stack with the file's one field."""
    wradlib = require("wradlib", "formats")
    with parsing(path, _FORM), open_unpacked(path) as file:
        text = wradlib.io.read_radolan_header(io.BytesIO(file.read(_LONGEST_HEADER)))
        header = wradlib.io.parse_dwd_composite_header(text)
        product, shape = header["producttype"], (header["nrow"], header["ncol"])
        if product in _NOT_RAIN or product.startswith("%") or header.get("predictiontime"):
            raise FileError(
                path, f"is the RADOLAN product {product}; expected measured rain, such as RW or YW."
            )
        check_shape(path, 1, shape, 1)
        if header["datasize"] != 2 * shape[0] * shape[1]:
            raise ValueError(f"{header['datasize']:,} bytes for {shape[0]} × {shape[1]} cells")
        places = _places(shape, on_ellipsoid=header.get("formatversion", 3) >= 5)
        end = pd.Timestamp(header["datetime"]).tz_localize(None)
        start = end - pd.Timedelta(seconds=header["intervalseconds"])
    steps = blank_steps({"time": [end], "start": [start]})
    reader, metadata = partial(_read, path.absolute(), shape), Metadata("RADOLAN", product)
    return [Stack(str(path), steps, places, None, reader, metadata=metadata)]


@cache
def _places(shape: tuple[int, int], *, on_ellipsoid: bool) -> xr.DataArray:
    """Return the places of a RADOLAN grid.

    Each grid's offset from the anchor comes from wradlib, in km on the DWD's sphere.
    """
    georef, pyproj = require("wradlib", "formats").georef, require("pyproj", "formats")
    crs = pyproj.CRS(f"{_PROJECTION} {'+ellps=WGS84' if on_ellipsoid else '+R=6370040'}")
    x, y = (
        1000 * (axis - on_sphere) + on_map
        for axis, on_sphere, on_map in zip(
            georef.get_radolan_coordinates(*shape, crs="trig", mode="center"),
            georef.get_radolan_coords(*_ANCHOR, crs="trig"),
            pyproj.Proj(crs)(*_ANCHOR),
            strict=True,
        )
    )
    coords = projected_coords(y[: shape[0]], x[: shape[1]], crs)
    credit = "Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung"
    return places_on_grid(coords).assign_attrs(units="mm", credit=credit)


def _read(path: Path, shape: tuple[int, int], rows: Integers, cells: Cells) -> Floats:
    with parsing(path, _FORM), open_unpacked(path) as file:
        content = io.BytesIO(file.read(_LONGEST_HEADER + 2 * shape[0] * shape[1]))
        field, header = require("wradlib", "formats").io.read_radolan_composite(content)
    field = field.astype(np.float32)
    field.flat[np.r_[header["nodatamask"], header["cluttermask"]]] = np.nan
    return np.repeat(take_positions(field, cells)[None, ..., None], len(rows), axis=0)
