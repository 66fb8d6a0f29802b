"""Small forecasts and observations, and files that hold them."""

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy import ndimage

START = pd.Timestamp("2021-07-14")
HOUR = pd.Timedelta(hours=1)
LEVELS = [0.1, 0.5, 0.9]
UTM = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 9.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500000.0,
}
RADOLAN = pyproj.CRS("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040 +units=m")


def fields(n_times=4, shape=(4, 5), seed=0):
    """Hourly rain in steps of 0.1 mm, on cells of 1 km in UTM zone 32."""
    noise = np.random.default_rng(seed).normal(size=(n_times, *shape))
    smooth = ndimage.gaussian_filter(noise, (0.5, 1.2, 1.2))
    coords = {
        "time": START + HOUR * np.arange(1, n_times + 1),
        "y": ("y", 5500500.0 + 1000 * np.arange(shape[0]), {"units": "m"}),
        "x": ("x", 500500.0 + 1000 * np.arange(shape[1]), {"units": "m"}),
        "crs": ((), 0, UTM),
    }
    rain = (3 * smooth / smooth.std() + 1).clip(0).round(1)
    attrs = {"units": "mm", "grid_mapping": "crs"}
    return xr.DataArray(rain, coords, ("time", "y", "x"), "precipitation", attrs)


def gauges(n_times=4, names=("007", "012", "Görlitz"), seed=0):
    rain = fields(n_times, (1, len(names)), seed)
    coords = {"time": rain["time"].to_numpy(), "station": list(names)}
    return xr.DataArray(rain.to_numpy()[:, 0], coords, name="precipitation", attrs={"units": "mm"})


def quantiles(rain, levels=LEVELS):
    """Rising along the last dim."""
    spread = xr.DataArray([0.5, 1.0, 2.0], {"quantile": levels})
    return ((rain + 0.2) * spread).round(2).rename(rain.name).assign_attrs(rain.attrs)


def long_quantiles(rain):
    """With a last level so high that drawing from them gives no warning of the tail."""
    return quantiles(rain, [0.1, 0.5, 0.95])


def members(rain, n_members=3):
    noise = np.random.default_rng(1).uniform(0, 2, (*rain.shape, n_members)).round(1)
    ensemble = rain.expand_dims(member=np.arange(n_members), axis=-1)
    return ensemble.copy(data=(ensemble.to_numpy() + noise).round(1))


def one_run(data):
    """The same steps as the lead times of a run that starts an hour before them."""
    leads = "time", (data["time"] - data["time"][0] + HOUR).to_numpy()
    issued = data["time"].to_numpy()[0] - HOUR.to_timedelta64()
    labelled = data.assign_coords(lead_time=leads, forecast_reference_time=issued)
    return labelled.swap_dims(time="lead_time")


def netcdf(path, data, **options):
    data.to_netcdf(path, **{"engine": "h5netcdf"} | options)
    return path


def radolan_netcdf(path, tenths, *, centre):
    """Hours of RADOLAN RW as CF NetCDF, around a longitude and latitude. -1 marks no data."""
    n_times, n_rows, n_columns = tenths.shape
    x, y = pyproj.Proj(RADOLAN)(*centre)

    def axis(name, middle, size):
        metres = middle + 1000 * (np.arange(size) - (size - 1) / 2)
        return name, metres, {"units": "m", "standard_name": f"projection_{name}_coordinate"}

    clock = {"units": "hours since 2021-07-14 00:50:00", "calendar": "proleptic_gregorian"}
    coords = {
        "time": ("time", np.arange(n_times), clock),
        "y": axis("y", y, n_rows),
        "x": axis("x", x, n_columns),
    }
    attrs = {
        "_FillValue": np.int16(-1),
        "scale_factor": 0.1,
        "units": "mm",
        "standard_name": "lwe_thickness_of_precipitation_amount",
        "grid_mapping": "crs",
    }
    variables = {
        "precipitation": (("time", "y", "x"), tenths.astype(np.int16), attrs),
        "crs": ((), 0, RADOLAN.to_cf()),
    }
    packing = {"zlib": True, "shuffle": True, "chunksizes": (1, n_rows, n_columns)}
    dataset = xr.Dataset(variables, coords, {"Conventions": "CF-1.8"})
    return netcdf(path, dataset, encoding={"precipitation": packing})


def long_table(data, column="q{}".format):
    """Time, station, and the rain or one column for each level."""
    if data.ndim == 2:
        return data.to_series().reset_index()
    return data.to_series().unstack().rename(columns=column).reset_index().rename_axis(columns=None)


def csv(path, data, **options):
    long_table(data, **options).to_csv(path, index=False)
    return path


def assert_same_rain(read, expected):
    np.testing.assert_allclose(read, expected, rtol=1e-5, atol=1e-6)
    np.testing.assert_array_equal(read["time"], expected["time"])
