"""Where stations lie, under the same names and in the same units from every format."""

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
    """Which of ``POSITIONS`` a column or a variable of this name holds."""
    spelt = re.sub(r"^(stations?|stn|site|gauge)", "", plain(name))
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, spelt)), None)


def in_metres(role: str, unit: str) -> float:
    """The factor to the unit of ``POSITIONS``. A length that names no unit is in metres."""
    if role in HORIZONTAL[0]:
        return 180 / np.pi if unit.casefold().startswith("rad") else 1
    return metres_in(unit) or 1


def placed_by(columns: Iterable[Hashable]) -> list[str]:
    """Those of the names that give a position: whole pairs, and with one of them the height."""
    names = [name for pair in HORIZONTAL if set(pair) <= set(columns) for name in pair]
    return [*names, "height"] if names and "height" in columns else names


def checked_positions(source: PathLike, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each station, with NaN for what cannot be. Of several rows, the last counts."""
    table = table[placed_by(table.columns)].astype(float)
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
    # About a kilometre, so that a position that was only rounded otherwise passes.
    moved = spread.filter(HORIZONTAL[0]).gt(0.01).any(axis=1)
    moved |= spread.filter(HORIZONTAL[1]).gt(1000).any(axis=1)
    if moved.any():
        warn(source, f"has several positions for {listed(moved.index[moved])}; the last counts.")
    table = by_station.last().dropna(axis=1, how="all")
    return table[placed_by(table.columns)]


def positions_of(places: xr.DataArray) -> pd.DataFrame:
    """By station, and without columns if they are not known."""
    columns = {name: places[name].to_numpy() for name in placed_by(places.coords)}
    return pd.DataFrame(columns, places.get_index("station"))


def with_positions(places: xr.DataArray, table: pd.DataFrame) -> xr.DataArray:
    """The stations at the table's positions. Those that it lacks keep their own, if alike."""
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
    """The stations that have neither pair of coordinates."""
    table = positions_of(places)
    known = np.zeros(len(table), bool)
    for pair in HORIZONTAL:
        if pair[0] in table:
            known |= table[list(pair)].notna().all(axis=1).to_numpy()
    return table.index[~known]
