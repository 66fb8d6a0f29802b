"""The rule of choice: a change to a fit is kept only if it clearly gains on storms held out.

The hours of one storm are so alike that they count as one piece of evidence. Past cases are
therefore grouped by storm, and a gain is judged by Student's t for the number of groups.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skrain._core import Booleans, Floats, Integers
from skrain._labels import Timing

STORM_DURATION = pd.Timedelta(days=1)
#: Cases without dates may be hours, so this many of them count as one storm.
UNDATED_STORM = 24
#: Where there are no whole storms to hold out, the history is cut into at least so many stretches.
MIN_STRETCHES = 8
#: In a long history, successive storms are joined into so many groups.
MAX_GROUPS = 40
#: Successive groups are joined into blocks, which are dealt out to the folds in turn.
N_FOLDS, N_BLOCKS = 4, 12
#: No gain counts that is a smaller share of the score than this.
MIN_GAIN = 0.001


class Threshold(NamedTuple):
    """What a gain must pass to count as clear."""

    #: The level of the one-sided t test.
    confidence: float
    #: The share of the score that must be gained with one storm. With n storms it is divided by n.
    gain: float


#: A constant mends a bias of the plain fit, which is much the same in all storms.
CONSTANT_THRESHOLD = Threshold(0.8, 0.0)
#: A link to the weather has more ways to go wrong.
LINK_THRESHOLD = Threshold(0.975, 0.01)
#: Each storm has its own track and its own direction. A few storms can thus feign an effect of the
#: place, or a direction that holds in all weather.
TRACK_THRESHOLD = Threshold(0.975, 0.2)


@dataclass(frozen=True, eq=False)
class Storms:
    """Past cases, in groups whose weather is about independent."""

    #: The effective number of storms, from 1 to ``MAX_GROUPS``.
    count: int
    #: The group of each case. The groups are numbered from 0 in the order of time.
    groups: Integers

    @classmethod
    def of(
        cls, timing: Timing | None, rows: Integers, duration: pd.Timedelta = STORM_DURATION
    ) -> "Storms":
        """Group the rainy cases in these rows of a history. A row may occur more than once.

        A single storm is cut into stretches of time instead. So are cases without dates, which
        are taken to be in the order of time.
        """
        if timing is None or not timing.has_dates:
            distinct, order = np.unique(rows, return_inverse=True)
            count = min(math.ceil(len(distinct) / UNDATED_STORM), MAX_GROUPS)
            return cls(count, _join(order, max(count, MIN_STRETCHES)))
        order, times = pd.DatetimeIndex(timing.labels["time"])[rows].factorize(sort=True)
        elapsed = np.asarray((times - times[0]) / duration)
        groups = _join(_number_storms(elapsed)[order], MAX_GROUPS)
        count = _effective_number(groups)
        return cls(count, groups if count > 1 else _join(order, MIN_STRETCHES))

    def held_out(self, losses: Callable[[Booleans], Floats]) -> Floats:
        """Return each case's loss under a fit that has not seen its group.

        ``losses`` fits to the cases that it is told to, and returns the losses of all cases.
        """
        folds = _join(self.groups, N_BLOCKS) % N_FOLDS
        return np.choose(folds, [losses(folds != fold) for fold in range(folds.max() + 1)])

    def is_clear_gain(self, before: Floats, after: Floats, threshold: Threshold) -> bool:
        """Return whether the cases' losses, as shares of the whole score, have clearly fallen."""
        gains, n = np.bincount(self.groups, before - after), _effective_number(self.groups)
        if n < 2 or gains.sum() < max(threshold.gain / self.count, MIN_GAIN):
            return False
        # Groups differ in size, so each is expected to gain in proportion to its loss.
        expected = gains.sum() * np.bincount(self.groups, before) / before.sum()
        standard_error = np.sqrt(((gains - expected) ** 2).sum() * n / (n - 1))
        return bool(gains.sum() > special.stdtrit(n - 1, threshold.confidence) * standard_error)


def _number_storms(times: Floats) -> Integers:
    """Return the storm of each ascending time, given in units of a storm's duration.

    A storm ends when it has lasted that long, or at a dry spell of more than half as long.
    """
    is_first, start = np.diff(times, prepend=times[0]) > 0.5, times[0]
    for position, time in enumerate(times):
        if is_first[position] or time - start > 0.999:
            is_first[position], start = True, time
    return np.cumsum(is_first)


def _join(groups: Integers, maximum: int) -> Integers:
    """Join successive groups, so that at most so many are left."""
    n_groups = groups.max() + 1
    return groups * min(n_groups, maximum) // n_groups


def _effective_number(groups: Integers) -> int:
    """Return Kish's effective number of groups, in which a small group counts for little."""
    sizes = np.bincount(groups)
    return round(sizes.sum() ** 2 / (sizes**2).sum())
