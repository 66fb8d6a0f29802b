"""Work out from a column's heading its role, unit and time zone, or the level that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from skrain._labels import ISSUED, axis_of, parse_unit, plain, role_of
from skrain.io._errors import FileError, listed, warn
from skrain.io._matching import (
    Match,
    choose_variable,
    has_rain_word,
    is_quantity_name,
    match_rain,
    sounds_like_rain,
)
from skrain.io._names import lead_unit_in, read_levels
from skrain.io._options import Options

DATE_ROLES = ("time", "valid_time", ISSUED, "start", "year")
_OTHER_ROLES = {
    "start": r"(start|begin|from|von)(date|time|datetime)?|"
    r"(time|period|interval|hour|messdatum)?(start(ing)?|beginn?(ing)?)",
    "period": r"(accumulation)?(period|interval)(length|h|hours?|min|minutes)?",
    "time": r"(yyyymmdd|aaaammjj)(hh(mm|mn)?)?",
    "year": r"year|yyyy|yr|jahr",
    "month": r"month|mo|mnth|monat",
    "day": r"day|dd|dy|tag",
    "hour": r"hour|hh|hr|stunde",
    "minute": r"minute|mi|mn",
    "units": r"(measure(ment)?)?units?(ofmeasure|name)?|uom|einheit",
    "zone": r"timezone|tz(cd)?|zeitzone|(utc|gmt)offset",
    "parameter": r"(param(eter)?|variable|element)(id|name|code)?",
    "ignored": r"unnamed\d*|index|record|statisticid|"
    r"eor|qn\d*|(qc|quality)?flags?|quality|qc|coverage|"
    r"(model|stations?)?(elev(ation)?|altitude|height|höhe)",
}
_ZONES = (
    r"(?:utc|gmt)(?:[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?(?![+\d-])|"
    r"local|lokal|ortszeit|mes?z|ces?t|[ecmp][sd]t|lst|bst"
)
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US"
#: The abbreviations of other zones, such as AEST.
_ABBREVIATION = re.compile(r"[A-Z]{1,3}[SD]T|[A-Z]{1,2}[AEKG]T")
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e-?\d+)?|\.\d+)"
_MEMBER = r"(?:members?|mem|mbr|m|ens(?:emble)?|e|reali[sz]ation|pf|gep|mitglied)[\s_#.-]*(\d+)"
#: The headings of each kind of level. Each pattern catches the level's number. A prefix may name
#: the variable or the model.
_LEVELS = {
    "percentile": rf"(?:.*[\s_]|q|p)?{_NUMBER}\s*(?:%|(?:st|nd|rd|th)?[\s_]*(?:percentile|pct))"
    rf"(?:[\s_-]*(?:quantile?|percentile))?|(?:.*[\s_])?(?:p|pct|percentile|perzentil)[\s_]*{_NUMBER}",
    "quantile": rf"(?:.*[\s_])?(?:q|quantile?)[\s_=-]*{_NUMBER}|(0[.,]\d+(?:e0)?)|q(0_\d+)",
    "threshold": r"(?:p|pr|prob\w*?|pop|chance)?[\s_(]*(?:(?:rain|precip\w*?|rr?)[\s_]*)?"
    rf"(?:>=?|≥|gt|ge|over|above|exceed\w*?)[\s_]*{_NUMBER}[\s_]*(mm|cm|in)?\)?|"
    rf"(?:p|prob|probability|pop)[\s_]*{_NUMBER}[\s_]*(mm|in)",
    "member": rf"(?:.*[\s_.])?{_MEMBER}",
}
_PREFIXED = re.compile(rf"(.+?)[\s_.]+(?:(?:q|quantile?|p|pct)[\s_]*{_NUMBER}|{_MEMBER})", re.I)
_LIKE_LEVEL = re.compile(r"(q|p|member|mbr|ens|>)[\s_]*\d|\d[\d.,]*\s*%", re.I)
_CONTROL = re.compile(
    r"(?:.*[\s_.])?(?:[ck]ontroll?(?:[\s_]*(?:run|member|forecast|lauf))?|c?ntl|ctrl|cf|ctl|(?:ge)?c0+)"
)


@dataclass(frozen=True)
class Heading:
    """A heading such as 'Rain [mm]' or 'time_utc', taken apart into name, remark and role."""

    text: str
    name: str
    #: What stands in brackets or as a suffix: a unit, a time zone, or a date's format.
    remark: str
    role: str | None

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = unescape(text)
        parts = (
            re.fullmatch(r"(.+?)\s*[(\[]([^>≥]*)[)\]]", text)
            or re.fullmatch(rf"(.+?)[\s_]+({_ZONES})", text, re.IGNORECASE)
            or re.fullmatch(
                r"(.*?[^\W\d_])(?:\s+in)?[\s_]+((?:mm|cm|in|inch|inches|m)(?:[/_]?h)?)", text, re.I
            )
            # After a digit, a space and m would be a station's height.
            or re.fullmatch(r"(.*[\d%])(?:_|\s+(?!m$))(mm|cm|in|inch|inches|m)", text, re.I)
            or re.fullmatch(r"(.*[a-z])(?:\.|(?=Inch))((?i:mm|cm|in|inch|inches))", text)
        )
        name, remark = (parts[1], parts[2].strip()) if parts else (text, "")
        if remark in ("", "in", "mm") and (unit := _unit_among_words(text)) not in ("", remark):
            name, remark = text, unit
        if zone := re.fullmatch(
            rf"({_ZONES})[\s_]*(date[\s_]*time|date|time|zeit)", text, re.IGNORECASE
        ):
            name, remark = zone[2], zone[1]
        others = (role for role, names in _OTHER_ROLES.items() if re.fullmatch(names, plain(name)))
        if unit := lead_unit_in(name):
            return cls(text, name, unit, "lead_time")
        role = role_of(name) or next(others, None) or axis_of(name, {})
        return cls(text, name, remark, role if text else "ignored")

    @property
    def unit(self) -> str | None:
        """The unit of rain that the heading names, if any."""
        spelling = re.sub(r"(?<=m)_?h$", "/h", self.remark)
        # Frankfurt (M) is a station.
        doubtful = spelling in ("M", "IN", "In") and not sounds_like_rain(self.name)
        return spelling if parse_unit(spelling) and not doubtful else None

    @property
    def zone(self) -> str | None:
        """The time zone that the heading names, if any."""
        return zone_in(self.remark) or (
            self.remark if _ABBREVIATION.fullmatch(self.remark) else None
        )


def _unit_among_words(text: str) -> str:
    """Return the unit in a name such as 'Precipitation, inches', precipIn or rain_mm_per_hour."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_,;/]+", " ", text).casefold()
    spaced = re.sub(r"(?<=rain)in$", " in", spaced.replace("lyrain", "ly rain"))
    if not has_rain_word(spaced):
        return ""
    if re.search(r"\b(tenths|0\.?1 ?mm)\b", spaced):
        return "0.1 in" if "inch" in spaced else "0.1 mm"
    depth = r"\b(mm|inch(?:es)?|in(?= (?:tot\w*|sum|per|hr?)\b|$))"
    named = re.search(rf"{depth}(?: ?(?:per |p)?(h|hr|hour|d|day)\b|\b)", spaced)
    return "/".join(filter(None, named.groups())) if named else ""


def zone_in(text: str) -> str | None:
    """Return the first time zone that a text names, if any."""
    if region := re.search(rf"\b({_REGIONS})(/[A-Z][\w-]+)+", text):
        return region[0]
    named = re.search(rf"\b({_ZONES})\b", text, re.IGNORECASE)
    return named[0].upper() if named else None


def unescape(text: str) -> str:
    """Remove the quotes or the apostrophe that make a spreadsheet keep a cell as text."""
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if re.match(r"'+[=+\-@\t\r]|'\d+$", text) else text


@dataclass(frozen=True, eq=False)
class LevelColumns:
    """The columns that each hold one quantile, member or threshold."""

    columns: list[int]
    levels: pd.Index
    #: The unit of the thresholds.
    unit: str | None = None


def find_level_columns(
    path: Path, headings: Sequence[Heading], candidates: Sequence[int], options: Options
) -> LevelColumns | None:
    """Return the candidate columns that each hold a level, or None if there are none.

    Numeric levels come in ascending order.
    """
    candidates = _of_one_variable(path, headings, candidates, options)
    found = _match_levels(path, headings, candidates)
    if found is None:
        return None
    left_out = [headings[column].text for column in candidates if column not in found.columns]
    if alike := [text for text in left_out if _LIKE_LEVEL.match(text)]:
        warn(path, f"leaves out {listed(alike)}, which cannot be read as {found.levels.name}s.")
    if found.levels.dtype.kind not in "fiu":
        return found
    order = np.argsort(found.levels)
    return LevelColumns([found.columns[at] for at in order], found.levels[order], found.unit)


def level_prefixes(headings: Sequence[Heading], columns: Sequence[int]) -> dict[int, str]:
    """Return the prefix of each heading that has one, such as rain in rain_q10."""
    matches = {column: _PREFIXED.fullmatch(headings[column].name) for column in columns}
    return {column: match[1] for column, match in matches.items() if match}


def _of_one_variable(
    path: Path, headings: Sequence[Heading], candidates: Sequence[int], options: Options
) -> list[int]:
    """Keep the columns of one variable, such as rain_q10 but not temp_q10.

    If no prefix names rain, the prefixes may be those of models, and all columns are kept.
    """
    prefixes = level_prefixes(headings, candidates)
    matches = {prefix: match_rain(prefix) for prefix in prefixes.values()}
    asked = set(map(plain, matches)) & set(map(plain, options.variable))
    if len(matches) == 1 and not asked and is_quantity_name(*matches):
        choose_variable(path, matches, replace(options, variable=()))  # refuses a temperature
    best = max(matches.values(), default=Match.NONE)
    if len(matches) < 2 or not (asked or best >= Match.PART):
        return list(candidates)
    if not asked and all(re.search(_MEMBER, headings[c].name, re.I) for c in prefixes):
        return [c for c in candidates if matches.get(prefixes.get(c, ""), best) is best]
    chosen = choose_variable(path, matches, options)
    return [column for column in candidates if prefixes.get(column, chosen) == chosen]


def _match_levels(
    path: Path, headings: Sequence[Heading], candidates: Sequence[int]
) -> LevelColumns | None:
    """Match the headings as quantiles, or else as thresholds, or else as members."""
    found: dict[str, dict[int, list[str]]] = {role: {} for role in _LEVELS}
    for column in candidates:
        heading = headings[column]
        for text, (role, pattern) in product((heading.text, heading.name), _LEVELS.items()):
            if match := re.fullmatch(pattern, text.casefold()):
                found[role][column] = [re.sub("[,_]", ".", part) for part in match.groups() if part]
                break
    names = {column: plain(headings[column].name) for column in candidates}
    controls = [c for c in candidates if _CONTROL.fullmatch(headings[c].name.casefold())]
    if controls and all(re.fullmatch(r"p\d\d", names[column]) for column in found["percentile"]):
        found["member"] |= found["percentile"]  # p01 is then the first perturbed member
        found["percentile"] = {}
    if found["percentile"] or found["quantile"]:
        medians = [column for column, name in names.items() if name == "median"]
        return _quantile_columns(path, headings, found["percentile"], found["quantile"], medians)
    if thresholds := found["threshold"]:
        units = {parts[1] for parts in thresholds.values() if len(parts) > 1} or {"mm"}
        if len(units) > 1:
            raise FileError(path, f"has thresholds in several units: {listed(sorted(units))}.")
        labels = np.array([parts[0] for parts in thresholds.values()])
        return LevelColumns(list(thresholds), read_levels(path, "threshold", labels), units.pop())
    members = {column: int(parts[0]) for column, parts in found["member"].items()}
    return _member_columns(path, headings, candidates, members, controls)


def _member_columns(
    path: Path,
    headings: Sequence[Heading],
    candidates: Sequence[int],
    members: dict[int, int],
    controls: list[int],
) -> LevelColumns | None:
    """Label the numbered members and their control runs.

    If no heading names a member, headings that count from 0 or 1 are taken for members.
    """
    counted = {c: int(headings[c].name) for c in candidates if headings[c].name.isdecimal()}
    if not members and len(counted) > 1:
        if sorted(counted.values()) not in ([*range(len(counted))], [*range(1, len(counted) + 1)]):
            raise FileError(
                path,
                f"has columns named {listed(counted.values())}, which may be percentiles, members "
                "or thresholds. Rename them like 10%, member_10 or >10mm.",
            )
        members = counted
    if not members:
        return None
    # Beside rain_member01, the column rain is the control run.
    prefixes = set(map(plain, level_prefixes(headings, list(members)).values()))
    for column in controls + [c for c in candidates if plain(headings[c].name) in prefixes]:
        members[column] = min(members.values()) - 1
    labels = np.array(list(members.values()))
    if len(set(labels)) < len(labels):  # of several models
        labels = np.array([headings[column].text for column in members])
    return LevelColumns(list(members), read_levels(path, "member", labels))


def _quantile_columns(
    path: Path,
    headings: Sequence[Heading],
    percentiles: dict[int, list[str]],
    quantiles: dict[int, list[str]],
    medians: list[int],
) -> LevelColumns:
    """Convert the numbers in the headings to quantile levels, and refuse ambiguous ones."""
    numbers = {column: float(parts[0]) for column, parts in quantiles.items()}
    values = np.array(list(numbers.values()))
    in_percent = bool((values > 1).any())
    counted = values.max(initial=0) < 50 and sorted(values) == [*range(1, len(values) + 1)]
    # q05 and q075 may have lost their decimal points.
    digits = [parts[0] for parts in quantiles.values()]
    lack_points = all(re.fullmatch(r"0\d+", text) for text in digits) and (
        values.max(initial=0) < 10 or len(set(map(len, digits))) > 1
    )
    if in_percent and (counted or lack_points):
        raise FileError(
            path,
            f"has the columns {listed(headings[c].text for c in numbers)}, which do not tell their "
            "levels. Rename them like q0.25 or 25%.",
        )
    small = [
        c
        for c, value in numbers.items()
        if 0 < value < 1 and not np.isclose(values, 100 - value).any()
    ]
    if in_percent and small:
        raise FileError(
            path,
            f"mixes shares and percentages in {listed(headings[c].text for c in numbers)}. Rename "
            f"{headings[small[0]].text} to {numbers[small[0]]:g}% or {100 * numbers[small[0]]:g}%.",
        )
    levels = {column: value / 100 if in_percent else value for column, value in numbers.items()}
    as_shares = all(float(parts[0]) < 1 for parts in percentiles.values()) and not any(
        "%" in headings[column].text for column in percentiles
    )
    if percentiles and as_shares:
        warn(path, f"{listed(headings[c].text for c in percentiles)} are read as quantile levels.")
    levels |= {c: float(parts[0]) / (1 if as_shares else 100) for c, parts in percentiles.items()}
    if 0.5 not in levels.values():
        levels |= dict.fromkeys(medians, 0.5)
    if max(levels.values()) > 1:
        raise FileError(path, f"has the quantile {100 * max(levels.values()):g}%.")
    return LevelColumns(list(levels), read_levels(path, "quantile", np.array([*levels.values()])))
