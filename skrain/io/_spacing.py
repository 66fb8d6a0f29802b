"""Steps that do not state their starts, and are not evenly spaced."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._core import Booleans, Floats, Integers
from skrain._labels import MAX_NODES, show_duration
from skrain.io import _limits
from skrain.io._errors import listed, warn
from skrain.io._options import Options
from skrain.io._stack import Stack, cut
from skrain.io._steps import blank_steps

#: The share of a step by which a gauge's clock may be off.
CLOCK_ERROR = 0.1
#: A gauge keeps a step if this share of its values, and so many, follow each other by it.
MIN_SHARE, MIN_GAPS = 0.8, 5


def lengthening(stack: Stack) -> pd.Series | None:
    """The time since the step before, if it grows along a run as weather models' steps do."""
    by_lead = stack.timing.has_several_leads and not stack.steps["lead_time"].hasnans
    if not by_lead and stack.levels is None:  # a record has gaps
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
    """Of reports between the routine ones, and of a record whose step changes."""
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


def on_one_clock(stack: Stack, options: Options) -> Stack:
    """Gauges with the step that most have, at the times that most have."""
    steps = stack.steps
    is_record = steps[["lead_time", "start", "case"]].isna().all(axis=None)
    fits = stack.places.size <= MAX_NODES and stack.step_size * len(stack) <= _limits.BLOCK_VALUES
    if not (is_record and fits and stack.places.ndim == 1 and len(stack) > MIN_GAPS):
        return stack
    stack = stack.take(np.argsort(steps["time"].to_numpy()))
    seconds, values = stack.steps["time"].to_numpy("M8[s]").astype(np.int64), stack.read()
    present = np.asarray(~np.isnan(values).all(axis=-1))
    own = np.array([_own_step(seconds[column]) for column in present.T])
    if not own.any():
        return stack
    step = int(pd.Series(own[own > 0]).mode()[0])
    if (others := (own > 0) & (own != step)).any():
        if options.period is not None:
            return stack
        _warn_of_other_steps(stack, others, own[others][0], step)
        values[:, others], present[:, others] = np.nan, False
    late = _lateness(seconds, present, step)
    used = np.asarray(present.any(axis=1))
    if not (others.any() or late[used].any()):
        return stack
    if np.abs(late[used]).max() > CLOCK_ERROR * step:
        is_even = all((np.diff(seconds[at]) >= (1 - CLOCK_ERROR) * step).all() for at in present.T)
        if (
            is_even and own[present.any(axis=0)].all()
        ):  # each keeps the step, from a time of its own
            stack, late = stack.stating(period=stack.metadata.period or _duration(step)), 0 * late
        elif others.any():
            late = 0 * late
        else:
            return stack
    merged = _merged(stack, (seconds - late)[used], values[used], present[used])
    if merged is not None and late[used].any():
        warn(
            stack.source,
            f"has uneven times, up to {_shown(np.abs(late[used]).max())} off steps of "
            f"{_shown(step)}. They are moved onto those steps.",
        )
    return stack if merged is None else merged


def _own_step(seconds: Integers) -> int:
    """In seconds, or 0 for a gauge that keeps none."""
    gaps = np.diff(seconds)
    if len(gaps) < MIN_GAPS:
        return 0
    step = int(np.median(gaps))
    step = 60 * round(step / 60) if abs(60 * round(step / 60) - step) < CLOCK_ERROR * step else step
    return step if (np.abs(gaps - step) <= CLOCK_ERROR * step).mean() >= MIN_SHARE else 0


def _lateness(seconds: Integers, present: Booleans, step: int) -> Integers:
    """Of each time, against the nearest at which most values come."""
    phases = (seconds if step % 60 else (seconds + 30) // 60 * 60) % step
    phase = pd.Series(present.sum(axis=1)).groupby(phases).sum().idxmax()
    return (seconds - phase + step // 2) % step - step // 2


def _merged(stack: Stack, seconds: Integers, values: Floats, present: Booleans) -> Stack | None:
    """With each of the times once, unless a gauge would have two values at one."""
    times, firsts = np.unique(seconds, return_index=True)
    if (np.add.reduceat(present.astype(int), firsts) > 1).any():
        return None
    merged, steps = np.fmax.reduceat(values, firsts), blank_steps({"time": times.astype("M8[s]")})
    return replace(stack, steps=steps, reader=lambda rows, cells: cut(merged[rows], cells, 1))


def _warn_of_other_steps(stack: Stack, others: Booleans, own: int, step: int) -> None:
    warn(
        stack.source,
        f"has unequal steps: {_shown(step)} at most stations, but such as {_shown(own)} at "
        f"{listed(stack.places.get_index('station')[others])}, whose values are left out. If all "
        "hold the same period, set `period=DURATION`.",
    )


def _duration(seconds: int) -> pd.Timedelta:
    return pd.Timedelta(seconds=int(seconds))


def _shown(seconds: int) -> str:
    return show_duration(_duration(seconds))
