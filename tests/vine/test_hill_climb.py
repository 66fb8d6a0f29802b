import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

import skrain
from skrain._draw.seeds import random_order
from skrain._vine.copula import Vine
from skrain._vine.hill_climb import MIN_GAIN, climb, random_start
from tests.synthetic import paper, rain
from tests.vine.families import random_vine


def algorithm_1(score_samples, values, seed, is_sorted):
    """The paper's algorithm, word for word, with the kernel's random numbers."""
    n_cells, n_members = values.shape
    keys = itertools.count()
    members = np.array([row[random_order(seed, next(keys), n_members)] for row in values])
    members = values.copy() if is_sorted else members
    for j in range(n_members - 1):
        swapped = True
        while swapped:
            swapped = False
            for p in random_order(seed, next(keys), n_cells):
                candidates = np.tile(members[:, j], (n_members - j, 1))
                candidates[:, p] = members[p, j:]
                log_g = score_samples(candidates)
                k = j + np.flatnonzero(log_g >= log_g.max() - MIN_GAIN)[0]
                if k > j:
                    members[p, [j, k]] = members[p, [k, j]]
                    swapped = True
    return members


def assert_same_as_algorithm_1(pipeline, values, seed, is_sorted=False, ratio=False):
    def objective(fields):
        margins = climatology.locate(fields)[..., 2].sum(axis=1)
        return pipeline[:-1].score_samples(fields) - ratio * margins

    climatology, seed = pipeline["marginals"]._climatology, np.uint64(seed)
    start = (
        np.sort(random_start(seed, *values.shape))
        if is_sorted
        else random_start(seed, *values.shape)
    )
    held = climb(
        pipeline["vine"]._model.vine.graph, climatology.locate(values[None])[0], start, seed, ratio
    )
    expected = algorithm_1(objective, values, seed, is_sorted)
    assert_array_equal(np.take_along_axis(values, held, axis=-1), expected)


@settings(max_examples=12)
@pytest.mark.parametrize("resolution", [0.1, None])
@given(
    seed=st.integers(0, 999),
    n_trees=st.integers(1, 5),
    gap=st.booleans(),
    way=st.tuples(st.booleans(), st.booleans()),
)
def test_the_climb_is_algorithm_1_for_any_families(resolution, seed, n_trees, gap, way):
    quantiles, history = rain(100, (7,), seed=seed)
    pipeline = paper(marginals__resolution=resolution, vine__truncation_level=0).fit(history)
    discrete = resolution is not None
    vine = Vine(random_vine(7, n_trees, seed, discrete=discrete), discrete)
    pipeline["vine"]._model = replace(pipeline["vine"]._model, vine=vine)
    values = quantiles[0, :, 9::15]
    if gap:
        values[3] = np.nan
    assert_same_as_algorithm_1(pipeline, values, seed, *way)


def test_the_climb_is_algorithm_1_on_radar():
    radar = skrain.datasets.load_radar_sample()[84:96]
    areas = skrain.areas.extract_patches(radar, size=4, random_state=0).values.reshape(-1, 16)
    wet = areas[areas.max(axis=1) > 0][::6].astype(float)
    assert_same_as_algorithm_1(paper().fit(wet), np.sort(wet[::20][:12].T), seed=3)


@pytest.mark.parametrize("init", ["random", "sorted", "template"])
def test_no_later_value_improves_a_member_of_the_pipeline(init):
    pipeline = paper(shuffle__init=init).fit(rain(100)[1])
    members = pipeline.predict(rain(1, seed=4)[0])[0].reshape(6, 20)
    for j, p in itertools.product(range(19), range(6)):
        candidates = np.tile(members[:, j], (20 - j, 1))
        candidates[:, p] = members[p, j:]
        log_g = pipeline[:-1].score_samples(candidates.reshape(-1, 2, 3))
        assert log_g.max() <= log_g[0] + 2 * MIN_GAIN


@pytest.mark.parametrize("resolution", [0.1, None])
def test_the_climb_ends_on_ties_and_far_outside_the_history(resolution):
    pipeline = paper(marginals__resolution=resolution).fit(rain(100, length=300)[1] - 0.1)
    quantiles = np.broadcast_to(np.repeat([-1e9, 0, 1e3, 1e4, 1e9], 20), (2, 2, 3, 100))
    assert_array_equal(np.sort(pipeline.predict(quantiles)), quantiles[..., ::5])


def test_without_dependence_the_ratio_leaves_each_start_as_it_is():
    X, y = rain(60)
    flat = {
        "vine__truncation_level": 0,
        "shuffle__objective": "ratio",
        "shuffle__sampling": "midpoint",
    }
    template = paper(**flat, shuffle__method="template").fit(y).predict(X)
    assert_array_equal(paper(**flat, shuffle__init="template").fit(y).predict(X), template)
    assert_array_equal(paper(**flat, shuffle__init="sorted").fit(y).predict(X), np.sort(template))


@pytest.mark.parametrize("init", ["sorted", "template"])
def test_a_case_climbs_alike_in_any_batch_and_after_saving(init, tmp_path):
    X, y = rain(60)
    pipeline = paper(shuffle__init=init, shuffle__objective="ratio", shuffle__n_jobs=2).fit(y)
    skrain.save(pipeline, tmp_path / "model")
    assert_array_equal(
        skrain.load(tmp_path / "model").predict(X[7:2:-1]), pipeline.predict(X[:9])[7:2:-1]
    )


def test_the_start_can_be_searched():
    search = GridSearchCV(paper(), {"shuffle__init": ["random", "sorted", "template"]}, cv=2)
    scores = search.fit(*rain(60)).cv_results_["mean_test_score"]
    assert len(set(scores[np.isfinite(scores)])) == 3


@pytest.mark.parametrize("name", ["init", "objective"])
def test_an_unknown_choice_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        paper(**{f"shuffle__{name}": "best"}).fit(rain(30)[1])
