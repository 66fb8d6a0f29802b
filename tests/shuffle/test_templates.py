import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError

from skrain._draw.templates import SamplePool
from tests.synthetic import LEVELS, as_xarray, default, fitted, paper, rain


def templates(n_cases):
    """The ranks that one wet forecast gets at many times."""
    forecast = as_xarray(np.broadcast_to(1 + LEVELS, (n_cases, 2, 3, 100)))
    return fitted("default").predict(forecast).values.reshape(n_cases, 6, 20).argsort().argsort()


def test_templates_do_not_repeat_even_with_their_members_reordered():
    ranks = templates(3000)
    ordered = np.take_along_axis(ranks, ranks[:, :1].argsort(), axis=-1)
    assert len(np.unique(ordered, axis=0)) == 3000


def test_a_members_position_says_nothing_about_its_wetness():
    wettest = templates(3000).sum(axis=1).argmax(axis=-1)
    assert stats.chisquare(np.bincount(wettest)).pvalue > 0.01


def test_templates_have_the_dependence_of_the_vine_with_less_noise_than_independent_samples():
    samples = fitted("default")["vine"].sample(40_000, scale="uniform").reshape(2000, 20, 6)
    independent, even = samples.swapaxes(1, 2).argsort().argsort(), templates(2000)
    assert_allclose(np.corrcoef(np.hstack(even)), np.corrcoef(np.vstack(samples).T), atol=0.025)
    spreads = [r.sum(axis=1).std(axis=-1) for r in (even, independent)]
    assert spreads[0].std() < 0.7 * spreads[1].std()


@given(n_samples=st.integers(1, 60), n_locations=st.integers(1, 5), n_members=st.integers(1, 70))
def test_a_template_is_a_permutation_at_every_location(n_samples, n_locations, n_members):
    pool = SamplePool.from_scores(np.random.default_rng(0).normal(size=(n_samples, n_locations)))
    ranks = pool.templates(pool.strata(n_members), np.arange(3, dtype=np.uint64)).ranks
    assert_array_equal(np.sort(ranks), np.broadcast_to(np.arange(n_members), ranks.shape))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_predict_needs_at_most_twice_its_results_size_in_extra_memory(dtype):
    pipeline = default(vine__tune=False, vine__truncation_level=2).fit(rain(50, (9, 9))[1])
    quantiles = rain(2500, (9, 9))[0].astype(dtype)
    quantiles[0, 0, 0] = np.nan  # the slower path, with repairs
    pipeline.predict(quantiles[:1])
    tracemalloc.start()
    members = pipeline.predict(quantiles)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - members.nbytes <= 2 * members.nbytes


def test_templates_need_a_fit_that_made_them():
    pipeline = paper().fit(rain(50)[1]).set_params(shuffle__method="template")
    with pytest.raises(NotFittedError, match="Call fit again"):
        pipeline[-1].predict(pipeline[:-1].transform(rain(1)[0]))


@pytest.mark.parametrize("families", ["gaussian", "gumbel"])
def test_more_members_than_the_fit_drew_samples_are_all_new_and_follow_the_vine(families):
    pipeline = default(vine__tune=False, vine__families=families).fit(rain(300)[1])
    forecast = as_xarray(np.broadcast_to(LEVELS, (2, 2, 3, 100)))
    members = pipeline.set_params(shuffle__n_members=20_000).predict(forecast)
    assert_array_equal(pipeline.predict(forecast[1:]), members[1:])
    found, samples = (
        members[0].values.reshape(6, -1),
        pipeline["vine"].sample(20_000, scale="uniform"),
    )
    samples = samples.reshape(-1, 6).T
    assert len(np.unique(found.round(2), axis=1).T) > 19_500
    assert_allclose(np.corrcoef(found), np.corrcoef(samples), atol=0.02)
    assert (found.min(axis=0) > 0.9).mean() == pytest.approx(
        (samples.min(axis=0) > 0.9).mean(), rel=0.2
    )


def test_the_evenness_counts_the_leading_mode_and_the_direction_in_the_next_two():
    modes = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    variances = np.array([9, 3, 3, 0.5, 0.5, 0.5])
    scores = np.random.default_rng(1).normal(size=(8000, 6)) * variances**0.5 @ modes.T
    shares = modes**2 * variances / (modes**2 @ variances)[:, None]
    # The cosine of an isotropic normal pair's angle explains π / 4 of its first variable.
    expected = shares[:, 0] + np.pi / 4 * (shares[:, 1] + shares[:, 2])
    np.testing.assert_allclose(SamplePool.from_scores(scores).evenness, expected, atol=0.03)
