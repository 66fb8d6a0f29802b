"""Find how much of each cell of a grid a polygon covers.

A ``MapGrid`` is rectilinear in a map projection. A ``CurvilinearGrid`` only gives each cell's
latitude and longitude.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import interpolate, sparse
from scipy.spatial import KDTree

from skrain._core import Booleans, Floats, Integers, geopandas, pyproj, require, shapely
from skrain._labels import (
    DEGREES,
    axis_of,
    crs_of,
    degrees_of,
    grid_mapping,
    in_unit_of,
    lattice,
    on_unit_sphere,
    stated_degrees,
    unit_vectors,
)
from skrain.areas._outlines import densified, folded, repaired, unwrapped
from skrain.areas._pieces import CellValues, Pieces, summed

#: The offsets from a cell's row and column to those of its corners, in order around it.
_DOWN, _ACROSS = np.array([[0, 0, 1, 1], [0, 1, 1, 0]])
_CELL_CRS = 'LOCAL_CS["cells",UNIT["metre",1]]'  # exactextract insists on a CRS
#: A map whose scale of areas varies by less than this share is taken to be equal-area.
_SCALE_TOLERANCE = 2e-3


class Coverage(NamedTuple):
    """How some areas lie on a grid. Gauges count as cells of size 1, with weights as shares."""

    #: (n_areas, n_cells): the share of each cell that each area covers.
    shares: sparse.csr_array
    #: (n_cells,): in proportion to the cells' true sizes, at least where an area covers them.
    cell_areas: Floats
    #: (n_areas,): the share of each area that is on the grid.
    on_grid: Floats


@dataclass(frozen=True, eq=False)
class MapGrid:
    """A rectilinear grid on a map."""

    #: The dims of y and x, and the ascending edges of the cells along each, in the CRS's unit.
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
        """Lay a GeoSeries of polygons, in any CRS, on the grid."""
        sizes = self._sizes_on_map()
        if self.crs.geodetic_crs is None:  # a local plan, which is nowhere on the globe
            rows, covered = self._cover(densified(shapes).to_crs(self.crs).to_numpy())
            shares = summed(rows, np.arange(len(shapes)), (len(shapes), len(sizes)))
            return Coverage(shares, sizes, covered.round(6))
        pieces = Pieces.of(shapes)
        rows, covered = self._cover(self._projected(shapes, pieces))
        shares = pieces.summed(rows, len(sizes))
        if not self.crs.is_geographic:
            covered = self._covered_on_globe(pieces, rows, covered, sizes)
            scales = self._areal_scales(*np.ix_(*lattice(self._shape)))
            if not np.ptp(np.log(scales)) < _SCALE_TOLERANCE:
                used = np.unique(shares.indices)
                sizes[used] /= self._areal_scales(*np.unravel_index(used, self._shape))
        return Coverage(shares, sizes, pieces.mean(covered))

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.order[0]), len(self.order[1])

    def _equal_area_y(self, north: Floats) -> Floats:
        """Return y in a measure that keeps areas: for latitudes their sine, and else y itself."""
        return np.sin(np.radians(north.clip(-90, 90))) if self.crs.is_geographic else north

    def _sizes_on_map(self) -> Floats:
        """Return each cell's area on the map, flat and in the grid's own order."""
        heights, widths = np.diff(self._equal_area_y(self.edges[0])), np.diff(self.edges[1])
        return np.outer(
            heights[np.argsort(self.order[0])], widths[np.argsort(self.order[1])]
        ).ravel()

    def _areal_scales(self, rows: Integers, columns: Integers) -> Floats:
        """Return the area on the map of a true square metre, at these cells.

        Where the map shows no Earth, it is taken to be true to scale.
        """
        y, x = (
            ((edges[1:] + edges[:-1]) / 2)[np.argsort(order)][cells]
            for edges, order, cells in zip(self.edges, self.order, (rows, columns), strict=True)
        )
        x, y = (np.ravel(each) for each in np.broadcast_arrays(x, y))
        if len(x) == 0:
            return np.empty(0)
        projection = pyproj.Proj(self.crs)
        scales = projection.get_factors(*projection(x, y, inverse=True)).areal_scale
        scales = np.where(np.isfinite(scales), scales, 1)
        return scales / self.crs.axis_info[0].unit_conversion_factor ** 2

    def _covered_on_globe(
        self, pieces: Pieces, rows: list[CellValues], on_map: Floats, sizes: Floats
    ) -> Floats:
        """Correct each piece's share on the grid from areas on the map to true areas."""
        covered = on_map.copy()
        for row in np.flatnonzero((on_map > 0) & (on_map < 1 - 1e-6)):
            cells, shares = rows[row]
            true_sizes = sizes[cells] / self._areal_scales(*np.unravel_index(cells, self._shape))
            outline = shapely.orient_polygons(pieces.pieces[row].outline)
            whole, _ = self.crs.get_geod().geometry_area_perimeter(outline)
            share = min(shares @ true_sizes / whole, 1)
            if abs(share / on_map[row] - 1) > _SCALE_TOLERANCE:
                covered[row] = share
        return covered

    def _projected(self, shapes: Any, pieces: Pieces) -> Any:
        """Project the pieces to the map. Far ones, which it may turn inside out, are left empty."""
        outlines = np.array([piece.outline for piece in pieces], object)
        tiles, near = ~pieces.are_whole, self._are_near(pieces)
        outlines[tiles] = geopandas.GeoSeries(outlines[tiles], crs=DEGREES).to_crs(self.crs).array
        # Whole areas go straight from their own CRS, to avoid shifting the datum there and back.
        outlines[~tiles] = densified(shapes.iloc[pieces.owners[~tiles]]).to_crs(self.crs).array
        outlines[~near] = shapely.Polygon()
        outlines = shapely.transform(outlines, lambda xy: np.nan_to_num(xy).clip(-1e12, 1e12))
        if (period := self._x_period()) is None:
            return outlines
        pole = 90 if self.crs.is_geographic else None
        whole = unwrapped(outlines, period, longest=period / 2, pole=pole)
        return folded(whole, self.edges[1][0], period)

    def _are_near(self, pieces: Pieces) -> Booleans:
        """Tell which pieces lie near enough to the grid that they may touch it."""
        x, y = np.meshgrid(*(np.linspace(edges[0], edges[-1], 33) for edges in self.edges[::-1]))
        points = on_unit_sphere(self.crs, x, y.clip(-90, 90) if self.crs.is_geographic else y)
        steps = np.linalg.norm(points[1:, 1:] - points[:-1, :-1], axis=-1)
        slack, points = 2 * steps[steps > 0].max(initial=0), points[np.isfinite(points[..., 0])]
        distances = (np.linalg.norm(points - p.centre, axis=1).min(initial=2) for p in pieces)
        return np.fromiter(distances, float) <= np.array([p.radius for p in pieces]) + slack

    def _x_period(self) -> float | None:
        """Return the step in x after which a cylindrical map, such as Mercator's, repeats."""
        if self.crs.is_geographic:
            return 360
        x, y = pyproj.Proj(self.crs)([10.1, 11.1, 100.1, 101.1], [10, 10, 50, 50])
        if not (np.isfinite([x, y]).all() and np.allclose(y[::2], y[1::2], rtol=1e-12)):
            return None
        return 360 * abs(x[1] - x[0]) if np.isclose(x[1] - x[0], x[3] - x[2], rtol=1e-9) else None

    def _cover(self, outlines: Any) -> tuple[list[CellValues], Floats]:
        """Return each outline's cells with their covered shares, and its share on the grid."""
        exactextract = require("exactextract", "geo")
        ny, nx = self._shape
        outlines = shapely.transform(
            outlines, lambda xy: np.c_[xy[:, 0], self._equal_area_y(xy[:, 1])]
        )
        in_cells = repaired(shapely.transform(outlines, self._in_cells))
        rows: list[CellValues] = [(np.empty(0, int), np.empty(0))] * len(outlines)
        near = np.flatnonzero(shapely.intersects(in_cells, shapely.box(0, -ny, nx, 0)))
        if len(near):
            cells = exactextract.raster.NumPyRasterSource(np.zeros((ny, nx), "u1"), 0, -ny, nx, 0)
            table = geopandas.GeoDataFrame(geometry=in_cells[near], crs=_CELL_CRS)
            found = exactextract.exact_extract(
                cells, table, ["cell_id", "coverage"], output="pandas"
            )
            for row, ids, shares in zip(near, found["cell_id"], found["coverage"], strict=True):
                y, x = np.divmod(np.asarray(ids, int), nx)
                rows[row] = self.order[0][y] * nx + self.order[1][x], np.asarray(shares, float)
        (south, north), (west, east) = (
            self._equal_area_y(self.edges[0][[0, -1]]),
            self.edges[1][[0, -1]],
        )
        outlines = repaired(outlines)
        inside = shapely.area(shapely.intersection(outlines, shapely.box(west, south, east, north)))
        return rows, inside / np.maximum(shapely.area(outlines), 1e-300)

    def _in_cells(self, points: Floats) -> Floats:
        """Convert points to the raster of exactextract: the column, and minus the row."""
        column, row = (
            interpolate.make_interp_spline(edges, np.arange(len(edges)), k=1)(values)
            for edges, values in zip(
                (self.edges[1], self._equal_area_y(self.edges[0])), points.T, strict=True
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
    """Return the CRS that is given, else that of the CF grid mapping, else that of degrees."""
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
    """Let longitudes run on past 180 or 360, also where sorting has cut a region in two."""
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
    """Return the cells' edges, halfway between their centres.

    A single row or column is taken to have square cells, as wide as the step ``across`` it.
    """
    steps = np.diff(centres if len(centres) > 1 else across[:2])
    if len(steps) == 0 or not (steps > 0).all():
        raise _out_of_order(dim)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], middles, [centres[-1] + steps[-1] / 2]])


@dataclass(frozen=True, eq=False)
class CurvilinearGrid:
    """A grid whose cells are quadrilaterals, with each corner at the mean of four centres."""

    dims: tuple[Hashable, ...]
    #: (n_rows, n_columns, 3) on the unit sphere, or NaN.
    centres: Floats

    @classmethod
    def of(cls, grid: xr.DataArray) -> "CurvilinearGrid | None":
        """Return the grid, or None if the data has no two-dimensional latitudes and longitudes."""
        degrees = stated_degrees(grid)
        if degrees is None or degrees[0].ndim != 2 or set(degrees[0].dims) != set(degrees[1].dims):
            return None
        east, north = degrees[0].to_numpy(), degrees[1].transpose(*degrees[0].dims).to_numpy()
        known = (np.abs(north) <= 90) & (np.abs(east) <= 720)
        if min(east.shape) < 2 or not known.any():
            return None
        return cls(degrees[0].dims, unit_vectors(*np.where(known, [east, north], np.nan)))

    def coverage(self, shapes: Any) -> Coverage:
        """Lay a GeoSeries of polygons, in any CRS, on the grid."""
        pieces = Pieces.of(shapes)
        corners, shape = self._corners(), self.centres.shape[:2]
        diagonals = np.maximum(
            np.linalg.norm(corners[1:, 1:] - corners[:-1, :-1], axis=-1),
            np.linalg.norm(corners[1:, :-1] - corners[:-1, 1:], axis=-1),
        ).ravel()
        placed, reach = np.flatnonzero(diagonals > 0), diagonals[diagonals > 0].max(initial=0)
        centres = self.centres.reshape(-1, 3)[placed]
        tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
        sizes, rows, covered = np.zeros(len(diagonals)), [], []
        for piece in pieces:
            cells = placed[tree.query_ball_point(piece.centre, piece.radius + reach)]
            y, x = np.unravel_index(cells, shape)
            around = corners[y[:, None] + _DOWN, x[:, None] + _ACROSS]
            outlines, flat = shapely.polygons(piece.on_map(*degrees_of(around))), piece.flat()
            if not shapely.is_valid(outlines).all():
                raise ValueError(
                    "The grid's latitudes and longitudes are out of order, so that its cells "
                    "overlap. Give its projection with `crs=EPSG:CODE`."
                )
            sizes[cells] = shapely.area(outlines)
            inside = area_inside(flat, outlines)
            rows.append((cells, inside / sizes[cells]))
            covered.append(inside.sum() / flat.area)
        return Coverage(pieces.summed(rows, len(sizes)), sizes, pieces.mean(covered))

    def _corners(self) -> Floats:
        """Return the cells' corners. Past the grid's edge, the centres go on at their last step."""
        padded = np.pad(self.centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
        return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def area_inside(outline: Any, cells: Any) -> Floats:
    """Return the area of each cell that lies inside the outline.

    Only the cells on its border are intersected with it, since that is slow.
    """
    shapely.prepare(outline)
    inside = shapely.contains_properly(outline, cells)
    areas = np.where(inside, shapely.area(cells), 0.0)
    on_border = np.flatnonzero(~inside & shapely.intersects(outline, cells))
    areas[on_border] = shapely.area(shapely.intersection(outline, cells[on_border]))
    return areas
