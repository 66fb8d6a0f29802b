"""Made-up weather whose errors are Gaussian patterns of known widths, and models fitted to it."""

from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage, special

from skrain import FieldShuffle
from tests.synthetic import default

LEVELS = (np.arange(20) + 0.5) / 20
#: Of the smoothing kernels, in cells. At a lag h the correlation is exp(−(h / width)² / 4).
FINE, WIDE = 1.2, 4.0


def patterns(widths, side, rng):
    """One field of unit variance for each width, or pair of widths."""
    fields = []
    for width in widths:
        field = ndimage.gaussian_filter(rng.normal(size=(side + 24,) * 2), width, mode="wrap")
        fields.append(field[:side, :side] * np.sqrt(4 * np.pi * np.prod(np.ones(2) * width)))
    return np.array(fields)


def labelled(known, error, **cases):
    """A calibrated forecast, and what fell."""
    labels = cases | {
        dim: 2.0 * np.arange(size) for dim, size in zip("yx", known.shape[-2:], strict=True)
    }
    quantiles = (known[..., None] + special.ndtri(LEVELS) + 3).clip(0).round(2)
    observed = xr.DataArray((known + error + 3).clip(0).round(1), labels, name="precipitation")
    X = xr.DataArray(quantiles, labels | {"quantile": LEVELS}, name="precipitation")
    return X.assign_attrs(units="mm"), observed.assign_attrs(units="mm")


def days(n_days, side, *, forecast_tells, widths=(FINE, WIDE)):
    """Even days have the first width and odd ones the second, as the coordinate ``kind`` says."""
    rng, own = np.random.default_rng(0), [widths[day % 2] for day in range(n_days)]
    known = patterns(own if forecast_tells else [3] * n_days, side, rng)
    X, y = labelled(known, patterns(own, side, rng), time=pd.date_range("2024", periods=n_days))
    return X.assign_coords(kind=("time", np.resize(["showers", "front"], n_days))), y


def runs(n_runs, side, *, forecast_moves=True):
    """Three steps a run. Even runs have showers that move 3 columns on, and odd ones go back."""
    rng, even = np.random.default_rng(0), np.arange(n_runs) % 2 == 0
    wind, widths = np.where(even, 3, -3), np.where(even, FINE, 2.5)
    room, known, errors = side + 12, [], []
    rain, error = patterns([3] * n_runs, room, rng), patterns(widths, room, rng)
    for _ in range(3):
        known.append(rain[:, :side, 6 : 6 + side])
        errors.append(error[:, :side, 6 : 6 + side])
        if forecast_moves:
            rain = np.array([np.roll(*each, axis=1) for each in zip(rain, wind, strict=True)])
        moved = np.array([np.roll(*each, axis=1) for each in zip(error, wind, strict=True)])
        error = 0.8 * moved + 0.6 * patterns(widths, room, rng)
    cases = {
        "forecast_reference_time": pd.date_range("2024", periods=n_runs, freq="3h"),
        "lead_time": pd.to_timedelta([1, 2, 3], "h"),
    }
    X, y = labelled(np.stack(known, axis=1), np.stack(errors, axis=1), **cases)
    record = y.stack(time=list(cases)).transpose("time", ...).drop_vars(["time", *cases])
    predictors = {
        "wind": 0.6 * wind + rng.normal(0, 0.05, n_runs),
        "cape": np.where(even, 1200, 50) * rng.lognormal(0, 0.2, n_runs),
        "kind": np.where(even, "showers", "front"),
    }
    X = X.assign_coords({name: ("forecast_reference_time", v) for name, v in predictors.items()})
    return X, record.assign_coords(
        time=pd.date_range("2024-01-01 01:00", periods=3 * n_runs, freq="h")
    )


def alike(members, **lags):
    """The correlation of the members' departures from their mean, at a lag."""
    scores = (members - members.mean("member")) / members.std("member")
    return float((scores * scores.shift(lags)).mean())


def truth(width, lag):
    return np.exp(-((lag / width) ** 2) / 4)


@contextmanager
def fewer_lattices():
    """These effects are plain enough for a quicker fit."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("fitting", "persistence", "tuning"):
            patch.setattr(f"skrain._models.grid.{module}.N_LATTICES", 500)
        patch.setattr("skrain._models.grid.tuning.N_SPARSE", 200)
        yield


@cache
def fitted(name):
    """A model and some of its forecasts. Shared between tests, which must not change them."""
    model = FieldShuffle(random_state=0)
    match name:
        case "forecast":
            X, y = days(40, 24, forecast_tells=True)
        case "runs":
            X, y = runs(24, 24)
        case "wind":
            X, y = runs(24, 24, forecast_moves=False)
            model.set_params(predictors=["cape", "wind"])
        case "areas":
            X, y = days(400, 6, forecast_tells=True)
            model = default()
        case "areas by kind":
            X, y = days(400, 6, forecast_tells=False)
            model = default(vine__predictors="kind")
    with fewer_lattices():
        return model.fit(X, y), X[:40]


def has_one_value_in_each_stratum(members, X):
    """Each quantile lies in the middle of a stratum, so each member lies between its neighbours."""
    ascending, X = np.sort(members), np.asarray(X)
    return (X[..., :-1] <= ascending[..., 1:]).all() and (ascending[..., :-1] <= X[..., 1:]).all()
