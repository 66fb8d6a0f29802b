"""The level of a member within its stratum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skrain._draw.drawing import Draw
from skrain._draw.ranking import rank_last_axis
from skrain._draw.strata import Samples

#: Quantiles that equal their levels, so that each value is its own level.
ENDS = np.array([0.0, 1.0])


def levels_of(scores, **known):
    draw = Draw(ENDS, scores.shape[-1], "copula", "clip")
    quantiles = np.broadcast_to(ENDS, (len(scores), 2))
    samples, members = (
        Samples(rank_last_axis(scores), scores, **known),
        np.empty((1, *scores.shape)),
    )
    draw.by_samples(quantiles, samples, members, np.arange(len(scores)))
    return np.take_along_axis(members[0], samples.ranks.argsort(), axis=-1)


def even_scores(n_cases, n_members, evenness):
    rng = np.random.default_rng(0)
    common = special.ndtri((np.arange(n_members) + rng.random((n_cases, n_members))) / n_members)
    return evenness**0.5 * common + (1 - evenness) ** 0.5 * rng.normal(size=common.shape)


@pytest.mark.parametrize("n_members", [1, 2, 7, 20, 32])
def test_independent_samples_get_the_beta_distribution_of_their_rank(n_members):
    scores, k = even_scores(200, n_members, 0), np.arange(n_members)
    within = stats.beta.cdf(special.ndtr(np.sort(scores)), k + 1, n_members - k)
    assert_allclose(levels_of(scores) * n_members - k, within, atol=2e-3)


@pytest.mark.parametrize("evenness", [0, 0.4, 0.8, 0.97, 1])
@pytest.mark.parametrize("n_members", [3, 20, 150])
def test_levels_are_uniform_within_the_outer_and_the_middle_strata(n_members, evenness):
    within = levels_of(even_scores(8000, n_members, evenness), evenness=evenness) * n_members % 1
    for stratum in 0, n_members // 2, -1:
        assert stats.kstest(within[:, stratum], "uniform").statistic < 0.04


def test_a_very_wet_sample_keeps_its_own_chance():
    scores = even_scores(1, 20, 0.5).clip(max=2)
    scores[0, 3] = stats.norm.isf(1e-5)
    assert 1 - levels_of(scores, evenness=0.5).max() == pytest.approx(1e-5, rel=0.02)


def test_scores_are_measured_in_their_standard_deviation():
    scores = even_scores(50, 20, 0)
    assert_allclose(levels_of(0.5 * scores, deviations=0.5), levels_of(scores))


@given(n_members=st.integers(1, 200), scale=st.floats(0, 30), evenness=st.floats(0, 1))
def test_any_scores_give_one_level_in_each_stratum(n_members, scale, evenness):
    levels = levels_of(scale * even_scores(5, n_members, 0), evenness=evenness)
    assert_array_equal(np.abs(levels * n_members - np.arange(n_members) - 0.5) < 0.5 + 1e-4, True)
