"""Find how much each gauge counts in each area: from a table, or by Thiessen polygons.

A gauge's Thiessen weight is the share of the area that is nearer to it than to any other gauge. The
cells of an unstructured grid are treated like gauges.
"""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from skrain._core import Floats, Integers, shapely
from skrain._labels import (
    DEGREES,
    EARTH_RADIUS_KM,
    are_cells,
    degrees_of,
    find_stations,
    in_unit_of,
    on_unit_sphere,
    plain,
)
from skrain.areas._coverage import Coverage, area_inside, find_crs
from skrain.areas._pieces import Piece, Pieces
from skrain.areas._polygons import are_polygons

#: An area that is further than this from every gauge gets a warning.
FAR_METRES = 50_000
#: A cell of an unstructured grid reaches no further than this many of its nearest neighbours.
_NEIGHBOURS = 8
_COLUMNS = ("area", "station", "weight")


def is_weight_table(areas: Any) -> bool:
    """Tell whether this is a DataFrame that names areas and stations, rather than a mask."""
    if not isinstance(areas, pd.DataFrame) or are_polygons(areas):
        return False
    return bool(set(_COLUMNS) & {plain(column) for column in areas.columns})


def tabled_weights(table: pd.DataFrame, stations: pd.Index) -> tuple[pd.Index, Coverage]:
    """Return the areas' names and their weights. A gauge that the data lacks counts as a gap."""
    table = _check_table(table)
    rows, names = pd.factorize(table["area"])
    codes, listed = pd.factorize(table["station"])
    found = find_stations(stations, listed)
    if (found < 0).all():
        raise ValueError(
            f"The areas are made of other stations: {listed[:3].tolist()} against "
            f"{stations[:3].tolist()}."
        )
    if (found < 0).any():
        warnings.warn(
            f"{(found < 0).sum()} of the areas' stations are not in the data, first "
            f"{listed[found < 0].tolist()[0]!r}. The others share their weights, and coverage "
            "says how much is left.",
            stacklevel=3,
        )
    columns, weights = found[codes], table["weight"].to_numpy()
    kept = (columns >= 0) & (weights > 0)
    shape = len(names), len(stations)
    matrix = sparse.csr_array((weights[kept], (rows[kept], columns[kept])), shape)
    present = matrix.sum(axis=1) / np.bincount(rows, weights)
    return names.rename("area"), Coverage(matrix, np.ones(len(stations)), present)


def _check_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the usual column names and numeric weights, which default to 1."""
    given, table = list(table.columns), table.rename(columns=plain)
    if sorted(table.columns) == ["area", "station"]:
        table = table.assign(weight=1.0)
    if not set(_COLUMNS) <= set(table.columns) or table.empty:
        raise ValueError(
            f"The areas have {len(table)} rows of {given}; expected rows of {list(_COLUMNS)}."
        )
    if table[["area", "station"]].isna().any(axis=None):
        raise ValueError("The areas have a row without an area or a station.")
    weights = pd.to_numeric(table["weight"], errors="coerce").to_numpy(float, na_value=np.nan)
    if (invalid := ~(np.isfinite(weights) & (weights >= 0))).any():
        area, station, weight = table.loc[invalid, list(_COLUMNS)].to_numpy()[0]
        raise ValueError(
            f"Station {station!r} has the weight {weight!r} in {area!r}; expected a number of at "
            "least 0."
        )
    if (repeated := table.duplicated(["area", "station"])).any():
        area, station = table.loc[repeated, ["area", "station"]].to_numpy()[0]
        raise ValueError(f"Station {station!r} is in {area!r} twice.")
    table = table.assign(weight=weights)
    totals = table.groupby("area", sort=False, observed=True)["weight"].sum()
    if empty := totals.index[totals == 0].tolist():
        raise ValueError(f"All weights of {empty[0]!r} are 0.")
    return table


def thiessen_weights(shapes: Any, data: xr.DataArray, dim: Hashable, crs: Any) -> Coverage:
    """Compute the Thiessen weights on an equal-area map around each area.

    A gauge counts at any distance, but the cells of a grid count only up to the grid's edge.
    """
    points = _station_positions(data, dim, crs)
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
    if empty := shapes.index.delete(pieces.owners).tolist():
        raise ValueError(f"The area {empty[0]!r} has no extent on the globe. Check its CRS.")
    tree = KDTree(points[placed], balanced_tree=False, compact_nodes=False)
    has_edge = are_cells(data, dim) and len(placed) > 1
    rows, covered, distances = [], [], np.full(len(shapes), np.inf)
    for piece, owner, share in zip(pieces, pieces.owners, pieces.shares(), strict=True):
        near, shares, distance = _nearest_shares(piece, tree, has_edge=has_edge)
        rows.append((placed[near], share * shares))
        covered.append(shares.sum())
        distances[owner] = min(distances[owner], distance)
    if not has_edge and (n_far := np.count_nonzero(distances > FAR_METRES)):
        warnings.warn(
            f"{n_far} of {len(shapes)} areas lie over {FAR_METRES / 1000:g} km from every station, "
            f"{shapes.index.tolist()[distances.argmax()]!r} by {distances.max() / 1000:,.0f} km, "
            "and get the rain of the nearest. Check the CRS and the stations' positions.",
            stacklevel=3,
        )
    return Coverage(pieces.summed(rows, len(points)), np.ones(len(points)), pieces.mean(covered))


def _nearest_shares(piece: Piece, tree: Any, *, has_edge: bool) -> tuple[Integers, Floats, float]:
    """Return the nearby stations, their shares of the piece, and its metres from the nearest."""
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


def _station_positions(data: xr.DataArray, dim: Hashable, crs: Any) -> Floats:
    """Return the stations' points on the unit sphere.

    Longitudes and latitudes are preferred to x and y, unless a CRS is given.
    """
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
    return on_unit_sphere(crs, in_unit_of(east, crs), in_unit_of(north, crs))


def _voronoi_cells(sites: Any, outline: Any) -> Any:
    """Return the Voronoi cell of each site, in their order. Together they cover the outline."""
    frame = shapely.box(*shapely.total_bounds([*sites, outline])).buffer(1000)
    if len(sites) == 1:
        return np.array([frame])
    diagram = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=frame, ordered=True)
    cells = shapely.get_parts(diagram)
    # Where four sites lie on a circle, rounding can make a cell cross itself.
    return np.where(shapely.is_valid(cells), cells, shapely.convex_hull(cells))
