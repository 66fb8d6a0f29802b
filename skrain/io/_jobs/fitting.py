"""Fit a model on files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from skrain._core.history import MOST_LOCATIONS
from skrain._core.types import Integers
from skrain.dependence import RVineDependence
from skrain.fields import FieldShuffle
from skrain.io._errors import FileError, blaming, listed, warn
from skrain.io._jobs.history import wettest_steps, wettest_window
from skrain.io._jobs.pairing import pair
from skrain.io._jobs.predictor import N_CONVERTED, as_quantiles
from skrain.io._jobs.progress import Progress
from skrain.io._jobs.saved import describe_input
from skrain.io._limits import check_memory
from skrain.io._places import describe_places
from skrain.io._stack import Stack
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle

METHODS = ("auto", "vine", "field")
#: The largest grid that gets one vine unless it is asked for.
SMALL_GRID = 15 * 15
#: With fewer past forecasts than this, a vine is better fitted on a longer record alone.
LEAST_FORECASTS = 50
#: The most values that a grid's fit is given, and the side to which a larger grid is cut.
FORECAST_ROOM, OBSERVED_ROOM = (2**28, 256), (2**26, 512)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, what its file must remember, and what it was fitted on in words."""

    model: BaseEstimator
    metadata: dict[str, Any]
    summary: str


def fit_model(
    observed: Stack,
    forecast: Stack | None,
    *,
    method: str,
    resolution: float,
    seed: int,
    n_jobs: int,
    progress: Progress,
) -> Fitted:
    """``FieldShuffle`` for a large grid, and the pipeline for stations or a small one."""
    period = observed.period
    rows: Integers = np.arange(len(observed))
    if forecast is not None:
        (forecast, observed), (own, rows) = pair(_upright(forecast), observed)
        forecast, period = forecast.take(own), period or forecast.period
    else:
        observed = _upright(observed)
    metadata, whole = describe_input(observed, period), describe_places(observed.places)
    one_vine = _takes_one_vine(observed, method)
    if (
        forecast is not None
        and one_vine
        and len(forecast) < min(LEAST_FORECASTS, len(observed) / 2)
    ):
        warn(
            forecast.source,
            f"{len(forecast)} past forecasts are too few to learn from, so the fit uses the "
            f"{len(observed):,} observed steps alone.",
        )
        forecast, rows = None, np.arange(len(observed))
    n_steps = len(rows)
    if observed.places.ndim == 2:
        observed, forecast, rows = _within_memory(observed, forecast, rows, not one_vine, progress)

    shared: dict[str, Any] = {"n_jobs": n_jobs, "random_state": seed}
    model: Any = FieldShuffle(resolution=resolution, **shared)
    if one_vine:
        marginals = DiscreteMarginalTransformer(resolution)
        model = make_pipeline(marginals, RVineDependence(**shared), CopulaShuffle(**shared))
    with progress("Reading the history", None):
        data = [_load(stack) for stack in (forecast, observed.take(np.unique(rows))) if stack]
    with progress("Fitting", None), blaming(observed.source):
        if one_vine and observed.places.ndim == 1:
            _check_stations(observed, data[-1])
        model.fit(*data)
    if one_vine and (n_left_out := model[0].n_incomplete_cases_):
        warn(observed.source, f"{n_left_out:,} of {len(rows):,} steps have gaps, and are left out.")
    if not one_vine and len(rows) == 1:
        warn(observed.source, "is a single field, which is little to learn from.")

    used = describe_places(observed.places)
    summary = (
        f"{'one vine' if one_vine else 'FieldShuffle'} on "
        + (f"{n_steps:,}" if len(rows) == n_steps else f"the wettest {len(rows):,} of {n_steps:,}")
        + f" step(s) at {whole if used == whole else f'the wettest {used} of {whole}'}"
        + (", with their forecasts" if forecast else "")
    )
    return Fitted(model, metadata, summary)


def _upright(stack: Stack) -> Stack:
    """With a grid's coordinates rising, so that the way it is stored does not change the model."""
    if stack.places.ndim == 1:
        return stack
    axes = (stack.places[dim].to_numpy() for dim in stack.places.dims)
    return stack.crop(tuple(np.arange(len(a))[:: -1 if a[0] > a[-1] else 1] for a in axes))


def _takes_one_vine(observed: Stack, method: str) -> bool:
    places = observed.places
    if method == "field" and places.ndim == 1:
        raise FileError(observed.source, "has stations, but `method='field'` needs a grid.")
    if (method == "vine" or places.ndim == 1) and places.size > MOST_LOCATIONS:
        raise FileError(
            observed.source,
            f"has {describe_places(places)}; one vine takes at most {MOST_LOCATIONS:,}.",
        )
    if method != "auto" or places.ndim == 1:
        return method != "field"
    if places.size > SMALL_GRID:
        return False
    # A vine learns from complete fields only, and a masked grid has none.
    gaps = [np.isnan(observed.read(rows)).any(axis=(1, 2, 3)) for rows in observed.blocks()]
    return bool(np.concatenate(gaps).mean() < 0.5)


def _within_memory(
    observed: Stack, forecast: Stack | None, rows: Integers, may_crop: bool, progress: Progress
) -> tuple[Stack, Stack | None, Integers]:
    room, side = FORECAST_ROOM if forecast else OBSERVED_ROOM
    depth = _depth(forecast) if forecast else 1
    if may_crop and len(rows) * observed.places.size * depth > room:
        with progress("Choosing a part of the grid", None):
            window = wettest_window(observed, np.unique(rows), side)
        observed, forecast = observed.crop(window), forecast.crop(window) if forecast else None
    most = max(room // (observed.places.size * depth), 2)
    if len(rows) > most:
        kept = wettest_steps(forecast or observed, observed, rows, most, progress)
        forecast, rows = forecast.take(kept) if forecast else None, rows[kept]
    return observed, forecast, rows


def _depth(stack: Stack) -> int:
    """The most values that a cell has on its way to quantiles."""
    return max(stack.n_levels, N_CONVERTED * (stack.kind in ("member", "threshold")))


def _load(stack: Stack) -> xr.DataArray:
    n_values = len(stack) * stack.places.size * _depth(stack)
    check_memory(stack.source, 2 * n_values * stack.places.dtype.itemsize, "a fit on it")
    with blaming(stack.source):
        return as_quantiles(stack.to_array().load())


def _check_stations(observed: Stack, fields: xr.DataArray) -> None:
    """Name the stations whose gaps leave no complete step."""
    gaps = fields.isnull().transpose(..., "station").to_numpy()
    if (~gaps.any(axis=1)).sum() < 2 <= len(gaps):
        worst = fields["station"].to_numpy()[np.argsort(-gaps.sum(axis=0), kind="stable")]
        raise FileError(
            observed.source,
            "has fewer than two times at which every station has data. Most gaps are at "
            f"{listed(worst[: min(gaps.any(axis=0).sum(), 3)])}.",
        )
