"""How much each gauge counts in each area, as a table says."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skrain._core import Floats
from skrain._labels import find_stations, plain
from skrain.areas._polygons import are_polygons

_COLUMNS = ("area", "station", "weight")


class GaugeWeights(NamedTuple):
    """The areas' names, their (n_areas, n_stations) weights, and the share that those make up."""

    names: pd.Index
    weights: sparse.csr_array
    present: Floats


def is_weight_table(areas: Any) -> bool:
    """Whether this is a DataFrame that names areas and stations, rather than a mask."""
    if not isinstance(areas, pd.DataFrame) or are_polygons(areas):
        return False
    return bool(set(_COLUMNS) & {plain(column) for column in areas.columns})


def each_station(stations: pd.Index) -> GaugeWeights:
    """Every station as an area of its own."""
    weights = sparse.eye_array(len(stations), format="csr")
    return GaugeWeights(stations.rename("area"), weights, np.ones(len(stations)))


def tabled_weights(table: pd.DataFrame, stations: pd.Index) -> GaugeWeights:
    """A gauge of the table that is not among the stations counts as one without data."""
    table = _checked(table)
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
    return GaugeWeights(
        names.rename("area"), matrix, matrix.sum(axis=1) / np.bincount(rows, weights)
    )


def _checked(table: pd.DataFrame) -> pd.DataFrame:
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
    for area, station, weight in table[list(_COLUMNS)][
        ~(np.isfinite(weights) & (weights >= 0))
    ].values[:1]:
        raise ValueError(
            f"Station {station!r} has the weight {weight!r} in {area!r}; expected a number of at "
            "least 0."
        )
    for area, station in table[["area", "station"]][table.duplicated(["area", "station"])].values[
        :1
    ]:
        raise ValueError(f"Station {station!r} is in {area!r} twice.")
    table = table.assign(weight=weights)
    totals = table.groupby("area", sort=False, observed=True)["weight"].sum()
    for area in totals.index[totals == 0][:1]:
        raise ValueError(f"All weights of {area!r} are 0.")
    return table
