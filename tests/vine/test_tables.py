"""Draws through the pairs' tables, held against pyvinecopulib."""

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import interpolate, special

from skrain._vine.graph import build_graph
from skrain._vine.pairs.record import PAIR, fill_record
from skrain._vine.sampler import build_sampler, draw_scores
from skrain._vine.tables import FIRST, INVERSE, SECOND, SPAN, tabulate_pair
from tests.vine.families import PAIRS, bicop, random_vine

STRONG = [("gumbel", [10.0], 0), ("clayton", [8.0], 180), ("frank", [15.0], 0), ("joe", [8.0], 90)]


def allowed(*scores):
    """0.01 in the normal score within ±2, which grows to 0.04 at ±4."""
    return 0.01 * np.maximum(np.abs(scores).max(axis=0) / 2, 1) ** 2


def inverse(copula, conditional, given):
    """By bisection, since pyvinecopulib's own inverse for Gumbel fails far out in the tails."""
    low, high = np.full((2, len(given)), [[-6], [6]], float)
    for _ in range(30):
        middle = (low + high) / 2
        below = copula.hfunc2(special.ndtr(np.c_[middle, given])) < special.ndtr(conditional)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return middle


def evaluate(function, a, b):
    plane = function.plane[0] * a + function.plane[1] * b
    if function.remainder is None:
        return plane
    rows = np.linspace(*function.limits, len(function.remainder))
    columns = np.linspace(-SPAN, SPAN, function.remainder.shape[1])
    at = np.c_[function.across[0] * a + function.across[1] * b, b]
    return plane + interpolate.interpn((rows, columns), function.remainder, at)


@pytest.mark.parametrize(("family", "parameters", "rotation"), PAIRS + STRONG, ids=str)
def test_each_function_of_a_pair_keeps_its_error_bound(family, parameters, rotation):
    copula, record = bicop(family, parameters, rotation), np.zeros(1, PAIR)[0]
    fill_record(record, copula)
    w, y = np.random.default_rng(0).uniform(-4, 4, (2, 500))
    x = inverse(copula, w, y)
    w, x, y = np.array([w, x, y])[:, np.abs(x) < 4]
    assert (abs(evaluate(tabulate_pair(record, INVERSE), w, y) - x) < allowed(w, x, y)).all()
    assert (abs(evaluate(tabulate_pair(record, FIRST), x, y) - w) < allowed(w, x, y)).all()
    other = special.ndtri(copula.hfunc1(special.ndtr(np.c_[x, y])))
    other, x, y = np.array([other, x, y])[:, np.abs(other) < 4]
    assert (abs(evaluate(tabulate_pair(record, SECOND), y, x) - other) < allowed(other, x, y)).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_whole_vine_and_its_last_factor_invert_the_rosenblatt_transform(seed):
    vine = random_vine(5, 3, seed, discrete=False)
    graph, new = build_graph(vine, discrete=False), vine.order[0] - 1
    noise = np.random.default_rng(seed).normal(size=(5, 3001)).astype("f4")
    expected = special.ndtri(vine.inverse_rosenblatt(special.ndtr(noise.T.astype(float)))).T
    last = expected.astype("f4", order="C")
    last[new] = noise[new]
    draw_scores(build_sampler(graph, last_only=False), noise, np.arange(5))
    draw_scores(build_sampler(graph, last_only=True), last, np.arange(5))
    for found in noise, last:
        assert np.quantile(np.abs(found - expected).max(axis=0), 0.99) < 0.03


def test_tables_keep_the_chance_that_extremes_come_together():
    copula = bicop("gumbel", [2.0])
    vine = pv.Vinecop.from_structure(pv.RVineStructure.from_order([1, 2]), pair_copulas=[[copula]])
    scores = np.random.default_rng(0).standard_normal((2, 2_000_000), "f4")
    draw_scores(
        build_sampler(build_graph(vine, discrete=False), last_only=False), scores, np.arange(2)
    )
    levels = np.array([0.9, 0.99, 0.999])
    found = (scores.min(axis=0) > special.ndtri(levels)[:, None]).mean(axis=1)
    assert_allclose(found, 1 - 2 * levels + copula.cdf(np.c_[levels, levels]), rtol=0.06)
