"""The one place where labels come off."""

import math
from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core.cases import CASE_DIMS, VALID, Cases, LocationDims
from skrain._core.containers import ArrayContainer, DataArrayContainer, FrameContainer, attributes
from skrain._core.locations import Locations
from skrain._core.types import Data
from skrain._core.validation import as_floats, float_type

Last = Literal["quantile", "member", "threshold"] | None


def read_cases(data: Data, name: str, last: Last, location_dims: LocationDims = None) -> Cases:
    """Read fields (``last=None``), quantile forecasts or members."""
    if isinstance(data, xr.Dataset):
        raise ValueError(
            f"{name} is a Dataset; expected one of its variables {list(data.data_vars)}."
        )
    if isinstance(data, xr.DataArray):
        return _read_data_array(data, name, last, location_dims)
    if isinstance(data, pd.DataFrame):
        return _read_frame(data, name, last)
    values = as_floats(data, name)
    n_location_axes = values.ndim - 1 - (last is not None)
    if n_location_axes < 1:
        raise ValueError(
            f"{name} has shape {values.shape}; expected "
            f"(n_cases, *locations{f', n_{last}s' if last else ''})."
        )
    locations = Locations.unlabelled(values.shape[1 : 1 + n_location_axes])
    return Cases(values, locations, ArrayContainer(), pd.DataFrame(index=range(len(values))))


def has_last_axis(data: Data, last: str, n_location_axes: int | None = None) -> bool:
    """Whether the data has a quantile or member axis. Plain arrays need the number of others."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        return last in data.dims
    if isinstance(data, pd.DataFrame):
        named = last in data.columns.names
        unnamed = data.columns.names[-1] is None
        return named or (unnamed and data.columns.nlevels - 1 == n_location_axes)
    return np.ndim(data) - 2 == n_location_axes


def as_utc(labels: pd.Index) -> pd.Index:
    """Times as UTC without a zone, and times and durations in one unit. Others as they are."""
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    return labels.as_unit("us") if labels.dtype.kind in "mM" else labels


def case_dims(data: xr.DataArray, location_dims: LocationDims) -> list[Hashable]:
    """The dims that count cases, in the data's order."""
    return [dim for dim in data.dims if dim in CASE_DIMS and dim not in _as_list(location_dims)]


def _as_list(dims: LocationDims) -> list[Hashable]:
    return [dims] if isinstance(dims, str) else list(dims or ())


def case_labels(data: xr.DataArray, name: str, case_sizes: dict[Hashable, int]) -> pd.Index:
    """A coordinate's value for each case."""
    return as_utc(pd.Index(data[name].variable.set_dims(case_sizes).values.ravel()))


def _read_data_array(data: xr.DataArray, name: str, last: Last, named: LocationDims) -> Cases:
    if last is not None and last not in data.dims:
        raise ValueError(f"{name} has the dims {data.dims}; expected one named {last!r}.")
    for dim in {"quantile", "member"}.intersection(data.dims) - {last}:
        raise ValueError(
            f"{name} has a {dim!r} dim; expected {f'{last}s' if last else 'observed fields'}."
        )
    if not set(_as_list(named)) <= set(data.dims):
        raise ValueError(
            f"location_dims names {_as_list(named)}, but {name} has the dims {data.dims}."
        )
    dims = tuple(dim for dim in data.dims if dim != last)
    case_sizes = {dim: data.sizes[dim] for dim in case_dims(data, named)}
    location_dims = tuple(dim for dim in dims if dim not in case_sizes)
    label_names = [
        label
        for label in CASE_DIMS
        if label in data.coords and set(data[label].dims) <= set(case_sizes)
    ]
    if not location_dims or not (case_sizes or label_names):
        raise ValueError(
            f"{name} has the dims {data.dims}; expected cases along any of {CASE_DIMS}, and "
            "locations along at least one other. Rename a dim, or add one with expand_dims."
        )

    values = as_floats(data.transpose(*case_sizes, *location_dims, ...).to_numpy(), name)
    n_cases = math.prod(case_sizes.values())
    labels = {label: case_labels(data, label, case_sizes) for label in label_names}
    if VALID in data.coords and set(data[VALID].dims) <= set(case_sizes):
        labels["time"] = case_labels(data, VALID, case_sizes)
    coords = data.coords.to_dataset()
    if last not in (None, "member"):
        coords = coords.drop_dims([last], errors="ignore")
    return Cases(
        values=values.reshape(n_cases, *values.shape[len(case_sizes) :]),
        locations=Locations(
            tuple(data.sizes[dim] for dim in location_dims),
            location_dims,
            tuple(data.indexes.get(dim) for dim in location_dims),
        ),
        container=DataArrayContainer(
            dims, case_sizes, location_dims, coords, data.name, attributes(data)
        ),
        labels=pd.DataFrame(labels, index=range(n_cases)),
        identified=set(case_sizes) <= set(labels) and bool({"time", "case"} & set(labels)),
        case_sizes=tuple(case_sizes.items()),
        last_labels=data.indexes.get(last),
    )


def _read_frame(data: pd.DataFrame, name: str, last: Last) -> Cases:
    columns, last_labels = data.columns, None
    if not columns.is_unique:
        raise ValueError(f"{name} repeats the column {columns[columns.duplicated()][0]!r}.")
    for level in {"quantile", "member"}.intersection(columns.names) - {last}:
        raise ValueError(
            f"{name} has a {level!r} level; expected {f'{last}s' if last else 'observed fields'}."
        )
    text = [column for column, dtype in data.dtypes.items() if dtype.kind not in "biuf"]
    if text:
        raise ValueError(
            f"{name} must hold numbers only; column {text[0]!r} is {data[text[0]].dtype}. "
            "Times belong in the index."
        )
    single = all(float_type(dtype) is np.float32 for dtype in data.dtypes)
    values = data.to_numpy(np.float32 if single else np.float64, na_value=np.nan)

    if last is not None:
        if columns.nlevels < 2:
            raise ValueError(f"{name} has one level of columns; expected (location, {last}).")
        level = columns.names.index(last) if last in columns.names else columns.nlevels - 1
        columns, last_labels, positions = _split_columns(columns, level, name, last)
        values = _take_columns(values, positions)
    locations, columns, positions = _frame_locations(columns)
    values = _take_columns(values, positions)

    labels = _row_labels(data.index)
    return Cases(
        values=as_floats(values.reshape(len(data), *locations.shape, *values.shape[2:]), name),
        locations=locations,
        container=FrameContainer(data.index, columns, last_labels),
        labels=pd.DataFrame(labels, index=range(len(data))),
        # Unnamed whole numbers are pandas' row positions, which change with the batch.
        identified="case" in data.index.names
        or any(label != "lead_time" and v.dtype.kind not in "iu" for label, v in labels.items()),
        last_labels=last_labels,
    )


def _split_columns(
    columns: pd.MultiIndex, level: int, name: str, last: str
) -> tuple[pd.Index, pd.Index, np.ndarray]:
    """The locations, the labels of the last axis, and the column that holds each pair."""
    by_location, by_last = columns.droplevel(level), columns.get_level_values(level)
    locations, last_labels = by_location.unique(), by_last.unique()
    positions = np.full((len(locations), len(last_labels)), -1)
    positions[locations.get_indexer(by_location), last_labels.get_indexer(by_last)] = np.arange(
        len(columns)
    )
    for row, column in np.argwhere(positions < 0)[:1]:
        raise ValueError(
            f"{name} has no column for {last} {last_labels[column]} at location "
            f"{locations[row]!r}; expected the same {last}s everywhere."
        )
    return locations, last_labels, positions


def _frame_locations(columns: pd.Index) -> tuple[Locations, pd.Index, np.ndarray]:
    """A grid if the levels form a full product, and else one axis; and its columns in order."""
    levels = tuple(columns.unique(level) for level in range(columns.nlevels))
    shape = tuple(map(len, levels))
    if len(levels) > 1 and math.prod(shape) == len(columns):
        product = pd.MultiIndex.from_product(levels)
        return Locations(shape, tuple(columns.names), levels), product, columns.get_indexer(product)
    flat = Locations((len(columns),), (columns.name,), (columns.to_flat_index(),))
    return flat, columns, np.arange(len(columns))


def _take_columns(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    if np.array_equal(positions.ravel(), np.arange(positions.size)):
        return values.reshape(len(values), *positions.shape, *values.shape[2:])
    return values[:, positions]


def _row_labels(index: pd.Index) -> dict[Hashable, pd.Index]:
    labels: dict[Hashable, pd.Index] = {}
    n_dates = sum(index.get_level_values(i).dtype.kind == "M" for i in range(index.nlevels))
    for level, name in enumerate(index.names):
        values = as_utc(index.get_level_values(level))
        if name not in CASE_DIMS and values.dtype.kind == "M" and n_dates == 1:
            name = "time"
        elif name not in CASE_DIMS and (name is None or index.nlevels == 1):
            name = "case"
        labels[f"{name} {level}" if name in labels else name] = values
    return labels
