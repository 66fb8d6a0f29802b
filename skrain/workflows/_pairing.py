"""Pair the steps of forecasts and observations by their labels."""

import numpy as np
import pandas as pd

from skrain._core import Integers
from skrain._labels import show_duration
from skrain.io import FileError, Stack, listed, on_shared_places, warn
from skrain.workflows._log import log


def check_period(stack: Stack, wanted: pd.Timedelta | None, whose: str, advice: str = "") -> None:
    """Refuse amounts over another period."""
    if stack.period is not None and wanted is not None and stack.period != wanted:
        raise FileError(
            stack.source,
            f"has an accumulation period of {show_duration(stack.period)}, but {whose} has "
            f"{show_duration(wanted)}. {advice}",
        )


def summed_like(observed: Stack, forecast: Stack, *, whole_record: bool = False) -> Stack:
    """Finer observations as totals over the forecast's period, where no step is missing.

    They end at the forecast's times, or go on at its usual times of day through the whole record.
    """
    fine, period = observed.period, forecast.period
    times = pd.DatetimeIndex(observed.steps["time"])
    if fine is None or period is None or fine >= period or period % fine or not times.is_unique:
        return observed
    is_stated, leads = not forecast.steps["start"].hasnans, forecast.steps["lead_time"]
    if not is_stated and leads.max() < period:
        raise FileError(
            forecast.source,
            f"has steps {show_duration(period)} apart, but shorter lead times. Say what each "
            "accumulates with `period=forecast:DURATION`.",
        )
    ends = pd.DatetimeIndex(forecast.steps["time"].unique()).sort_values()
    if whole_record:
        phase = pd.Series((ends - ends[0]) % period).mode()[0]
        ends = times[(times - ends[0]) % period == phase]
    parts = np.array([times.get_indexer(ends - step * fine) for step in range(period // fine)])
    complete = (parts >= 0).all(axis=0)
    if not complete.any():
        raise FileError(
            observed.source,
            f"covers {describe_times(observed)} in steps of {show_duration(fine)}, which make up "
            f"no whole step of {show_duration(period)} of {forecast.source}, from "
            f"{describe_times(forecast)}.",
        )
    log.info(
        "Summed %s from %s to %s, the %s of %s: %s complete step(s).%s",
        observed.source,
        show_duration(fine),
        show_duration(period),
        "period" if is_stated else "spacing",
        forecast.source,
        f"{complete.sum():,}",
        f" Took the mean of {listed(observed.further)}." if observed.further else "",
    )
    return observed.summed(parts[:, complete])


def pair(leading: Stack, *others: Stack) -> tuple[list[Stack], list[Integers]]:
    """The stacks on their shared places, and each one's row for every step that all have."""
    for other in others:
        check_period(leading, other.period, other.source)
    stacks = on_shared_places(leading, *others)
    rows = [np.arange(len(leading)), *(_rows_for(leading, other) for other in others)]
    shared = np.all([found >= 0 for found in rows], axis=0)
    if not shared.any():
        raise FileError(leading.source, "has no time that all of the other files have.")
    if not shared.all():
        warn(
            leading.source,
            f"{(~shared).sum():,} of its {len(shared):,} steps are not in every other file, and "
            "are left out.",
        )
    return stacks, [found[shared] for found in rows]


def _rows_for(leading: Stack, other: Stack) -> Integers:
    """By valid time, and by further labels only if the other's times repeat."""
    keys = ["time"]
    for label in ("case", "lead_time"):
        known = not (leading.steps[label].hasnans or other.steps[label].hasnans)
        if known and other.steps.duplicated(keys).any():
            keys.append(label)
    if other.steps.duplicated(keys).any():
        raise FileError(
            other.source,
            f"repeats times, and {leading.source} has no labels that choose among them.",
        )
    have, want = (pd.MultiIndex.from_frame(stack.steps[keys]) for stack in (other, leading))
    rows = have.get_indexer(want)
    if (rows < 0).all():
        raise FileError(
            other.source,
            f"covers {describe_times(other)} and {leading.source} covers "
            f"{describe_times(leading)}, with no time in common.",
        )
    return rows


def describe_times(stack: Stack) -> str:
    """The first and the last."""
    times = stack.steps["time"]
    return " to ".join(
        dict.fromkeys(f"{time:%Y-%m-%d %H:%M}" for time in (times.min(), times.max()))
    )
