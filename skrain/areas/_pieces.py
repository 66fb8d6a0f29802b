"""Areas on the globe, in pieces that are small enough for a flat map each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skrain._core import Booleans, Floats, Integers, require
from skrain._labels import DEGREES, degrees_of, unit_vectors
from skrain.areas._outlines import densified, folded, repaired, unwrapped

#: In degrees. An area that reaches further from its centre is cut into tiles with this side.
_TILE = 15
#: Some cells by their flat positions, and a value for each.
CellValues = tuple[Integers, Floats]


@dataclass(frozen=True, eq=False)
class Piece:
    """A whole area, or a tile of a large one."""

    #: In longitude and latitude.
    outline: Any
    #: On the unit sphere, and the chord from there to the furthest point.
    centre: Floats
    radius: float

    @classmethod
    def of(cls, outline: Any) -> "Piece":
        points = unit_vectors(*require("shapely", "geo").get_coordinates(outline).T)
        centre = unit_vectors(*degrees_of(points.min(axis=0) + points.max(axis=0)))
        return cls(outline, centre, float(np.linalg.norm(points - centre, axis=1).max()))

    def on_map(self, east: Floats, north: Floats) -> Floats:
        """The (..., 2) metres on an equal-area map around the piece."""
        lon, lat = degrees_of(self.centre)
        projection = f"+proj=laea +lon_0={lon:.9f} +lat_0={lat:.9f} +ellps=WGS84"
        transformer = require("pyproj", "geo").Transformer.from_pipeline(projection)
        return np.stack(transformer.transform(east, north), axis=-1)

    def flat(self) -> Any:
        """The outline on that map."""
        shapely = require("shapely", "geo")
        return repaired([shapely.transform(self.outline, lambda xy: self.on_map(*xy.T))])[0]


@dataclass(frozen=True, eq=False)
class Pieces:
    """Of several areas. One that is empty, or not on the globe, has none."""

    pieces: list[Piece]
    #: Each one's area, and whether it is all of that.
    owners: Integers
    are_whole: Booleans
    n_areas: int

    @classmethod
    def of(cls, shapes: Any) -> "Pieces":
        shapely = require("shapely", "geo")
        outlines = densified(shapes).to_crs(DEGREES).to_numpy()
        bounds = np.abs(shapely.bounds(outlines))
        on_globe = np.flatnonzero((bounds <= [720, 90 + 1e-6] * 2).all(axis=1))
        outlines = repaired(unwrapped(outlines[on_globe], 360, longest=180))
        pieces, owners = [], []
        for owner, outline in zip(on_globe, outlines, strict=True):
            for piece in _cut(outline):
                pieces.append(piece)
                owners.append(owner)
        rows = np.array(owners, int)
        return cls(pieces, rows, np.bincount(rows)[rows] == 1, len(shapes))

    def __iter__(self) -> Iterator[Piece]:
        return iter(self.pieces)

    def summed(self, rows: Sequence[CellValues], n_cells: int) -> sparse.csr_array:
        """The (n_areas, n_cells) sums of each piece's values."""
        return summed(rows, self.owners, (self.n_areas, n_cells))

    def shares(self) -> Floats:
        """Of each piece in its area, on the sphere."""
        shapely, outlines = require("shapely", "geo"), [piece.outline for piece in self]
        sizes = shapely.area(shapely.transform(np.array(outlines, object), _with_sines))
        return sizes / np.bincount(self.owners, sizes)[self.owners]

    def mean(self, covered: Any) -> Floats:
        """The share of each area that is covered, from that of each piece."""
        means = np.bincount(self.owners, self.shares() * covered, self.n_areas)
        return np.where(means > 1 - 1e-6, 1.0, means)


def summed(
    rows: Sequence[CellValues], owners: Integers, shape: tuple[int, int]
) -> sparse.csr_array:
    """Each set of values added to the row of its owner."""
    columns = np.concatenate([np.empty(0, int), *(cells for cells, _ in rows)])
    values = np.concatenate([np.empty(0), *(values for _, values in rows)])
    repeated = np.repeat(owners, [len(cells) for cells, _ in rows])
    matrix = sparse.csr_array((values, (repeated, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def _with_sines(points: Floats) -> Floats:
    """Longitude times the sine of the latitude is in proportion to an area on the sphere."""
    return np.column_stack([points[:, 0], np.sin(np.radians(points[:, 1]))])


def _cut(outline: Any) -> list[Piece]:
    shapely = require("shapely", "geo")
    if outline.area == 0:
        return []
    if (whole := Piece.of(outline)).radius < np.radians(_TILE):
        return [whole]
    west, south = np.mgrid[-180:180:_TILE, -90:90:_TILE].reshape(2, -1)
    boxes = shapely.box(west, south, west + _TILE, south + _TILE)
    tiles = repaired(shapely.intersection(folded([outline], -180, 360)[0], boxes))
    return [Piece.of(tile.segmentize(_TILE / 300)) for tile in tiles if tile.area > 1e-12]
