"""Learn a network's dependence from a record with gaps. Each pair uses all its shared times."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv

from skrain._core import Data, Floats, Integers, batches, progress_bar
from skrain._draw import rank_in_climatology
from skrain._gaussian import (
    CensoredScores,
    StationCovariance,
    impute_censored,
    shrink_to_prior,
    weighted_mean,
)
from skrain._labels import Network, Record
from skrain._models.base import Fit, FitSettings
from skrain._models.inputs import ModelInput
from skrain._models.network.model import MAX_PERSISTENCE, Dynamics, NetworkModel, network_of
from skrain._models.network.tuning import tune_network
from skrain._vine import GAUSSIAN_ONLY, NetworkVine

#: Persistence and seasons are estimated at so many stations of each variable, the best observed.
MAX_SERIES = 100
MAX_NEIGHBOURS = 50
#: Other families than the Gaussian are fitted to this many of a node's observed times.
MIN_TIMES, MAX_TIMES = 100, 1500
#: A seasonal cycle counts if its variance is this many times that between groups of years.
MIN_F_RATIO, N_GROUPS = 4.0, 4


def fit_network(data: ModelInput, y: Data, settings: FitSettings) -> Fit:
    """Fit a network to the record ``y``, or without that to the cases themselves."""
    settings.refuse_predictors()
    if (settings.method, data.reference) != ("latent", "climatology"):
        raise ValueError(
            "A network needs fit_method='latent' and reference='climatology', since it learns "
            f"from a record with gaps; got {settings.method!r} and {data.reference!r}."
        )
    network, record, controls = network_of(data), data.record(y), settings.controls(MAX_NEIGHBOURS)
    rng, verbose = np.random.default_rng(settings.seed), settings.verbose
    model = _fit_to_record(network, record, controls, rng, verbose)
    if settings.tune and data.forecast is not None and controls.trunc_lvl > 0:
        model = tune_network(model, network, record, data.forecast, rng, settings)
    return Fit(model, len(record), int(np.isnan(record.values).any(axis=1).sum()))


def _fit_to_record(
    network: Network,
    record: Record,
    controls: pv.FitControlsVinecop,
    rng: np.random.Generator,
    verbose: bool | None,
) -> NetworkModel:
    """Fit the untuned model, in which the truncation level is a node's number of neighbours."""
    series, size = record.comparable(), controls.trunc_lvl
    parts = np.split(np.arange(network.size), network.n_variables)
    with progress_bar("Correlating the stations", verbose=verbose):
        scores = CensoredScores.of(series)
        correlation, models = _correlation(network, *scores.correlation())
        modes = np.zeros((network.size, len(parts)), np.float32)
        for variable, nodes in enumerate(parts):
            modes[nodes, variable] = _leading_mode(correlation[np.ix_(nodes, nodes)])
        loadings = correlation @ modes
        correlation = np.block([[correlation, loadings], [loadings.T, modes.T @ loadings]])
        vine = NetworkVine.gaussian(correlation, network.size + np.arange(len(parts)), size)
    with progress_bar("Fitting the persistence", verbose=verbose):
        dynamics = [_dynamics(record, series[:, n], m) for n, m in zip(parts, models, strict=True)]
    if size == 0:
        dynamics = [Dynamics(np.ones(12), np.zeros(12), 0.0, 0.0, model) for model in models]
        loadings = np.zeros_like(loadings)
    elif controls.family_set != GAUSSIAN_ONLY:
        weights = scores.known @ np.abs(modes)
        common = scores.values @ modes / np.where(weights > 0, weights, np.nan)
        with progress_bar("Fitting the pairs", len(correlation), verbose=verbose) as advance:
            scores_of = partial(_imputed, np.hstack([series, common]), rng)
            vine = vine.with_families(correlation, scores_of, controls, advance)
    own = np.concatenate([loadings[nodes, variable] for variable, nodes in enumerate(parts)])
    return NetworkModel(vine, own.astype(float), tuple(dynamics), record.step)


def _correlation(
    network: Network, seen: Floats, weight: Floats
) -> tuple[Floats, list[StationCovariance]]:
    """Shrink the estimated correlations towards a covariance model of the stations' distance.

    A pair with a short record thus borrows from the others. ``weight`` says how reliable each
    estimate is, from 0 to 1. Each variable's covariance model is returned too.
    """
    size, points = len(network.stations), network.coordinates
    parts = [slice(start, start + size) for start in range(0, network.size, size)]
    np.fill_diagonal(weight, 0)
    models, priors = [], []
    for part in parts:
        models.append(model := StationCovariance.fit(points, seen[part, part], weight[part, part]))
        rows = [model.correlation(points[batch], points) for batch in batches(size, size)]
        prior: Floats = np.concatenate(rows, dtype=np.float32)
        prior[np.isnan(prior)] = weighted_mean(seen[part, part], weight[part, part])
        np.fill_diagonal(prior, 1)
        priors.append(prior)
    for (first, one), (second, other) in itertools.product(
        zip(parts, priors, strict=True), repeat=2
    ):
        block, prior = (first, second), one
        if first != second:  # two variables fall off with distance as the mean of both does
            shape = (one + other) / 2
            weights = weight[block] * shape
            prior = shape * float((weights * seen[block]).sum() / ((weights * shape).sum() + 0.01))
        seen[block] = shrink_to_prior(seen[block], weight[block], prior)
    return seen, models


def _leading_mode(correlation: Floats) -> Floats:
    """Return the weights of the first principal component, scaled to give it a variance of 1."""
    weights = np.ones(len(correlation), correlation.dtype)
    for _ in range(50):
        # Adding the weights keeps the iteration from a mode of negative variance.
        weights = weights + correlation @ weights
        weights /= np.linalg.norm(weights)
    return weights / np.sqrt(max(float(weights @ correlation @ weights), 1.0))


def _dynamics(record: Record, series: Floats, by_distance: StationCovariance) -> Dynamics:
    """Estimate how long one variable's common mode and local patterns last, by season."""
    best = np.argsort(-np.isfinite(series).sum(axis=0), kind="stable")[:MAX_SERIES]
    series, earlier = series[:, best], [record.earlier(lag) for lag in (1, 2)]
    now, *lagged = _lagged_correlations(series, earlier)
    mode, size = _leading_mode(now), len(now)
    common = float((now @ mode) @ (now @ mode))
    one, two = (_bounded(mode @ each @ mode) for each in lagged)
    local = (np.trace(lagged[0]) - one * common) / max(size - common, 0.01 * size)

    def in_season(rows: Integers) -> tuple[float, float]:
        """Estimate the log of the mode's relative strength, and its persistence, in some rows."""
        within = pd.Index(rows).get_indexer(earlier[0][rows])
        own, before = _lagged_correlations(series[rows], [within])
        variance = max(float(mode @ own @ mode), 1e-3)
        odds = variance * max(size - common, 0.1) / max(size - variance * common, 0.1)
        return np.log(odds) / 2, _bounded(mode @ before @ mode / variance)

    strength, persistence = _seasonal_cycles(record.times, in_season)
    lag_two = np.clip((two - one**2) / (1 - one**2), -0.5, 0.5)
    return Dynamics(
        np.exp(strength),
        np.clip(one + persistence, -MAX_PERSISTENCE, MAX_PERSISTENCE),
        float(lag_two),
        _bounded(local),
        by_distance,
    )


def _bounded(correlation: Any) -> float:
    return float(np.clip(correlation, -MAX_PERSISTENCE, MAX_PERSISTENCE))


def _lagged_correlations(series: Floats, earlier: list[Integers]) -> list[Floats]:
    """Return the series' correlation matrix at lag 0, and one for each list of earlier rows.

    A pair of series that were never observed together gets the mean of the other pairs.
    """
    scores = CensoredScores.of(series).as_amounts()
    same, found = np.eye(series.shape[1], dtype=bool), []
    for rows in [None, *earlier]:
        seen, weight = scores.correlation(rows)
        on, off = (weighted_mean(seen[which], weight[which]) for which in (same, ~same))
        found.append(shrink_to_prior(seen, weight, np.where(same, on, off)))
    np.fill_diagonal(found[0], 1)
    return found


def _seasonal_cycles(
    times: pd.DatetimeIndex, estimate: Callable[[Integers], tuple[float, float]]
) -> Floats:
    """Return the (2, 12) monthly departures of two estimates from their means over the year.

    The departures are 0 unless separate groups of years agree on them.
    """
    years = ((times - times[0]) / pd.Timedelta(days=365.25)).to_numpy().astype(int)
    n_groups = min(round((times[-1] - times[0]) / pd.Timedelta(days=365.25)), N_GROUPS)
    months = times.month.to_numpy() - 1
    seasons = [np.abs((months - month + 6) % 12 - 6) <= 1 for month in range(12)]
    rows = [
        [np.flatnonzero(season & (years % n_groups == group)) for season in seasons]
        for group in range(n_groups)
    ]
    if n_groups < 2 or min(len(each) for group in rows for each in group) < 30:
        return np.zeros((2, 12))
    found = np.array([[estimate(each) for each in group] for group in rows])
    found -= found.mean(axis=1, keepdims=True)
    cycles = found.mean(axis=0)
    noise = found.var(axis=0, ddof=1).mean(axis=0) / n_groups
    ratio = np.maximum((cycles**2).mean(axis=0), 1e-12) / np.maximum(noise, 1e-12)
    return (cycles * np.where(ratio > MIN_F_RATIO, 1 - 1 / ratio, 0)).T


def _imputed(series: Floats, rng: np.random.Generator, nodes: Integers) -> Floats | None:
    """Impute these nodes' normal scores at times when the first has data, if those are enough."""
    rows = rng.permutation(np.flatnonzero(np.isfinite(series[:, nodes[0]])))[:MAX_TIMES]
    if len(rows) < MIN_TIMES:
        return None
    intervals = rank_in_climatology(series[np.ix_(rows, nodes)], pooled=False)
    return impute_censored(*intervals, (len(nodes),), rng)[0]
