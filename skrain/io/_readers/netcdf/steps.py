"""Read the steps of a variable from its decoded times, lead times and bounds."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import HOUR, ISSUED, counts_from_time, plain, time_unit
from skrain.io._errors import FileError
from skrain.io._names import guess_lead_unit, lead_unit_in
from skrain.io._options import Options
from skrain.io._readers.netcdf.dims import DimRoles, time_labels_in
from skrain.io._steps import label_steps


def read_variable_steps(
    path: Path, dataset: xr.Dataset, rain: xr.DataArray, roles: DimRoles, options: Options
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the steps in the order of the variable's case dims, and ``Stack.step_dims``."""
    found = time_labels_in(dataset, rain)
    sizes = {dim: rain.sizes[dim] for dim in roles.cases}

    def flat(label: xr.DataArray) -> Any:
        values = label.variable.set_dims(sizes).transpose(*sizes).to_numpy().ravel()
        return _round_times(values, label.encoding)

    is_unsettled = set(found) == {"time", "lead_time"} and options.time_marks is None
    if is_unsettled and counts_from_time(found["lead_time"].name):
        found[ISSUED] = found.pop("time")
    labels = {role: flat(label) for role, label in found.items()}
    for role in found.keys() - {"lead_time", "case"}:
        labels[role] = _as_dates(path, labels[role], found[role])
    valid = next((role for role in ("valid_time", "time") if role in found), None)
    length = None
    if (lead := found.get("lead_time")) is not None:
        unit = _lead_unit(path, lead, labels, options)
        labels["lead_time"] = _as_durations(labels["lead_time"], unit)
        if (bounds := _bounds(dataset, lead)) is not None:
            start, end = (_as_durations(flat(side), unit) for side in bounds)
            if (start < end).any():
                length = end - start
                if valid and ISSUED in labels:
                    labels[valid] = labels[valid] + (end - labels["lead_time"])
                labels["lead_time"] = end
    if valid and (
        bounds := _bounds(dataset, found[valid]) or _start_and_end(dataset, found[valid])
    ):
        start, end = (flat(side) for side in bounds)
        if start.dtype.kind == "M" and (start < end).any():
            labels, length = labels | {"start": start, "valid_time": end}, None
    spans = {role: set(label.dims) for role, label in found.items()}
    crossed = bool(spans.get("lead_time") and spans.get(valid or "", set()) - spans["lead_time"])
    steps = label_steps(path, labels, options, crossed=crossed)
    if length is not None:
        steps["start"] = steps["time"] - length
    return steps, _step_dims(found, valid, roles)


def _step_dims(
    found: dict[str, xr.DataArray], valid: str | None, roles: DimRoles
) -> tuple[str, ...]:
    """Return the dims along which the file lays out its steps, under their usual names."""
    if "case" in found:
        return ("case",)
    if "lead_time" not in found or found["lead_time"].name not in roles.cases:
        return ("time",)
    return ("time", "lead_time") if valid and found[valid].name in roles.cases else ("lead_time",)


def _round_times(values: Any, encoding: dict[Any, Any]) -> Any:
    """Round times that were stored in single precision to the roundest that fit.

    Days since 1900 in single precision are minutes off.
    """
    epoch = re.search(r"since\s+(\d+)", str(encoding.get("units")))
    if values.dtype.kind != "M" or encoding.get("dtype") != np.float32 or epoch is None:
        return values
    times = pd.DatetimeIndex(values)
    error = pd.Timedelta(days=366 * 2.0**-24) * int(abs(times.year - int(epoch[1])).max() + 1)
    for step in ("1h", "30min", "15min", "10min", "5min", "1min"):
        if abs(times.round(step) - times).max() <= error:
            return times.round(step).to_numpy()
    return values


def _as_dates(path: Path, values: Any, label: xr.DataArray) -> Any:
    if values.dtype.kind in "mM":
        return values
    if values.dtype.kind in "SUO" and isinstance(values[0], str | bytes):
        text = np.char.replace(values.astype(str), "_", " ")
        return pd.to_datetime(text, utc=True, format="ISO8601").tz_convert(None).to_numpy()
    raise FileError(
        path,
        f"has {label.name} values such as {values[0]}; expected CF times in the standard "
        "calendar, with units such as 'hours since 2020-01-01'.",
    )


def _lead_unit(
    path: Path, lead: xr.DataArray, labels: dict[str, Any], options: Options
) -> pd.Timedelta:
    stated = str(lead.attrs.get("units", ""))
    unit = time_unit(stated or lead_unit_in(lead.name))
    if lead.dtype.kind == "m":
        return HOUR
    if lead.dtype.kind not in "fiu" or (stated and unit is None):
        raise FileError(
            path,
            f"has {lead.name} values such as {labels['lead_time'][0]} {stated}; expected CF lead "
            "times in seconds, minutes, hours or days.",
        )
    issued = pd.Index(labels.get(ISSUED, labels.get("time", [])))
    if unit is None and isinstance(issued, pd.DatetimeIndex) and issued.is_normalized:
        return guess_lead_unit(path, labels["lead_time"], options, beside_dates=False)
    return unit or HOUR


def _as_durations(values: Any, unit: pd.Timedelta) -> Any:
    if values.dtype.kind == "m":
        return values
    return pd.to_timedelta(values * (unit / HOUR), unit="h").to_numpy()


def _bounds(dataset: xr.Dataset, label: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    name = (label.encoding | label.attrs).get("bounds")
    if name not in dataset.variables or dataset[name].dtype.kind not in "Mmfiu":
        return None
    sides = [dim for dim in dataset[name].dims if dim not in label.dims]
    start, end = dataset[name].min(sides), dataset[name].max(sides)
    start.encoding = end.encoding = dataset[name].encoding
    return start, end


def _start_and_end(
    dataset: xr.Dataset, end: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Return bounds from a variable that holds the start of each period, if there is one."""
    for name, variable in dataset.variables.items():
        is_named = re.fullmatch(
            r"(accum\w*|period)?start(time|date)|(time|period)start", plain(name)
        )
        of_run = re.search(r"(?i)forecast|simulation|model|run", str(variable.attrs))
        if is_named and not of_run and variable.dims == end.dims and variable.dtype.kind == "M":
            return dataset[name], end
    return None
