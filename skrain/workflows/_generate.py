"""Make members and catchments' chances for a forecast in files.

:func:`generate` checks what is asked for, reads the model, the forecast and the areas, draws the
members block by block, summarises each block over the areas as it passes, and writes the results.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator

from skrain._core import check_number, progress_bar
from skrain.io import (
    MEMBER_SUFFIXES,
    TABLE_SUFFIXES,
    FileError,
    Options,
    PathLike,
    Paths,
    Region,
    Stack,
    check_memory,
    check_room,
    collect,
    describe_places,
    expand,
    listed,
    open_stack,
    write_blocks,
    write_members,
    write_table,
)
from skrain.workflows._adapter import ForecastAdapter
from skrain.workflows._areas import Areas, check_window, read_area_weights, read_window
from skrain.workflows._blocks import Block
from skrain.workflows._chances import AreaSummary, members_for_table, warn_of_assumed_chances
from skrain.workflows._cluster import connect
from skrain.workflows._messages import log
from skrain.workflows._options import check_outputs, options_for
from skrain.workflows._predictor_files import (
    PredictorFiles,
    PredictorOption,
    open_predictors,
    read_predictor_option,
)
from skrain.workflows._saved import SavedModel
from skrain.workflows._stations import with_fitted_positions, without_unknown_stations
from skrain.workflows._stream import stream_members
from skrain.workflows._variables import with_model_variables


class Generated(NamedTuple):
    """The result of :func:`generate`. What was not asked for is None."""

    members: xr.DataArray | None
    table: pd.DataFrame | None
    #: Each member's area means. They are returned if they are written or the members are kept,
    #: and by default if the members are written.
    series: xr.DataArray | None


class _Request(NamedTuple):
    """The results that :func:`generate` is asked for."""

    #: The files for the members, for the table of chances and for the area means.
    output: PathLike | None
    table: PathLike | None
    series: PathLike | None
    returns_members: bool
    returns_series: bool
    thresholds: list[float]
    window: pd.Timedelta | None


def generate(
    model: PathLike | BaseEstimator,
    forecast: Paths,
    output: PathLike | None = None,
    *,
    members: int | None = None,
    keep_members: bool | None = None,
    sampling: str | None = None,
    tails: str | None = None,
    predictor: PredictorOption = None,
    deaccumulate: bool = False,
    skip_unknown_stations: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    areas: Areas = None,
    threshold: Sequence[float] | float | None = None,
    table: PathLike | None = None,
    series: PathLike | None = None,
    window: Any = None,
    area_name: str | None = None,
    crs: str | None = None,
    verbose: bool | None = False,
    **reading: Any,
) -> Generated:
    """Turn a forecast in files into members and catchments' chances, as ``skrain generate`` does.

    Parameters
    ----------
    model : path-like, or fitted estimator
        A file from :func:`fit` or :func:`skrain.save`, or an estimator, which is not changed.
    forecast : path-like or sequence of them
        Quantiles, members or exceedance probabilities.
    output : path-like, default=None
        Where to write the members, a few time steps or a tile of the grid at a time.
    members, seed : int, default=None
        The size of the ensemble, up to 100,000, and the seed of its arrangement. By default the
        model's. A table that is asked for alone gets up to 1,000 members, as many as take only
        seconds.
    keep_members : bool, default=None
        Whether to return the members. By default only if no file is written. Members that are
        neither returned nor written are made for the areas' cells alone, and summed up at once.
    sampling : {"copula", "midpoint", "stratified"}, default=None
        As in :class:`skrain.CopulaShuffle`. By default the model's, with a warning if that is
        biased.
    tails : {"extend", "clip"}, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`. By default the model's.
    predictor : str, or a list or dict of them, default=None
        As in :func:`fit`. The model's predictors are looked for in the forecast's files anyway.
        Steps that lack one get the model without predictors, and a warning.
    deaccumulate : bool, default=False
        Whether to turn totals since the forecast's start into amounts for each step.
    skip_unknown_stations : bool, default=False
        Whether to leave out the stations that the model has not seen.
    scheduler : str, default=None
        The address of a Dask cluster whose workers see the same files.
    areas : path-like or DataFrame, default=None
        Polygons, or for stations a table of ``area``, ``station`` and ``weight``. Without them,
        the table of chances is for each station.
    threshold : float or sequence of float, default=None
        The area means, in mm, whose chances of being passed the table gives.
    table, series : path-like, default=None
        Where to write the table of chances, and each member's area means.
    window : duration, default=None
        The length of the totals that the table is about, such as ``"6h"``. By default one step.
    area_name, crs : str, default=None
        The column that names the areas, and the grid's projection if it states none.
    jobs, verbose, **reading
        As in :func:`fit`.

    Returns
    -------
    Generated
        A named tuple of ``members``, ``table`` and ``series``.
    """
    request = _read_request(output, table, series, keep_members, threshold, window)
    _check_request(request, areas, area_name, crs)
    forecast, named = expand(forecast), read_predictor_option(predictor)
    check_outputs(
        [(output, MEMBER_SUFFIXES), (table, TABLE_SUFFIXES), (series, MEMBER_SUFFIXES)],
        [model, areas, *forecast, *(path for paths in named.values() for path in paths or ())],
        reading,
    )

    with progress_bar("Opening the files", verbose=verbose):
        n_jobs = jobs or (1 if scheduler else -1)
        saved = SavedModel.load(
            model, n_members=members, seed=seed, sampling=sampling, tails=tails, n_jobs=n_jobs
        )
        options = options_for("forecast", reading, deaccumulate=deaccumulate)
        stack, predictors = _open_forecast(saved, forecast, named, options, skip_unknown_stations)
        _check_forecast(request, stack, has_areas=areas is not None)
        weights = None
        if areas is not None or request.thresholds:
            weights = read_area_weights(areas, stack, options, name=area_name, crs=crs)
    if weights and members is None and not (request.returns_members or output or series):
        saved.resize(members_for_table(saved, stack, weights))
    if weights and request.returns_series:
        _check_series(request, stack, len(weights.names), saved.n_members)

    with connect(scheduler) as cluster:
        labels, blocks = stream_members(
            ForecastAdapter.of(saved, stack, predictors),
            stack,
            weights=weights,
            keeps_members=request.returns_members or output is not None,
            takes_tiles=output is None or Path(output).suffix.lower() not in TABLE_SUFFIXES,
            cluster=cluster,
            verbose=verbose,
        )
        summary = None
        if weights is not None:
            summary = AreaSummary(
                weights, labels, request.thresholds, request.window, request.returns_series
            )
        kept = _deliver_members(request, stack, labels, _summarising(blocks, summary))
    if summary is None:
        return Generated(kept, None, None)
    result = Generated(kept, *summary.finish())
    if result.table is not None:
        warn_of_assumed_chances(saved, stack, result.table, is_summed=request.window is not None)
    _write_summary(request, result, len(summary.weights.names), saved.n_members)
    return result


def _read_request(
    output: PathLike | None,
    table: PathLike | None,
    series: PathLike | None,
    keep_members: bool | None,
    threshold: Sequence[float] | float | None,
    window: Any,
) -> _Request:
    """Read the options that say what to make, and settle what is returned."""
    amounts = [] if threshold is None else np.ravel(threshold).tolist()
    thresholds = [check_number(amount, "`threshold`") for amount in amounts]
    returns_series = series is not None or (keep_members is None and output is not None)
    if keep_members is None:
        keep_members = output is None and table is None and series is None
    return _Request(
        output,
        table,
        series,
        returns_members=bool(keep_members),
        returns_series=returns_series or bool(keep_members),
        thresholds=thresholds,
        window=read_window(window),
    )


def _check_request(request: _Request, areas: Areas, area_name: str | None, crs: str | None) -> None:
    """Refuse options that do not go together."""
    thresholds, has_window = request.thresholds, request.window is not None
    is_wanted = request.returns_members or request.output or thresholds or request.series
    for is_wrong, message in (
        (
            request.returns_members and request.output,
            "`keep_members` and `output` exclude each other.",
        ),
        (areas is None and request.series, "`series` needs `areas=SHAPES`."),
        (request.table and not thresholds, "`table` needs `threshold=MM`."),
        (has_window and not thresholds, "`window` needs `threshold=MM` and `table=CSV`."),
        (min(thresholds, default=0) < 0, "`threshold` must be an amount of at least 0 mm."),
        (crs and areas is None, "`crs` needs `areas=SHAPES`."),
        (not is_wanted, "Nothing is asked for. Give `output=FILE`, `table=CSV` or `series=CSV`."),
        (area_name and areas is None, "`area_name` needs `areas=SHAPES`."),
    ):
        if is_wrong:
            raise ValueError(message)


def _open_forecast(
    model: SavedModel,
    paths: list[Path],
    named_predictors: Mapping[str, list[Path] | None],
    options: Options,
    skip_unknown_stations: bool,
) -> tuple[Stack, list[PredictorFiles]]:
    """Open the forecast with the model's variables and station positions, and its predictors."""
    stack = open_stack(paths, "forecast", options, wanted=list(map(str, model.variables[1:])))
    stack = with_fitted_positions(model, with_model_variables(stack, model.variables, model.source))
    if skip_unknown_stations:
        stack = without_unknown_stations(model, stack)
    if unknown := [name for name in named_predictors if name not in model.predictors]:
        raise FileError(
            model.source,
            f"was not fitted with {listed(unknown)}. Its predictors: {listed(model.predictors)}.",
        )
    predictors = open_predictors(named_predictors, paths, stack, options, optional=model.predictors)
    return stack, predictors


def _check_forecast(request: _Request, forecast: Stack, *, has_areas: bool) -> None:
    """Refuse what cannot be made from this forecast."""
    is_grid, output = forecast.places.ndim > 1, request.output
    if is_grid and request.thresholds and not has_areas:
        raise FileError(forecast.source, "has a grid, so `threshold` needs `areas=SHAPES`.")
    if is_grid and output is not None and Path(output).suffix.lower() == ".xml":
        raise FileError(output, "can hold stations and areas, but no grid. Use it for `series`.")
    check_window(request.window, forecast)


def _check_series(request: _Request, forecast: Stack, n_areas: int, n_members: int) -> None:
    """Refuse area means that would be too many for their file or for memory."""
    n_rows, n_columns = n_areas * len(forecast), n_members * (1 + len(forecast.further))
    if request.series:
        check_room(request.series, n_rows, n_columns)
    n_bytes = 2 * n_rows * n_columns * forecast.places.dtype.itemsize
    check_memory(forecast.source, n_bytes, "holding every member's area means")


def _summarising(
    blocks: Iterable[Block], summary: AreaSummary | None
) -> Iterator[tuple[Region, Any]]:
    """Add each block to the summary as it passes, and yield its region and its members."""
    for block in blocks:
        if summary is not None:
            summary.add(block)
        yield block.region, block.members
        del block  # before the next is made


def _deliver_members(
    request: _Request, forecast: Stack, labels: xr.DataArray, blocks: Iterable[tuple[Region, Any]]
) -> xr.DataArray | None:
    """Draw every block, and return the members, write them or drop them, as is asked for."""
    if request.returns_members:
        check_memory(forecast.source, labels.nbytes, "holding all members without `output=FILE`")
        return collect(labels, blocks)
    if request.output is None:
        deque(blocks, maxlen=0)
    else:
        write_blocks(labels, blocks, request.output)
        size = f"{labels.sizes['member']:,} members, {len(forecast):,} step(s)"
        log.info("Wrote %s: %s, %s", request.output, size, describe_places(forecast.places))
    return None


def _write_summary(request: _Request, result: Generated, n_areas: int, n_members: int) -> None:
    """Write the table of chances and the area means, where a file is given for them."""
    if request.table:
        write_table(result.table, request.table)
        size = f"{n_areas:,} area(s), from {n_members:,} members"
        log.info("Wrote %s: probabilities for %s", request.table, size)
    if request.series and result.series is not None:
        write_members(result.series, request.series)
        log.info("Wrote %s: each member's area means", request.series)
