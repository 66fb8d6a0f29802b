"""Read tables without times: the stations' positions, and their weights in areas."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skrain._labels import find_stations, plain, station_keys
from skrain.io._errors import FileError, listed, warn
from skrain.io._options import Options
from skrain.io._positions import (
    HORIZONTAL,
    checked_positions,
    position_factor,
    position_names,
    position_role,
)
from skrain.io._readers.tables.formats import read_sheet
from skrain.io._readers.tables.headings import Heading, unescape
from skrain.io._readers.tables.numbers import parse_numbers
from skrain.io._readers.tables.sheet import Row, Sheet, TableKind

_AREA = re.compile(
    r"(sub)?(area|basin|catchment|watershed|(teil)?(einzugs)?gebiet|t?ezg)s?(id|no|nr|code|name)?"
)
_WEIGHT = re.compile(
    r"(thiessen|area|station|gauge)?(weight|gewicht|share|fraction|anteil)(s|ing|ung)?"
)


def read_positions(sheet: Sheet, stations: Iterable[str], options: Options) -> pd.DataFrame:
    """Return the positions that a sheet's columns give, indexed by the station of each row."""
    columns = _position_columns(sheet.headings)
    table = pd.DataFrame(index=pd.Index(stations, name="station"))
    if not columns:
        return table
    distinct = ~sheet.body[list(columns.values())].assign(station=table.index).duplicated(
        keep="last"
    )
    sheet, table = replace(sheet, body=sheet.body[distinct]), table[distinct.to_numpy()]
    for role, column in columns.items():
        if role in HORIZONTAL[0]:  # degrees have no thousands
            cells = sheet.body[column].str.replace(",", ".").str.removesuffix("°")
            degrees = replace(sheet, body=cells.to_frame())
            table[role] = parse_numbers(degrees, [column], replace(options, decimal=None))[0][:, 0]
    lengths = {role: column for role, column in columns.items() if role not in table}
    if lengths:
        sheet = replace(sheet, body=sheet.body.map(_ungrouped))
        values = parse_numbers(sheet, list(lengths.values()), _with_decimal(sheet, options))[0]
        for (role, column), own in zip(lengths.items(), values.T, strict=True):
            heading = sheet.headings[column]
            feet = "ft" if plain(heading.name).endswith("ft") else ""
            table[role] = own * position_factor(role, heading.remark or feet)
    lacks_unit = (
        "x" in table and "latitude" not in table and not sheet.headings[columns["x"]].remark
    )
    if lacks_unit and table["x"].abs().max() <= 360 and table["y"].abs().max() <= 90:
        warn(
            sheet.path,
            "has positions that are taken to be in metres. If they are degrees, call their "
            "columns longitude and latitude.",
        )
    return table


def _ungrouped(cell: str) -> str:
    """Remove the marks between thousands, where they cannot be decimal marks."""
    grouped = re.fullmatch(r"-?\d{1,3}([\s'.,])\d{3}((?:\1\d{3})*(?:(?!\1)[.,]\d+)?)", cell)
    if grouped and (grouped[2] or grouped[1] not in ".,"):
        return cell.replace(grouped[1], "")
    return cell


def _with_decimal(sheet: Sheet, options: Options) -> Options:
    """Set a decimal comma if the degrees have one, so that a height of 1.234 is 1234."""
    cells = sheet.body.iloc[:500]
    degrees = [c for role, c in _position_columns(sheet.headings).items() if role in HORIZONTAL[0]]
    if options.decimal is None and any(cells[c].str.contains(",").any() for c in degrees):
        return replace(options, decimal="comma")
    return options


def _position_columns(headings: Sequence[Heading]) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, heading in enumerate(headings):
        if role := position_role(heading.name):
            found.setdefault(role, column)
    return {role: found[role] for role in position_names(found)}


def _station_column(headings: Sequence[Heading], taken: Sequence[int] = ()) -> int | None:
    """Return the best column of stations, if any.

    An id comes before a name. A column that is only called id may just count the rows, so it comes
    after other ids.
    """
    named = [c for c, h in enumerate(headings) if h.role in ("station", "station_name")]

    def rank(column: int) -> tuple[bool, ...]:
        heading = headings[column]
        name = plain(heading.name)
        return bool(_AREA.fullmatch(name)), name == "name", name == "id", heading.role != "station"

    return min((column for column in named if column not in taken), key=rank, default=None)


def _kind_with(has_columns: Callable[[list[Heading]], bool], header: str) -> TableKind:
    """Return the kind of table whose header is the first row that has the wanted columns."""

    def find_header(rows: Sequence[Row], _: Options) -> int | None:
        for position, (_line, cells) in enumerate(rows[:-1]):
            if has_columns([Heading.of(cell) for cell in cells]):
                return position
        return None

    return TableKind(find_header, header)


def _names_in(sheet: Sheet, column: int) -> list[str]:
    if (sheet.body[column] == "").any():
        raise sheet.error(column, "", "but every row needs one.")
    names = [unescape(name) for name in sheet.body[column]]
    sheet.warn_of_encoding(names)
    return names


def read_station_list(path: Path, options: Options, wanted: pd.Index) -> pd.DataFrame:
    """Read the stations' positions, by the column of ids or names that has most of ``wanted``."""
    kind = _kind_with(
        lambda headings: (
            bool(_position_columns(headings)) and _station_column(headings) is not None
        ),
        "with a station, and latitude and longitude or x and y, above rows",
    )
    sheet = read_sheet(path, replace(options, sheet=None), kind)

    def n_found(column: int) -> int:
        names = pd.Index([unescape(name) for name in sheet.body[column].unique()])
        return int((find_stations(names, wanted) >= 0).sum())

    named = [c for c, h in enumerate(sheet.headings) if h.role in ("station", "station_name")]
    column = max(named, key=lambda c: (n_found(c), c == _station_column(sheet.headings)))
    return checked_positions(path, read_positions(sheet, _names_in(sheet, column), options))


def read_weight_list(path: Path, options: Options, area_name: str | None) -> pd.DataFrame:
    """Read the columns area, station and weight. A table of only the first two has weights of 1."""

    def columns(headings: Sequence[Heading]) -> tuple[int, int] | None:
        names = [plain(heading.name) for heading in headings]
        areas = [c for c, name in enumerate(names) if _AREA.fullmatch(name)]
        if area_name is not None:
            areas = [c for c, name in enumerate(names) if name == plain(area_name)]
        # Beside a basin, a column called area holds a size.
        areas.sort(key=lambda c: names[c] == "area")
        station = _station_column(headings, areas)
        return (areas[0], station) if areas and station is not None else None

    header = f"with {area_name or 'area'}, station and weight above rows"
    kind = _kind_with(lambda headings: columns(headings) is not None, header)
    sheet = read_sheet(path, replace(options, sheet=None), kind)
    found = columns(sheet.headings)
    assert found is not None
    areas = pd.Index([" ".join(name.split()) for name in _names_in(sheet, found[0])])
    if (alike := station_keys(areas.unique()).duplicated(keep=False)).any():
        warn(path, f"{listed(areas.unique()[alike])} are taken to be different areas.")
    table = pd.DataFrame({"area": areas, "station": _names_in(sheet, found[1])})
    weights = [c for c, h in enumerate(sheet.headings) if _WEIGHT.fullmatch(plain(h.name))]
    if not weights and sum(heading.role != "ignored" for heading in sheet.headings) == 2:
        return table.assign(weight=1.0)
    if len(weights) != 1:
        known = listed((heading.text for heading in sheet.headings), 12)
        raise FileError(path, f"has the columns {known}; expected one that is called weight.")
    values = parse_numbers(sheet, weights, options)[0][:, 0]
    cells = sheet.body[weights[0]]
    if (wrong := ~(values >= 0)).any():
        raise sheet.error(
            weights[0], cells[wrong].iloc[0], "but a weight is a number of at least 0."
        )
    return table.assign(weight=np.where(cells.str.endswith("%"), values / 100, values))
