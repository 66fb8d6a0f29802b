"""From files to one stack: the one place where their metadata become mm, periods and runs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import xarray as xr

from skrain._labels import AS_IS, find_stations
from skrain.io._amounts import screened
from skrain.io._cells import is_grid_file, on_grid_of, within
from skrain.io._combine import combine
from skrain.io._ensembles import with_levels
from skrain.io._errors import (
    FileError,
    OtherContent,
    PathLike,
    collecting_warnings,
    listed,
    name_sources,
    warn,
)
from skrain.io._files import TABLE_FORMATS, expand, format_of, one_file
from skrain.io._further import beside, further_variables
from skrain.io._options import Options
from skrain.io._periods import settle_period
from skrain.io._places import ordered_like, same_places
from skrain.io._plausible import check_plausible
from skrain.io._positions import with_positions, without_position
from skrain.io._readers import READERS
from skrain.io._readers.tables.lists import read_station_list
from skrain.io._readers.tables.pivot import read_tables
from skrain.io._spacing import on_one_clock
from skrain.io._stack import Stack
from skrain.io._stamps import at_ends
from skrain.io._steps import blank_steps
from skrain.io._totals import look_like_running_totals, without_totals

Paths = PathLike | Sequence[PathLike]
Content = Literal["observed", "forecast", "members"]
_EXPECTED = {
    "observed": ((None,), "observations, with one value for each place and time"),
    "forecast": (("quantile", "member", "threshold"), "quantiles, members or probabilities"),
    "members": (("member",), "members"),
}


def open_stack(
    paths: Paths,
    content: Content,
    options: Options,
    *,
    wanted: Sequence[str] = (),
    keep_longer: bool = False,
) -> Stack:
    """The files as one stack of amounts over one period.

    Further variables are those that the options name, or else those wanted, if the files hold them.
    With ``keep_longer``, steps that lengthen are not cut down to one period.
    """
    paths = expand(paths)
    further = further_variables(paths, options, wanted)
    options = _for_rain(options, further)
    rain = _settle(_open_totals(paths, content, options), content, options, keep_longer)
    if not further:
        return rain
    if rain.places.ndim > 1:
        warn(rain.source, f"has a grid, so only its rain is read, and not {listed(further)}.")
        return rain
    others = {}
    for name in further:
        as_it_is = replace(options, variable=(name,), units=AS_IS, stations=None, bbox=None)
        other = on_one_clock(_open_totals(paths, content, as_it_is), options)
        if other.steps["start"].hasnans:
            other = at_ends(replace(other, period=rain.period, metadata=rain.metadata))
        others[name] = other
    return beside(rain, others)


def _for_rain(options: Options, further: Sequence[str]) -> Options:
    names = tuple(name for name in options.variable if name not in further)
    return replace(options, variable=(*names, "precipitation") if names and further else names)


def open_ensembles(paths: Sequence[PathLike], options: Options) -> list[Stack]:
    """One ensemble of rain for each path. Of several, only running totals are deaccumulated."""
    stacks = []
    for path in paths:
        further = further_variables(expand(path), options, ())
        stacks.append(_open_totals(path, "members", _for_rain(options, further)))
    wanted = [options.deaccumulate and look_like_running_totals(stack) for stack in stacks]
    wanted = wanted if any(wanted) else [options.deaccumulate] * len(stacks)
    return [
        _settle(stack, "members", replace(options, deaccumulate=running))
        for stack, running in zip(stacks, wanted, strict=True)
    ]


def _open_totals(paths: Paths, content: Content, options: Options) -> Stack:
    """The files as one stack, which may still hold running totals or rates."""
    with collecting_warnings() as remarks:  # each once, though it holds for thousands of files
        found = _open_parts(expand(paths), options, single=content == "observed")
        parts = [screened(part, options) for part in _as_content(found, content)]
    for remark, sources in remarks.items():
        warn(name_sources(sources), remark)
    stack = combine(parts, options)
    if options.stations is not None:
        stack = _positioned(stack, options.stations, options)
    if options.bbox is not None:
        stack = within(stack, options.bbox)
    if content == "forecast" and stack.n_levels == 1 and stack.kind != "threshold":
        warn(stack.source, f"holds a single {stack.kind}, and so no spread.")
    return stack


def _as_content(parts: list[Stack], content: Content) -> list[Stack]:
    kinds, expected = _EXPECTED[content]
    if content == "observed":  # ERA5 calls its one field member 0
        parts = [
            replace(p, levels=None) if (p.kind, p.n_levels) == ("member", 1) else p for p in parts
        ]
    else:
        parts = with_levels(parts)
    for part in parts:
        if part.kind not in kinds:
            held = {None: "one value for each place and time", "threshold": "probabilities"}
            raise OtherContent(
                part.source, f"holds {held.get(part.kind, f'{part.kind}s')}; expected {expected}."
            )
    return parts


def _positioned(stack: Stack, path: Path, options: Options) -> Stack:
    if stack.places.ndim > 1:
        raise FileError(stack.source, "has a grid, so `stations=FILE` has no use.")
    if is_grid_file(one_file(path)):
        return on_grid_of(stack, one_file(path))
    stations = stack.places.get_index("station")
    table = read_station_list(one_file(path), options, stations)
    if (find_stations(table.index, stations) < 0).all() or table.columns.empty:
        raise FileError(
            path,
            f"has the position of no station of {stack.source}: {listed(table.index, 3)} against "
            f"{listed(stations, 3)}.",
        )
    places = with_positions(stack.places, table)
    if len(unplaced := without_position(places)):
        warn(path, f"has no position for {listed(unplaced)}.")
    return replace(stack, places=places)


def _settle(stack: Stack, content: Content, options: Options, keep_longer: bool = False) -> Stack:
    """Amounts over one period, from totals or rates."""
    stack = without_totals(on_one_clock(stack, options), options)
    stack = settle_period(stack, options, keep_longer=keep_longer)
    if content == "observed":
        steps = blank_steps(dict(stack.steps[["time", "case"]]))
        layout = ("case",) if steps["case"].notna().all() else ("time",)
        stack = combine([replace(stack, steps=steps, layout=layout)], options)
    if options.units != AS_IS:
        check_plausible(stack)
    return stack


def _open_parts(paths: list[Path], options: Options, *, single: bool) -> list[Stack]:
    """With ``single``, a variable without quantiles or members is looked for."""
    parts: list[Stack] = []
    tables = []
    for path in paths:
        if (form := format_of(path)) in TABLE_FORMATS:
            tables.append(path)
            continue
        for part in READERS[form](path, options, single=single):
            if not parts:
                parts.append(part)
            elif _are_alike(part.places, parts[-1].places):
                # Otherwise thousands of files would each hold a copy of the grid's coordinates.
                parts.append(replace(part, places=parts[-1].places))
            else:
                parts.append(ordered_like(part, parts[0].places))
    return parts + ([read_tables(tables, options, single=single)] if tables else [])


def _are_alike(one: xr.DataArray, other: xr.DataArray) -> bool:
    return (one.dtype, one.attrs) == (other.dtype, other.attrs) and same_places(one, other)
