"""The Gaussian copula with correlation ρ ≥ 0."""

import math

from skrain._core import inner_kernel
from skrain._gaussian import normal_probability, normal_score
from skrain._vine.pairs.record import Pair


@inner_kernel
def cdf(pair: Pair, first: tuple[float, float], second: tuple[float, float]) -> float:
    """Return C(u, v), by integrating Plackett's identity ∂C/∂r = φ₂(x, y; r) from r = 0 to ρ.

    The arguments are (u, x) and (v, y), where x and y are the normal scores of u and v. With
    r = tanh t the integrand is smooth even for ρ near 1:
    exp(−(x − y)² (1 + e²ᵗ) / 8 − (x + y)² (1 + e⁻²ᵗ) / 8) / (2π cosh t).
    """
    (u, x), (v, y) = first, second
    across, along = (x - y) ** 2, (x + y) ** 2
    table = pair.table
    total = 0.0
    for node in range(pair.n_nodes):
        total += table[2, node] * math.exp(-across * table[0, node] - along * table[1, node])
    return u * v + total


@inner_kernel
def at_point(pair: Pair, u: float, v: float) -> tuple[float, float, float]:
    """Return P(U ≤ u | v), P(V ≤ v | u) and the log density log c(u, v)."""
    x, y = normal_score(u), normal_score(v)
    spread = math.sqrt((1 - pair.rho) * (1 + pair.rho))
    x_given_y, y_given_x = (x - pair.rho * y) / spread, (y - pair.rho * x) / spread
    log_density = (x * x - x_given_y * x_given_y) / 2 - math.log(spread)
    return normal_probability(x_given_y), normal_probability(y_given_x), log_density
