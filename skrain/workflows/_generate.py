"""Make members and catchments' chances for a forecast in files."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator

from skrain._core import (
    check_number,
    progress_bar,
)
from skrain.io import (
    MEMBER_SUFFIXES,
    TABLE_SUFFIXES,
    FileError,
    PathLike,
    Paths,
    Region,
    check_memory,
    check_room,
    collect,
    describe_places,
    expand,
    listed,
    open_stack,
    warn,
    write_blocks,
    write_members,
    write_table,
)
from skrain.workflows._areas import Areas, check_window, read_area_weights, read_window
from skrain.workflows._blocks import Block
from skrain.workflows._chances import Catchments
from skrain.workflows._cluster import connect
from skrain.workflows._messages import log
from skrain.workflows._options import check_outputs, options_for
from skrain.workflows._predictor import (
    Predictor,
    as_in_model,
    fitted_stations_only,
)
from skrain.workflows._predictor_files import (
    PredictorOption,
    open_predictors,
    read_predictor_option,
)
from skrain.workflows._saved import SavedModel
from skrain.workflows._stream import stream_members
from skrain.workflows._table_members import members_for_table, warn_of_assumed_chances


class Generated(NamedTuple):
    """The result of :func:`generate`. What was not asked for is None."""

    members: xr.DataArray | None
    table: pd.DataFrame | None
    #: Not for a table alone, nor with ``keep_members=False``, unless it is written.
    series: xr.DataArray | None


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
        An estimator is left as it is.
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
        Difference totals that run on from the forecast's start.
    skip_unknown_stations : bool, default=False
        Leave out those that the model has not seen.
    scheduler : str, default=None
        The address of a Dask cluster whose workers see the same files.
    areas : path-like or DataFrame, default=None
        Polygons, or for stations a table of ``area``, ``station`` and ``weight``. Without them,
        the table of chances is for each station.
    threshold : float or sequence of float, default=None
        Area means in mm, for the table.
    table, series : path-like, default=None
        Where to write the table of chances, and each member's area means.
    window : duration, default=None
        Make the table about totals over this long, such as ``"6h"``.
    area_name, crs : str, default=None
        The column that names the areas, and the grid's projection if it states none.
    jobs, verbose, **reading
        As in :func:`fit`.

    Returns
    -------
    Generated
        A named tuple of ``members``, ``table`` and ``series``.
    """
    amounts = [] if threshold is None else np.ravel(threshold).tolist()
    thresholds = [check_number(amount, "`threshold`") for amount in amounts]
    keeps_series = series is not None
    if keep_members is None:
        keep_members = output is None and table is None and series is None
        keeps_series |= output is not None
    keeps_series |= bool(keep_members)
    is_wanted = keep_members or output or thresholds or series
    for unmet, message in (
        (keep_members and output, "`keep_members` and `output` exclude each other."),
        (areas is None and series, "`series` needs `areas=SHAPES`."),
        (table and not thresholds, "`table` needs `threshold=MM`."),
        (window and not thresholds, "`window` needs `threshold=MM` and `table=CSV`."),
        (min(thresholds, default=0) < 0, "`threshold` must be an amount of at least 0 mm."),
        (crs and areas is None, "`crs` needs `areas=SHAPES`."),
        (not is_wanted, "Nothing is asked for. Give `output=FILE`, `table=CSV` or `series=CSV`."),
        (area_name and areas is None, "`area_name` needs `areas=SHAPES`."),
    ):
        if unmet:
            raise ValueError(message)
    length, forecast = read_window(window), expand(forecast)
    outputs = [(output, MEMBER_SUFFIXES), (table, TABLE_SUFFIXES), (series, MEMBER_SUFFIXES)]
    named = read_predictor_option(predictor)
    others = [path for paths in named.values() for path in paths or ()]
    check_outputs(outputs, [model, *forecast, *others, areas], reading)

    with progress_bar("Opening the files", verbose=verbose):
        n_jobs = jobs or (1 if scheduler else -1)
        saved = SavedModel.load(
            model, n_members=members, seed=seed, sampling=sampling, tails=tails, n_jobs=n_jobs
        )
        if saved.cure and sampling in (None, "copula"):
            warn(
                saved.source,
                "has a biased draw, which gets the water or the chances of large totals wrong. "
                f"Add {' and '.join(saved.cure)} to cure that.",
            )
        options = options_for("forecast", reading, deaccumulate=deaccumulate)
        wanted_too = list(map(str, saved.variables[1:]))
        stack = as_in_model(saved, open_stack(forecast, "forecast", options, wanted=wanted_too))
        if skip_unknown_stations:
            stack = fitted_stations_only(saved, stack)
        if unknown := [name for name in named if name not in saved.predictors]:
            raise FileError(
                saved.source,
                f"was not fitted with {listed(unknown)}. "
                f"Its predictors: {listed(saved.predictors)}.",
            )
        predictors = open_predictors(named, forecast, stack, options, optional=saved.predictors)
        weights = None
        if areas is None and thresholds and stack.places.ndim > 1:
            raise FileError(stack.source, "has a grid, so `threshold` needs `areas=SHAPES`.")
        if areas is not None or thresholds:
            weights = read_area_weights(areas, stack, options, name=area_name, crs=crs)
    if stack.places.ndim > 1 and output is not None and Path(output).suffix.lower() == ".xml":
        raise FileError(output, "can hold stations and areas, but no grid. Use it for `series`.")
    if length is not None:
        check_window(length, stack)
    if weights and members is None and not (keep_members or output or series):
        saved.resize(members_for_table(saved, stack, weights))
    if weights and series:
        check_room(
            series,
            len(weights.names) * len(stack),
            saved.n_members * (1 + len(stack.further)),
        )

    kept, basins = None, None
    with connect(scheduler) as cluster:
        labels, made = stream_members(
            Predictor.of(saved, stack, predictors),
            stack,
            weights=weights,
            keeps_members=keep_members or output is not None,
            takes_tiles=output is None or Path(output).suffix.lower() not in TABLE_SUFFIXES,
            cluster=cluster,
            verbose=verbose,
        )
        if weights is not None:
            basins = Catchments(weights, labels, thresholds, length, keeps_series=keeps_series)
            if keeps_series:
                n_bytes = 2 * labels.nbytes // stack.places.size * len(weights.names)
                check_memory(stack.source, n_bytes, "holding every member's area means")
        blocks = _watched(made, basins)
        if keep_members:
            check_memory(stack.source, labels.nbytes, "holding all members without `output=FILE`")
            kept = collect(labels, blocks)
        elif output is not None:
            write_blocks(labels, blocks, output)
            size = f"{saved.n_members:,} members, {len(stack):,} step(s)"
            log.info("Wrote %s: %s, %s", output, size, describe_places(stack.places))
        else:
            deque(blocks, maxlen=0)
    if basins is None:
        return Generated(kept, None, None)
    result = Generated(kept, *basins.finish())
    if result.table is not None:
        warn_of_assumed_chances(saved, stack, result.table, is_summed=length is not None)
    if table:
        write_table(result.table, table)
        size = f"{len(basins.weights.names):,} area(s), from {saved.n_members:,} members"
        log.info("Wrote %s: probabilities for %s", table, size)
    if series:
        assert result.series is not None
        write_members(result.series, series)
        log.info("Wrote %s: each member's area means", series)
    return result


def _watched(blocks: Iterable[Block], basins: Catchments | None) -> Iterator[tuple[Region, Any]]:
    for block in blocks:
        if basins is not None:
            basins.add(block)
        yield block.region, block.members
        del block  # before the next is made
