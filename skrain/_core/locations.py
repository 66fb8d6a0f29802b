"""Where the values of a case lie, and how two descriptions of that are matched."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skrain._core.types import Integers


@dataclass(frozen=True, eq=False)
class Locations:
    """The location axes of some data. Plain arrays have neither names nor labels."""

    shape: tuple[int, ...]
    names: tuple[Hashable | None, ...]
    labels: tuple[pd.Index | None, ...]

    @classmethod
    def unlabelled(cls, shape: tuple[int, ...]) -> "Locations":
        return cls(shape, (None,) * len(shape), (None,) * len(shape))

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
            if have is None or want is None or have.equals(want):
                continue
            # Whole numbers along a single axis are station ids, not coordinates.
            on_grid = have.dtype.kind in ("fMiu" if len(axes) > 1 else "fM")
            order = _match_labels(have, want)
            if order is None and may_shift and on_grid:
                order = _match_labels(_offsets(have), _offsets(want))
            if order is None:
                raise ValueError(
                    f"{name} has other locations along {self.names[axis] or 'its columns'!r}: "
                    f"got {_some(have.difference(want, sort=False))} "
                    f"in place of {_some(want.difference(have, sort=False))}."
                    + (
                        " A grid may lie elsewhere, but must keep its spacing."
                        * may_shift
                        * on_grid
                    )
                )
            positions = positions.take(order, axis=target)
        flat = positions.ravel()
        return None if np.array_equal(flat, np.arange(self.size)) else flat

    def _axes_of(self, wanted: "Locations", name: str) -> list[int]:
        axes = list(range(len(self.shape)))
        if len(axes) > 1 and None not in self.names + wanted.names:
            if set(self.names) != set(wanted.names):
                raise ValueError(
                    f"{name} has the location dims {self.names}; expected {wanted.names}."
                )
            axes = [self.names.index(dim) for dim in wanted.names]
        shape = tuple(self.shape[axis] for axis in axes)
        if shape != wanted.shape:
            raise ValueError(
                f"{name} has locations of shape {shape}; expected {wanted.shape}."
                + _describe_difference(self, wanted)
            )
        return axes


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
            return f" Missing: {_some(missing)}. Unknown: {_some(extra)}."
    return ""


def _some(labels: pd.Index) -> str:
    shown = ", ".join(map(repr, labels[:4].tolist())) or "none"
    return shown + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")
