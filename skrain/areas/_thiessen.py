"""The share of a polygon that is nearest to each gauge, or to each cell of an irregular grid."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from skrain._core import Floats, Integers, require
from skrain._labels import (
    DEGREES,
    EARTH_RADIUS_KM,
    are_cells,
    degrees_of,
    in_unit_of,
    to_degrees,
    unit_vectors,
)
from skrain.areas._coverage import find_crs
from skrain.areas._curvilinear import area_inside
from skrain.areas._gauges import GaugeWeights
from skrain.areas._pieces import Piece, Pieces

#: In metres. An area that is further than this from every gauge gets a warning.
FAR = 50_000
#: No cell of a grid reaches further from its centre than this many of its neighbours lie.
_NEIGHBOURS = 8


def thiessen_weights(shapes: Any, data: xr.DataArray, dim: Hashable, crs: Any) -> GaugeWeights:
    """On an equal-area map around each area. Gauges reach any distance, but a grid has an edge."""
    points = _points(data, dim, crs)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) == 0:
        raise ValueError("No station has a position, so none can be given a part of a polygon.")
    if len(placed) < len(points):
        unplaced = data.get_index(dim).delete(placed).tolist()
        warnings.warn(
            f"{len(unplaced)} station(s) have no position, and count in no area; the first is "
            f"{unplaced[0]!r}.",
            stacklevel=3,
        )
    pieces = Pieces.of(shapes)
    for name in shapes.index.delete(pieces.owners)[:1]:
        raise ValueError(f"The area {name!r} has no extent on the globe. Check its CRS.")
    tree = KDTree(points[placed], balanced_tree=False, compact_nodes=False)
    has_edge = are_cells(data, dim) and len(placed) > 1
    rows, covered, distances = [], [], np.full(len(shapes), np.inf)
    for piece, owner, share in zip(pieces, pieces.owners, pieces.shares(), strict=True):
        near, shares, distance = _nearest_shares(piece, tree, has_edge=has_edge)
        rows.append((placed[near], share * shares))
        covered.append(shares.sum())
        distances[owner] = min(distances[owner], distance)
    if not has_edge:
        _warn_if_far(shapes, distances)
    return GaugeWeights(shapes.index, pieces.summed(rows, len(points)), pieces.mean(covered))


def _nearest_shares(piece: Piece, tree: Any, *, has_edge: bool) -> tuple[Integers, Floats, float]:
    """The stations that may count, their shares of the piece, and its metres from the nearest."""
    shapely = require("shapely", "geo")
    # No point of the piece is further than this from its nearest station.
    furthest = piece.radius + tree.query(piece.centre, [min(_NEIGHBOURS, tree.n)])[0][0]
    near = np.array(tree.query_ball_point(piece.centre, piece.radius + 1.1 * furthest), int)
    on_map = np.nan_to_num(piece.on_map(*degrees_of(tree.data[near])), posinf=2e7)
    # Gauges within a metre of each other share a cell.
    sites, first, site_of, counts = np.unique(
        on_map.round(), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    sites, outline, site_of = shapely.points(sites), piece.flat(), site_of.ravel()
    cells, whole = _voronoi_cells(sites, outline), outline.area
    distance = shapely.distance(outline, shapely.multipoints(sites))
    if has_edge:
        gaps = tree.query(tree.data[near[first]], [2, min(_NEIGHBOURS + 1, tree.n)])[0]
        spacing, reach = 1000 * EARTH_RADIUS_KM * gaps.T
        hull = shapely.convex_hull(shapely.multipoints(sites))
        outline = outline.intersection(hull.buffer(np.median(spacing) / 2, join_style="mitre"))
        large = shapely.hausdorff_distance(sites, cells) > reach
        cells[large] = shapely.intersection(
            cells[large], shapely.buffer(sites[large], reach[large])
        )
    return near, (area_inside(outline, cells) / whole / counts)[site_of], distance


def _points(data: xr.DataArray, dim: Hashable, crs: Any) -> Floats:
    """On the unit sphere: from longitudes and latitudes, unless a CRS is given for x and y."""
    along = {str(name).lower(): c for name, c in data.coords.items() if c.dims == (dim,)}
    pairs = [("longitude", "latitude"), ("lon", "lat"), ("x", "y")]
    found = [pair for pair in pairs if set(pair) <= set(along)]
    if not found:
        raise ValueError(
            "Polygons need a grid with coordinates along two dims, or stations with the "
            f"coordinates latitude and longitude, or x and y; got {list(along)} along {dim!r}."
        )
    east, north = (along[name] for name in found[0 if crs is None else -1])
    crs = find_crs(data, east.name, crs if str(east.name).lower() == "x" else DEGREES)
    degrees = to_degrees(crs)(in_unit_of(east, crs), in_unit_of(north, crs))
    return unit_vectors(*np.nan_to_num(degrees, nan=np.nan, posinf=np.nan))


def _voronoi_cells(sites: Any, outline: Any) -> Any:
    """One for each site, in their order, and together larger than the outline."""
    shapely = require("shapely", "geo")
    frame = shapely.box(*shapely.total_bounds([*sites, outline])).buffer(1000)
    if len(sites) == 1:
        return np.array([frame])
    diagram = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=frame, ordered=True)
    cells = shapely.get_parts(diagram)
    # Where four sites lie on a circle, rounding can make a cell cross itself.
    return np.where(shapely.is_valid(cells), cells, shapely.convex_hull(cells))


def _warn_if_far(shapes: Any, distances: Floats) -> None:
    if (distances > FAR).any():
        furthest = shapes.index.tolist()[distances.argmax()]
        warnings.warn(
            f"{(distances > FAR).sum()} of {len(shapes)} areas lie over {FAR / 1000:g} km from "
            f"every station, {furthest!r} by {distances.max() / 1000:,.0f} km, and get the rain of "
            "the nearest. Check the CRS and the stations' positions.",
            stacklevel=4,
        )
