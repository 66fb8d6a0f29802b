"""Settle the period that each value accumulates, and label each step by its end."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._labels import AS_IS, DAY, ISSUED, names_period, show_duration
from skrain.io._amounts import holds_rates, rates_to_amounts
from skrain.io._combine import combine
from skrain.io._errors import FileError, listed, warn
from skrain.io._options import Options
from skrain.io._spacing import growing_step_lengths, warn_if_uneven
from skrain.io._stack import Stack
from skrain.io._steps import blank_steps, earlier_rows, group_numbers

_ZERO = pd.Timedelta(0)


def settle_period(stack: Stack, options: Options, *, keep_longer: bool) -> Stack:
    """Return amounts over one period, with times that mark the end of that period.

    The period comes from the steps' own starts, or else from the option, or else from the file's
    metadata, or else from the spacing of the steps.

    With ``keep_longer``, steps that grow longer without stating their starts are all kept, and the
    stack has no period.
    """
    if (stack.steps["start"] == stack.steps["time"]).all():  # such starts state no period
        stack = replace(stack, steps=blank_steps(dict(stack.steps.drop(columns="start"))))
    if not stack.steps["start"].hasnans:
        return _select_period(_widen_sample_bounds(stack, options), options)
    if (lengths := _growing_lengths(stack, options, keep_longer)) is not None:
        stated = replace(stack, steps=stack.steps.assign(start=stack.steps["time"] - lengths))
        if keep_longer and options.period is None:
            return rates_to_amounts(stated)
        return _select_period(stated, replace(options, period=options.period or lengths.min()))
    period = _unstated_period(stack, options)
    if period is not None and period not in (options.period, stack.metadata.period, stack.period):
        stack = stack.with_assumption("The period is the spacing of the steps.")
    stack = _settle_marks(replace(stack, period=period), options)
    return shift_to_period_ends(rates_to_amounts(stack))


def _growing_lengths(stack: Stack, options: Options, keep_longer: bool) -> pd.Series | None:
    """Return each step's length if the steps grow longer along a run, and otherwise None.

    Each value is then taken to be the rain since the step before, unless the options or the
    metadata say otherwise.
    """
    marks = options.time_marks or stack.metadata.marks
    if options.units == AS_IS or marks in ("start", "middle", "day"):
        return None
    lengths = growing_step_lengths(stack)
    if lengths is None or options.period not in (None, *lengths[lengths > lengths.min()]):
        return None
    short, long = map(show_duration, (lengths.min(), lengths.max()))
    remark = f"has steps that lengthen from {short} to {long}."
    if options.period is None and (stack.metadata.period or stack.period):
        warn(stack.source, f"{remark} All are taken to hold one period. Set `period=DURATION`.")
        return None
    remark += " Each is taken to hold the rain since the step before"
    if options.period is None:
        n_longer = (lengths > lengths.min()).sum()
        remark += "" if keep_longer else f", and the {n_longer:,} longer ones are left out"
        remark += f". For steps of {long} set `period='{long}'`; if every value is the rain of "
        remark += f"{short}, `period='{short}'`"
    warn(stack.source, f"{remark}.")
    return lengths


def _unstated_period(stack: Stack, options: Options) -> pd.Timedelta | None:
    """Return the period of steps that do not state their starts, and warn if it is doubtful."""
    spacing, named = stack.timing.spacing, stack.metadata.period
    if spacing and holds_rates(stack) and not names_period(stack.metadata.units):
        stack = replace(stack, period=None)  # a rate holds for its step, whatever it was made from
    # An attribute may have outlived a resampling, which makes the steps longer.
    attribute = stack.period if stack.period and stack.period > (spacing or _ZERO) else None
    period = options.period or named or attribute or spacing
    if not (options.period or named or options.units == AS_IS):
        warn_if_uneven(stack)
    if period is None or spacing is None:
        return period
    apart, shown = show_duration(spacing), show_duration(period)
    if period > spacing and options.period:
        warn(
            stack.source,
            f"has steps {apart} apart, which are taken to overlap and each to hold the rain of "
            f"{shown}. If only the forecast's do, set `period='forecast:{shown}'`.",
        )
    elif not options.period and (claimed := named or stack.period or spacing) != spacing:
        warn(
            stack.source,
            f"has steps {apart} apart, but speaks of {show_duration(claimed)}. Each is taken to "
            f"hold the rain of {shown}. Settle it with `period=DURATION`.",
        )
    return period


def _widen_sample_bounds(stack: Stack, options: Options) -> Stack:
    """Widen time bounds that only span the first and the last sample of each step.

    CDO gives a day of three-hourly samples the bounds 00:00 and 21:00.
    """
    steps, spacing = stack.steps, stack.timing.spacing
    lengths = (steps["time"] - steps["start"]).unique()
    if spacing is None or len(lengths) > 1 or options.period == lengths[0]:
        return stack
    lack = spacing - lengths[0]
    if not _ZERO < lack < spacing / 2 or spacing % lack:
        return stack
    whole, own = map(show_duration, (spacing, lengths[0]))
    warn(
        stack.source,
        f"has steps {whole} apart with bounds of {own}, which are taken to be their first and last "
        f"samples. If each value covers only {own}, set `period='{own}'`.",
    )
    ends_are_round = (steps["time"] == steps["time"].dt.floor(spacing)).all()
    later = _ZERO if ends_are_round else lack
    moved = {name: steps[name] + later for name in ("time", "lead_time")}
    return replace(stack, steps=steps.assign(**moved, start=moved["time"] - spacing))


def _select_period(stack: Stack, options: Options) -> Stack:
    """Keep the steps of one period, and add up shorter steps to that period where possible."""
    lengths = stack.steps["time"] - stack.steps["start"]
    stated = lengths[lengths > _ZERO].drop_duplicates().sort_values().tolist()
    period = options.period or (stated[0] if len(stated) == 1 else None)
    if period not in stated:
        raise FileError(
            stack.source,
            f"holds accumulations over {listed(map(show_duration, stated))}"
            + (f", and none over {show_duration(period)}." if period else ".")
            + (f" Choose one with `period='{show_duration(stated[0])}'`." if stated else ""),
        )

    def over(length: pd.Timedelta) -> Stack:
        return rates_to_amounts(
            replace(stack.take(np.flatnonzero(lengths == length)), period=length)
        )

    chosen = over(period)
    adds_up = stack.kind in (None, "member") and options.units != AS_IS
    if not adds_up or stack.steps.duplicated([ISSUED, "case", "time"]).any():
        return chosen
    shorter = [over(length) for length in stated if length < period and not period % length]
    sums = [each for part in shorter if len(each := _sum_to_period(part, chosen))]
    return combine([chosen, *sums], options) if sums else chosen


def _sum_to_period(short: Stack, long: Stack) -> Stack:
    """Add up short steps to totals that continue the series of long steps.

    A total is left out if any of its parts is missing.
    """
    assert short.period is not None
    assert long.period is not None
    runs = group_numbers(short.steps, ISSUED, "case")
    earlier = [part * short.period for part in range(long.period // short.period)]
    parts = np.array([earlier_rows(short.steps, runs, by) for by in earlier])
    clock = "time" if long.steps["lead_time"].hasnans else "lead_time"
    in_step = (short.steps[clock] - long.steps[clock].iloc[0]) % long.period == _ZERO
    return short.summed(parts[:, in_step.to_numpy() & (parts >= 0).all(axis=0)])


def _settle_marks(stack: Stack, options: Options) -> Stack:
    """Record what the times mark, from the option or else the file, and warn if it is doubtful."""
    if options.time_marks in ("start", "middle", "end"):
        offset = stack.metadata.offset if options.time_marks == stack.metadata.marks else None
        return stack.with_metadata(marks=options.time_marks, offset=offset)
    if stack.metadata.marks == "day":
        warn(
            stack.source,
            "has dates without a time of day. Each is taken to name the day of its rain, which "
            "ends at the next midnight. Settle it with `time_marks='start'` or `time_marks='end'`.",
        )
    if stack.metadata.marks is not None:
        return stack
    if stack.period is not None:
        _warn_of_doubtful_marks(stack, stack.period)
    return stack.with_assumption("Each time is the end of its period.")


def _warn_of_doubtful_marks(stack: Stack, period: pd.Timedelta) -> None:
    """Warn if the times look like the starts of days, or like the middles of their periods."""
    if stack.steps[ISSUED].hasnans and len(stack) > 1:
        times = stack.steps["time"]
        into_period = (times - times.dt.normalize()) % period
        if period == DAY and (into_period == _ZERO).all():
            warn(
                stack.source,
                "has daily times at 00:00, each taken as the end of the day before. If a date "
                "names the day of its rain, set `time_marks='start'`; if not, `time_marks='end'`.",
            )
        # Gauges are read at all hours, so their times prove nothing.
        may_be_model = holds_rates(stack) or stack.places.ndim > 1
        are_middles = may_be_model and (into_period == period / 2).all()
    else:
        are_middles = (
            stack.timing.has_several_leads and stack.steps["lead_time"].min() == period / 2
        )
    if are_middles:
        warn(
            stack.source,
            f"has times halfway through steps of {show_duration(period)}, each taken as an end. "
            "Settle it with `time_marks='middle'` or `time_marks='end'`.",
        )


def shift_to_period_ends(stack: Stack) -> Stack:
    """Shift each time from what the metadata says it marks to the end of its period."""
    marks, shift = stack.metadata.marks, stack.metadata.offset or pd.Timedelta(0)
    if marks in ("start", "middle"):
        if stack.period is None:
            raise FileError(stack.source, "does not show how long a step is. Set `period='1h'`.")
        shift += stack.period if marks == "start" else stack.period / 2
    elif marks == "day":
        shift += DAY
    later = {name: stack.steps[name] + shift for name in ("time", "lead_time")}
    return replace(stack, steps=stack.steps.assign(**later))
