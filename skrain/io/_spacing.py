"""Handle uneven spacing in steps that do not state their starts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._core import Booleans, Floats, Integers
from skrain._labels import MAX_NODES, show_duration
from skrain.io import _limits
from skrain.io._errors import listed, warn
from skrain.io._options import Options
from skrain.io._stack import Stack, array_reader
from skrain.io._steps import blank_steps

#: The share of a step by which a gauge's clock may be off.
CLOCK_ERROR = 0.1
#: A gauge has a regular step if at least this share of its gaps equal that step, and it has at
#: least this many gaps.
MIN_SHARE, MIN_GAPS = 0.8, 5


def growing_step_lengths(stack: Stack) -> pd.Series | None:
    """Return each step's time since the one before, if that grows along a run, or else None.

    Weather models often give short steps first and longer ones later.
    """
    by_lead = stack.is_by_lead_time
    if not by_lead and stack.levels is None:  # in a record, a longer step is a gap
        return None
    clock = stack.steps["lead_time" if by_lead else "time"]
    marks = pd.Index(clock.unique()).sort_values()
    gaps = marks.diff()[1:]
    if gaps.nunique() < 2 or not gaps.is_monotonic_increasing:
        return None
    counts = gaps.value_counts()
    # Otherwise some steps were only picked out, or are missing.
    is_regular = counts.min() > 1 or (by_lead and (counts[gaps[0]] > 1 or marks[0] == gaps[0]))
    return clock.map(pd.Series(gaps.insert(0, gaps[0]), marks)) if is_regular else None


def warn_if_uneven(stack: Stack) -> None:
    """Warn of extra reports between the regular ones, and of a record whose step changes."""
    if stack.timing.has_several_leads or not stack.steps["case"].hasnans:
        return
    times = pd.Series(stack.steps["time"].unique()).sort_values(ignore_index=True)
    gaps = times.diff()[1:]
    if len(gaps) < MIN_GAPS or gaps.value_counts().iloc[0] < max(len(gaps) / 4, 3):
        return
    usual = stack.timing.spacing or gaps.mode()[0]
    in_a_row = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size")
    odd = gaps[(gaps < usual) | ((gaps > usual) & (in_a_row >= MIN_GAPS))]
    if len(odd):
        warn(
            stack.source,
            f"has uneven steps: mostly of {show_duration(usual)}, but {len(odd):,} are not, such "
            f"as one of {show_duration(odd.iloc[0])} to {times[odd.index[0]]:%Y-%m-%d %H:%M}. "
            "Their amounts may overlap or cover other periods. Leave those out, or if each value "
            "holds the same period, set `period=DURATION`.",
        )


def align_gauge_times(stack: Stack, options: Options) -> Stack:
    """Put a record's gauges on the step and the times that most of them have.

    Times that are slightly off are moved, and gauges with another step are left out, each with a
    warning. Anything but a small record of gauges is returned unchanged.
    """
    steps = stack.steps
    is_record = steps[["lead_time", "start", "case"]].isna().all(axis=None)
    fits = stack.places.size <= MAX_NODES and stack.step_size * len(stack) <= _limits.BLOCK_VALUES
    if not (is_record and fits and stack.places.ndim == 1 and len(stack) > MIN_GAPS):
        return stack
    stack = stack.take(np.argsort(steps["time"].to_numpy()))
    seconds, values = stack.steps["time"].to_numpy("M8[s]").astype(np.int64), stack.read()
    present = np.asarray(~np.isnan(values).all(axis=-1))
    own = np.array([_usual_step(seconds[column]) for column in present.T])
    if not own.any():
        return stack
    step = int(pd.Series(own[own > 0]).mode()[0])
    if (others := (own > 0) & (own != step)).any():
        if options.period is not None:
            return stack
        warn(
            stack.source,
            f"has unequal steps: {_show_seconds(step)} at most stations, but such as "
            f"{_show_seconds(own[others][0])} at "
            f"{listed(stack.places.get_index('station')[others])}, whose values are left out. If "
            "all hold the same period, set `period=DURATION`.",
        )
        values[:, others], present[:, others] = np.nan, False
    errors = _clock_errors(seconds, present, step)
    used = np.asarray(present.any(axis=1))
    if not (others.any() or errors[used].any()):
        return stack
    if np.abs(errors[used]).max() > CLOCK_ERROR * step:
        is_even = all((np.diff(seconds[at]) >= (1 - CLOCK_ERROR) * step).all() for at in present.T)
        if is_even and own[present.any(axis=0)].all():
            # Each gauge keeps the step, but counts it from a time of its own.
            stack = stack.with_metadata(period=stack.metadata.period or pd.Timedelta(seconds=step))
        elif not others.any():
            return stack
        errors[:] = 0
    merged = _merge_equal_times(stack, (seconds - errors)[used], values[used], present[used])
    if merged is not None and errors[used].any():
        warn(
            stack.source,
            f"has uneven times, up to {_show_seconds(np.abs(errors[used]).max())} off steps of "
            f"{_show_seconds(step)}. They are moved onto those steps.",
        )
    return stack if merged is None else merged


def _usual_step(seconds: Integers) -> int:
    """Return a gauge's regular step in seconds, or 0 if it has none."""
    gaps = np.diff(seconds)
    if len(gaps) < MIN_GAPS:
        return 0
    step = int(np.median(gaps))
    step = 60 * round(step / 60) if abs(60 * round(step / 60) - step) < CLOCK_ERROR * step else step
    return step if (np.abs(gaps - step) <= CLOCK_ERROR * step).mean() >= MIN_SHARE else 0


def _clock_errors(seconds: Integers, present: Booleans, step: int) -> Integers:
    """Return how many seconds each time lies after the nearest regular time.

    The regular times are those, one step apart, at which the most values come.
    """
    phases = (seconds if step % 60 else (seconds + 30) // 60 * 60) % step
    phase = pd.Series(present.sum(axis=1)).groupby(phases).sum().idxmax()
    return (seconds - phase + step // 2) % step - step // 2


def _merge_equal_times(
    stack: Stack, seconds: Integers, values: Floats, present: Booleans
) -> Stack | None:
    """Merge the rows that have the same time.

    Return None if a gauge would have two values at one.
    """
    times, firsts = np.unique(seconds, return_index=True)
    if (np.add.reduceat(present.astype(int), firsts) > 1).any():
        return None
    merged, steps = np.fmax.reduceat(values, firsts), blank_steps({"time": times.astype("M8[s]")})
    return replace(stack, steps=steps, reader=array_reader(merged))


def _show_seconds(seconds: int) -> str:
    return show_duration(pd.Timedelta(seconds=int(seconds)))
