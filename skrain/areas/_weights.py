"""The weight of each cell or gauge in each of several areas, and sums with those weights."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from skrain._core import (
    Data,
    Floats,
    Integers,
    Window,
    as_floats,
    batches,
    covering_windows,
    float_type,
    inner_kernel,
)
from skrain._labels import (
    Locations,
    attributes,
    axis_of,
    case_dims,
    cell_areas,
    distance_between,
    grid_mapping,
    read_cases,
    with_usual_names,
)
from skrain.areas._coverage import Coverage, CurvilinearGrid, MapGrid
from skrain.areas._gauges import is_weight_table, tabled_weights, thiessen_weights
from skrain.areas._polygons import are_polygons, read_areas


@dataclass(frozen=True, eq=False, repr=False)
class AreaWeights:
    """The weights of a grid's cells, or of gauges, in some areas. :func:`area_weights` makes it.

    Attributes
    ----------
    names : pandas.Index
    """

    names: pd.Index
    _locations: Locations
    #: These three are as in ``Coverage``.
    _shares: sparse.csr_array
    _cell_areas: Floats
    _on_grid: Floats
    #: The labels of the grid on which polygons were laid.
    _grid: xr.DataArray | None = None

    def __repr__(self) -> str:
        shape = self._locations.shape
        places = f"{shape[0]} stations" if len(shape) == 1 else f"a grid of {shape}"
        return f"AreaWeights({len(self.names)} areas on {places})"

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        """Each cell's weight in each area's mean."""
        return self._shares.multiply(self._cell_areas).tocsr()

    def within(self, region: Mapping[Hashable, slice]) -> "AreaWeights":
        """Return the weights of a rectangle of the grid, whose sums add up to those of the whole.

        :meta private:
        """
        own, matrix = self._locations, self._matrix
        window = [region[dim] for dim in own.names]
        shape = tuple(part.stop - part.start for part in window)
        y, x = np.unravel_index(matrix.indices, own.shape)
        y, x = y - window[0].start, x - window[1].start
        inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
        ends = np.append(0, inside.cumsum())[matrix.indptr]
        entries = matrix.data[inside], (y * shape[1] + x)[inside], ends
        cut = sparse.csr_array(entries, (len(self.names), math.prod(shape)))
        locations = replace(own, shape=shape, labels=(None, None))
        return AreaWeights(self.names, locations, cut, np.ones(cut.shape[1]), self._on_grid)

    def windows(self, dims: Sequence[Hashable], tile: Sequence[int]) -> list[Window]:
        """Return rectangles along ``dims``, at most a tile in size, that cover all the areas.

        :meta private:
        """
        own = self._locations
        touched = np.zeros(own.shape, bool)
        touched.flat[self._matrix.indices] = True
        touched = touched.transpose([own.names.index(dim) for dim in dims])
        return covering_windows(touched, math.prod(tile))

    def sums(self, members: xr.DataArray) -> xr.DataArray:
        """Return each area's weighted sum of the known values, and the sum of their weights.

        The two lie along a dim ``part``.

        :meta private:
        """
        return self._sums(members, self._matrix)

    def means(self, sums: xr.DataArray, members: xr.DataArray) -> xr.DataArray:
        """Turn the result of ``sums`` into area means, with the members' dtype and attributes.

        :meta private:
        """
        total, covered = sums.isel(part=0), sums.isel(part=1)
        whole = np.maximum(self._matrix.sum(axis=1), np.finfo(float).tiny)
        share = covered * xr.DataArray(self._on_grid / whole, dims="area")
        coverage = (share.min("member") if "member" in share.dims else share).round(9)
        coverage.attrs = {}  # it has inherited those of the rain
        series = total / covered.where(covered > 0)
        return _labelled_like(series.assign_coords(coverage=coverage.variable), members)

    def totals(self, members: xr.DataArray) -> xr.DataArray:
        """Return the sum over each area's cells, each weighted by the share that is covered.

        :meta private:
        """
        total, covered = self._sums(members, self._shares).transpose("part", ...)
        return _labelled_like(total.where(covered > 0), members)

    def _sums(self, members: xr.DataArray, matrix: sparse.csr_array) -> xr.DataArray:
        own, dims = self._locations, list(self._locations.names)
        if not set(dims) <= set(members.dims):
            raise ValueError(f"members has the dims {members.dims}; the areas were laid on {dims}.")
        order = Locations.of(members, dims).positions_of(own, "members", may_shift=False)
        if self._grid is not None:
            _check_position(labels_along(members, dims), self._grid)
        used, columns = np.unique(matrix.indices, return_inverse=True)
        cells = np.unravel_index(used if order is None else order[used], own.shape)
        by_area = sparse.csr_array(
            (matrix.data, columns, matrix.indptr), (len(self.names), len(used))
        )
        return xr.apply_ufunc(
            partial(_sum_cells, cells=cells, matrix=by_area.tocsc()),
            members if members.chunks is None else members.chunk(dict.fromkeys(dims, -1)),
            input_core_dims=[dims],
            output_core_dims=[["part", "area"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"part": 2, "area": len(self.names)}},
        ).assign_coords(area=self.names)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with the columns ``area``, one for each dim of the places, and ``weight``.

        An area's weights add up to the share of it that the places cover.
        """
        matrix = self._matrix.tocoo()
        locations, columns = self._locations, {"area": self.names[matrix.row]}
        cells = np.unravel_index(matrix.col, locations.shape)
        for dim, labels, positions in zip(locations.names, locations.labels, cells, strict=True):
            columns[str(dim)] = positions if labels is None else labels[positions]
        shares = matrix.data / matrix.sum(axis=1)[matrix.row]
        return pd.DataFrame(columns).assign(weight=shares * self._on_grid[matrix.row])


def area_weights(areas: Any, grid: xr.DataArray, *, crs: Any = None) -> AreaWeights:
    """Lay areas on a grid or on gauges once, to use them for many forecasts.

    A cell counts by the share of it that is covered, times its true size. A gauge counts by the
    share of a polygon that is nearer to it than to any other gauge, its Thiessen weight.

    Parameters
    ----------
    areas : polygons, masks, DataFrame or None
        Polygons as :func:`read_areas` takes them. Or masks: one, a mapping of names to masks, or a
        DataArray with an ``area`` dim. A mask is True or a share in each cell of its area. For
        gauges also a table with the columns ``area``, ``station`` and ``weight``, whose weights
        need not add up to 1, or None, which makes each station an area.
    grid : DataArray
        Any data on the grid, such as the members. For polygons it needs coordinates along both
        dims, which mark the cells' centres and may rise or fall, or two-dimensional latitudes and
        longitudes. Stations need the coordinates ``latitude`` and ``longitude``, or ``x`` and
        ``y``.
    crs : anything that ``pyproj.CRS`` takes, default=None
        The grid's, or that of the stations' ``x`` and ``y``. By default it comes from a CF grid
        mapping among the coordinates, and longitudes and latitudes need none.

    Returns
    -------
    AreaWeights
    """
    if isinstance(areas, AreaWeights):
        return areas
    dims = [dim for dim in place_dims(grid) if dim != "variable"]
    are_gauges = len(dims) == 1 and axis_of(dims[0], grid[dims[0]].attrs) is None
    if areas is None or is_weight_table(areas) or (are_polygons(areas) and are_gauges):
        return _on_gauges(areas, grid, dims, crs)
    if are_polygons(areas):
        shapes, cells = read_areas(areas), _read_geometry(grid, crs)
        coverage = cells.coverage(shapes)
        own = cells.crs.name if isinstance(cells, MapGrid) else "latitudes and longitudes"
        _check_on_grid(shapes, coverage.on_grid, own)
        locations = Locations.of(grid, cells.dims)
        return AreaWeights(shapes.index, locations, *coverage, labels_along(grid, cells.dims))

    if isinstance(areas, xr.DataArray) and "area" in areas.dims:
        areas = {mask["area"].item(): mask for mask in areas.transpose("area", ...)}
    masks = areas if isinstance(areas, Mapping) else {0: areas}
    if not masks:
        raise ValueError("areas is empty; expected at least one mask.")
    locations = Locations.of(grid, place_dims(grid))
    rows = [
        sparse.csr_array(read_mask(mask, locations, f"mask {name!r}")[None])
        for name, mask in masks.items()
    ]
    names = pd.Index(list(masks), name="area", tupleize_cols=False)
    return AreaWeights(
        names,
        locations,
        sparse.vstack(rows, "csr"),
        cell_areas(locations, grid.coords),
        np.ones(len(masks)),
    )


def _read_geometry(grid: xr.DataArray, crs: Any) -> MapGrid | CurvilinearGrid:
    """Describe the grid by its map projection, or without one by its latitudes and longitudes."""
    curvilinear = CurvilinearGrid.of(grid)
    try:
        on_map = MapGrid.of(grid, crs)
    except ValueError:
        if curvilinear is None or (crs is not None and set(curvilinear.dims) <= set(grid.coords)):
            raise
        return curvilinear
    if curvilinear is None or crs is not None:
        return on_map
    labels = labels_along(grid, on_map.dims)
    projected = labels.drop_vars([name for name, c in labels.coords.items() if c.ndim == 2])
    mapping = grid_mapping(grid, on_map.dims[1]).get("grid_mapping_name")
    if mapping == "latitude_longitude":  # not a projection: it only names the datum
        return curvilinear
    if distance := distance_between(labels.assign_attrs(grid_mapping=None), projected):
        warnings.warn(
            f"The grid's projection puts its cells up to {distance:,.1f} km from its latitudes and "
            "longitudes, and is used. If it is wrong, remove it or give `crs=EPSG:CODE`.",
            stacklevel=3,
        )
    return on_map


def labels_along(data: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    """Return zeros with the coordinates and the grid mapping that these dims have in the data."""
    coords = {n: c.variable for n, c in data.coords.items() if set(c.dims) <= set(dims)}
    zeros = np.broadcast_to(0, [data.sizes[dim] for dim in dims])
    return xr.DataArray(zeros, coords, dims, attrs=attributes(data))


def _check_on_grid(shapes: Any, on_grid: Floats, crs_name: str) -> None:
    if off := shapes.index[on_grid == 0].tolist():
        raise ValueError(
            f"{len(off)} of {len(shapes)} areas lie off the grid, first {off[0]!r}. Check the "
            f"CRS of the areas ({shapes.crs.name}) and of the grid ({crs_name}), or leave those "
            "areas out."
        )


def _on_gauges(areas: Any, data: xr.DataArray, dims: list[Hashable], crs: Any) -> AreaWeights:
    """Lay a table of weights or polygons on gauges. With None, make each station an area."""
    if len(dims) != 1:
        raise ValueError(f"The places lie along {dims}, so areas must be polygons or masks.")
    stations = data.get_index(dims[0])
    if areas is None:
        names, ones = stations.rename("area"), np.ones(len(stations))
        coverage = Coverage(sparse.eye_array(len(stations), format="csr"), ones, ones)
    elif is_weight_table(areas):
        names, coverage = tabled_weights(areas, stations)
    else:
        shapes = read_areas(areas)
        names, coverage = shapes.index, thiessen_weights(shapes, data, dims[0], crs)
        _check_on_grid(shapes, coverage.on_grid, "the cells' positions")
    return AreaWeights(names, Locations.of(data, dims), *coverage)


def place_dims(data: xr.DataArray) -> list[Hashable]:
    """Return the dims that count neither cases nor members or quantiles."""
    others = *case_dims(data), "member", "quantile"
    return [dim for dim in with_usual_names(data).dims if dim not in others]


def are_several(mask: Any) -> bool:
    """Tell whether a ``mask`` argument stands for named areas rather than for one mask."""
    by_dim = isinstance(mask, xr.DataArray) and "area" in mask.dims
    is_named = isinstance(mask, AreaWeights | Mapping) or is_weight_table(mask)
    return by_dim or is_named or are_polygons(mask)


def read_mask(mask: Data, locations: Locations, name: str = "mask") -> Floats:
    """Return a mask as one weight for each of the locations, in their order."""
    if isinstance(mask, xr.DataArray):
        field = read_cases(mask.reset_coords(drop=True).expand_dims("case"), name, None, mask.dims)
    else:
        if isinstance(mask, pd.DataFrame) and not isinstance(mask.index, pd.RangeIndex):
            mask = mask.stack(future_stack=True)
        one_case = mask.to_frame().T if isinstance(mask, pd.Series) else as_floats(mask, name)[None]
        field = read_cases(one_case, name, None)
    weights = np.nan_to_num(field.ordered_like(locations, name, may_shift=False).rows()[0])
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError(
            f"{name} runs from {weights.min():g} to {weights.max():g}; expected weights of at "
            "least 0, with some cell above 0."
        )
    return weights.astype(float)


def _sum_cells(values: Floats, cells: tuple[Integers, ...], matrix: sparse.csc_array) -> Floats:
    """Sum (..., *locations) values to the (..., 2, n_areas) of ``AreaWeights.sums``.

    ``cells`` indexes the location of each column of the matrix. No other value is read.
    """
    leading = values.shape[: -len(cells)]
    sums = np.zeros((2, matrix.shape[0], math.prod(leading)))
    by_cell = np.moveaxis(values, range(-len(cells), 0), range(len(cells)))
    for batch in batches(matrix.shape[1], math.prod(leading), 2**20):
        inside = as_floats(by_cell[tuple(each[batch] for each in cells)], "members")
        own = matrix[:, batch]
        flat = np.ascontiguousarray(inside).reshape(len(inside), -1)
        _add_cells(flat, own.indptr, own.indices, own.data, sums)
    return np.moveaxis(sums.reshape(*sums.shape[:2], *leading), (0, 1), (-2, -1))


@inner_kernel
def _add_cells(
    values: Floats, ends: Integers, areas: Integers, weights: Floats, sums: Floats
) -> None:
    """Add each cell's values and weights to the sums of its areas, skipping NaN.

    ``ends``, ``areas`` and ``weights`` are the arrays of an (n_areas, n_cells) CSC matrix.
    """
    for cell, own in enumerate(values):
        for k in range(ends[cell], ends[cell + 1]):
            total, covered, weight = sums[0, areas[k]], sums[1, areas[k]], weights[k]
            for at in range(len(own)):
                is_known = own[at] == own[at]
                total[at] += weight * own[at] if is_known else 0.0
                covered[at] += weight if is_known else 0.0


def _check_position(grid: xr.DataArray, wanted: xr.DataArray) -> None:
    """Refuse a grid that lies elsewhere on the Earth than the one on which the areas were laid."""
    for dim in set(grid.indexes) & set(wanted.indexes):
        ours, theirs = grid.indexes[dim], wanted.indexes[dim]
        if not ours.equals(theirs):
            grid = grid.isel({dim: ours.argsort()[theirs.argsort().argsort()]})
    if distance := distance_between(grid, wanted):
        raise ValueError(
            f"members has cells up to {distance:,.1f} km from those on which the areas were laid. "
            "Lay them again with area_weights."
        )


def _labelled_like(result: xr.DataArray, members: xr.DataArray) -> xr.DataArray:
    """Give a result for areas the members' name, precision and attributes, but no grid mapping."""
    kept = attributes(members)
    result = result.drop_vars(kept.pop("grid_mapping", []), errors="ignore")
    result = result.astype(float_type(members.dtype))
    result.name, result.attrs = members.name, kept
    return result.transpose("area", ..., "member", missing_dims="ignore")
