"""Fit a model on files."""

from functools import partial
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator

from skrain._core import check_choice, progress_bar, require
from skrain._draw import SAMPLINGS, TAILS
from skrain._saving import read_metadata, save
from skrain.io import (
    MEMBER_SUFFIXES,
    FileError,
    PathLike,
    Paths,
    Stack,
    check_apart,
    check_output,
    expand,
    listed,
    open_stack,
)
from skrain.workflows._fit_grid import fit_grid
from skrain.workflows._fit_stations import fit_stations
from skrain.workflows._fitting import Settings
from skrain.workflows._log import log
from skrain.workflows._pairing import summed_like
from skrain.workflows._predictor_files import (
    PredictorOption,
    open_predictors,
    read_predictor_option,
)
from skrain.workflows._reading import files_among, options_for
from skrain.workflows._variables import RAIN_RESOLUTION, Resolution, read_resolution, resolutions_of

METHODS = ("auto", "vine", "field")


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
        Files, folders or patterns.
    output : path-like, default=None
        Where to save the model.
    forecast : path-like or sequence of them, default=None
        Past forecasts for those times, which give a better model.
    predictor : str, or a list or dict of them, default=None
        Variables that steer a grid's dependence. ``"NAME"`` lies in the NetCDF files of the
        forecast, or without one of the observations. ``"NAME=FILE"`` or ``{NAME: FILE}`` lies in
        another file, with a value for each valid time, each cell, or both.
    method : {"auto", "vine", "field"}, default="auto"
        The pipeline or :class:`skrain.FieldShuffle`. By default the latter for a grid of over 225
        cells, or whose past forecasts have several lead times. Stations get the pipeline for a
        network, which links lead times.
    calibrate : bool, default=False
        Put a :class:`skrain.calibration.C3QuantileRegressor` first, learnt from the raw members
        in ``forecast``. The model then takes raw members.
    resolution : float, str, or a list or dict of them, default=0.1
        The step in which rain is measured, in mm. ``"NAME=STEP"`` or ``{NAME: STEP}`` gives that of
        a further variable, which is otherwise continuous.
    sampling : {"copula", "midpoint", "stratified"}, default="copula"
        As in :class:`skrain.CopulaShuffle`.
    tails : {"extend", "clip"}, default="extend"
        As in :class:`skrain.DiscreteMarginalTransformer`.
    deaccumulate : bool, default=False
        Difference running totals: the forecast's if there is one, and else the observed.
    seed : int, default=0
    jobs : int, default=None
        Threads. By default one for each core.
    verbose : bool or None, default=False
        Whether to show progress bars. With ``None``, on a terminal and in a notebook.
    **reading
        The other keywords of :func:`skrain.io.read_observed`. A value such as ``"forecast:m"`` or
        ``"observed:mm"`` is for those files only, and a list may hold one of each.

    Returns
    -------
    estimator or sklearn.pipeline.Pipeline
        The fitted model.
    """
    check_choice(method, "`method`", METHODS)
    check_choice(sampling, "`sampling`", SAMPLINGS)
    check_choice(tails, "`tails`", TAILS)
    steps = read_resolution(resolution)
    if calibrate and not forecast:
        raise ValueError(
            "`calibrate` learns from past raw members. Give them with `forecast=FILE`."
        )
    observed, forecast = expand(observed), expand(forecast) if forecast else []
    predictors = read_predictor_option(predictor)
    if output is not None:
        others = [path for paths in predictors.values() for path in paths or ()]
        _check_model_path(Path(output), files_among(*observed, *forecast, *others, reading=reading))
    with progress_bar("Opening the files", verbose=verbose):
        options = options_for("observed", reading, deaccumulate=deaccumulate and not forecast)
        record, past = open_stack(observed, "observed", options), None
        resolutions = resolutions_of(record, steps, options.variable)
        if forecast:
            options = options_for("forecast", reading, deaccumulate=deaccumulate)
            past = open_stack(forecast, "forecast", options, wanted=list(record.further))
            if calibrate:
                _check_raw_members(past, record)
            record = summed_like(record, past, whole_record=True)
    if predictors and record.places.ndim == 1:
        raise FileError(record.source, "has stations, but `predictor` needs a grid.")
    opener = partial(open_predictors, predictors, forecast or observed, options=options)
    settings = Settings(
        method,
        calibrate,
        resolutions,
        sampling,
        tails,
        seed,
        jobs or -1,
        verbose,
        list(predictors),
        opener,
    )
    model = (fit_stations if record.places.ndim == 1 else fit_grid)(record, past, settings)
    if output is not None:
        save(model, output)
        log.info("Wrote %s", output)
    return model


def _check_model_path(output: Path, inputs: list[Path]) -> None:
    check_apart([output], inputs)
    if check_output(output) in MEMBER_SUFFIXES and output.exists():
        try:
            read_metadata(output)
        except (OSError, ValueError):
            raise FileError(output, "is a data file, and is not replaced by a model.") from None


def _check_raw_members(forecast: Stack, observed: Stack) -> None:
    require("jax", "c3")
    if forecast.kind != "member":
        raise FileError(forecast.source, "holds no members, which `calibrate` learns from.")
    if observed.further:
        raise FileError(
            observed.source,
            f"is read with {listed(observed.further)}, but `calibrate` is for rain alone.",
        )
