import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skrain import RVineDependence
from tests.synthetic import as_frame, as_xarray, correlation, default, fitted, paper, rain


def empirical_limits(history):
    steps = history.reshape(len(history), -1).round(1)
    return (steps[:, None] <= steps).mean(axis=0), (steps[:, None] < steps).mean(axis=0)


def test_the_published_fit_is_pyvinecopulibs_discrete_fit_by_bic():
    controls = pv.FitControlsVinecop(
        family_set=[pv.BicopFamily.gaussian, pv.BicopFamily.gumbel],
        trunc_lvl=5,
        selection_criterion="bic",
    )
    u = np.hstack(empirical_limits(rain(200)[1]))
    expected = pv.Vinecop.from_data(u, controls=controls, var_types=["d"] * 6)
    vine = fitted("paper")["vine"].vine_
    assert_array_equal(vine.matrix, expected.matrix)
    assert vine.families == expected.families
    assert vine.loglik(u) == pytest.approx(expected.loglik(u))


def test_log_g_is_the_copulas_term_plus_the_marginal_masses():
    history = rain(200)[1]
    upper, lower = empirical_limits(history)
    expected = fitted("paper")["vine"].vine_.logpdf(np.hstack([upper, lower]))
    expected += np.log(upper - lower).sum(axis=1)
    assert_allclose(fitted("paper")[:-1].score_samples(history), expected, atol=1e-3)


def test_a_continuous_g_is_near_the_true_density():
    truth = stats.multivariate_normal(np.full(3, 280), 25 * correlation((3,)), seed=0)
    model = paper(marginals__resolution=None, vine__families="gaussian").fit(truth.rvs(3000))
    fields = truth.rvs(200)
    assert model["vine"].vine_.var_types == ["c"] * 3
    assert np.median(np.abs(model[:-1].score_samples(fields) - truth.logpdf(fields))) < 0.15


@pytest.mark.parametrize("resolution", [0.1, None])
def test_log_g_is_finite_for_unseen_and_absurd_fields(resolution):
    model = paper(marginals__resolution=resolution).fit(rain(200, length=300)[1])
    fields = np.random.default_rng(0).choice([-1e30, 0, 0.73, 55.5, 1e30], size=(300, 2, 3))
    assert np.isfinite(model[:-1].score_samples(fields)).all()


def test_a_missing_cell_is_summed_out():
    history = rain(300, (2,))[1]
    model = paper().fit(history)[:-1]
    scores = model.score_samples([[0.0, np.nan], [np.nan, np.nan]])
    assert_allclose(scores, [np.log((history[:, 0] == 0).mean()), np.nan])


def test_scores_keep_the_labels_of_their_cases():
    fields = as_xarray(rain(4)[1])
    assert fitted("paper")[:-1].score_samples(fields).indexes["time"].equals(fields.indexes["time"])
    table = as_frame(rain(4, (4,))[1])
    assert fitted("paper", (4,))[:-1].score_samples(table).index.equals(table.index)


@pytest.mark.parametrize("dry", [[0], [2], [1, 4], [0, 1, 2, 3]])
def test_a_location_that_is_always_dry_changes_nothing_else(dry):
    history = rain(150, (5,))[1]
    history[:, dry] = 0
    others = np.delete(history, dry, axis=1)
    with_dry, without = (paper().fit(y)[:-1].score_samples(y) for y in (history, others))
    assert_allclose(with_dry, without)


def test_alone_it_takes_observations():
    history = rain(200)[1]
    alone = RVineDependence(**paper()["vine"].get_params()).fit(history)
    assert_array_equal(alone.score_samples(history), fitted("paper")[:-1].score_samples(history))


@pytest.mark.parametrize("resolution", [0.1, None])
def test_samples_resemble_the_history(resolution):
    history = rain(600, (3,))[1] if resolution else np.random.default_rng(0).gamma(9, size=(600, 3))
    vine = paper(marginals__resolution=resolution).fit(history)["vine"]
    samples = vine.sample(3000)
    assert_allclose(samples.mean(axis=0), history.mean(axis=0), rtol=0.08)
    assert_allclose((samples == 0).mean(), (history == 0).mean(), atol=0.03)
    assert_allclose(np.corrcoef(samples.T), np.corrcoef(history.T), atol=0.1)
    assert stats.kstest(vine.sample(3000, scale="uniform")[:, 1], "uniform").pvalue > 0.01
    assert_array_equal(vine.sample(3000), samples)
    assert not np.array_equal(vine.sample(3000, random_state=5), samples)


@pytest.mark.parametrize(("level", "n_trees"), [(0, 0), (2, 2), (50, 5), (None, 5)])
@pytest.mark.parametrize("model", [paper, default])
def test_truncation_level_counts_trees(model, level, n_trees):
    assert model(vine__truncation_level=level).fit(rain(60)[1])["vine"].vine_.trunc_lvl == n_trees


def test_max_samples_limits_the_rows():
    vine = paper(vine__max_samples=40).fit(rain(200)[1])["vine"]
    assert vine.n_cases_ == vine.vine_.nobs == 40


@pytest.mark.parametrize(
    "parameters",
    [
        {"truncation_level": -1},
        {"truncation_level": 2.5},
        {"families": ["tll"]},
        {"families": []},
        {"families": 3},
        {"max_samples": 1},
        {"fit_method": "mle"},
        {"n_jobs": 0},
        {"random_state": -1},
    ],
    ids=str,
)
def test_wrong_parameters_are_named(parameters):
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must be"):
        RVineDependence(**parameters).fit(rain(20)[1])
