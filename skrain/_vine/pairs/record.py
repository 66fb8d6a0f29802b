"""A fitted pair copula as one NumPy record, with all that its kernels can know beforehand."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pyvinecopulib as pv
from numpy.polynomial.chebyshev import chebinterpolate
from scipy import special

from skrain._core import Floats

GAUSSIAN, STUDENT, ARCHIMAX = range(3)
#: The generators and the joins from which the Archimax families are put together.
EXPONENTIAL, CLAYTON, FRANK, JOE = range(4)
SUM, NORM, LOG_SUM = range(3)

#: Rows of ``table`` for a Student pair: three quantile functions and one distribution function.
WHOLE_BELOW, WHOLE_ABOVE, EXACT, CONDITIONAL = range(4)
N_TERMS = 32
#: The series cover normal scores up to this size, which is past a probability of 1e-10.
LARGEST_SCORE = 7.0
MAX_NODES = 48

PAIR = np.dtype(
    [
        ("kind", "i4"),
        ("generator", "i4"),
        ("join", "i4"),
        ("n_nodes", "i4"),
        ("flip_first", "?"),
        ("flip_second", "?"),
        ("rho", "f8"),
        ("nu", "f8"),
        ("log_constant", "f8"),
        ("theta", "f8"),
        ("scale", "f8"),
        ("eta", "f8"),
        ("rest", "f8"),  # 1 − η, kept apart because either may be tiny
        ("delta", "f8"),
        ("weight_first", "f8"),
        ("weight_second", "f8"),
        ("table", "f8", (4, MAX_NODES)),
    ],
    align=True,
)
#: One element of an array of ``PAIR``. Compiled code reads its fields as attributes.
Pair: TypeAlias = Any


def fill_record(pair: Pair, copula: pv.Bicop) -> None:
    """Write the copula into a zeroed record.

    Rotations and negative correlations become reflections u → 1 − u of the arguments, so the
    kernels only know positive dependence.
    """
    family, parameters = copula.family.name, copula.parameters.ravel().tolist()
    pair["flip_first"] = copula.rotation in (90, 180)
    pair["flip_second"] = copula.rotation in (180, 270)
    if family in ("gaussian", "student", "frank") and parameters[0] < 0:
        pair["flip_first"], parameters[0] = True, -parameters[0]
    if family == "tawn" and copula.rotation in (90, 270):  # a quarter turn also swaps u and v
        parameters[:2] = parameters[1::-1]

    if family in ("gaussian", "student"):
        pair["rho"] = min(parameters[0], 1 - 1e-12)
    if family == "gaussian":
        _fill_gaussian(pair)
    elif family == "student":
        _fill_student(pair, nu=parameters[1])
    else:
        defaults = {"kind": ARCHIMAX, "scale": 1, "eta": 1, "weight_first": 1, "weight_second": 1}
        for field, value in (defaults | _archimax_parts(family, parameters)).items():
            pair[field] = value


def _archimax_parts(family: str, parameters: list[float]) -> dict[str, float]:
    theta = max(parameters[0], 1e-10)  # Clayton's and Frank's generators are 0 / 0 at zero
    match family, parameters:
        case "clayton", _:
            return {"generator": CLAYTON, "join": SUM, "theta": theta}
        case "frank", _:
            return {"generator": FRANK, "join": SUM, "theta": theta} | _eta(-theta)
        case "joe", _:
            return {"generator": JOE, "join": SUM, "theta": theta}
        case "gumbel", [delta]:
            return {"generator": EXPONENTIAL, "join": NORM, "delta": delta}
        case "bb1", [_, delta]:
            return {"generator": CLAYTON, "join": NORM, "theta": theta, "delta": delta}
        case "bb6", [_, delta]:
            return {"generator": JOE, "join": NORM, "theta": theta, "delta": delta}
        case "bb7", [_, delta]:
            return {"generator": JOE, "join": LOG_SUM, "theta": theta, "delta": delta}
        case "bb8", [_, scale]:
            eta = _eta(theta * special.log1p(-scale))
            return {"generator": JOE, "join": SUM, "theta": theta, "scale": scale} | eta
        case "tawn", [first, second, delta]:
            weights = {"weight_first": max(first, 1e-15), "weight_second": max(second, 1e-15)}
            return {"generator": EXPONENTIAL, "join": NORM, "delta": delta} | weights
    raise ValueError(f"Only parametric pair copulas are compiled; got {family!r}.")


def _eta(log_rest: float) -> dict[str, float]:
    return {"eta": -np.expm1(log_rest), "rest": np.exp(log_rest)}


def _fill_gaussian(pair: Pair) -> None:
    """Gauss-Legendre nodes for the integral in ``gaussian.cdf``, good to about 1e-14."""
    length = np.arctanh(pair["rho"])
    n_nodes = min(int(7 + 8.5 * length), MAX_NODES)
    nodes, weights = _legendre_rule(n_nodes)
    t = length * (nodes + 1) / 2
    pair["kind"], pair["n_nodes"] = GAUSSIAN, n_nodes
    pair["table"][:3, :n_nodes] = (
        (1 + np.exp(2 * t)) / 8,
        (1 + np.exp(-2 * t)) / 8,
        length * weights / (4 * np.pi * np.cosh(t)),
    )


_legendre_rule = cache(np.polynomial.legendre.leggauss)


def _fill_student(pair: Pair, nu: float) -> None:
    pair["kind"], pair["nu"] = STUDENT, nu
    pair["log_constant"] = np.log(nu / 2) + 2 * np.log(special.poch((nu + 1) / 2, -0.5))
    pair["table"][:, :N_TERMS] = (
        _quantile_series(np.floor(nu)),
        _quantile_series(np.ceil(nu)),
        _quantile_series(nu),
        _probability_series(nu + 1),
    )


# A Student value t has nearly the normal score w = sqrt(ν log(1 + t² / ν)). The ratio of w and
# the true score z is smooth and close to 1, so a short series holds SciPy's answer to 1e-12.


def _quantile_series(nu: float) -> Floats:
    def ratio(z: Floats) -> Floats:
        # t² / (ν + t²) is beta distributed; each tail is inverted where it is accurate.
        tail = special.erfc(z / np.sqrt(2))
        near = -np.log1p(-special.betaincinv(0.5, nu / 2, special.erf(np.minimum(z, 1) / 2**0.5)))
        far = -np.log(special.betaincinv(nu / 2, 0.5, tail))
        return np.sqrt(nu * np.where(z < 1, near, far)) / z

    return _series(ratio)


def _probability_series(nu: float) -> Floats:
    def ratio(w: Floats) -> Floats:
        return -special.ndtri(special.stdtr(nu, -np.sqrt(nu * np.expm1(w**2 / nu)))) / w

    return _series(ratio)


def _series(function: Callable[[Floats], Any]) -> Floats:
    return chebinterpolate(lambda x: function((x + 1) * LARGEST_SCORE / 2), N_TERMS - 1)
