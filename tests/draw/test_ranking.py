import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skrain._draw.ranking import rank_last_axis, rank_samples, take_lanes


def by_sorting(samples):
    return samples.argsort(kind="stable").argsort()


@given(n=st.integers(1, 300), decimals=st.integers(0, 6), seed=st.integers(0, 99))
def test_ranks_are_those_of_a_stable_sort_in_every_layout(n, decimals, seed):
    padded = np.random.default_rng(seed).standard_t(2, (5, 8 * -(-n // 8))).round(decimals)
    samples = padded[:, :n].astype("f4")
    lanes = np.ascontiguousarray(padded.reshape(5, -1, 8).swapaxes(0, 1), "f4")
    assert_array_equal(rank_last_axis(samples), by_sorting(samples))
    assert_array_equal(rank_samples(samples.T[None])[0], by_sorting(samples))
    assert_array_equal(take_lanes(lanes, np.array([4, 1]), n), samples[[4, 1]])


@pytest.mark.parametrize("n", [5, 100])
@pytest.mark.parametrize("odd", [0.0, np.inf, -np.inf, 1e30])
def test_constant_samples_and_outliers_are_ranked_too(n, odd):
    samples = np.zeros((1, n), "f4")
    samples[0, [0, 3]] = odd
    assert_array_equal(rank_last_axis(samples), by_sorting(samples))


@pytest.mark.parametrize("n", [5, 100])
def test_no_rank_points_outside_the_members_even_for_nan(n):
    samples = np.random.default_rng(0).normal(size=(50, n))
    samples[samples > 0.5] = np.nan
    assert set(rank_last_axis(samples).ravel()) <= set(range(n))
