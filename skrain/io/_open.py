"""Open files as one stack. This is the one place that turns metadata into mm, periods and runs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import xarray as xr

from skrain._labels import AS_IS, find_stations
from skrain.io._amounts import to_millimetres
from skrain.io._cells import crop_to_bbox, with_icon_positions
from skrain.io._combine import combine
from skrain.io._ensembles import label_single_fields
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
from skrain.io._options import Options
from skrain.io._periods import settle_period, shift_to_period_ends
from skrain.io._places import ordered_like, same_places
from skrain.io._plausible import check_plausible
from skrain.io._positions import with_positions, without_position
from skrain.io._readers.geotiff import read_geotiff
from skrain.io._readers.grib import read_grib
from skrain.io._readers.hdf5 import read_hdf5
from skrain.io._readers.netcdf.stacks import read_netcdf
from skrain.io._readers.radolan import read_radolan
from skrain.io._readers.tables.lists import read_station_list
from skrain.io._readers.tables.pivot import read_tables
from skrain.io._spacing import align_gauge_times
from skrain.io._stack import Stack
from skrain.io._steps import blank_steps
from skrain.io._totals import deaccumulate_totals, look_like_running_totals
from skrain.io._variables import further_variables, with_further_variables

Paths = PathLike | Sequence[PathLike]
Content = Literal["observed", "forecast", "members"]
#: The reader of each format but the tables, which are read together.
_READERS = {
    "geotiff": read_geotiff,
    "grib": read_grib,
    "netcdf3": read_netcdf,
    "netcdf4": read_hdf5,
    "radolan": read_radolan,
    "zarr": read_netcdf,
}
#: The kinds of level that each content may have, and its description for a message.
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
    """Open files as one stack of amounts in mm, all over the same period.

    Further variables are read too if the options name them, or else if they are ``wanted`` and the
    files hold them. With ``keep_longer``, a forecast whose steps grow longer keeps all of them,
    rather than only those of one period.
    """
    paths = expand(paths)
    further = further_variables(paths, options, wanted)
    options = _options_for_rain(options, further)
    rain = _to_period_amounts(
        _open_combined(paths, content, options), content, options, keep_longer
    )
    if not further:
        return rain
    if rain.places.ndim > 1:
        warn(rain.source, f"has a grid, so only its rain is read, and not {listed(further)}.")
        return rain
    others = {}
    for name in further:
        as_is = replace(options, variable=(name,), units=AS_IS, stations=None, bbox=None)
        other = align_gauge_times(_open_combined(paths, content, as_is), options)
        if other.steps["start"].hasnans:
            other = shift_to_period_ends(replace(other, period=rain.period, metadata=rain.metadata))
        others[name] = other
    return with_further_variables(rain, others)


def _options_for_rain(options: Options, further: Sequence[str]) -> Options:
    names = tuple(name for name in options.variable if name not in further)
    return replace(options, variable=(*names, "precipitation") if names and further else names)


def open_ensembles(paths: Sequence[PathLike], options: Options) -> list[Stack]:
    """Open each path as an ensemble of rain.

    With ``options.deaccumulate``, only the ensembles that look like running totals are differenced,
    or all of them if none does.
    """
    stacks = []
    for path in paths:
        further = further_variables(expand(path), options, ())
        stacks.append(_open_combined(path, "members", _options_for_rain(options, further)))
    wanted = [options.deaccumulate and look_like_running_totals(stack) for stack in stacks]
    wanted = wanted if any(wanted) else [options.deaccumulate] * len(stacks)
    return [
        _to_period_amounts(stack, "members", replace(options, deaccumulate=running))
        for stack, running in zip(stacks, wanted, strict=True)
    ]


def _open_combined(paths: Paths, content: Content, options: Options) -> Stack:
    """Open files as one stack, which may still hold running totals or rates."""
    with collecting_warnings() as remarks:  # to warn once, not for each of many files
        found = _open_parts(expand(paths), options, single=content == "observed")
        parts = [to_millimetres(part, options) for part in _as_content(found, content)]
    for remark, sources in remarks.items():
        warn(name_sources(sources), remark)
    stack = combine(parts, options)
    if options.stations is not None:
        stack = _with_station_file(stack, options.stations, options)
    if options.bbox is not None:
        stack = crop_to_bbox(stack, options.bbox)
    if content == "forecast" and stack.n_levels == 1 and stack.kind != "threshold":
        warn(stack.source, f"holds a single {stack.kind}, and so no spread.")
    return stack


def _as_content(parts: list[Stack], content: Content) -> list[Stack]:
    """Give the parts the levels that this content has, and refuse parts that hold another."""
    kinds, expected = _EXPECTED[content]
    if content == "observed":  # ERA5 calls its one field member 0
        parts = [
            replace(p, levels=None) if (p.kind, p.n_levels) == ("member", 1) else p for p in parts
        ]
    else:
        parts = label_single_fields(parts)
    for part in parts:
        if part.kind not in kinds:
            held = {None: "one value for each place and time", "threshold": "probabilities"}
            raise OtherContent(
                part.source, f"holds {held.get(part.kind, f'{part.kind}s')}; expected {expected}."
            )
    return parts


def _with_station_file(stack: Stack, path: Path, options: Options) -> Stack:
    """Give the stations the positions in a table or in an ICON grid file."""
    if stack.places.ndim > 1:
        raise FileError(stack.source, "has a grid, so `stations=FILE` has no use.")
    if format_of(file := one_file(path)) in ("netcdf3", "netcdf4"):
        return with_icon_positions(stack, file)
    stations = stack.places.get_index("station")
    table = read_station_list(file, options, stations)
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


def _to_period_amounts(
    stack: Stack, content: Content, options: Options, keep_longer: bool = False
) -> Stack:
    """Convert running totals or rates to amounts over one period, and check the result."""
    stack = deaccumulate_totals(align_gauge_times(stack, options), options)
    stack = settle_period(stack, options, keep_longer=keep_longer)
    if content == "observed":
        steps = blank_steps(dict(stack.steps[["time", "case"]]))
        dims = ("case",) if steps["case"].notna().all() else ("time",)
        stack = combine([replace(stack, steps=steps, step_dims=dims)], options)
    if options.units != AS_IS:
        check_plausible(stack)
    return stack


def _open_parts(paths: list[Path], options: Options, *, single: bool) -> list[Stack]:
    """Read each file into one or more stacks, and all tables together into one.

    With ``single``, the readers look for a variable without quantiles or members.
    """
    parts: list[Stack] = []
    tables = []
    for path in paths:
        if (form := format_of(path)) in TABLE_FORMATS:
            tables.append(path)
            continue
        for part in _READERS[form](path, options, single=single):
            if parts and _are_alike(part.places, parts[-1].places):
                # Otherwise thousands of files would each hold a copy of the grid's coordinates.
                parts.append(replace(part, places=parts[-1].places))
            else:
                parts.append(ordered_like(part, parts[0].places) if parts else part)
    return parts + ([read_tables(tables, options, single=single)] if tables else [])


def _are_alike(one: xr.DataArray, other: xr.DataArray) -> bool:
    return (one.dtype, one.attrs) == (other.dtype, other.attrs) and same_places(one, other)
