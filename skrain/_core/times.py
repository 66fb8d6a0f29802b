"""Read the times that a user gives beside the data."""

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
