"""The known providers of tables: how to recognise each, and how to clean up its cells."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skrain._labels import DAY, HOUR, ISSUED, VALID
from skrain.io._errors import FileError, listed, warn
from skrain.io._options import CHOICES, Options
from skrain.io._readers.tables.dates import DateError, parse_dates
from skrain.io._readers.tables.fews_csv import (
    fews_to_long,
    find_fews_header,
    mark_hefs_unit_unknown,
)
from skrain.io._readers.tables.sheet import Row, Sheet, TableKind, TableProvider, find_header
from skrain.io._stack import Metadata

#: The hours from UTC of the zones that the USGS names.
_US_ZONES = {
    "AST": -4,
    "EST": -5,
    "CST": -6,
    "MST": -7,
    "PST": -8,
    "AKST": -9,
    "HST": -10,
    "GST": 10,
}
_US_ZONES |= {name.replace("ST", "DT"): hours + 1 for name, hours in _US_ZONES.items()}
#: What the USGS writes in place of a value: failed equipment, ice, a seasonal gauge, and the like.
_USGS_NO_DATA = r"\*+|Eqp|Ice|Ssn|Dis|Mnt|Fld|Bkw|Rat|Pr|Tst"


def _drop_usgs_formats(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """Drop an rdb file's rows of formats, such as 5s and 20d, and each later site's header."""

    def parameters(names: list[str]) -> list[str]:
        return [re.sub(r"^\d+_(?=\d{5})", "", name) for name in names]

    line, header = next(rows)
    yield line, header
    for line, cells in rows:
        if cells[0] == header[0] and parameters(cells) != parameters(header):
            raise FileError(
                path, f"line {line} starts a site with other columns. Give each a file."
            )
        is_format = all(re.fullmatch(r"(\d+[sdn])?", cell) for cell in cells)
        if not (is_format or cells[0] == header[0] or cells[0].startswith("#")):
            yield line, cells


def _tidy_usgs(sheet: Sheet, _: Options) -> Sheet:
    """Replace America's abbreviations of zones by offsets, and blank the codes for no data."""
    if "zone" in sheet.roles.values():
        offsets = {name: f"UTC{hours:+03}:00" for name, hours in _US_ZONES.items()}
        sheet = sheet.with_column("zone", sheet.body[sheet.column("zone")].replace(offsets))
    rain = sheet.body[sheet.column("rain")]
    return sheet.with_column("rain", rain.mask(rain.str.fullmatch(_USGS_NO_DATA), ""))


def _keep_routine_reports(sheet: Sheet, _: Options) -> Sheet:
    """Keep an airport's routine hourly reports.

    Its special reports hold parts of the rain that the next routine one has.
    """
    body, (codes, texts) = sheet.body, pd.factorize(sheet.body[sheet.column("time")])
    for order in CHOICES["date_order"]:  # the minutes are the same in both
        with suppress(DateError):
            times = parse_dates(list(texts), order, lambda _: None)[0]
            break
    else:
        return sheet  # reading the times gives the error
    minutes = pd.Series(times.minute[codes], body.index)
    stations = body[sheet.column("station")] if "station" in sheet.roles.values() else 0 * minutes
    # Where there are also reports every five minutes, the routine ones lie between those.
    weights = np.where((minutes > 50) & (minutes != 55), 1.5, 1)
    rank = minutes.groupby([stations, minutes]).transform("size") * weights
    # A station may move its routine report by some minutes.
    best = rank.groupby(stations).transform("max")
    is_usual = (rank == best) | (
        (minutes > 50) & (minutes != 55) & (rank >= np.maximum(best / 4, 5))
    )
    hours = pd.DataFrame({"station": stations, "hour": times.floor("h")[codes], "rank": rank})
    routine = hours[is_usual].sort_values("rank").drop_duplicates(["station", "hour"], keep="last")
    is_routine = body.index.isin(routine.index)
    if not is_routine.all():
        warn(
            sheet.path,
            f"{(~is_routine).sum():,} special reports overlap the hourly ones, and are left out.",
        )
    return replace(sheet, body=body[is_routine])


def _mask_multiday_totals(sheet: Sheet, options: Options) -> Sheet:
    """Blank the totals of several days, which the BoM gives when a gauge was not read daily."""
    days = pd.to_numeric(sheet.body[sheet.column("days")].str.replace(",", "."), errors="coerce")
    if (several := days > 1).any():
        warn(
            sheet.path,
            f"has {several.sum():,} total(s) of several days, the first of "
            f"{days[several].iloc[0]:g} days in line {days[several].index[0]}. They count as no "
            "data.",
        )
    if options.timezone is None:
        warn(
            sheet.path,
            "has days that end at 09:00 local time, which is taken to be UTC. Name the zone, as in "
            "`timezone='+10:00'`.",
        )
    return sheet.with_column("rain", sheet.body[sheet.column("rain")].mask(several, ""))


def _split_measure(sheet: Sheet, _: Options) -> Sheet:
    """Split an Environment Agency measure into its station, parameter, period and unit."""
    measures = sheet.body[sheet.column("measure")].str.replace(r".*/", "", regex=True)
    parts = measures.str.extract(r"^(.+?)-(rainfall|level|flow|gw|wind|temperature)-(.*)$")
    if parts[0].isna().all():
        return sheet
    units = parts[2].str.extract(r"-([^-]*?)(?:-qualified)?$", expand=False).fillna("")
    periods = parts[2].str.extract(r"(?:^|-)t-(\d+(?:_min)?)-", expand=False).fillna("")
    periods = periods.str.replace(r"(?<=\d)$", "s", regex=True).str.replace("_", "")
    sheet = sheet.with_column("station", parts[0].fillna(measures)).with_column("period", periods)
    return sheet.with_column("parameter", parts[1].fillna("other")).with_column("units", units)


def _with_stated_zone(sheet: Sheet, _: Options) -> Sheet:
    """Add the zone that Open-Meteo states above its header, as seconds from UTC."""
    told = re.search(r"timezone_abbreviation .*? (-?\d+) [A-Za-z]", sheet.title)
    if told is None or "location_id" in sheet.title:
        return sheet
    hours, seconds = divmod(abs(int(told[1])), 3600)
    zone = f"UTC{'-' if told[1][0] == '-' else '+'}{hours:02}:{seconds // 60:02}"
    is_daily = any(heading.name.endswith("_sum") for heading in sheet.headings)
    metadata = replace(sheet.metadata, marks="start" if is_daily else "end")
    return replace(sheet.with_column("zone", zone), metadata=metadata)


def _locate_open_meteo(top: Sequence[Row]) -> int | None:
    if "utc_offset_seconds" not in top[0][1]:
        return None
    return next((n for n, (_, cells) in enumerate(top[:-1]) if "time" in cells[:2]), None)


def _with_period(sheet: Sheet, _: Options) -> Sheet:
    """Add the period that a WRES table may state in minutes."""
    if "minutes" not in sheet.roles.values():
        return sheet
    periods = [int(n) for n in sheet.body[sheet.column("minutes")].unique() if n.isdecimal()]
    if len(periods) > 1:
        raise FileError(
            sheet.path, f"holds accumulations over {listed(periods)} minutes. Keep one."
        )
    period = pd.Timedelta(minutes=periods[0]) if periods and periods[0] > 1 else None
    return replace(sheet, metadata=replace(sheet.metadata, period=period))


def _name_basin(sheet: Sheet, _: Options) -> Sheet:
    """Add the station of a CAMELS file, which is named after its basin's gauge."""
    gauge = re.match(r"\d{8}", sheet.path.name)
    return sheet.with_column("station", gauge[0]) if gauge else sheet


_KNMI = {"stn": "station", "yyyymmdd": "time"}
_TENTHS = Metadata(units="0.1 mm", traces=(-1,))
#: In the USGS's water data, the parameter 00045 is rain in inches.
_USGS = {"siteno": "station", "date(time)?": "time"}
_SWISS = {"referencetimestamp": "time"}
_STATION = {"station": "station"}
#: The first that fits is taken.
PROVIDERS = (
    TableProvider(
        Metadata("Delft-FEWS CSV", no_data=(-999,), marks="end"),
        {},
        locate=find_fews_header,
        reshape=fews_to_long,
        tidy=mark_hefs_unit_unknown,
    ),
    TableProvider(
        Metadata("WRES", no_data=(-999,), marks="end"),
        {"valuedate": VALID, "variablename": "parameter", "location": "station", "value": "rain"},
        {"startdate": ISSUED, "ensemblememberid": "member", "timescaleinminutes": "minutes"},
        tidy=_with_period,
    ),
    TableProvider(
        Metadata("USGS daily", units="in", period=DAY, marks="start"),
        _USGS | {r"(x?\d*000)?450000?6(sum)?|00045sum": "rain"},
        reshape=_drop_usgs_formats,
        tidy=_tidy_usgs,
    ),
    TableProvider(
        Metadata("USGS", units="in", no_data=(-999999,), marks="end"),
        _USGS | {r"(x?\d*000)?45(00000)?|precipinst": "rain"},
        {"tzcd": "zone"},
        reshape=_drop_usgs_formats,
        tidy=_tidy_usgs,
    ),
    TableProvider(
        replace(_TENTHS, layout="KNMI hourly", period=HOUR, marks="end"),
        _KNMI | {"hh?|hour": "hour", "rh": "rain"},
    ),
    TableProvider(
        replace(_TENTHS, layout="KNMI daily", period=DAY, marks="start"), _KNMI | {"rh": "rain"}
    ),
    TableProvider(
        replace(_TENTHS, layout="KNMI manual gauge", period=DAY, marks="end", offset=8 * HOUR),
        _KNMI | {"rd": "rain"},
    ),
    TableProvider(
        Metadata("BoM daily", period=DAY, marks="end", offset=9 * HOUR),
        {
            "bureauofmeteorologystationnumber": "station",
            r"rainfallamount\w*": "rain",
            r"periodoverwhichrainfall\w*": "days",
        },
        tidy=_mask_multiday_totals,
    ),
    TableProvider(
        Metadata("CAMELS", period=DAY, marks="start"),
        {"year": "year", "mnth": "month", "day": "day", "hr": "ignored", "prcpmmday": "rain"},
        tidy=_name_basin,
    ),
    TableProvider(
        Metadata("GSOD", units="in", no_data=(99.99,), period=DAY, marks="start"),
        {"mxspd|frshtt": None, "station": "station", "date": "time", "prcp": "rain"},
    ),
    TableProvider(
        Metadata("ASOS", units="in", traces=(0.0001,), period=HOUR, marks="end"),
        {"valid(utc)?": "time", "p01i": "rain"},
        _STATION,
        tidy=_keep_routine_reports,
    ),
    TableProvider(
        Metadata("ASOS", units="mm", period=HOUR, marks="end"),
        {"valid(utc)?": "time", "p01m": "rain"},
        _STATION,
        tidy=_keep_routine_reports,
    ),
    TableProvider(
        Metadata("Environment Agency"),
        {"measure": "measure", "datetime": "time", "value": "rain"},
        {"date": "ignored"},
        tidy=_split_measure,
    ),
    TableProvider(Metadata("MeteoSwiss", marks="end"), _SWISS | {"rre150[zh]0": "rain"}),
    TableProvider(
        Metadata("MeteoSwiss daily", period=DAY, marks="start"), _SWISS | {"rka150d0": "rain"}
    ),
    TableProvider(
        Metadata("MeteoSwiss daily", period=DAY, marks="start", offset=6 * HOUR),
        _SWISS | {"rre150d0": "rain"},
    ),
    TableProvider(
        Metadata("DWD", no_data=(-999,)),
        {"stationsid": "station", "messdatum(ende)?": None, "r1|rsk?|rws10|rs0[15]": "rain"},
    ),
    TableProvider(Metadata("Open-Meteo"), {}, locate=_locate_open_meteo, tidy=_with_stated_zone),
)


TIME_SERIES = TableKind(
    find_header,
    "with rows of dates below it",
    "If its times have another name, set `time_column=NAME`.",
    has_dates=True,
    providers=PROVIDERS,
)
