"""The Student copula with correlation ρ ≥ 0 and ν degrees of freedom."""

import math

from skrain._core import inner_kernel
from skrain._gaussian import normal_probability, normal_score
from skrain._vine.pairs.record import (
    CONDITIONAL,
    EXACT,
    MAX_SCORE,
    N_TERMS,
    WHOLE_ABOVE,
    WHOLE_BELOW,
    Pair,
)


@inner_kernel
def prepare(pair: Pair, u: float) -> tuple[float, float]:
    """Return what ``cdf`` needs of one argument: its quantiles for ⌊ν⌋ and for ⌈ν⌉."""
    z = normal_score(u)
    return (
        _quantile(pair, WHOLE_BELOW, math.floor(pair.nu), z),
        _quantile(pair, WHOLE_ABOVE, math.ceil(pair.nu), z),
    )


@inner_kernel
def cdf(
    pair: Pair, u: float, v: float, first: tuple[float, float], second: tuple[float, float]
) -> float:
    """Return C(u, v), interpolated linearly between the whole numbers around ν.

    That mixture is the copula whose likelihood pyvinecopulib maximises on discrete data.
    """
    below = math.floor(pair.nu)
    share = pair.nu - below
    outside = (1 - share) * _wedges(first[0], second[0], pair.rho, below)
    if share > 0:
        outside += share * _wedges(first[1], second[1], pair.rho, below + 1)
    return (u + v) / 2 - outside


@inner_kernel
def at_point(pair: Pair, u: float, v: float) -> tuple[float, float, float]:
    """Return P(U ≤ u | v), P(V ≤ v | u) and the log density log c(u, v)."""
    nu, rho = pair.nu, pair.rho
    x = _quantile(pair, EXACT, nu, normal_score(u))
    y = _quantile(pair, EXACT, nu, normal_score(v))
    residual = (1 - rho) * (1 + rho)
    log_density = (
        pair.log_constant
        - math.log(residual) / 2
        - (nu + 2) / 2 * math.log1p(((x - rho * y) ** 2 / residual + y * y) / nu)
        + (nu + 1) / 2 * math.log((1 + x * x / nu) * (1 + y * y / nu))
    )
    return _conditional(pair, x, y), _conditional(pair, y, x), log_density


@inner_kernel
def _conditional(pair: Pair, x: float, given: float) -> float:
    """Return P(X ≤ x | Y = given), a Student distribution with ν + 1 degrees of freedom."""
    offset = x - pair.rho * given
    spread = (1 - pair.rho) * (1 + pair.rho) * (pair.nu + given * given)
    w = min(math.sqrt((pair.nu + 1) * math.log1p(offset * offset / spread)), MAX_SCORE)
    return normal_probability(math.copysign(w * _series(pair, CONDITIONAL, w), offset))


@inner_kernel
def _quantile(pair: Pair, row: int, nu: float, z: float) -> float:
    """Return the Student value with normal score z, but never 0, as ``_wedges`` divides by it."""
    w = z * _series(pair, row, abs(z))
    return math.copysign(max(math.sqrt(nu * math.expm1(w * w / nu)), 1e-30), z)


@inner_kernel
def _series(pair: Pair, row: int, score: float) -> float:
    """Evaluate one of the record's Chebyshev series, by Clenshaw's recurrence."""
    x = 2 * score / MAX_SCORE - 1
    table = pair.table
    last = before = 0.0
    for term in range(N_TERMS - 1, 0, -1):
        last, before = (table[row, term] - before) + 2 * x * last, last
    return table[row, 0] - before + x * last


@inner_kernel
def _wedges(x: float, y: float, rho: float, nu: int) -> float:
    """Return (u + v) / 2 − C(u, v), by Owen's two wedges, which hold for any elliptical law."""
    spread = math.sqrt((1 - rho) * (1 + rho))
    return (
        _wedge(x, (y - rho * x) / (x * spread), nu)
        + _wedge(y, (x - rho * y) / (y * spread), nu)
        + (0.5 if x * y < 0 else 0.0)
    )


@inner_kernel
def _wedge(x: float, slope: float, nu: int) -> float:
    """Return I(ν/2) / 2π, where I(m) = ∫ ds / ((1 + s²) Dᵐ) from 0 to the slope.

    Here D = 1 + c (1 + s²) and c = x² / ν. With J(m) = ∫ ds / Dᵐ, partial fractions give
    I(m) = I(m − 1) − c J(m), and integration by parts gives
    J(m + 1) = (slope / Dᵐ + (2m − 1) J(m)) / (2m (1 + c)).
    """
    c = x * x / nu
    shrink, scale = 1 / (1 + c * (1 + slope * slope)), 1 / (1 + c)
    if nu % 2:
        m, boundary = 1.5, slope * math.sqrt(shrink)
        i, j = math.atan(boundary), boundary * scale
    else:
        m, boundary, root = 1.0, slope, math.sqrt(c * scale)
        i, j = math.atan(slope), math.atan(slope * root) * scale / root
    for _ in range(nu // 2):
        i -= c * j
        boundary *= shrink
        j = (boundary + (2 * m - 1) * j) * (scale / (2 * m))
        m += 1
    return i / (2 * math.pi)
