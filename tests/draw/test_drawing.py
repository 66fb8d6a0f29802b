import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skrain._draw.drawing import Draw, draw_midpoints
from skrain._draw.seeds import random_order
from tests.synthetic import LEVELS

SEEDS = np.arange(4000, dtype=np.uint64)[None]


def draw_stratified(quantiles, levels, n_members, seeds):
    return Draw(levels, n_members, "stratified", "clip").by_seeds(quantiles, seeds)


def test_the_papers_draw_takes_each_of_a_groups_five_quantiles_equally_often():
    drawn = draw_stratified(np.broadcast_to(np.arange(100.0), (1, 4000, 100)), LEVELS, 20, SEEDS)[0]
    assert_array_equal(drawn // 5, np.broadcast_to(np.arange(20), drawn.shape))
    assert stats.chisquare(np.bincount(drawn.astype(int).ravel())).pvalue > 0.01


@given(n_members=st.integers(1, 40))
def test_uneven_levels_are_weighted_by_their_probability(n_members):
    levels = np.array([0, 0.01, 0.02, 0.4, 0.99, 1])
    drawn = draw_stratified(np.broadcast_to(levels, (1, 4000, 6)), levels, n_members, SEEDS)[0]
    assert_array_equal(
        np.floor(drawn * n_members), np.broadcast_to(np.arange(n_members), drawn.shape)
    )
    assert_allclose(np.quantile(drawn, [0.1, 0.3, 0.7]), [0.1, 0.3, 0.7], atol=0.03)


def test_every_order_is_equally_likely():
    orders = [random_order(np.uint64(7), key, 4) for key in range(4800)]
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.01


def test_midpoints_are_interpolated_and_stop_at_the_outermost_quantiles():
    drawn = draw_midpoints(np.array([[[0.0, 1.0, 5.0]]]), np.array([0.2, 0.5, 0.8]), 5)
    assert_allclose(drawn[0, 0], [0, 1 / 3, 1, 11 / 3, 5])
