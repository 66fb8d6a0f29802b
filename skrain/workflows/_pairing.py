"""Pair the steps of forecasts and observations by their labels."""

import numpy as np
import pandas as pd

from skrain._core import Integers
from skrain._labels import show_duration
from skrain.io import FileError, Stack, listed, on_shared_places, warn
from skrain.workflows._messages import describe_span, log


def check_period(stack: Stack, wanted: pd.Timedelta | None, whose: str, advice: str = "") -> None:
    """Refuse a stack whose accumulation period is not the one that ``whose`` has."""
    if stack.period is not None and wanted is not None and stack.period != wanted:
        raise FileError(
            stack.source,
            f"has an accumulation period of {show_duration(stack.period)}, but {whose} has "
            f"{show_duration(wanted)}. {advice}",
        )


def summed_like(observed: Stack, forecast: Stack, *, whole_record: bool = False) -> Stack:
    """Sum observations with a shorter period into totals over the forecast's period.

    The totals end at the forecast's valid times. With ``whole_record`` they go on through the whole
    record, at the forecast's usual times of day. A total that lacks a step is left out.
    Observations that need no summing, or whose period does not divide the forecast's, are returned
    as they are.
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
            f"covers {describe_span(times)} in steps of {show_duration(fine)}, which make up "
            f"no whole step of {show_duration(period)} of {forecast.source}, from "
            f"{describe_span(forecast.steps['time'])}.",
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
    """Match stacks by their places and times.

    The result is the stacks on the places that they share, and for each stack its rows at the steps
    that all of them have, in the order of the leading one.
    """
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
    """Return the other stack's row for each step of the leading one, or -1 where it has none.

    Steps are matched by valid time. The case and the lead time count too if the other's times
    repeat.
    """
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
            f"covers {describe_span(other.steps['time'])} and {leading.source} covers "
            f"{describe_span(leading.steps['time'])}, with no time in common.",
        )
    return rows
