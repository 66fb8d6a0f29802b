"""A pair copula's h-functions and their inverse as tables, in normal scores.

In normal scores a Gaussian pair's functions are linear, and those of any other pair are nearly so.
Each is kept as a plane and a remainder, which is interpolated bilinearly::

    f(a, b) = α a + β b + R(γ a + δ b, b)

The first argument of R runs across the band in which the pair has its mass. A table is refined
until it is within ``TOLERANCE``. Beyond its edges the remainder is constant.
"""

from typing import NamedTuple

import numpy as np

from skrain._core import Floats, kernel
from skrain._gaussian import normal_probability, normal_score
from skrain._vine.pairs.conditioning import MARGIN, condition, invert
from skrain._vine.pairs.record import GAUSSIAN, Pair

#: A pair's three functions: the h-functions F(first | second) and F(second | first), and the
#: inverse of the first, which gives the first variable from its conditional score and the second.
FIRST, SECOND, INVERSE = range(3)
#: A result may err by ``TOLERANCE`` while the conditional and the given score lie within ±``CORE``.
#: Beyond that the error may grow with the square of the larger, and is checked up to ``CHECKED``.
TOLERANCE, CORE, CHECKED = 0.01, 2.0, 4.0
#: Tables cover the scores within ±``SPAN``, with a bounded number of intervals along each axis.
SPAN, MIN_INTERVALS, MAX_INTERVALS = 5.0, 16, 512


class PairFunction(NamedTuple):
    """One of a pair's functions of two normal scores."""

    #: α and β.
    plane: tuple[float, float]
    #: γ and δ.
    across: tuple[float, float] = (0, 0)
    #: The minimum and the maximum γ a + δ b of the table.
    limits: tuple[float, float] = (0, 1)
    #: R on an even grid, or None for a Gaussian pair.
    remainder: Floats | None = None


def tabulate_pair(pair: Pair, which: int) -> PairFunction:
    """Tabulate a pair's function FIRST, SECOND or INVERSE, from its exact values."""
    slope, spread = _regression(pair)
    plane = (spread, slope) if which == INVERSE else (1 / spread, -slope / spread)
    if pair["kind"] == GAUSSIAN:
        return PairFunction(plane)
    across, limits = (1.0, 0.0), (-SPAN, SPAN)
    if which != INVERSE:
        across, limits = plane, _band(pair, which, plane)
    sizes = np.array([MIN_INTERVALS, MIN_INTERVALS])
    while True:
        rows, b = np.linspace(*limits, sizes[0] + 1), np.linspace(-SPAN, SPAN, sizes[1] + 1)
        a = (rows[:, None] - across[1] * b) / across[0]
        exact = _evaluate(pair, which, a, b)
        remainder = exact - plane[0] * a - plane[1] * b
        conditional, other = (a, exact) if which == INVERSE else (exact, a)
        size = np.maximum(np.maximum(abs(conditional), abs(b)), abs(other) - 1)
        weights = (size <= CHECKED) * (CORE / np.maximum(size, CORE)) ** 2
        # Linear interpolation errs by an eighth of the second difference, along each axis.
        errors = np.array(
            [
                (np.abs(np.diff(each, 2, axis=0)) * own[1:-1]).max() / 8
                for each, own in ((remainder, weights), (remainder.T, weights.T))
            ]
        )
        coarse = (errors > TOLERANCE / 2) & (sizes < MAX_INTERVALS)
        if not coarse.any():
            return PairFunction(plane, across, limits, remainder)
        wanted = np.ceil(sizes * np.sqrt(errors / (0.4 * TOLERANCE))).astype(int)
        sizes = np.where(coarse, np.minimum(wanted, np.minimum(3 * sizes, MAX_INTERVALS)), sizes)


def _regression(pair: Pair) -> tuple[float, float]:
    """Return the slope of the first score on the second, and its spread about that line."""
    if pair["kind"] == GAUSSIAN:
        rho = float(pair["rho"])
        return -rho if pair["flip_first"] != pair["flip_second"] else rho, (1 - rho**2) ** 0.5
    sides = np.array([-1.0, 1.0])
    corners = _evaluate(pair, INVERSE, sides[:, None].repeat(2, axis=1), sides)
    return float((corners @ sides).sum() / 4), max(float((sides @ corners).sum() / 4), 1e-6)


def _band(pair: Pair, which: int, plane: tuple[float, float]) -> tuple[float, float]:
    """Return the values of the plane between which the conditional score lies within ±``SPAN``."""
    b = np.linspace(-SPAN, SPAN, 7)
    a = np.linspace(-SPAN - 0.5, SPAN + 0.5, 45)[:, None].repeat(len(b), axis=1)
    found, linear = _evaluate(pair, which, a, b), plane[0] * a + plane[1] * b
    first = np.maximum((found < -SPAN).sum(axis=0) - 1, 0)
    last = np.minimum((found < SPAN).sum(axis=0), len(a) - 1)
    return linear[first, range(len(b))].min(), linear[last, range(len(b))].max()


@kernel
def _evaluate(pair: Pair, which: int, a: Floats, b: Floats) -> Floats:
    """Evaluate a pair's function exactly, at (n, m) first arguments and m second ones."""
    found = np.empty(a.shape)
    for column in range(len(b)):
        v = normal_probability(b[column])
        for row in range(len(a)):
            u = min(max(normal_probability(a[row, column]), MARGIN), 1 - MARGIN)
            if which == INVERSE:
                probability = invert(pair, u, v)
            elif which == FIRST:
                probability = condition(pair, (u, u), (v, v))[0][0]
            else:
                probability = condition(pair, (v, v), (u, u))[1][0]
            found[row, column] = normal_score(min(max(probability, MARGIN), 1 - MARGIN))
    return found
