"""Warn of amounts that no climate has, which come from a wrong unit, period or variable."""

import numpy as np
import pandas as pd

from skrain._core import Floats
from skrain._labels import DAY, HOUR, show_duration
from skrain.io._errors import FileError, warn
from skrain.io._stack import Stack

HOURS_A_YEAR = 8766
#: The highest plausible mean, in mm a year. The wettest gauges, in Meghalaya and the Chocó, catch
#: about 12,000.
WETTEST_CLIMATE = 13_000
#: How many steps of large data are checked. Data with fewer than twice as many is not checked.
N_SAMPLED_STEPS = 12


def world_record(hours: float) -> float:
    """Return the most rain that gauges have caught in this time, in mm, by Jennings (1950)."""
    return 422 * hours**0.475


def check_plausible(stack: Stack) -> None:
    """Warn of missing levels and implausible amounts.

    Small data is checked whole, and of a large record only a sample.
    """
    if stack.is_small:
        values = stack.read()
    elif len(stack) < 2 * N_SAMPLED_STEPS:
        return
    else:
        try:
            values = stack.sample(np.linspace(0, len(stack) - 1, N_SAMPLED_STEPS).astype(int))
        except FileError:
            return  # the error is raised again if that step is ever read
    missing = np.isnan(values)
    if stack.is_small and missing.all():
        warn(stack.source, "has no data at any place and time.")
    partly = missing.any(axis=-1) & ~missing.all(axis=-1)
    if stack.kind in ("quantile", "threshold") and partly.any():
        warn(
            stack.source,
            f"lacks some {stack.kind}s in {partly.sum():,} of its forecasts of one place and time, "
            "which count as no data. Fill those, or leave that level out.",
        )
    if stack.kind == "quantile":
        assert stack.levels is not None
        values = values[..., [np.abs(stack.levels.to_numpy() - 0.5).argmin()]]
    if stack.kind != "threshold" and stack.period is not None and not np.isnan(values).all():
        _check_amounts(stack, values, stack.period)


def _check_amounts(stack: Stack, values: Floats, duration: pd.Timedelta) -> None:
    hours, period = duration / HOUR, show_duration(duration)
    n_times = stack.steps["time"].nunique() * (1 - np.isnan(values).mean())
    # A few fields tell the mean of a month no better than that of a year.
    span = hours * max(n_times if stack.is_small else min(n_times, 30 * N_SAMPLED_STEPS), 1)
    rate, largest = np.nanmean(values, dtype=float) / hours, np.nanmax(values)
    check = "Check `units`, `period`, `variable` and `missing_value`, and whether it holds totals."
    # The mean of all places stays well below what the wettest spot on Earth once had.
    if rate > max(WETTEST_CLIMATE / HOURS_A_YEAR, world_record(span) / span / 3):
        warn(
            stack.source,
            f"has a mean of {rate * hours:,.1f} mm in {period}, or {rate * HOURS_A_YEAR:,.0f} mm a "
            f"year, which is beyond any climate on Earth. {check}",
        )
    elif largest > world_record(hours):
        warn(
            stack.source,
            f"has {largest:,.0f} mm in {period}, which is beyond the world's record. {check}",
        )
    elif largest < 0.1 and span >= 30 * (DAY / HOUR) and (values > 0).sum() >= 100:
        warn(
            stack.source,
            f"has rain in many steps, but never more than {largest:.2g} mm. If it is in metres or "
            "is a rate, set `units=UNIT`, or correct the unit that it states.",
        )
