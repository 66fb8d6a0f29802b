"""A forecast's value at any level: between its quantiles, and beyond the outer ones.

Above the last quantile q, at the level p, the excess is generalised Pareto (Pickands, 1975)::

    Q(u) = q + σ (((1 − p) / (1 − u))^ξ − 1) / ξ

The shape ξ is fixed, since a few quantiles cannot tell it. The scale σ makes the curve pass through
an inner quantile. Below the first quantile, a positive forecast falls towards 0 as a power of the
level, as gamma and Weibull distributions do. A negative one gets an exponential tail.

The same curve joins two upper levels that lie far apart, such as 0.99 and 0.9999. A straight line
would there make amounts of one in a thousand about five times too likely. All other quantiles are
joined by straight lines.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from skrain._core.compiled import inlined_kernel, inner_kernel
from skrain._core.types import Floats, Integers
from skrain._core.validation import check_choice

TAILS = ("clip", "extend")
SHAPE = 0.1
#: The inner quantile is the first that is passed at least this many times as often as the outer.
INNER_RATIO = 2.4
#: A tail ends at this chance, which bounds it.
MIN_CHANCE = 1e-6
#: A gap above the median is wide if its lower quantile is passed over so many times as often as
#: its upper. Models of the formats 1 to 3 use the second ratio, and only if they extend tails.
WIDE_RATIO, EARLY_WIDE_RATIO = 2.2, 10.5
#: A user is told if so many members pile up at the last quantile.
MIN_PILED = 3
#: A user is told if this share of the members, or more, lies in the assumed tail. The wettest
#: tenth of the members typically holds about half of the rain.
MIN_ASSUMED_SHARE = 0.1
#: A level's gap is looked up in a table with so many equal cells.
N_CELLS = 4096


class Interpolation(NamedTuple):
    """How quantiles at given levels are joined and continued. :func:`value_at` takes it."""

    levels: Floats
    #: For the gap above each level, what turns the rise along its line or curve into a share of
    #: the gap. It is negative for a curve.
    factors: Floats
    #: For each cell of the unit interval, the last level at or below its start, or the first.
    first_gaps: Integers
    extends: bool
    #: The positions of the quantiles that the lower and the upper tail pass through.
    inner_low: int
    inner_high: int

    @classmethod
    def of(cls, levels: Floats, tails: str, *, early: bool = False) -> "Interpolation":
        """For ascending levels. ``early`` joins them as models of the formats 1 to 3 do."""
        levels, last = np.array(levels, float), len(levels) - 1
        lower, upper = 1 - levels[:-1], 1 - levels[1:]
        if early:
            is_wide = (lower > EARLY_WIDE_RATIO * upper) & (tails == "extend")
        else:
            is_wide = (lower > WIDE_RATIO * upper) & (lower <= 0.5)
        is_wide &= upper > 0
        factors = 1 / np.diff(levels)
        factors[is_wide] = -1 / ((lower[is_wide] / upper[is_wide]) ** SHAPE - 1)
        first_gaps = np.searchsorted(levels[1:], np.arange(N_CELLS + 1) / N_CELLS, "right")
        inner_low, from_top = (
            min(int(np.searchsorted(chances, INNER_RATIO * chances[0])), last)
            for chances in (levels, 1 - levels[::-1])
        )
        extends = tails == "extend" and last > 0
        return cls(
            levels, factors, first_gaps.astype(np.uint32), extends, inner_low, last - from_top
        )


@inlined_kernel
def value_at(quantiles: Floats, level: float, how: Interpolation) -> float:
    """The value of one place's ascending quantiles at a level in [0, 1]."""
    levels, last = how.levels, np.uintp(len(how.levels) - 1)
    if level >= levels[last]:
        return quantiles[last] + (_excess(quantiles, level, how) if how.extends else 0.0)
    if level < levels[0]:
        return quantiles[0] - (_shortfall(quantiles, level, how) if how.extends else 0.0)
    gap, one = np.uintp(how.first_gaps[np.uintp(level * N_CELLS)]), np.uintp(1)
    while levels[gap + one] <= level:
        gap += one
    low, high, factor = np.float64(quantiles[gap]), quantiles[gap + one], how.factors[gap]
    if factor < 0 and low < high:
        share = factor * (1 - math.exp(SHAPE * math.log((1 - levels[gap]) / (1 - level))))
    else:
        share = factor * (level - levels[gap])
    return min(low + share * (high - low), high)


@inner_kernel
def _excess(quantiles: Floats, level: float, how: Interpolation) -> float:
    levels, inner, last = how.levels, how.inner_high, len(how.levels) - 1
    # Dry quantiles say nothing about how fast amounts grow. Rain sets in after the last of them,
    # and is taken to do so halfway to the next.
    while inner + 1 < last and quantiles[inner + 1] <= quantiles[0]:
        inner += 1
    outer, chance = 1 - levels[last], 1 - levels[inner]
    if inner > 0 and quantiles[inner] <= quantiles[0]:
        chance = math.sqrt(chance * (1 - levels[inner + 1]))
    rarity = _rarity(outer, 1 - level)
    if rarity == 0:
        return 0.0
    scale = (quantiles[last] - quantiles[inner]) / (1 - (outer / chance) ** SHAPE)  # σ / ξ
    return scale * math.expm1(SHAPE * rarity)


@inner_kernel
def _shortfall(quantiles: Floats, level: float, how: Interpolation) -> float:
    first, second = quantiles[0], quantiles[how.inner_low]
    steps = _rarity(how.levels[0], level) / math.log(how.levels[how.inner_low] / how.levels[0])
    if first > 0:
        return first * (1 - (first / second) ** steps)
    return (second - first) * steps if first < 0 else 0.0


@inner_kernel
def _rarity(outer: float, chance: float) -> float:
    """The log of how much rarer a value is than the outer quantile, or 0."""
    return math.log(max(outer / max(chance, MIN_CHANCE), 1.0))


def check_tails(tails: Any) -> str:
    """Return the name of a way to treat the tails, or refuse it."""
    return check_choice(tails, "tails", TAILS)


def warn_of_tail(levels: Floats, n_members: int, tails: str) -> None:
    """Warn if the forecast's quantiles end so early that much depends on what lies beyond them."""
    last = levels[-1]
    n_beyond = int(n_members * (1 - last) + 0.5 - 1e-6)
    if len(levels) < 2:
        return
    if check_tails(tails) == "clip" and n_beyond >= MIN_PILED:
        warnings.warn(
            f"{n_beyond:,} of {n_members:,} members pile up at the forecast's last quantile, at "
            f"the level {last:.6g}, so any larger amount gets a chance of 0. Give higher "
            "quantiles, or continue the tail with `tails='extend'`.",
            stacklevel=3,
        )
    elif tails == "extend" and 1 - last > MIN_ASSUMED_SHARE - 1e-6:
        warnings.warn(
            f"The forecast ends at the level {last:.6g}, so the largest {1 - last:.0%} of the "
            "members' values, and the chances of large totals, rest on an assumed tail. Give "
            "higher quantiles or more raw members if you have them.",
            stacklevel=3,
        )
