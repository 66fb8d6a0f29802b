"""Tell running totals by their values: they never fall, except when they start again."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Integers
from skrain._labels import DAY
from skrain.io._stack import Stack
from skrain.io._steps import previous_rows

#: In mm. Each total is packed on its own, so a later one may come out a little lower.
PACKING_ERROR = 0.25
#: In mm. A smaller change is none.
MIN_CHANGE = 0.02
#: So many rises without a fall do not come about by chance, and many more not in two steps.
MIN_RISES, MANY_RISES = 12, 40
#: Of large data: how many spots are tried, and how many steps from the first that rises are read.
N_SPOTS, N_STEPS = 12, 600


class Restarts(NamedTuple):
    """A rhythm in which totals start again, and how well the values bear it out."""

    #: Of each step's total.
    starts: pd.Series
    cycle: pd.Timedelta
    #: Whether it is seen for long enough to be more than a shower that grew and stopped.
    is_likely: bool
    #: Whether the values also hold in dry steps and differ from cycle to cycle, as only totals do.
    is_certain: bool


@dataclass(frozen=True, eq=False)
class Changes:
    """How a stack's values change from each step to the next of its run or record."""

    stack: Stack
    previous: Integers
    #: By row: how many values rise, dip, fall by more than packing explains, were wet, and stay
    #: as wet; and their sum.
    counts: pd.DataFrame

    @classmethod
    def of(cls, stack: Stack) -> "Changes":
        series = stack.timing.series
        previous = previous_rows(stack.steps, series)
        later: Integers = np.lexsort((stack.steps["time"], series))
        later = later[previous[later] >= 0][: 0 if stack.kind == "threshold" else None]
        if not stack.is_small and len(later):
            later = _worth_reading(stack, previous, later)
        return cls(stack, previous, _count(stack, previous, later))

    @property
    def hardly_fall(self) -> bool:
        """Whether nothing speaks against totals. Coarse packing lets the odd one fall."""
        return _hardly_fall(self.counts)

    @property
    def only_rise(self) -> bool:
        return self.hardly_fall and self.counts["rises"].sum() >= MIN_RISES

    @property
    def mostly_rise(self) -> bool:
        """Rain eases as often as it grows. A counter that is emptied now and then does not."""
        total, n_rising = self.counts.sum(), (self.counts["rises"] > 0).sum()
        seldom_dips = total["dips"] <= min(total["wet"] / 5, total["rises"] / 2)
        is_clear = n_rising >= 2 * MIN_RISES or (
            n_rising > 2 and _hold(self.counts, 0.5, MIN_RISES)
        )
        return bool(self.only_rise or (seldom_dips and is_clear))

    @property
    def hold(self) -> bool:
        """Whether wet values often stay as they are. Rain that only grows does not."""
        return _hold(self.counts, 0.1, 5)

    def restarts(self, zone: tzinfo | None) -> Restarts | None:
        """If the values fall only in a rhythm that divides the day."""
        counts, clock = self.counts, self._clock(zone)
        rows = counts.index.to_numpy()
        before, after = clock[self.previous[rows]], clock[rows]
        falling = ((counts["falls"] > 0) & (counts["dips"] > counts["wet"] / 4)).to_numpy()
        if not falling.any():
            return None
        spacing = (after - before)[falling].min()
        seen = before[falling & (after - before == spacing)]
        origin = 0 if self._by_lead else seen[0]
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
        rise = rise or (len(sums) > 2 and _hold(within, 0.5, MIN_RISES))
        is_likely = bool(rise and after.max() - before.min() >= cycle - spacing)
        repeats = sums.nunique() < min(0.75 * len(sums), 30)  # as a climate's daily cycle does
        starts = self.stack.steps["time"] - pd.to_timedelta(since)
        is_certain = is_likely and _hold(within, 0.1, 5) and not repeats
        return Restarts(starts, pd.Timedelta(int(cycle)), is_likely, is_certain)

    @property
    def _by_lead(self) -> bool:
        return self.stack.timing.has_several_leads and not self.stack.steps["lead_time"].hasnans

    def _clock(self, zone: tzinfo | None) -> Integers:
        """In nanoseconds: since the start of the run, or on the clock of the place."""
        if self._by_lead:
            return self.stack.steps["lead_time"].to_numpy("m8[ns]").astype(np.int64)
        local = self.stack.steps["time"].dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
        return local.dt.tz_localize(None).to_numpy("M8[ns]").astype(np.int64)


def _hardly_fall(counts: pd.DataFrame) -> bool:
    total = counts.sum()
    return bool(total["falls"] <= total["rises"] / 100 and total["dips"] <= total["rises"] / 20)


def _hold(counts: pd.DataFrame, share: float, least: int) -> bool:
    return bool(counts["same"].sum() >= max(share * counts["wet"].sum(), least))


def _count(stack: Stack, previous: Integers, rows: Integers) -> pd.DataFrame:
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


def _worth_reading(stack: Stack, previous: Integers, later: Integers) -> Integers:
    """Three days that may show totals; or two steps that both fall, and so rule them out."""
    first = None
    for spot in range(0, len(later), -(-len(later) // N_SPOTS)):
        counts = _count(stack, previous, later[spot : spot + 2])
        if (counts["falls"] > counts["rises"] / 100).all():
            return later[spot : spot + 2]
        if first is None and counts["rises"].any():
            first = spot
    n_steps = min(3 * DAY // (stack.timing.spacing or DAY), N_STEPS)
    return later[:0] if first is None else later[first : first + max(n_steps, 2 * MIN_RISES)]
