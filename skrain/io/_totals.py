"""Totals that run on from the start of a forecast or a day, as weather models give them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers
from skrain._labels import AS_IS, ISSUED, show_duration
from skrain.io._amounts import accumulated, holds_rates
from skrain.io._errors import FileError, warn
from skrain.io._options import Options
from skrain.io._restarts import PACKING_ERROR, Changes
from skrain.io._stack import Cells, Stack
from skrain.io._steps import earlier_rows, group_numbers, previous_rows

#: That weather models have.
_SHORTEST_BUCKET = pd.Timedelta(hours=6)
_NO_DIFFERENCES = "The quantiles of each step cannot be worked out from them."


def states_running_totals(stack: Stack) -> bool:
    """Whether several steps of a run accumulate from one start, and their differences tile it."""
    steps = stack.steps[stack.steps["start"] < stack.steps["time"]]
    previous = previous_rows(steps, group_numbers(steps, ISSUED, "case", "start"))
    if (previous < 0).all():
        return False
    starts = steps["start"].mask(previous >= 0, steps["time"].to_numpy()[previous])
    # Beside the amounts of each step, some files also hold longer sums that end with them.
    return (
        not steps.assign(start=starts).drop_duplicates().duplicated([ISSUED, "case", "time"]).any()
    )


def look_like_running_totals(stack: Stack) -> bool:
    """Whether the file says so, or the values do."""
    if states_running_totals(stack) or stack.metadata.totals == "stated":
        return True
    changes = Changes.of(stack)
    restarts = changes.restarts(None)
    return changes.only_rise or (restarts is not None and restarts.is_likely)


def without_totals(stack: Stack, options: Options) -> Stack:
    """Each step's own amounts, where totals are stated, certain or asked for. Else a warning."""
    # Means since the start of the run rise and fall, so their values tell nothing.
    if holds_rates(stack) and stack.metadata.totals == "stated" and stack.steps["start"].hasnans:
        stack = replace(stack, steps=stack.steps.assign(start=stack.steps[ISSUED]))
    asked, stated = options.deaccumulate, states_running_totals(stack)
    if options.units == AS_IS and not asked:
        return stack
    if stack.kind in ("quantile", "threshold"):
        _check_levels(stack, options, stated)
        return stack
    if stated:
        if not asked:
            warn(stack.source, "states running totals, which are differenced.")
        return _differenced(accumulated(stack), options, stated=True)
    if holds_rates(stack):
        if asked:
            raise FileError(stack.source, "holds rates, not totals. Leave out `deaccumulate=True`.")
        return stack
    return _by_values(stack, options)


def _check_levels(stack: Stack, options: Options, stated: bool) -> None:
    if options.deaccumulate:
        raise FileError(
            stack.source,
            f"holds {stack.kind}s, whose differences are not those of the rain. Only members "
            "and observations can be read with `deaccumulate=True`.",
        )
    if stated and options.period is None:
        raise FileError(
            stack.source,
            f"holds {stack.kind}s of running totals. {_NO_DIFFERENCES} Choose the totals over one "
            "period with `period=DURATION`.",
        )
    if not (stated or holds_rates(stack)) and Changes.of(stack).only_rise:
        _warn_of_totals(stack, _NO_DIFFERENCES)


def _by_values(stack: Stack, options: Options) -> Stack:
    """For steps that state no shared start."""
    asked, has_starts = options.deaccumulate, not stack.steps["start"].hasnans
    changes, says = Changes.of(stack), None if has_starts else stack.metadata.totals
    restarts = changes.restarts(options.timezone)
    # Bounds and the option say that each value is a step's own.
    may_decide = not has_starts and (options.period is None or says == "stated")
    if restarts is not None and (
        asked or (may_decide and (restarts.is_certain or says == "stated"))
    ):
        starts, cycle = restarts.starts, restarts.cycle
        warn(
            stack.source,
            f"holds running totals that restart every {show_duration(cycle)}, as at "
            f"{starts.max():%Y-%m-%d %H:%M}, and they are differenced."
            + ("" if asked else " If they are each step's own amounts, set `period=DURATION`."),
        )
        stack = replace(stack, steps=stack.steps.assign(start=starts))
        return _differenced(stack, options, stated=True)
    is_told = (says == "stated" and changes.hardly_fall) or (
        says and changes.only_rise and changes.hold
    )
    in_buckets = restarts is not None and restarts.is_likely and restarts.cycle >= _SHORTEST_BUCKET
    if asked and has_starts and not changes.only_rise:
        warn(stack.source, "holds each step's own amounts, so `deaccumulate=True` changes nothing.")
    elif asked or (is_told and may_decide):
        if not asked:
            warn(stack.source, "describes its amounts as running totals, and they are differenced.")
        forgiving = options if changes.hardly_fall else replace(options, negative=None)
        return _differenced(stack, forgiving, stated=False)
    elif in_buckets or changes.mostly_rise:
        _warn_of_totals(stack, "Difference them with `deaccumulate=True`.")
    elif says == "stated":
        warn(stack.source, "speaks of running totals, but they fall, and are taken as they are.")
    return stack


def _warn_of_totals(stack: Stack, advice: str) -> None:
    warn(stack.source, f"the amounts look like running totals, but are taken as they are. {advice}")


def _differenced(stack: Stack, options: Options, *, stated: bool) -> Stack:
    """Each total less the one before it. The steps of the result state their starts."""
    steps = stack.steps
    series = group_numbers(steps, ISSUED, "case", *["start"] * stated)
    if options.period is None:
        previous = previous_rows(steps, series)
    else:
        previous = earlier_rows(steps, series, options.period)
    start = steps["start"] if stated else _first_starts(stack, series, options)
    start = start.mask(previous >= 0, steps["time"].to_numpy()[previous])

    def reader(rows: Integers, cells: Cells) -> Floats:
        before = previous[rows]
        needed, where = np.unique(np.r_[rows, before[before >= 0]], return_inverse=True)
        totals = stack.reader(needed, cells)
        amounts = totals[where[: len(rows)]]
        amounts[before >= 0] -= totals[where[len(rows) :]]
        if options.negative == "missing":
            amounts[amounts < -PACKING_ERROR] = np.nan
        fall = -np.fmin.reduce(amounts, axis=None)
        if fall > PACKING_ERROR and options.negative is None:
            raise _fallen(stack, fall, asked=options.deaccumulate and not stated)
        return np.maximum(amounts, 0, out=amounts)

    differences = replace(stack, steps=steps.assign(start=start), reader=reader)
    kept = _with_known_amount(differences, previous, options)
    # GFS has buckets beside the run's total. The shorter total is packed more finely.
    kept = kept[np.argsort((steps["time"] - steps["start"]).to_numpy()[kept], kind="stable")]
    return differences.take(np.sort(kept[~differences.steps.iloc[kept].duplicated()]))


def _first_starts(stack: Stack, series: Integers, options: Options) -> pd.Series:
    start = stack.steps[ISSUED].fillna(stack.steps["start"])
    if not start.hasnans:
        return start
    step = options.period or stack.timing.spacing
    if step is None:
        raise FileError(stack.source, "does not show how long a step is. Set `period='1h'`.")
    warn(stack.source, "names no issue time, so its first total is taken to cover one step.")
    return stack.steps["time"].groupby(series).transform("min") - step


def _with_known_amount(stack: Stack, previous: Integers, options: Options) -> Integers:
    """A total has no amount for its step if the file begins after its start, or has a gap."""
    lengths = stack.steps["time"] - stack.steps["start"]
    too_long = (previous < 0) & (lengths > lengths[previous >= 0].max()).to_numpy()
    if stack.steps[ISSUED].hasnans and (spacing := stack.timing.spacing) is not None:
        too_long = (lengths > spacing).to_numpy()
    if options.period is not None:
        return np.arange(len(stack))
    if too_long.any():
        warn(stack.source, f"{too_long.sum()} step(s) have no total to subtract, and are left out.")
    return np.flatnonzero(~too_long)


def _fallen(stack: Stack, fall: float, *, asked: bool) -> FileError:
    advice = (
        "so they are no running totals. Leave out `deaccumulate=True`; or if" if asked else "If"
    )
    return FileError(
        stack.source,
        f"the amounts fall by up to {fall:.3g} mm from one step to the next{',' if asked else '.'} "
        f"{advice} only a few fall, by errors of packing, set `negative='zero'`.",
    )
