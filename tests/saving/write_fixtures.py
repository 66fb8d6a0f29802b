"""Write the fixtures that the current format version lacks.

    python -m tests.saving.write_fixtures

A fixture is a saved model, and a NetCDF file with a forecast and what the model made of it. Once
committed, it is never written again.
"""

import datetime
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import skrain
from skrain import baselines
from skrain._saving.versions import current_version
from skrain.calibration import C3QuantileRegressor
from tests import skies
from tests.fields.weather import showers
from tests.networks.gauges import forecast as gauge_forecast
from tests.networks.gauges import latent, pipeline, record
from tests.saving.labels import LABELS
from tests.synthetic import as_xarray, default, paper, rain

FIXTURES = Path(__file__).parent / "fixtures"
LEVELS = np.linspace(0.05, 0.95, 7)


def predict(model, data):
    if isinstance(model, baselines.EnsembleCopulaCoupling):
        return model.predict(data.forecast, data.raw.rename(raw_member="member"))
    return model.predict(data.forecast)


def labelled(n_cases, shape, seed=0):
    """A forecast and its observations, at stations or on a grid."""
    X, y = rain(n_cases, shape, levels=LEVELS, seed=seed)
    y = as_xarray(y.reshape(n_cases, shape[0], -1))
    if len(shape) == 1:
        y = y.isel(x=0, drop=True).rename(y="station")
        y = y.assign_coords(station=["007", "Görlitz", "a b", "12"])
    return y.expand_dims(quantile=LEVELS, axis=-1).copy(data=X), y


def raw_members(n_cases, shape, seed=0):
    """Two ensembles of 4 and 3 members at lead times of 1 to 3 h, and their observations."""
    X, y = labelled(n_cases, shape, seed)
    X = X.rename(quantile="member").drop_vars("member").astype("f4")
    return X.assign_coords(lead_time=("time", 1.0 + np.arange(n_cases) % 3)), y


def small_network(**parameters):
    """Without a validation it learns its filters too, so every weight counts."""
    quick = {"n_hidden": 6, "max_iter": 2, "batch_size": 64, "validation_fraction": None}
    return C3QuantileRegressor(quantile_levels=[0.95, 0.5], random_state=0, **quick | parameters)


def cases():
    """Each fixture's name, its fitted model and its input."""
    X, y = labelled(120, (4,))
    new = xr.Dataset({"forecast": labelled(3, (4,), seed=1)[0][:, ::-1]})
    yield "pipeline", default(shuffle__n_members=5).fit(X, y), new
    published = paper(vine__families="parametric", shuffle__n_members=7, shuffle__drop_last=True)
    yield "published", published.fit(X, y), new
    from_template = paper(
        shuffle__init="template", shuffle__objective="ratio", shuffle__n_members=5
    )
    yield "template-start", from_template.fit(y), new
    continuous = default(marginals__resolution=None, shuffle__method="hill_climb")
    yield "continuous", continuous.fit(y[:30]), new
    alone = default()[1:].set_params(shuffle__n_members=5, vine__truncation_level=0)
    yield "vine-alone", alone.fit(y), new.drop_vars("time")
    rng = np.random.default_rng(0)
    yield "schaake", baselines.SchaakeShuffle(5, random_state=rng).fit(X, y), new
    yield "gaussian", baselines.GaussianCopula(5, random_state=0).fit(X, y), new
    yield "sorted", baselines.SortedMembers(7, sampling="stratified", random_state=0).fit(y), new
    yield "random", baselines.RandomMembers(5, quantile_levels=LEVELS, random_state=0).fit(y), new
    raw = new.forecast.copy(data=rng.random(new.forecast.shape)).rename(quantile="raw_member")
    yield "coupling", baselines.EnsembleCopulaCoupling(7).fit(y), new.assign(raw=raw)

    weather = xr.concat([record(150, 5), latent(150, 5, seed=1)], "variable").drop_attrs()
    weather = weather.assign_coords(variable=["rain", "temperature"])
    runs = gauge_forecast(weather, 3)[..., 5::15].assign_coords(quantile=LEVELS).copy()
    for name, families in ("network", "gaussian"), ("network-families", ["clayton", "frank"]):
        model = pipeline(5, vine__families=families, vine__truncation_level=2)
        yield name, model.fit(weather[..., :4]), xr.Dataset({"forecast": runs})
    for name, kind in [
        ("schaake-network", baselines.SchaakeShuffle),
        ("mdss", baselines.MinimumDivergenceSchaakeShuffle),
    ]:
        model = kind(5, location_dims=["lead_time", "station"], random_state=0)
        yield name, model.fit(weather), xr.Dataset({"forecast": runs})

    past = as_xarray(showers(60, (9, 9), width=(1, 1)))
    run = labelled(3, (4, 5))[0].drop_vars("time").rename(time="lead_time")
    run = run.assign_coords(lead_time=[1, 2, 3], time=past.time.values[0])
    for name, families in ("field", "gaussian"), ("field-families", ["clayton", "frank"]):
        model = skrain.FieldShuffle(4, families=families, stencil_size=3, random_state=0)
        yield name, model.set_params(tune=False).fit(past), xr.Dataset({"forecast": run})

    X, y = skies.runs(16, side=24)
    new = xr.Dataset({"forecast": X[:2, :, :16, :16, 3::4]})
    model = skrain.FieldShuffle(4, predictors=["cape", "wind", "kind"], random_state=0)
    yield "field-weather", model.fit(X, y), new
    X, y = skies.days(300, side=5, forecast_tells=True)
    model = default(vine__predictors=["kind"], shuffle__n_members=5)
    yield "pipeline-weather", model.fit(X, y), xr.Dataset({"forecast": X[:4]})

    for name, shape, network in [
        ("c3-grid", (13, 14), small_network(source_sizes=(4, 3))),
        ("c3-stations", (4,), small_network(resolution=None)),
    ]:
        new = xr.Dataset({"forecast": raw_members(2, shape, seed=1)[0]})
        yield name, network.fit(*raw_members(30, shape)), new


def unfitted():
    """A model whose parameters hold every type of value and of label that the format has."""
    values = [
        *LABELS.values(),
        (np.inf, frozenset({2}), {"key": None}, datetime.time(6), np.array([["a"], ["b"]])),
        (pd.Timestamp("2024-06-01", tz="Europe/Berlin"), pd.Timedelta(hours=1), np.arange(3)),
    ]
    return default(
        marginals__location_dims=values,
        vine__random_state=np.random.RandomState(0),
        shuffle="passthrough",
    )


if __name__ == "__main__":
    folder = FIXTURES / f"v{current_version()}"
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "unfitted.skrain").exists():
        skrain.save(unfitted(), folder / "unfitted.skrain", metadata={"period": "1h"})
    with mock.patch("skrain.shuffle._estimator.POOL_SIZE", 200):  # keeps the files small
        for name, model, data in cases():
            if not (folder / f"{name}.skrain").exists():
                skrain.save(model, folder / f"{name}.skrain")
                result = data.assign(result=predict(model, data))
                result.to_netcdf(folder / f"{name}.nc", engine="scipy")
