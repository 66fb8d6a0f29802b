"""The raw ensembles and the rolling origin that the benchmarks of the C³ model share."""

import argparse
import itertools
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Memory

import skrain
from skrain.calibration import C3QuantileRegressor

HOUR = pd.Timedelta(hours=1)
ORIGINS = pd.to_datetime(
    ["2018-05-14 12:00", "2018-05-16 12:00", "2018-05-18 12:00", "2018-05-21 00:00"]
)
SOURCES = {"STEPS": slice(20), "Neighbourhood": slice(20, 40)}
#: The neighbourhood ensemble's halves show different hours, so their members are not alike.
SOURCE_SIZES = (20, 10, 10)


def make_members(radar: xr.DataArray) -> xr.DataArray:
    steps = skrain.datasets.make_steps_ensemble(radar, n_jobs=-1, random_state=0)
    nearby = skrain.datasets.make_neighbourhood_ensemble(radar)
    both = xr.concat([steps, nearby], "member", coords="minimal", compat="equals", join="exact")
    return both.assign_coords(member=np.arange(40))[6:]  # from then on all lead times exist


def load(description: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The radar, and both ensembles for all its hours."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cache", help="a folder that keeps the ensembles, 3 GB, between runs")
    radar = skrain.datasets.load_radar_sample()
    return radar, Memory(parser.parse_args().cache, verbose=0).cache(make_members)(radar)


def roll_origin(
    radar: xr.DataArray, raw: xr.DataArray
) -> Iterator[tuple[C3QuantileRegressor, xr.DataArray, xr.DataArray]]:
    """For each origin: the fitted model, the past, and forecasts that were all issued later."""
    for origin, end in itertools.pairwise(ORIGINS):
        past, start = raw.sel(time=slice(origin)), time.perf_counter()
        model = C3QuantileRegressor(SOURCE_SIZES, n_jobs=-1, random_state=0).fit(past, radar)
        print(
            f"{origin}: {model.n_iter_} rounds in {time.perf_counter() - start:.0f} s, noise "
            f"{model.noise_}, filters {model.learns_context_}",
            flush=True,
        )
        yield model, past, raw.sel(time=slice(origin + 6 * HOUR, end + 5 * HOUR))


def show(heading: str, table: pd.DataFrame, decimals: int) -> None:
    print(f"\n{heading}\n{table.to_string(float_format=f'{{:.{decimals}f}}'.format)}", flush=True)
