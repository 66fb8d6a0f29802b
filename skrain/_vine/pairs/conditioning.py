"""One edge of a vine: condition two intervals on each other.

A discrete value is the interval (u⁻, u] of its distribution function, a continuous value is an
interval of no width, and a missing value is (0, 1]. One function therefore serves all three.
"""

import math

from skrain._core import inner_kernel
from skrain._gaussian import normal_score
from skrain._vine.pairs import archimax, gaussian, student
from skrain._vine.pairs.record import GAUSSIAN, STUDENT, Pair

#: Arguments stay MARGIN away from 0 and 1, and an interval narrower than NARROW counts as its
#: midpoint. These are pyvinecopulib's limits, so that log g is the likelihood that it maximised.
MARGIN = 1e-10
NARROW = 5e-5
#: A difference of probabilities below this is mostly rounding error.
MIN_MASS = 1e-13
MIN_LOG_DENSITY = -700.0

Interval = tuple[float, float]


@inner_kernel
def condition(pair: Pair, first: Interval, second: Interval) -> tuple[Interval, Interval, float]:
    """Return each interval given the other, and the log of their dependence ratio.

    That ratio is their joint mass over the product of their own masses. For two points it is the
    copula's density.
    """
    first, second = _reflect(first, pair.flip_first), _reflect(second, pair.flip_second)
    first, second, log_ratio = _condition_unrotated(pair, first, second)
    return _reflect(first, pair.flip_first), _reflect(second, pair.flip_second), log_ratio


@inner_kernel
def invert(pair: Pair, probability: float, given: float) -> float:
    """Solve P(U ≤ u | V = given) = probability for u, by Newton's method within a bracket."""
    low, high = 0.0, 1.0
    u = min(max(given if pair.flip_first == pair.flip_second else 1 - given, 1e-6), 1 - 1e-6)
    for _attempt in range(60):
        reached, _, log_density = condition(pair, (u, u), (given, given))
        low, high = (u, high) if reached[0] < probability else (low, u)
        step = (probability - reached[0]) * math.exp(-log_density)
        if abs(step) < 1e-7 * min(u, 1 - u):
            break
        u = u + step if low < u + step < high else (low + high) / 2
    return min(max(u, MARGIN), 1 - MARGIN)


@inner_kernel
def _condition_unrotated(
    pair: Pair, first: Interval, second: Interval
) -> tuple[Interval, Interval, float]:
    """Do the work of :func:`condition`, for a pair with positive dependence."""
    u, v = (first[0] + first[1]) / 2, (second[0] + second[1]) / 2
    width_u, width_v = first[1] - first[0], second[1] - second[0]
    if width_u == 0 and width_v == 0:
        u, v, log_density = _at_point(pair, u, v)
        return (u, u), (v, v), log_density

    wide_u, wide_v = width_u > NARROW, width_v > NARROW
    c00, c01, c10, c11 = _corners(pair, first, second) if wide_u or wide_v else (0.0, 0.0, 0.0, 0.0)
    if wide_v:
        u_given_v = (c01 - c00) / width_v, (c11 - c10) / width_v
    else:
        u_given_v = _at_point(pair, first[0], v)[0], _at_point(pair, first[1], v)[0]
    if wide_u:
        v_given_u = (c10 - c00) / width_u, (c11 - c01) / width_u
    else:
        v_given_u = _at_point(pair, u, second[0])[1], _at_point(pair, u, second[1])[1]

    if wide_u and wide_v:
        log_ratio = _log_ratio(pair, u, v, (c11 - c10) - (c01 - c00), width_u * width_v)
    elif wide_u:
        log_ratio = _log_ratio(pair, u, v, u_given_v[1] - u_given_v[0], width_u)
    elif wide_v:
        log_ratio = _log_ratio(pair, u, v, v_given_u[1] - v_given_u[0], width_v)
    else:
        log_ratio = _at_point(pair, u, v)[2]
    return u_given_v, v_given_u, log_ratio


@inner_kernel
def _log_ratio(pair: Pair, u: float, v: float, mass: float, width: float) -> float:
    """Return log(mass / width), or the log density at (u, v) if the mass is lost in rounding."""
    if mass > MIN_MASS:
        return math.log(mass / width)
    return min(_at_point(pair, u, v)[2], math.log(MIN_MASS / width))


@inner_kernel
def _corners(pair: Pair, first: Interval, second: Interval) -> tuple[float, float, float, float]:
    """Return C at the four corners of a rectangle, with the work on each side done once."""
    (u0, u1), (v0, v1) = first, second
    x0, x1 = _prepare(pair, u0, pair.weight_first), _prepare(pair, u1, pair.weight_first)
    y0, y1 = _prepare(pair, v0, pair.weight_second), _prepare(pair, v1, pair.weight_second)
    return (
        _cdf(pair, u0, v0, x0, y0),
        _cdf(pair, u0, v1, x0, y1),
        _cdf(pair, u1, v0, x1, y0),
        _cdf(pair, u1, v1, x1, y1),
    )


@inner_kernel
def _prepare(pair: Pair, u: float, weight: float) -> tuple[float, float]:
    """Return the two numbers that the family's ``cdf`` needs of one argument."""
    if not MARGIN < u < 1 - MARGIN:
        return 0.0, 0.0
    if pair.kind == GAUSSIAN:
        return u, normal_score(u)
    if pair.kind == STUDENT:
        return student.prepare(pair, u)
    return archimax.prepare(pair, u, weight)


@inner_kernel
def _cdf(pair: Pair, u: float, v: float, x: tuple[float, float], y: tuple[float, float]) -> float:
    """Return C(u, v), given what :func:`_prepare` made of u and of v."""
    if not (MARGIN < u < 1 - MARGIN and MARGIN < v < 1 - MARGIN):
        return u * v  # every copula has this value on the border of the unit square
    if pair.kind == GAUSSIAN:
        return gaussian.cdf(pair, x, y)
    if pair.kind == STUDENT:
        return student.cdf(pair, u, v, x, y)
    return archimax.cdf(pair, x, y)


@inner_kernel
def _at_point(pair: Pair, u: float, v: float) -> tuple[float, float, float]:
    """Return P(U ≤ u | v), P(V ≤ v | u) and the log density log c(u, v), for any family."""
    x, y = min(max(u, MARGIN), 1 - MARGIN), min(max(v, MARGIN), 1 - MARGIN)
    if pair.kind == GAUSSIAN:
        x, y, log_density = gaussian.at_point(pair, x, y)
    elif pair.kind == STUDENT:
        x, y, log_density = student.at_point(pair, x, y)
    else:
        x, y, log_density = archimax.at_point(pair, x, y)
    return x if 0 < u < 1 else u, y if 0 < v < 1 else v, max(log_density, MIN_LOG_DENSITY)


@inner_kernel
def _reflect(interval: Interval, flip: bool) -> Interval:
    """Return the interval or its mirror image, with its ends in order and within 0 and 1."""
    lower = min(max(interval[0], 0.0), 1.0)
    upper = min(max(interval[1], lower), 1.0)
    return (1 - upper, 1 - lower) if flip else (lower, upper)
