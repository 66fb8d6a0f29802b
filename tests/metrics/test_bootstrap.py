from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from skrain import metrics
from skrain.metrics import plan_bootstrap, score_difference
from skrain.metrics._bootstrap import correlation_time
from tests.synthetic import as_xarray, rain

QUANTILES, OBSERVED = rain(120)
MEMBERS, REFERENCE = QUANTILES[..., 5::10], QUANTILES[..., 40::20]


def of_errors(errors, **options):
    """The interval of the mean of some numbers."""
    zeros = np.zeros((len(errors), 1, 1))
    return score_difference(
        zeros[..., 0], zeros + errors[:, None, None], zeros, score="bias", **options
    )


def test_single_times_agree_with_scipys_bootstrap():
    errors = np.random.default_rng(0).exponential(size=200)
    expected = stats.bootstrap(
        [errors], np.mean, confidence_level=0.8, method="percentile", random_state=0
    ).confidence_interval
    result = of_errors(errors, block_length=1, n_resamples=5000, confidence_level=0.8)
    assert result == pytest.approx((errors.mean(), *expected), abs=0.006)


def test_blocks_keep_successive_times_together():
    result = of_errors(np.tile([0.0, 1, 5], 8), block_length=3)
    assert result == pytest.approx((2, 2, 2))


def test_more_areas_of_the_same_hours_add_no_certainty():
    rng = np.random.default_rng(0)
    errors, times = rng.normal(size=60), rng.permutation(np.arange(60).repeat(10))
    assert of_errors(errors[times], times=times) == pytest.approx(of_errors(errors))


def autoregressions(correlation, n_times, n_series=1000):
    """Standard normal series, one to a row."""
    noise = np.random.default_rng(0).normal(size=(n_series, 100 + n_times))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[:, 100:]


def intervals_of_means(series, block_length=None):
    """The low ends, the high ends and the block lengths, of all series at once."""
    bootstrap = plan_bootstrap(
        pd.RangeIndex(series.shape[1]),
        block_length=block_length,
        n_resamples=500,
        confidence_level=0.95,
        seed=0,
    )
    found = bootstrap.intervals(lambda weights: weights @ series.T / weights.sum(axis=1)[:, None])
    return np.transpose(found)[1:]


@pytest.mark.parametrize("n_times", [30, 120, 600])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_intervals_cover_the_truth_without_being_vast(correlation, n_times):
    series = autoregressions(correlation, n_times)
    low, high, _ = intervals_of_means(series)
    given, is_short = ~np.isnan(low), (correlation, n_times) == (0.8, 30)
    assert ((low < 0) & (high > 0))[given].mean() > (0.87 if is_short else 0.93)
    assert ((low > 0) | (high < 0)).mean() < 0.075
    assert np.nanmedian(high - low) < 1.6 * 2 * 1.96 * series.mean(axis=1).std()
    assert 0.5 < given.mean() < 0.75 if is_short else given.mean() > 0.97


def test_chosen_blocks_cover_skewed_rain_better_than_fixed_ones():
    rain = np.maximum(autoregressions(0.8, 120), 0) - stats.norm.pdf(0)
    chosen, fixed = (
        np.mean((low < 0) & (high > 0))
        for low, high, _ in (intervals_of_means(rain), intervals_of_means(rain, 11))
    )
    assert chosen > 0.91 > 0.89 > fixed


def test_each_estimate_gets_blocks_for_its_own_correlation():
    series = np.vstack([autoregressions(correlation, 2500, 1) for correlation in (0, 0.9)])
    # √n, and 2 (1.5 τ² n)^(1/3) for τ = 2 × 0.9 / (1 − 0.81).
    assert intervals_of_means(series)[2] == pytest.approx([50, 139], rel=0.45)


def test_a_correlation_that_noise_hides_at_lag_one_is_found():
    # ρₖ = 0.9ᵏ / 2 gives Σ |k| ρₖ = 90 and Σ ρₖ = 10, where ρ₁ alone suggests 1.1.
    series = autoregressions(0.9, 2000, 40) + np.random.default_rng(1).normal(size=(40, 2000))
    assert np.median([*map(correlation_time, series)]) == pytest.approx(9, rel=0.25)


def test_one_long_spell_gives_a_warning_and_no_interval():
    errors = np.linspace(0, 1, 40)
    with pytest.warns(UserWarning, match="too long to get an interval from 40 times"):
        assert of_errors(errors) == pytest.approx((0.5, np.nan, np.nan), nan_ok=True)
    assert of_errors(errors, block_length=5).low < 0.5


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("crps", {"fair": True}),
        ("bias", {}),
        ("bias", {"threshold": 0.5}),
        ("brier_score", {"threshold": 0.5, "fair": True}),
        ("brier_skill_score", {"threshold": 0.5}),
        ("reliability", {"threshold": 0.5}),
        ("resolution", {"threshold": 0.5}),
        ("threshold_weighted_crps", {"threshold": 0.5}),
        ("energy_score", {}),
        ("variogram_score", {}),
    ],
)
def test_a_named_score_equals_rescoring_every_resample(name, options):
    observed = OBSERVED.copy()
    observed[:7], observed[20:40, 0] = np.nan, np.nan
    score, times = partial(getattr(metrics, name), **options), np.arange(120) // 3
    compare = partial(score_difference, observed, MEMBERS, REFERENCE, times=times, n_resamples=30)
    with pytest.warns(metrics.MissingDataWarning):
        quick, plain, ours, theirs = (
            compare(score=name, **options),
            compare(score=score),
            score(observed, MEMBERS),
            score(observed, REFERENCE),
        )
    assert quick == pytest.approx(plain)
    assert quick.difference == pytest.approx(ours - theirs)


def test_times_come_from_the_labels_in_any_order():
    labelled = as_xarray(QUANTILES).rename(quantile="member")
    order = np.random.default_rng(0).permutation(120)
    result = score_difference(
        as_xarray(OBSERVED), labelled[order, ..., 5::10], labelled[..., 40::20]
    )
    assert result == pytest.approx(score_difference(OBSERVED, MEMBERS, REFERENCE))


def test_dry_cases_differ_by_nothing():
    assert score_difference(0 * OBSERVED, 0 * MEMBERS, 0 * REFERENCE) == (0, 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": np.arange(120) % 3}, "at least 4 blocks of times; got 3 distinct"),
        ({"block_length": 31}, "at least 4 blocks"),
        ({"times": [1, 2]}, r"times has shape \(2,\); expected \(120,\)"),
        ({"times": [np.nan] * 120}, "times lacks the time of 120"),
        ({"score": "brier_score"}, "Without a threshold, score must be one of 'crps', 'bias'"),
        ({"threshold": 1}, "With a threshold, score must be one of"),
        ({"score": metrics.crps, "fair": True}, "go with a named score"),
        ({"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        score_difference(OBSERVED, MEMBERS, REFERENCE, **options)
