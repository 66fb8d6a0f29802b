"""Read the rows of a table as records, each of a step, a place and its values."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Floats
from skrain._labels import AS_IS, plain
from skrain.io._errors import FileError, listed, warn
from skrain.io._matching import Match, match_rain, sounds_like_rain
from skrain.io._names import period_in, read_levels, totals_in
from skrain.io._options import Options
from skrain.io._readers.tables.columns import (
    ColumnRoles,
    find_roles,
    headings_name_levels,
    place_columns,
    select_parameter,
    station_name,
    value_columns,
)
from skrain.io._readers.tables.formats import read_sheet
from skrain.io._readers.tables.headings import (
    Heading,
    LevelColumns,
    find_level_columns,
    level_prefixes,
    unescape,
)
from skrain.io._readers.tables.lists import read_positions
from skrain.io._readers.tables.numbers import holds_numbers, parse_numbers
from skrain.io._readers.tables.sheet import Sheet
from skrain.io._readers.tables.times import read_steps
from skrain.io._stack import Metadata

_LEVEL_ROLES = ("quantile", "percentile", "member", "threshold")
#: What shows that values are not in mm, in a heading's remark and in a title.
_NOT_MM = r"(?i:\b(?:inch(?:es)?|cm|ft|feet|tenths?|hundredths?|1/10+(?![/\d])|0[.,]1 ?mm)\b)"
_OTHER_UNIT = re.compile(rf"°|^[KFC%]$|/s$|hPa|\bmm\s*[*x/]|\d\s*[*x]\s*mm|{_NOT_MM}")
_CODE_IN_TITLE = re.compile(
    r"(?i)(?:missing|no.?data|fehl)\w*(?: value| code)? ?[:=] ?(-?(?:99|888)\d*(?:\.\d+)?)"
)
_UNIT_IN_TITLE = re.compile(rf"{_NOT_MM}|\bmm/h\w*|[(\[]in[)\]]")


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of one table, in its own unit."""

    steps: pd.DataFrame
    #: The ``station``, or a grid's two coordinates under their headings.
    places: pd.DataFrame
    #: The positions by station, as far as columns give them.
    positions: pd.DataFrame
    #: The level of each column of values, or with ``levels_by_row`` that of each row.
    levels: pd.Index | None
    levels_by_row: bool
    values: Floats
    #: The line of the file that each record comes from.
    lines: np.ndarray
    #: What the stations' column is called.
    heading: str
    attrs: dict[str, Any]
    metadata: Metadata


def read_records(sheet: Sheet, options: Options, *, single: bool) -> Records:
    """Read a sheet's rows.

    With ``single``, columns that could be stations or members are stations.
    """
    roles = find_roles(sheet, options)
    sheet, options = select_parameter(sheet, roles, options)
    steps, metadata = read_steps(sheet, roles, options)
    places, numeric = place_columns(sheet, roles, is_long=steps.duplicated().any())
    by_row = next((role for role in _LEVEL_ROLES if role in roles), None)
    wide = None
    may_be_levels = places or not single or headings_name_levels(sheet, numeric)
    if by_row is None and not sheet.has_rain_column and may_be_levels:
        wide = find_level_columns(sheet.path, sheet.headings, roles["free"], options)
    columns, are_stations = wide.columns if wide else [], False
    if wide is None:
        columns, are_stations = value_columns(sheet, roles, numeric, bool(places), options)
    metadata = _with_variable(metadata, sheet, columns, are_stations)
    values, signs = parse_numbers(sheet, columns, options)
    levels = wide.levels if wide else _row_levels(sheet, roles, by_row, options)
    attrs = _unit_attributes(sheet, roles, columns, levels, wide, signs, options)
    if not (attrs["units"] or metadata.units or _is_unit_doubtful(sheet, columns, options)):
        metadata = replace(metadata, units="mm")
        metadata = metadata if options.units else metadata.with_assumption("The amounts are in mm.")

    rows = np.arange(len(values))
    if are_stations:  # each cell becomes a record
        names = [station_name(sheet, column) for column in columns]
        labels = pd.DataFrame({"station": np.tile(np.array(names, object), len(rows))})
        rows, values = rows.repeat(len(columns)), values.reshape(-1, 1)
    else:
        labels = _read_places(sheet, places, options)
    if "station" in labels:
        sheet.warn_of_encoding(labels["station"].unique())
    return Records(
        steps=steps.iloc[rows],
        places=labels,
        positions=_positions_if_readable(sheet, labels, options),
        levels=levels[rows] if by_row and levels is not None else levels,
        levels_by_row=bool(by_row),
        values=values,
        lines=sheet.body.index.to_numpy()[rows],
        heading=sheet.headings[places[0]].text if len(places) == 1 else "station",
        attrs=attrs,
        metadata=metadata,
    )


def _with_variable(
    metadata: Metadata, sheet: Sheet, columns: list[int], are_stations: bool
) -> Metadata:
    """Add the name of the variable to the metadata, with the period and the totals that it names.

    A provider's unit is dropped if another column than its rain is read.
    """
    codes = [float(code) for code in _CODE_IN_TITLE.findall(sheet.title)]
    metadata = replace(metadata, no_data=(*metadata.no_data, *codes))
    if are_stations:
        return replace(metadata, variable="one column for each station")
    if sheet.has_rain_column and sheet.roles.get(columns[0]) != "rain":
        metadata = replace(metadata, units="", traces=())
    name = metadata.variable or listed((sheet.headings[column].text for column in columns), 3)
    heading = sheet.headings[columns[0]]
    own = metadata.variable or (heading.name if heading.unit else heading.text)
    is_rate = match_rain(heading.name, units=heading.unit or "") is Match.RATE
    period = metadata.period or (None if is_rate else period_in(own))
    return replace(metadata, variable=name, period=period, totals=totals_in(own))


def _is_unit_doubtful(sheet: Sheet, columns: list[int], options: Options) -> bool:
    """Return whether a column without a unit must not silently be taken as mm.

    NOAA gives some variables in inches or in mm, as the user asks, and does not say which. A rate
    is doubtful too. A unit in the table's title gives a warning.
    """
    name = plain(sheet.metadata.variable or sheet.headings[columns[0]].name)
    if not options.units and (named := _UNIT_IN_TITLE.search(sheet.title)):
        warn(
            sheet.path,
            f"has {named[0]!r} in its title, but its amounts are taken to be in mm. Settle it "
            "with `units=UNIT`.",
        )
    is_rate = len(columns) == 1 and re.search(r"rate$|intensit", name)
    return bool(is_rate or re.fullmatch(r"tp|prcp|hpcp|p01i|00045|hourlyprecipitation", name))


def table_variables(path: Path, options: Options) -> list[str]:
    """Return the names of a table's variables: from its rows, its headings, or their prefixes."""
    sheet = read_sheet(path, options)
    roles = find_roles(sheet, options)
    if "parameter" in roles:
        return list(sheet.body[roles["parameter"][0]].unique())
    if prefixes := level_prefixes(sheet.headings, roles["free"]):
        return list(prefixes.values())
    names = [station_name(sheet, column) for column in roles["free"]]
    names += [sheet.headings[column].name for column in roles["free"]]
    has_stations = "station" in roles or "station_name" in roles or options.location_column
    # Otherwise the columns are stations.
    return names if has_stations or any(map(sounds_like_rain, names)) else []


def _positions_if_readable(sheet: Sheet, places: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Return the positions of the rows' stations. Unreadable positions only give a warning."""
    if "station" in places and len(places) == len(sheet.body):  # not a column for each station
        try:
            return read_positions(sheet, places["station"], options)
        except FileError as error:
            warn(sheet.path, f"{error.cause} The stations' positions are left out.")
    return pd.DataFrame()


def _row_levels(
    sheet: Sheet, roles: ColumnRoles, role: str | None, options: Options
) -> pd.Index | None:
    """Return the level of each row, if a column has this role."""
    if role is None:
        return None
    column = roles[role][0]
    if role != "member" and not holds_numbers(sheet.body[column]):  # headings that were melted
        codes, texts = pd.factorize(sheet.body[column])
        headings = [Heading.of(text) for text in texts]
        named = find_level_columns(sheet.path, headings, range(len(texts)), options)
        if named and named.levels.name == "quantile" and len(named.columns) == len(texts):
            return named.levels[np.argsort(named.columns)][codes]
    if role == "member" and not sheet.body[column].str.fullmatch(r"\d+").all():
        labels = sheet.body[column].to_numpy()
    else:
        numbers, signs = parse_numbers(sheet, [column], options)
        labels = numbers[:, 0].astype(int) if role == "member" else numbers[:, 0]
        role = "percentile" if "%" in signs else role
    distinct, codes = np.unique(labels, return_inverse=True)
    return read_levels(sheet.path, role, distinct)[codes]


def _unit_attributes(
    sheet: Sheet,
    roles: ColumnRoles,
    columns: list[int],
    levels: pd.Index | None,
    wide: LevelColumns | None,
    signs: set[str],
    options: Options,
) -> dict[str, Any]:
    """Return the attributes that give the values' unit, from headings, cells or a column."""
    headings = [sheet.headings[column] for column in columns]
    if levels is not None and levels.name == "threshold":
        unit = wide.unit if wide else sheet.headings[roles["threshold"][0]].unit
        in_percent = "%" in signs or any("%" in heading.text for heading in headings)
        return {"units": unit or options.units or "mm", "certainty": 100 if in_percent else None}
    if options.units == AS_IS and headings[0].remark and len({h.remark for h in headings}) == 1:
        return {"units": headings[0].remark}
    if "%" in signs:
        raise FileError(sheet.path, "has amounts in %; expected rain.")
    stated = {heading.unit for heading in headings if heading.unit} | signs
    if len(columns) == 1 and not stated and _OTHER_UNIT.search(headings[0].remark):
        stated = {headings[0].remark}
    if "units" in roles:
        stated |= set(sheet.body[roles["units"][0]].unique()) - {""}
    if len(set(map(str.casefold, stated))) > 1:
        raise FileError(sheet.path, f"has values in several units: {listed(sorted(stated))}.")
    return {"units": min(stated, default="")}


def _read_places(sheet: Sheet, columns: list[int], options: Options) -> pd.DataFrame:
    """Return each row's grid coordinates or station. A lone station is named after its file."""
    if not columns:
        return pd.DataFrame({"station": [sheet.path.name.split(".")[0]] * len(sheet.body)})
    if len(columns) == 2:
        axes = [sheet.headings[column].name for column in columns]
        return pd.DataFrame(parse_numbers(sheet, columns, options)[0], columns=axes)
    (column,) = columns
    codes, names = pd.factorize(sheet.body[column])
    if "" in names:
        raise sheet.error(column, "", "but every row needs its station.")
    return pd.DataFrame({"station": np.array([unescape(name) for name in names], object)[codes]})
