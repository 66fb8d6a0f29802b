import itertools

import mpmath as mp
import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import stats

from skrain._vine.pairs.conditioning import condition
from skrain._vine.pairs.record import PAIR, fill_record
from tests.vine.families import MODERATE, PAIRS, bicop


def conditioned(copula, lower, upper):
    """Columns: both limits of the first given the second, of the second given the first; log c."""
    record = np.zeros(1, PAIR)[0]
    fill_record(record, copula)
    rows = zip(lower.tolist(), upper.tolist(), strict=True)
    results = [condition(record, (a[0], b[0]), (a[1], b[1])) for a, b in rows]
    return np.array([(*first, *second, log_ratio) for first, second, log_ratio in results])


def test_every_parametric_family_is_covered():
    assert {family.name for family in pv.families.parametric} == {"indep", *MODERATE}


@pytest.mark.parametrize("types", ["dd", "cc", "cd", "dc"])
@pytest.mark.parametrize(("family", "parameters", "rotation"), PAIRS, ids=str)
def test_an_edge_agrees_with_pyvinecopulib(family, parameters, rotation, types):
    copula = bicop(family, parameters, rotation)
    points = 0.01 + 0.98 * copula.sample(60, seeds=[1])
    discrete = np.array([kind == "d" for kind in types])
    width = np.array([0.3, 1e-5, 1.0])[np.random.default_rng(0).integers(3, size=points.shape)]
    lower = points * (1 - width * discrete)  # wide, narrow, and down to 0 as for dry cells
    copula.var_types = list(types)
    u = np.hstack([points, lower])
    expected = [
        copula.hfunc2(u[:, [2, 1, 2, 3]]),
        copula.hfunc2(u),
        copula.hfunc1(u[:, [0, 3, 2, 3]]),
        copula.hfunc1(u),
        np.log(copula.pdf(u)),
    ]
    assert_allclose(conditioned(copula, lower, points), np.transpose(expected), atol=3e-5)


def joe(u, v, theta):
    return 1 - ((1 - u) ** theta + (1 - v) ** theta - ((1 - u) * (1 - v)) ** theta) ** (1 / theta)


def archimedean(generator, inverse):
    return lambda u, v, *p: inverse(generator(u, *p) + generator(v, *p), *p)


def tawn(u, v, a, b, theta):
    x, y = -mp.log(u), -mp.log(v)
    return mp.exp(-(1 - a) * x - (1 - b) * y - ((a * x) ** theta + (b * y) ** theta) ** (1 / theta))


TEXTBOOK = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: tawn(u, v, 1, 1, t),
    "frank": lambda u, v, t: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "joe": joe,
    "tawn": tawn,
    "bb1": archimedean(
        lambda u, t, d: (u**-t - 1) ** d, lambda s, t, d: (1 + s ** (1 / d)) ** (-1 / t)
    ),
    "bb6": archimedean(
        lambda u, t, d: (-mp.log(1 - (1 - u) ** t)) ** d,
        lambda s, t, d: 1 - (1 - mp.exp(-(s ** (1 / d)))) ** (1 / t),
    ),
    "bb7": archimedean(
        lambda u, t, d: (1 - (1 - u) ** t) ** -d - 1,
        lambda s, t, d: 1 - (1 - (1 + s) ** (-1 / d)) ** (1 / t),
    ),
    "bb8": archimedean(
        lambda u, t, d: -mp.log((1 - (1 - d * u) ** t) / (1 - (1 - d) ** t)),
        lambda s, t, d: (1 - (1 - (1 - (1 - d) ** t) * mp.exp(-s)) ** (1 / t)) / d,
    ),
}


@pytest.mark.parametrize("family", TEXTBOOK)
def test_the_strongest_pairs_agree_with_exact_arithmetic(family):
    """pyvinecopulib itself is off by up to 0.5 here."""
    copula = pv.Bicop(family=getattr(pv.BicopFamily, family))
    parameters = copula.parameters_upper_bounds.ravel().tolist()
    points = np.array([[1e-6, 1.01e-6], [0.02, 0.021], [0.5, 0.49], [0.9999, 0.999901]])
    at_points = conditioned(bicop(family, parameters), points, points)
    on_strips = conditioned(bicop(family, parameters), 0 * points[1:], points[1:])

    def cdf(u, v):
        return TEXTBOOK[family](mp.mpf(u), mp.mpf(v), *map(mp.mpf, parameters))

    with mp.workdps(250):
        slopes = [[mp.diff(cdf, p, order) for order in ((0, 1), (1, 0), (1, 1))] for p in points]
        ratios = [mp.log(cdf(u, v) / u / v) for u, v in points[1:]]
    at_points[:, 4] = np.exp(at_points[:, 4])
    assert_allclose(at_points[:, [0, 2, 4]], np.array(slopes, float), rtol=1e-8)
    assert_allclose(on_strips[:, 4], np.array(ratios, float), atol=1e-11)


@pytest.mark.parametrize("rho", [0.0, 0.05, 0.5, 0.9, 0.99, 0.9999])
def test_the_gaussian_orthant_has_its_closed_form(rho):
    result = conditioned(bicop("gaussian", [rho]), np.zeros((1, 2)), np.full((1, 2), 0.5))
    assert_allclose(np.exp(result[0, 4]) / 4, 0.25 + np.arcsin(rho) / (2 * np.pi), atol=1e-13)


@pytest.mark.parametrize("nu", [2.0, 2.5, 9.7, 50.0])
def test_the_student_density_agrees_with_scipy_far_into_the_tails(nu):
    points = np.array(list(itertools.product([1e-9, 1e-3, 0.5, 0.7, 1 - 1e-6], repeat=2)))
    t = stats.t.ppf(points, nu)
    joint = stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=nu).logpdf(t)
    result = conditioned(bicop("student", [0.6, nu]), points, points)
    assert_allclose(result[:, 4], joint - stats.t.logpdf(t, nu).sum(axis=1), atol=1e-7)


@pytest.mark.parametrize("family", MODERATE)
def test_results_are_finite_intervals_at_every_extreme(family):
    ends = [0, 1e-300, 2e-10, 1e-5, 0.5, 1 - 1e-5, 1 - 2e-10, 1]
    intervals = list(itertools.combinations_with_replacement(ends, 2))
    boxes = np.array(list(itertools.product(intervals, repeat=2)))
    copula = pv.Bicop(family=getattr(pv.BicopFamily, family))
    bounds = np.hstack([copula.parameters_lower_bounds, copula.parameters_upper_bounds])
    for parameters in itertools.product(*bounds):
        result = conditioned(bicop(family, parameters), boxes[..., 0], boxes[..., 1])
        assert np.isfinite(result).all(), parameters
        assert ((result[:, :4] >= 0) & (result[:, :4] <= 1)).all()
        assert (result[:, [0, 2]] <= result[:, [1, 3]]).all()
