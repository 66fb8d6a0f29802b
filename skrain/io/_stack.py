"""The stack that every reader returns: labelled time steps whose values are read on demand."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core import indexing

from skrain._core import Floats, Integers
from skrain._labels import ISSUED, PERIOD, Timing, show_duration
from skrain.io import _limits

#: The wanted indices along each dim of the places.
Cells: TypeAlias = tuple[Integers, ...]
#: The most rows, columns or stations in a sample.
_MAX_SAMPLE_SIDE = 300
#: The unit of a provider that uses several, and does not say which in its files.
UNKNOWN_UNIT = "unknown"


@dataclass(frozen=True)
class Metadata:
    """What a file or its provider states about the values, in the same terms for every format.

    A reader only collects the metadata. :mod:`skrain.io._open` applies it, and options override it.
    """

    #: The name of the format or of the provider's layout.
    layout: str = ""
    #: What the file calls the rain.
    variable: str = ""
    #: The unit of values that name none themselves. After conversion, the unit that they had.
    units: str = ""
    #: The numbers that stand for no data, and for too little to measure.
    no_data: tuple[float, ...] = ()
    traces: tuple[float, ...] = ()
    #: What each value accumulates, where the steps do not state their starts.
    period: pd.Timedelta | None = None
    #: Which part of its period a time marks. ``"day"`` is for dates without a time of day, each of
    #: which seems to name the day of its rain.
    marks: Literal["end", "start", "middle", "day"] | None = None
    #: The shift from the written time to the true one, such as 8 hours for a gauge that is read at
    #: 08:00 of its date.
    offset: pd.Timedelta | None = None
    #: ``"stated"`` if the file calls its values running totals, and ``"likely"`` if it only calls
    #: them accumulated.
    totals: Literal["stated", "likely"] | None = None
    #: Whether rates are instantaneous, rather than means over their steps.
    instants: bool = False
    #: The defaults that were taken without a warning, for ``skrain inspect``.
    assumed: tuple[str, ...] = ()

    def with_assumption(self, remark: str) -> "Metadata":
        """Return a copy that also records this assumption."""
        return replace(self, assumed=tuple(dict.fromkeys([*self.assumed, remark])))

    def has_same_timing(self, other: "Metadata") -> bool:
        """Return whether two files agree on their period and on what their times mark."""
        ours, theirs = ((metadata.marks or "end", metadata.offset) for metadata in (self, other))
        return ours == theirs and len({self.period, other.period} - {None}) < 2


@dataclass(frozen=True, eq=False)
class Stack:
    """The time steps of one variable, in the same form for every format and layout of file.

    It holds the labels, and a function that reads values. Its methods return new stacks, and read
    nothing unless they say so.
    """

    #: The file, or a description of several.
    source: str
    #: One row for each step. See :func:`skrain.io._steps.label_steps`.
    steps: pd.DataFrame
    #: An array of zeros that carries the stations or the grid, and the type, name and attributes of
    #: the values.
    places: xr.DataArray
    #: An index named quantile, member or threshold, or None if each cell has one value.
    levels: pd.Index | None
    #: Returns a new array of shape (n_rows, *cells, n_levels), with one level if there are none.
    #: The levels of any further variables follow those of the rain.
    reader: Callable[[Integers, Cells], Floats]
    #: The dims along which :meth:`to_array` lays out the steps, if their labels allow it.
    step_dims: tuple[str, ...] = ("time",)
    period: pd.Timedelta | None = None
    #: The unit of each further variable, such as a temperature, by its name.
    further: dict[str, str] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def timing(self) -> Timing:
        return Timing.of_steps(self.steps, self.period)

    @property
    def is_by_lead_time(self) -> bool:
        """Whether the steps follow each other by lead time, because runs have several."""
        return self.timing.has_several_leads and not self.steps["lead_time"].hasnans

    @property
    def kind(self) -> str | None:
        """What the levels are: quantile, member, threshold or None."""
        return None if self.levels is None else str(self.levels.name)

    @property
    def n_levels(self) -> int:
        return 1 if self.levels is None else len(self.levels)

    @property
    def step_size(self) -> int:
        """The number of values in a step."""
        return self.places.size * self.n_levels * (1 + len(self.further))

    def read(self, rows: Integers | None = None) -> Floats:
        """Read the values at all places, for these rows or else for all."""
        rows = np.arange(len(self)) if rows is None else rows
        n_bytes = len(rows) * self.step_size * self.places.dtype.itemsize
        _limits.check_memory(self.source, n_bytes, f"reading {len(rows):,} time step(s)")
        return self.reader(rows, tuple(map(np.arange, self.places.shape)))

    def blocks(self) -> Iterator[Integers]:
        """Yield the indices of the rows, as many at a time as fit into memory."""
        size = max(_limits.BLOCK_VALUES // self.step_size, 1)
        return (np.arange(row, min(row + size, len(self))) for row in range(0, len(self), size))

    @property
    def is_small(self) -> bool:
        """Whether the stack is small enough to be read whole just for a check."""
        return self.step_size * len(self) < _limits.BLOCK_VALUES // 8

    def sample(self, rows: Integers) -> Floats:
        """Read these rows at a limited number of evenly spread places."""
        shape = self.places.shape
        return self.reader(rows, tuple(np.arange(0, n, -(-n // _MAX_SAMPLE_SIDE)) for n in shape))

    def describe_value(self, row: int, place: Sequence[Any]) -> str:
        """Return the time and the place of a value, for a message."""
        where = [f"{self.steps['time'].iloc[row]:%Y-%m-%d %H:%M}"]
        for dim, position in zip(self.places.dims, place, strict=True):
            label = self.places[dim].to_numpy()[position]
            if isinstance(label, float):
                label = round(label, 5 if abs(label) < 1000 else 1)
            where.append(f"{dim} {label}")
        return ", ".join(where)

    def take(self, rows: Integers) -> "Stack":
        """Select steps by their indices, in any order."""
        steps = self.steps.iloc[rows].reset_index(drop=True)
        return replace(self, steps=steps, reader=lambda r, cells: self.reader(rows[r], cells))

    def crop(self, kept: Cells) -> "Stack":
        """Select stations, or rows and columns, by their indices, in any order."""

        def reader(rows: Integers, cells: Cells) -> Floats:
            return self.reader(rows, tuple(k[c] for k, c in zip(kept, cells, strict=True)))

        chosen = dict(zip(self.places.dims, map(as_slice, kept), strict=True))
        return replace(self, places=self.places.isel(chosen), reader=reader)

    def summed(self, parts: Integers) -> "Stack":
        """Add up steps to totals over a longer period.

        ``parts`` has the shape (n_parts, n_totals), and each column lists the rows of one total,
        the latest first. Further variables are averaged rather than summed.
        """
        assert self.period is not None
        n_levels, in_mm = self.n_levels, self.places.attrs.get("units") == "mm"

        def reader(rows: Integers, cells: Cells) -> Floats:
            totals = self.reader(parts[0, rows], cells).astype(float)
            for part in parts[1:]:
                totals += self.reader(part[rows], cells)
            totals[..., n_levels:] /= len(parts)
            # So that 0.1 + 0.2 still ties with 0.3.
            return (totals.round(5) if in_mm else totals).astype(self.places.dtype)

        period, steps = self.period * len(parts), self.take(parts[0]).steps
        steps = steps.assign(start=steps["time"] - period)
        return replace(self, steps=steps, reader=reader, period=period)

    def rain(self) -> "Stack":
        """Return the rain without any further variable."""
        return replace(
            self,
            further={},
            reader=lambda rows, cells: self.reader(rows, cells)[..., : self.n_levels],
        )

    def with_values(self, values: Floats, stations: pd.Index) -> "Stack":
        """Return the same steps and levels with other values, at other stations."""
        coords, attrs = {"station": stations.to_numpy()}, self.places.attrs
        places = blank_places({"station": len(stations)}, coords, values.dtype, attrs)
        return replace(self, places=places, reader=array_reader(values))

    def transposed(self) -> "Stack":
        """Swap the two dims of a grid."""
        return replace(
            self,
            places=self.places.T,
            reader=lambda rows, cells: self.reader(rows, cells[::-1]).swapaxes(1, 2),
        )

    def with_metadata(self, **metadata: Any) -> "Stack":
        """Replace some fields of the metadata."""
        return replace(self, metadata=replace(self.metadata, **metadata))

    def with_assumption(self, remark: str) -> "Stack":
        """Record an assumption in the metadata."""
        return replace(self, metadata=self.metadata.with_assumption(remark))

    def with_attrs(self, **attrs: Any) -> "Stack":
        """Add or replace attributes of the values."""
        return replace(self, places=self.places.assign_attrs(attrs))

    def to_array(self) -> xr.DataArray:
        """Return the steps in order as a lazy DataArray, which reads only what is selected."""
        stack, sizes = self._laid_out()
        coords: dict[Hashable, Any] = {name: c.variable for name, c in self.places.coords.items()}
        coords |= _step_coords(stack.steps, sizes)
        dims = [*sizes, *self.places.dims]
        if self.further:
            dims.insert(len(sizes), "variable")
            coords["variable"] = [self.places.name, *self.further]
            coords["units"] = (
                "variable",
                [self.places.attrs.get("units", ""), *self.further.values()],
            )
        if self.levels is not None:
            dims.append(self.kind)
            coords[self.kind] = self.levels.to_numpy()
        lazy = indexing.LazilyIndexedArray(_LazyValues(stack, tuple(sizes.values())))
        attrs = self.places.attrs | ({PERIOD: show_duration(self.period)} if self.period else {})
        return xr.DataArray(xr.Variable(dims, lazy), coords, name=self.places.name, attrs=attrs)

    def _laid_out(self) -> tuple["Stack", dict[str, int]]:
        """Return the sorted stack, and the size of each dim of its steps.

        All steps lie along ``time`` unless they fill ``step_dims`` exactly.
        """
        sizes = {dim: self.steps[dim].nunique() for dim in self.step_dims}
        order = list(sizes)
        if math.prod(sizes.values()) != len(self) or self.steps.duplicated(order).any():
            sizes = {"time": len(self)}
            order = ["time"] if self.steps["time"].is_unique else [ISSUED, "time", "lead_time"]
        return self.take(self.steps.sort_values(order, kind="stable").index.to_numpy()), sizes


def blank_places(
    sizes: dict[Hashable, int], coords: Any, dtype: Any, attrs: dict[str, Any]
) -> xr.DataArray:
    """Return ``Stack.places`` with these labels. Its zeros take no memory."""
    zeros = np.broadcast_to(np.zeros((), dtype), tuple(sizes.values()))
    return xr.DataArray(zeros, coords, tuple(sizes), "precipitation", attrs)


def array_reader(values: Floats) -> Callable[[Integers, Cells], Floats]:
    """Return ``Stack.reader`` for values in memory, of shape (n_steps, *places, n_levels)."""
    return lambda rows, cells: take_positions(values[rows], cells, 1)


def as_slice(positions: Integers) -> slice | Integers:
    """Return consecutive indices as a slice, which spares a copy, and others unchanged."""
    steps = np.diff(positions)
    if len(positions) and (steps == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    if len(positions) and (steps == -1).all():
        return slice(int(positions[0]), int(positions[-1]) - 1 if positions[-1] else None, -1)
    return positions


def take_positions(values: Floats, positions: Sequence[Integers], first_axis: int = 0) -> Floats:
    """Take the given positions along successive axes."""
    for axis, wanted in enumerate(positions, first_axis):
        values = values[(slice(None),) * axis + (as_slice(wanted),)]
    return values


def _step_coords(steps: pd.DataFrame, sizes: dict[str, int]) -> dict[Hashable, xr.Variable]:
    """Return the steps' labels as coordinates, each along only the dims over which it varies."""
    coords: dict[Hashable, xr.Variable] = {}
    for name in ("case", "time", "lead_time", ISSUED):
        if steps[name].hasnans:
            continue
        label = xr.Variable(tuple(sizes), steps[name].to_numpy().reshape(*sizes.values()))
        for dim in sizes:
            constant = name != "time" and (label == label.isel({dim: 0})).all()
            if dim != name and (name in sizes or constant):
                label = label.isel({dim: 0})
        coords[name] = label
    return coords


class _LazyValues(xr.backends.BackendArray):
    """An adapter from a stack to xarray's protocol for lazy back ends."""

    def __init__(self, stack: Stack, case_shape: tuple[int, ...]) -> None:
        self.stack, self.rows = stack, np.arange(len(stack)).reshape(case_shape)
        last = () if stack.levels is None else (stack.n_levels,)
        variables = (1 + len(stack.further),) if stack.further else ()
        self.shape = (*case_shape, *variables, *stack.places.shape, *last)
        self.dtype = stack.places.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Floats:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [positions.size for positions in chosen if positions.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        wanted = [np.atleast_1d(positions) for positions in chosen]
        first, last = self.rows.ndim, self.rows.ndim + self.stack.places.ndim
        variables = wanted.pop(first) if self.stack.further else None
        rows = self.rows[np.ix_(*wanted[:first])].ravel()
        values = self.stack.reader(rows, tuple(wanted[first:last]))
        if variables is not None:
            values = values.reshape(*values.shape[:-1], -1, self.stack.n_levels)
            values = np.moveaxis(values[..., variables, :], -2, 1)
        return take_positions(values, wanted[last:], values.ndim - 1).reshape(shape)
