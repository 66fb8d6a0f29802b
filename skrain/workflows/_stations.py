"""Match the stations of a forecast to those that a model was fitted on.

The cells of a reduced Gaussian or an unstructured grid count as the stations of a network.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._labels import MAX_NODES, are_cells, find_stations
from skrain.io import (
    FileError,
    Stack,
    find_by_position,
    listed,
    positions_of,
    warn,
    with_positions,
    without_position,
)
from skrain.workflows._saved import SavedModel


def check_network_size(stack: Stack, n_variables: int = 1) -> None:
    """Refuse more series than a network takes, before any of them is read."""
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


def without_unknown_stations(model: SavedModel, forecast: Stack) -> Stack:
    """Drop the stations that the model has not seen, unless that would leave none."""
    fitted = next(reversed(model.place_axes.values()), None)
    if forecast.places.ndim > 1 or fitted is None:
        return forecast
    known = find_stations(fitted, forecast.places.get_index("station")) >= 0
    return forecast.crop((np.flatnonzero(known),)) if known.any() else forecast


def with_fitted_positions(model: SavedModel, forecast: Stack) -> Stack:
    """Give the stations that have no position the one that the model knows."""
    if (fitted := model.places.positions()) is None or forecast.places.ndim > 1:
        return forecast
    own = positions_of(forecast.places)
    if not own.columns.empty and own.columns[0] not in fitted:
        return forecast  # one is in degrees and the other in x and y
    places = with_positions(with_positions(forecast.places, fitted), own)
    return replace(forecast, places=places)


def ids_in_model(model: SavedModel, forecast: Stack) -> pd.Index:
    """Return the id of each of the forecast's stations, as the model spells it.

    A network takes new stations if it can place them. Any other model needs exactly its own.
    """
    own, (fitted,) = forecast.places.get_index("station"), model.place_axes.values()
    if fitted is None:
        warn(model.source, "knows no station ids, so they are taken in ascending order.")
        return own
    if (positions := model.places.positions()) is not None:
        return _ids_in_network(positions, model.source, forecast)
    found = find_stations(fitted, own)
    unknown, missing = own[found < 0], fitted.delete(found[found >= 0])
    if len(unknown) or len(missing):
        advice = "" if len(missing) else " Leave those out with `skip_unknown_stations=True`."
        raise FileError(
            forecast.source,
            f"has other stations than {model.source} was fitted on. Missing: {listed(missing)}. "
            f"Unknown: {listed(unknown)}.{advice}",
        )
    return fitted[found].rename("station")


def _ids_in_network(fitted: pd.DataFrame, model_name: str, forecast: Stack) -> pd.Index:
    """Return the network's id of each station, and an id of its own for a new one.

    ``fitted`` holds the positions of the network's stations. Cells are matched by position if both
    sides have latitudes, since their numbers depend on the region that was read.
    """
    places, own = forecast.places, forecast.places.get_index("station")
    if are_cells(places):
        check_network_size(forecast)
    if are_cells(places) and "latitude" in places.coords and "latitude" in fitted:
        found, own = find_by_position(fitted, places), "new cell " + own.astype(str)
    else:
        found = find_stations(fitted.index, own)
        _check_new_stations(own[found < 0], fitted.columns, model_name, forecast)
    ids = np.where(found < 0, own.astype(object), fitted.index[found])
    return pd.Index(ids, name="station").infer_objects()


def _check_new_stations(new: pd.Index, axes: pd.Index, model_name: str, forecast: Stack) -> None:
    """Refuse new stations that have no position along the network's axes, such as y and x."""
    if axes.empty:
        advice = "Fit it again with their neighbours' positions in `stations=FILE`"
    else:
        advice = f"Give their {axes[0]} and {axes[1]} with `stations=FILE`"
        if axes[0] in forecast.places.coords:
            new = new.intersection(without_position(forecast.places), sort=False)
    if len(new):
        raise FileError(
            forecast.source,
            f"has stations that {model_name} has not seen and cannot place: {listed(new)}. "
            f"{advice}, or leave them out with `skip_unknown_stations=True`.",
        )
