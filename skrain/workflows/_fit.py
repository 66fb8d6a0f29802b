"""Fit a model on files: check the options, read the history, choose the estimators, and save."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from skrain._core import Integers, check_choice, progress_bar, require
from skrain._draw import SAMPLINGS, TAILS
from skrain._labels import MAX_LOCATIONS, MAX_NODES
from skrain._saving import read_metadata, save
from skrain.calibration import C3QuantileRegressor
from skrain.dependence import RVineDependence
from skrain.fields import FieldShuffle
from skrain.io import (
    MEMBER_SUFFIXES,
    FileError,
    PathLike,
    Paths,
    Stack,
    blaming,
    check_memory,
    describe_places,
    expand,
    find_places,
    listed,
    open_stack,
    positions_of,
    warn,
    with_positions,
)
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle
from skrain.workflows._history import thin_runs, wettest_part
from skrain.workflows._messages import log
from skrain.workflows._options import check_outputs, options_for
from skrain.workflows._pairing import pair, summed_like
from skrain.workflows._predictor_files import (
    PredictorFiles,
    PredictorOption,
    open_predictors,
    read_predictor_option,
    with_predictors,
)
from skrain.workflows._quantiles import as_quantiles, values_per_cell
from skrain.workflows._stations import check_network_size
from skrain.workflows._variables import (
    RAIN_RESOLUTION,
    Resolution,
    named_like_record,
    read_resolution,
    resolutions_of,
)

#: With ``method="auto"``, the maximum number of cells of a grid that gets a single vine.
MAX_VINE_CELLS = 15 * 15
#: With fewer past forecasts than this, a vine is better fitted on a longer record alone.
MIN_FORECASTS = 50


class _Settings(NamedTuple):
    """The checked options of :func:`fit` that choose and set up the estimators."""

    method: str
    calibrate: bool
    #: The resolution of each variable, with the rain first.
    resolutions: dict[str, float | None]
    sampling: str
    tails: str
    #: The arguments ``n_jobs`` and ``random_state``, which most of the estimators take.
    shared: dict[str, Any]
    verbose: bool | None
    predictors: list[str]
    #: Opens the predictors on the cells of a stack of rain.
    open_predictors: Callable[[Stack], list[PredictorFiles]]

    @property
    def rain_resolution(self) -> Any:
        return next(iter(self.resolutions.values()))


def fit(
    observed: Paths,
    output: PathLike | None = None,
    *,
    forecast: Paths | None = None,
    predictor: PredictorOption = None,
    method: str = "auto",
    calibrate: bool = False,
    resolution: Resolution = RAIN_RESOLUTION,
    sampling: str = "copula",
    tails: str = "extend",
    deaccumulate: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    verbose: bool | None = False,
    **reading: Any,
) -> BaseEstimator:
    """Learn from past rain in files how places hang together, as ``skrain fit`` does.

    Parameters
    ----------
    observed : path-like or sequence of them
        The observed rain, as files, folders or patterns.
    output : path-like, default=None
        Where to save the model.
    forecast : path-like or sequence of them, default=None
        Past forecasts for those times, which give a better model.
    predictor : str, or a list or dict of them, default=None
        Variables that a grid's dependence may follow. ``"NAME"`` is looked for in the forecast's
        NetCDF files, or in those of the observations if there is no forecast. ``"NAME=FILE"`` or
        ``{NAME: FILE}`` is read from another file, with a value for each valid time, each cell, or
        both.
    method : {"auto", "vine", "field"}, default="auto"
        ``"vine"`` fits the pipeline with a single vine, and ``"field"`` fits
        :class:`skrain.FieldShuffle`. ``"auto"`` chooses ``"field"`` for a grid that has over 225
        cells, gaps in at least half of its fields, or past forecasts with several lead times.
        Stations get the pipeline for a network, which links lead times.
    calibrate : bool, default=False
        Whether to start the model with a :class:`skrain.calibration.C3QuantileRegressor`, learnt
        from the raw members in ``forecast``. The model then takes raw members.
    resolution : float, str, or a list or dict of them, default=0.1
        The step in which rain is measured, in mm. ``"NAME=STEP"`` or ``{NAME: STEP}`` gives that of
        a further variable, which is otherwise continuous.
    sampling : {"copula", "midpoint", "stratified"}, default="copula"
        As in :class:`skrain.CopulaShuffle`.
    tails : {"extend", "clip"}, default="extend"
        As in :class:`skrain.DiscreteMarginalTransformer`.
    deaccumulate : bool, default=False
        Whether to turn running totals into amounts for each step. This applies to the forecast if
        there is one, and otherwise to the observations.
    seed : int, default=0
        The seed of every random choice.
    jobs : int, default=None
        The number of threads. By default one for each core.
    verbose : bool or None, default=False
        Whether to show progress bars. ``None`` shows them on a terminal and in a notebook.
    **reading
        The other keywords of :func:`skrain.io.read_observed`. A value such as ``"forecast:m"`` or
        ``"observed:mm"`` is for those files only, and a list may hold one of each.

    Returns
    -------
    estimator or sklearn.pipeline.Pipeline
        The fitted model.
    """
    check_choice(method, "`method`", ("auto", "vine", "field"))
    check_choice(sampling, "`sampling`", SAMPLINGS)
    check_choice(tails, "`tails`", TAILS)
    given_resolutions = read_resolution(resolution)
    if calibrate and not forecast:
        raise ValueError(
            "`calibrate` learns from past raw members. Give them with `forecast=FILE`."
        )
    observed, forecast = expand(observed), expand(forecast) if forecast else []
    predictors = read_predictor_option(predictor)
    predictor_paths = [path for paths in predictors.values() for path in paths or ()]
    check_outputs([(output, None)], [*observed, *forecast, *predictor_paths], reading)
    if output is not None:
        _refuse_data_file(Path(output))

    with progress_bar("Opening the files", verbose=verbose):
        options = options_for("observed", reading, deaccumulate=deaccumulate and not forecast)
        record, past = open_stack(observed, "observed", options), None
        resolutions = resolutions_of(record, given_resolutions, options.variable)
        if forecast:
            options = options_for("forecast", reading, deaccumulate=deaccumulate)
            past = open_stack(forecast, "forecast", options, wanted=list(record.further))
            if calibrate:
                _check_calibration(past, record)
            record = summed_like(record, past, whole_record=True)
            record = replace(record, period=record.period or past.period)

    settings = _Settings(
        method=method,
        calibrate=calibrate,
        resolutions=resolutions,
        sampling=sampling,
        tails=tails,
        shared={"n_jobs": jobs or -1, "random_state": seed},
        verbose=verbose,
        predictors=list(predictors),
        open_predictors=partial(open_predictors, predictors, forecast or observed, options=options),
    )
    model = (_fit_stations if record.places.ndim == 1 else _fit_grid)(record, past, settings)
    if output is not None:
        save(model, output)
        log.info("Wrote %s", output)
    return model


def _refuse_data_file(output: Path) -> None:
    """Refuse to save a model over a file of data. An earlier model may be replaced."""
    if output.suffix.lower() in MEMBER_SUFFIXES and output.exists():
        try:
            read_metadata(output)
        except (OSError, ValueError):
            raise FileError(output, "is a data file, and is not replaced by a model.") from None


def _check_calibration(forecast: Stack, observed: Stack) -> None:
    """Refuse to calibrate without JAX, without raw members, or for more than the rain."""
    require("jax", "c3")
    if forecast.kind != "member":
        raise FileError(forecast.source, "holds no members, which `calibrate` learns from.")
    if observed.further:
        raise FileError(
            observed.source,
            f"is read with {listed(observed.further)}, but `calibrate` is for rain alone.",
        )


def _fit_stations(observed: Stack, forecast: Stack | None, settings: _Settings) -> BaseEstimator:
    """Fit the pipeline for a network of stations, on every value of their record."""
    if settings.predictors:
        raise FileError(observed.source, "has stations, but `predictor` needs a grid.")
    if settings.method == "field":
        raise FileError(observed.source, "has stations, but `method='field'` needs a grid.")
    if forecast is not None:
        observed, forecast = _match_stations(observed, forecast, settings.calibrate)
        forecast = thin_runs(named_like_record(forecast, observed))
    check_network_size(observed, 1 + len(observed.further))
    dims, resolution = ["lead_time", "station"], settings.rain_resolution
    if observed.further:
        dims, resolution = [*dims, "variable"], settings.resolutions
    steps = _vine_steps(settings, resolution, location_dims=dims, network=True)
    model = _fit_steps(steps, observed, forecast, settings)
    log.info(
        "Fitted a network on %s observed values%s, from %s step(s) at %s%s.",
        f"{steps[0].n_values_:,}",
        f" of {listed(settings.resolutions)}" if observed.further else "",
        f"{steps[0].n_cases_:,}",
        describe_places(observed.places),
        _describe_forecasts(forecast, settings),
    )
    return model


def _match_stations(observed: Stack, forecast: Stack, calibrate: bool) -> tuple[Stack, Stack]:
    """Give past forecasts the record's station ids, and drop their steps without observations.

    Each takes the positions that only the other has. The record keeps its stations without
    forecasts, unless a calibration is fitted or there are too many for a network.
    """
    (forecast, _), (observed_steps, _) = pair(forecast, observed)
    check_network_size(forecast)
    found = find_places(observed.places, forecast.places)
    if calibrate or observed.step_size > MAX_NODES:
        observed, found = observed.crop((found,)), np.arange(len(found))
    given = positions_of(forecast.places).set_axis(observed.places.get_index("station")[found])
    places = with_positions(with_positions(observed.places, given), positions_of(observed.places))
    shared = places[found].copy(data=forecast.places.data)
    shared.attrs = forecast.places.attrs
    return replace(observed, places=places), replace(forecast.take(observed_steps), places=shared)


def _fit_grid(observed: Stack, forecast: Stack | None, settings: _Settings) -> BaseEstimator:
    """Fit ``FieldShuffle`` on a grid, or the pipeline with a single vine on a small one."""
    rows: Integers = np.arange(len(observed))
    if forecast is None:
        observed = _with_rising_axes(observed)
    else:
        (forecast, observed), (observed_steps, rows) = pair(_with_rising_axes(forecast), observed)
        forecast = forecast.take(observed_steps)
    one_vine = _takes_one_vine(observed, forecast, settings.method)
    min_forecasts = min(MIN_FORECASTS, len(observed) / 2)
    if one_vine and not settings.calibrate and forecast and len(forecast) < min_forecasts:
        warn(
            forecast.source,
            f"{len(forecast)} past forecasts are too few to learn from, so the fit uses the "
            f"{len(observed):,} observed steps alone.",
        )
        forecast, rows = None, np.arange(len(observed))
    part, forecast, kept = wettest_part(
        observed, forecast, rows, may_crop=not one_vine, verbose=settings.verbose
    )

    steps = _vine_steps(settings, settings.rain_resolution) if one_vine else _field_steps(settings)
    model = _fit_steps(steps, part.take(np.unique(kept)), forecast, settings)
    if not one_vine and len(kept) == 1:
        warn(observed.source, "is a single field, which is little to learn from.")
    log.info(
        "Fitted %s on %s step(s) at %s%s%s.",
        "one vine" if one_vine else "FieldShuffle",
        _describe_part(f"{len(kept):,}", f"{len(rows):,}"),
        _describe_part(describe_places(part.places), describe_places(observed.places)),
        _describe_forecasts(forecast, settings),
        f", using {steps[0].n_values_:,} observed values" if one_vine else "",
    )
    _log_covariates(steps[1 if one_vine else 0], settings.predictors)
    return model


def _with_rising_axes(stack: Stack) -> Stack:
    """Flip a grid's falling axes, so that the way it is stored does not change the model."""
    if stack.places.ndim == 1:
        return stack
    axes = (stack.places[dim].to_numpy() for dim in stack.places.dims)
    return stack.crop(tuple(np.arange(len(a))[:: -1 if a[0] > a[-1] else 1] for a in axes))


def _takes_one_vine(observed: Stack, forecast: Stack | None, method: str) -> bool:
    """Return whether a grid gets a single vine over all its cells, rather than ``FieldShuffle``."""
    places = observed.places
    if method == "vine" and places.size > MAX_LOCATIONS:
        raise FileError(
            observed.source,
            f"has {describe_places(places)}; one vine takes at most {MAX_LOCATIONS:,}.",
        )
    if method != "auto":
        return method == "vine"
    # One vine would leave the lead times unlinked.
    if places.size > MAX_VINE_CELLS or (forecast is not None and forecast.timing.has_several_leads):
        return False
    # A masked grid has cells of which one vine could learn nothing.
    gaps = [np.isnan(observed.read(rows)).any(axis=(1, 2, 3)) for rows in observed.blocks()]
    return bool(np.concatenate(gaps).mean() < 0.5)


def _vine_steps(settings: _Settings, resolution: Any, **marginal_options: Any) -> list[Any]:
    """Return the unfitted steps of the pipeline: marginals, dependence and shuffle."""
    return [
        DiscreteMarginalTransformer(resolution, tails=settings.tails, **marginal_options),
        RVineDependence(predictors=settings.predictors or None, **settings.shared),
        CopulaShuffle(sampling=settings.sampling, **settings.shared),
    ]


def _field_steps(settings: _Settings) -> list[Any]:
    """Return an unfitted ``FieldShuffle`` as the only step."""
    return [
        FieldShuffle(
            sampling=settings.sampling,
            resolution=settings.rain_resolution,
            tails=settings.tails,
            predictors=settings.predictors or None,
            **settings.shared,
        )
    ]


def _fit_steps(
    steps: list[Any], observed: Stack, forecast: Stack | None, settings: _Settings
) -> BaseEstimator:
    """Read the history and fit the steps on it, behind a calibration if one is asked for."""
    if settings.calibrate:
        options = {"resolution": settings.rain_resolution, "verbose": settings.verbose}
        steps = [C3QuantileRegressor(**options, **settings.shared), *steps]
    model = make_pipeline(*steps) if len(steps) > 1 else steps[0]
    with progress_bar("Reading the history", verbose=settings.verbose):
        # X and y, or the observations alone as X.
        data = [_load(stack, raw=settings.calibrate) for stack in (forecast, observed) if stack]
        predictors = settings.open_predictors(forecast or observed)
        data[0] = with_predictors(data[0], predictors, must_have=True)
    if observed.further and forecast is not None and not forecast.further:
        data[0] = data[0].expand_dims(variable=[observed.places.name])
    with progress_bar("Fitting", verbose=settings.verbose), blaming(observed.source):
        return model.fit(*data)


def _load(stack: Stack, *, raw: bool) -> xr.DataArray:
    """Read a whole stack. A forecast is turned into quantiles, unless it is wanted ``raw``."""
    n_values = len(stack) * stack.step_size // stack.n_levels * values_per_cell(stack)
    check_memory(stack.source, 2 * n_values * stack.places.dtype.itemsize, "a fit on it")
    with blaming(stack.source):
        data = stack.to_array().load()
        return data if raw else as_quantiles(data)


def _describe_part(part: str, whole: str) -> str:
    return whole if part == whole else f"the wettest {part} of {whole}"


def _describe_forecasts(forecast: Stack | None, settings: _Settings) -> str:
    """Return the clause of the log that says how past forecasts were used, if there were any."""
    if forecast is None:
        return ""
    if settings.calibrate:
        return f", calibrated on {len(forecast):,} step(s) of raw members"
    return ", with their forecasts"


def _log_covariates(dependence: Any, predictors: list[str]) -> None:
    """Log what the fitted dependence follows, what moves its patterns, and what went unused."""
    kinds = {"forecast": "the forecast", "grid": "the place"}
    followed = [
        name if name in predictors else kinds[name.split()[0]] for name in dependence.follows_
    ]
    if followed:
        log.info("The dependence follows %s.", listed(dict.fromkeys(followed)))
    if moves := getattr(dependence, "moves_with_", []):
        log.info("Patterns move with %s.", listed(moves))
    if unused := [name for name in predictors if name not in (*followed, *moves)]:
        log.info("The history shows no clear gain from %s.", listed(unused))
