import operator
from functools import partial

import numpy as np
import pytest
import scores.probability
import scoringrules
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss

from skrain import metrics
from tests.synthetic import as_xarray, rain

QUANTILES, OBSERVED = rain(300)
MEMBERS = QUANTILES[..., 3::9]  # eleven, so that no probability lies on a bin's edge
TRUTH, MEANS = OBSERVED.mean(axis=(1, 2)), MEMBERS.mean(axis=(1, 2))
EVENT, CHANCE = TRUTH > 0.62, (MEANS > 0.62).mean(axis=1)


def test_scores_by_hand():
    members = np.array([[[0, 0, 0, 1]]] * 4 + [[[1, 1, 1, 1]]] * 2)
    observed = np.array([[1], [1], [1], [0], [1], [0]])
    score = {
        f.__name__: partial(f, observed, members, threshold=0.5)
        for f in (metrics.bias, metrics.resolution, metrics.brier_score, metrics.reliability_curve)
    }
    assert score["bias"]() == pytest.approx(3 / 6 - 4 / 6)
    assert score["resolution"]() == pytest.approx((4 * (1 / 12) ** 2 + 2 * (1 / 6) ** 2) / 6)
    assert score["brier_score"](fair=True) == pytest.approx((3 * 9 / 16 + 1 / 16 + 1 - 4 / 16) / 6)
    curve = score["reliability_curve"](n_bins=4)
    np.testing.assert_allclose(curve.probability, [np.nan, 0.25, np.nan, 1])
    np.testing.assert_allclose(curve.frequency, [np.nan, 0.75, np.nan, 0.5])
    assert curve.n_cases.tolist() == [0, 4, 0, 2]


@pytest.mark.parametrize("fair", [False, True])
def test_the_brier_score_agrees_with_scores_on_values_that_equal_the_threshold(fair):
    values = np.random.default_rng(0).integers(4, size=(200, 1, 8))
    expected = scores.probability.brier_score_for_ensemble(
        xr.DataArray(values[:, 0, 1:], dims=["case", "member"]),
        xr.DataArray(values[:, 0, 0], dims=["case"]),
        "member",
        2,
        fair_correction=fair,
        event_threshold_operator=operator.gt,
    )
    result = metrics.brier_score(values[..., 0], values[..., 1:], threshold=2, fair=fair)
    assert result == pytest.approx(expected.item())


def test_the_bias_agrees_with_scores():
    def additive_bias(forecast, truth):
        return scores.continuous.additive_bias(xr.DataArray(forecast), xr.DataArray(truth)).item()

    assert metrics.bias(OBSERVED, MEMBERS) == pytest.approx(additive_bias(MEANS.mean(1), TRUTH))
    assert metrics.bias(OBSERVED, MEMBERS, threshold=0.62) == pytest.approx(
        additive_bias(CHANCE, EVENT)
    )


def test_the_fair_crps_agrees_with_scoringrules():
    expected = scoringrules.crps_ensemble(TRUTH, MEANS, estimator="fair", backend="numpy").mean()
    assert metrics.crps(OBSERVED, MEMBERS, fair=True) == pytest.approx(expected)


def test_fair_scores_do_not_depend_on_the_size():
    values = np.random.default_rng(0).normal(size=(40000, 1, 21))
    for n_members in 2, 20:
        pair = values[..., 0], values[..., 1 : 1 + n_members]
        assert metrics.brier_score(*pair, threshold=0, fair=True) == pytest.approx(0.25, abs=0.005)
        assert metrics.crps(*pair, fair=True) == pytest.approx(np.pi**-0.5, abs=0.01)


def test_the_reliability_curve_agrees_with_scikit_learn():
    frequency, probability = calibration_curve(EVENT, CHANCE, n_bins=10)
    curve = metrics.reliability_curve(OBSERVED, MEMBERS, threshold=0.62)
    np.testing.assert_allclose(curve.frequency[curve.n_cases > 0], frequency)
    np.testing.assert_allclose(curve.probability[curve.n_cases > 0], probability)


def test_the_frequency_diagram_agrees_with_pysteps():
    probscores = pytest.importorskip("pysteps.verification.probscores")
    diagram = probscores.reldiag_init(0.62, n_bins=10, min_count=0)
    probscores.reldiag_accum(diagram, CHANCE, TRUTH)
    curve = metrics.reliability_curve(OBSERVED, MEMBERS, threshold=0.62)
    assert curve.n_cases.tolist() == diagram["sample_size"].tolist()
    np.testing.assert_allclose(np.nan_to_num(curve.frequency) * curve.n_cases, diagram["Y_sum"])


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 60))
def test_the_brier_score_is_reliability_less_resolution_plus_uncertainty(seed, n_members, n_cases):
    values = np.random.default_rng(seed).exponential(size=(n_cases, 1, 1 + n_members))
    brier, reliability, resolution = (
        score(values[..., 0], values[..., 1:], threshold=0.7)
        for score in (metrics.brier_score, metrics.reliability, metrics.resolution)
    )
    assert brier == pytest.approx(reliability - resolution + (values[..., 0] > 0.7).var())


def test_skill_against_a_probability_or_another_ensemble():
    skill = partial(metrics.brier_skill_score, threshold=0.62)
    ours = brier_score_loss(EVENT, CHANCE)
    fixed = brier_score_loss(EVENT, np.full(300, 0.1))
    assert skill(OBSERVED, MEMBERS, reference=0.1) == pytest.approx(1 - ours / fixed)

    members = as_xarray(QUANTILES)[..., 3::9].rename(quantile="member")
    theirs = brier_score_loss(EVENT, (MEANS[:, :4] > 0.62).mean(axis=1))
    result = skill(as_xarray(OBSERVED), members, reference=members[::-1, ..., :4].T)
    assert result == pytest.approx(1 - ours / theirs)


def test_a_gap_in_the_reference_is_left_out_of_both():
    reference = MEMBERS + 1
    reference[:100] = np.nan
    skill = partial(metrics.brier_skill_score, threshold=0.62)
    with pytest.warns(metrics.MissingDataWarning):
        result = skill(OBSERVED, MEMBERS, reference=reference)
    assert result == pytest.approx(skill(OBSERVED[100:], MEMBERS[100:], reference=reference[100:]))


def test_dry_members_on_dry_areas_score_zero():
    pair = np.zeros((5, 2)), np.zeros((5, 2, 3))
    assert metrics.bias(*pair, threshold=1) == metrics.resolution(*pair, threshold=1) == 0
    assert metrics.brier_skill_score(*pair, threshold=1, reference=pair[1], fair=True) == 0
    assert metrics.reliability_curve(*pair, threshold=1, n_bins=2).n_cases.tolist() == [5, 0]


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="at least 2 members"):
        metrics.crps(OBSERVED, MEMBERS[..., :1], fair=True)
    with pytest.raises(ValueError, match=r"probability in \[0, 1\]"):
        metrics.brier_skill_score(OBSERVED, MEMBERS, threshold=1, reference=30)
    with pytest.raises(ValueError, match="members has 300 cases and reference has 10"):
        metrics.brier_skill_score(OBSERVED, MEMBERS, threshold=1, reference=MEMBERS[:10])
