"""How much of each cell of a rectilinear grid a polygon covers."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import interpolate, sparse

from skrain._core import Booleans, Floats, Integers, require
from skrain._labels import (
    DEGREES,
    axis_of,
    crs_of,
    grid_mapping,
    in_unit_of,
    lattice,
    to_degrees,
    unit_vectors,
)
from skrain.areas._outlines import densified, folded, repaired, unwrapped
from skrain.areas._pieces import CellValues, Pieces, summed

_CELLS = 'LOCAL_CS["cells",UNIT["metre",1]]'  # exactextract insists on a CRS
_WANTED = ["cell_id", "coverage"]
#: A map whose scale of areas varies by less than this is taken as it is.
_TRUE_ENOUGH = 2e-3


class Coverage(NamedTuple):
    """Areas on a grid."""

    #: (n_areas, n_cells), of each cell.
    shares: sparse.csr_array
    #: (n_cells,), in proportion to their true size wherever they have a share.
    cell_areas: Floats
    #: (n_areas,), the share of each area that is on the grid.
    on_grid: Floats


@dataclass(frozen=True, eq=False)
class MapGrid:
    """A rectilinear grid on a map."""

    #: Northward, then eastward; and the rising edges of the cells along each, in the CRS's unit.
    dims: tuple[Hashable, Hashable]
    edges: tuple[Floats, Floats]
    #: The grid's own position of each of those rows, and of each column.
    order: tuple[Integers, Integers]
    crs: Any

    @classmethod
    def of(cls, grid: xr.DataArray, crs: Any) -> "MapGrid":
        y, x = _find_dim(grid, "Y"), _find_dim(grid, "X")
        crs = find_crs(grid, x, crs)
        north, east = (in_unit_of(grid[dim], crs) for dim in (y, x))
        if crs.is_geographic:
            east = _without_seam(east)
        elif not _is_monotonic(east):
            raise _out_of_order(x)
        if not _is_monotonic(north):
            raise _out_of_order(y)
        order = np.argsort(north), np.argsort(east)
        north, east = north[order[0]], east[order[1]]
        return cls((y, x), (_edges(north, east, y), _edges(east, north, x)), order, crs)

    def coverage(self, shapes: Any) -> Coverage:
        """Of polygons in any CRS."""
        if self.crs.geodetic_crs is None:  # a local plan, which is nowhere on the globe
            rows, covered = self._covered(densified(shapes).to_crs(self.crs).to_numpy())
            sizes = self._sizes_on_map()
            shares = summed(rows, np.arange(len(shapes)), (len(shapes), len(sizes)))
            return Coverage(shares, sizes, covered.round(6))
        pieces = Pieces.of(shapes)
        rows, covered = self._covered(self._projected(shapes, pieces))
        sizes = self._sizes_on_map()
        shares = pieces.summed(rows, len(sizes))
        if not self.crs.is_geographic:
            covered = self._covered_on_globe(pieces, rows, covered, sizes)
            used = np.unique(shares.indices)
            scales = self._scales(*np.ix_(*lattice(self._shape)))
            if not np.ptp(np.log(scales)) < _TRUE_ENOUGH:
                sizes[used] /= self._scales(*np.unravel_index(used, self._shape))
        return Coverage(shares, sizes, pieces.mean(covered))

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.order[0]), len(self.order[1])

    def _rows(self, north: Floats) -> Floats:
        """In a measure that is in proportion to areas: on a sphere, the sine of the latitude."""
        return np.sin(np.radians(north.clip(-90, 90))) if self.crs.is_geographic else north

    def _sizes_on_map(self) -> Floats:
        heights, widths = np.diff(self._rows(self.edges[0])), np.diff(self.edges[1])
        return np.outer(
            heights[np.argsort(self.order[0])], widths[np.argsort(self.order[1])]
        ).ravel()

    def _scales(self, rows: Integers, columns: Integers) -> Floats:
        """The area on the map of a true square metre, at these cells. 1 where it shows no Earth."""
        y, x = (
            ((edges[1:] + edges[:-1]) / 2)[np.argsort(order)][cells]
            for edges, order, cells in zip(self.edges, self.order, (rows, columns), strict=True)
        )
        x, y = (np.ravel(each) for each in np.broadcast_arrays(x, y))
        if len(x) == 0:
            return np.empty(0)
        projection = require("pyproj", "geo").Proj(self.crs)
        scales = projection.get_factors(*projection(x, y, inverse=True)).areal_scale
        scales = np.where(np.isfinite(scales), scales, 1)
        return scales / self.crs.axis_info[0].unit_conversion_factor ** 2

    def _covered_on_globe(
        self, pieces: Pieces, rows: list[CellValues], on_map: Floats, sizes: Floats
    ) -> Floats:
        """The share of each piece's true area that is on the grid."""
        covered = on_map.copy()
        for row in np.flatnonzero((on_map > 0) & (on_map < 1 - 1e-6)):
            cells, shares = rows[row]
            true_sizes = sizes[cells] / self._scales(*np.unravel_index(cells, self._shape))
            outline = require("shapely", "geo").orient_polygons(pieces.pieces[row].outline)
            whole, _ = self.crs.get_geod().geometry_area_perimeter(outline)
            share = min(shares @ true_sizes / whole, 1)
            if abs(share / on_map[row] - 1) > _TRUE_ENOUGH:
                covered[row] = share
        return covered

    def _projected(self, shapes: Any, pieces: Pieces) -> Any:
        """The pieces on the map. Far ones are left empty, since a map may turn them inside out."""
        geopandas, shapely = require("geopandas", "geo"), require("shapely", "geo")
        outlines = np.array([piece.outline for piece in pieces], object)
        tiles, near = ~pieces.are_whole, self._are_near(pieces)
        outlines[tiles] = geopandas.GeoSeries(outlines[tiles], crs=DEGREES).to_crs(self.crs).array
        # Straight from their own CRS, which spares them a shift of the datum there and back.
        outlines[~tiles] = densified(shapes.iloc[pieces.owners[~tiles]]).to_crs(self.crs).array
        outlines[~near] = shapely.Polygon()
        outlines = shapely.transform(outlines, lambda xy: np.nan_to_num(xy).clip(-1e12, 1e12))
        if (period := self._period()) is None:
            return outlines
        pole = 90 if self.crs.is_geographic else None
        whole = unwrapped(outlines, period, longest=period / 2, pole=pole)
        return folded(whole, self.edges[1][0], period)

    def _are_near(self, pieces: Pieces) -> Booleans:
        x, y = np.meshgrid(*(np.linspace(edges[0], edges[-1], 33) for edges in self.edges[::-1]))
        degrees = to_degrees(self.crs)(x, y.clip(-90, 90) if self.crs.is_geographic else y)
        points = unit_vectors(*np.nan_to_num(degrees, nan=np.nan, posinf=np.nan))
        steps = np.linalg.norm(points[1:, 1:] - points[:-1, :-1], axis=-1)
        slack, points = 2 * steps[steps > 0].max(initial=0), points[np.isfinite(points[..., 0])]
        distances = (np.linalg.norm(points - p.centre, axis=1).min(initial=2) for p in pieces)
        return np.fromiter(distances, float) <= np.array([p.radius for p in pieces]) + slack

    def _period(self) -> float | None:
        """The step in x after which a cylindrical map, such as Mercator's, starts again."""
        if self.crs.is_geographic:
            return 360
        projection = require("pyproj", "geo").Proj(self.crs)
        x, y = projection([10.1, 11.1, 100.1, 101.1], [10, 10, 50, 50])
        if not (np.isfinite([x, y]).all() and np.allclose(y[::2], y[1::2], rtol=1e-12)):
            return None
        return 360 * abs(x[1] - x[0]) if np.isclose(x[1] - x[0], x[3] - x[2], rtol=1e-9) else None

    def _covered(self, outlines: Any) -> tuple[list[CellValues], Floats]:
        """Each outline's cells and its shares of them, and its own share that is on the grid."""
        exactextract, shapely = require("exactextract", "geo"), require("shapely", "geo")
        ny, nx = self._shape
        outlines = shapely.transform(outlines, lambda xy: np.c_[xy[:, 0], self._rows(xy[:, 1])])
        in_cells = repaired(shapely.transform(outlines, self._in_cells))
        rows: list[CellValues] = [(np.empty(0, int), np.empty(0))] * len(outlines)
        near = np.flatnonzero(shapely.intersects(in_cells, shapely.box(0, -ny, nx, 0)))
        if len(near):
            cells = exactextract.raster.NumPyRasterSource(np.zeros((ny, nx), "u1"), 0, -ny, nx, 0)
            table = require("geopandas", "geo").GeoDataFrame(geometry=in_cells[near], crs=_CELLS)
            found = exactextract.exact_extract(cells, table, _WANTED, output="pandas")
            for row, ids, shares in zip(near, found["cell_id"], found["coverage"], strict=True):
                y, x = np.divmod(np.asarray(ids, int), nx)
                rows[row] = self.order[0][y] * nx + self.order[1][x], np.asarray(shares, float)
        (south, north), (west, east) = self._rows(self.edges[0][[0, -1]]), self.edges[1][[0, -1]]
        outlines = repaired(outlines)
        inside = shapely.area(shapely.intersection(outlines, shapely.box(west, south, east, north)))
        return rows, inside / np.maximum(shapely.area(outlines), 1e-300)

    def _in_cells(self, points: Floats) -> Floats:
        """Counted in cells: the column, and minus the row."""
        column, row = (
            interpolate.make_interp_spline(edges, np.arange(len(edges)), k=1)(values)
            for edges, values in zip(
                (self.edges[1], self._rows(self.edges[0])), points.T, strict=True
            )
        )
        return np.column_stack([column, -row])


def _find_dim(grid: xr.DataArray, axis: str) -> Hashable:
    for dim in grid.indexes:
        if axis_of(dim, grid[dim].attrs) == axis:
            return dim
    raise ValueError(
        "Polygons need a grid with coordinates along dims such as y and x, or with latitudes and "
        f"longitudes; got the dims {grid.dims}, with coordinates along {list(grid.indexes)}."
    )


def find_crs(grid: xr.DataArray, x: Hashable, given: Any) -> Any:
    """As given, else by a CF grid mapping, else that of longitudes and latitudes."""
    pyproj = require("pyproj", "geo")
    if given is not None:
        try:
            return pyproj.CRS.from_user_input(given)
        except pyproj.exceptions.CRSError as error:
            raise ValueError(f"The grid's CRS cannot be understood: {error}") from error
    if mapping := grid_mapping(grid, x):
        return crs_of(mapping)
    marks = {str(x).lower(), grid[x].attrs.get("standard_name"), grid[x].attrs.get("units")}
    if marks & {"lon", "longitude", "degrees_east"} and not marks & {"rlon", "grid_longitude"}:
        return pyproj.CRS(DEGREES)
    raise ValueError(
        "The grid has no CRS. Open its file with decode_coords='all', which keeps the grid "
        "mapping with the variable, or give it: area_weights(areas, grid, crs=...)."
    )


def _without_seam(east: Floats) -> Floats:
    """Longitudes that run on past 180 or 360, also where sorting has cut a region in two."""
    if _is_monotonic(running := np.unwrap(east, period=360)):
        steps = np.abs(np.diff(running))
        if len(steps) < 2 or steps.max() <= 360 - np.ptp(running) or np.ptp(steps) < steps.min():
            return running
    around = np.sort(east % 360)
    west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
    if len(np.unique(around)) < len(east):  # a global grid that repeats its first column
        return running
    return np.where(east % 360 < west, east % 360 + 360, east % 360)


def _is_monotonic(centres: Floats) -> bool:
    steps = np.diff(centres)
    return bool((steps > 0).all() or (steps < 0).all())


def _out_of_order(dim: Hashable) -> ValueError:
    return ValueError(f"The grid's {dim!r} must have steps that all rise or all fall.")


def _edges(centres: Floats, across: Floats, dim: Hashable) -> Floats:
    """Halfway between the centres. A single row or column is taken to have square cells."""
    steps = np.diff(centres if len(centres) > 1 else across[:2])
    if len(steps) == 0 or not (steps > 0).all():
        raise _out_of_order(dim)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], middles, [centres[-1] + steps[-1] / 2]])
