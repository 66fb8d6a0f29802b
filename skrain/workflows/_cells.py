"""The cells of a reduced Gaussian or an unstructured grid, as a network."""

import numpy as np
import pandas as pd

from skrain._labels import MAX_NODES, are_cells
from skrain.io import FileError, Stack, find_by_position


def check_network_size(stack: Stack, n_variables: int = 1) -> None:
    """Refuse more series than a network takes, before any is read."""
    if stack.places.size * n_variables <= MAX_NODES:
        return
    noun = "cells" if are_cells(stack.places) else "stations"
    each = f" of {n_variables} variables" if n_variables > 1 else ""
    needs = (
        "" if "latitude" in stack.places.coords else ", and their positions with `stations=FILE`"
    )
    raise FileError(
        stack.source,
        f"has {stack.places.size:,} {noun}{each}; a network takes at most {MAX_NODES:,} series. "
        f"Give a region with `bbox=WEST,SOUTH,EAST,NORTH`{needs}.",
    )


def cells_as_fitted(forecast: Stack, fitted: pd.DataFrame) -> pd.Index | None:
    """The model's id of each cell, by position, or an id of its own. None for other stations."""
    places = forecast.places
    if not are_cells(places):
        return None
    check_network_size(forecast)
    if "latitude" not in places.coords or "latitude" not in fitted:
        return None
    found = find_by_position(fitted, places)
    if (found >= 0).all():
        return fitted.index[found].rename("station")
    new = "new cell " + places.get_index("station").astype(str)
    return pd.Index(np.where(found < 0, new, fitted.index.astype(object)[found]), name="station")
