"""Score ensembles in files against observations.

The functions here pass on a list of stacks with the same steps and places: one for each ensemble,
and last the observations.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain import report
from skrain._core import Floats, Integers, check_count, progress_bar
from skrain._labels import find_stations, find_windows, show_duration
from skrain.areas import warn_if_arranged_apart
from skrain.io import (
    FileError,
    Options,
    PathLike,
    Paths,
    Stack,
    blaming,
    check_memory,
    describe_places,
    expand,
    listed,
    open_ensembles,
    open_stack,
)
from skrain.metrics import (
    check_thresholds,
    count_outside,
    square_means,
    windows_of_runs,
)
from skrain.plotting import PlumeDisplay, choose_plumes
from skrain.report import Verification
from skrain.workflows._areas import Areas, area_means, check_window, read_area_weights, read_window
from skrain.workflows._messages import log
from skrain.workflows._options import check_outputs, options_for
from skrain.workflows._pairing import pair, summed_like

#: By default, a grid of more cells than this is scored on squares with this side.
MAX_WHOLE_FIELD, DEFAULT_SIDE = 32 * 32, 9
#: The maximum number of cells in all the squares that are scored: 5,000 of the default size.
MAX_CELLS = 5000 * DEFAULT_SIDE**2
#: Fewer squares are scored if they would hold more values than this: 1 GiB in float32.
MAX_VALUES = 2**28
#: A total over a run counts as wet above this amount, in mm.
WET_TOTAL = 0.1


class _Cases(NamedTuple):
    """The observations and the ensembles that are scored, along one shared ``case`` dim."""

    observed: xr.DataArray
    ensembles: dict[str, xr.DataArray]
    #: What the cases are, in words.
    summary: str
    #: The name of each case's area, where areas are scored.
    areas: pd.Index | None = None


def verify(
    members: Paths,
    observed: Paths,
    output: PathLike | None = None,
    *,
    threshold: Sequence[float] | float | None = None,
    area_size: int | None = None,
    areas: Areas = None,
    window: Any = None,
    site: Sequence[str] | str | None = None,
    area_name: str | None = None,
    crs: str | None = None,
    deaccumulate: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    verbose: bool | None = False,
    **reading: Any,
) -> Verification:
    """Score ensembles in files against observations, as ``skrain verify`` does.

    Parameters
    ----------
    members : path-like or sequence of them
        Each file, folder or pattern is one ensemble.
    observed : path-like or sequence of them
        The observed rain, as files, folders or patterns.
    output : path-like, default=None
        Where to write the HTML report.
    threshold : float or sequence of float, default=None
        Area means in mm. By default upper percentiles of the observed ones over the window, as in
        :func:`skrain.verify`.
    area_size : int, default=None
        The side of the squares that are scored, in cells. 0 scores whole fields. By default 9 on a
        grid of over 1,024 cells, and otherwise 0.
    areas, area_name, crs
        As in :func:`generate`. Each area's mean at each step is then one case, and the water and
        the chances are also given for each area.
    window : duration, default=None
        Score the running totals of each run over this long, such as ``"3d"``.
    site : str or sequence of str, default=None
        Stations or areas whose plumes the report shows.
    deaccumulate : bool, default=False
        Whether to turn the ensembles' running totals into amounts for each step.
    seed, jobs, verbose, **reading
        As in :func:`fit`.

    Returns
    -------
    skrain.report.Verification
    """
    thresholds = None if threshold is None else check_thresholds(threshold, "mm")
    _check_area_options(area_size, areas, area_name, crs)
    length, sites = read_window(window), [] if site is None else np.ravel(site).tolist()
    paths = [Path(p) for p in ([members] if isinstance(members, str | os.PathLike) else members)]
    inputs = [*expand(paths), *expand(observed), areas]
    check_outputs([(output, (".html", ".htm"))], inputs, reading)
    names = _ensemble_names(paths)

    options = options_for("forecast", reading, deaccumulate=deaccumulate)
    at_places = _open_matched(paths, observed, options, options_for("observed", reading), verbose)
    stacks, title = at_places, f"Verification against {Path(at_places[-1].source).name}"
    check_window(length, stacks[0])
    if areas is not None:
        weights = read_area_weights(areas, stacks[0], options, name=area_name, crs=crs)
        stacks = area_means(stacks, weights, verbose)
        title += f", for {len(weights.names):,} area(s)"

    with_sites = [stacks] if areas is None else [stacks, at_places]
    plumes = [plume for name in sites for plume in _plumes(str(name), names, with_sites)]
    totals = _count_run_totals(stacks, names, by_place=areas is not None, verbose=verbose)
    if length is not None:
        stacks = _window_totals(stacks, length)
        title += f", of {show_duration(length)} totals"
    if areas is None:
        cases = _field_cases(stacks, names, side=area_size, seed=seed, verbose=verbose)
    else:
        cases = _area_cases(stacks, names)

    with progress_bar("Scoring", verbose=verbose), blaming(paths[0]):
        result = report.verify(
            cases.observed,
            cases.ensembles,
            path=output,
            title=title,
            plumes=plumes,
            totals=totals,
            thresholds=thresholds,
            areas=cases.areas,
            n_jobs=jobs or -1,
            random_state=seed,
        )
    for line in (f"Scored {cases.summary}.", *result.verdict):
        log.info("%s", line)
    if output is not None:
        log.info("Wrote %s", output)
    return result


def _check_area_options(
    area_size: int | None, areas: Areas, area_name: str | None, crs: str | None
) -> None:
    """Refuse options for the areas that do not go together."""
    if area_size is not None:
        check_count(area_size, "`area_size`", minimum=0)
    if areas is None and (crs or area_name):
        raise ValueError("`crs` and `area_name` need `areas=SHAPES`.")
    if areas is not None and area_size is not None:
        raise ValueError("`areas` and `area_size` each say what is scored. Give one of them.")


def _open_matched(
    paths: list[Path],
    observed: Paths,
    options: Options,
    observed_options: Options,
    verbose: bool | None,
) -> list[Stack]:
    """Open the ensembles and the observations, on the steps and places that all of them have.

    All get the labels of the first ensemble's steps.
    """
    with progress_bar("Opening the files", verbose=verbose):
        ensembles = open_ensembles(paths, options)
        truth = open_stack(observed, "observed", observed_options).rain()
    matched, rows = pair(*ensembles, summed_like(truth, ensembles[0]))
    stacks = [stack.take(own) for stack, own in zip(matched, rows, strict=True)]
    period = next((stack.period for stack in stacks if stack.period), None)
    return [replace(stack, steps=stacks[0].steps, period=period) for stack in stacks]


def _ensemble_names(paths: list[Path]) -> list[str]:
    """Name each ensemble by as much of its path as is needed to tell them apart."""
    for names in ([p.stem for p in paths], [p.name for p in paths], [str(p) for p in paths]):
        if len(set(names)) == len(paths) and all(name.strip("*") for name in names):
            return names
    raise FileError(next(path for path in paths if paths.count(path) > 1), "is given twice.")


def _window_totals(stacks: Sequence[Stack], length: pd.Timedelta) -> list[Stack]:
    """Return the running totals of each run over a window of this length."""
    with blaming(stacks[0].source):
        windows = find_windows(stacks[0].timing, length, stacks[0].period, stacks[0].source)
    for stack in stacks if len(windows.rows) > 1 else []:
        warn_if_arranged_apart(stack.places.attrs, stack.source)
    return [stack.summed(windows.rows) for stack in stacks]


def _count_run_totals(
    stacks: Sequence[Stack], names: list[str], *, by_place: bool, verbose: bool | None
) -> pd.DataFrame:
    """Count how often the observed totals over several steps of a run lie outside each ensemble.

    The totals are those of each place if ``by_place``, and otherwise of a grid's large squares or
    of all stations together. The files are read one step at a time.
    """
    windows, means = windows_of_runs(stacks[0].timing), {}
    n_bytes = 3 * sum(stack.step_size for stack in stacks) * stacks[0].places.dtype.itemsize
    check_memory(stacks[0].source, n_bytes, "scoring it")
    with progress_bar(
        "Summing the runs", windows.size, verbose=verbose if windows.size else False
    ) as advance:
        for row in windows.ravel().tolist():
            fields = [stack.read(np.array([row]))[0] for stack in (stacks[-1], *stacks[:-1])]
            joined = np.concatenate(fields, axis=-1)
            means[row] = square_means(joined[None], 1) if by_place else square_means(joined)
            advance(1)
    ends = np.cumsum([0, *(stack.n_levels for stack in stacks[:-1])]).tolist()
    columns = dict(zip(names, map(slice, ends, ends[1:]), strict=False))
    return count_outside(means, windows, columns, WET_TOTAL)


def _plumes(site: str, names: list[str], choices: Sequence[Sequence[Stack]]) -> list[PlumeDisplay]:
    """Return a site's plumes for a few runs, from the wettest to a usual one.

    The site is taken from the first of the ``choices`` that has a station or an area of that name.
    """
    choices = [stacks for stacks in choices if stacks[0].places.ndim == 1]
    if not choices:
        raise ValueError("`site` names a station or an area, so a grid needs `areas=SHAPES`.")
    known = [stacks[0].places.get_index("station") for stacks in choices]
    for stacks, labels in zip(choices, known, strict=True):
        if (found := find_stations(labels, pd.Index([site])))[0] >= 0:
            values = [stack.crop((found,)).read() for stack in stacks]
            places = stacks[0].places[found]
            cases = _label(stacks, names, values, np.arange(len(stacks[0])), places, "", dim="time")
            return choose_plumes(cases.observed, cases.ensembles, None, (1, 0.9, 0.5))
    raise FileError(
        choices[0][0].source, f"has no site {site!r}; it has {listed(np.concatenate(known))}."
    )


def _area_cases(stacks: Sequence[Stack], names: list[str]) -> _Cases:
    """Return one case for each area and step that has data."""
    values, n_areas = [stack.read() for stack in stacks], stacks[0].places.size
    steps, areas = np.nonzero(~np.isnan(values[-1][..., 0]))
    if len(steps) == 0:
        raise FileError(stacks[0].source, "has no area with data in every file.")
    values = [each[steps, areas, None] for each in values]
    summary = f"{len(steps):,} means of {n_areas:,} area(s) at {len(set(steps)):,} step(s)"
    cases = _label(stacks, names, values, steps, xr.DataArray([0], dims="area"), summary)
    return cases._replace(areas=stacks[0].places.get_index("station")[areas])


def _field_cases(
    stacks: Sequence[Stack],
    names: list[str],
    *,
    side: int | None,
    seed: int,
    verbose: bool | None,
) -> _Cases:
    """Return whole fields as cases, or squares of a large grid. A ``side`` of 0 means whole."""
    places, n_steps = stacks[0].places, len(stacks[0])
    if side is None:
        small = places.ndim == 1 or places.size <= MAX_WHOLE_FIELD
        side = 0 if small else min(DEFAULT_SIDE, *places.shape)
    if side and (places.ndim == 1 or side > min(places.shape)):
        raise FileError(
            stacks[0].source, f"has {describe_places(places)}, too few for `area_size={side}`."
        )
    n_values = sum(stack.step_size for stack in stacks) * (1 if side else n_steps)
    check_memory(stacks[0].source, 3 * n_values * places.dtype.itemsize, "scoring it")
    if side:
        values, steps = _cut_squares(stacks, side, np.random.default_rng(seed), verbose)
        summary = f"{len(steps):,} areas of {side} × {side} cells from {len(set(steps)):,} step(s)"
    else:
        with progress_bar("Reading", verbose=verbose):
            values, steps = [stack.read() for stack in stacks], np.arange(n_steps)
        summary = f"{n_steps:,} step(s) at {describe_places(places)}"
    corner = places[(slice(side or None),) * places.ndim]
    return _label(stacks, names, values, steps, corner, summary)


def _label(
    stacks: Sequence[Stack],
    names: list[str],
    values: Sequence[Floats],
    steps: Integers,
    places: xr.DataArray,
    summary: str,
    dim: str = "case",
) -> _Cases:
    """Label the values of each stack as cases at these steps and places."""
    coords: dict[Any, Any] = {d: places[d].variable for d in places.dims if d in places.coords}
    coords[dim] = np.arange(len(steps))
    for name in ("time", "lead_time"):
        if not stacks[0].steps[name].hasnans:
            coords[name] = dim, stacks[0].steps[name].to_numpy()[steps]
    *members, truth = (
        xr.DataArray(array, coords, (dim, *places.dims, "member"), attrs=_unit_and_credit(stack))
        for array, stack in zip(values, stacks, strict=True)
    )
    return _Cases(truth.isel(member=0), dict(zip(names, members, strict=True)), summary)


def _unit_and_credit(stack: Stack) -> dict[Any, Any]:
    return {key: value for key, value in stack.places.attrs.items() if key in ("units", "credit")}


def _cut_squares(
    stacks: Sequence[Stack], side: int, rng: np.random.Generator, verbose: bool | None
) -> tuple[list[Floats], Integers]:
    """Cut squares without gaps at random, up to the same number from each step.

    The result is the squares of each stack, and the step that each square comes from.
    """
    n_cells = min(MAX_CELLS, MAX_VALUES // sum(stack.n_levels for stack in stacks))
    n_steps, max_squares = len(stacks[0]), max(n_cells // side**2, 1)
    chosen = np.sort(rng.permutation(n_steps)[:max_squares])
    down, across = (size // side for size in stacks[0].places.shape)
    pieces: list[list[Floats]] = [[] for _ in stacks]
    steps: list[int] = []
    with progress_bar("Cutting areas", len(chosen), verbose=verbose) as advance:
        for step in chosen:
            fields = [
                stack.read(np.array([step]))[0, : down * side, : across * side] for stack in stacks
            ]
            tiles = [field.reshape(down, side, across, side, -1) for field in fields]
            gaps = np.any([np.isnan(each).any(axis=(1, 3, 4)) for each in tiles], axis=0)
            row, column = rng.permutation(np.argwhere(~gaps))[: max_squares // len(chosen)].T
            for piece, each in zip(pieces, tiles, strict=True):
                piece.append(each[row, :, column])
            steps += [step] * len(row)
            advance(1)
    if not steps:
        raise FileError(
            stacks[0].source,
            f"has no area of {side} × {side} cells with data in every file. Set a smaller "
            "`area_size=N`, or `area_size=0` for whole fields.",
        )
    return [np.concatenate(piece) for piece in pieces], np.array(steps)
