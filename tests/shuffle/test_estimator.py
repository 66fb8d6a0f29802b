import numpy as np
import pytest
from numpy.testing import assert_array_equal

import skrain
from tests.synthetic import default, fitted, paper, rain


def test_the_paper_pipeline_has_the_published_settings():
    pipeline = skrain.make_paper_pipeline()
    assert list(pipeline.named_steps) == ["marginals", "vine", "shuffle"]
    published = {
        "marginals__resolution": "0.1 mm",
        "marginals__tails": "clip",
        "vine__truncation_level": 5,
        "vine__families": "parametric",
        "vine__max_samples": None,
        "marginals__reference": "climatology",
        "vine__fit_method": "discrete",
        "shuffle__method": "hill_climb",
        "shuffle__sampling": "stratified",
        "shuffle__n_members": 20,
        "shuffle__drop_last": True,
    }
    assert published.items() <= pipeline.get_params().items()
    X, y = rain(80, (3,))
    assert pipeline.fit(y).predict(X[:2]).shape == (2, 3, 19)
    assert pipeline["vine"].vine_.var_types == ["d"] * 3


def test_drop_last_drops_the_last_member_and_nothing_else():
    quantiles, _ = rain(3, seed=1)
    dropped = paper(shuffle__drop_last=True).fit(rain(200)[1]).predict(quantiles)
    assert_array_equal(dropped, fitted("paper").predict(quantiles)[..., :-1])


@pytest.mark.parametrize("n_members", [1, 2, 7, 130])
@pytest.mark.parametrize("shape", [(1,), (3,), (1, 3), (2, 1, 2)])
@pytest.mark.parametrize("model", [paper, default])
def test_any_number_of_members_and_any_locations(model, n_members, shape):
    X, y = rain(60, shape)
    members = model(shuffle__n_members=n_members).fit(X, y).predict(X[:2])
    assert members.shape == (2, *shape, n_members)
    assert np.isfinite(members).all()


def test_members_hang_together_unlike_random_ones():
    members = fitted("paper").predict(rain(30, seed=1)[0])
    random = np.random.default_rng(0).permuted(members, axis=-1)
    assert members.mean(axis=(1, 2)).std(axis=-1).mean() > 1.5 * random.mean((1, 2)).std(-1).mean()


def test_without_a_seed_each_fit_differs_but_a_fitted_model_repeats_itself():
    X, y = rain(60)
    first, second = (paper(shuffle__random_state=None).fit(y) for _ in range(2))
    assert_array_equal(first.predict(X[:3]), first.predict(X[:3]))
    assert not np.array_equal(first.predict(X[:3]), second.predict(X[:3]))


@pytest.mark.parametrize(
    "parameters",
    [
        {"n_members": 0},
        {"n_members": 2.0},
        {"n_members": 1, "drop_last": True},
        {"drop_last": "no"},
        {"n_jobs": 1.5},
        {"method": "best"},
        {"sampling": "random"},
    ],
    ids=str,
)
def test_wrong_parameters_are_named(parameters):
    pipeline = paper()
    pipeline["shuffle"].set_params(**parameters)
    with pytest.raises(ValueError, match=f"{next(iter(parameters))} must be"):
        pipeline.fit(rain(20)[1])
