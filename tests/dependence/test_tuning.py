"""The tuner follows what holds on storms held out, and keeps the plain fit otherwise."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from skrain._core.objects import label_objects
from skrain._gaussian.links import SCALE, STRETCH, Basis
from skrain._labels.predictors import Predictor
from skrain._labels.timing import Timing
from skrain._models.tuning.search import Search, Surface
from skrain._models.tuning.storms import Storms, Threshold
from skrain._models.tuning.summaries import grid_texture, station_texture
from tests import skies
from tests.skies import FINE, WIDE
from tests.synthetic import default

AXIS = np.linspace(-2, 2, 5)


def dates(hours):
    return pd.Timestamp("2024") + pd.to_timedelta(hours, "h")


def storms_at(hours):
    return Storms.of(Timing(pd.DataFrame({"time": dates(hours)})), np.arange(len(hours)))


def weekly_storms(n_storms, n_hours):
    """The hours of storms that are a week apart."""
    return np.add.outer(168 * np.arange(n_storms), np.arange(n_hours)).ravel()


def search(best, hours, key=SCALE, curvature=1.0, **variables):
    """For cases whose losses are parabolas around their best parameters."""
    losses = 1 + curvature * (AXIS - best[:, None]) ** 2
    return Search([Surface({key: AXIS}, losses, variables)], storms_at(hours))


@pytest.mark.parametrize(
    ("hours", "groups"),
    [
        ([0, 1, 2, 20, 21, 30], [0, 0, 0, 1, 1, 1]),  # a dry spell
        ([0, 10, 20, 30, 40, 50], [0, 0, 0, 1, 1, 1]),  # rain that lasts over a day
        ([48, 0, 24, 0, 48, 24], [2, 0, 1, 0, 2, 1]),  # days, in any order
    ],
)
def test_a_storm_ends_at_a_dry_spell_or_after_a_day(hours, groups):
    storms = storms_at(hours)
    assert (storms.groups.tolist(), storms.count) == (groups, max(groups) + 1)


def test_one_storm_and_cases_without_dates_are_cut_into_stretches():
    one, undated = storms_at(np.arange(16)), Storms.of(None, np.arange(72))
    assert (one.count, undated.count) == (1, 3)
    assert_array_equal(one.groups, np.arange(16) // 2)
    assert_array_equal(undated.groups, np.arange(72) // 9)


def test_a_passing_shower_beside_a_long_storm_is_no_second_storm():
    assert storms_at([*range(20), 100]).count == 1


def test_no_case_is_judged_by_a_fit_that_saw_its_storm():
    storms = storms_at(weekly_storms(9, 3))
    assert not storms.held_out(lambda used: np.isin(storms.groups, storms.groups[used])).any()


@pytest.mark.parametrize("n_storms", [2, 3, 10])
def test_a_gain_is_judged_by_students_t_for_the_number_of_storms(n_storms):
    gains = np.random.default_rng(0).normal(0.1, 0.1, n_storms)
    level = 1 - stats.ttest_1samp(gains, 0, alternative="greater").pvalue
    storms, before = storms_at(weekly_storms(n_storms, 5)), np.ones(5 * n_storms)
    after = before - gains.repeat(5)
    assert storms.is_clear_gain(before, after, Threshold(level - 1e-4, 0))
    assert not storms.is_clear_gain(before, after, Threshold(level + 1e-4, 0))


def test_a_link_finds_each_cases_best_parameter_and_ignores_noise():
    rng = np.random.default_rng(0)
    variables = {name: rng.uniform(-1, 1, 800) for name in ("cause", "noise")}
    best = 0.3 + variables["cause"] + rng.normal(0, 0.3, 800)
    predictors = [Predictor("noise", None, None)]
    link = search(best, weekly_storms(40, 20), **variables).link(["cause"], predictors, [])
    assert link.names == ["cause"]
    found = link({"cause": np.array([-1, 0, 5])})[:, SCALE]
    assert_allclose(found, [-0.7, 0.3, 1.3], atol=0.1)


@pytest.mark.parametrize(("n_storms", "follows"), [(2, []), (3, []), (30, ["kind"])])
def test_a_relation_that_may_be_the_chance_of_a_few_storms_is_not_followed(n_storms, follows):
    """Each storm keeps one width of errors for all its hours, and ``kind`` happens to match it."""
    rng, n_hours = np.random.default_rng(0), 20
    is_wide = (np.arange(n_storms) % 2).repeat(n_hours)
    known = skies.patterns([3] * len(is_wide), 6, rng)
    errors = skies.patterns(np.where(is_wide, WIDE, FINE), 6, rng)
    X, y = skies.labelled(known, errors, time=dates(weekly_storms(n_storms, n_hours)))
    X = X.assign_coords(kind=("time", is_wide))
    assert default(vine__predictors="kind").fit(X, y)["vine"].follows_ == follows


def test_the_same_cases_are_followed_if_each_is_a_day_of_its_own():
    kind = np.repeat([0.0, 1, 0], 20)
    best = kind + np.random.default_rng(0).normal(0, 0.3, 60)
    for hours, names in (weekly_storms(3, 20), []), (24 * np.arange(60), ["kind"]):
        assert search(best, hours, kind=kind).link(["kind"], [], []).names == names


def test_a_constant_leaves_the_plain_fit_only_if_the_storms_agree():
    hours = weekly_storms(3, 20)
    assert search(np.repeat([1.5, 0.1, -0.2], 20), hours).constant[SCALE] == 0
    agreed = search(np.repeat([0.9, 1.0, 1.1], 20), hours)
    assert agreed.constant[SCALE] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("n_storms", "is_taken"), [(3, False), (30, True)])
def test_a_weak_direction_or_effect_of_the_place_needs_many_storms(n_storms, is_taken):
    hours = weekly_storms(n_storms, 20)
    column = np.resize([-1.0, 1.0], len(hours))
    places = [Basis(("column",), (np.array([-1.0, 1.0]),))]
    by_place = search(column, hours, curvature=0.03, column=column)
    assert bool(by_place.link([], [], places).terms) == is_taken
    assert search(np.ones(len(hours)), hours, STRETCH, 0.03).constant.any() == is_taken


def test_summaries_by_hand():
    field = np.array([4.0, 1, 0, 9, 0, 1])[None, :, None]
    expected = [2.5, 9, 4, 3, 1 + 1 + 3 + 3 + 1]
    chain = 0.5 ** np.abs(np.subtract.outer(range(6), range(6)))
    assert np.ravel(station_texture(chain)(field)).tolist() == expected
    assert np.ravel(grid_texture((1, 6))(field))[:5].tolist() == expected


@given(arrays(bool, array_shapes(min_dims=2, max_dims=4, max_side=4)))
def test_objects_are_numbered_field_by_field(wet):
    labels, counts = label_objects(wet)
    assert counts.tolist() == [ndimage.label(field)[1] for field in wet]
    owners = np.repeat(np.arange(len(wet)), counts)
    assert_array_equal(owners[labels[wet] - 1], np.nonzero(wet)[0])
