"""The Archimedean families and Tawn's, all as C(u, v) = ψ(ℓ(φ(u), φ(v))) with ψ = φ⁻¹.

=============  ====================================  =======  ========  =======
generator      ψ(x)                                  SUM      NORM      LOG_SUM
=============  ====================================  =======  ========  =======
EXPONENTIAL    e⁻ˣ                                            Gumbel,
                                                              Tawn
CLAYTON        (1 + x)^(−1/θ)                        Clayton  BB1
FRANK          −log(1 − η e⁻ˣ) / θ                   Frank
JOE            (1 − (1 − η e⁻ˣ)^(1/θ)) / scale       Joe,     BB6       BB7
                                                     BB8
=============  ====================================  =======  ========  =======

The join ℓ(x, y) is x + y for SUM, log(e^δx + e^δy − 1) / δ for LOG_SUM, and
(1 − a) x + (1 − b) y + ((a x)^δ + (b y)^δ)^(1/δ) for NORM, with weights a = b = 1 except in
Tawn's family. η makes ψ(0) = 1.
"""  # noqa: RUF002

import math

from skrain._core import inner_kernel
from skrain._vine.pairs.record import CLAYTON, EXPONENTIAL, FRANK, NORM, SUM, Pair


@inner_kernel
def prepare(pair: Pair, u: float, weight: float) -> tuple[float, float]:
    """Return what ``cdf`` needs of one argument: φ(u), and its term of the sum in the join."""
    x = _generator(pair, u)
    if pair.join == SUM:
        return x, x
    if pair.join == NORM:
        return x, math.exp(pair.delta * math.log(weight * x))
    return x, math.expm1(pair.delta * x)


@inner_kernel
def cdf(pair: Pair, first: tuple[float, float], second: tuple[float, float]) -> float:
    """Return C(u, v), given what :func:`prepare` made of u and of v."""
    x = _join(pair, first, second)
    if pair.generator == EXPONENTIAL:
        return math.exp(-x)
    if pair.generator == CLAYTON:
        return math.exp(-math.log1p(x) / pair.theta)
    if pair.generator == FRANK:
        return -_log_remainder(pair, x) / pair.theta
    return -math.expm1(_log_remainder(pair, x) / pair.theta) / pair.scale


@inner_kernel
def at_point(pair: Pair, u: float, v: float) -> tuple[float, float, float]:
    """Return P(U ≤ u | v), P(V ≤ v | u) and the log density log c(u, v), by the chain rule."""
    first, second = prepare(pair, u, pair.weight_first), prepare(pair, v, pair.weight_second)
    joined = _join(pair, first, second)
    by_x, by_y, by_both = _join_slopes(pair, first, second, joined)
    slope, curvature = _inverse_slopes(pair, joined)
    slope_x, slope_y = _inverse_slopes(pair, first[0])[0], _inverse_slopes(pair, second[0])[0]
    log_density = (
        slope - slope_x - slope_y + math.log(max(curvature * by_x * by_y + by_both, 1e-300))
    )
    return by_y * math.exp(slope - slope_y), by_x * math.exp(slope - slope_x), log_density


@inner_kernel
def _generator(pair: Pair, u: float) -> float:
    """Return the generator φ(u)."""
    if pair.generator == EXPONENTIAL:
        return -math.log(u)
    if pair.generator == CLAYTON:
        return math.expm1(-pair.theta * math.log(u))
    # Both others are −log((1 − e^power(u)) / η), which cancels near u = 1 unless rearranged.
    power = -pair.theta * (u if pair.generator == FRANK else -math.log1p(-pair.scale * u))
    if power > -0.7:
        return -math.log(-math.expm1(power) / pair.eta)
    return -math.log1p((pair.rest - math.exp(power)) / pair.eta)


@inner_kernel
def _log_remainder(pair: Pair, x: float) -> float:
    """Return log(1 − η e⁻ˣ), without cancellation."""
    taken = pair.eta * math.exp(-x)
    if taken < 0.5:
        return math.log1p(-taken)
    return math.log(pair.rest - pair.eta * math.expm1(-x))


@inner_kernel
def _inverse_slopes(pair: Pair, x: float) -> tuple[float, float]:
    """Return log(−ψ'(x)) and −ψ''(x) / ψ'(x)."""
    if pair.generator == EXPONENTIAL:
        return -x, 1.0
    power = 1 / pair.theta
    if pair.generator == CLAYTON:
        return math.log(power) - (power + 1) * math.log1p(x), (power + 1) / (1 + x)
    remainder = _log_remainder(pair, x)
    constant = math.log(pair.eta * power / pair.scale)
    if pair.generator == FRANK:
        return constant - x - remainder, math.exp(-remainder)
    return constant - x + (power - 1) * remainder, 1 + (1 - power) * math.expm1(-remainder)


@inner_kernel
def _join(pair: Pair, first: tuple[float, float], second: tuple[float, float]) -> float:
    """Return the join ℓ(x, y)."""  # noqa: RUF002
    if pair.join == SUM:
        return first[0] + second[0]
    if pair.join == NORM:
        linear = (1 - pair.weight_first) * first[0] + (1 - pair.weight_second) * second[0]
        return linear + _norm(pair, first, second)
    return math.log1p(first[1] + second[1]) / pair.delta


@inner_kernel
def _norm(pair: Pair, first: tuple[float, float], second: tuple[float, float]) -> float:
    """Return ((a x)^δ + (b y)^δ)^(1/δ), even where the powers overflow or underflow."""
    powers = first[1] + second[1]
    if 1e-290 < powers < 1e290:
        return math.exp(math.log(powers) / pair.delta)
    x, y = pair.weight_first * first[0], pair.weight_second * second[0]
    return max(x, y) * (1 + (min(x, y) / max(x, y)) ** pair.delta) ** (1 / pair.delta)


@inner_kernel
def _join_slopes(
    pair: Pair, first: tuple[float, float], second: tuple[float, float], joined: float
) -> tuple[float, float, float]:
    """Return the join's derivatives by x and by y, and minus its mixed second derivative."""
    if pair.join == SUM:
        return 1.0, 1.0, 0.0
    x, y, delta = first[0], second[0], pair.delta
    if pair.join == NORM:
        a, b, norm = pair.weight_first, pair.weight_second, _norm(pair, first, second)
        by_x, by_y = a * (a * x / norm) ** (delta - 1), b * (b * y / norm) ** (delta - 1)
        return 1 - a + by_x, 1 - b + by_y, (delta - 1) * by_x * by_y / norm
    by_x, by_y = math.exp(delta * (x - joined)), math.exp(delta * (y - joined))
    return by_x, by_y, delta * by_x * by_y
