"""How much of each cell a polygon covers, on a grid that gives each cell's position."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from skrain._core import Floats, require
from skrain._labels import degrees_of, stated_degrees, unit_vectors
from skrain.areas._coverage import Coverage
from skrain.areas._pieces import Pieces

#: From a cell's row and column to those of its corners, in order around it.
_DOWN, _ACROSS = np.array([[0, 0, 1, 1], [0, 1, 1, 0]])


@dataclass(frozen=True, eq=False)
class CurvilinearGrid:
    """Each cell is the quadrilateral whose corners lie amid the centres around them."""

    dims: tuple[Hashable, ...]
    #: (n_rows, n_columns, 3) on the unit sphere, or NaN.
    centres: Floats

    @classmethod
    def of(cls, grid: xr.DataArray) -> "CurvilinearGrid | None":
        """None without two-dimensional latitudes and longitudes."""
        degrees = stated_degrees(grid)
        if degrees is None or degrees[0].ndim != 2 or set(degrees[0].dims) != set(degrees[1].dims):
            return None
        east, north = degrees[0].to_numpy(), degrees[1].transpose(*degrees[0].dims).to_numpy()
        known = (np.abs(north) <= 90) & (np.abs(east) <= 720)
        if min(east.shape) < 2 or not known.any():
            return None
        return cls(degrees[0].dims, unit_vectors(*np.where(known, [east, north], np.nan)))

    def coverage(self, shapes: Any) -> Coverage:
        """Of polygons in any CRS."""
        shapely, pieces = require("shapely", "geo"), Pieces.of(shapes)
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
        """Beyond the edge, the centres go on at their last step."""
        padded = np.pad(self.centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
        return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def area_inside(outline: Any, cells: Any) -> Floats:
    """Of each cell. Only those on the border are cut, which is the slow part."""
    shapely = require("shapely", "geo")
    shapely.prepare(outline)
    inside = shapely.contains_properly(outline, cells)
    areas = np.where(inside, shapely.area(cells), 0.0)
    on_border = np.flatnonzero(~inside & shapely.intersects(outline, cells))
    areas[on_border] = shapely.area(shapely.intersection(outline, cells[on_border]))
    return areas
