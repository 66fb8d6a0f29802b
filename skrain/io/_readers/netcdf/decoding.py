"""Decode a dataset's labels, after mending the units of time that xarray misreads or refuses."""

import re
import warnings
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import ISSUED
from skrain.io._errors import FileError
from skrain.io._limits import MAX_STEPS, check_size
from skrain.io._options import Options

_SINCE = re.compile(
    r"\s*(\w+)\s+since\s+(\d{1,4}-\d\d?-\d\d?)(?:[T\s_]+(\d\d?(?::\d\d?){0,2}(?:\.\d+)?))?\s*(.*?)\s*",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT|UT|Z)?\s*(?:([+-]?)(\d\d?):?(\d\d)?)?", re.IGNORECASE)


def decoded(path: Path, stored: xr.Dataset, options: Options) -> xr.Dataset:
    """With times as dates in UTC, and coordinates as such."""
    dataset = stored.copy()
    for name, variable in list(dataset.variables.items()):
        _link_bounds(dataset, name, variable)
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


def _link_bounds(dataset: xr.Dataset, name: Hashable, variable: xr.Variable) -> None:
    """Tools that cut a file often keep the bounds, and lose the attribute that names them."""
    for bounds in (f"{name}_bnds", f"{name}_bounds"):
        if bounds in dataset.variables and dataset.variables[bounds].dims[:-1] == variable.dims:
            variable.attrs.setdefault("bounds", bounds)


def _mend_epoch(path: Path, variable: xr.Variable, since: re.Match[str], options: Options) -> None:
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
    """CDO and ICON write 21:00 on 13 July 2021 as 20210713.875."""
    check_size(path, variable.size, 2 * MAX_STEPS, "times")
    days, shares = np.divmod(variable.to_numpy().ravel(), 1)
    dates = pd.to_datetime(days.astype(int).astype(str), format="%Y%m%d")
    times = (dates + pd.to_timedelta(np.round(86400 * shares), unit="s")).to_numpy()
    attrs = {
        k: v for k, v in variable.attrs.items() if k not in ("units", "calendar", "_FillValue")
    }
    return xr.Variable(variable.dims, times.reshape(variable.shape), attrs)
