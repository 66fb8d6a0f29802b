"""What a history must be like for the network to learn from it."""

import warnings
from dataclasses import replace

import numpy as np

from skrain._core import Booleans, Data, Floats
from skrain._labels import Cases, Timing, read_cases
from skrain.calibration._features import MEAN
from skrain.calibration._sample import Sample
from skrain.calibration._scale import Scale, refuse_negative_rain

NO_PAIRS = "No cell has both an observation and a member."


def read_observed(y: Data) -> Cases:
    """The observations, without which nothing can be learnt."""
    if y is None:
        raise ValueError("C3QuantileRegressor needs the observations as y, beside the members X.")
    return read_cases(y, "y", None)


def observed_rows(cases: Cases, observed: Cases, resolution: float | None) -> Floats:
    """The (n_cases, n_locations) observations that belong to the cases."""
    recorded = _is_recorded(cases.timing, observed.timing)
    if recorded.all() or not recorded.any():
        rows = cases.observed_rows(observed, ("X", "y"))
    else:
        labels = cases.timing.labels[recorded].reset_index(drop=True)
        timing = replace(cases.timing, labels=labels, sizes=(), stated_period=cases.timing.period)
        found = replace(cases, timing=timing).observed_rows(observed, ("X", "y"))
        rows = np.full((len(cases), found.shape[1]), np.nan, found.dtype)
        rows[recorded] = found
    refuse_negative_rain(rows, "y", resolution)
    return rows


def _is_recorded(forecast: Timing, record: Timing) -> Booleans:
    """Which cases fall in no gap of a record. One with longer steps has other sums, not gaps."""
    if not (forecast.has_dates and record.has_dates) or record.has_several_leads:
        return np.ones(len(forecast), bool)
    times, step = record.labels["time"].drop_duplicates(), forecast.period or forecast.spacing
    period = record.stated_period or record.spacing or times.sort_values().diff().min()
    if step is not None and period > step:
        return np.ones(len(forecast), bool)
    return forecast.labels["time"].isin(times).to_numpy()


def check_sample(sample: Sample, scale: Scale) -> None:
    """Refuse a source without members, and warn of what would only make poor forecasts."""
    if len(sample) == 0:
        raise ValueError(NO_PAIRS)
    if scale.resolution is not None and sample.observed.min() > 0.8:
        warnings.warn(
            "y never comes near zero, so it does not look like rain. For a variable such as "
            "temperature, set resolution=None.",
            stacklevel=3,
        )
    for number, source in enumerate(np.moveaxis(sample.features.summaries, 1, 0), start=1):
        present = source[:, 0] > 0
        if not present.any():
            raise ValueError(
                f"Source {number} of X has no member in any observed cell, so nothing can be "
                "learnt of it. Leave it out of X and source_sizes."
            )
        # On the network's scale the observations have a size of about 1.
        size = np.abs(source[present, MEAN]).max()
        if 0 < size < 0.2 or np.median(np.abs(source[present, MEAN])) > 10:
            warnings.warn(
                f"Source {number} of X is far {'smaller' if size < 1 else 'larger'} than y "
                "throughout. Both must be in the same unit.",
                stacklevel=3,
            )
