"""Made-up gauges whose dependence in space and time is known."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from tests.synthetic import default

DAY = pd.Timedelta(days=1)
LEVELS = (np.arange(100) + 0.5) / 100
#: High enough for no quantile of a forecast to be negative, which rain cannot be.
CENTRE = 10
NETWORK = {"marginals__location_dims": ["lead_time", "station"]}
#: The variance of what all stations share, and its autocorrelation. The rest has none.
SHARE, PERSISTENCE = 0.5, 0.6


def positions(n_stations):
    """In km."""
    return np.random.default_rng(7).uniform(0, 100, (n_stations, 2))


def true_correlation(n_stations, share=SHARE):
    apart = np.linalg.norm(positions(n_stations)[:, None] - positions(n_stations), axis=-1)
    return share + (1 - share) * np.exp(-apart / 30)


def latent(n_days, n_stations, *, share=SHARE, seed=0):
    """The share may be given for each day."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(n_days, 1))
    for day in range(1, n_days):
        common[day] = PERSISTENCE * common[day - 1] + (1 - PERSISTENCE**2) ** 0.5 * common[day]
    root = np.linalg.cholesky(true_correlation(n_stations, 0))
    local, share = rng.normal(size=(n_days, n_stations)) @ root.T, np.reshape(share, (-1, 1))
    x, y = positions(n_stations).T
    coords = {
        "time": pd.date_range("2000-01-01", periods=n_days),
        "station": [f"G{number:02}" for number in range(n_stations)],
        "latitude": ("station", y / 111.2),
        "longitude": ("station", x / 111.2),
    }
    values = share**0.5 * common + (1 - share) ** 0.5 * local
    return xr.DataArray(values, coords, ("time", "station"))


def record(n_days=2000, n_stations=10, *, missing=0.3, **options):
    """Dry on 60 % of the days."""
    rain = (8 * (latent(n_days, n_stations, **options) - 0.25).clip(0) ** 1.3).round(1)
    return rain.where(np.random.default_rng(1).random(rain.shape) >= missing).assign_attrs(
        units="mm"
    )


def forecast(like, n_leads=4, issued=("2021-01-10",)):
    """Normal quantiles around ``CENTRE``, so that members are their normal scores plus that."""
    runs = {
        "forecast_reference_time": pd.to_datetime(list(issued)),
        "lead_time": DAY * np.arange(1, n_leads + 1),
    }
    quantiles = xr.DataArray(CENTRE + special.ndtri(LEVELS), {"quantile": LEVELS})
    return (xr.zeros_like(like.isel(time=0, drop=True)) + quantiles).expand_dims(runs)


def pipeline(n_members=2000, **parameters):
    return default(**NETWORK | {"shuffle__n_members": n_members} | parameters)


@cache
def fitted():
    """On all of 12 gauges but the last two. Tests must not change it."""
    return pipeline().fit(record(n_stations=12)[:, :10])


def correlation(members, lag=0):
    """Between the stations of the first run, with the second so many steps earlier."""
    values = np.moveaxis(members[0].to_numpy(), 1, 0)
    later, earlier = values[:, lag:], values[:, : values.shape[1] - lag]
    both = np.corrcoef(later.reshape(len(values), -1), earlier.reshape(len(values), -1))
    return both[: len(values), len(values) :]
