from functools import partial

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.metrics import brier_score_loss

from skrain import metrics
from tests.synthetic import as_xarray, rain

SCORES = [
    partial(metrics.brier_score, threshold=0.5),
    partial(metrics.brier_skill_score, threshold=0.5),
    partial(metrics.reliability, threshold=0.5),
    metrics.crps,
    metrics.pit_deviation,
    metrics.energy_score,
    metrics.variogram_score,
]
SCORERS = [
    metrics.make_brier_skill_scorer(threshold=0.5),
    metrics.make_reliability_scorer(threshold=0.5),
    metrics.make_pit_scorer(),
    metrics.make_crps_scorer(),
]
QUANTILES, OBSERVED = rain(300)
MEMBERS = QUANTILES[..., 5::10]


class Identity(BaseEstimator):
    def predict(self, X):
        return X


def test_brier_scores_agree_with_scikit_learn():
    event = OBSERVED.mean(axis=(1, 2)) > 0.62
    expected = brier_score_loss(event, (MEMBERS.mean(axis=(1, 2)) > 0.62).mean(axis=1))
    climatology = brier_score_loss(event, np.full(300, event.mean()))
    assert metrics.brier_score(OBSERVED, MEMBERS, threshold=0.62) == pytest.approx(expected)
    skill = metrics.brier_skill_score(OBSERVED, MEMBERS, threshold=0.62)
    assert skill == pytest.approx(1 - expected / climatology)


def test_crps_is_its_definition():
    x, y = MEMBERS.mean(axis=(1, 2)), OBSERVED.mean(axis=(1, 2))[:, None]
    expected = np.abs(x - y).mean() - np.abs(x[:, None] - x[..., None]).mean() / 2
    assert metrics.crps(OBSERVED, MEMBERS) == pytest.approx(expected)


def test_reliability_by_hand():
    members = np.array([[[0, 0, 0, 1]]] * 4 + [[[1, 1, 1, 1]]] * 2)
    observed = np.array([[1], [1], [1], [0], [1], [0]])
    expected = (4 * (0.25 - 0.75) ** 2 + 2 * (1 - 0.5) ** 2) / 6
    assert metrics.reliability(observed, members, threshold=0.5) == pytest.approx(expected)


@pytest.mark.parametrize("n_members", [2, 5, 50])
def test_a_reliable_forecast_scores_zero_whatever_its_size(n_members):
    rng = np.random.default_rng(0)
    plain, debiased = [], []
    for _ in range(200):
        chance = rng.integers(n_members + 1, size=(100, 1)) / n_members
        members = (np.arange(n_members) + 0.5) / n_members < chance[..., None]
        observed = rng.random((100, 1)) < chance
        plain.append(metrics.reliability(observed, members, threshold=0.5))
        debiased.append(SCORERS[1](Identity(), members, observed))
    assert abs(np.mean(debiased)) < 0.001 < np.mean(plain)


@pytest.mark.parametrize("spread", [1.0, 0.5])
def test_the_pit_score_depends_on_the_calibration_and_not_on_the_size(spread):
    rng = np.random.default_rng(0)
    observed = rng.normal(size=(20000, 1))
    scores = [
        metrics.pit_deviation(observed, spread * rng.normal(size=(20000, 1, n))) for n in (4, 9, 50)
    ]
    below = stats.norm.cdf(stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000)) / spread)
    shares = stats.binom.pmf(np.arange(5), 4, below[:, None]).mean(axis=0)
    assert scores == pytest.approx([5 * ((shares - 0.2) ** 2).sum()] * 3, rel=0.08, abs=0.001)


def test_fewer_members_than_the_pit_needs_do_not_win():
    rng = np.random.default_rng(0)
    observed, members = rng.normal(size=(5000, 1)), 0.5 * rng.normal(size=(5000, 1, 20))
    scores = [metrics.pit_deviation(observed, members[..., :n]) for n in (1, 2, 3, 20)]
    assert np.argmin(scores) == 3


@pytest.mark.parametrize(("observed", "member"), [(0.0, 0.0), (0.1, np.float32(0.1))])
def test_ties_give_a_flat_histogram(observed, member):
    counts = metrics.rank_histogram(np.full((3000, 5), observed), np.full((3000, 5, 9), member))
    assert stats.chisquare(counts).pvalue > 0.01


def test_a_dry_fold_gives_numbers_that_count_false_alarms():
    dry, members = np.zeros((400, 2)), np.zeros((400, 2, 10))
    assert [scorer(Identity(), members, dry) for scorer in SCORERS] == pytest.approx(
        [0] * 4, abs=0.02
    )
    members[..., :5] = 1
    assert SCORERS[0](Identity(), members, dry) == -0.25
    assert all(scorer(Identity(), members, dry) < -0.1 for scorer in SCORERS)


@pytest.mark.parametrize("scorer", SCORERS, ids=repr)
def test_greater_is_better(scorer):
    assert scorer(Identity(), MEMBERS, OBSERVED) > scorer(Identity(), MEMBERS + 1, OBSERVED)


@pytest.mark.parametrize("score", SCORES)
def test_missing_cells_are_skipped_on_both_sides_and_counted(score):
    observed, members = OBSERVED.copy(), MEMBERS.copy()
    observed[:, :, 0] = members[:, :, 1, 3] = members[0] = np.nan
    with pytest.warns(metrics.MissingDataWarning) as caught:
        result = score(observed, members)
    warning = caught.pop(metrics.MissingDataWarning).message
    assert (warning.n_cells, warning.n_cases) == (299 * 4 + 6, 1)
    assert result == pytest.approx(score(OBSERVED[1:, :, 2], MEMBERS[1:, :, 2]))
    with pytest.raises(ValueError, match="Nothing to score"):
        score(observed[:1], members[:1])


@pytest.mark.parametrize("score", SCORES)
def test_labelled_observations_are_matched_by_name(score):
    members = as_xarray(QUANTILES)[..., 5::10].rename(quantile="member")
    assert score(as_xarray(OBSERVED)[::-1].T, members) == pytest.approx(score(OBSERVED, MEMBERS))


def test_mismatched_shapes_are_refused():
    with pytest.raises(ValueError, match="members has 300 cases and observed has 299"):
        metrics.crps(OBSERVED[1:], MEMBERS)
    with pytest.raises(ValueError, match=r"shape \(2, 3, 10\); expected \(2,\)"):
        metrics.crps(MEMBERS, OBSERVED)
