"""The rain in a file or a store, as stacks."""

import math
from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from skrain._labels import AS_IS, CELL
from skrain.io._errors import warn
from skrain.io._files import format_of
from skrain.io._limits import MAX_TABLE_VALUES, check_layout, check_size
from skrain.io._matching import Match, choose_variable, weigh
from skrain.io._metadata import Metadata
from skrain.io._options import Options
from skrain.io._places import station_order
from skrain.io._readers.netcdf.decoding import decoded
from skrain.io._readers.netcdf.dims import has_levels, has_thresholds, read_level_labels, sort_dims
from skrain.io._readers.netcdf.files import opened
from skrain.io._readers.netcdf.layouts import Terms, described_period, find_layout, with_attributes
from skrain.io._readers.netcdf.packing import Packing
from skrain.io._readers.netcdf.places import read_places
from skrain.io._readers.netcdf.series import as_stations, needs_reshaping
from skrain.io._readers.netcdf.steps import read_steps_of
from skrain.io._readers.netcdf.values import Variable, weighted_sum
from skrain.io._readers.tables.headings import Heading, find_level_columns
from skrain.io._stack import Stack


def read_netcdf(path: Path, options: Options, *, single: bool) -> list[Stack]:
    """One stack, or one for each variable that holds a level. Only the labels are read now."""
    form = format_of(path)
    with opened(path, form) as stored:
        layout = find_layout(stored, form)
        file = _File(path, form, stored, layout.relabel(path, decoded(path, stored, options)))
        terms = {} if options.variable else layout.terms(file.dataset)
        by_level = None if terms or single else _level_variables(file, options)
        if by_level is None:
            terms = terms or {_choose(file, options, single): 1}
            return [_stack(file, terms, layout.metadata, options)]
        names, levels = by_level
        stacks = [_stack(file, {name: 1}, layout.metadata, options) for name in names]
    return [replace(stack, levels=levels[[at]]) for at, stack in enumerate(stacks)]


def netcdf_variables(path: Path) -> list[str]:
    """The names of those that it holds."""
    with opened(path, format_of(path)) as dataset:
        return list(map(str, dataset.data_vars))


@dataclass(frozen=True)
class _File:
    """An open file, as it is stored and with its labels decoded."""

    path: Path
    form: str
    stored: xr.Dataset
    dataset: xr.Dataset

    def candidates(self) -> dict[str, Match]:
        """The variables of numbers, but no labels such as the stations' heights."""
        numeric = {
            str(name): variable
            for name, variable in self.dataset.data_vars.items()
            if variable.ndim and variable.dtype.kind in "fiu"
        }
        most = min(max((variable.ndim for variable in numeric.values()), default=0), 2)
        found = {name: self._weigh(variable) for name, variable in numeric.items()}
        return {
            name: own if own >= Match.PART or numeric[name].ndim >= most else Match.AGAINST
            for name, own in found.items()
        }

    def _weigh(self, variable: xr.DataArray) -> Match:
        attrs = variable.attrs
        standard = str(attrs.get("standard_name", ""))
        names = [standard, *map(attrs.get, ("long_name", "description", "cell_methods"))]
        chances = has_thresholds(self.dataset, variable)
        own = weigh(variable.name, *names, units=str(attrs.get("units", "")), chances=chances)
        is_part = "_" in standard and weigh(standard) is Match.PART
        return min(own, Match.PART) if is_part else own


def _choose(file: _File, options: Options, single: bool) -> Hashable:
    """Of a file with both, the observations or the forecast."""
    matches = file.candidates()
    least = min(max(matches.values(), default=Match.PART), Match.PART)
    fitting = {
        name: own
        for name, own in matches.items()
        if has_levels(file.dataset, file.dataset[name]) != single
        and own >= (least if least is Match.PART else Match.UNIT)
    }
    return choose_variable(file.path, matches if options.variable else fitting or matches, options)


def _level_variables(file: _File, options: Options) -> tuple[list[str], pd.Index] | None:
    """Such as rr_p10 and rr_p90, which are named as a table's columns would be."""
    matches = file.candidates()
    names = [name for name, own in matches.items() if options.variable or own > Match.AGAINST]
    is_named = set(options.variable) & set(names)
    if is_named or any(has_levels(file.dataset, file.dataset[name]) for name in names):
        return None
    headings = [Heading.of(name) for name in names]
    found = find_level_columns(file.path, headings, range(len(names)), options)
    if found is None or len(found.columns) < 2 or found.levels.name == "threshold":
        return None
    return [names[column] for column in found.columns], found.levels


def _stack(file: _File, terms: Terms, metadata: Metadata, options: Options) -> Stack:
    path, dataset, name = file.path, file.dataset, next(iter(terms))
    rain, source = dataset[name], partial(opened, path.absolute(), file.form)
    packings = {each: Packing.of(file.stored.variables[each]) for each in terms}
    if packings[name].masks_zero and options.units != AS_IS:
        warn(path, f"states that 0 means no data, or that nothing else is valid. Check its {name}.")
    if needs_reshaping(dataset, rain):
        check_size(path, rain.size, MAX_TABLE_VALUES, "values")
        values = packings[name].unpack(file.stored.variables[name].to_numpy())
        dataset = as_stations(path, dataset, rain.copy(data=values.reshape(rain.shape)), options)
        rain, terms = dataset[name], {name: 1}
        source = partial(nullcontext, xr.Dataset({name: rain.variable}))  # type: ignore[arg-type]
        packings = {name: Packing(values.dtype, values.dtype)}
    roles = sort_dims(path, dataset, rain)
    n_steps = math.prod(rain.sizes[dim] for dim in roles.cases)
    shape = [rain.sizes[dim] for dim in roles.places]
    check_layout(path, n_steps, shape, rain.sizes.get(roles.level_dim, 1))
    steps, layout = read_steps_of(path, dataset, rain, roles, options)
    levels, about_levels = read_level_labels(path, dataset, rain, roles)
    places = read_places(path, dataset, rain, roles, packings[name].dtype).assign_attrs(
        about_levels
    )
    parts = [(Variable(source, each, roles, packings[each]), terms[each]) for each in terms]
    metadata = replace(
        with_attributes(metadata, dataset, rain), variable=" + ".join(map(str, terms))
    )
    period = described_period(dataset, rain)
    stack = Stack(str(path), steps, places, levels, partial(weighted_sum, parts), layout, period)
    stack = replace(stack, metadata=metadata)
    if "station" in places.coords and places["station"].attrs.get("long_name") != CELL:
        return stack.crop((station_order(places["station"].to_numpy()),))
    return stack
