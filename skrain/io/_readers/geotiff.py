"""Read GeoTIFF through rasterio. The times come from the names of the bands or of the file."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers, require
from skrain._labels import AS_IS, DAY
from skrain.io._errors import FileError, parsing, warn
from skrain.io._files import unpacked
from skrain.io._matching import Match, match_rain
from skrain.io._names import period_in
from skrain.io._options import Options
from skrain.io._readers.projections import raster_places
from skrain.io._stack import Cells, Metadata, Stack, take_positions
from skrain.io._steps import blank_steps

_TIME_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-._]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])"
    r"(?:(?:[-._T ]|-S)?([01]\d|2[0-4])(?:[-:]?([0-5]\d)(?:[-:]?[0-5]\d)?)?)?(?!\d)"
)
#: CHIRPS states neither its unit nor its code for no data.
_CHIRPS = Metadata("CHIRPS GeoTIFF", units="mm", no_data=(-9999,), period=DAY, marks="start")


def read_geotiff(path: Path, options: Options, *, single: bool) -> list[Stack]:
    """Return one lazy stack, with a step for each band."""
    with _opened(path) as image:
        to_map = image.transform
        if to_map.is_identity or not to_map.is_rectilinear or not to_map.a:
            raise FileError(
                path, "is a TIFF image that is not placed on a map in rows and columns."
            )
        crs = require("pyproj", "formats").CRS(image.crs.to_wkt()) if image.crs else None
        places = raster_places(path, image.shape, (to_map.c, to_map.f), (to_map.a, to_map.e), crs)
        stamps = [_find_time(name or "") for name in image.descriptions]
        if image.count == 1:
            stamps = [stamps[0] or _find_time(path.name)]
        units = image.units[0] or (image.tags() | image.tags(1)).get("units", "")
    known = [stamp for stamp in stamps if stamp]
    if len(known) < len(stamps):
        raise FileError(
            path,
            "has no time. Put one date such as 2020-04-17 or 20200417T0600 into its name, or into "
            "that of each band.",
        )
    if match_rain(path.stem) is Match.OTHER and options.units != AS_IS:
        warn(path, "is taken to hold rain, though its name speaks of something else.")
    metadata = Metadata("GeoTIFF", period=period_in(path.name.replace(".", " ")))
    metadata = metadata.with_assumption("The times come from the names, and are in UTC.")
    if not any(has_clock for _, has_clock in known):
        metadata = _CHIRPS if "chirps" in path.name.casefold() else replace(metadata, marks="day")
    elif re.search(r"\d-S\d{6}-E\d{6}", path.name):  # as IMERG names its half hours
        metadata = replace(metadata, marks="start")
    steps = blank_steps({"time": [time for time, _ in known]})
    reader, period = partial(_read, path.absolute()), DAY if metadata.marks == "day" else None
    places = places.assign_attrs(units=units)
    return [Stack(str(path), steps, places, None, reader, period=period, metadata=metadata)]


def _find_time(name: str) -> tuple[pd.Timestamp, bool] | None:
    """Return the only time in a name and whether it has a time of day, or else None."""
    found = {
        (
            pd.Timestamp(f"{year}-{month}-{day}") + pd.Timedelta(f"{hour or 0}h {minute or 0}min"),
            bool(hour),
        )
        for year, _, month, day, hour, minute in _TIME_IN_NAME.findall(name)
    }
    return found.pop() if len(found) == 1 else None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    rasterio = require("rasterio", "formats")
    with parsing(path, "a GeoTIFF"), unpacked(path) as plain:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # GDAL's other drivers would follow a file's references to others.
            image = rasterio.open(plain.absolute(), driver="GTiff")
        with image:
            yield image


def _read(path: Path, rows: Integers, cells: Cells) -> Floats:
    box = tuple((int(each.min()), int(each.max()) + 1) for each in cells)
    inside = [each - each.min() for each in cells]
    values = np.empty((len(rows), *map(len, cells), 1), np.float32)
    with _opened(path) as image:
        for out, row in zip(values[..., 0], rows.tolist(), strict=True):
            stored = image.read(row + 1, window=box, masked=True).astype(float).filled(np.nan)
            out[:] = take_positions(stored, inside) * image.scales[row] + image.offsets[row]
    return values
