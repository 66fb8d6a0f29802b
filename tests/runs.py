"""One set of forecast runs, under every usual labelling."""

import numpy as np
import pandas as pd
import xarray as xr

ISSUED = "forecast_reference_time"
HOUR = pd.Timedelta(hours=1)
START = pd.Timestamp("2022-03-01")
GRID = {"y": ("y", [0.0, 2.0, 4.0], {"units": "km"}), "x": ("x", [0.0, 2.0], {"units": "km"})}
WHOLE = {"all": np.ones((3, 2))}


def runs(last="member", n_runs=30, leads=(1, 2, 3), n_last=5):
    """Runs that start every two hours, and so overlap."""
    values = np.random.default_rng(3).gamma(0.8, 2, (n_runs, len(leads), 3, 2, n_last)).round(1)
    coords = {
        ISSUED: START + 2 * HOUR * np.arange(n_runs),
        "lead_time": pd.to_timedelta(list(leads), "h"),
        **GRID,
        last: np.arange(n_last) if last == "member" else np.linspace(0.02, 0.98, n_last),
    }
    values = values if last == "member" else np.sort(values)
    return xr.DataArray(values, coords, list(coords), "precipitation", {"units": "mm"})


def record(n_times=70):
    rng = np.random.default_rng(4)
    rain = (2 * rng.normal(size=(n_times, 1, 1)) + rng.normal(size=(n_times, 3, 2))).clip(0)
    coords = {"time": START + HOUR * np.arange(1, n_times + 1), **GRID}
    return xr.DataArray(rain.round(1), coords, list(coords), "precipitation", {"units": "mm"})


def valid(cube):
    return cube[ISSUED] + cube["lead_time"]


def verifying(cube):
    """The record at each step of each run, as a plain array."""
    return record().sel(time=valid(cube)).to_numpy()


def in_units(rain, units):
    factor = {"m": 1e-3, "in": 1 / 25.4, "kg m-2 s-1": 1 / 3600, "kg m-2": 1}[units]
    return (rain * factor).assign_attrs(rain.attrs, units=units)


def _cfgrib(cube):
    return cube.assign_coords(valid_time=valid(cube)).rename({ISSUED: "time", "lead_time": "step"})


def _improver(cube):
    seconds = (cube["lead_time"] / pd.Timedelta(seconds=1)).to_numpy().astype("i4")
    labelled = cube.assign_coords(time=valid(cube)).rename(lead_time="forecast_period")
    return labelled.assign_coords(
        forecast_period=("forecast_period", seconds, {"units": "seconds"})
    )


def _by_standard_names(cube):
    days = cube["lead_time"].to_numpy() / np.timedelta64(1, "D")
    return cube.rename({ISSUED: "t0", "lead_time": "tau"}).assign_coords(
        t0=("t0", cube[ISSUED].to_numpy(), {"standard_name": ISSUED}),
        tau=("tau", days, {"standard_name": "forecast_period", "units": "days"}),
    )


def _as_read(cube):
    flat = cube.assign_coords(time=valid(cube)).stack(row=[ISSUED, "lead_time"], create_index=False)
    return flat.swap_dims(row="time").transpose("time", ...)


#: Each keeps the order of the values.
LABELLINGS = {
    "cf": lambda cube: cube,
    "cfgrib": _cfgrib,
    "cfgrib without valid times": lambda cube: _cfgrib(cube).drop_vars("valid_time"),
    "improver": _improver,
    "standard names": _by_standard_names,
    "as read": _as_read,
    "stacked": lambda cube: cube.stack(row=[ISSUED, "lead_time"]).transpose("row", ...),
}
