"""A fitted pair copula as one NumPy record, with all that can be computed in advance."""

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
#: Each family's generator and join, and the fields that take pyvinecopulib's parameters.
ARCHIMAX_FAMILIES = {
    "clayton": (CLAYTON, SUM, ["theta"]),
    "frank": (FRANK, SUM, ["theta"]),
    "joe": (JOE, SUM, ["theta"]),
    "gumbel": (EXPONENTIAL, NORM, ["delta"]),
    "bb1": (CLAYTON, NORM, ["theta", "delta"]),
    "bb6": (JOE, NORM, ["theta", "delta"]),
    "bb7": (JOE, LOG_SUM, ["theta", "delta"]),
    "bb8": (JOE, SUM, ["theta", "scale"]),
    "tawn": (EXPONENTIAL, NORM, ["weight_first", "weight_second", "delta"]),
}
#: These parameters are kept above zero, at which the formulas would give 0 / 0 or log 0.
MIN_PARAMETERS = {"theta": 1e-10, "weight_first": 1e-15, "weight_second": 1e-15}

#: The rows of a Student pair's ``table``, each a Chebyshev series: the quantile functions for ⌊ν⌋,
#: ⌈ν⌉ and ν degrees of freedom, and the distribution function for ν + 1.
WHOLE_BELOW, WHOLE_ABOVE, EXACT, CONDITIONAL = range(4)
N_TERMS = 32
#: The series cover normal scores up to this size, which is past a probability of 1e-10.
MAX_SCORE = 7.0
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
        _fill_archimax(pair, family, parameters)


def _fill_archimax(pair: Pair, family: str, parameters: list[float]) -> None:
    """Write the generator, the join and the parameters of an Archimedean family or of Tawn's."""
    if family not in ARCHIMAX_FAMILIES:
        raise ValueError(f"Only parametric pair copulas are compiled; got {family!r}.")
    pair["kind"] = ARCHIMAX
    pair["generator"], pair["join"], fields = ARCHIMAX_FAMILIES[family]
    pair["scale"] = pair["eta"] = pair["weight_first"] = pair["weight_second"] = 1
    for field, value in zip(fields, parameters, strict=True):
        pair[field] = max(value, MIN_PARAMETERS.get(field, value))
    if family in ("frank", "bb8"):
        log_rest = pair["theta"] * (-1 if family == "frank" else special.log1p(-pair["scale"]))
        pair["eta"], pair["rest"] = -np.expm1(log_rest), np.exp(log_rest)


def _fill_gaussian(pair: Pair) -> None:
    """Write the Gauss-Legendre nodes for the integral in ``gaussian.cdf``, good to about 1e-14."""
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
    """Write the constant of the log density, and the series for the Student distribution."""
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
    """Return the series of w / z as a function of the true normal score z."""

    def ratio(z: Floats) -> Floats:
        # t² / (ν + t²) is beta distributed; each tail is inverted where it is accurate.
        tail = special.erfc(z / np.sqrt(2))
        near = -np.log1p(-special.betaincinv(0.5, nu / 2, special.erf(np.minimum(z, 1) / 2**0.5)))
        far = -np.log(special.betaincinv(nu / 2, 0.5, tail))
        return np.sqrt(nu * np.where(z < 1, near, far)) / z

    return _series(ratio)


def _probability_series(nu: float) -> Floats:
    """Return the series of z / w as a function of the approximate normal score w."""

    def ratio(w: Floats) -> Floats:
        return -special.ndtri(special.stdtr(nu, -np.sqrt(nu * np.expm1(w**2 / nu)))) / w

    return _series(ratio)


def _series(function: Callable[[Floats], Any]) -> Floats:
    """Return the Chebyshev series that interpolates a function between 0 and ``MAX_SCORE``."""
    return chebinterpolate(lambda x: function((x + 1) * MAX_SCORE / 2), N_TERMS - 1)
