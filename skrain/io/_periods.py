"""Amounts over one period, whose times are its ends."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._labels import AS_IS, ISSUED, names_period, show_duration
from skrain.io._amounts import accumulated, holds_rates
from skrain.io._combine import combine
from skrain.io._errors import FileError, listed, warn
from skrain.io._options import Options
from skrain.io._spacing import lengthening, warn_if_uneven
from skrain.io._stack import Stack
from skrain.io._stamps import at_ends, settle_marks
from skrain.io._steps import blank_steps, earlier_rows, group_numbers

_NO_TIME = pd.Timedelta(0)


def settle_period(stack: Stack, options: Options, *, keep_longer: bool) -> Stack:
    """As the steps state it, else as it is given, else as the file names it, else their spacing.

    With ``keep_longer``, steps that lengthen without a word all stay, and have no period.
    """
    if (stack.steps["start"] == stack.steps["time"]).all():  # which states no period
        stack = replace(stack, steps=blank_steps(dict(stack.steps.drop(columns="start"))))
    if not stack.steps["start"].hasnans:
        return _of_one_period(_with_whole_bounds(stack, options), options)
    if (lengths := _growing_lengths(stack, options, keep_longer)) is not None:
        stated = replace(stack, steps=stack.steps.assign(start=stack.steps["time"] - lengths))
        if keep_longer and options.period is None:
            return accumulated(stated)
        return _of_one_period(stated, replace(options, period=options.period or lengths.min()))
    period = _unstated_period(stack, options)
    if period is not None and period not in (options.period, stack.metadata.period, stack.period):
        stack = stack.assuming("The period is the spacing of the steps.")
    stack = settle_marks(replace(stack, period=period), options, of_rates=holds_rates(stack))
    return at_ends(accumulated(stack))


def _growing_lengths(stack: Stack, options: Options, keep_longer: bool) -> pd.Series | None:
    """Each value is taken to be the rain since the step before, unless something says otherwise."""
    marks = options.time_marks or stack.metadata.marks
    if options.units == AS_IS or marks in ("start", "middle", "day"):
        return None
    lengths = lengthening(stack)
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
    spacing, named = stack.timing.spacing, stack.metadata.period
    if spacing and holds_rates(stack) and not names_period(stack.metadata.units):
        stack = replace(stack, period=None)  # a rate holds for its step, whatever it was made from
    # An attribute may have outlived a resampling, which makes the steps longer.
    attribute = stack.period if stack.period and stack.period > (spacing or _NO_TIME) else None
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


def _with_whole_bounds(stack: Stack, options: Options) -> Stack:
    """CDO bounds a day of samples by the first and the last, such as 00:00 and 21:00."""
    steps, spacing = stack.steps, stack.timing.spacing
    lengths = (steps["time"] - steps["start"]).unique()
    if spacing is None or len(lengths) > 1 or options.period == lengths[0]:
        return stack
    lack = spacing - lengths[0]
    if not _NO_TIME < lack < spacing / 2 or spacing % lack:
        return stack
    whole, own = map(show_duration, (spacing, lengths[0]))
    warn(
        stack.source,
        f"has steps {whole} apart with bounds of {own}, which are taken to be their first and last "
        f"samples. If each value covers only {own}, set `period='{own}'`.",
    )
    ends_are_round = (steps["time"] == steps["time"].dt.floor(spacing)).all()
    later = _NO_TIME if ends_are_round else lack
    moved = {name: steps[name] + later for name in ("time", "lead_time")}
    return replace(stack, steps=steps.assign(**moved, start=moved["time"] - spacing))


def _of_one_period(stack: Stack, options: Options) -> Stack:
    lengths = stack.steps["time"] - stack.steps["start"]
    stated = lengths[lengths > _NO_TIME].drop_duplicates().sort_values().tolist()
    period = options.period or (stated[0] if len(stated) == 1 else None)
    if period not in stated:
        raise FileError(
            stack.source,
            f"holds accumulations over {listed(map(show_duration, stated))}"
            + (f", and none over {show_duration(period)}." if period else ".")
            + (f" Choose one with `period='{show_duration(stated[0])}'`." if stated else ""),
        )

    def over(length: pd.Timedelta) -> Stack:
        return accumulated(replace(stack.take(np.flatnonzero(lengths == length)), period=length))

    chosen = over(period)
    adds_up = stack.kind in (None, "member") and options.units != AS_IS
    if not adds_up or stack.steps.duplicated([ISSUED, "case", "time"]).any():
        return chosen
    shorter = [over(length) for length in stated if length < period and not period % length]
    sums = [each for part in shorter if len(each := _summed_like(part, chosen))]
    return combine([chosen, *sums], options) if sums else chosen


def _summed_like(short: Stack, long: Stack) -> Stack:
    """The totals that continue the longer steps, where none of their parts is missing."""
    assert short.period is not None
    assert long.period is not None
    runs = group_numbers(short.steps, ISSUED, "case")
    earlier = [part * short.period for part in range(long.period // short.period)]
    parts = np.array([earlier_rows(short.steps, runs, by) for by in earlier])
    clock = "time" if long.steps["lead_time"].hasnans else "lead_time"
    in_step = (short.steps[clock] - long.steps[clock].iloc[0]) % long.period == _NO_TIME
    return short.summed(parts[:, in_step.to_numpy() & (parts >= 0).all(axis=0)])
