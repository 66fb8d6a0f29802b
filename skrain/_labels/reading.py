"""The one place where labels come off."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, as_floats, float_type
from skrain._labels.cases import Cases
from skrain._labels.containers import ArrayContainer, DataArrayContainer, FrameContainer, attributes
from skrain._labels.labellings import LocationDims, as_list, case_dims, read_timing, time_labels
from skrain._labels.locations import Locations
from skrain._labels.names import TIME_ROLES, with_usual_names
from skrain._labels.seeding import Seeding
from skrain._labels.timing import Timing
from skrain._labels.units import stated_units

Last = Literal["quantile", "member", "threshold"] | None
Reader = Callable[[Data, str, Last, LocationDims], Cases]


def read_cases(data: Data, name: str, last: Last, location_dims: LocationDims = None) -> Cases:
    """Read fields (``last=None``), quantile forecasts or members.

    Infinite quantiles are left for ``read_forecast`` to find.
    """
    if isinstance(data, xr.Dataset):
        raise ValueError(
            f"{name} is a Dataset; expected one of its variables {list(data.data_vars)}."
        )
    names = data.columns.names if isinstance(data, pd.DataFrame) else getattr(data, "dims", ())
    if last is not None or "number" not in names:  # stations have numbers too
        data = with_usual_names(data)
    if isinstance(data, xr.DataArray):
        return _read_data_array(data, name, last, location_dims)
    if isinstance(data, pd.DataFrame):
        return _read_frame(data, name, last)
    values = as_floats(data, name, scan=last != "quantile")
    n_location_axes = values.ndim - 1 - (last is not None)
    if n_location_axes < 1:
        raise ValueError(
            f"{name} has shape {values.shape}; expected "
            f"(n_cases, *locations{f', n_{last}s' if last else ''})."
        )
    locations = Locations.unlabelled(values.shape[1 : 1 + n_location_axes])
    timing = Timing(pd.DataFrame(index=range(len(values))))
    return Cases(values, locations, ArrayContainer(), timing, Seeding.of(timing))


def has_last_axis(data: Data, last: str, n_location_axes: int | None = None) -> bool:
    """Whether the data has a quantile or member axis. Plain arrays need the number of others."""
    data = with_usual_names(data)
    if isinstance(data, xr.DataArray | xr.Dataset):
        return last in data.dims
    if isinstance(data, pd.DataFrame):
        named = last in data.columns.names
        unnamed = data.columns.names[-1] is None
        return named or (unnamed and data.columns.nlevels - 1 == n_location_axes)
    return np.ndim(data) - 2 == n_location_axes


def _read_data_array(data: xr.DataArray, name: str, last: Last, named: LocationDims) -> Cases:
    if last is not None and last not in data.dims:
        raise ValueError(f"{name} has the dims {data.dims}; expected one named {last!r}.")
    for dim in {"quantile", "member"}.intersection(data.dims) - {last}:
        raise ValueError(
            f"{name} has a {dim!r} dim; expected {f'{last}s' if last else 'observed fields'}."
        )
    roles = [role for role, label in time_labels(data).items() if label in data.dims]
    if not set(as_list(named)) <= {*data.dims, *roles}:
        raise ValueError(
            f"location_dims names {as_list(named)}, but {name} has the dims {data.dims}."
        )
    dims = tuple(dim for dim in data.dims if dim != last)
    case_sizes = {dim: data.sizes[dim] for dim in case_dims(data, named)}
    location_dims = tuple(dim for dim in dims if dim not in case_sizes)
    timing = read_timing(data, named)
    if not location_dims or (not case_sizes and timing.labels.columns.empty):
        raise ValueError(
            f"{name} has the dims {data.dims}; expected cases along any of {TIME_ROLES}, and "
            "locations along at least one other. Rename a dim, or add one with expand_dims."
        )

    values = data.transpose(*case_sizes, *location_dims, ...).to_numpy()
    values = as_floats(values, name, scan=last != "quantile")
    coords = data.coords.to_dataset()
    if last not in (None, "member"):
        coords = coords.drop_dims([last], errors="ignore")
    return Cases(
        values.reshape(len(timing), *values.shape[len(case_sizes) :]),
        Locations.of(data, location_dims),
        DataArrayContainer(dims, case_sizes, location_dims, coords, data.name, attributes(data)),
        timing,
        Seeding.of(timing),
        last_labels=data.indexes.get(last),
        units=stated_units(data),
    )


def _read_frame(data: pd.DataFrame, name: str, last: Last) -> Cases:
    columns, last_labels = data.columns, None
    if not columns.is_unique:
        raise ValueError(f"{name} repeats the column {columns[columns.duplicated()][0]!r}.")
    for level in {"quantile", "member"}.intersection(columns.names) - {last}:
        raise ValueError(
            f"{name} has a {level!r} level; expected {f'{last}s' if last else 'observed fields'}."
        )
    if any(dtype.kind == "O" for dtype in data.dtypes):  # one NA makes objects of plain numbers
        data = data.convert_dtypes()
        data = data.astype(dict.fromkeys(columns[data.isna().all()], "Float32"))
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

    timing = read_timing(data)
    return Cases(
        as_floats(values.reshape(len(data), *locations.shape, *values.shape[2:]), name),
        locations,
        FrameContainer(data.index, columns, last_labels, attributes(data)),
        timing,
        Seeding.of(timing),
        last_labels=last_labels,
        units=stated_units(data),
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
        grid = Locations(shape, tuple(columns.names), levels, (None,) * len(shape))
        return grid, product, columns.get_indexer(product)
    flat = Locations((len(columns),), (columns.name,), (columns.to_flat_index(),), (None,))
    return flat, columns, np.arange(len(columns))


def _take_columns(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    if np.array_equal(positions.ravel(), np.arange(positions.size)):
        return values.reshape(len(values), *positions.shape, *values.shape[2:])
    return values[:, positions]
