"""Times and lead times, as users give them."""

from typing import Any

import numpy as np
import pandas as pd

from skrain._core.types import Data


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


def as_durations(leads: pd.Index) -> pd.Index:
    """Lead times, given as durations or as hours, to the second."""
    if leads.dtype.kind not in "mfiu" or leads.hasnans:
        raise ValueError(f"lead_time must be durations or hours; got {leads[:3].tolist()}.")
    durations = leads if leads.dtype.kind == "m" else pd.to_timedelta(leads, unit="h")
    if durations.min() < pd.Timedelta(0):
        raise ValueError(f"lead_time must not be negative; got {durations.min()}.")
    return durations.round("s").as_unit("us")


def usual_step(labels: pd.Index) -> Any:
    """The shortest of the common steps between labels, so that a stray one does not count."""
    counts = labels.unique().sort_values().diff()[1:].value_counts()
    return counts.index[counts >= counts.max() / 2].min()
