"""Rain with a known distribution: a censored Gaussian field around a forecast signal."""

from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from sklearn.pipeline import Pipeline

import skrain
from skrain import baselines

LEVELS = np.linspace(0.0001, 0.9999, 100)


def correlation(shape, length=4.0):
    cells = np.indices(shape).reshape(len(shape), -1).T
    return np.exp(-np.linalg.norm(cells[:, None] - cells, axis=-1) / length)


def rain(n_cases, shape=(2, 3), *, seed=0, levels=LEVELS, length=4.0):
    """Calibrated quantile forecasts and their observations."""
    rng = np.random.default_rng(seed)
    signal = 0.7 * rng.standard_normal((n_cases,) + (1,) * len(shape))
    signal = signal + 0.1 * rng.standard_normal((n_cases, *shape))
    root = np.linalg.cholesky(correlation(shape, length))
    noise = (rng.standard_normal((n_cases, len(root))) @ root.T).reshape(signal.shape)
    quantiles = np.maximum(signal[..., None] + stats.norm.ppf(levels), 0) ** 1.5
    return quantiles, (np.maximum(signal + noise, 0) ** 1.5).round(1)


def hours(n):
    return pd.date_range("2024-06-01", periods=n, freq="h", name="time")


def as_xarray(values):
    """Label fields (n, ny, nx) or forecasts (n, ny, nx, 100)."""
    n, ny, nx = values.shape[:3]
    coords = {"time": hours(n), "y": 2.2 * np.arange(ny), "x": 2.2 * np.arange(nx)}
    coords |= {"quantile": LEVELS} if values.ndim == 4 else {}
    return xr.DataArray(values, coords, list(coords), "rain", {"units": "mm"})


def as_frame(values):
    """Label stations' fields (n, m) or forecasts (n, m, 100)."""
    columns = pd.Index([f"S{i:02}" for i in range(values.shape[1])], name="station")
    if values.ndim == 3:
        columns = pd.MultiIndex.from_product([columns, pd.Index(LEVELS, name="quantile")])
    return pd.DataFrame(values.reshape(len(values), -1), hours(len(values)), columns)


def paper(**parameters):
    """The published method with two families, which is quick to fit."""
    quick = {"vine__families": ["gaussian", "gumbel"], "shuffle__drop_last": False}
    return skrain.make_paper_pipeline(random_state=0).set_params(**quick | parameters)


def default(**parameters):
    steps = [
        ("marginals", skrain.DiscreteMarginalTransformer()),
        ("vine", skrain.RVineDependence(random_state=0)),
        ("shuffle", skrain.CopulaShuffle(random_state=0)),
    ]
    return Pipeline(steps).set_params(**parameters)


class SelfCoupling(baselines.EnsembleCopulaCoupling):
    """Ensemble copula coupling with a raw ensemble of nothing but ties."""

    def predict(self, X, raw=None):
        if isinstance(X, pd.DataFrame):
            return super().predict(X, (0 * X).rename_axis(columns=["station", "member"]))
        if isinstance(X, xr.DataArray):
            return super().predict(X, xr.zeros_like(X).rename(quantile="member"))
        return super().predict(X, np.zeros(np.shape(X)))


#: Every way to make members. All of them keep the same promises.
MODELS = {
    "paper": paper,
    "default": default,
    "latent climb": partial(default, marginals__reference="forecast", shuffle__method="hill_climb"),
    "discrete template": partial(paper, shuffle__method="template"),
    "schaake": partial(baselines.SchaakeShuffle, random_state=0),
    "gaussian": partial(baselines.GaussianCopula, random_state=0),
    "coupling": partial(SelfCoupling, sampling="stratified", random_state=0),
    "sorted": partial(baselines.SortedMembers, sampling="stratified", random_state=0),
    "random": partial(baselines.RandomMembers, random_state=0),
}


@cache
def fitted(name, shape=(2, 3), label=np.asarray):
    """Shared between tests, which must not change it."""
    return MODELS[name]().fit(*map(label, rain(200, shape)))
