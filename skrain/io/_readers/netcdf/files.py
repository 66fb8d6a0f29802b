"""Open a NetCDF file or a Zarr store within the limits on size, and decode its labels."""

import gc
import re
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import require
from skrain._labels import ISSUED
from skrain.io._errors import FileError, parsing
from skrain.io._files import format_of, unpacked
from skrain.io._limits import MAX_CELLS, MAX_STEPS, check_size
from skrain.io._options import Options

_SINCE = re.compile(
    r"\s*(\w+)\s+since\s+(\d{1,4}-\d\d?-\d\d?)(?:[T\s_]+(\d\d?(?::\d\d?){0,2}(?:\.\d+)?))?\s*(.*?)\s*",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT|UT|Z)?\s*(?:([+-]?)(\d\d?):?(\d\d)?)?", re.IGNORECASE)


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """Open a file as it is stored, with nothing decoded.

    A file stays open only while it is read, so that a stack can have thousands.
    """
    form = format_of(path)
    with parsing(path, "a Zarr store" if form == "zarr" else "NetCDF"), unpacked(path) as plain:
        settings = {
            "netcdf3": _classic_settings,
            "netcdf4": _hdf5_settings,
            "zarr": _zarr_settings,
        }[form](path, plain)
        with warnings.catch_warnings():
            # The warnings are about other variables, or about things that skrain checks itself.
            warnings.simplefilter("ignore")
            try:
                dataset = xr.open_dataset(plain, decode_cf=False, cache=False, **settings)
            except Exception as error:
                # SciPy warns when a half-read file is collected, so that must happen here.
                traceback.clear_frames(error.__traceback__)
                gc.collect()
                raise
        with dataset:
            if settings.get("zarr_format") == 2:
                _keep_zeros(dataset)
            yield dataset


def _classic_settings(path: Path, plain: Path) -> dict[str, Any]:
    with plain.open("rb") as file:
        if file.read(4) == b"CDF\x05":
            raise FileError(path, "is in the CDF-5 format. Convert it: nccopy -k nc4.")
    return {"engine": "scipy"}


def _hdf5_settings(path: Path, plain: Path) -> dict[str, Any]:
    """Check the sizes in an HDF5 file, and return the keywords with which xarray opens it.

    If the root group is empty, the one group that has fields is opened, as in IMERG's files.
    """

    def has_fields(group: Any) -> bool:
        return any(getattr(item, "ndim", 0) > 1 for item in group.values())

    with h5py.File(plain, "r") as file:
        groups = [g for g in file.values() if isinstance(g, h5py.Group) and has_fields(g)]
        is_empty = all(isinstance(item, h5py.Group) for item in file.values())
        group = groups[0] if is_empty and len(groups) == 1 else file
        for name, array in group.items():
            # NetCDF keeps a dim without labels as an array that is never read.
            is_labels = "CLASS" in array.attrs and "not a netCDF var" not in str(
                array.attrs.get("NAME")
            )
            _check_declared_size(path, name, array, is_loaded=is_labels)
        return {"engine": "h5netcdf", "phony_dims": "sort", "group": group.name}


def _zarr_settings(path: Path, _: Path) -> dict[str, Any]:
    for name, array in require("zarr", "formats").open_group(str(path), mode="r").arrays():
        dims = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(
            array.metadata, "dimension_names", None
        )
        _check_declared_size(path, name, array, is_loaded=name in (dims or ()))
    return {"engine": "zarr", "zarr_format": 3 if (path / "zarr.json").exists() else 2}


def _check_declared_size(path: Path, name: str, array: Any, *, is_loaded: bool) -> None:
    """Refuse huge labels or texts, which a small file can declare and xarray loads at once."""
    if getattr(array, "ndim", 0) == 1:
        check_size(path, array.size, MAX_CELLS, f"values along {name}")
    if getattr(array, "ndim", 0) and ((is_loaded and array.ndim == 1) or array.dtype.kind == "O"):
        check_size(path, array.size, MAX_STEPS, f"labels in {name}")


def _keep_zeros(dataset: xr.Dataset) -> None:
    """Drop a fill value of 0, so that xarray does not mask dry cells.

    Zarr 2 gives unwritten cells its fill value, which is 0 by default.
    """
    for variable in dataset.variables.values():
        if variable.attrs.get("_FillValue") == 0 and not variable.attrs.get("add_offset"):
            del variable.attrs["_FillValue"]


def decode_labels(path: Path, stored: xr.Dataset, options: Options) -> xr.Dataset:
    """Decode times to dates in UTC, and mark the coordinates as such.

    Units of time that xarray misreads or refuses are mended first.
    """
    dataset = stored.copy()
    for name, variable in list(dataset.variables.items()):
        # Tools that cut a file often keep the bounds, and lose the attribute that names them.
        for bounds in (f"{name}_bnds", f"{name}_bounds"):
            if bounds in dataset.variables and dataset.variables[bounds].dims[:-1] == variable.dims:
                variable.attrs.setdefault("bounds", bounds)
    for name, variable in list(dataset.variables.items()):
        units = str(variable.attrs.get("units", ""))
        if since := _SINCE.fullmatch(units):
            _mend_epoch(path, variable, since, options)
        elif units.startswith("day as %Y%m%d"):
            for each in {name, variable.attrs.get("bounds")} & set(dataset.variables):
                dataset[each] = _from_absolute(path, dataset.variables[each])
        elif counted := re.fullmatch(r"(\w+) since ([a-z].*)", units, re.IGNORECASE):
            variable.attrs["units"] = counted[1]  # as in 'hours since time'
            if counted[2].split()[0] == "time" and "time" in dataset.variables:
                dataset.variables["time"].attrs["standard_name"] = ISSUED
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about variables that are not read
        return xr.decode_cf(dataset, decode_coords="all", decode_timedelta=False)


def _mend_epoch(path: Path, variable: xr.Variable, since: re.Match[str], options: Options) -> None:
    """Rewrite units such as 'hours since 2020-01-01 00:00 +01:00' with their epoch in UTC."""
    unit, date, clock, zone = since.groups()
    zone = zone.strip("()") or str(
        variable.attrs.get("time_zone", variable.attrs.get("timezone", ""))
    )
    clock = ":".join([*(clock or "0").split(":"), "0", "0"][:3])
    # From 1901 to 2099 the two calendars have the same leap years. IMERG says julian.
    if variable.attrs.get("calendar") == "julian" and re.match(r"19(?!00)\d\d|20\d\d", date):
        variable.attrs["calendar"] = "standard"
    if not zone:
        return
    if offset := _OFFSET.fullmatch(zone):
        minutes = int(f"{offset[1] or '+'}1") * (60 * int(offset[2] or 0) + int(offset[3] or 0))
    elif options.timezone is not None:
        epoch = pd.Timestamp(f"{date} {clock}").to_pydatetime()
        minutes = (options.timezone.utcoffset(epoch) or pd.Timedelta(0)) // pd.Timedelta("1min")
    else:
        raise FileError(
            path, f"counts its times from one in {zone}. Give that zone, as in `timezone='+01:00'`."
        )
    in_utc = f"{date} {clock}"
    if minutes:
        in_utc = str(np.datetime64(pd.Timestamp(in_utc), "us") - np.timedelta64(minutes, "m"))
    variable.attrs["units"] = f"{unit} since {in_utc}"


def _from_absolute(path: Path, variable: xr.Variable) -> xr.Variable:
    """Decode CDO's and ICON's absolute times, in which 20210713.875 is 21:00 on 13 July 2021."""
    check_size(path, variable.size, 2 * MAX_STEPS, "times")
    days, shares = np.divmod(variable.to_numpy().ravel(), 1)
    dates = pd.to_datetime(days.astype(int).astype(str), format="%Y%m%d")
    times = (dates + pd.to_timedelta(np.round(86400 * shares), unit="s")).to_numpy()
    attrs = {
        k: v for k, v in variable.attrs.items() if k not in ("units", "calendar", "_FillValue")
    }
    return xr.Variable(variable.dims, times.reshape(variable.shape), attrs)
