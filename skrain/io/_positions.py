"""The positions of stations, under the same names and in the same units for every format."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import find_stations, metres_in, plain
from skrain.io._errors import PathLike, listed, warn

#: The coordinates along ``station``, with their CF attributes.
POSITIONS = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "y": {"standard_name": "projection_y_coordinate", "units": "m"},
    "x": {"standard_name": "projection_x_coordinate", "units": "m"},
    "height": {"standard_name": "altitude", "units": "m", "positive": "up"},
}
HORIZONTAL = (("latitude", "longitude"), ("y", "x"))
#: Patterns for whole names and standard names, as :func:`plain` spells them.
_NAMES = {
    "latitude": r"(geo\w*?|[cx])?(lat|latitude|breite|breitengrad)(dd|deg|degrees?)?(n|north)?",
    "longitude": r"(geo\w*?|[cx])?(lon|long|lng|longitude|länge|laenge|längengrad)"
    r"(dd|deg|degrees?)?(e|east)?",
    "y": r"(utm)?y(coord|coordinate)?|northing|hochwert|nordwert|projectionycoordinate",
    "x": r"(utm)?x(coord|coordinate)?|easting|rechtswert|ostwert|projectionxcoordinate",
    "height": r"(surface)?(elev|elevation|alt|altitude|height|höhe|hoehe|z)"
    r"(m|masl|ft|abovemeansealevel)?",
}
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360), "height": (-500, 9000)}


def position_role(name: object) -> str | None:
    """Return the key of ``POSITIONS`` that a column or variable of this name holds, if any."""
    spelling = re.sub(r"^(stations?|stn|site|gauge)", "", plain(name))
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, spelling)), None)


def position_factor(role: str, unit: str) -> float:
    """Return the factor that converts a position to degrees or metres.

    A length that names no unit is taken to be in metres.
    """
    if role in HORIZONTAL[0]:
        return 180 / np.pi if unit.casefold().startswith("rad") else 1
    return metres_in(unit) or 1


def position_names(columns: Iterable[Hashable]) -> list[str]:
    """Return the names that make up a position: complete pairs, and with them the height."""
    names = [name for pair in HORIZONTAL if set(pair) <= set(columns) for name in pair]
    return [*names, "height"] if names and "height" in columns else names


def checked_positions(source: PathLike, table: pd.DataFrame) -> pd.DataFrame:
    """Return one position for each station, with NaN for impossible values.

    If a station has several rows, the last counts.
    """
    table = table[position_names(table.columns)].astype(float)
    for name, (low, high) in _LIMITS.items():
        if name in table and (wrong := (table[name] < low) | (table[name] > high)).any():
            warn(
                source,
                f"has the {name} {table[name][wrong].iloc[0]:g}, which cannot be. It is left out "
                f"for {listed(table.index[wrong].unique())}.",
            )
            table[name] = table[name].mask(wrong)
    by_station = table.groupby(level=0, sort=False)
    spread = by_station.max() - by_station.min()
    # Allow about a kilometre, so that a position that was only rounded differently passes.
    moved = spread.filter(HORIZONTAL[0]).gt(0.01).any(axis=1)
    moved |= spread.filter(HORIZONTAL[1]).gt(1000).any(axis=1)
    if moved.any():
        warn(source, f"has several positions for {listed(moved.index[moved])}; the last counts.")
    table = by_station.last().dropna(axis=1, how="all")
    return table[position_names(table.columns)]


def positions_of(places: xr.DataArray) -> pd.DataFrame:
    """Return a table of the stations' positions, which has no columns if they are unknown."""
    columns = {name: places[name].to_numpy() for name in position_names(places.coords)}
    return pd.DataFrame(columns, places.get_index("station"))


def with_positions(places: xr.DataArray, table: pd.DataFrame) -> xr.DataArray:
    """Give the stations the positions in a table.

    A station that the table lacks keeps its own position, if that is in the same coordinates.
    """
    if places.ndim > 1 or table.columns.empty:
        return places
    own = positions_of(places)
    rows = find_stations(table.index, own.index)
    given = table.iloc[rows].set_axis(own.index)
    given.loc[rows < 0] = np.nan
    if "height" in own and "height" not in given:
        given["height"] = own["height"]
    coords = {
        name: ("station", v.to_numpy(), POSITIONS[name]) for name, v in given.fillna(own).items()
    }
    return places.drop_vars(list(POSITIONS), errors="ignore").assign_coords(coords)


def without_position(places: xr.DataArray) -> pd.Index:
    """Return the stations that have neither latitude and longitude nor x and y."""
    table = positions_of(places)
    known = np.zeros(len(table), bool)
    for pair in HORIZONTAL:
        if pair[0] in table:
            known |= table[list(pair)].notna().all(axis=1).to_numpy()
    return table.index[~known]
