"""What a history says of each station's climate, and whether it can teach the annual cycle."""

import numpy as np

from skrain._core import Booleans, Floats
from skrain._labels import Cases
from skrain.calibration._features import MEAN
from skrain.calibration._sample import Sample, time_ranks
from skrain.calibration._scale import Scale

#: The mean observation, the observed wet share, and the mean forecast.
N_CLIMATE_INPUTS = 3
#: A station's means are shrunk as if it had this many more observations, of the pooled climate.
N_PRIOR_TIMES = 10
#: Stations differ far less than days do. Unmagnified, they would drown in the training's noise.
MAGNIFICATION = 5
#: In a single year, the season cannot be told from that year's weather.
MIN_YEARS = 2


def station_climates(
    sample: Sample, scale: Scale, n_stations: int | None, held_out: Booleans | None = None
) -> Floats:
    """(n_stations, N_CLIMATE_INPUTS) standardised anomalies, 0 without data. A grid has (1, 0)."""
    if n_stations is None:
        return np.empty((1, 0), "f4")
    used = np.arange(len(sample)) if held_out is None else np.flatnonzero(~held_out)
    features, observed = sample.take(used)
    present, means = features.summaries[..., 0], features.summaries[..., MEAN]
    forecast = (present * means).sum(axis=1, dtype=float) / present.sum(axis=1)
    values = np.column_stack([observed, scale.is_wet(observed), forecast])
    anomalies = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-6)
    totals = np.zeros((n_stations, N_CLIMATE_INPUTS))
    np.add.at(totals, features.station, anomalies)
    # One observation serves the cells of many lead times.
    n_observations = len(np.unique(sample.time[used] * n_stations + features.station))
    prior = N_PRIOR_TIMES * len(observed) / n_observations
    counts = np.bincount(features.station, minlength=n_stations)
    return (MAGNIFICATION * totals / (counts[:, None] + prior)).astype("f4")


def annual_harmonics(cases: Cases, sample: Sample) -> Floats:
    """The first, if the sample has every calendar month in several years, and else none."""
    if not cases.timing.has_dates:
        return np.empty(0, "f4")
    dates = cases.timing.labels["time"][np.isin(time_ranks(cases), sample.time)].dt
    n_years = dates.year.groupby(dates.month).nunique()
    if np.count_nonzero(n_years >= MIN_YEARS) < 12:
        return np.empty(0, "f4")
    return np.ones(1, "f4")
