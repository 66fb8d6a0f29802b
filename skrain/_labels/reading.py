"""Turn arrays, DataFrames and DataArrays into ``Cases``. Labels come off nowhere else."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, as_floats, float_type
from skrain._labels.cases import (
    ArrayContainer,
    Cases,
    DataArrayContainer,
    FrameContainer,
    attributes,
)
from skrain._labels.locations import Locations
from skrain._labels.names import TIME_ROLES, with_usual_names
from skrain._labels.time_coordinates import (
    LocationDims,
    Seeding,
    as_list,
    case_dims,
    read_timing,
    time_labels,
)
from skrain._labels.timing import Timing
from skrain._labels.units import stated_units

#: What the last axis of some data holds. Fields have no such axis.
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
    if last is not None or "number" not in names:  # in fields, "number" is a station's
        data = with_usual_names(data)
    if isinstance(data, xr.DataArray):
        return _read_data_array(data, name, last, location_dims)
    if isinstance(data, pd.DataFrame):
        return _read_frame(data, name, last)
    values = as_floats(data, name, scan=last != "quantile")
    shape = values.shape[1:] if last is None else values.shape[1:-1]
    if not shape:
        raise ValueError(
            f"{name} has shape {values.shape}; expected "
            f"(n_cases, *locations{f', n_{last}s' if last else ''})."
        )
    timing = Timing(pd.DataFrame(index=range(len(values))))
    return Cases(values, Locations.unlabelled(shape), ArrayContainer(), timing, Seeding.of(timing))


def read_grids(data: Data, name: str, last: Last, location_dims: LocationDims = None) -> Cases:
    """Read cases on a grid. In a plain array, the axis after the cases may hold lead times."""
    if isinstance(data, xr.DataArray | xr.Dataset | pd.DataFrame):
        cases = read_cases(data, name, last, location_dims)
        if len(cases.locations.shape) != 2:
            raise ValueError(
                f"{name} has locations along {cases.locations.names}; expected the two dims of a "
                "grid, with cases along time, lead_time or case. For stations, use RVineDependence."
            )
        return cases
    values = as_floats(data, name, scan=False)
    leading = values.shape[:-2] if last is None else values.shape[:-3]
    if len(leading) not in (1, 2):
        tail = "ny, nx" + (f", n_{last}s" if last else "")
        raise ValueError(
            f"{name} has shape {values.shape}; expected (n_cases, {tail}) or "
            f"(n_cases, n_lead_times, {tail})."
        )
    cases = read_cases(values.reshape(-1, *values.shape[len(leading) :]), name, last)
    if len(leading) == 1:
        return cases
    timing = replace(cases.timing, sizes=(("case", leading[0]), ("lead_time", leading[1])))
    return replace(
        cases, timing=timing, seeding=Seeding.of(timing), container=ArrayContainer(leading)
    )


def has_last_axis(data: Data, last: str, n_location_axes: int | None = None) -> bool:
    """Tell whether the data has an axis of quantiles or of members, as ``last`` names it.

    Without labels, that can be told only from the number of location axes.
    """
    data = with_usual_names(data)
    if isinstance(data, xr.DataArray | xr.Dataset):
        return last in data.dims
    if isinstance(data, pd.DataFrame):
        names = data.columns.names
        return last in names or (names[-1] is None and len(names) - 1 == n_location_axes)
    return np.ndim(data) - 2 == n_location_axes


def _refuse_other_axis(axes: Iterable[Hashable], noun: str, name: str, last: Last) -> None:
    """Refuse an axis of quantiles or of members where something else is expected."""
    if others := {"quantile", "member"}.intersection(axes) - {last}:
        raise ValueError(
            f"{name} has a {min(others)!r} {noun}; "
            f"expected {f'{last}s' if last else 'observed fields'}."
        )


def _read_data_array(data: xr.DataArray, name: str, last: Last, named: LocationDims) -> Cases:
    if last is not None and last not in data.dims:
        raise ValueError(f"{name} has the dims {data.dims}; expected one named {last!r}.")
    _refuse_other_axis(data.dims, "dim", name, last)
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
    _refuse_other_axis(columns.names, "level", name, last)
    if any(dtype.kind == "O" for dtype in data.dtypes):  # one NA turns numbers into objects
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
    """Return the locations, the labels of the last axis, and the column that holds each pair."""
    by_location, by_last = columns.droplevel(level), columns.get_level_values(level)
    locations, last_labels = by_location.unique(), by_last.unique()
    positions = np.full((len(locations), len(last_labels)), -1)
    positions[locations.get_indexer(by_location), last_labels.get_indexer(by_last)] = np.arange(
        len(columns)
    )
    if (positions < 0).any():
        row, column = np.argwhere(positions < 0)[0]
        raise ValueError(
            f"{name} has no column for {last} {last_labels[column]} at location "
            f"{locations[row]!r}; expected the same {last}s everywhere."
        )
    return locations, last_labels, positions


def _frame_locations(columns: pd.Index) -> tuple[Locations, pd.Index, np.ndarray]:
    """Return the locations of a table, its columns in their order, and those columns' positions.

    The locations are a grid if the levels of the columns form a full product, and else one axis.
    """
    levels = tuple(columns.unique(level) for level in range(columns.nlevels))
    shape = tuple(map(len, levels))
    if len(levels) > 1 and math.prod(shape) == len(columns):
        product = pd.MultiIndex.from_product(levels)
        grid = Locations(shape, tuple(columns.names), levels, (None,) * len(shape))
        return grid, product, columns.get_indexer(product)
    flat = Locations((len(columns),), (columns.name,), (columns.to_flat_index(),), (None,))
    return flat, columns, np.arange(len(columns))


def _take_columns(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return ``values[:, positions]``, as a view if the columns are in that order already."""
    if np.array_equal(positions.ravel(), np.arange(positions.size)):
        return values.reshape(len(values), *positions.shape, *values.shape[2:])
    return values[:, positions]
