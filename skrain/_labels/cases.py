"""Data with its labels taken off, and the containers that put them back on a result.

Every estimator and score works on ``Cases``. A case is one field or one forecast: one row of an
array or a table, or one combination of a DataArray's times.
"""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers, batches
from skrain._labels.locations import Locations, cell_areas
from skrain._labels.names import APART, ARRANGED, PERIOD, TIME_ROLES, role_of
from skrain._labels.time_coordinates import Seeding
from skrain._labels.timing import Timing
from skrain._labels.units import conversion, show_duration

#: Attributes that stay true when quantiles become members.
_KEPT_ATTRIBUTES = ("units", "standard_name", "grid_mapping", "credit", PERIOD, ARRANGED)


def member_labels(n_members: int) -> pd.Index:
    """Return the labels of an axis of members."""
    return pd.Index(np.arange(n_members), name="member")


def quantile_labels(levels: Floats) -> pd.Index:
    """Return the labels of an axis of quantiles."""
    return pd.Index(levels, name="quantile")


def attributes(data: Data) -> dict[str, Any]:
    """Return the attributes that a result inherits from the data.

    The encoding is searched too, since xarray may have moved ``grid_mapping`` there.
    """
    known = getattr(data, "encoding", {}) | data.attrs
    return {key: known[key] for key in _KEPT_ATTRIBUTES if key in known}


def noting_links(members: Data, *, linked: bool) -> Data:
    """Record in labelled members whether their steps are linked, so that summing them can warn."""
    if isinstance(members, xr.DataArray | pd.DataFrame):
        kept = {key: value for key, value in members.attrs.items() if key != ARRANGED}
        members.attrs = kept if linked else kept | {ARRANGED: APART}
    return members


def links_steps(location_dims: Iterable[Hashable]) -> bool:
    """Tell whether a model with these location dims draws successive steps together."""
    return any(role_of(dim) in TIME_ROLES for dim in location_dims)


@dataclass(frozen=True)
class ArrayContainer:
    """The container of a plain array, which has no labels but may have several axes of cases.

    The other two containers have the same methods.
    """

    case_shape: tuple[int, ...] = (-1,)

    def along(self, values: Floats, last: pd.Index) -> Floats:
        """Label an array of shape (n_cases, *locations, n_last), given its last axis."""
        return values.reshape(*self.case_shape, *values.shape[1:])

    def per_case(self, values: Floats, *, keep_unit: bool = False) -> Floats:
        """Label an array of shape (n_cases,) or (n_cases, n_members)."""
        return values

    def per_location(self, values: Floats) -> Floats:
        """Label an array that has the shape of the locations."""
        return values


@dataclass(frozen=True, eq=False)
class FrameContainer:
    """The labels of a pandas DataFrame."""

    index: pd.Index
    locations: pd.Index
    #: The labels of the members, if the data had any.
    member_labels: pd.Index | None
    attrs: dict[str, Any]

    def along(self, values: Floats, last: pd.Index) -> pd.DataFrame:
        repeated = self.locations.repeat(len(last))
        columns = pd.MultiIndex.from_arrays(
            [repeated.get_level_values(level) for level in range(repeated.nlevels)]
            + [pd.Index(np.tile(last, len(self.locations)), name=last.name)]
        )
        table = pd.DataFrame(values.reshape(len(values), -1), self.index, columns, copy=False)
        table.attrs = self.attrs
        return table

    def per_case(self, values: Floats, *, keep_unit: bool = False) -> pd.Series | pd.DataFrame:
        if values.ndim == 1:
            table = pd.Series(values, self.index)
        else:
            table = pd.DataFrame(values, self.index, self.member_labels)
            table = table.rename_axis(columns="member")
        table.attrs = self.attrs if keep_unit else {}
        return table

    def per_location(self, values: Floats) -> pd.Series:
        return pd.Series(values.ravel(), self.locations)


@dataclass(frozen=True, eq=False)
class DataArrayContainer:
    """The labels of an xarray DataArray."""

    #: The dims in the user's order, without that of quantiles or members.
    dims: tuple[Hashable, ...]
    case_sizes: dict[Hashable, int]
    location_dims: tuple[Hashable, ...]
    #: The coordinates, as a Dataset without variables so that they keep their indexes.
    coords: xr.Dataset
    name: Hashable
    attrs: dict[str, Any]

    def along(self, values: Floats, last: pd.Index) -> xr.DataArray:
        labelled = self._label(values, (*self.location_dims, last.name), keep_unit=True)
        labelled = labelled.assign_coords({last.name: last.to_numpy()})
        return labelled.transpose(*self.dims, last.name)

    def per_case(self, values: Floats, *, keep_unit: bool = False) -> xr.DataArray:
        return self._label(values, ("member",)[: values.ndim - 1], keep_unit=keep_unit)

    def per_location(self, values: Floats) -> xr.DataArray:
        others = [dim for dim in self.coords.dims if dim not in self.location_dims]
        return xr.DataArray(values, self.coords.drop_dims(others).coords, self.location_dims)

    def _label(self, values: Floats, dims: tuple[Hashable, ...], keep_unit: bool) -> xr.DataArray:
        dims = (*self.case_sizes, *dims)
        coords = self.coords.drop_dims([dim for dim in self.coords.dims if dim not in dims]).coords
        values = values.reshape((*self.case_sizes.values(), *values.shape[1:]))
        if not keep_unit:
            return xr.DataArray(values, coords, dims)
        return xr.DataArray(values, coords, dims, self.name, self.attrs)


@dataclass(frozen=True, eq=False)
class Cases:
    """Fields, quantile forecasts or members, as a plain array with its labels beside it.

    ``values`` stays a view of the user's data. It is put in the wanted order and unit batch by
    batch, so that a large input is never copied whole.
    """

    #: (n_cases, *locations) for fields, and else (n_cases, *locations, n_last).
    values: Floats
    locations: Locations
    container: ArrayContainer | FrameContainer | DataArrayContainer
    timing: Timing
    seeding: Seeding
    #: The labels of the last axis.
    last_labels: pd.Index | None = None
    #: The wanted unit, if any is stated, and the factor from ``values`` to it.
    units: str | None = None
    factor: float = 1.0
    #: The wanted locations, and the flat position in ``values`` of each if that differs.
    wanted: Locations | None = None
    order: Integers | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def are_fields(self) -> bool:
        """Whether each location has one value, rather than quantiles or members."""
        return self.values.ndim == 1 + len(self.locations.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the locations in the wanted order."""
        return (self.wanted or self.locations).shape

    def batches(self) -> list[slice]:
        """Split the cases into slices that are small enough to copy."""
        return batches(len(self), self.values[0].size)

    def rows(self, which: slice | Integers = slice(None)) -> Floats:
        """Return some cases in the wanted order and unit, as (n, n_locations[, n_last])."""
        values = self.values[which]
        last = () if self.are_fields else values.shape[-1:]
        flat = values.reshape(len(values), self.locations.size, *last)
        return self.converted(flat if self.order is None else flat[:, self.order])

    def converted(self, values: Floats) -> Floats:
        """Convert values from the data's own unit to the wanted one."""
        return values if self.factor == 1 else values * self.factor

    def cell_areas(self) -> Floats:
        """Return the relative area of each location, in the data's own order."""
        return cell_areas(self.locations, getattr(self.container, "coords", {}))

    def ordered_like(self, wanted: Locations, name: str, *, may_shift: bool) -> "Cases":
        """Return these cases set up so that ``rows`` gives the wanted locations."""
        order = self.locations.positions_of(wanted, name, may_shift=may_shift)
        return replace(self, order=order, wanted=wanted)

    def in_units(self, units: str | None, name: str, period: pd.Timedelta | None = None) -> "Cases":
        """Return these cases set up so that ``rows`` gives values in ``units``.

        ``period`` serves to convert rates, if the data states no period of its own.
        """
        if units is None or units == self.units:
            return self
        period = self.timing.stated_period or period or self.timing.spacing
        factor = conversion(self.units, units, period, name)
        return replace(self, units=units, factor=self.factor * factor)

    def in_own_order(self, rows: Floats) -> Floats:
        """Undo the reordering of locations that ``rows`` does."""
        return rows if self.order is None else rows[:, np.argsort(self.order)]

    def label_members(self, members: Floats) -> Data:
        """Shape and label (n_cases, n_locations, n_members) values in the data's own order."""
        return self.label_along(members, member_labels(members.shape[-1]))

    def label_along(self, values: Floats, last: pd.Index) -> Data:
        """Shape and label values as :meth:`label_members` does, with any last axis."""
        return self.container.along(values.reshape(len(self), *self.locations.shape, -1), last)

    def observed_rows(self, observed: "Cases", names: tuple[str, str]) -> Floats:
        """Return each case's observed field, in the order and unit of :meth:`rows`."""
        observed = observed.ordered_like(self.locations, names[1], may_shift=False)
        observed = observed.in_units(self.units, names[1], self.timing.period)
        rows = self.timing.rows_in(observed.timing, names, is_record=observed.are_fields)
        compare_periods(self.timing, observed.timing, names)
        in_order = np.array_equal(rows, np.arange(len(observed)))
        fields = observed.rows(slice(None) if in_order else rows)
        return fields if self.order is None else fields[:, self.order]


def compare_periods(ours: Timing, theirs: Timing, names: tuple[str, str]) -> None:
    """Warn if two sides have different accumulation periods.

    A spacing is only an upper limit on a period, since steps may have been left out. So a longer
    spacing on the other side gives no warning.
    """
    if (own := ours.period) is None or (other := theirs.stated_period or theirs.spacing) is None:
        return
    if other < own or (other > own and theirs.stated_period is not None):
        warnings.warn(
            f"The steps of {names[0]} cover {show_duration(own)} and those of {names[1]} "
            f"{show_duration(other)}, so their amounts do not compare. Sum them to one period, or "
            f"state it in the attribute {PERIOD} of both.",
            stacklevel=3,
        )
