"""Quantiles that a history passes only a few times, or never."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skrain.calibration import C3QuantileRegressor
from tests.calibration.simulation import needs_jax

pytestmark = needs_jax
LEVELS = np.array([0.5, 0.9, 0.99, 0.999, 0.9999])
PARETO = stats.genpareto(0.1)


def members_of(amounts):
    return np.repeat(amounts[..., None], 3, axis=-1)


def pareto_rain(n_cases, seed):
    """Members, and rain that is their amount times a generalised Pareto variable."""
    rng = np.random.default_rng(seed)
    amounts = rng.lognormal(0, 1, (n_cases, 10))
    return members_of(amounts), amounts * PARETO.rvs(amounts.shape, random_state=rng)


def regressor(**parameters):
    defaults = {"quantile_levels": LEVELS, "max_iter": 10, "validation_fraction": None}
    return C3QuantileRegressor(random_state=0, **defaults | parameters)


@cache
def fitted():
    return regressor().fit(*pareto_rain(2000, seed=0))


def rare_quantiles(model, amount):
    return model.predict(members_of(np.full((1, 10), amount)))[0, :, -2:].mean(axis=0)


@pytest.mark.parametrize("amount", [0.3, 1.0, 4.0])
def test_rare_quantiles_of_rain_are_right_on_dry_and_on_wet_forecasts(amount):
    assert_allclose(rare_quantiles(fitted(), amount), amount * PARETO.ppf(LEVELS[-2:]), rtol=0.25)


def test_small_updates_keep_the_rarest_quantile_as_far_above_the_others():
    def gap(model):
        roots = np.sqrt(model.predict(pareto_rain(100, seed=9)[0]))
        return (roots[..., -1] - roots[..., 2]).mean()

    model = deepcopy(fitted())
    model.n_cells_ = 200  # so that the updates outweigh the history
    for seed in range(1, 7):
        model.partial_fit(*pareto_rain(10, seed))
    assert gap(model) == pytest.approx(gap(fitted()), rel=0.1)


def test_both_tails_of_a_temperature_follow_the_forecast_and_not_the_climate():
    rng, levels = np.random.default_rng(0), [0.0001, 0.01, 0.5, 0.99, 0.9999]
    signal = rng.normal(5, 6, (2000, 10))
    observed = signal + rng.normal(0, 1, signal.shape)
    model = regressor(quantile_levels=levels, resolution=None).fit(members_of(signal), observed)
    errors = model.predict(members_of(signal)) - signal[..., None] - stats.norm.ppf(levels)
    assert abs(errors).mean(axis=(0, 1)).max() < 0.7


def test_rain_that_is_rarer_than_a_level_leaves_its_quantile_dry():
    observed = np.zeros((2000, 10))
    observed[::150, 0] = 5.0  # in 0.07 % of the cells
    members = members_of(np.random.default_rng(0).random(observed.shape))
    quantiles = regressor().fit(members, observed).predict(members)
    assert np.isfinite(quantiles).all()
    assert np.median(quantiles[:, 1:, -2]) < 0.2
