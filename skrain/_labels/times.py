"""Times and lead times, as users give them."""

from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Data
from skrain._labels.units import HOUR, time_unit


def read_times(labels: Data, name: str) -> pd.Index:
    """One time for each case: dates, ISO 8601 text, durations or numbers."""
    values = np.asarray(labels)
    if values.ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}; expected (n_cases,).")
    times = pd.Index(values).infer_objects()
    if times.dtype.kind not in "iufmM":
        try:
            times = pd.to_datetime(times, utc=True, format="ISO8601")
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} must hold dates, ISO 8601 text or numbers; got {values[:3].tolist()}."
            ) from error
    if times.hasnans:
        raise ValueError(f"{name} lacks the time of {times.isna().sum()} case(s).")
    return times


def as_durations(leads: pd.Index, units: str | None = None) -> pd.Index:
    """Lead times to the second. Numbers are in that unit of time, and else hours."""
    if leads.dtype.kind not in "mfiu" or leads.hasnans:
        raise ValueError(f"lead_time must be durations or hours; got {leads[:3].tolist()}.")
    durations = leads
    if leads.dtype.kind != "m":
        durations = pd.to_timedelta(leads * ((time_unit(units or "") or HOUR) / HOUR), unit="h")
    if durations.min() < pd.Timedelta(0):
        raise ValueError(f"lead_time must not be negative; got {durations.min()}.")
    return durations.round("s").as_unit("us")


def usual_step(labels: pd.Index) -> Any:
    """The shortest of the common steps between labels, so that a stray one does not count."""
    counts = labels.unique().sort_values().diff()[1:].value_counts()
    return counts.index[counts >= counts.max() / 2].min()


def as_utc(labels: pd.Index) -> pd.Index:
    """Times as UTC without a zone, and times and durations in one unit. Others as they are."""
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    return labels.as_unit("us") if labels.dtype.kind in "mM" else labels
