"""Learn a network's dependence from a record with gaps. Each pair uses all its shared times."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv

from skrain._core import Floats, Integers, batches, progress_bar
from skrain._draw import rank_in_climatology
from skrain._gaussian import (
    CensoredScores,
    StationCovariance,
    impute_censored,
    shrink_to_prior,
    weighted_mean,
)
from skrain._labels import Network, Record
from skrain._models.network.model import MAX_PERSISTENCE, Dynamics, NetworkDependence
from skrain._vine import GAUSSIAN_ONLY, NetworkVine

#: Persistence and seasons are estimated at so many stations of each variable, the best observed.
MAX_SERIES = 100
#: The most neighbours of a node, and how many times other families than Gaussian are fitted to.
MAX_NEIGHBOURS, MAX_TIMES, MIN_TIMES = 50, 1500, 100
#: A seasonal cycle counts if its variance is this many times that between groups of years.
MIN_F_RATIO, N_GROUPS = 4.0, 4


def fit_network(
    network: Network,
    record: Record,
    controls: pv.FitControlsVinecop,
    rng: np.random.Generator,
    verbose: bool | None,
) -> NetworkDependence:
    """The truncation level in the controls is the number of each node's neighbours."""
    series, size = record.comparable(), min(controls.trunc_lvl, MAX_NEIGHBOURS)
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
    return NetworkDependence(vine, own.astype(float), tuple(dynamics), record.step)


def _correlation(
    network: Network, seen: Floats, trust: Floats
) -> tuple[Floats, list[StationCovariance]]:
    """Shrunk towards what the distance suggests, so that a short record borrows from others."""
    size, points = len(network.stations), network.coordinates
    parts = [slice(start, start + size) for start in range(0, network.size, size)]
    np.fill_diagonal(trust, 0)
    models, priors = [], []
    for part in parts:
        models.append(model := StationCovariance.fit(points, seen[part, part], trust[part, part]))
        rows = [model.correlation(points[batch], points) for batch in batches(size, size)]
        prior: Floats = np.concatenate(rows, dtype=np.float32)
        prior[np.isnan(prior)] = weighted_mean(seen[part, part], trust[part, part])
        np.fill_diagonal(prior, 1)
        priors.append(prior)
    for (first, one), (second, other) in itertools.product(
        zip(parts, priors, strict=True), repeat=2
    ):
        block, prior = (first, second), one
        if first != second:  # two variables fall off with distance as the mean of both does
            shape = (one + other) / 2
            weights = trust[block] * shape
            prior = shape * float((weights * seen[block]).sum() / ((weights * shape).sum() + 0.01))
        seen[block] = shrink_to_prior(seen[block], trust[block], prior)
    return seen, models


def _leading_mode(correlation: Floats) -> Floats:
    """The weights of the first principal component, scaled to give it a variance of 1."""
    weights = np.ones(len(correlation), correlation.dtype)
    for _ in range(50):
        # Adding the weights keeps the iteration from a mode of negative variance.
        weights = weights + correlation @ weights
        weights /= np.linalg.norm(weights)
    return weights / np.sqrt(max(float(weights @ correlation @ weights), 1.0))


def _dynamics(record: Record, series: Floats, by_distance: StationCovariance) -> Dynamics:
    best = np.argsort(-np.isfinite(series).sum(axis=0), kind="stable")[:MAX_SERIES]
    series, earlier = series[:, best], [record.earlier(lag) for lag in (1, 2)]
    now, *lagged = _lagged_correlations(series, earlier)
    mode, size = _leading_mode(now), len(now)
    common = float((now @ mode) @ (now @ mode))
    one, two = (_bounded(mode @ each @ mode) for each in lagged)
    local = (np.trace(lagged[0]) - one * common) / max(size - common, 0.01 * size)

    def in_season(rows: Integers) -> tuple[float, float]:
        """The log of the common mode's relative strength, and its persistence."""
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
    """At lag 0, and with each of the earlier rows. Pairs without evidence get the others' mean."""
    scores, same, found = (
        CensoredScores.of(series).as_amounts(),
        np.eye(series.shape[1], dtype=bool),
        [],
    )
    for rows in [None, *earlier]:
        seen, trust = scores.correlation(rows)
        on, off = (weighted_mean(seen[which], trust[which]) for which in (same, ~same))
        found.append(shrink_to_prior(seen, trust, np.where(same, on, off)))
    np.fill_diagonal(found[0], 1)
    return found


def _seasonal_cycles(
    times: pd.DatetimeIndex, estimate: Callable[[Integers], tuple[float, float]]
) -> Floats:
    """(2, 12) departures from the year's mean, which are 0 unless groups of years agree on them."""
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
    """Normal scores of these nodes at times when the first has data, unless those are few."""
    rows = rng.permutation(np.flatnonzero(np.isfinite(series[:, nodes[0]])))[:MAX_TIMES]
    if len(rows) < MIN_TIMES:
        return None
    intervals = rank_in_climatology(series[np.ix_(rows, nodes)], pooled=False)
    return impute_censored(*intervals, (len(nodes),), rng)[0]
