"""The providers' tables that are known, and the form of a table of times, which looks for them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from skrain._labels import DAY, HOUR, ISSUED, VALID
from skrain.io._errors import FileError, listed, warn
from skrain.io._metadata import Metadata
from skrain.io._options import CHOICES, Options
from skrain.io._readers.tables.dates import Unclear, parse_dates
from skrain.io._readers.tables.layouts.fews_csv import doubt_unit, locate_fews, one_row_a_value
from skrain.io._readers.tables.layouts.layout import Layout
from skrain.io._readers.tables.layouts.usgs import with_offsets, without_formats
from skrain.io._readers.tables.sheet import N_TOP_ROWS, Form, Row, Sheet, find_header


def _routine_reports(sheet: Sheet, _: Options) -> Sheet:
    """An airport's special reports hold parts of the rain that the next routine one has."""
    body, (codes, texts) = sheet.body, pd.factorize(sheet.body[sheet.column("time")])
    for order in CHOICES["date_order"]:  # the minutes are the same in both
        with suppress(Unclear):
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


def _single_days(sheet: Sheet, options: Options) -> Sheet:
    """A gauge that was not read for some days gives their total on the last."""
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


def _by_measure(sheet: Sheet, _: Options) -> Sheet:
    """The end of a measure's address has its station, its parameter, and later its unit."""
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
    """Above its header, Open-Meteo has a table of the place with its seconds from UTC."""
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
    """WRES may state it in minutes."""
    if "minutes" not in sheet.roles.values():
        return sheet
    periods = [int(n) for n in sheet.body[sheet.column("minutes")].unique() if n.isdecimal()]
    if len(periods) > 1:
        raise FileError(
            sheet.path, f"holds accumulations over {listed(periods)} minutes. Keep one."
        )
    period = pd.Timedelta(minutes=periods[0]) if periods and periods[0] > 1 else None
    return replace(sheet, metadata=replace(sheet.metadata, period=period))


def _by_basin(sheet: Sheet, _: Options) -> Sheet:
    """A CAMELS file is named after its basin's gauge."""
    gauge = re.match(r"\d{8}", sheet.path.name)
    return sheet.with_column("station", gauge[0]) if gauge else sheet


_KNMI = {"stn": "station", "yyyymmdd": "time"}
_TENTHS = Metadata(units="0.1 mm", traces=(-1,))
_USGS = {"siteno": "station", "date(time)?": "time"}
_SWISS = {"referencetimestamp": "time"}
_STATION = {"station": "station"}
#: The first that fits is taken.
LAYOUTS = (
    Layout(
        Metadata("Delft-FEWS CSV", no_data=(-999,), marks="end"),
        {},
        locate=locate_fews,
        reshape=one_row_a_value,
        tidy=doubt_unit,
    ),
    Layout(
        Metadata("WRES", no_data=(-999,), marks="end"),
        {"valuedate": VALID, "variablename": "parameter", "location": "station", "value": "rain"},
        {"startdate": ISSUED, "ensemblememberid": "member", "timescaleinminutes": "minutes"},
        tidy=_with_period,
    ),
    Layout(
        Metadata("USGS daily", units="in", period=DAY, marks="start"),
        _USGS | {r"(x?\d*000)?450000?6(sum)?|00045sum": "rain"},
        reshape=without_formats,
        tidy=with_offsets,
    ),
    Layout(
        Metadata("USGS", units="in", no_data=(-999999,), marks="end"),
        _USGS | {r"(x?\d*000)?45(00000)?|precipinst": "rain"},
        {"tzcd": "zone"},
        reshape=without_formats,
        tidy=with_offsets,
    ),
    Layout(
        replace(_TENTHS, layout="KNMI hourly", period=HOUR, marks="end"),
        _KNMI | {"hh?|hour": "hour", "rh": "rain"},
    ),
    Layout(
        replace(_TENTHS, layout="KNMI daily", period=DAY, marks="start"), _KNMI | {"rh": "rain"}
    ),
    Layout(
        replace(_TENTHS, layout="KNMI manual gauge", period=DAY, marks="end", offset=8 * HOUR),
        _KNMI | {"rd": "rain"},
    ),
    Layout(
        Metadata("BoM daily", period=DAY, marks="end", offset=9 * HOUR),
        {
            "bureauofmeteorologystationnumber": "station",
            r"rainfallamount\w*": "rain",
            r"periodoverwhichrainfall\w*": "days",
        },
        tidy=_single_days,
    ),
    Layout(
        Metadata("CAMELS", period=DAY, marks="start"),
        {"year": "year", "mnth": "month", "day": "day", "hr": "ignored", "prcpmmday": "rain"},
        tidy=_by_basin,
    ),
    Layout(
        Metadata("GSOD", units="in", no_data=(99.99,), period=DAY, marks="start"),
        {"mxspd|frshtt": None, "station": "station", "date": "time", "prcp": "rain"},
    ),
    Layout(
        Metadata("ASOS", units="in", traces=(0.0001,), period=HOUR, marks="end"),
        {"valid(utc)?": "time", "p01i": "rain"},
        _STATION,
        tidy=_routine_reports,
    ),
    Layout(
        Metadata("ASOS", units="mm", period=HOUR, marks="end"),
        {"valid(utc)?": "time", "p01m": "rain"},
        _STATION,
        tidy=_routine_reports,
    ),
    Layout(
        Metadata("Environment Agency"),
        {"measure": "measure", "datetime": "time", "value": "rain"},
        {"date": "ignored"},
        tidy=_by_measure,
    ),
    Layout(Metadata("MeteoSwiss", marks="end"), _SWISS | {"rre150[zh]0": "rain"}),
    Layout(Metadata("MeteoSwiss daily", period=DAY, marks="start"), _SWISS | {"rka150d0": "rain"}),
    Layout(
        Metadata("MeteoSwiss daily", period=DAY, marks="start", offset=6 * HOUR),
        _SWISS | {"rre150d0": "rain"},
    ),
    Layout(
        Metadata("DWD", no_data=(-999,)),
        {"stationsid": "station", "messdatum(ende)?": None, "r1|rsk?|rws10|rs0[15]": "rain"},
    ),
    Layout(Metadata("Open-Meteo"), {}, locate=_locate_open_meteo, tidy=_with_stated_zone),
)


def _find_layout(top: Sequence[Row]) -> tuple[int, Layout] | None:
    found = ((layout.find(top), layout) for layout in LAYOUTS) if top else ()
    return next(((at, layout) for at, layout in found if at is not None), None)


def _find_header(top: Sequence[Row], options: Options) -> int | None:
    found = _find_layout(top)
    return find_header(top, options) if found is None else found[0]


class _TimeSeries(Form):
    def is_known(self, top: Sequence[Row]) -> bool:
        return _find_layout(top) is not None

    def read(
        self, path: Path, rows: Iterator[Row], options: Options, *, ragged: bool = False
    ) -> Sheet:
        top = list(islice(rows, N_TOP_ROWS))
        if (found := _find_layout(top)) is None:
            return super().read(path, chain(top, rows), options, ragged=ragged)
        position, layout = found
        rows = chain(top[:position], layout.reshape(path, chain(top[position:], rows)))
        form = replace(self, find_header=lambda *_: position)
        return layout.labelled(Sheet.of(path, rows, options, form, ragged=ragged))


TIME_SERIES = _TimeSeries(
    _find_header,
    "with rows of dates below it",
    "If its times have another name, set `time_column=NAME`.",
    has_dates=True,
)
