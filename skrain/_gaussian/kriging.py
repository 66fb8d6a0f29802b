"""Simple kriging of one variable from its neighbours, for grids and networks alike.

Given the normal scores zₖ of its neighbours, a variable is drawn from independent noise ε as::

    z = σ ε + Σₖ λₖ zₖ

The λₖ are the kriging weights, and σ is the kriging standard deviation. The row (σ, λ₁, λ₂, …) is
called the coefficients. In every correlation matrix here, the variable to be drawn comes first.
"""

from typing import Any

import numpy as np

from skrain._core import Floats, Integers, inlined_kernel, load


def kriging_weights(correlation: Floats) -> tuple[Floats, Floats]:
    """Return the weights λ = C⁻¹ c and the standard deviation σ = √(1 − λᵀ c).

    C holds the neighbours' correlations with each other, and c those with the first variable. The
    matrices may be stacked along leading axes.
    """
    weights = np.linalg.solve(correlation[..., 1:, 1:], correlation[..., 1:, :1])[..., 0]
    return weights, np.sqrt(np.maximum(1 - np.vecdot(weights, correlation[..., 1:, 0]), 0))


def kriging_coefficients(correlation: Floats) -> Floats:
    """Return the row (σ, λ₁, λ₂, …) for a correlation matrix, or for each of a stack."""
    weights, deviation = kriging_weights(correlation)
    return np.concatenate([deviation[..., None], weights], axis=-1)


def select_neighbours(correlation: Floats, size: int) -> list[int]:
    """Return 0, and then the indices of up to ``size`` neighbours to krige variable 0 from.

    They are chosen one at a time, each to reduce the kriging variance as much as it can.
    """
    residual, chosen = correlation, [0]
    for _ in range(min(size, len(correlation) - 1)):
        gain = residual[0] ** 2 / np.maximum(np.diag(residual), 1e-12)
        gain[chosen] = -1
        chosen.append(best := int(gain.round(14).argmax()))
        residual = residual - np.outer(residual[best], residual[best]) / residual[best, best]
    return chosen


@inlined_kernel
def kriging_sum(values: Floats, at: int, steps: Integers, coefficients: Floats) -> Any:
    """Return σ ε + Σₖ λₖ zₖ for ``N_LANES`` samples at once, in the coefficients' precision.

    In the flattened values, the samples of ε start at the position ``at``, and those of neighbour
    k at ``at + steps[k]``.
    """
    total = coefficients[0] * load(values, at)
    for k in range(len(steps)):
        total += coefficients[np.uintp(k + 1)] * load(values, at + steps[np.uintp(k)])
    return total
