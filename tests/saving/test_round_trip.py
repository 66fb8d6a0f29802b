"""A loaded model is the model that was saved."""

import datetime
import fractions

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

import skrain
from skrain import baselines
from skrain._saving import read_metadata
from skrain._saving.estimators import KINDS
from skrain._saving.node import Node
from skrain._saving.values import read_value, write_value
from skrain._saving.vines import read_vine, write_vine
from skrain._vine.fitting import PARAMETRIC
from tests.fields import weather
from tests.saving.comparing import contents
from tests.saving.labels import LABELS
from tests.saving.write_fixtures import raw_members, small_network
from tests.synthetic import LEVELS, MODELS, as_frame, as_xarray, default, fitted, paper, rain


@pytest.mark.parametrize("name", [name for name in MODELS if name != "coupling"])
@pytest.mark.parametrize(
    ("shape", "label"), [((2, 3), np.asarray), ((2, 3), as_xarray), ((6,), as_frame)]
)
def test_a_loaded_model_holds_the_same_and_gives_the_same_members(reload, name, shape, label):
    """This also fails when an estimator gains state that the format does not hold."""
    model, forecast = fitted(name, shape, label), label(rain(3, shape, seed=1)[0])
    loaded = reload(model)
    assert contents(loaded) == contents(model)
    assert_array_equal(loaded.predict(forecast), model.predict(forecast), strict=True)


def test_ensemble_copula_coupling(reload):
    X, y = rain(20)
    model = baselines.EnsembleCopulaCoupling(5, sampling="random").fit(y)
    loaded, raw = reload(model), X[..., ::-20].round()
    assert contents(loaded) == contents(model)
    assert_array_equal(loaded.predict(X, raw), model.predict(X, raw))


def test_field_shuffle_continues_its_members_along_the_lead_time(reload):
    model, forecast = weather.model(), weather.uniform(2, (11, 14), n_leads=3)
    loaded = reload(model)
    assert contents(loaded) == contents(model)
    xr.testing.assert_identical(loaded.predict(forecast), model.predict(forecast))


def test_field_shuffle_with_other_families_and_no_labels(reload):
    model = skrain.FieldShuffle(4, families="clayton", stencil_size=3, tune=False)
    model.fit(weather.showers(30, (9, 9)))
    loaded, forecast = reload(model), rain(2, (5, 6))[0]
    assert contents(loaded) == contents(model)
    assert_array_equal(loaded.predict(forecast), model.predict(forecast))


@pytest.mark.parametrize(
    ("shape", "parameters"),
    [
        ((4,), {"source_sizes": [4, 2], "lead_time_column": -1, "validation_fraction": 0.3}),
        ((3, 4), {"resolution": None}),
    ],
)
def test_a_network_forecasts_and_goes_on_learning_as_it_would_have(reload, shape, parameters):
    pytest.importorskip("jax")
    X, y = raw_members(30, shape)
    if "resolution" in parameters:  # a continuous variable, which may be negative
        X, y = X - 1, y - 1
    model = make_pipeline(small_network(**parameters), baselines.RandomMembers()).fit(X, y)
    loaded = reload(model)
    assert contents(loaded) == contents(model)
    xr.testing.assert_identical(loaded.predict(X), model.predict(X))
    assert contents(loaded[0].partial_fit(X, y)) == contents(model[0].partial_fit(X, y))


def with_a_constant(y):
    return np.concatenate([y, 0 * y[:, :1]], axis=1)


@pytest.mark.parametrize(
    ("model", "shape", "change"),
    [
        (default(marginals__resolution=None, shuffle__method="hill_climb"), (3,), np.asarray),
        (default(vine__truncation_level=0), (3,), np.asarray),
        (default(), (1,), np.asarray),
        (default(), (3,), np.float32),
        (paper(), (3,), with_a_constant),
        (baselines.SchaakeShuffle(), (33, 32), lambda y: np.where(y == 0.2, np.nan, y)),
    ],
    ids=["continuous", "no trees", "one location", "float32", "a constant", "large with gaps"],
)
def test_unusual_fits(reload, model, shape, change):
    X, y = map(change, rain(40, shape))
    model = clone(model).fit(y)
    loaded = reload(model)
    assert contents(loaded) == contents(model)
    assert_array_equal(loaded.predict(X[:2]), model.predict(X[:2]))


def test_a_vine_that_was_fitted_alone_scores_and_samples_alike(reload):
    y = rain(60)[1]
    model = skrain.RVineDependence(random_state=0).fit(y)
    loaded = reload(model)
    assert contents(loaded) == contents(model)
    assert_array_equal(loaded.score_samples(y), model.score_samples(y))
    assert_array_equal(loaded.sample(5), model.sample(5))


@pytest.mark.parametrize("family", PARAMETRIC.values(), ids=PARAMETRIC)
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_every_family_up_to_the_bounds_of_its_parameters(family, share):
    blank = pv.Bicop(family)
    low, high = blank.parameters_lower_bounds, blank.parameters_upper_bounds
    parameters = (1 - share) * low + share * high
    turns = [0] * 4 if family in pv.families.rotationless else [0, 90, 180, 270]
    pairs = [pv.Bicop.from_family(family, turn, parameters) for turn in turns]
    structure = pv.DVineStructure([3, 1, 5, 2, 4], 1)
    vine = pv.Vinecop.from_structure(structure, pair_copulas=[pairs])
    assert contents(read_vine(Node(write_vine(vine)))) == contents(vine)


def test_every_public_estimator_can_be_saved():
    packages = [skrain, *(getattr(skrain, name) for name in skrain.__all__)]
    public = [getattr(each, name) for each in packages for name in getattr(each, "__all__", [])]
    estimators = {c for c in public if isinstance(c, type) and issubclass(c, BaseEstimator)}
    assert estimators == set(KINDS.values())


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_an_unfitted_estimator_stays_unfitted(reload, kind):
    loaded = reload(kind())
    assert contents(loaded) == contents(kind())
    with pytest.raises(NotFittedError):
        check_is_fitted(loaded)


def test_nested_pipelines_keep_their_empty_steps_and_lose_their_cache(reload, tmp_path):
    inner = Pipeline([("skip", "passthrough"), *default().steps[:2]], verbose=True)
    steps = [("learn", inner), ("nothing", None), ("shuffle", skrain.CopulaShuffle())]
    loaded = reload(Pipeline(steps, memory=str(tmp_path)))
    assert contents(loaded) == contents(Pipeline(steps))


@pytest.mark.parametrize(
    "levels",
    [
        LEVELS,
        LEVELS.astype("f4"),
        LEVELS.astype(">f8"),
        LEVELS.astype(object),
        list(LEVELS),
        tuple(LEVELS),
        pd.Index(LEVELS),
        pd.Series(LEVELS),
        pd.array(LEVELS),
        xr.DataArray(LEVELS),
    ],
    ids=lambda levels: type(levels).__name__,
)
def test_levels_in_any_container(reload, levels):
    X, y = rain(5)
    model = baselines.RandomMembers(
        np.int64(4), quantile_levels=levels, resolution=fractions.Fraction(1, 10)
    )
    assert_array_equal(reload(model.fit(y)).predict(X), model.predict(X))


@pytest.mark.parametrize("families", [{"joe", "frank"}, np.array(["joe", "frank"]), {"joe": 1}])
def test_families_in_any_container(reload, families):
    assert set(reload(skrain.RVineDependence(families=families)).families) == set(families)


@pytest.mark.parametrize("kind", [np.random.Generator, np.random.RandomState])
@pytest.mark.parametrize("algorithm", ["MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"])
def test_a_generator_goes_on_where_it_was(reload, kind, algorithm):
    generator = kind(getattr(np.random, algorithm)(5))
    generator.standard_normal(3)
    loaded = reload(skrain.FieldShuffle(random_state=generator)).random_state
    assert type(loaded) is kind
    assert_array_equal(loaded.standard_normal(700), generator.standard_normal(700))


def test_steps_that_shared_a_generator_fit_as_they_would_have(reload):
    rng, (X, y) = np.random.default_rng(0), rain(40)
    model = default(vine__random_state=rng, shuffle__random_state=rng)
    assert_array_equal(reload(model).fit(y).predict(X), model.fit(y).predict(X))


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("as_table", [False, True])
def test_locations_are_still_matched_by_their_labels(reload, labels, as_table):
    X, y = rain(5, (3,))
    stacked = isinstance(labels, pd.MultiIndex)
    if as_table:
        y = pd.DataFrame(y, columns=labels)
        levels = [labels.repeat(100).get_level_values(i) for i in range(labels.nlevels)]
        columns = pd.MultiIndex.from_arrays([*levels, pd.Index([*LEVELS] * 3, name="quantile")])
        X = pd.DataFrame(X.reshape(5, -1), columns=columns).iloc[:, ::-1]
    else:
        coords = xr.Coordinates.from_pandas_multiindex(labels, "at") if stacked else {"at": labels}
        y = xr.DataArray(y, coords, ["case", "at"])
        X = xr.DataArray(X, coords, ["case", "at", "quantile"])[:, ::-1]
    model = baselines.RandomMembers().fit(y)
    loaded = reload(model)
    assert contents(loaded) == contents(model)
    assert_array_equal(loaded.predict(X), model.predict(X))


scalars = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text()
    | st.binary()
    | st.dates()
    | st.times()
    | st.datetimes()
    | st.timedeltas(datetime.timedelta(-9999), datetime.timedelta(9999))
)


@given(
    st.recursive(
        scalars,
        lambda inner: (
            st.lists(inner)
            | st.lists(inner).map(tuple)
            | st.frozensets(scalars)
            | st.dictionaries(st.sampled_from(["array", "type", 1]), inner)
        ),
        max_leaves=8,
    )
)
def test_any_plain_value_comes_back_equal(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "value.skrain"
    skrain.save(skrain.DiscreteMarginalTransformer(location_dims=value), path)
    assert skrain.load(path).location_dims == value


@pytest.mark.parametrize("value", [np.nan, -np.inf, pd.NA, pd.NaT])
def test_values_that_json_lacks(value):
    assert repr(read_value(Node(write_value(value)))) == repr(value)


def test_metadata_comes_back_and_is_not_taken_for_the_model(tmp_path):
    notes = {"array": "arrays/0.npy", "period": {"array": [1, None, "Straße"]}}
    skrain.save(fitted("schaake"), tmp_path / "with", metadata=notes)
    skrain.save(fitted("schaake"), tmp_path / "without")
    assert read_metadata(tmp_path / "with") == notes
    assert read_metadata(tmp_path / "without") == {}
    assert contents(skrain.load(tmp_path / "with")) == contents(fitted("schaake"))


def test_saving_a_loaded_model_gives_the_same_bytes(tmp_path):
    skrain.save(fitted("default"), tmp_path / "first")
    skrain.save(skrain.load(tmp_path / "first"), tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


@pytest.mark.parametrize("refit", [True, False])
def test_a_search_is_refused_with_a_pointer_to_its_best_model(reload, refit):
    search = GridSearchCV(
        baselines.SortedMembers(),
        {"n_members": [2]},
        scoring=lambda model, X, y: 0.0,
        cv=2,
        refit=refit,
    )
    with pytest.raises(TypeError, match="best_estimator_"):
        reload(search.fit(*rain(20)))


@pytest.mark.parametrize(
    ("model", "metadata", "message"),
    [
        (make_pipeline(FunctionTransformer(), default()), None, "got a FunctionTransformer"),
        (MODELS["coupling"](), None, "no subclasses"),
        (skrain.FieldShuffle(families=print), None, "cannot hold <built-in function print>"),
        (skrain.FieldShuffle(), {"when": pd.Timestamp(0)}, "metadata .* Timestamp"),
        (skrain.FieldShuffle(), "notes", "metadata must be a dict"),
    ],
)
def test_what_cannot_be_saved_leaves_the_earlier_file(tmp_path, model, metadata, message):
    (tmp_path / "model").write_text("earlier")
    with pytest.raises(TypeError, match=message):
        skrain.save(model, tmp_path / "model", metadata=metadata)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_steps_from_different_fits_are_refused_at_once(reload):
    mixed = Pipeline([*fitted("default").steps[:2], default().fit(rain(30, (2,))[1]).steps[2]])
    with pytest.raises(ValueError, match=r"cannot be saved .* different numbers of locations"):
        reload(mixed)
