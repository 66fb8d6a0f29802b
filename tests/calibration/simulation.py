"""Raw ensembles whose true quantiles are known."""

import importlib.util
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage, stats

from skrain.calibration import C3QuantileRegressor

needs_jax = pytest.mark.skipif(not importlib.util.find_spec("optax"), reason="needs the c3 extra")
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
SIZES = (5, 4)


def as_rain(latent):
    return np.maximum(latent, 0) ** 2


def two_sources(n_cases, shape=(4,), seed=0):
    """The truth's signal passes from a too wet source at +1 h to a too dry one at +6 h.

    Gives members, lead times in hours, observations and true quantiles.
    """
    rng = np.random.default_rng(seed)
    first, second = rng.normal(0.3, 0.8, (2, n_cases, *shape, 1))
    hours = rng.integers(1, 7, n_cases)
    share = ((hours - 1) / 5).reshape(-1, *(1,) * len(shape), 1)
    signal = (1 - share) * first + share * second
    members = [
        as_rain(source + bias + rng.normal(0, 0.05, (n_cases, *shape, size)))
        for source, bias, size in zip((first, second), (0.9, 0.6), SIZES, strict=True)
    ]
    members[0] *= 1.5
    members[1] *= 0.2
    observed = as_rain(signal[..., 0] + rng.normal(0, 0.4, (n_cases, *shape)))
    true = as_rain(signal + 0.4 * stats.norm.ppf(LEVELS))
    return np.concatenate(members, axis=-1), hours, observed, true


def misplaced(n_cases, shape=(12, 16), seed=0):
    """Members that have the rain two cells too far west, and observations."""
    rng = np.random.default_rng(seed)
    fields = ndimage.gaussian_filter(rng.normal(0, 3, (n_cases, *shape)), (0, 1, 1), mode="wrap")
    noise = rng.normal(0, 0.1, (*fields.shape, sum(SIZES)))
    return as_rain(fields[..., None] + noise), as_rain(np.roll(fields, 2, axis=2))


def labelled(values, hours=None):
    """Stations or a grid, with an hour for each case."""
    n_locations = values.ndim - 1 - (hours is not None)
    coords = {"time": pd.date_range("2024-06-01", periods=len(values), freq="h")}
    if n_locations == 1:
        coords["station"] = [f"0{number}" for number in range(values.shape[1])]
    else:
        coords |= {"y": 2.0 * np.arange(values.shape[1]), "x": 2.0 * np.arange(values.shape[2])}
    if hours is None:
        return xr.DataArray(values, coords)
    coords["member"] = np.arange(values.shape[-1])
    data = xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})
    return data.assign_coords(lead_time=("time", pd.to_timedelta(hours, unit="h")))


def regressor(**parameters):
    defaults = {"source_sizes": SIZES, "quantile_levels": LEVELS, "random_state": 0}
    return C3QuantileRegressor(**defaults | parameters)


@cache
def on_stations():
    """Shared between tests, which must not change it."""
    members, hours, observed, _ = two_sources(10_000)
    return regressor().fit(labelled(members, hours), labelled(observed))


@cache
def on_grid():
    members, observed = misplaced(200)
    return regressor(max_iter=25).fit(labelled(members, [1] * 200), labelled(observed))
