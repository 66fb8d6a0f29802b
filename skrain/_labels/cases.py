"""Data with its labels taken off: the form in which every estimator and score works."""

import warnings
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, batches
from skrain._labels.containers import member_labels
from skrain._labels.locations import Locations, cell_areas
from skrain._labels.names import PERIOD
from skrain._labels.seeding import Seeding
from skrain._labels.timing import Timing
from skrain._labels.units import conversion, show_duration


class Container(Protocol):
    """What is needed to put the labels back on a result."""

    def along(self, values: Floats, last: pd.Index) -> Data:
        """Label an array of shape (n_cases, *locations, n_last), given its last axis."""

    def per_case(self, values: Floats, *, keep_unit: bool = False) -> Data:
        """Label an array of shape (n_cases,) or (n_cases, n_members)."""

    def per_location(self, values: Floats) -> Data:
        """Label an array of the locations' shape."""


@dataclass(frozen=True, eq=False)
class Cases:
    """Fields, quantile forecasts or members.

    ``values`` stays a view of the user's data. It is put in the wanted order and unit batch by
    batch, so that a large input is never copied whole.
    """

    #: (n_cases, *locations) for fields, and else (n_cases, *locations, n_last).
    values: Floats
    locations: Locations
    container: Container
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
        return self.values.ndim == 1 + len(self.locations.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the locations in the wanted order."""
        return (self.wanted or self.locations).shape

    def batches(self) -> list[slice]:
        return batches(len(self), self.values[0].size)

    def rows(self, which: slice | Integers = slice(None)) -> Floats:
        """Some cases, as (n, n_locations) or (n, n_locations, n_last), as they are wanted."""
        values = self.values[which]
        last = () if self.are_fields else values.shape[-1:]
        flat = values.reshape(len(values), self.locations.size, *last)
        return self.converted(flat if self.order is None else flat[:, self.order])

    def converted(self, values: Floats) -> Floats:
        """From the data's own unit to the wanted one."""
        return values if self.factor == 1 else values * self.factor

    def cell_areas(self) -> Floats:
        """The relative size of each location, in the data's own order."""
        return cell_areas(self.locations, getattr(self.container, "coords", {}))

    def ordered_like(self, wanted: Locations, name: str, *, may_shift: bool) -> "Cases":
        """These cases, with ``rows`` giving the wanted locations."""
        order = self.locations.positions_of(wanted, name, may_shift=may_shift)
        return replace(self, order=order, wanted=wanted)

    def in_units(self, units: str | None, name: str, period: pd.Timedelta | None = None) -> "Cases":
        """These cases, with ``rows`` in that unit. The period is for rates that state none."""
        if units is None or units == self.units:
            return self
        period = self.timing.stated_period or period or self.timing.spacing
        factor = conversion(self.units, units, period, name)
        return replace(self, units=units, factor=self.factor * factor)

    def in_own_order(self, rows: Floats) -> Floats:
        """Undo the reordering of locations that ``rows`` does."""
        return rows if self.order is None else rows[:, np.argsort(self.order)]

    def label_members(self, members: Floats) -> Data:
        """Give (n_cases, n_locations, n_members), in the data's own order, its shape and labels."""
        return self.label_along(members, member_labels(members.shape[-1]))

    def label_along(self, values: Floats, last: pd.Index) -> Data:
        """The same for any last axis."""
        return self.container.along(values.reshape(len(self), *self.locations.shape, -1), last)

    def observed_rows(self, observed: "Cases", names: tuple[str, str]) -> Floats:
        """The field that belongs to each case, as (n_cases, n_locations), like ``rows``."""
        observed = observed.ordered_like(self.locations, names[1], may_shift=False)
        observed = observed.in_units(self.units, names[1], self.timing.period)
        rows = self.timing.rows_in(observed.timing, names, is_record=observed.are_fields)
        compare_periods(self.timing, observed.timing, names)
        in_order = np.array_equal(rows, np.arange(len(observed)))
        fields = observed.rows(slice(None) if in_order else rows)
        return fields if self.order is None else fields[:, self.order]


def compare_periods(ours: Timing, theirs: Timing, names: tuple[str, str]) -> None:
    """A spacing is only an upper limit on a period, since steps may have been left out."""
    if (own := ours.period) is None or (other := theirs.stated_period or theirs.spacing) is None:
        return
    if other < own or (other > own and theirs.stated_period is not None):
        warnings.warn(
            f"The steps of {names[0]} cover {show_duration(own)} and those of {names[1]} "
            f"{show_duration(other)}, so their amounts do not compare. Sum them to one period, or "
            f"state it in the attribute {PERIOD} of both.",
            stacklevel=3,
        )
