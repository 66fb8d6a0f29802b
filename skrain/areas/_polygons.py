"""Read the outlines of catchments from files, GeoJSON and geopandas."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import geopandas, shapely
from skrain.areas._outlines import repaired, unwrapped

#: An edge that spans more degrees of longitude than this is taken to cross the date line.
_LONGEST_EDGE = 270


def are_polygons(areas: Any) -> bool:
    """Tell whether this is a file, GeoJSON or a table of geometries, rather than masks."""
    is_geojson = isinstance(areas, Mapping) and isinstance(areas.get("type"), str)
    return (
        is_geojson
        or isinstance(areas, str | os.PathLike)
        or hasattr(type(areas), "__geo_interface__")
    )


def read_areas(source: Any, *, name: str | None = None) -> Any:
    """Read named polygons, such as the outlines of catchments. This needs the ``geo`` extra.

    Parameters
    ----------
    source : path, GeoJSON mapping, GeoDataFrame or GeoSeries
        In any CRS. A path may be GeoJSON, a shapefile or anything else that geopandas reads.
    name : str, default=None
        The column that names the areas. By default a named index, else a column called ``name``
        or ``id`` in any letter case if its values differ, else the index. Rows with the same name
        are one area.

    Returns
    -------
    geopandas.GeoSeries
        With the names as its index. Outlines that cross themselves are repaired, and what two
        parts or loops share is inside once.
    """
    table = _read_table(source)
    if table.crs is None:
        raise ValueError(
            "The areas have no CRS. A shapefile needs its .prj file beside it; a GeoDataFrame "
            "gets one from set_crs."
        )
    names = _names(table, name)
    shapes = table.geometry.set_axis(names).force_2d()
    if len(shapes) == 0:
        raise ValueError("Expected polygons; got none.")
    for area, kind in zip(names.tolist(), shapes.geom_type.fillna("blank"), strict=True):
        if kind not in ("Polygon", "MultiPolygon", "GeometryCollection"):
            raise ValueError(f"Expected polygons; area {area!r} is a {kind}.")
    if not np.isfinite(shapes.get_coordinates().to_numpy()).all():
        raise ValueError("The areas have coordinates that are NaN or infinite.")
    outlines = _across_date_line(shapes) if shapes.crs.is_geographic else shapes.to_numpy()
    shapes = type(shapes)(repaired(outlines), names, crs=shapes.crs, name=shapes.name)
    if not names.is_unique:
        shapes = shapes.to_frame("geometry").dissolve(level=0, sort=False).geometry
    if empty := shapes.index[shapes.is_empty].tolist():
        raise ValueError(f"The area {empty[0]!r} has no extent.")
    return shapes


def _across_date_line(shapes: Any) -> Any:
    """Return the outlines with those that cross the date line made whole, and warn of them."""
    if np.abs(shapes.total_bounds).max() > 720:  # these are not degrees, whatever the CRS says
        return shapes.to_numpy()
    outlines = unwrapped(shapes.to_numpy(), 360, longest=_LONGEST_EDGE)
    torn = shapes.index[[new is not old for new, old in zip(outlines, shapes, strict=True)]]
    if len(torn):
        warnings.warn(
            f"{len(torn)} area(s), first {torn.tolist()[0]!r}, have edges that span over "
            f"{_LONGEST_EDGE}° of longitude, which are taken the short way round the globe. For "
            "the long way, add points along them.",
            stacklevel=3,
        )
    return outlines


def _read_table(source: Any) -> Any:
    """Return any source of polygons as a GeoDataFrame."""
    if isinstance(source, geopandas.GeoDataFrame):
        return source
    if isinstance(source, geopandas.GeoSeries):
        return source.to_frame("geometry")
    if isinstance(source, Mapping):
        return _from_geojson(source, "the GeoJSON")
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"A {type(source).__name__} has no CRS. Wrap it: geopandas.GeoSeries([shape], crs=...)."
        )
    if not Path(source).exists():
        raise FileNotFoundError(f"There is no file of areas at {source}.")
    if Path(source).suffix.lower() in (".geojson", ".json"):
        # GDAL would drop a malformed feature without a word, and reads no UTF-16.
        try:
            content = json.loads(Path(source).read_bytes())
        except ValueError as error:
            raise ValueError(
                f"Cannot read areas from {source} as JSON in UTF-8: {error}"
            ) from error
        return _from_geojson(content, str(source))
    try:
        table = geopandas.read_file(source)
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise ValueError(f"Cannot read areas from {source}: {error}") from error
    if not isinstance(table, geopandas.GeoDataFrame):
        raise ValueError(
            f"{source} is a table without shapes; expected polygons. skrain.io.read_weights "
            "reads a table of gauges' weights."
        )
    return table


def _from_geojson(content: Any, origin: str) -> Any:
    faults = AttributeError, LookupError, TypeError, ValueError, RuntimeError
    try:
        features = [_as_feature(item) for item in content.get("features", [content])]
        # GeoJSON is in longitude and latitude, unless it uses the older format's crs member.
        crs = (content.get("crs") or {}).get("properties", {}).get("name", "OGC:CRS84")
        return geopandas.GeoDataFrame.from_features(features, crs=crs)
    except (*faults, shapely.errors.ShapelyError) as error:
        raise ValueError(
            f"Cannot read areas from {origin}; expected features with polygons: {error!r}"
        ) from error


def _as_feature(item: Mapping[str, Any]) -> dict[str, Any]:
    """Return a GeoJSON feature or bare geometry as a feature, with its id among its properties."""
    properties = {"id": item["id"]} if "id" in item else {}
    properties |= item.get("properties") or {}
    return {"geometry": item.get("geometry", item), "properties": properties}


def _names(table: Any, name: str | None) -> pd.Index:
    """Return the areas' names, chosen as :func:`read_areas` describes."""
    columns = [column for column in table.columns if column != table.geometry.name]
    if name is None and table.index.name is None:
        usual = [c for wanted in ("name", "id") for c in columns if str(c).lower() == wanted]
        name = next((c for c in usual if table[c].is_unique and not table[c].hasnans), None)
    if name is not None and name not in columns:
        raise ValueError(f"The areas have no column {name!r}; they have {columns}.")
    names = pd.Index(table.index if name is None else table[name]).to_flat_index().rename("area")
    if names.hasnans:
        raise ValueError(f"{names.isna().sum()} of the areas have no name in {name!r}.")
    return names
