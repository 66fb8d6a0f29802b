"""The standard normal distribution, for compiled code."""

import math

from llvmlite import binding
from numba import extending, types

from skrain._core import inner_kernel

# Calling SciPy by a symbol's name, not by its address, lets numba cache the callers.
binding.add_symbol(
    "skrain_ndtri", extending.get_cython_function_address("scipy.special.cython_special", "ndtri")
)
_ndtri = types.ExternalFunction("skrain_ndtri", types.float64(types.float64, types.intc))


@inner_kernel
def normal_score(u: float) -> float:
    """Return Φ⁻¹(u), the standard normal quantile."""
    return _ndtri(u, 0)


@inner_kernel
def normal_probability(z: float) -> float:
    """Return Φ(z), the standard normal distribution function."""
    return 0.5 * math.erfc(-z * math.sqrt(0.5))
