"""Read the times of a table's rows, from one column or several."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skrain._labels import HOUR, ISSUED, VALID, parse_duration, plain, time_unit
from skrain.io._errors import FileError, listed, warn
from skrain.io._names import guess_lead_unit
from skrain.io._options import Options
from skrain.io._readers.tables.dates import DateError, looks_like_date, parse_dates
from skrain.io._readers.tables.headings import zone_in
from skrain.io._readers.tables.sheet import Sheet
from skrain.io._stack import Metadata
from skrain.io._steps import label_steps

_CLOCK = re.compile(r"\d\d?(:\d\d){1,2}(\.\d+)?\s*([ap]\.?m\.?|uhr|z|utc)?|\d{1,4}(\.\d\d)?", re.I)
#: A date that brings its own time of day. A spreadsheet adds 00:00:00 to those that do not.
_PAST_MIDNIGHT = r"\d:(?!00(?::00)?$)|[1-9]0?:|^\d{10}"
_DAY_HEADINGS = re.compile(
    r"(obs\w*|valid|target|end|issued?|init|run|fc)?date|(mess)?datum|yyyymmdd|day|fecha"
)
_EDIT_HEADINGS = re.compile(r"(?i)creat|updat|modif|retriev|receiv|publish|insert|ingest|download")
_FIXED_ZONES = {"MEZ": "+01:00", "MESZ": "+02:00", "GMT": "UTC", "Z": "UTC"}


def read_steps(
    sheet: Sheet, roles: dict[str, list[int]], options: Options
) -> tuple[pd.DataFrame, Metadata]:
    """Return the step of each row, and the sheet's metadata with what its times add."""
    columns = {role: roles[role] for role in (VALID, ISSUED, "start") if role in roles}
    if "start" in columns and (sheet.body[columns["start"][0]] == "").any() and VALID in columns:
        del columns["start"]
    if own := _time_columns(sheet, roles):
        columns["time"] = _zoned_duplicate(sheet, roles, own, options) or own
    dates = {
        role: _read_dates(sheet, each, roles.get("zone", []), options)
        for role, each in columns.items()
    }
    labels: dict[str, Any] = {role: each.times for role, each in dates.items()}
    if "lead_time" in roles:
        runs = None if VALID in dates else dates.get(ISSUED, dates.get("time"))
        runs = None if ISSUED in dates and "time" in dates else runs
        labels["lead_time"] = _read_leads(sheet, roles["lead_time"][0], runs, options)
    if "start" in labels and not {"time", VALID} & set(labels):
        if options.time_marks is None:
            raise FileError(
                sheet.path,
                f"has only the times {sheet.headings[roles['start'][0]].text!r}. Say what they "
                "mark with `time_marks='start'` or `time_marks='issue'`.",
            )
        labels["time"] = labels.pop("start")
    steps, metadata = label_steps(sheet.path, labels, options), sheet.metadata
    if "period" in roles and steps["start"].hasnans and options.time_marks in (None, "end"):
        steps["start"] = steps["time"] - _read_periods(sheet, roles["period"][0])
    if not all(each.has_zone for each in dates.values()) and metadata.layout == "table":
        metadata = metadata.with_assumption("The times are in UTC.")
    valid = dates.get(VALID, dates.get("time"))
    if metadata.marks is not None or valid is None or (steps["time"] != valid.times).any():
        return steps, metadata
    if re.search("(?i)begin|start", sheet.headings[columns.get(VALID, own)[0]].remark):
        return steps, replace(metadata, marks="start")
    if valid.at_midnight and valid.names_day and not (steps["start"] < steps["time"]).any():
        return steps, replace(metadata, marks="day")
    # skrain's own tables state their zone, and a heading such as end leaves no doubt.
    is_plain = valid.has_zone or VALID in dates
    return steps, replace(metadata, marks="end") if is_plain and valid.at_midnight else metadata


@dataclass(frozen=True, eq=False)
class _Dates:
    """The dates of a column in UTC, and what the way they are written says about them."""

    times: np.ndarray
    #: Whether a cell, a heading or an option gives the zone.
    has_zone: bool
    #: Whether all are at 00:00, as they are written.
    at_midnight: bool
    #: Whether the heading names a day, as "date" does and "time" does not.
    names_day: bool


def _time_columns(sheet: Sheet, roles: dict[str, list[int]]) -> list[int]:
    """Return the column of the date, followed by any columns that hold its other parts."""
    first = sheet.body.iloc[0]
    named = roles.get("time", [])
    dates = [c for c in named if not _CLOCK.fullmatch(first[c])]
    clocks = [c for c in named if c not in dates] or roles.get("hour", []) + roles.get("minute", [])
    if not dates and all(part in roles for part in ("year", "month", "day")):
        return [roles[part][0] for part in ("year", "month", "day")] + clocks
    if len(dates) > 1:  # a day that only repeats that of a time, or a local time beside UTC
        timed = [c for c in dates if sheet.body[c].str.contains(_PAST_MIDNIGHT).any()] or dates
        zoned = [column for column in timed if _has_zone(sheet, column)] or timed
        if len(zoned) == 1 and all(
            _are_same_times(sheet, zoned[0], [c], Options(), 39) for c in dates
        ):
            dates = zoned
    if len(dates) > 1:
        raise FileError(
            sheet.path,
            f"has times in the columns {listed(sheet.headings[c].text for c in dates)}. Choose "
            "one with `time_column=NAME`.",
        )
    if dates and not sheet.body[dates[0]].str.contains(_PAST_MIDNIGHT).any():
        return dates + clocks
    return dates or named[:1]


def _has_zone(sheet: Sheet, column: int) -> bool:
    in_cell = re.search(r"\d\s*(Z|UTC|GMT|:\d\d\s*[+-]\d\d:?(\d\d)?)$", sheet.body[column].iloc[0])
    return bool(in_cell or re.search("(?i)utc|gmt", sheet.headings[column].text))


def _zoned_duplicate(
    sheet: Sheet, roles: dict[str, list[int]], own: list[int], options: Options
) -> list[int]:
    """Return another column that holds the same instants and, unlike these, states its zone."""
    if options.time_column is not None or _has_zone(sheet, own[0]):
        return []
    others = [
        c for c in roles.get("dated", []) if not _EDIT_HEADINGS.search(sheet.headings[c].text)
    ]
    return [
        c for c in others if _has_zone(sheet, c) and _are_same_times(sheet, c, own, options, 15)
    ][:1]


def _are_same_times(
    sheet: Sheet, column: int, own: list[int], options: Options, max_hours: int
) -> bool:
    """Return whether a column's times differ from the others' only as another zone's do."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the column that is read gives them again
            ahead = _parse(sheet, [column], options)[1] - _parse(sheet, own, options)[1]
    except FileError:
        return False
    # Zones differ by quarters of an hour, but times differ from their bare dates by anything.
    is_even = max_hours > 24 or (ahead % (HOUR / 4) == pd.Timedelta(0)).all()
    return bool(is_even and abs(ahead).max() <= max_hours * HOUR)


def _parse(
    sheet: Sheet, columns: list[int], options: Options
) -> tuple[pd.Series, pd.DatetimeIndex, np.ndarray]:
    """Return each row's text, its time, and whether that names a zone and so is in UTC."""
    cells = sheet.body[columns[0]]
    if len(columns) > 1:
        day = cells.str.replace(r"[ T]00:00(:00)?$|(?<=^\d{4})\.0$|(?<=^\d{8})\.0$", "", regex=True)
        # A spreadsheet may keep a time of day on its own day zero.
        parts = [
            sheet.body[c].str.replace(r"^1(899|900)-\S+ |\.0$", "", regex=True) for c in columns[1:]
        ]
        parts = [part.str.replace(r"^(\d|\d{3})$", r"0\1", regex=True) for part in parts]
        cells = day.str.cat(parts, sep=" ")
    codes, texts = pd.factorize(cells)
    heading = sheet.headings[columns[0]]
    order = options.date_order or _stated_order(heading.remark)
    try:
        times, zoned = parse_dates(list(texts), order, partial(warn, sheet.path))
    except DateError as unclear:
        line = (cells == unclear.text).idxmax()
        cause = (
            f"line {line}: {heading.text or 'the time'} is {unclear.text[:60]!r}, {unclear.cause}"
        )
        raise FileError(sheet.path, cause) from None
    return cells, times[codes], zoned[codes]


def _read_dates(
    sheet: Sheet, columns: list[int], zone_columns: list[int], options: Options
) -> _Dates:
    """Read the dates in these columns, and convert them to UTC."""
    cells, times, zoned = _parse(sheet, columns, options)
    texts, heading = pd.Series(cells.unique()), sheet.headings[columns[0]]
    at_midnight = times.is_normalized or bool(texts.str.contains(r"[ T]00:00(?::00)?[+-]").all())
    names_day = heading.role == "year" or bool(_DAY_HEADINGS.fullmatch(plain(heading.name)))
    has_clock = len(columns) > (3 if heading.role == "year" else 1)
    dates = _Dates(times.to_numpy(), bool(zoned.all()), at_midnight, names_day and not has_clock)
    if dates.has_zone:
        return dates
    if (offsets := _row_offsets(sheet, zone_columns)) is not None:
        in_utc = times - offsets
    elif zone := _find_zone(sheet, columns, zone_columns, options, mixed=any(zoned)):
        in_utc = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
        if len(wrong := cells[in_utc.isna() & ~zoned]):
            raise FileError(
                sheet.path,
                f"line {wrong.index[0]}: {wrong.iloc[0]!r} comes twice or never in {zone}, as the "
                "clocks change. If the table keeps standard time, set an offset: "
                "`timezone='+01:00'`.",
            )
    else:
        return dates
    return replace(dates, times=np.where(zoned, times, in_utc), has_zone=True)


def _row_offsets(sheet: Sheet, zone_columns: list[int]) -> pd.TimedeltaIndex | None:
    """Return each row's offset from UTC, if a column has numbers or several offsets."""
    if not zone_columns:
        return None
    codes, names = pd.factorize(sheet.body[zone_columns[0]].replace(_FIXED_ZONES))
    if all(re.fullmatch(r"[-+]?(1[0-4]|0?\d)([.,]\d+)?", name) for name in names):
        return pd.to_timedelta([float(name.replace(",", ".")) for name in names], "h")[codes]
    if len(names) < 2 or not all(re.fullmatch(r"(UTC|GMT)?[+-]\d\d:\d\d|UTC", n) for n in names):
        return None
    zones = [Options.of(timezone=name).timezone for name in names]
    return pd.TimedeltaIndex([zone.utcoffset(None) for zone in zones if zone])[codes]


def _stated_order(remark: str) -> str | None:
    """Return the order of day and month that a heading such as 'Date (dd/mm/yyyy)' states."""
    if re.match(r"(dd?|tt?)\W+m", remark, re.IGNORECASE):
        return "day-first"
    return "month-first" if re.match(r"mm?\W+d", remark, re.IGNORECASE) else None


def _find_zone(
    sheet: Sheet, columns: list[int], zone_columns: list[int], options: Options, *, mixed: bool
) -> tzinfo | None:
    """Return the zone of the times that name none, from a heading, a column or the option.

    With ``mixed``, other times in the column do name their zone.
    """
    named = next(filter(None, (sheet.headings[column].zone for column in columns)), None)
    if named is None and zone_columns:
        cells = set(sheet.body[zone_columns[0]]) - {""}
        zones = sorted({zone_in(cell) or cell for cell in cells})
        if len(zones) > 1 and options.timezone is None:
            raise FileError(
                sheet.path,
                f"has its times in {listed(zones)}. If those are one place's, name it, as in "
                "`timezone='America/New_York'`.",
            )
        named = zones[0] if len(zones) == 1 else None
    if named is None and options.timezone is None and not mixed:
        _warn_of_zone_in_title(sheet)
    if named is not None and "/" in named and options.timezone is None:
        with suppress(ValueError):
            return Options.of(timezone=named).timezone
    named = _FIXED_ZONES.get(named or "", named)
    if named is not None and re.match(r"UTC|GMT|[+-]\d\d:\d\d$", named):
        if options.timezone is None or named.startswith(("UTC", "GMT")):
            return Options.of(timezone=named).timezone
    elif options.timezone is None and (named or mixed):
        has = f"its times in {named}" if named else "times with a zone and times without one"
        raise FileError(
            sheet.path,
            f"has {has}. Name the zone, as in `timezone='Europe/Berlin'` or `timezone='-05:00'`.",
        )
    return options.timezone


def _warn_of_zone_in_title(sheet: Sheet) -> None:
    named = zone_in(sheet.title)
    # In small letters, est, mes and local are words.
    is_meant = named and (named in sheet.title or re.search("(?i)local time|ortszeit", sheet.title))
    if is_meant and named not in ("UTC", "GMT"):
        warn(
            sheet.path,
            f"has the zone {named} in its title, but its times are taken to be in UTC. Settle it "
            "with `timezone=ZONE`.",
        )


def _read_periods(sheet: Sheet, column: int) -> np.ndarray:
    """Return each row's period. All are NaT unless every cell or the heading names a unit."""
    heading, (codes, texts) = sheet.headings[column], pd.factorize(sheet.body[column])
    unit = heading.remark or re.sub(r".*(period|interval)(length)?", "", plain(heading.name))
    try:
        periods = [parse_duration(f"{text}{unit}" if text.isdecimal() else text) for text in texts]
    except ValueError:
        periods = [pd.NaT] * len(texts)
    return pd.TimedeltaIndex(periods).to_numpy()[codes]


def _read_leads(sheet: Sheet, column: int, runs: _Dates | None, options: Options) -> np.ndarray:
    """Return each row's lead time.

    ``runs`` are the issue times, if the valid times follow from them. They help to tell hours from
    days.
    """
    heading, (codes, texts) = sheet.headings[column], pd.factorize(sheet.body[column])
    unit = time_unit(heading.remark)
    if unit is None and re.search(r"(?i)week|month|year|woche|monat", heading.remark):
        raise FileError(sheet.path, f"has {heading.text!r}; expected lead times in hours or days.")
    is_bare = unit is None and not re.search(r"(?i)h(ours?|r)?$|stunde", heading.name)
    if is_bare and runs is not None and runs.at_midnight and all(map(str.isdecimal, texts)):
        counts = np.array([int(text) for text in texts])
        unit = guess_lead_unit(sheet.path, counts, options, beside_dates=runs.names_day)
    unit = unit or HOUR
    leads = []
    for text in texts:
        counted = re.fullmatch(r"\+?(\d+(?:[.,]\d+)?(?:e0)?)\s*([^\W\d]*)", text)
        try:
            if counted and (own := time_unit(counted[2]) if counted[2] else unit):
                leads.append(float(counted[1].replace(",", ".")) * own)
            else:
                leads.append(pd.Timedelta(f"{text}:00" if text.count(":") == 1 else text))
        except (ValueError, OverflowError):
            leads.append(pd.NaT)
        if pd.isna(leads[-1]) or looks_like_date(text, numbers=False):
            raise sheet.error(column, text, "which is no lead time; expected hours.")
    return pd.TimedeltaIndex(leads).to_numpy()[codes]
