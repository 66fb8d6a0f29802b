"""Repair outlines that cross themselves, or that are torn apart by the date line."""

from typing import Any

import numpy as np

from skrain._core import Floats, shapely


def repaired(shapes: Any) -> Any:
    """Return an array of valid polygons. Overlaps of parts or loops stay inside, and spikes go."""
    shapes = np.array(shapes, object)
    are_collections = shapely.get_type_id(shapes) > shapely.GeometryType.MULTIPOLYGON
    for row in np.flatnonzero(~shapely.is_valid(shapes) | are_collections):
        parts = shapely.make_valid(_polygons(shapes[row]), method="structure", keep_collapsed=False)
        union = shapely.union_all(parts)
        shapes[row] = shapely.Polygon() if union.is_empty else union
    return shapes


def _polygons(shape: Any) -> list[Any]:
    """List the polygons in a geometry, however deeply they are nested."""
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in _polygons(part)]
    return [shape] if shape.geom_type == "Polygon" and not shape.is_empty else []


def densified(shapes: Any) -> Any:
    """Add points along the borders of a GeoSeries, since a straight line bends on another map."""
    return shapes.segmentize(np.maximum(shapely.length(shapes.to_numpy()) / 500, 1e-9))


def unwrapped(shapes: Any, period: float, *, longest: float, pole: float | None = 90) -> Any:
    """Make each edge that spans more than ``longest`` in x go the short way round the globe.

    x repeats after ``period``, and runs on past the seam in the result. A ring that circles the
    globe is closed along the nearer ``pole``. An outline that needs no change stays the same
    object.
    """
    shapes = np.array(shapes, object)
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((east - west > longest) & np.isfinite(east - west)):
        parts, changed = [], False
        for polygon in _polygons(shapes[row]):
            given = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
            rings = [_unwrapped_ring(points, period, longest, pole) for points in given]
            changed |= any(new is not old for new, old in zip(rings, given, strict=True))
            shell, *holes = repaired([shapely.Polygon(points) for points in rings])
            turned = [_shifted_east(hole, turn) for hole in holes for turn in (-period, 0, period)]
            parts.append(shell.difference(shapely.union_all(turned)) if holes else shell)
        if changed:
            shapes[row] = repaired([shapely.GeometryCollection(parts)])[0]
    return shapes


def _unwrapped_ring(points: Floats, period: float, longest: float, pole: float | None) -> Floats:
    """Unwrap the (n, 2) points of one ring. Return the same array if it needs no change."""
    steps = np.diff(points[:, 0])
    turns = np.where(np.abs(steps) > longest, np.round(steps / period), 0)
    if not turns.any():
        return points
    is_full_circle = np.isclose(np.abs(steps[turns != 0]), period, rtol=1e-9).all()
    if is_full_circle and shapely.Polygon(points).is_valid:  # a band or a cap, drawn on the map
        return points
    moved = points - np.column_stack([period * np.r_[0, turns.cumsum()], np.zeros(len(points))])
    if turns.sum() == 0:
        return moved
    if pole is None:
        return points
    y = np.copysign(pole, points[:, 1].mean())
    return np.vstack([moved, [[moved[-1, 0], y], [moved[0, 0], y]]])


def folded(shapes: Any, west: float, period: float) -> Any:
    """Cut off whatever lies outside x = ``west`` to ``west + period``, and move it inside."""
    shapes = np.array(shapes, object)
    left, south, right, north = shapely.bounds(shapes).T
    for row in np.flatnonzero((left < west) | (right > west + period)):
        window = shapely.box(west, south[row] - 1, west + period, north[row] + 1)
        first, last = ((np.array([left[row], right[row]]) - west) // period).clip(-3, 3)
        turned = repaired(
            [_shifted_east(shapes[row], -n * period) for n in np.arange(first, last + 1)]
        )
        parts = shapely.intersection(turned, window)
        shapes[row] = repaired([shapely.GeometryCollection(list(parts))])[0]
    return shapes


def _shifted_east(shape: Any, east: float) -> Any:
    return shapely.transform(shape, lambda points: points + np.array([east, 0]))
