"""The radar sample that ships with the package."""

from importlib import resources

import numpy as np
import xarray as xr


def load_radar_sample() -> xr.DataArray:
    """Eleven days of hourly radar rain over a part of Germany, 10 to 20 May 2018.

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
