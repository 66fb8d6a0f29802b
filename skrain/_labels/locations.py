"""The places at which the values of a case lie, and how those of two arrays are matched.

``Locations`` describes the location axes of any data. It is also one of the three kinds of
``Places`` on which a model can be fitted.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers
from skrain._labels.names import VARIABLE, role_of
from skrain._labels.time_coordinates import LocationDims, as_list
from skrain._labels.units import length_factor, stated_units

if TYPE_CHECKING:
    from skrain._labels.cases import Cases


class Places(ABC):
    """The places on which a model was fitted, and the rule for matching later data to them.

    There are three kinds. ``Locations`` are fixed, a ``Grid`` may change its extent, and the
    stations of a ``Network`` may come and go.
    """

    #: The name of each location axis, or None where any name will do.
    dims: tuple[Hashable | None, ...]
    #: The shape of the locations in a plain array, with None where any size will do.
    shape: tuple[int | None, ...]

    @abstractmethod
    def align(self, cases: "Cases", name: str, *, may_shift: bool) -> "Cases":
        """Check that the cases fit these places, and return them in the order that the model reads.

        With ``may_shift``, fixed locations on a grid match wherever the data's grid lies.
        """

    def location_dims(self, X: Data, named: LocationDims) -> list[Hashable]:
        """Return the dims of ``X`` that hold locations, even if they look like times."""
        return [*as_list(named), *(dim for dim in self.dims if dim in getattr(X, "dims", ()))]

    @property
    def n_variables(self) -> int:
        """The number of variables, such as rain and temperature."""
        return dict(zip(self.dims, self.shape, strict=True)).get(VARIABLE) or 1

    def variable_numbers(self, cases: "Cases") -> Integers:
        """Return the number of the variable at each location of aligned cases that have several."""
        return np.indices(cases.shape)[self.dims.index(VARIABLE)].ravel()

    def axes(self) -> dict[Hashable, pd.Index | None]:
        """Return any labels along each axis, by the axis's name or else by its number."""
        return {dim or number: None for number, dim in enumerate(self.dims)}

    def variable_names(self) -> list[Hashable]:
        """Return the names of the variables of which later data may hold any selection."""
        return []

    def positions(self) -> pd.DataFrame | None:
        """Return the positions from which new stations are placed, or None if none can be added."""
        return None


@dataclass(frozen=True, eq=False)
class Locations(Places):
    """The location axes of some data. Those of a plain array have neither names nor labels."""

    shape: tuple[int, ...]
    names: tuple[Hashable | None, ...]
    labels: tuple[pd.Index | None, ...]
    #: The unit of each axis's labels.
    units: tuple[str | None, ...]

    @classmethod
    def of(cls, data: xr.DataArray, dims: Sequence[Hashable]) -> "Locations":
        """Describe these dims of a DataArray."""
        return cls(
            tuple(data.sizes[dim] for dim in dims),
            tuple(dims),
            tuple(data.indexes.get(dim) for dim in dims),
            tuple(stated_units(data[dim]) for dim in dims),
        )

    def axes(self) -> dict[Hashable, pd.Index | None]:
        """Return any labels along each axis, by the axis's name or else by its number."""
        return dict(zip(super().axes(), self.labels, strict=True))

    @classmethod
    def unlabelled(cls, shape: tuple[int, ...]) -> "Locations":
        unknown = (None,) * len(shape)
        return cls(shape, unknown, unknown, unknown)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[Hashable | None, ...]:  # type: ignore[override]
        return self.names

    def align(self, cases: "Cases", name: str, *, may_shift: bool) -> "Cases":
        """Return the cases with exactly these locations, in this order."""
        return cases.ordered_like(self, name, may_shift=may_shift)

    def positions_of(self, wanted: "Locations", name: str, *, may_shift: bool) -> Integers | None:
        """Return the flat position here of each wanted location, or None if the order is the same.

        With ``may_shift``, a grid with the wanted spacing matches wherever it lies.
        """
        axes = self._axes_of(wanted, name)
        positions = np.arange(self.size).reshape(self.shape).transpose(axes)
        for target, axis in enumerate(axes):
            have, want = self.labels[axis], wanted.labels[target]
            if have is None or want is None:
                continue
            if (factor := length_factor(self.units[axis], wanted.units[target])) != 1:
                have, want = have * factor, want.astype(float)
            if have.equals(want):
                continue
            # Whole numbers along a single axis are station ids, not coordinates.
            on_grid = have.dtype.kind in ("fMiu" if len(axes) > 1 else "fM")
            order = _match_labels(have, want)
            if order is None and may_shift and on_grid:
                order = _match_labels(_offsets(have), _offsets(want))
            if order is None:
                message = (
                    f"{name} has other locations along {self.names[axis] or 'its columns'!r}: "
                    f"got {show_labels(have.difference(want, sort=False))} "
                    f"in place of {show_labels(want.difference(have, sort=False))}."
                )
                if may_shift and on_grid:
                    message += " A grid may lie elsewhere, but must keep its spacing."
                raise ValueError(message)
            positions = positions.take(order, axis=target)
        flat = positions.ravel()
        return None if np.array_equal(flat, np.arange(self.size)) else flat

    def _axes_of(self, wanted: "Locations", name: str) -> list[int]:
        """Return the axis here that matches each wanted axis, after checking names and sizes."""
        axes = list(range(len(self.shape)))
        if len(axes) > 1 and None not in self.names + wanted.names:
            ours, theirs = _usual_spellings(self.names), _usual_spellings(wanted.names)
            if set(ours) != set(theirs):
                raise ValueError(
                    f"{name} has the location dims {self.names}; expected {wanted.names}."
                )
            axes = [ours.index(dim) for dim in theirs]
        shape = tuple(self.shape[axis] for axis in axes)
        if shape != wanted.shape:
            raise ValueError(
                f"{name} has locations of shape {shape}; expected {wanted.shape}."
                + _describe_difference(self, wanted)
            )
        return axes


def cell_areas(locations: Locations, coords: Mapping[Any, xr.DataArray]) -> Floats:
    """Return each cell's relative area: the cosine of its latitude if a dim gives that, else 1."""
    sizes = np.ones(locations.shape)
    for axis, (name, labels) in enumerate(zip(locations.names, locations.labels, strict=True)):
        attrs = coords[name].attrs if name in coords else {}
        marks = {str(name).lower(), attrs.get("standard_name"), attrs.get("units")}
        is_latitude = marks & {"lat", "latitude", "grid_latitude", "degrees_north"}
        if is_latitude and labels is not None and labels.dtype.kind in "fiu":
            np.moveaxis(sizes, axis, -1)[...] *= np.cos(np.radians(labels.to_numpy(float)))
    return sizes.ravel()


def _usual_spellings(dims: Sequence[Hashable]) -> list[Hashable]:
    return ["lead_time" if role_of(dim) == "lead_time" else dim for dim in dims]


def _match_labels(have: pd.Index, want: pd.Index) -> Integers | None:
    """Return the position in ``have`` of each wanted label, or None if they do not all match."""
    if not (have.is_unique and want.is_unique):
        return None
    if have.dtype.kind in "fiu" and want.dtype.kind == "f" and len(want) > 1:
        # Coordinates that went through float32 are still the same coordinates.
        tolerance = np.diff(np.sort(want)).min() / 100
        ascending = np.argsort(have)
        found = have[ascending].astype(float).get_indexer(want, "nearest", tolerance=tolerance)
        order = np.where(found < 0, -1, ascending[found])
    else:
        order = have.get_indexer(want)
    return None if (order < 0).any() else order


def _offsets(labels: pd.Index) -> pd.Index:
    return labels - labels.min() if labels.dtype.kind in "fMiu" else labels


def _describe_difference(have: Locations, want: Locations) -> str:
    match have.labels, want.labels:
        case [pd.Index() as here], [pd.Index() as there]:
            missing, extra = there.difference(here, sort=False), here.difference(there, sort=False)
            return f" Missing: {show_labels(missing)}. Unknown: {show_labels(extra)}."
    return ""


def show_labels(labels: pd.Index) -> str:
    """List the first few labels, for a message."""
    shown = ", ".join(map(repr, labels[:4].tolist())) or "none"
    return shown + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")
