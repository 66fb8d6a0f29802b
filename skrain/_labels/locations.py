"""Where the values of a case lie, and how two descriptions of that are matched."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers
from skrain._labels.names import role_of
from skrain._labels.units import length_factor, stated_units


@dataclass(frozen=True, eq=False)
class Locations:
    """The location axes of some data. Plain arrays have neither names nor labels."""

    shape: tuple[int, ...]
    names: tuple[Hashable | None, ...]
    labels: tuple[pd.Index | None, ...]
    #: Of the labels.
    units: tuple[str | None, ...]

    @classmethod
    def of(cls, data: xr.DataArray, dims: Sequence[Hashable]) -> "Locations":
        return cls(
            tuple(data.sizes[dim] for dim in dims),
            tuple(dims),
            tuple(data.indexes.get(dim) for dim in dims),
            tuple(stated_units(data[dim]) for dim in dims),
        )

    @classmethod
    def unlabelled(cls, shape: tuple[int, ...]) -> "Locations":
        unknown = (None,) * len(shape)
        return cls(shape, unknown, unknown, unknown)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def positions_of(self, wanted: "Locations", name: str, *, may_shift: bool) -> Integers | None:
        """The flat position here of each wanted location, or None if no reordering is needed.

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
                    f"got {some(have.difference(want, sort=False))} "
                    f"in place of {some(want.difference(have, sort=False))}."
                )
                if may_shift and on_grid:
                    message += " A grid may lie elsewhere, but must keep its spacing."
                raise ValueError(message)
            positions = positions.take(order, axis=target)
        flat = positions.ravel()
        return None if np.array_equal(flat, np.arange(self.size)) else flat

    def _axes_of(self, wanted: "Locations", name: str) -> list[int]:
        axes = list(range(len(self.shape)))
        if len(axes) > 1 and None not in self.names + wanted.names:
            ours, theirs = ([_spelt_alike(dim) for dim in each.names] for each in (self, wanted))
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
    """1 for each cell, or along a dim of latitudes their cosine."""
    sizes = np.ones(locations.shape)
    for axis, (name, labels) in enumerate(zip(locations.names, locations.labels, strict=True)):
        attrs = coords[name].attrs if name in coords else {}
        marks = {str(name).lower(), attrs.get("standard_name"), attrs.get("units")}
        is_latitude = marks & {"lat", "latitude", "grid_latitude", "degrees_north"}
        if is_latitude and labels is not None and labels.dtype.kind in "fiu":
            np.moveaxis(sizes, axis, -1)[...] *= np.cos(np.radians(labels.to_numpy(float)))
    return sizes.ravel()


def _spelt_alike(dim: Hashable) -> Hashable:
    return "lead_time" if role_of(dim) == "lead_time" else dim


def _match_labels(have: pd.Index, want: pd.Index) -> Integers | None:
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
            return f" Missing: {some(missing)}. Unknown: {some(extra)}."
    return ""


def some(labels: pd.Index) -> str:
    """The first few, for a message."""
    shown = ", ".join(map(repr, labels[:4].tolist())) or "none"
    return shown + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")
