"""Which column of a table is what."""

import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from skrain._labels import ISSUED, plain
from skrain.io._errors import FileError, listed
from skrain.io._matching import Match, choose_variable, sounds_like_rain, weigh
from skrain.io._options import Options
from skrain.io._readers.tables.dates import looks_like_date
from skrain.io._readers.tables.headings import DATE_ROLES
from skrain.io._readers.tables.numbers import holds_numbers
from skrain.io._readers.tables.sheet import Sheet
from skrain.io._readers.tables.wide import OTHER_UNITS, rain_or_gauges, station_name

Roles = dict[str, list[int]]
_NEVER_FRACTIONS = (ISSUED, "valid_time", "start", "station", "station_name", "member")


def find_roles(sheet: Sheet, options: Options) -> Roles:
    """The columns of each role. Those without one are ``free``."""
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
    if "rain" in sheet.roles.values():  # whatever else seems to be a time or a place is none
        roles = ["ignored" if own in sheet.roles.values() else own for own in roles]
    for column, role in sheet.roles.items():
        roles[column] = "free" if role == "rain" else role
    for role, name in ("time", options.time_column), ("station", options.location_column):
        asked = [
            c for c, h in enumerate(sheet.headings) if plain(name) in map(plain, (h.text, h.name))
        ]
        if name is not None and not asked:
            known = listed((heading.text for heading in sheet.headings), 12)
            raise FileError(sheet.path, f"has no column {name!r}; it has {known}.")
        if name is not None:
            displaced = ("time", "valid_time") if role == "time" else ("station", "station_name")
            roles = ["ignored" if own in displaced else own for own in roles]
            roles[asked[0]] = role
    first = sheet.body.iloc[0]
    dated = [
        c for c, role in enumerate(roles) if role in ("free", "ignored") and c not in sheet.roles
    ]
    dated = [column for column in dated if looks_like_date(first[column], numbers=False)]
    has_times = bool(set(roles) & set(DATE_ROLES))
    for column in dated:
        roles[column] = "dated" if has_times else "time"
    found: Roles = defaultdict(list, free=[])
    for column, role in enumerate(roles):
        found[role].append(column)
    return dict(found)


def _misnamed_stations(sheet: Sheet, roles: list[str]) -> list[int]:
    """Columns such as Lauf or Point that hold amounts, in a table with one row for each time."""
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


def one_parameter(sheet: Sheet, roles: Roles, options: Options) -> tuple[Sheet, Options]:
    """The rows of the rain, if a column says what each row measures."""
    if "parameter" not in roles:
        return sheet, options
    cells = sheet.body[roles["parameter"][0]]
    cells = cells.map({name: plain(name) for name in cells.unique()})
    spellings = sheet.body[roles["parameter"][0]].groupby(cells.to_numpy(), sort=False).first()
    matches = {name: weigh(name) for name in spellings}
    by_row = bool(set(spellings.index) & set(map(plain, options.variable)))
    others = replace(options, variable=())
    name = choose_variable(sheet.path, matches, options if by_row else others)
    body, metadata = (
        sheet.body[(cells == plain(name)).to_numpy()],
        replace(sheet.metadata, variable=name),
    )
    return replace(sheet, body=body, metadata=metadata), others if by_row else options


def place_columns(sheet: Sheet, roles: Roles, *, is_long: bool) -> tuple[list[int], list[int]]:
    """The stations' column, a grid's two, or none; and the columns that may hold the rain.

    Unless the table ``is_long``, each step has one row, so that no column need tell the places.
    """
    numeric = [column for column in roles["free"] if holds_numbers(sheet.body[column])]
    text = [column for column in roles["free"] if is_long and column not in numeric]
    if (location := _location_column(sheet, roles, text)) is not None:
        return [location], numeric
    if is_long:
        return [roles["Y"][0], roles["X"][0]] if "Y" in roles and "X" in roles else [], numeric
    axes = roles.get("X", []) + roles.get("Y", [])
    return [], sorted(numeric + [column for column in axes if _is_no_position(sheet, column)])


def _is_no_position(sheet: Sheet, column: int) -> bool:
    """North and East are stations, unless they give the one place of all rows."""
    cells = sheet.body[column]
    fixed = cells.nunique() == 1 and bool(re.search(r"[1-9]", cells.iloc[0]))
    return len(sheet.headings[column].text) == 1 or (not fixed and holds_numbers(cells))


def _location_column(sheet: Sheet, roles: Roles, text_columns: list[int]) -> int | None:
    """An id before a name, but neither if it only counts the rows."""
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


def names_levels(sheet: Sheet, columns: list[int]) -> bool:
    """Whether the headings are such as no station has."""
    pattern = re.compile(r"q0[.,]|\d%$|member|mbr|^>", re.IGNORECASE)
    return any(pattern.search(sheet.headings[column].text) for column in columns)


def value_columns(
    sheet: Sheet, roles: Roles, numeric: list[int], has_places: bool, options: Options
) -> tuple[list[int], bool]:
    """The one column of rain, or one column for each station; and whether they are stations."""
    headings, chances = sheet.headings, "threshold" in roles
    weights = {c: _weigh(sheet, c, chances) for c in sorted({*numeric, *roles["free"]})}
    columns = [c for c, own in weights.items() if own >= Match.PART or c in numeric]
    names = pd.Index([station_name(sheet, column) for column in columns])
    if not names.is_unique:
        raise FileError(sheet.path, f"has two columns named {names[names.duplicated()][0]!r}.")
    wanted = set(map(plain, options.variable))
    for name, column in zip(names, columns, strict=True):  # temperature for Temperature [°C]
        if not wanted & set(map(plain, names)) and plain(headings[column].name) in wanted:
            options = replace(options, variable=(name,))
    asked = bool(set(map(plain, names)) & set(map(plain, options.variable)))
    if columns and not (has_places or asked or sheet.roles):
        columns, are_gauges = rain_or_gauges(sheet, columns, weights, options)
        if are_gauges:
            return columns, True
        names = pd.Index([station_name(sheet, column) for column in columns])
    matches = {name: weights[column] for name, column in zip(names, columns, strict=True)}
    chosen = choose_variable(sheet.path, matches, options)
    column = columns[names.get_loc(chosen)]
    is_gauge = asked and not (has_places or sheet.roles) and weights[column] < Match.PART
    return [column], is_gauge


def _weigh(sheet: Sheet, column: int, chances: bool) -> Match:
    heading = sheet.headings[column]
    if "rain" in sheet.roles.values():
        return Match.AMOUNT if sheet.roles.get(column) == "rain" else Match.NONE
    own = weigh(heading.name, units=heading.unit or "", chances=chances)
    if plain(heading.name) == "n" and not chances:  # Niederschlag
        return Match.GENERAL
    if OTHER_UNITS.fullmatch(heading.remark) and not chances and own is not Match.AGAINST:
        return Match.NONE
    return Match.GENERAL if heading.unit and own in (Match.NONE, Match.UNIT) else own
