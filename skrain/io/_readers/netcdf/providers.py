"""Collect a NetCDF file's metadata, from its provider's conventions and from its attributes."""

import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from skrain._labels import (
    DAY,
    HOUR,
    ISSUED,
    PERIOD,
    VALID,
    parse_duration,
    parse_unit,
    plain,
    stated_period,
)
from skrain.io._errors import FileError
from skrain.io._limits import MAX_CELLS, check_size
from skrain.io._names import period_in, totals_in
from skrain.io._positions import POSITIONS
from skrain.io._readers.netcdf.dims import time_labels_in
from skrain.io._stack import Metadata

#: The variables that add up to the rain, each with its weight.
Terms: TypeAlias = dict[Hashable, float]


@dataclass(frozen=True)
class NetCDFProvider:
    """How to recognise one provider's files, and what they imply without stating it."""

    #: A pattern that is found in the global attributes, as in ``title=CHIRPS``, or in the
    #: variables' names and units.
    mark: str
    metadata: Metadata
    #: Gives the provider's labels their CF names.
    relabel: Callable[[Path, xr.Dataset], xr.Dataset] = lambda _, dataset: dataset
    #: Returns the variables that add up to the rain, unless the user names one. If it returns none,
    #: the rain is chosen as in any file.
    terms: Callable[[xr.Dataset], Terms] = lambda _: {}


def _wrf_labels(path: Path, dataset: xr.Dataset) -> xr.Dataset:
    """Give WRF's output its issue time, and positions that do not repeat at every time."""
    start = pd.Timestamp(dataset.attrs["SIMULATION_START_DATE"].replace("_", " "))
    coords: dict[Hashable, Any] = {ISSUED: start}
    for own, name in ("XLAT", "latitude"), ("XLONG", "longitude"):
        if own in dataset.variables:
            ends = dataset.variables[own].isel(Time=[0, -1], missing_dims="ignore")
            check_size(path, ends.size, 2 * MAX_CELLS, "positions")
            first, *_, last = ends.set_dims(["Time", *ends.dims[-2:]])[[0, -1]].to_numpy()
            if (first != last).any():
                raise FileError(path, "has a nest that moves; expected one grid.")
            coords[name] = ends.dims[-2:], first, POSITIONS[name]
    unused = ["XLAT", "XLONG", "XTIME"] if "Times" in dataset.variables else ["XLAT", "XLONG"]
    return dataset.drop_vars(unused, errors="ignore").assign_coords(coords)


def _wrf_terms(dataset: xr.Dataset) -> Terms:
    """Return the parts of WRF's rain.

    With buckets, I_RAINC and I_RAINNC count how often those were emptied.
    """
    bucket = float(dataset.attrs.get("BUCKET_MM", -1))
    weights: Terms = {"RAINNC": 1, "RAINC": 1, "RAINSH": 1}
    weights |= dict.fromkeys(["I_RAINNC", "I_RAINC"] if bucket > 0 else [], bucket)
    if not {"RAINNC", "RAINC"} <= set(dataset.data_vars):
        return {}
    return {name: weight for name, weight in weights.items() if name in dataset}


def _stf_labels(_: Path, dataset: xr.Dataset) -> xr.Dataset:
    """Mark an STF file's station ids and issue times, and drop a record's dummy lead time."""
    if "station_id" in dataset.variables:
        dataset["station_id"].attrs["cf_role"] = "timeseries_id"
    is_forecast = any(re.search("_fc", str(name)) for name in dataset.data_vars)
    if dataset.sizes.get("lead_time") == 1 and not is_forecast:
        dataset["time"].attrs["standard_name"] = "time"
        return dataset.isel(lead_time=0, drop=True)
    dataset["time"].attrs["standard_name"] = ISSUED
    return dataset


def _imerg_terms(dataset: xr.Dataset) -> Terms:
    return {name: 1 for name in ("precipitation", "precipitationCal") if name in dataset}


PROVIDERS = (
    NetCDFProvider("SIMULATION_START_DATE=", Metadata("WRF"), _wrf_labels, _wrf_terms),
    NetCDFProvider("STF_convention_version=", Metadata("STF"), _stf_labels),
    NetCDFProvider(
        r"AlgorithmID=3IMERG|probabilityLiquidPrecipitation units=|precipitationCal units=",
        Metadata("IMERG", marks="start"),
        terms=_imerg_terms,
    ),
    NetCDFProvider(r"MERRA.*tavg1_", Metadata("MERRA-2", period=HOUR, marks="middle")),
    NetCDFProvider(r"title=CHIRPS.*units=mm/day", Metadata("CHIRPS", period=DAY, marks="start")),
    NetCDFProvider("E-OBS_version=", Metadata("E-OBS", marks="start")),
)
_MARKS = {
    "start": r"(start|beginning|first day) of",
    "middle": r"(middle|cent(er|re)|mid-?point) of",
    "end": r"end of",
}
_PERIOD_KEYS = (
    r"(accum\w*|aggregation|summation)(period|interval|length|duration|time)|period|duration"
)


def find_provider(path: Path, stored: xr.Dataset) -> NetCDFProvider:
    """Return the file's provider, or else one that implies nothing but the format."""
    texts = [f"{key}={value}" for key, value in stored.attrs.items() if key != "history"]
    texts += [f"{name} units={each.attrs.get('units')}" for name, each in stored.data_vars.items()]
    found = (
        provider for provider in PROVIDERS if re.search(provider.mark, " ".join(texts), re.DOTALL)
    )
    return next(found, NetCDFProvider("", Metadata("Zarr" if path.is_dir() else "NetCDF")))


def add_attribute_metadata(metadata: Metadata, dataset: xr.Dataset, rain: xr.DataArray) -> Metadata:
    """Add what the names and attributes of the rain and of its times say."""
    if PERIOD in rain.attrs and metadata.marks is None:  # skrain wrote it, with times as ends
        return replace(metadata, marks="end")
    words = " ".join(f"{value}" for value in rain.attrs.values() if isinstance(value, str))
    is_wrfs = metadata.layout == "WRF" and re.fullmatch("RAIN(N?C|SH)", str(rain.name))
    return replace(
        metadata,
        period=metadata.period or _period_in_attributes(dataset, rain),
        marks=_marks_in_attributes(dataset, rain) or metadata.marks,
        totals="stated" if is_wrfs else totals_in(rain.name, words),
        instants=bool(re.search(r"time: point|\binstant", words, re.IGNORECASE)),
    )


def _period_in_attributes(dataset: xr.Dataset, rain: xr.DataArray) -> pd.Timedelta | None:
    for key, value in (*rain.attrs.items(), *dataset.attrs.items()):
        is_own = key in rain.attrs or plain(key) not in ("period", "duration")
        if is_own and re.fullmatch(_PERIOD_KEYS, plain(key)):
            with suppress(TypeError, ValueError):
                return parse_duration(value)
        counted = re.fullmatch(r"accum\w*?(hours|minutes|sec|seconds)|(accutime)", plain(key))
        if counted:  # pysteps counts in minutes
            with suppress(ValueError):
                return parse_duration(f"{value}{counted[1] or 'min'}")
    unit = parse_unit(str(rain.attrs.get("units", "")))
    return None if unit and unit.per else period_in(rain.name)


def _marks_in_attributes(dataset: xr.Dataset, rain: xr.DataArray) -> Any:
    labels = time_labels_in(dataset, rain)
    time = labels.get(VALID, labels.get("time"))
    words = "" if time is None else " ".join(map(str, time.attrs.values()))
    period = r" (each |the )?(time |accumulation |averaging )?(period|interval|step|hour|day)"
    found = [marks for marks, text in _MARKS.items() if re.search(text + period, words, re.I)]
    return found[0] if len(found) == 1 else None


def described_period(dataset: xr.Dataset, rain: xr.DataArray) -> pd.Timedelta | None:
    """Return the period that a description names, which a resampling may have outdated."""
    of_ecmwf = "expver" in dataset.variables or dataset.attrs.get("GRIB_centre") == "ecmf"
    is_era5 = of_ecmwf and rain.name == "tp" and "lead_time" not in time_labels_in(dataset, rain)
    described = period_in(rain.attrs.get("long_name"), rain.name)
    return stated_period(rain.attrs) or described or (HOUR if is_era5 else None)
