"""Decide which columns of a table hold the times, the places and the rain."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from skrain._labels import AS_IS, ISSUED, plain
from skrain.io._errors import FileError, listed, warn
from skrain.io._matching import (
    Match,
    choose_variable,
    has_other_quantity,
    has_rain_word,
    is_quantity_name,
    match_rain,
    sounds_like_rain,
)
from skrain.io._options import Options
from skrain.io._readers.tables.dates import looks_like_date
from skrain.io._readers.tables.headings import DATE_ROLES, Heading
from skrain.io._readers.tables.numbers import holds_numbers
from skrain.io._readers.tables.sheet import Sheet

ColumnRoles = dict[str, list[int]]
#: The roles whose cells are never decimal fractions.
_NEVER_FRACTIONS = (ISSUED, "valid_time", "start", "station", "station_name", "member")
#: Units in a heading's brackets that no rain has.
_OTHER_UNITS = re.compile(
    r"°.*|deg.*|[CFK%]|km/h|m/s|kts?|knots|hPa|mbar|m[3³]/s|cfs|ft|W/m.*", re.I
)


def find_roles(sheet: Sheet, options: Options) -> ColumnRoles:
    """Return the columns that have each role. Columns without a role are listed as ``free``."""
    roles = [heading.role or "free" for heading in sheet.headings]
    for column, heading in enumerate(sheet.headings):
        # Without a year beside them, HH and DD are Hamburg and Dresden.
        is_part = heading.role in ("month", "day", "hour", "minute")
        abbreviated = is_part and len(heading.text) == 2 and "year" not in roles
        if plain(heading.text) == "mm" and {"year", "day"} <= set(roles) and "month" not in roles:
            roles[column] = "month"
        if abbreviated or plain(heading.name) in map(plain, options.variable):
            roles[column] = "free"
    for column in _misnamed_stations(sheet, roles):
        roles[column] = "free"
    if sheet.has_rain_column:  # the provider's columns displace others that seem to have their role
        roles = ["ignored" if own in sheet.roles.values() else own for own in roles]
    for column, role in sheet.roles.items():
        roles[column] = "free" if role == "rain" else role
    for role, name in ("time", options.time_column), ("station", options.location_column):
        if name is not None:
            displaced = ("time", "valid_time") if role == "time" else ("station", "station_name")
            roles = ["ignored" if own in displaced else own for own in roles]
            roles[_column_named(sheet, name)] = role
    first = sheet.body.iloc[0]
    dated = [
        c for c, role in enumerate(roles) if role in ("free", "ignored") and c not in sheet.roles
    ]
    dated = [column for column in dated if looks_like_date(first[column], numbers=False)]
    has_times = bool(set(roles) & set(DATE_ROLES))
    for column in dated:
        roles[column] = "dated" if has_times else "time"
    found: ColumnRoles = defaultdict(list, free=[])
    for column, role in enumerate(roles):
        found[role].append(column)
    return dict(found)


def _column_named(sheet: Sheet, name: str) -> int:
    for column, heading in enumerate(sheet.headings):
        if plain(name) in map(plain, (heading.text, heading.name)):
            return column
    known = listed((heading.text for heading in sheet.headings), 12)
    raise FileError(sheet.path, f"has no column {name!r}; it has {known}.")


def _misnamed_stations(sheet: Sheet, roles: list[str]) -> list[int]:
    """Return the columns of gauges whose names sound like a role, such as Lauf or Point.

    They hold decimal fractions, in a table with one row for each time.
    """
    times = [column for column, role in enumerate(roles) if role == "time"]
    named = [column for column, role in enumerate(roles) if role in _NEVER_FRACTIONS]
    if not (times and named) or sheet.body.duplicated(times).any():
        return []
    distinct = {column: sheet.body[column].unique() for column in named}
    return [
        column
        for column, cells in distinct.items()
        if len(cells) > 1 and any(re.fullmatch(r"\d{1,3}[.,]\d*[1-9]0*", cell) for cell in cells)
    ]


def select_parameter(sheet: Sheet, roles: ColumnRoles, options: Options) -> tuple[Sheet, Options]:
    """Keep the rows of the rain, if a column says what each row measures.

    The options come back without ``variable`` if that has been used to choose the rows.
    """
    if "parameter" not in roles:
        return sheet, options
    cells = sheet.body[roles["parameter"][0]]
    cells = cells.map({name: plain(name) for name in cells.unique()})
    spellings = sheet.body[roles["parameter"][0]].groupby(cells.to_numpy(), sort=False).first()
    matches = {name: match_rain(name) for name in spellings}
    by_row = bool(set(spellings.index) & set(map(plain, options.variable)))
    others = replace(options, variable=())
    name = choose_variable(sheet.path, matches, options if by_row else others)
    body, metadata = (
        sheet.body[(cells == plain(name)).to_numpy()],
        replace(sheet.metadata, variable=name),
    )
    return replace(sheet, body=body, metadata=metadata), others if by_row else options


def place_columns(
    sheet: Sheet, roles: ColumnRoles, *, is_long: bool
) -> tuple[list[int], list[int]]:
    """Return the columns that give the place, and the columns that may hold the rain.

    The place is given by one column of stations, by a grid's two coordinates, or by none. Unless
    the table ``is_long``, each step has one row, and so needs no column for the place.
    """
    numeric = [column for column in roles["free"] if holds_numbers(sheet.body[column])]
    text = [column for column in roles["free"] if is_long and column not in numeric]
    if (location := _location_column(sheet, roles, text)) is not None:
        return [location], numeric
    if is_long:
        return [roles["Y"][0], roles["X"][0]] if "Y" in roles and "X" in roles else [], numeric
    axes = roles.get("X", []) + roles.get("Y", [])
    return [], sorted(numeric + [column for column in axes if _is_station_not_axis(sheet, column)])


def _is_station_not_axis(sheet: Sheet, column: int) -> bool:
    """Return whether a column such as North or East is a gauge, and not the site's position."""
    cells = sheet.body[column]
    fixed = cells.nunique() == 1 and bool(re.search(r"[1-9]", cells.iloc[0]))
    return len(sheet.headings[column].text) == 1 or (not fixed and holds_numbers(cells))


def _location_column(sheet: Sheet, roles: ColumnRoles, text_columns: list[int]) -> int | None:
    """Return the column of stations, if any.

    An id comes before a name, unless it only counts rows.
    """
    named = sorted(roles.get("station", []), key=lambda c: plain(sheet.headings[c].name) == "id")
    named += roles.get("station_name", [])
    if named:
        return next((column for column in named if not sheet.body[column].is_unique), named[0])
    others = [c for c in text_columns if not sounds_like_rain(sheet.headings[c].name)]
    others = [column for column in others if (sheet.body[column] != "").all()]
    if len(others) > 1:
        raise FileError(
            sheet.path,
            f"may have its stations in {listed(sheet.headings[c].text for c in others)}. Choose "
            "one with `location_column=NAME`.",
        )
    return others[0] if others else None


def headings_name_levels(sheet: Sheet, columns: list[int]) -> bool:
    """Return whether any heading names a level in a way that no station is named."""
    pattern = re.compile(r"q0[.,]|\d%$|member|mbr|^>", re.IGNORECASE)
    return any(pattern.search(sheet.headings[column].text) for column in columns)


def value_columns(
    sheet: Sheet, roles: ColumnRoles, numeric: list[int], has_places: bool, options: Options
) -> tuple[list[int], bool]:
    """Return the one column of rain or a column for each station, and whether they are stations."""
    headings, chances = sheet.headings, "threshold" in roles
    matches_by_column = {
        c: _match_column(sheet, c, chances) for c in sorted({*numeric, *roles["free"]})
    }
    columns = [c for c, own in matches_by_column.items() if own >= Match.PART or c in numeric]
    names = pd.Index([station_name(sheet, column) for column in columns])
    if not names.is_unique:
        raise FileError(sheet.path, f"has two columns named {names[names.duplicated()][0]!r}.")
    wanted = set(map(plain, options.variable))
    for name, column in zip(names, columns, strict=True):  # temperature for Temperature [°C]
        if not wanted & set(map(plain, names)) and plain(headings[column].name) in wanted:
            options = replace(options, variable=(name,))
    asked = bool(set(map(plain, names)) & set(map(plain, options.variable)))
    if columns and not (has_places or asked or sheet.roles):
        columns, are_gauges = _rain_or_gauges(sheet, columns, matches_by_column, options)
        if are_gauges:
            return columns, True
        names = pd.Index([station_name(sheet, column) for column in columns])
    matches = {name: matches_by_column[column] for name, column in zip(names, columns, strict=True)}
    chosen = choose_variable(sheet.path, matches, options)
    column = columns[names.get_loc(chosen)]
    is_gauge = asked and not (has_places or sheet.roles) and matches_by_column[column] < Match.PART
    return [column], is_gauge


def _match_column(sheet: Sheet, column: int, chances: bool) -> Match:
    heading = sheet.headings[column]
    if sheet.has_rain_column:
        return Match.AMOUNT if sheet.roles.get(column) == "rain" else Match.NONE
    own = match_rain(heading.name, units=heading.unit or "", chances=chances)
    if plain(heading.name) == "n" and not chances:  # Niederschlag
        return Match.GENERAL
    if _OTHER_UNITS.fullmatch(heading.remark) and not chances and own is not Match.OTHER:
        return Match.NONE
    return Match.GENERAL if heading.unit and own in (Match.NONE, Match.UNIT) else own


def _rain_or_gauges(
    sheet: Sheet, columns: list[int], matches: Mapping[int, Match], options: Options
) -> tuple[list[int], bool]:
    """Decide whether a table without a column of stations holds gauges or one site's weather.

    Return the gauges' columns and True, or the columns among which the rain is and False.
    """
    names = {column: sheet.headings[column].name for column in columns}
    flags = {plain(name) + mark for name in names.values() for mark in ("flag", "qc", "quality")}
    columns = [column for column in columns if plain(names[column]) not in flags]
    if options.units == AS_IS:
        return columns, len(columns) > 1 or not has_rain_word(names[columns[0]])
    rain = [c for c in columns if has_rain_word(names[c]) and matches[c] >= Match.GENERAL]
    rest = [column for column in columns if column not in rain]
    others = [column for column in rest if _is_other_quantity(sheet.headings[column])]
    # Beside a column of rain, names such as Q and Aue_temp are other quantities.
    hints = [
        c for c in rest if is_quantity_name(names[c], codes=True) or has_other_quantity(names[c])
    ]
    unknown = [names[column] for column in rest if column not in others + hints]
    is_letter = any(len(names[column]) == 1 for column in rain)
    if is_letter and any(len(name) == 1 for name in unknown):  # the gauges A to P, or N, E and S
        return _leave_out(sheet, columns, others), True
    bare = [column for column in rain if is_quantity_name(names[column])]
    if len(rain) > 1 and (not bare or len({re.sub(r"\d", "", names[c]) for c in rain}) == 1):
        return _leave_out(sheet, columns, sorted({*others, *hints})), True
    if bare or (rain and (others or hints)):
        # Regen and Rain are towns, too.
        is_town = names[rain[0]] in ("Regen", "Rain") and not others + hints
        if unknown and len(rain) == 1 and (is_town or is_letter or not bare):
            warn(
                sheet.path,
                f"is read as one station's rain in {names[rain[0]]!r}, without {listed(unknown)}. "
                f"If those are stations, rename that column; if not, set "
                f"`variable={names[rain[0]]}`.",
            )
        return rain, False
    values = [column for column in columns if plain(names[column]) in ("value", "wert", "messwert")]
    if len(columns) > 1 and len(values) == 1:
        return values, False
    if len(columns) == len(others) or (len(columns) == 1 and matches[columns[0]] >= Match.PART):
        return columns, False
    return _leave_out(sheet, columns, others), True


def _is_other_quantity(heading: Heading) -> bool:
    # Halle (C) could be a station, but Temp (C) is told by its name.
    has_unit = len(heading.remark) > 1 or heading.remark in ("%", "°")
    return is_quantity_name(heading.name) or (
        has_unit and bool(_OTHER_UNITS.fullmatch(heading.remark))
    )


def _leave_out(sheet: Sheet, columns: list[int], others: list[int]) -> list[int]:
    if others:
        names = listed(station_name(sheet, column) for column in others)
        warn(
            sheet.path,
            f"leaves out {names} as no rain, and takes the other columns for gauges. If one is the "
            "rain, name it with `variable=NAME`.",
        )
    return [column for column in columns if column not in others]


def station_name(sheet: Sheet, column: int) -> str:
    """Return a column's heading without its unit. Other brackets are part of the name."""
    heading = sheet.headings[column]
    return heading.name if heading.unit else heading.text
