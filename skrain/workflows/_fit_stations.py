"""Fit the model for a network of stations."""

import math
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from skrain._labels import MAX_NODES
from skrain.dependence import RVineDependence
from skrain.io import (
    FileError,
    Stack,
    describe_places,
    find_places,
    listed,
    positions_of,
    with_positions,
)
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle
from skrain.workflows._cells import check_network_size
from skrain.workflows._fitting import FORECAST_ROOM, Settings, depth_of, fit_steps
from skrain.workflows._log import log
from skrain.workflows._pairing import pair
from skrain.workflows._variables import like_record


def fit_stations(observed: Stack, forecast: Stack | None, settings: Settings) -> BaseEstimator:
    """The pipeline for stations, on every value of their record."""
    if settings.method == "field":
        raise FileError(observed.source, "has stations, but `method='field'` needs a grid.")
    if forecast is not None:
        observed, forecast = _on_stations_of_record(observed, forecast, settings)
        forecast = _some_runs(like_record(forecast, observed))
        observed = replace(observed, period=observed.period or forecast.period)
    check_network_size(observed, 1 + len(observed.further))
    dims, resolution = ["lead_time", "station"], settings.rain_resolution
    if observed.further:
        dims, resolution = [*dims, "variable"], settings.resolutions
    marginals = DiscreteMarginalTransformer(
        resolution, tails=settings.tails, location_dims=dims, network=True
    )
    shared = settings.shared
    model = fit_steps(
        [marginals, RVineDependence(**shared), CopulaShuffle(sampling=settings.sampling, **shared)],
        observed,
        forecast,
        settings,
    )
    log.info(
        "Fitted a network on %s observed values%s, from %s step(s) at %s%s.",
        f"{marginals.n_values_:,}",
        f" of {listed(settings.resolutions)}" if observed.further else "",
        f"{marginals.n_cases_:,}",
        describe_places(observed.places),
        settings.with_what(forecast),
    )
    return model


def _on_stations_of_record(
    observed: Stack, forecast: Stack, settings: Settings
) -> tuple[Stack, Stack]:
    """The forecast's observed steps under the record's ids. The record keeps all that it can."""
    (forecast, _), (own, _) = pair(forecast, observed)
    check_network_size(forecast)
    found = find_places(observed.places, forecast.places)
    if settings.calibrate or observed.step_size > MAX_NODES:
        observed, found = observed.crop((found,)), np.arange(len(found))
    given = positions_of(forecast.places).set_axis(observed.places.get_index("station")[found])
    places = with_positions(with_positions(observed.places, given), positions_of(observed.places))
    observed = replace(observed, places=places)
    shared = places[found].copy(data=forecast.places.data)
    shared.attrs = forecast.places.attrs
    return observed, replace(forecast.take(own), places=shared)


def _some_runs(forecast: Stack) -> Stack:
    """As many as a fit has room for, evenly spread."""
    n_values = len(forecast) * forecast.step_size // forecast.n_levels * depth_of(forecast)
    stride = math.ceil(n_values / FORECAST_ROOM[0])
    return forecast.take(np.flatnonzero(forecast.timing.runs % stride == 0))
