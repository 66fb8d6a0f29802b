import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skrain import baselines
from tests.synthetic import LEVELS, MODELS, as_xarray, correlation, rain

UNIFORM = np.broadcast_to(LEVELS, (400, 2, 3, 100))


def roughness(members):
    return np.abs(np.diff(members, axis=1)).mean()


def coupling(shape, n_members=20, **parameters):
    history = np.random.default_rng(0).random((2, *shape))
    parameters = {"sampling": "midpoint", "random_state": 0} | parameters
    return baselines.EnsembleCopulaCoupling(n_members, **parameters).fit(history)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sorted", np.ones((6, 6))),
        ("random", np.eye(6)),
        ("schaake", correlation((2, 3))),
        ("gaussian", correlation((2, 3))),
    ],
)
def test_members_have_the_correlation_that_the_method_stands_for(name, expected):
    z = np.random.default_rng(0).multivariate_normal(np.zeros(6), correlation((2, 3)), 3000)
    model = MODELS[name](**{"tune": False} if name == "gaussian" else {})
    model.fit(np.maximum(3 * z, 0).round(1).reshape(-1, 2, 3))
    members = model.predict(as_xarray(UNIFORM)).values.reshape(400, 6, 20)
    assert_allclose(np.corrcoef(np.hstack(members)), expected, atol=0.07)


@pytest.mark.parametrize("side", [8, 40])
def test_the_schaake_shuffle_makes_no_speckle_from_dry_fields(side):
    y, x = np.ogrid[:side, :side]
    centres = np.random.default_rng(0).uniform(-side, 2 * side, (200, 2, 1, 1))
    history = np.maximum(side / 2 - np.hypot(y - centres[:, 0], x - centres[:, 1]), 0)
    history[:, 0, 0] = np.nan if side == 40 else history[:, 0, 0]
    forecast = as_xarray(np.broadcast_to(LEVELS, (5, side, side, 100)))
    smooth, speckled = (
        MODELS[name]().fit(history).predict(forecast) for name in ("schaake", "random")
    )
    assert (history == 0).mean() > 0.85
    assert roughness(smooth) < 0.5 * roughness(speckled)


def test_coupling_gives_each_member_its_raw_members_ranks():
    raw = np.random.default_rng(0).random((3, 2, 3, 20))
    members = coupling((2, 3)).predict(UNIFORM[:3], raw=raw)
    assert_allclose(members, (stats.rankdata(raw, axis=-1) - 0.5) / 20)


@pytest.mark.parametrize("n_raw", [1, 3, 50])
def test_coupling_takes_a_raw_ensemble_of_any_size_without_speckle(n_raw):
    ramps = np.random.default_rng(0).normal(size=(2, 2, 1, 1, n_raw))
    raw = np.maximum(ramps[0] + ramps[1] * np.linspace(0, 1, 16)[:, None, None], 0) + np.zeros(
        (16, 1)
    )
    members = coupling((16, 16)).predict(np.broadcast_to(LEVELS, (2, 16, 16, 100)), raw=raw)
    assert_allclose(np.sort(members), np.broadcast_to((np.arange(20) + 0.5) / 20, members.shape))
    assert roughness(members) < 0.1  # speckle has 0.33


def test_a_dry_raw_cell_ranks_by_the_rain_nearby():
    raw = np.zeros((1, 1, 9, 2))
    raw[0, 0, 0, 0] = raw[0, 0, 8, 1] = 1
    members = coupling((1, 9), 2).predict(np.broadcast_to(LEVELS, (1, 1, 9, 100)), raw=raw)
    assert_array_equal(np.delete(members[0, 0].argmax(axis=-1), 4), [0] * 4 + [1] * 4)


def test_a_missing_raw_member_is_passed_over():
    raw = np.random.default_rng(0).random((1, 2, 3, 21))
    expected = coupling((2, 3)).predict(UNIFORM[:1], raw=raw[..., 1:])
    raw[..., 0] = np.nan
    found = coupling((2, 3)).predict(UNIFORM[:1], raw=raw)
    assert_array_equal(np.unique(found, axis=-1), np.unique(expected, axis=-1))


def test_a_random_draw_is_independent_samples_of_the_forecast():
    forecast = as_xarray(UNIFORM)
    members = coupling((2, 3), sampling="random").predict(forecast, raw=np.zeros((400, 2, 3, 5)))
    assert stats.kstest(members.values.ravel(), "uniform").pvalue > 0.01
    assert members.mean("member").std() == pytest.approx((12 * 20) ** -0.5, rel=0.1)


def test_the_raw_ensemble_is_matched_by_its_labels_and_must_be_given():
    X, y = map(as_xarray, rain(6))
    raw = X.copy(data=np.random.default_rng(0).random(X.shape)).rename(quantile="member")
    model = baselines.EnsembleCopulaCoupling(random_state=0).fit(X, y)
    xr.testing.assert_identical(model.predict(X, raw=raw[::-1, ::-1].T), model.predict(X, raw=raw))
    with pytest.raises(ValueError, match="needs the raw ensemble"):
        model.predict(X)
    with pytest.raises(ValueError, match="raw lacks 1 of the 6"):
        model.predict(X, raw=raw[1:])
