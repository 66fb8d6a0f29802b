"""The one place where labels go back on."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats
from skrain._labels.names import APART, ARRANGED, PERIOD, TIME_ROLES, role_of

#: Attributes that stay true when quantiles become members.
_KEPT_ATTRIBUTES = ("units", "standard_name", "grid_mapping", "credit", PERIOD, ARRANGED)


def member_labels(n_members: int) -> pd.Index:
    """The last axis of members."""
    return pd.Index(np.arange(n_members), name="member")


def quantile_labels(levels: Floats) -> pd.Index:
    """The last axis of quantiles."""
    return pd.Index(levels, name="quantile")


def attributes(data: Data) -> dict[str, Any]:
    """Those that a result keeps. xarray may have moved ``grid_mapping`` into the encoding."""
    known = getattr(data, "encoding", {}) | data.attrs
    return {key: known[key] for key in _KEPT_ATTRIBUTES if key in known}


def noting_links(members: Data, *, linked: bool) -> Data:
    """Mark labelled members whose steps were arranged apart, so that summing them can warn."""
    if isinstance(members, xr.DataArray | pd.DataFrame):
        kept = {key: value for key, value in members.attrs.items() if key != ARRANGED}
        members.attrs = kept if linked else kept | {ARRANGED: APART}
    return members


def links_steps(location_dims: Iterable[Hashable]) -> bool:
    """Whether a model with these dims among its locations arranges successive steps together."""
    return any(role_of(dim) in TIME_ROLES for dim in location_dims)


@dataclass(frozen=True)
class ArrayContainer:
    """Plain arrays have no labels, but may have had several axes of cases."""

    case_shape: tuple[int, ...] = (-1,)

    def along(self, values: Floats, last: pd.Index) -> Floats:
        return values.reshape(*self.case_shape, *values.shape[1:])

    def per_case(self, values: Floats, *, keep_unit: bool = False) -> Floats:
        return values

    def per_location(self, values: Floats) -> Floats:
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

    #: In the user's order, without the last axis.
    dims: tuple[Hashable, ...]
    case_sizes: dict[Hashable, int]
    location_dims: tuple[Hashable, ...]
    #: A Dataset without variables, which keeps the indexes.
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
