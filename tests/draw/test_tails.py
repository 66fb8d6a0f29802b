"""Values beyond the outer quantiles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

import skrain
from skrain._draw.drawing import Draw, draw_midpoints, midpoint_levels
from skrain._draw.tails import SHAPE
from tests.fields.weather import showers
from tests.synthetic import MODELS, default, rain

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def extended(quantiles, n_members=1000, levels=LEVELS):
    return midpoints(np.array(quantiles, float), levels, n_members, "extend")


def midpoints(quantiles, levels, n_members, tails):
    draw = Draw(levels, n_members, "midpoint", tails)
    return draw.at_levels(quantiles, midpoint_levels(n_members))


def test_a_generalised_pareto_forecast_is_continued_exactly():
    truth = stats.genpareto(SHAPE, scale=3)
    assert_allclose(extended(truth.ppf(LEVELS))[750:], truth.ppf(midpoint_levels(1000)[750:]))


def test_a_wide_gap_between_the_last_levels_is_bridged_by_the_same_curve():
    levels, truth = np.linspace(0.0001, 0.9999, 100), stats.genpareto(SHAPE)
    straight = draw_midpoints(truth.ppf(levels), levels, 10_000)
    assert (straight > truth.ppf(0.999)).mean() > 0.005
    for tails in "extend", "clip":
        found = midpoints(truth.ppf(levels), levels, 10_000, tails)
        assert_allclose(found[9900:-1], truth.ppf(midpoint_levels(10_000)[9900:-1]))


def test_the_lower_tail_is_a_power_above_zero_and_exponential_below_it():
    wanted = midpoint_levels(1000)[:100]
    assert_allclose(extended(5 * LEVELS**1.5)[:100], 5 * wanted**1.5)
    assert_allclose(extended(2 * np.log(LEVELS))[:100], 2 * np.log(wanted))


def test_dry_quantiles_do_not_flatten_the_tail_and_a_dry_forecast_stays_dry():
    levels, truth = np.array([0.5, 0.7, 0.8, 0.9]), stats.genpareto(SHAPE, scale=3)
    wet = (0.2 * 0.1) ** 0.5
    quantiles = truth.isf(np.minimum((1 - levels) / wet, 1))
    expected = truth.isf((1 - midpoint_levels(1000)[900:]) / wet)
    assert_allclose(extended(quantiles, levels=levels)[900:], expected)
    assert not extended(np.zeros(5)).any()
    assert np.isnan(extended(np.full(5, np.nan))).all()


@given(
    levels=st.lists(st.integers(0, 1000), min_size=1, max_size=6, unique=True),
    seed=st.integers(0, 99),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_tails_rise_are_never_negative_and_change_nothing_within_the_levels(levels, seed, dtype):
    levels, rng = np.sort(levels) / 1000, np.random.default_rng(seed)
    quantiles = np.sort(rng.normal(size=(1, 30, len(levels))).clip(0).round(1)).astype(dtype)
    clipped, values = (midpoints(quantiles, levels, 400, t) for t in ("clip", "extend"))
    seeds = np.arange(30, dtype=np.uint64)[None]
    for each in values, Draw(levels, 400, "random", "extend").by_seeds(quantiles, seeds):
        assert each.dtype == dtype
        assert (np.diff(each) >= 0).all()
        assert 0 <= each.min() <= each.max() < np.inf
    inside = (midpoint_levels(400) >= levels[0]) & (midpoint_levels(400) <= levels[-1])
    assert_array_equal(values[..., inside], clipped[..., inside])


def test_the_tail_ends_at_one_in_a_million():
    truth = stats.genpareto(SHAPE)
    assert extended(truth.ppf(LEVELS), 2_000_000).max() == pytest.approx(truth.isf(1e-6))


def with_options(name, **options):
    if name == "field":
        model = skrain.FieldShuffle(tune=False, stencil_size=2, random_state=0)
    else:
        model = MODELS[name]()
    own = {
        key: options[short]
        for key in model.get_params()
        if (short := key.split("__")[-1]) in options
    }
    return model.set_params(**own)


@pytest.mark.parametrize("name", ["default", "schaake", "gaussian", "sorted", "field"])
def test_piling_and_much_weight_on_an_assumed_tail_are_each_warned_of_once(name, tmp_path):
    past = showers(60, (2, 3))
    forecast = np.broadcast_to(stats.expon.ppf(LEVELS), (2, 2, 3, 5))
    options = {"quantile_levels": LEVELS, "sampling": "midpoint", "tails": "clip"}
    model = with_options(name, n_members=200, **options)
    with pytest.warns(UserWarning, match="20 of 200 members pile up.*tails='extend'") as caught:
        assert model.fit(past).predict(forecast).max() == forecast.max()
    assert len(caught) == 1

    key = next(key for key in model.get_params() if key.endswith("tails"))
    skrain.save(clone(model).set_params(**{key: "extend"}).fit(past), tmp_path / "model")
    with pytest.warns(UserWarning, match="largest 10% .* rest on an assumed tail") as caught:
        members = skrain.load(tmp_path / "model").predict(forecast)
    assert len(caught) == 1
    assert_allclose(np.sort(members)[1, 1, 2], extended(forecast[0, 0, 0], 200))
    with pytest.raises(ValueError, match="tails must be one of 'clip', 'extend'"):
        model.set_params(**{key: "long"}).fit(past)


def test_two_members_at_the_last_quantile_are_no_cause_for_a_warning():
    X, y = rain(50, levels=LEVELS)
    model = default(marginals__quantile_levels=LEVELS, marginals__tails="clip", vine__tune=False)
    members = model.fit(y).predict(X)
    assert_array_equal(np.sort(members)[..., -2:], X[..., [-1, -1]])
