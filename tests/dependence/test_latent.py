import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from skrain import RVineDependence, metrics
from skrain._gaussian.censored import draw_step, impute_censored
from skrain._vine.fitting import grow_vine
from skrain.datasets import load_radar_areas
from tests.synthetic import LEVELS, correlation, default, rain


def censored(n_cases, truth, dry_share, seed=0):
    z = np.random.default_rng(seed).multivariate_normal(np.zeros(len(truth)), truth, n_cases)
    return (3 * np.maximum(z - stats.norm.ppf(dry_share), 0)).round(1)


def latent_correlation(vine):
    return np.corrcoef(special.ndtri(vine.sample(20_000, scale="uniform")).reshape(20_000, -1).T)


@pytest.mark.parametrize(("dry_share", "tolerance"), [(0.5, 0.03), (0.95, 0.08)])
def test_the_correlation_behind_the_zeros_is_recovered(dry_share, tolerance):
    truth = correlation((6,))
    vine = RVineDependence(random_state=0).fit(censored(8000, truth, dry_share))
    assert vine.vine_.var_types == ["c"] * 6
    assert_allclose(latent_correlation(vine), truth, atol=tolerance)


def test_fewer_cases_than_locations_borrow_from_shifts_of_the_grid():
    truth = correlation((7, 7))
    history = censored(30, truth, 0.4)
    learnt = latent_correlation(RVineDependence(random_state=0).fit(history.reshape(30, 7, 7)))
    assert np.abs(learnt - truth).mean() < 0.7 * np.abs(np.corrcoef(history.T) - truth).mean()


def test_identical_locations_get_the_same_members_and_a_dry_one_its_own_forecast():
    X, y = rain(300, (4,))
    X, y = X[:, [0, 1, 2, 3, 0]], y[:, [0, 1, 2, 3, 0]]
    y[:, 2] = 0
    pipeline = default(shuffle__sampling="midpoint").fit(X, y)
    members = pipeline.predict(X[:50])
    assert (members[:, 0] == members[:, 4]).mean() > 0.97
    wet = default(shuffle__sampling="midpoint").fit(X, X[..., 70])
    assert_allclose(np.sort(members[:, 2]), np.sort(wet.predict(X[:50])[:, 2]))
    assert np.isfinite(pipeline[:-1].score_samples(y)).all()


@given(seed=st.integers(0, 99), n_cases=st.integers(2, 12), n_locations=st.integers(1, 8))
def test_imputed_scores_stay_in_their_intervals(seed, n_cases, n_locations):
    rng = np.random.default_rng(seed)
    steps = rng.integers(3, size=(n_cases, n_locations))
    lower, upper = np.array([0, 0.9, 0.99])[steps], np.array([0.9, 0.99, 1])[steps]
    scores, learnt = impute_censored(lower, upper, (n_locations,), rng)
    assert ((lower - 1e-9 <= special.ndtr(scores)) & (special.ndtr(scores) <= upper + 1e-9)).all()
    assert np.linalg.eigvalsh(learnt).min() > -1e-9


@pytest.mark.parametrize(("down", "up"), [(-np.inf, 0), (-1, 2), (6, np.inf), (-9, -8)])
def test_a_gibbs_step_is_a_truncated_normal(down, up):
    chance = np.array([0.1, 0.5, 0.9])
    expected = stats.truncnorm.ppf(chance, (down - 1) * 2, (up - 1) * 2, loc=1, scale=0.5)
    assert_allclose([draw_step(-4.0, 4.0, float(down), float(up), u) for u in chance], expected)


@given(seed=st.integers(0, 99), size=st.integers(2, 9))
def test_a_full_vine_is_the_gaussian_copula(seed, size):
    truth = np.corrcoef(np.random.default_rng(seed).normal(size=(size, 3 * size)))
    z = stats.multivariate_normal(cov=truth, seed=seed).rvs(5)
    expected = stats.multivariate_normal(cov=truth).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    assert_allclose(grow_vine(truth, size - 1).logpdf(special.ndtr(z)), expected, atol=1e-6)


def test_tail_dependence_is_found_when_its_family_is_offered():
    clayton = pv.Bicop(pv.BicopFamily.clayton, 180, np.array([[3.0]]))
    history = np.maximum(stats.expon.ppf(clayton.sample(1500, seeds=[1])) - 0.2, 0)
    vine = RVineDependence(families=["gaussian", "clayton"], random_state=0).fit(history).vine_
    assert (vine.families, vine.rotations) == ([[pv.BicopFamily.clayton]], [[180]])


def test_only_cases_with_rain_in_the_forecast_count():
    X, y = rain(200)
    with_dry = default().fit(np.vstack([X, 0 * X, 0 * X]), np.vstack([y, 0 * y, 0 * y]))
    assert 120 < with_dry["vine"].n_cases_ == default().fit(X, y)["vine"].n_cases_ < 200
    assert default().fit(0 * X, y)["vine"].n_cases_ == default().fit(y)["vine"].n_cases_ == 200


@pytest.mark.parametrize("resolution", [0.1, None])
@pytest.mark.parametrize("bias", [0, 0.7])
def test_ranks_in_the_forecast_leave_out_what_the_forecast_knows(resolution, bias):
    rng = np.random.default_rng(0)
    signal = 2 * rng.normal(size=(1500, 1)) + np.zeros(3)
    y = np.maximum(signal + rng.normal(size=signal.shape), 0)  # the errors are independent
    X = np.maximum(signal[..., None] + bias + stats.norm.ppf(LEVELS), 0)
    learnt = {
        reference: default(
            marginals__reference=reference, marginals__resolution=resolution, vine__tune=False
        ).fit(X, y)["vine"]
        for reference in ("forecast", "climatology")
    }
    assert abs(latent_correlation(learnt["forecast"])[0, 1]) < 0.1
    assert latent_correlation(learnt["climatology"])[0, 1] > 0.5


def test_on_radar_the_defaults_beat_speckle_and_sorted_members():
    X, y = load_radar_areas()
    members = default().fit(X[:1500], y[:1500]).predict(X[1600::3])
    others = np.sort(members), np.random.default_rng(0).permuted(members, axis=-1)
    for score in (metrics.crps, metrics.variogram_score):
        assert score(y[1600::3], members) < min(score(y[1600::3].values, other) for other in others)


def test_tuning_smooths_when_a_few_noisy_fields_mislead_the_likelihood():
    history = censored(1500, correlation((5, 5), 40.0), 0.3)
    history[::8] = censored(188, np.eye(25), 0.3)
    tuned, likely = (
        RVineDependence(tune=tune, random_state=0).fit(history.reshape(-1, 5, 5))
        for tune in (True, False)
    )
    assert latent_correlation(tuned)[0, 1] > latent_correlation(likely)[0, 1] + 0.03
