"""Choose and fit the model for a grid."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skrain._core import Integers, progress_bar
from skrain._labels import MAX_LOCATIONS
from skrain.dependence import RVineDependence
from skrain.fields import FieldShuffle
from skrain.io import FileError, Stack, describe_places, listed, warn
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle
from skrain.workflows._fitting import FORECAST_ROOM, OBSERVED_ROOM, Settings, depth_of, fit_steps
from skrain.workflows._log import log
from skrain.workflows._pairing import pair
from skrain.workflows._wettest import wettest_steps, wettest_window

#: The largest grid that gets one vine unless it is asked for.
SMALL_GRID = 15 * 15
#: With fewer past forecasts than this, a vine is better fitted on a longer record alone.
MIN_FORECASTS = 50


def fit_grid(observed: Stack, forecast: Stack | None, settings: Settings) -> BaseEstimator:
    """``FieldShuffle``, or for a small grid the pipeline."""
    rows: Integers = np.arange(len(observed))
    if forecast is not None:
        (forecast, observed), (own, rows) = pair(_upright(forecast), observed)
        forecast = forecast.take(own)
        observed = replace(observed, period=observed.period or forecast.period)
    else:
        observed = _upright(observed)
    whole = describe_places(observed.places)
    one_vine = _takes_one_vine(observed, forecast, settings.method)
    if (
        forecast is not None
        and one_vine
        and not settings.calibrate
        and len(forecast) < min(MIN_FORECASTS, len(observed) / 2)
    ):
        warn(
            forecast.source,
            f"{len(forecast)} past forecasts are too few to learn from, so the fit uses the "
            f"{len(observed):,} observed steps alone.",
        )
        forecast, rows = None, np.arange(len(observed))
    n_steps, resolution, shared = len(rows), settings.rain_resolution, settings.shared
    observed, forecast, rows = _within_memory(
        observed, forecast, rows, not one_vine, settings.verbose
    )

    names = settings.predictors or None
    steps: list[Any] = [
        FieldShuffle(
            sampling=settings.sampling,
            resolution=resolution,
            tails=settings.tails,
            predictors=names,
            **shared,
        )
    ]
    if one_vine:
        steps = [
            DiscreteMarginalTransformer(resolution, tails=settings.tails),
            RVineDependence(predictors=names, **shared),
            CopulaShuffle(sampling=settings.sampling, **shared),
        ]
    model = fit_steps(steps, observed.take(np.unique(rows)), forecast, settings)
    if not one_vine and len(rows) == 1:
        warn(observed.source, "is a single field, which is little to learn from.")

    used = describe_places(observed.places)
    summary = (
        f"{'one vine' if one_vine else 'FieldShuffle'} on "
        + (f"{n_steps:,}" if len(rows) == n_steps else f"the wettest {len(rows):,} of {n_steps:,}")
        + f" step(s) at {whole if used == whole else f'the wettest {used} of {whole}'}"
        + settings.with_what(forecast)
        + (f", using {steps[0].n_values_:,} observed values" if one_vine else "")
    )
    log.info("Fitted %s.", summary)
    _say_what_is_followed(steps[1 if one_vine else 0], settings.predictors)
    return model


def _say_what_is_followed(step: Any, predictors: list[str]) -> None:
    kinds = {"forecast": "the forecast", "grid": "the place"}
    followed = [name if name in predictors else kinds[name.split()[0]] for name in step.follows_]
    if followed:
        log.info("The dependence follows %s.", listed(dict.fromkeys(followed)))
    moves = getattr(step, "moves_with_", [])
    if moves:
        log.info("Patterns move with %s.", listed(moves))
    if unused := [name for name in predictors if name not in (*followed, *moves)]:
        log.info("The history shows no clear gain from %s.", listed(unused))


def _upright(stack: Stack) -> Stack:
    """With a grid's coordinates rising, so that the way it is stored does not change the model."""
    if stack.places.ndim == 1:
        return stack
    axes = (stack.places[dim].to_numpy() for dim in stack.places.dims)
    return stack.crop(tuple(np.arange(len(a))[:: -1 if a[0] > a[-1] else 1] for a in axes))


def _takes_one_vine(observed: Stack, forecast: Stack | None, method: str) -> bool:
    places = observed.places
    if method == "vine" and places.size > MAX_LOCATIONS:
        raise FileError(
            observed.source,
            f"has {describe_places(places)}; one vine takes at most {MAX_LOCATIONS:,}.",
        )
    if method != "auto":
        return method == "vine"
    # One vine would leave the lead times unlinked.
    if places.size > SMALL_GRID or (forecast is not None and forecast.timing.has_several_leads):
        return False
    # A masked grid has cells of which one vine could learn nothing.
    gaps = [np.isnan(observed.read(rows)).any(axis=(1, 2, 3)) for rows in observed.blocks()]
    return bool(np.concatenate(gaps).mean() < 0.5)


def _within_memory(
    observed: Stack, forecast: Stack | None, rows: Integers, may_crop: bool, verbose: bool | None
) -> tuple[Stack, Stack | None, Integers]:
    room, side = FORECAST_ROOM if forecast else OBSERVED_ROOM
    depth = depth_of(forecast) if forecast else 1
    if may_crop and len(rows) * observed.places.size * depth > room:
        with progress_bar("Choosing a part of the grid", verbose=verbose):
            window = wettest_window(observed, np.unique(rows), side)
        observed, forecast = observed.crop(window), forecast.crop(window) if forecast else None
    most = max(room // (observed.places.size * depth), 2)
    if len(rows) > most:
        kept = wettest_steps(forecast or observed, observed, rows, most, verbose)
        forecast, rows = forecast.take(kept) if forecast else None, rows[kept]
    return observed, forecast, rows
