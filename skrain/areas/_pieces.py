"""Cut areas on the globe into pieces that are each small enough for a flat map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from skrain._core import Booleans, Floats, Integers, pyproj, shapely
from skrain._labels import DEGREES, degrees_of, unit_vectors
from skrain.areas._outlines import densified, folded, repaired, unwrapped

#: An area that reaches further than this from its centre is cut into tiles with this side.
_TILE_DEGREES = 15
#: Some cells by their flat positions, and a value for each.
CellValues = tuple[Integers, Floats]


@dataclass(frozen=True, eq=False)
class Piece:
    """A whole area, or a tile of a large one."""

    #: A polygon in longitude and latitude.
    outline: Any
    #: The centre on the unit sphere, and the chord from there to the furthest point.
    centre: Floats
    radius: float

    @classmethod
    def of(cls, outline: Any) -> "Piece":
        points = unit_vectors(*shapely.get_coordinates(outline).T)
        centre = unit_vectors(*degrees_of(points.min(axis=0) + points.max(axis=0)))
        return cls(outline, centre, float(np.linalg.norm(points - centre, axis=1).max()))

    def on_map(self, east: Floats, north: Floats) -> Floats:
        """Project degrees to (..., 2) metres on an equal-area map around the piece."""
        lon, lat = degrees_of(self.centre)
        projection = f"+proj=laea +lon_0={lon:.9f} +lat_0={lat:.9f} +ellps=WGS84"
        transformer = pyproj.Transformer.from_pipeline(projection)
        return np.stack(transformer.transform(east, north), axis=-1)

    def flat(self) -> Any:
        """Return the outline on the equal-area map around the piece."""
        return repaired([shapely.transform(self.outline, lambda xy: self.on_map(*xy.T))])[0]


@dataclass(frozen=True, eq=False)
class Pieces:
    """The pieces of several areas. An area that is empty, or not on the globe, has none."""

    pieces: list[Piece]
    #: The number of each piece's area, and whether the piece is all of that area.
    owners: Integers
    are_whole: Booleans
    n_areas: int

    @classmethod
    def of(cls, shapes: Any) -> "Pieces":
        outlines = densified(shapes).to_crs(DEGREES).to_numpy()
        bounds = np.abs(shapely.bounds(outlines))
        on_globe = np.flatnonzero((bounds <= [720, 90 + 1e-6] * 2).all(axis=1))
        outlines = repaired(unwrapped(outlines[on_globe], 360, longest=180))
        by_area = [_cut(outline) for outline in outlines]
        owners = np.repeat(on_globe, [len(pieces) for pieces in by_area])
        return cls(list(chain(*by_area)), owners, np.bincount(owners)[owners] == 1, len(shapes))

    def __iter__(self) -> Iterator[Piece]:
        return iter(self.pieces)

    def summed(self, rows: Sequence[CellValues], n_cells: int) -> sparse.csr_array:
        """Add up the pieces' values by area, as an (n_areas, n_cells) matrix."""
        return summed(rows, self.owners, (self.n_areas, n_cells))

    def shares(self) -> Floats:
        """Return each piece's share of the true size of its area."""
        outlines = np.array([piece.outline for piece in self], object)
        sizes = shapely.area(shapely.transform(outlines, _with_sines))
        return sizes / np.bincount(self.owners, sizes)[self.owners]

    def mean(self, covered: Any) -> Floats:
        """Return the share of each area that is covered, given that of each piece."""
        means = np.bincount(self.owners, self.shares() * covered, self.n_areas)
        return np.where(means > 1 - 1e-6, 1.0, means)


def summed(
    rows: Sequence[CellValues], owners: Integers, shape: tuple[int, int]
) -> sparse.csr_array:
    """Build a sparse matrix in which each set of values is added to the row of its owner."""
    columns = np.concatenate([np.empty(0, int), *(cells for cells, _ in rows)])
    values = np.concatenate([np.empty(0), *(values for _, values in rows)])
    repeated = np.repeat(owners, [len(cells) for cells, _ in rows])
    matrix = sparse.csr_array((values, (repeated, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def _with_sines(points: Floats) -> Floats:
    """Replace latitudes by their sines, so that areas are in proportion to those on a sphere."""
    return np.column_stack([points[:, 0], np.sin(np.radians(points[:, 1]))])


def _cut(outline: Any) -> list[Piece]:
    """Return a small outline as one piece, and a large one as tiles."""
    if outline.area == 0:
        return []
    if (whole := Piece.of(outline)).radius < np.radians(_TILE_DEGREES):
        return [whole]
    west, south = np.mgrid[-180:180:_TILE_DEGREES, -90:90:_TILE_DEGREES].reshape(2, -1)
    boxes = shapely.box(west, south, west + _TILE_DEGREES, south + _TILE_DEGREES)
    tiles = repaired(shapely.intersection(folded([outline], -180, 360)[0], boxes))
    return [Piece.of(tile.segmentize(_TILE_DEGREES / 300)) for tile in tiles if tile.area > 1e-12]
