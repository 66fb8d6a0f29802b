"""Units, gaps, cell sizes and labelled arguments reach every public function."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import skrain
from skrain import areas, baselines, calibration, datasets, metrics, plotting
from tests.runs import GRID, WHOLE, in_units, record, runs, verifying
from tests.synthetic import default, paper

MODELS = {
    "pipeline": partial(default, vine__tune=False),
    "climb": partial(paper, vine__families="gaussian", shuffle__n_members=5),
    "field": partial(skrain.FieldShuffle, tune=False, stencil_size=3, random_state=0),
    "gaussian": partial(baselines.GaussianCopula, tune=False, random_state=0),
}
SCORES = {
    "bias": metrics.bias,
    "crps": metrics.crps,
    "energy": metrics.energy_score,
    "variogram": metrics.variogram_score,
    "brier": partial(metrics.brier_score, threshold=1.55),
    "skill": partial(metrics.brier_skill_score, threshold=1.55),
    "reliability": partial(metrics.reliability, threshold=1.55),
    "resolution": partial(metrics.resolution, threshold=1.55),
    "curve": partial(metrics.reliability_curve, threshold=1.55),
    "ranks": partial(metrics.rank_histogram, statistic="area"),
    "difference": lambda y, x: metrics.score_difference(y, x, np.zeros((90, 3, 2, 1))),
}
scores = pytest.mark.parametrize("score", SCORES.values(), ids=SCORES)


@pytest.mark.parametrize("units", ["m", "kg m-2 s-1"])
@pytest.mark.parametrize("name", MODELS)
def test_a_stated_unit_changes_no_arrangement(name, units):
    X, y = runs("quantile").assign_attrs(accumulation_period="1h"), record()
    expected = MODELS[name]().fit(X, y).predict(X[:2])
    for past, history, forecast in [
        (in_units(X, units), in_units(y, units), X[:2]),
        (in_units(X, units), y, in_units(X[:2], units)),
    ]:
        members = MODELS[name]().fit(past, history).predict(forecast)
        assert members.attrs.items() >= forecast.attrs.items()
        like = expected if forecast.attrs["units"] == "mm" else in_units(expected, units)
        assert np.isclose(members, like, rtol=1e-6).mean() > 0.99


def test_a_resolution_that_was_set_is_in_the_datas_unit():
    in_mm = skrain.DiscreteMarginalTransformer(2.0).fit(record()).transform(record())
    metres = skrain.DiscreteMarginalTransformer(0.002).fit(in_units(record(), "m"))
    assert metres.units_ == "m"
    assert_allclose(metres.transform(record()).intervals(), in_mm.intervals())


@pytest.mark.parametrize("name", ["pipeline", "field"])
def test_a_grid_in_metres_is_the_grid_in_kilometres(name):
    model, X = MODELS[name]().fit(record()), runs("quantile", 1, [1])
    metres = {dim: (dim, 1000 * X[dim].to_numpy(), {"units": "m"}) for dim in GRID}
    assert_array_equal(model.predict(X.assign_coords(metres)), model.predict(X))
    with pytest.raises(ValueError, match="spacing"):
        model.predict(X.assign_coords(y=("y", X["y"].to_numpy(), {"units": "m"})))


def test_the_network_takes_members_in_another_unit():
    pytest.importorskip("jax")
    quick = {"max_iter": 1, "n_hidden": 4, "validation_fraction": None, "random_state": 0}
    expected = calibration.C3QuantileRegressor(**quick).fit(runs(), record()).predict(runs())
    metres = in_units(runs(), "m")
    found = calibration.C3QuantileRegressor(**quick).fit(metres, record()).predict(metres)
    xr.testing.assert_allclose(found, in_units(expected, "m"), atol=1e-5)
    assert found.attrs["units"] == "m"


@scores
@pytest.mark.parametrize("side", [0, 1])
def test_scores_of_different_units_are_in_millimetres(score, side):
    pair = [record(), runs()]
    expected = score(*pair)
    pair[side] = in_units(pair[side], "in")
    with pytest.warns(UserWarning, match="units differ"):
        assert_allclose(score(*pair), expected, atol=1e-6)


def test_spellings_of_one_unit_pass_and_foreign_units_do_not():
    assert metrics.crps(in_units(record(), "kg m-2"), runs()) == metrics.crps(record(), runs())
    with pytest.warns(UserWarning, match="cannot be converted"):
        metrics.crps(record().assign_attrs(units="K"), runs())


def test_default_amounts_stand_for_millimetres():
    y, members = in_units(record(), "m"), in_units(runs(), "m")
    assert_array_equal(metrics.object_statistics(y).area, metrics.object_statistics(record()).area)
    ours, plain = (
        skrain.verify(*pair, path=None, statistics="n_objects", n_resamples=5)
        for pair in ((y, members), (record(), runs()))
    )
    assert_allclose(ours.reliability["n_cases"], plain.reliability["n_cases"])
    assert_allclose(ours.pit["density"], plain.pit["density"])
    gallery = plotting.GalleryDisplay.from_predictions(y, members, ax=Figure().add_subplot())
    assert gallery.ax_.images[0].norm.boundaries[0] == pytest.approx(1e-4, rel=1e-4)


def test_a_threshold_may_be_labelled_with_its_own_unit():
    metres = xr.DataArray(0.00155, attrs={"units": "m"})
    for use in (
        lambda amount: metrics.brier_score(record(), runs(), threshold=amount),
        lambda amount: areas.exceedance_probability(runs(), threshold=amount),
        lambda amount: areas.catchment_probabilities(runs(), WHOLE, thresholds=amount).probability,
    ):
        assert_allclose(use(metres), use(1.55))


def test_a_total_of_rates_is_an_amount():
    rates = xr.full_like(runs(leads=[3, 6]), 2.0).assign_attrs(units="mm/h")
    totals = areas.catchment_series(rates, WHOLE, window="6h")
    assert_allclose(totals, 12)
    assert totals.attrs["units"] == "mm"


def test_chances_of_thresholds_in_any_unit_give_the_same_rain():
    def quantiles(thresholds, units):
        coords = {"threshold": ("threshold", thresholds, {"units": units})}
        return calibration.quantiles_from_exceedance(xr.DataArray([0.6, 0.3], coords))

    assert_allclose(1000 * quantiles([0.002, 0.004], "m"), quantiles([2.0, 4.0], "mm"))


def test_radar_in_metres_gives_forecasts_in_millimetres():
    radar = record()[:6]
    ensembles = (datasets.make_neighbourhood_ensemble(r) for r in (in_units(radar, "m"), radar))
    assert_allclose(*ensembles, rtol=1e-5)


def spellings_of_no_data(values):
    """The same array, with its NaN said in other ways."""
    gaps = np.isnan(values)
    masked = np.ma.array(np.where(gaps, 9999, values), mask=gaps)
    objects = [np.where(gaps, word, values.astype(object)) for word in (None, pd.NA)]
    return [masked, list(masked), [list(case) for case in masked], *objects, objects[1].tolist()]


@pytest.mark.filterwarnings("ignore::skrain.metrics.MissingDataWarning")
def test_every_spelling_of_no_data_is_nan():
    y, members = verifying(runs())[:, 0].copy(), runs().to_numpy()[:, 0].copy()
    y[1, 0, 0] = members[2, 1, 1, 3] = np.nan
    model = baselines.SortedMembers(3, random_state=0)
    for use, values in [
        (lambda y: metrics.crps(y, members), y),
        (lambda y: metrics.object_statistics(y).area, y),
        (lambda y: model.fit(y).n_incomplete_cases_, y),
        (lambda y: areas.area_mean(y, has_members=False), y),
        (lambda mask: areas.area_mean(members, mask=mask), y[1] * 0 + 1),
        (lambda x: areas.catchment_series(x, WHOLE), members),
        (lambda x: areas.exceedance_probability(x, threshold=1), members),
        (calibration.quantiles_from_members, members),
        (lambda x: model.fit(y).predict(x), np.sort(members)),
    ]:
        for spelt in spellings_of_no_data(values):
            assert_allclose(use(spelt), use(values))


@pytest.mark.parametrize("dtype", ["Float64", object])
def test_na_in_a_table_is_no_data(dtype):
    columns = pd.MultiIndex.from_product([[0, 1], ["a", "b"]], names=["member", "station"])
    table = pd.DataFrame([[1.0, pd.NA, 3.0, 5.0]], columns=columns, dtype=dtype)
    assert_allclose(areas.area_mean(table), [[1, 4]])
    assert_allclose(areas.catchment_series(table, {"both": [1, 1]}), [[[1, 4]]])
    assert_allclose(areas.exceedance_probability(table, threshold=2), [[0.5, 1]])


def test_scores_count_cells_by_their_size_on_the_sphere():
    def on_sphere(rain):
        return rain.rename(y="lat", x="lon").assign_coords(lat=[0.0, 60.0, 90.0], lon=[0.0, 1.0])

    y, members = on_sphere(record()), on_sphere(runs())
    means = [(2 * rain[..., 0, :] + rain[..., 1, :]).mean(-1) / 3 for rain in (
        verifying(runs()), np.moveaxis(runs().to_numpy(), -1, 2)
    )]  # fmt: skip
    plain = means[0].reshape(-1, 1), means[1].reshape(-1, 1, 5)
    for name in ("bias", "crps", "brier", "curve"):
        assert_allclose(SCORES[name](y, members), SCORES[name](*plain))
    assert_allclose(areas.area_mean(members), means[1])
    report = skrain.verify(y, members, path=None, statistics="total", n_resamples=5)
    assert report.scores["value"][0] == pytest.approx(metrics.crps(*plain))


def test_labelled_masks_weights_and_times_are_matched_by_name():
    y = record().stack(cell=["y", "x"]).drop_vars(["cell", "y", "x"])
    y = y.assign_coords(cell=list("abcdef")).rename(cell="station")
    members = y.shift(time=1, fill_value=0).expand_dims(member=2)
    weights = np.random.default_rng(0).random((6, 6))
    table = pd.DataFrame(weights, list("abcdef"), list("abcdef")).iloc[::-1, [2, 0, 1, 5, 4, 3]]
    for labelled in (table, xr.DataArray(table)):
        found = metrics.variogram_score(y, members, weights=labelled)
        assert found == pytest.approx(metrics.variogram_score(y, members, weights=weights))

    mask = pd.DataFrame([[1, 0], [0, 0], [0, 0]], [4.0, 2.0, 0.0], [0.0, 2.0])
    assert_allclose(areas.area_mean(record(), mask=mask), record()[:, 2, 0])

    days = y["time"].dt.hour // 2
    difference = partial(metrics.score_difference, y, members, 0 * members, n_resamples=50)
    assert difference(times=days[::-1]) == difference(times=days.to_numpy())


@pytest.mark.parametrize(("given", "inches"), [(None, 0.1 / 25.4), (0.1, 0.1), ("2.54 mm", 0.1)])
def test_only_an_amount_that_says_so_is_in_millimetres(given, inches):
    history = record().assign_attrs(units="in")
    model = baselines.SortedMembers(**{"resolution": given} if given else {})
    assert model.fit(history)._rounding.step == pytest.approx(inches)
    field = xr.full_like(history[:1], 0.05)
    objects = metrics.object_statistics(field, **{"wet_threshold": given} if given else {})
    assert objects.n_objects.item() == (inches < 0.05)
