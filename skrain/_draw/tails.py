"""A forecast's value at any quantile level: between its quantiles, and beyond the outer ones.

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

from skrain._core import Floats, check_choice, inlined_kernel, inner_kernel

TAILS = ("clip", "extend")
SHAPE = 0.1
#: A tail's curve passes through the outer quantile and an inner one. That is the nearest quantile
#: whose tail holds at least this many times as much probability as the outer one's.
INNER_RATIO = 2.4
#: A tail is cut off at this probability, so that values are bounded.
MIN_CHANCE = 1e-6
#: A gap above the median is wide if its lower quantile is exceeded over so many times as often as
#: its upper. Models saved in the formats 1 to 3 use the second ratio, and only to extend tails.
WIDE_RATIO, EARLY_WIDE_RATIO = 2.2, 10.5
#: A user is told if so many members pile up at the last quantile.
MIN_PILED = 3
#: A user is told if this share of the members, or more, lies in the assumed tail. The wettest
#: tenth of the members typically holds about half of the rain.
MIN_ASSUMED_SHARE = 0.1


class Tails(NamedTuple):
    """What :func:`value_at` needs to continue quantiles beyond the outer ones."""

    #: The ascending quantile levels.
    levels: Floats
    #: The indices of the quantiles that the lower and the upper tail pass through.
    inner_low: int
    inner_high: int

    @classmethod
    def of(cls, levels: Floats) -> "Tails":
        """Choose the inner quantile of each tail, given the ascending quantile levels."""
        last = len(levels) - 1
        inner_low, from_top = (
            min(int(np.searchsorted(chances, INNER_RATIO * chances[0])), last)
            for chances in (levels, 1 - levels[::-1])
        )
        return cls(np.array(levels, float), inner_low, last - from_top)


def find_positions(wanted: Floats, levels: Floats, tails: str, *, early: bool) -> Floats:
    """Return where the wanted quantile levels lie among the given ones, for :func:`value_at`.

    A position of 2.25 is a quarter of the way from quantile 2 to quantile 3. Beyond the last
    quantile it grows by the excess over σ / ξ. Below the first it falls by 1 for each step in the
    log of the level that is as long as that to the inner quantile. ``early`` joins the quantiles as
    models of the formats 1 to 3 do.
    """
    positions = np.interp(wanted, levels, np.arange(len(levels)))
    lower, upper = 1 - levels[:-1], 1 - levels[1:]
    if early:
        is_wide = (lower > EARLY_WIDE_RATIO * upper) & (tails == "extend")
    else:
        is_wide = (lower > WIDE_RATIO * upper) & (lower <= 0.5)
    for gap in np.flatnonzero(is_wide & (upper > 0)):
        inside = (wanted > levels[gap]) & (wanted < levels[gap + 1])
        reached, whole = (
            np.expm1(SHAPE * np.log(lower[gap] / chance))
            for chance in (1 - wanted[inside], upper[gap])
        )
        positions[inside] = gap + reached / whole
    if tails == "extend" and len(levels) > 1:
        if (above := wanted > levels[-1]).any():
            positions[above] += np.expm1(SHAPE * _rarity(upper[-1], 1 - wanted[above]))
        if (below := wanted < levels[0]).any():
            step = math.log(levels[Tails.of(levels).inner_low] / levels[0])
            positions[below] -= _rarity(levels[0], wanted[below]) / step
    return positions


def _rarity(outer: float, chances: Floats) -> Floats:
    """Return the log of how much rarer the chances are than the outer quantile's, or 0."""
    return np.log(np.maximum(outer / np.maximum(chances, MIN_CHANCE), 1))


@inlined_kernel
def value_at(quantiles: Floats, place: int, position: float, tails: Tails) -> float:
    """Return the value at a position among a place's ascending quantiles, which must differ."""
    if not 0 <= position < quantiles.shape[1] - 1:
        return _beyond(quantiles[place], position, tails)
    below = np.uint32(position)
    low, high = quantiles[place, below], quantiles[place, below + np.uint32(1)]
    value = low + (position - np.float32(below)) * (high - low)
    return high if high < value else value


@inner_kernel
def _beyond(quantiles: Floats, position: float, tails: Tails) -> float:
    """Return the value in the lower or the upper tail, at a position beyond the quantiles."""
    if position < 0:
        first, second = quantiles[0], quantiles[tails.inner_low]
        if first > 0:
            return first * (first / second) ** -position
        return first + (second - first) * position if first < 0 else first
    levels, inner, last = tails.levels, tails.inner_high, len(quantiles) - 1
    if position == last:
        return quantiles[last]
    # Dry quantiles say nothing about how fast amounts grow. Rain sets in after the last of them,
    # and is taken to do so halfway to the next.
    while inner + 1 < last and quantiles[inner + 1] <= quantiles[0]:
        inner += 1
    chance = 1 - levels[inner]
    if inner > 0 and quantiles[inner] <= quantiles[0]:
        chance = math.sqrt(chance * (1 - levels[inner + 1]))
    scale = (quantiles[last] - quantiles[inner]) / (1 - ((1 - levels[last]) / chance) ** SHAPE)
    return quantiles[last] + scale * (position - last)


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
