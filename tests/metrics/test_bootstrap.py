from functools import partial

import numpy as np
import pytest
from scipy import signal, stats

from skrain import metrics
from skrain.metrics import score_difference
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


def test_blocks_cover_the_truth_where_single_times_do_not():
    series = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(150, 500)))
    covered = [
        np.mean([r.low < 0 < r.high for r in map(partial(of_errors, **options), series)])
        for options in ({"n_resamples": 200}, {"n_resamples": 200, "block_length": 1})
    ]
    assert covered[0] > 0.88 > 0.82 > covered[1]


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
