"""Read ODIM's and the KNMI's radar composites in HDF5. Any other HDF5 file is read as NetCDF.

xradar reads no composites, and wradlib's readers of these formats load every array of a file
before its size can be checked.
"""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Booleans, Floats, Integers, require
from skrain.io._errors import FileError, parsing
from skrain.io._files import unpacked
from skrain.io._matching import Match, choose_variable, match_rain
from skrain.io._options import Options
from skrain.io._readers.netcdf.stacks import read_netcdf
from skrain.io._readers.projections import raster_places
from skrain.io._stack import Cells, Metadata, Stack, take_positions
from skrain.io._steps import blank_steps

_ODIM_UNITS = {"ACRR": "mm", "RATE": "mm/h"}
_DUTCH_MONTHS = {"MRT": "MAR", "MEI": "MAY", "OKT": "OCT"}


@dataclass(frozen=True)
class _Image:
    """One image of a file, with its times and its packing.

    A value is ``offset + gain * stored``, except for the codes of no data and of no rain.
    """

    name: str
    labels: dict[str, pd.Timestamp]
    gain: float
    offset: float
    no_data: tuple[float, ...]
    dry: tuple[float, ...] = ()


def read_hdf5(path: Path, options: Options, *, single: bool) -> list[Stack]:
    """Return one lazy stack for a radar composite, or else what :func:`read_netcdf` returns."""
    with parsing(path, "NetCDF or HDF5"), unpacked(path) as plain, h5py.File(plain, "r") as file:
        is_odim = {"what", "where", "dataset1"} <= set(file)
        if is_odim or {"geographic", "image1", "overview"} <= set(file):
            images, places, metadata = (_describe_odim if is_odim else _describe_knmi)(
                path, file, options
            )
            if any(file[image.name].shape != places.shape for image in images):
                raise FileError(path, "has images of another size than its grid.")
            steps = blank_steps(dict(pd.DataFrame([image.labels for image in images])))
            reader = partial(_read, path.absolute(), images)
            return [Stack(str(path), steps, places, None, reader, metadata=metadata)]
    return read_netcdf(path, options, single=single)


def _attrs(*groups: Any) -> dict[str, Any]:
    """Return the groups' attributes as plain numbers and text.

    Later groups override earlier ones, and a group may be None.
    """
    found = {k: v for group in groups if group is not None for k, v in group.attrs.items()}
    firsts = {key: np.ravel(value)[:1].tolist() for key, value in found.items()}
    return {
        key: value.decode(errors="replace").strip() if isinstance(value, bytes) else value
        for key, each in firsts.items()
        for value in each
    }


def _describe_odim(
    path: Path, file: Any, options: Options
) -> tuple[list[_Image], xr.DataArray, Metadata]:
    where = _attrs(file["where"])
    if "projdef" not in where:
        raise FileError(path, "holds a radar's polar sweeps; expected a composite on a map.")
    found: dict[str, dict[str, dict[str, Any]]] = {}
    for dataset in (group for name, group in file.items() if name.startswith("dataset")):
        for data in (group for name, group in dataset.items() if re.fullmatch(r"data\d+", name)):
            what = _attrs(file["what"], dataset.get("what"), data.get("what"))
            found.setdefault(what["quantity"], {})[f"{data.name}/data"] = what
    ranks = {"ACRR": Match.AMOUNT, "RATE": Match.RATE}
    matches = {name: ranks.get(name, Match.OTHER) for name in found}
    quantity = choose_variable(path, matches, options)
    images = [_odim_image(name, what) for name, what in found[quantity].items()]

    pyproj = require("pyproj", "formats")
    crs, shape = pyproj.CRS(where["projdef"]), (int(where["ysize"]), int(where["xsize"]))
    # The scales are in metres, whatever unit the projection has.
    metres = 1 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    size = where["xscale"] / metres, -where["yscale"] / metres
    side = "UL" if "UL_lon" in where else "LL"
    x, y = pyproj.Proj(crs)(where[f"{side}_lon"], where[f"{side}_lat"])
    places = raster_places(path, shape, (x, y - (side == "LL") * shape[0] * size[1]), size, crs)
    metadata = Metadata("ODIM", quantity, marks="end", instants=quantity == "RATE")
    return images, places.assign_attrs(units=_ODIM_UNITS.get(quantity, quantity)), metadata


def _odim_image(name: str, what: dict[str, Any]) -> _Image:
    """Describe an ODIM image.

    The start and end of a rate are those of its scans, and not a period.
    """

    def when(which: str) -> pd.Timestamp:
        return pd.Timestamp(f"{what[f'{which}date']}T{what[f'{which}time']}")

    labels = {"time": when("")}
    if what["quantity"] == "ACRR" and "enddate" in what and when("start") < when("end"):
        # Some services give the times of the first and the last scan.
        labels = {"time": when("end").round("min"), "start": when("start").round("min")}
    no_data, dry = ((what[key],) if key in what else () for key in ("nodata", "undetect"))
    return _Image(name, labels, what.get("gain", 1), what.get("offset", 0), no_data, dry)


def _describe_knmi(
    path: Path, file: Any, options: Options
) -> tuple[list[_Image], xr.DataArray, Metadata]:
    about = _attrs(file["overview"], file["image1"], file["image1/calibration"])
    quantity = about["image_geo_parameter"]
    choose_variable(path, {quantity: match_rain(quantity)}, options)
    if any("image_datetime_valid" in group.attrs for group in file.values()):
        raise FileError(path, "is a KNMI nowcast; expected measured rain.")
    number = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
    formula = re.sub(r"\s", "", about["calibration_formulas"]).replace("+-", "-")
    if not (terms := re.fullmatch(rf"(?i)GEO=({number})\*PV({number})?", formula)):
        raise FileError(path, f"has the calibration {formula!r}; expected GEO=a*PV+b.")
    start, end = (_knmi_time(about[f"product_datetime_{side}"]) for side in ("start", "end"))
    codes = [about.get(f"calibration_{code}", 65535) for code in ("missing_data", "out_of_image")]
    labels = {"time": end} | ({"start": start} if start < end else {})
    image = _Image("image1/image_data", labels, float(terms[1]), float(terms[2] or 0), tuple(codes))

    grid = _attrs(file["geographic"], file["geographic/map_projection"])
    # Its lengths are in km, also those of the Earth's axes.
    metres = 1000 if grid.get("geo_dim_pixel", "KM").upper().startswith("KM") else 1
    projection = re.sub(
        r"(\+[abR]=)(6\d{3}(?:\.\d*)?)(?!\d)|\+units=km",
        lambda axis: f"{axis[1]}{1000 * float(axis[2]):.3f}" if axis[1] else "",
        grid["projection_proj4_params"],
    )
    size = metres * grid["geo_pixel_size_x"], metres * grid["geo_pixel_size_y"]
    corner = grid["geo_column_offset"] * size[0], grid["geo_row_offset"] * size[1]
    shape = int(grid["geo_number_rows"]), int(grid["geo_number_columns"])
    places = raster_places(path, shape, corner, size, require("pyproj", "formats").CRS(projection))
    unit = re.search(r"\[(.*)\]", quantity)
    metadata = Metadata("KNMI radar", quantity, marks="end")
    return [image], places.assign_attrs(units=unit[1].casefold() if unit else ""), metadata


def _knmi_time(text: str) -> pd.Timestamp:
    """Parse a time such as 14-JUL-2021;24:00:00.000."""
    date, clock = text.upper().split(";")
    day, month, year = date.split("-")
    return pd.Timestamp(f"{day} {_DUTCH_MONTHS.get(month, month)} {year}") + pd.Timedelta(clock)


def _read(path: Path, images: list[_Image], rows: Integers, cells: Cells) -> Floats:
    values = np.empty((len(rows), *map(len, cells), 1), np.float32)
    with (
        parsing(path, "a radar composite in HDF5"),
        unpacked(path) as plain,
        h5py.File(plain, "r") as file,
    ):
        for out, row in zip(values[..., 0], rows, strict=True):
            image = images[row]
            stored = take_positions(file[image.name][()], cells)
            out[:] = image.offset + image.gain * stored.astype(float)
            out[_is_among(stored, image.dry)] = 0
            out[_is_among(stored, image.no_data)] = np.nan
    return values


def _is_among(stored: Any, codes: tuple[float, ...]) -> Booleans:
    """Return where the stored numbers equal a code. The codes are doubles in every file."""
    return np.isin(stored, np.array(codes, np.result_type(stored.dtype, np.float32)))
