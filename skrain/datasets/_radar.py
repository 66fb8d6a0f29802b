"""The radar sample that ships with the package, whole or cut into small areas."""

from importlib import resources

import numpy as np
import xarray as xr

from skrain._core import RandomState, check_count
from skrain.areas import extract_patches
from skrain.datasets._forecast import make_radar_forecast

#: Areas are taken from this time on. The earlier hours only calibrate the forecast.
START = np.datetime64("2018-05-11T00")


def load_radar_sample() -> xr.DataArray:
    """Load eleven days of hourly radar rain over a part of Germany, 10 to 20 May 2018.

    The values are sums of the DWD's 5-minute RADOLAN YW on cells of 2 km, in steps of 0.1 mm.
    Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung.

    Returns
    -------
    DataArray of shape (time: 264, y: 95, x: 114)
        Rain in mm as float32, NaN where the radar had no data. ``time`` is the end of the hour
        in UTC. ``y`` and ``x`` are offsets in km from the grid's corner.

    Examples
    --------
    >>> dict(load_radar_sample().sizes)
    {'time': 264, 'y': 95, 'x': 114}
    """
    with resources.as_file(resources.files(__package__) / "radar_sample.nc") as path:
        rain = xr.load_dataarray(path, engine="h5netcdf")
    return rain.copy(data=rain.to_numpy().astype(np.float32)).drop_encoding()


def load_radar_areas(
    *, lead_time: int = 1, size: int = 9, random_state: RandomState = 0
) -> tuple[xr.DataArray, xr.DataArray]:
    """Load forecasts and observations for small areas of the sample in which rain was forecast.

    An area counts if its cells' mean chance of rain is over 20 %. The choice does not look at what
    fell. Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung.

    Parameters
    ----------
    lead_time : int, default=1
        In hours.
    size : int, default=9
        An area's side, in cells of 2 km.
    random_state : int, Generator, RandomState or None, default=0
        Places the areas.

    Returns
    -------
    X : DataArray of shape (case, y, x, quantile)
        From :func:`make_radar_forecast`, in order of time.
    y : DataArray of shape (case, y, x)
    """
    radar = load_radar_sample()
    forecast = make_radar_forecast(radar, lead_times=check_count(lead_time, "lead_time"))
    forecast = forecast.sel(time=slice(START, None))
    hours = (forecast.sel(quantile=0.8, method="bfill") > 0).any(["y", "x"]).to_numpy()
    X, y = extract_patches(forecast[hours], radar, size=size, random_state=random_state)
    rainy = (X.to_numpy() > 0).mean(axis=(1, 2, 3)) > 0.2
    return X[rainy], y[rainy]
