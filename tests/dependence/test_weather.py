"""The templates of one vine follow each case's forecast and predictors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skrain
from tests import skies
from tests.skies import FINE, WIDE, alike, fitted, truth
from tests.synthetic import default, paper


@pytest.mark.parametrize("name", ["areas", "areas by kind"])
def test_showers_and_fronts_get_their_own_correlation(name):
    model, X = fitted(name)
    members = model.predict(X)
    if name == "areas":
        found = [alike(members[first::2], x=2) for first in (0, 1)]
        assert_allclose(found, [truth(FINE, 2), truth(WIDE, 2)], atol=0.13)
    assert alike(members[1::2], x=2) > alike(members[::2], x=2) + 0.25
    assert skies.has_one_value_in_each_stratum(members, X)
    assert_array_equal(model.predict(X[[7, 2]]), members[[7, 2]])
    ranges = model["vine"].describe(model[0].transform(X))["range"]
    assert ranges[1::2].median() > 1.8 * ranges[::2].median()


def test_errors_lie_along_the_forecasts_bands():
    X, y = skies.days(300, 6, forecast_tells=True, widths=((FINE, WIDE), (WIDE, FINE)))
    members = default().fit(X, y).predict(X[:40])
    assert alike(members[::2], x=2) - alike(members[::2], y=2) > 0.2  # 0.44 in truth
    assert alike(members[1::2], y=2) - alike(members[1::2], x=2) > 0.2


def test_an_unseen_weather_type_gets_the_model_without_predictors():
    model, X = fitted("areas by kind")
    plain = default().fit(*skies.days(400, 6, forecast_tells=False))
    with pytest.warns(UserWarning, match=r"none of \['front', 'showers'\] for 40 of 40"):
        assert_allclose(model.predict(X.assign_coords(kind="fog")), plain.predict(X), atol=0.02)


def test_a_table_has_its_predictors_in_its_index():
    model, X = fitted("areas by kind")
    table = X.drop_vars("kind").to_series().unstack(["y", "x", "quantile"])
    members = model.predict(table.set_index(X.kind.to_series(), append=True))
    scores = members.to_numpy().reshape(40, 6, 6, 20).argsort().argsort()
    roughness = np.abs(np.diff(scores, axis=1)).mean(axis=(1, 2, 3))
    assert roughness[::2].mean() > 1.5 * roughness[1::2].mean()


def test_predictors_are_refused_where_they_would_be_ignored():
    X, y = skies.days(30, 2, forecast_tells=False)
    for model in paper(), default(shuffle__method="hill_climb"):
        with pytest.raises(ValueError, match="no use"):
            model.set_params(vine__predictors="kind").fit(X, y)


def test_the_published_method_follows_nothing():
    X, y = skies.days(30, 2, forecast_tells=True)
    model = skrain.make_paper_pipeline().set_params(vine__families="gaussian")
    assert model.fit(X, y)["vine"].follows_ == []
