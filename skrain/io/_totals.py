"""Recognise running totals, and difference them to each step's own amounts.

Weather models accumulate from the start of the forecast, and some gauges from the start of the day.
A file may state this. Otherwise the values show it: they never fall, except when they restart.
"""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers
from skrain._labels import AS_IS, DAY, ISSUED, show_duration
from skrain.io._amounts import holds_rates, rates_to_amounts
from skrain.io._errors import FileError, warn
from skrain.io._options import Options
from skrain.io._stack import Cells, Stack
from skrain.io._steps import earlier_rows, group_numbers, previous_rows

#: The shortest time after which weather models restart their totals.
_SHORTEST_BUCKET = pd.Timedelta(hours=6)
_NO_DIFFERENCES = "The quantiles of each step cannot be worked out from them."
#: How far a total may fall, in mm, only because each total is packed on its own.
PACKING_ERROR = 0.25
#: The smallest difference, in mm, that counts as a change.
MIN_CHANGE = 0.02
#: The first number of rises without a fall does not come about by chance. The second is enough even
#: if all rises lie in two steps.
MIN_RISES, MANY_RISES = 12, 40
#: In large data, how many places in the series are tried, and how many steps are then read.
N_SPOTS, MAX_STEPS_READ = 12, 600


def _states_running_totals(stack: Stack) -> bool:
    """Return whether the steps' own starts show running totals.

    They do if several steps of a run accumulate from one start, and their differences do not
    overlap other steps.
    """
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
    """Return whether the steps, the metadata or the values show running totals."""
    if _states_running_totals(stack) or stack.metadata.totals == "stated":
        return True
    changes = StepChanges.of(stack)
    restarts = changes.restarts(None)
    return changes.only_rise or (restarts is not None and restarts.is_likely)


def deaccumulate_totals(stack: Stack, options: Options) -> Stack:
    """Difference running totals that are stated, certain from the values, or asked for.

    Values that only look like running totals are kept, with a warning.
    """
    # Means since the start of the run rise and fall, so their values tell nothing.
    if holds_rates(stack) and stack.metadata.totals == "stated" and stack.steps["start"].hasnans:
        stack = replace(stack, steps=stack.steps.assign(start=stack.steps[ISSUED]))
    asked, stated = options.deaccumulate, _states_running_totals(stack)
    if options.units == AS_IS and not asked:
        return stack
    if stack.kind in ("quantile", "threshold"):
        _check_levels(stack, options, stated)
        return stack
    if stated:
        if not asked:
            warn(stack.source, "states running totals, which are differenced.")
        return _differenced(rates_to_amounts(stack), options, stated=True)
    if holds_rates(stack):
        if asked:
            raise FileError(stack.source, "holds rates, not totals. Leave out `deaccumulate=True`.")
        return stack
    return _deaccumulate_by_values(stack, options)


def _check_levels(stack: Stack, options: Options, stated: bool) -> None:
    """Refuse or warn of running totals in quantiles or probabilities, which have no differences."""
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
    if not (stated or holds_rates(stack)) and StepChanges.of(stack).only_rise:
        _warn_of_totals(stack, _NO_DIFFERENCES)


def _deaccumulate_by_values(stack: Stack, options: Options) -> Stack:
    """Decide from the values whether to difference steps that state no shared start."""
    asked, has_starts = options.deaccumulate, not stack.steps["start"].hasnans
    changes, says = StepChanges.of(stack), None if has_starts else stack.metadata.totals
    restarts = changes.restarts(options.timezone)
    # Time bounds, and the option `period`, both say that each value is its step's own amount.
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
        says and changes.only_rise and changes.often_unchanged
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
    """Subtract from each total the one before it.

    The steps of the result state their starts. With ``stated``, the steps' starts say when each
    total began. Otherwise it began with its run.
    """
    steps = stack.steps
    series = group_numbers(steps, ISSUED, "case", *(["start"] if stated else []))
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
            cause = f"the amounts fall by up to {fall:.3g} mm from one step to the next"
            if options.deaccumulate and not stated:
                cause += ", so they are no running totals. Leave out `deaccumulate=True`; or if"
            else:
                cause += ". If"
            raise FileError(
                stack.source,
                f"{cause} only a few fall, by errors of packing, set `negative='zero'`.",
            )
        return np.maximum(amounts, 0, out=amounts)

    differences = replace(stack, steps=steps.assign(start=start), reader=reader)
    kept = np.arange(len(stack)) if options.period else _rows_with_amount(differences, previous)
    # GFS has buckets beside the run's total. The shorter total is packed more finely.
    kept = kept[np.argsort((steps["time"] - steps["start"]).to_numpy()[kept], kind="stable")]
    return differences.take(np.sort(kept[~differences.steps.iloc[kept].duplicated()]))


def _first_starts(stack: Stack, series: Integers, options: Options) -> pd.Series:
    """Return the time at which each step's series of totals began."""
    start = stack.steps[ISSUED].fillna(stack.steps["start"])
    if not start.hasnans:
        return start
    step = options.period or stack.timing.spacing
    if step is None:
        raise FileError(stack.source, "does not show how long a step is. Set `period='1h'`.")
    warn(stack.source, "names no issue time, so its first total is taken to cover one step.")
    return stack.steps["time"].groupby(series).transform("min") - step


def _rows_with_amount(stack: Stack, previous: Integers) -> Integers:
    """Return the rows whose own amount is known, and warn of the others.

    An amount is unknown if the total before it is missing: the file begins late, or has a gap.
    """
    lengths = stack.steps["time"] - stack.steps["start"]
    too_long = (previous < 0) & (lengths > lengths[previous >= 0].max()).to_numpy()
    if stack.steps[ISSUED].hasnans and (spacing := stack.timing.spacing) is not None:
        too_long = (lengths > spacing).to_numpy()
    if too_long.any():
        warn(stack.source, f"{too_long.sum()} step(s) have no total to subtract, and are left out.")
    return np.flatnonzero(~too_long)


class Restarts(NamedTuple):
    """A cycle in which totals start again from zero, and how well the values support it."""

    #: The time at which each step's total began.
    starts: pd.Series
    cycle: pd.Timedelta
    #: Whether the cycle is seen for long enough to be more than a shower that grew and stopped.
    is_likely: bool
    #: Whether the values also stay level in dry steps and differ between cycles, as only totals do.
    is_certain: bool


@dataclass(frozen=True, eq=False)
class StepChanges:
    """How a stack's values change from each step to the next of its run or record."""

    stack: Stack
    #: The row of the step before each step, or -1.
    previous: Integers
    #: For each row that was compared with the one before: how many values rose (``rises``),
    #: decreased (``dips``), decreased by more than packing explains (``falls``), were wet before
    #: (``wet``) and were wet and unchanged (``same``); and the ``sum`` of its values.
    counts: pd.DataFrame

    @classmethod
    def of(cls, stack: Stack) -> "StepChanges":
        """Count the changes in all of a small stack, or in a part of a large one."""
        series = stack.timing.series
        previous = previous_rows(stack.steps, series)
        later: Integers = np.lexsort((stack.steps["time"], series))
        later = later[:0] if stack.kind == "threshold" else later[previous[later] >= 0]
        if not stack.is_small and len(later):
            later = _rows_worth_reading(stack, previous, later)
        return cls(stack, previous, _count_changes(stack, previous, later))

    @property
    def hardly_fall(self) -> bool:
        """Whether the values fall no more often than coarsely packed totals do."""
        return _hardly_fall(self.counts)

    @property
    def only_rise(self) -> bool:
        """Whether the values hardly fall, and rise too often for that to be chance."""
        return self.hardly_fall and self.counts["rises"].sum() >= MIN_RISES

    @property
    def mostly_rise(self) -> bool:
        """Whether rises far outnumber decreases, as in a counter that is emptied now and then.

        Each step's own rain eases as often as it grows.
        """
        total, n_rising = self.counts.sum(), (self.counts["rises"] > 0).sum()
        seldom_dips = total["dips"] <= min(total["wet"] / 5, total["rises"] / 2)
        is_clear = n_rising >= 2 * MIN_RISES or (
            n_rising > 2 and _often_unchanged(self.counts, 0.5, MIN_RISES)
        )
        return bool(self.only_rise or (seldom_dips and is_clear))

    @property
    def often_unchanged(self) -> bool:
        """Whether wet values often stay unchanged, which tells totals from rain that only grows."""
        return _often_unchanged(self.counts, 0.1, 5)

    def restarts(self, zone: tzinfo | None) -> Restarts | None:
        """Return the cycle of restarts, if the values fall only in a cycle that divides the day."""
        counts, clock = self.counts, self._clock(zone)
        rows = counts.index.to_numpy()
        before, after = clock[self.previous[rows]], clock[rows]
        falling = ((counts["falls"] > 0) & (counts["dips"] > counts["wet"] / 4)).to_numpy()
        if not falling.any():
            return None
        spacing = (after - before)[falling].min()
        seen = before[falling & (after - before == spacing)]
        origin = 0 if self.stack.is_by_lead_time else seen[0]
        cycle = np.gcd.reduce(np.r_[seen - origin, DAY.value])
        if not spacing or cycle <= spacing:
            return None
        since = (clock - origin - 1) % cycle + 1
        crossing = after - before >= since[rows]
        within, across = counts[~crossing], counts[crossing].sum()
        sums = within["sum"][within["rises"] > 0]
        # A counter that is emptied on some midnights keeps its value through the others.
        emptied = across["dips"] >= 0.3 * across["wet"] and across["same"] <= across["wet"] / 5
        if not (emptied and _hardly_fall(within) and len(sums)):
            return None
        rise = len(sums) >= MIN_RISES or (len(sums) > 1 and within["rises"].sum() >= MANY_RISES)
        rise = rise or (len(sums) > 2 and _often_unchanged(within, 0.5, MIN_RISES))
        is_likely = bool(rise and after.max() - before.min() >= cycle - spacing)
        repeats = sums.nunique() < min(0.75 * len(sums), 30)  # as a climate's daily cycle does
        starts = self.stack.steps["time"] - pd.to_timedelta(since)
        is_certain = is_likely and _often_unchanged(within, 0.1, 5) and not repeats
        return Restarts(starts, pd.Timedelta(int(cycle)), is_likely, is_certain)

    def _clock(self, zone: tzinfo | None) -> Integers:
        """Return each step's lead time, or else its local time, in nanoseconds."""
        if self.stack.is_by_lead_time:
            return self.stack.steps["lead_time"].to_numpy("m8[ns]").astype(np.int64)
        local = self.stack.steps["time"].dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
        return local.dt.tz_localize(None).to_numpy("M8[ns]").astype(np.int64)


def _hardly_fall(counts: pd.DataFrame) -> bool:
    total = counts.sum()
    return bool(total["falls"] <= total["rises"] / 100 and total["dips"] <= total["rises"] / 20)


def _often_unchanged(counts: pd.DataFrame, share: float, min_count: int) -> bool:
    return bool(counts["same"].sum() >= max(share * counts["wet"].sum(), min_count))


def _count_changes(stack: Stack, previous: Integers, rows: Integers) -> pd.DataFrame:
    """Return ``StepChanges.counts`` for these rows."""
    names, parts = ["rises", "dips", "falls", "wet", "same", "sum"], [np.zeros((0, 6))]
    n_blocks = 1 if stack.is_small else len(rows) // 8 + 1
    for block in np.array_split(rows, n_blocks) if len(rows) else []:
        needed, where = np.unique(np.r_[previous[block], block], return_inverse=True)
        values = stack.sample(needed)
        if stack.kind == "quantile":  # they rise together, and so count once
            values = values[..., -1]
        before, after = values[where].reshape(2, len(block), -1)
        change, wet = after - before, before > PACKING_ERROR
        found = [change > MIN_CHANGE, change < -MIN_CHANGE, change < -PACKING_ERROR]
        found += [wet & ~np.isnan(after), wet & (np.abs(change) <= MIN_CHANGE)]
        parts.append(np.column_stack([np.nansum(each, axis=1) for each in (*found, after)]))
    return pd.DataFrame(np.concatenate(parts), rows, names)


def _rows_worth_reading(stack: Stack, previous: Integers, later: Integers) -> Integers:
    """Choose the rows of a large stack whose changes are counted.

    They are two successive steps that both fall, and so rule out totals, or else three days from
    the first step that was seen to rise.
    """
    first = None
    for spot in range(0, len(later), -(-len(later) // N_SPOTS)):
        counts = _count_changes(stack, previous, later[spot : spot + 2])
        if (counts["falls"] > counts["rises"] / 100).all():
            return later[spot : spot + 2]
        if first is None and counts["rises"].any():
            first = spot
    n_steps = min(3 * DAY // (stack.timing.spacing or DAY), MAX_STEPS_READ)
    return later[:0] if first is None else later[first : first + max(n_steps, 2 * MIN_RISES)]
