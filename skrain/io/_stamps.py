"""From times that mark some other part of their period to its end."""

from dataclasses import replace

import pandas as pd

from skrain._labels import DAY, ISSUED, show_duration
from skrain.io._errors import FileError, warn
from skrain.io._options import Options
from skrain.io._stack import Stack


def settle_marks(stack: Stack, options: Options, *, of_rates: bool) -> Stack:
    """With the marks that the option gives, or else the file. Doubtful ones get a warning."""
    if options.time_marks in ("start", "middle", "end"):
        offset = stack.metadata.offset if options.time_marks == stack.metadata.marks else None
        return stack.stating(marks=options.time_marks, offset=offset)
    if stack.metadata.marks == "day":
        warn(
            stack.source,
            "has dates without a time of day. Each is taken to name the day of its rain, which "
            "ends at the next midnight. Settle it with `time_marks='start'` or `time_marks='end'`.",
        )
    if stack.metadata.marks is not None:
        return stack
    if stack.period is not None and stack.steps[ISSUED].hasnans and len(stack) > 1:
        _warn_of_doubtful_marks(stack, stack.period, of_rates)
    elif (
        stack.period
        and stack.timing.has_several_leads
        and 2 * stack.steps["lead_time"].min() == stack.period
    ):
        _warn_of_middles(stack, stack.period)
    return stack.assuming("Each time is the end of its period.")


def _warn_of_doubtful_marks(stack: Stack, period: pd.Timedelta, of_rates: bool) -> None:
    times = stack.steps["time"]
    into_period = (times - times.dt.normalize()) % period
    if period == DAY and (into_period == pd.Timedelta(0)).all():
        warn(
            stack.source,
            "has daily times at 00:00, each taken as the end of the day before. If a date names "
            "the day of its rain, set `time_marks='start'`; if not, `time_marks='end'`.",
        )
    # Gauges are read at all hours.
    elif (into_period == period / 2).all() and (of_rates or stack.places.ndim > 1):
        _warn_of_middles(stack, period)


def _warn_of_middles(stack: Stack, period: pd.Timedelta) -> None:
    warn(
        stack.source,
        f"has times halfway through steps of {show_duration(period)}, each taken as an end. "
        "Settle it with `time_marks='middle'` or `time_marks='end'`.",
    )


def at_ends(stack: Stack) -> Stack:
    """With each time moved from what the metadata say it marks."""
    marks, shift = stack.metadata.marks, stack.metadata.offset or pd.Timedelta(0)
    if marks in ("start", "middle"):
        if stack.period is None:
            raise FileError(stack.source, "does not show how long a step is. Set `period='1h'`.")
        shift += stack.period if marks == "start" else stack.period / 2
    elif marks == "day":
        shift += DAY
    later = {name: stack.steps[name] + shift for name in ("time", "lead_time")}
    return replace(stack, steps=stack.steps.assign(**later))
