import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skrain import baselines, metrics
from skrain.metrics import _multivariate
from tests.synthetic import fitted, rain

QUANTILES, OBSERVED = rain(30)
MEMBERS = np.random.default_rng(0).permuted(QUANTILES[..., 5::10], axis=-1)
X, Y = MEMBERS.reshape(30, 6, 10), OBSERVED.reshape(30, 6)


def test_the_energy_score_is_its_definition():
    scores = [
        cdist(x.T, y[None]).mean() - cdist(x.T, x.T).mean() / 2 for x, y in zip(X, Y, strict=True)
    ]
    assert metrics.energy_score(OBSERVED, MEMBERS) == pytest.approx(np.mean(scores))


@pytest.mark.parametrize("most_differences", [0, 2**22])
def test_the_variogram_score_is_its_definition(monkeypatch, most_differences):
    monkeypatch.setattr(_multivariate, "MOST_DIFFERENCES", most_differences)
    cells = np.indices((2, 3)).reshape(2, -1).T
    weights = 1 / (cdist(cells, cells) + np.diag([np.inf] * 6))
    misses = (np.abs(Y[:, None] - Y[..., None]) - np.abs(X[:, None] - X[:, :, None]).mean(-1)) ** 2
    for given in ("inverse_distance", weights):
        score = metrics.variogram_score(OBSERVED, MEMBERS, order=1, weights=given)
        assert score == pytest.approx((weights * misses).sum() / 30)


@pytest.mark.parametrize("score", [metrics.energy_score, metrics.variogram_score])
def test_dry_scores_zero_and_memory_does_not_grow_with_the_cases(score):
    assert score(np.zeros((2, 16)), np.zeros((2, 16, 20))) == 0
    peaks = []
    for n_cases in (2000, 6000):
        members = np.zeros((n_cases, 50, 3), np.float32)
        tracemalloc.start()
        score(members[..., 0], members)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("scorer", [metrics.make_energy_scorer(), metrics.make_variogram_scorer()])
def test_scorers_prefer_the_fitted_dependence_to_none(scorer):
    X, y = rain(1500, seed=2)
    assert scorer(fitted("default"), X, y) > scorer(
        baselines.RandomMembers(random_state=0).fit(y), X, y
    )


@pytest.mark.parametrize("weights", ["nearest", np.ones((5, 5)), -np.ones((6, 6))])
def test_wrong_weights_are_refused(weights):
    with pytest.raises(ValueError, match=r"weights must be .*\(6, 6\)"):
        metrics.variogram_score(OBSERVED, MEMBERS, weights=weights)


def test_a_whole_domain_is_refused_before_its_pairs_are_made():
    with pytest.raises(ValueError, match="10,000 locations"):
        metrics.variogram_score(np.zeros((1, 100, 100)), np.zeros((1, 100, 100, 2)))
