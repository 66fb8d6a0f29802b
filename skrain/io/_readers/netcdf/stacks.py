"""Read the rain, or one named variable, from a NetCDF file or a Zarr store as stacks."""

import math
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers
from skrain._labels import AS_IS, CELL, axis_of, case_dims, read_timing
from skrain.io._amounts import with_codes_masked
from skrain.io._errors import FileError, warn
from skrain.io._limits import MAX_TABLE_VALUES, check_memory, check_shape, check_size
from skrain.io._matching import Match, choose_variable, match_rain
from skrain.io._options import Options
from skrain.io._places import station_order
from skrain.io._readers.netcdf.dims import (
    DimRoles,
    has_levels,
    has_thresholds,
    read_level_labels,
    sort_dims,
    time_labels_in,
)
from skrain.io._readers.netcdf.files import decode_labels, open_netcdf
from skrain.io._readers.netcdf.places import read_places
from skrain.io._readers.netcdf.providers import (
    Terms,
    add_attribute_metadata,
    described_period,
    find_provider,
)
from skrain.io._readers.netcdf.series import needs_reshaping, reshape_to_stations
from skrain.io._readers.netcdf.steps import read_variable_steps
from skrain.io._readers.netcdf.values import Packing, StoredVariable, read_weighted_sum
from skrain.io._readers.tables.headings import Heading, find_level_columns
from skrain.io._stack import Cells, Metadata, Stack, array_reader, blank_places


def read_netcdf(path: Path, options: Options, *, single: bool) -> list[Stack]:
    """Return one lazy stack of the rain, or one for each variable that holds one of its levels."""
    with open_netcdf(path) as stored:
        provider = find_provider(path, stored)
        dataset = provider.relabel(path, decode_labels(path, stored, options))
        file = _File(path, stored, dataset, provider.metadata)
        terms = {} if options.variable else provider.terms(dataset)
        by_level = None if terms or single else _level_variables(file, options)
        if by_level is None:
            return [_read_stack(file, terms or {_choose_rain(file, options, single): 1}, options)]
        names, levels = by_level
        stacks = [_read_stack(file, {name: 1}, options) for name in names]
    return [replace(stack, levels=levels[[at]]) for at, stack in enumerate(stacks)]


def read_netcdf_variable(path: Path, name: str, options: Options) -> Stack | None:
    """Return a named variable that is not rain as a lazy stack, or None if the file lacks it.

    The variable may vary in time, over a grid, or both, and may hold text. Its values keep their
    unit. The stack's ``places`` have two dims or none. Its ``steps`` have only the labels that the
    file gives, and their times are instants, which no bounds move.
    """
    with open_netcdf(path) as stored:
        dataset = decode_labels(path, stored, options)
        if name not in dataset.variables:
            return None
        labels = [label.name for label in time_labels_in(dataset, dataset[name]).values()]
        values = dataset.set_coords(labels)[name]
        cases, timing = case_dims(values), read_timing(values)
        grid = [dim for dim in values.dims if dim not in cases and values.sizes[dim] > 1]
        if len(grid) not in (0, 2) or not (cases or grid or timing.has_dates):
            raise FileError(
                path, f"{name} has the dims {values.dims}; expected times, a grid, or both."
            )
        if grid and axis_of(grid[0], values[grid[0]].attrs) == "X":
            grid.reverse()
        sizes = {dim: values.sizes[dim] for dim in grid}
        coords = {dim: values[dim].variable.load() for dim in grid if dim in values.coords}
        places = blank_places(sizes, coords, values.dtype, {"units": values.attrs.get("units", "")})
        if values.dtype.kind in "fiu":
            roles = DimRoles(tuple(cases), tuple(grid), None, None)
            packing = Packing.of(stored.variables[name])
            variable = StoredVariable(partial(open_netcdf, path.absolute()), name, roles, packing)
            reader: Callable[[Integers, Cells], Floats] = variable.read
        else:  # text and booleans need xarray's decoding, so they are loaded now
            check_memory(path, values.nbytes, name)
            loaded = values.transpose(*cases, *grid, ...).to_numpy().reshape(-1, *places.shape, 1)
            if loaded.dtype.kind == "S":
                loaded = np.char.decode(loaded)
            reader = array_reader(loaded)
    stack = Stack(str(path), timing.labels, places, None, reader, tuple(map(str, cases)))
    return with_codes_masked(stack, options) if places.dtype.kind in "fiu" else stack


def netcdf_variables(path: Path) -> list[str]:
    """Return the names of the variables in a file."""
    with open_netcdf(path) as dataset:
        return list(map(str, dataset.data_vars))


@dataclass(frozen=True)
class _File:
    """An open file, as it is stored and with its labels decoded."""

    path: Path
    stored: xr.Dataset
    dataset: xr.Dataset
    #: What the file's provider implies.
    metadata: Metadata

    def candidates(self) -> dict[str, Match]:
        """Return how well each numeric variable matches rain.

        A variable with fewer dims than the others is a label, such as the stations' heights, unless
        its name says that it is rain.
        """
        numeric = {
            str(name): variable
            for name, variable in self.dataset.data_vars.items()
            if variable.ndim and variable.dtype.kind in "fiu"
        }
        min_ndim = min(max((variable.ndim for variable in numeric.values()), default=0), 2)
        found = {name: self._match(variable) for name, variable in numeric.items()}
        return {
            name: own if own >= Match.PART or numeric[name].ndim >= min_ndim else Match.OTHER
            for name, own in found.items()
        }

    def _match(self, variable: xr.DataArray) -> Match:
        attrs = variable.attrs
        standard = str(attrs.get("standard_name", ""))
        names = [standard, *map(attrs.get, ("long_name", "description", "cell_methods"))]
        chances = has_thresholds(self.dataset, variable)
        own = match_rain(variable.name, *names, units=str(attrs.get("units", "")), chances=chances)
        is_part = "_" in standard and match_rain(standard) is Match.PART
        return min(own, Match.PART) if is_part else own


def _choose_rain(file: _File, options: Options, single: bool) -> Hashable:
    """Return the name of the rain.

    If a file has both observations and a forecast, ``single`` chooses the observations.
    """
    matches = file.candidates()
    minimum = Match.PART if any(own >= Match.PART for own in matches.values()) else Match.UNIT
    fitting = {
        name: own
        for name, own in matches.items()
        if has_levels(file.dataset, file.dataset[name]) != single and own >= minimum
    }
    return choose_variable(file.path, matches if options.variable else fitting or matches, options)


def _level_variables(file: _File, options: Options) -> tuple[list[str], pd.Index] | None:
    """Return the variables that each hold one level, and their levels, or else None.

    They are named as a table's columns would be, such as rr_p10 and rr_p90.
    """
    matches = file.candidates()
    names = [name for name, own in matches.items() if options.variable or own > Match.OTHER]
    is_named = set(options.variable) & set(names)
    if is_named or any(has_levels(file.dataset, file.dataset[name]) for name in names):
        return None
    headings = [Heading.of(name) for name in names]
    found = find_level_columns(file.path, headings, range(len(names)), options)
    if found is None or len(found.columns) < 2 or found.levels.name == "threshold":
        return None
    return [names[column] for column in found.columns], found.levels


def _read_stack(file: _File, terms: Terms, options: Options) -> Stack:
    """Return the weighted sum of these variables as a stack."""
    path, dataset, name = file.path, file.dataset, next(iter(terms))
    rain, source = dataset[name], partial(open_netcdf, path.absolute())
    packings = {each: Packing.of(file.stored.variables[each]) for each in terms}
    if packings[name].masks_zero and options.units != AS_IS:
        warn(path, f"states that 0 means no data, or that nothing else is valid. Check its {name}.")
    if needs_reshaping(dataset, rain):
        check_size(path, rain.size, MAX_TABLE_VALUES, "values")
        values = packings[name].unpack(file.stored.variables[name].to_numpy())
        dataset = reshape_to_stations(
            path, dataset, rain.copy(data=values.reshape(rain.shape)), options
        )
        rain, terms = dataset[name], {name: 1}
        source = partial(nullcontext, xr.Dataset({name: rain.variable}))  # type: ignore[arg-type]
        packings = {name: Packing(values.dtype, values.dtype)}
    roles = sort_dims(path, dataset, rain)
    n_steps = math.prod(rain.sizes[dim] for dim in roles.cases)
    shape = [rain.sizes[dim] for dim in roles.places]
    check_shape(path, n_steps, shape, rain.sizes.get(roles.level_dim, 1))
    steps, step_dims = read_variable_steps(path, dataset, rain, roles, options)
    levels, about_levels = read_level_labels(path, dataset, rain, roles)
    places = read_places(path, dataset, rain, roles, packings[name].dtype).assign_attrs(
        about_levels
    )
    parts = [(StoredVariable(source, each, roles, packings[each]), terms[each]) for each in terms]
    metadata = add_attribute_metadata(file.metadata, dataset, rain)
    stack = Stack(
        str(path),
        steps,
        places,
        levels,
        partial(read_weighted_sum, parts),
        step_dims,
        described_period(dataset, rain),
        metadata=replace(metadata, variable=" + ".join(map(str, terms))),
    )
    if "station" in places.coords and places["station"].attrs.get("long_name") != CELL:
        return stack.crop((station_order(places["station"].to_numpy()),))
    return stack
