"""Whether the columns of a table without a column of stations are gauges, or one site's weather."""

import re
from collections.abc import Mapping

from skrain._labels import AS_IS, plain
from skrain.io._errors import listed, warn
from skrain.io._matching import Match, has_rain_word, is_no_place, names_other
from skrain.io._options import Options
from skrain.io._readers.tables.headings import Heading
from skrain.io._readers.tables.sheet import Sheet

#: In a heading's brackets: a unit that no rain has.
OTHER_UNITS = re.compile(
    r"°.*|deg.*|[CFK%]|km/h|m/s|kts?|knots|hPa|mbar|m[3³]/s|cfs|ft|W/m.*", re.I
)


def rain_or_gauges(
    sheet: Sheet, columns: list[int], weights: Mapping[int, Match], options: Options
) -> tuple[list[int], bool]:
    """The gauges' columns and True, or those among which the one rain is and False."""
    names = {column: sheet.headings[column].name for column in columns}
    flags = {plain(name) + mark for name in names.values() for mark in ("flag", "qc", "quality")}
    columns = [column for column in columns if plain(names[column]) not in flags]
    if options.units == AS_IS:
        return columns, len(columns) > 1 or not has_rain_word(names[columns[0]])
    rain = [c for c in columns if has_rain_word(names[c]) and weights[c] >= Match.GENERAL]
    rest = [column for column in columns if column not in rain]
    others = [column for column in rest if _is_other_quantity(sheet.headings[column])]
    # Beside rain, Q and Aue_temp are what they seem.
    hints = [c for c in rest if is_no_place(names[c], codes=True) or names_other(names[c])]
    unknown = [names[column] for column in rest if column not in others + hints]
    is_letter = any(len(names[column]) == 1 for column in rain)
    if is_letter and any(len(name) == 1 for name in unknown):  # the gauges A to P, or N, E and S
        return _without(sheet, columns, others), True
    bare = [column for column in rain if is_no_place(names[column])]
    if len(rain) > 1 and (not bare or len({re.sub(r"\d", "", names[c]) for c in rain}) == 1):
        return _without(sheet, columns, sorted({*others, *hints})), True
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
    if len(columns) == len(others) or (len(columns) == 1 and weights[columns[0]] >= Match.PART):
        return columns, False
    return _without(sheet, columns, others), True


def _is_other_quantity(heading: Heading) -> bool:
    # Halle (C) could be a station, but Temp (C) is told by its name.
    has_unit = len(heading.remark) > 1 or heading.remark in ("%", "°")
    return is_no_place(heading.name) or (has_unit and bool(OTHER_UNITS.fullmatch(heading.remark)))


def _without(sheet: Sheet, columns: list[int], others: list[int]) -> list[int]:
    if others:
        names = listed(station_name(sheet, column) for column in others)
        warn(
            sheet.path,
            f"leaves out {names} as no rain, and takes the other columns for gauges. If one is the "
            "rain, name it with `variable=NAME`.",
        )
    return [column for column in columns if column not in others]


def station_name(sheet: Sheet, column: int) -> str:
    """A heading without its unit. Other brackets are part of the name."""
    heading = sheet.headings[column]
    return heading.name if heading.unit else heading.text
