"""Which column of a table is what, and its rows as records of a step, a place and values."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skrain._core.types import Floats
from skrain.io._errors import FileError, listed, warn
from skrain.io._names import choose_variable, plain, read_levels, sounds_like_rain
from skrain.io._options import Options
from skrain.io._readers.tables.dates import looks_like_date
from skrain.io._readers.tables.headings import (
    DATE_ROLES,
    LevelColumns,
    find_level_columns,
    unescape,
)
from skrain.io._readers.tables.numbers import holds_numbers, parse_numbers
from skrain.io._readers.tables.sheet import Sheet
from skrain.io._readers.tables.times import read_steps

Roles = dict[str, list[int]]
_LEVEL_ROLES = ("quantile", "percentile", "member", "threshold")


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of one table, in its own unit."""

    steps: pd.DataFrame
    #: The ``station``, or a grid's two coordinates under their headings.
    places: pd.DataFrame
    #: Those of the values' columns; or with ``levels_by_row``, one for each row.
    levels: pd.Index | None
    levels_by_row: bool
    values: Floats
    lines: np.ndarray
    #: What the stations' column is called.
    heading: str
    attrs: dict[str, Any]


def read_records(sheet: Sheet, options: Options, *, single: bool) -> Records:
    """With ``single``, columns that could be stations or members are stations."""
    roles = _find_roles(sheet, options)
    sheet, options = _one_parameter(sheet, roles, options)
    steps = read_steps(sheet, roles, options)
    free = [c for c in roles["free"] if holds_numbers(sheet.body[c])]
    # Where no step has a second row, no column is needed to tell the places apart.
    is_long = steps.duplicated().any()
    location = _location_column(
        sheet, roles, [c for c in roles["free"] if is_long and c not in free]
    )
    on_grid = is_long and location is None and "Y" in roles and "X" in roles
    if not is_long and location is None:
        lettered = roles.get("X", []) + roles.get("Y", [])
        free = sorted(free + [c for c in lettered if len(sheet.headings[c].text) == 1])
    has_places = location is not None or on_grid
    by_row = next((role for role in _LEVEL_ROLES if role in roles), None)
    wide = None
    if by_row is None and (has_places or not single or _names_levels(sheet, free)):
        wide = find_level_columns(sheet.path, sheet.headings, roles["free"])
    columns = wide.columns if wide else _value_columns(sheet, roles, free, has_places, options)
    values, signs = parse_numbers(sheet, columns, options)
    levels = wide.levels if wide else _row_levels(sheet, roles, by_row, options)
    attrs = _units(sheet, roles, columns, levels, wide, signs, options)

    rows, heading = np.arange(len(values)), "station"
    if location is not None:
        places, heading = _stations(sheet, location), sheet.headings[location].text
    elif on_grid:
        axes = [roles["Y"][0], roles["X"][0]]
        names = [sheet.headings[column].name for column in axes]
        places = pd.DataFrame(parse_numbers(sheet, axes, options)[0], columns=names)
    elif wide or (len(columns) == 1 and sounds_like_rain(sheet.headings[columns[0]].name)):
        places = pd.DataFrame({"station": [sheet.path.name.split(".")[0]] * len(rows)})
    else:
        names = [_station_name(sheet, column) for column in columns]
        places = pd.DataFrame({"station": np.tile(np.array(names, object), len(rows))})
        rows, values = rows.repeat(len(columns)), values.reshape(-1, 1)
    if sheet.guessed_encoding and "station" in places:
        for name in [name for name in places["station"].unique() if not name.isascii()][:1]:
            warn(sheet.path, f"is read as Windows-1252. If {name!r} is wrong, set `encoding=NAME`.")
    if by_row is not None and levels is not None:
        levels = levels[rows]
    lines = sheet.body.index.to_numpy()[rows]
    return Records(steps.iloc[rows], places, levels, bool(by_row), values, lines, heading, attrs)


def _find_roles(sheet: Sheet, options: Options) -> Roles:
    """The columns of each role. Those without one are ``free``."""
    roles = [heading.role or "free" for heading in sheet.headings]
    for column, heading in enumerate(sheet.headings):
        if plain(heading.name) in map(plain, options.variable):
            roles[column] = "free"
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
    dated = [c for c, role in enumerate(roles) if role in ("free", "ignored")]
    dated = [column for column in dated if looks_like_date(first[column], numbers=False)]
    has_times = bool(set(roles) & set(DATE_ROLES))
    for column in dated:
        roles[column] = "ignored" if has_times else "time"
    found = defaultdict(list, free=[])
    for column, role in enumerate(roles):
        found[role].append(column)
    return dict(found)


def _one_parameter(sheet: Sheet, roles: Roles, options: Options) -> tuple[Sheet, Options]:
    """The rows of the rain, if a column says what each row measures."""
    if "parameter" not in roles:
        return sheet, options
    cells = sheet.body[roles["parameter"][0]]
    cells = cells.map({name: plain(name) for name in cells.unique()})
    is_rain = {name: sounds_like_rain(name) for name in cells.unique()}
    by_row = bool(set(is_rain) & set(map(plain, options.variable)))
    others = replace(options, variable=())
    name = choose_variable(sheet.path, is_rain, options if by_row else others)
    return replace(sheet, body=sheet.body[cells == name]), others if by_row else options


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


def _names_levels(sheet: Sheet, columns: list[int]) -> bool:
    """Whether the headings are such as no station has."""
    pattern = re.compile(r"q0[.,]|\d%$|member|mbr|^>", re.IGNORECASE)
    return any(pattern.search(sheet.headings[column].text) for column in columns)


def _value_columns(
    sheet: Sheet, roles: Roles, numeric: list[int], has_places: bool, options: Options
) -> list[int]:
    """The one column of rain, or one column for each station."""
    is_rain = {c: sounds_like_rain(sheet.headings[c].name) for c in numeric + roles["free"]}
    columns = sorted(column for column, rain in is_rain.items() if rain or column in numeric)
    names = pd.Index([_station_name(sheet, column) for column in columns])
    if not names.is_unique:
        raise FileError(sheet.path, f"has two columns named {names[names.duplicated()][0]!r}.")
    asked = bool(set(map(plain, names)) & set(map(plain, options.variable)))
    # Regensburg and Rainham are stations.
    exact = r"precip(itation)?|rain(fall)?|regen|niederschlag(s\w+)?|prcp|tp|rr1?"
    measured = any(re.fullmatch(exact, plain(sheet.headings[c].name)) for c in columns)
    if columns and not (has_places or asked or measured):
        return columns
    candidates = {name: is_rain[column] for name, column in zip(names, columns, strict=True)}
    chosen = choose_variable(sheet.path, candidates, options)
    column = columns[names.get_loc(chosen)]
    general = re.match(r"val|wert|messwert|amount|obs|mm$|prob|total|depth", plain(chosen))
    if not (is_rain[column] or asked or general or sheet.headings[column].unit):
        warn(sheet.path, f"the column {chosen!r} is taken to be the rain.")
    return [column]


def _row_levels(sheet: Sheet, roles: Roles, role: str | None, options: Options) -> pd.Index | None:
    if role is None:
        return None
    column = roles[role][0]
    if role == "member" and not sheet.body[column].str.fullmatch(r"\d+").all():
        labels = sheet.body[column].to_numpy()
    else:
        numbers, signs = parse_numbers(sheet, [column], options)
        labels = numbers[:, 0].astype(int) if role == "member" else numbers[:, 0]
        role = "percentile" if "%" in signs else role
    distinct, codes = np.unique(labels, return_inverse=True)
    return read_levels(sheet.path, role, distinct)[codes]


def _units(
    sheet: Sheet,
    roles: Roles,
    columns: list[int],
    levels: pd.Index | None,
    wide: LevelColumns | None,
    signs: set[str],
    options: Options,
) -> dict[str, Any]:
    headings = [sheet.headings[column] for column in columns]
    if levels is not None and levels.name == "threshold":
        unit = wide.unit if wide else sheet.headings[roles["threshold"][0]].unit
        in_percent = "%" in signs or any("%" in heading.text for heading in headings)
        return {"units": unit or options.units or "mm", "certainty": 100 if in_percent else None}
    if "%" in signs:
        raise FileError(sheet.path, "has amounts in %; expected rain.")
    stated = {heading.unit for heading in headings if heading.unit} | signs
    if len(columns) == 1 and not stated and re.search(r"°|^[KFC%]$|/s$|hPa", headings[0].remark):
        stated = {headings[0].remark}
    if "units" in roles:
        stated |= set(sheet.body[roles["units"][0]].unique()) - {""}
    if len(set(map(str.casefold, stated))) > 1:
        raise FileError(sheet.path, f"has values in several units: {listed(sorted(stated))}.")
    return {"units": min(stated) if stated else options.units or "mm"}


def _stations(sheet: Sheet, column: int) -> pd.DataFrame:
    codes, names = pd.factorize(sheet.body[column])
    if "" in names:
        raise sheet.error(column, "", "but every row needs its station.")
    return pd.DataFrame({"station": np.array([unescape(name) for name in names], object)[codes]})


def _station_name(sheet: Sheet, column: int) -> str:
    heading = sheet.headings[column]
    return heading.name if heading.unit else heading.text
