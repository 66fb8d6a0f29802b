"""The options that settle what a file leaves unclear."""

import codecs
import re
import zoneinfo
from dataclasses import dataclass, fields
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import check_choice
from skrain._labels import AS_IS, parse_duration, parse_unit

CHOICES = {
    "negative": ("zero", "missing"),
    "time_marks": ("end", "start", "middle", "issue"),
    "duplicates": ("first", "last"),
    "date_order": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Options:
    """The checked options of a reader. :func:`skrain.io.read_observed` describes them."""

    variable: tuple[str, ...] = ()
    units: str | None = None
    missing_value: tuple[float, ...] = ()
    negative: str | None = None
    period: pd.Timedelta | None = None
    deaccumulate: bool = False
    time_marks: str | None = None
    duplicates: str | None = None
    date_order: str | None = None
    timezone: tzinfo | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    location_column: str | None = None
    stations: Path | None = None
    bbox: tuple[float, ...] | None = None

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Check the options, and convert those that came as text."""
        known = [field.name for field in fields(cls)]
        if unknown := sorted(given.keys() - known):
            raise TypeError(
                f"There is no option {unknown[0]!r}; expected one of {', '.join(known)}."
            )
        return cls(**{name: _convert(name, v) for name, v in given.items() if v is not None})


def _convert(name: str, value: Any) -> Any:
    if name in CHOICES:
        return check_choice(value, f"`{name}`", CHOICES[name])
    if name not in _CONVERTERS:
        return value
    converter, expected = _CONVERTERS[name]
    try:
        return converter(value)
    except (LookupError, OSError, TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must be {expected}; got {value!r}.") from error


def _parse_bbox(box: Any) -> tuple[float, ...]:
    """Return west, south, east and north in degrees, from numbers or from text with commas."""
    west, south, east, north = map(float, box.split(",") if isinstance(box, str) else box)
    if not (-90 <= south < north <= 90 and -360 <= min(west, east) < max(west, east) <= 360):
        raise ValueError(box)
    return west, south, east, north


def _check_unit(text: str) -> str:
    if text != AS_IS and parse_unit(text) is None:
        raise ValueError(text)
    return text


def _parse_zone(zone: str | tzinfo) -> tzinfo:
    if isinstance(zone, tzinfo):
        return zone
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?", zone.upper()):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(shift if offset[1] == "+" else -shift)
    return timezone(timedelta(0)) if zone.upper() == "UTC" else zoneinfo.ZoneInfo(zone)


def _check_encoding(name: str) -> str:
    b"    ".decode(name)  # refuses the codecs that give no text
    return codecs.lookup(name).name


#: For each option, the function that converts it and what an error says it must be.
_CONVERTERS: dict[str, tuple[Any, str]] = {
    "variable": (lambda names: tuple(map(str, np.ravel(names))), "one or more names"),
    "missing_value": (lambda codes: tuple(map(float, np.ravel(codes))), "one or more numbers"),
    "units": (_check_unit, f"a unit of rain such as mm, m, in, kg m-2 or mm/h, or {AS_IS}"),
    "period": (parse_duration, "a duration such as 15min, 1h or 1d"),
    "timezone": (_parse_zone, "a zone such as Europe/Berlin, or an offset such as +01:00"),
    "encoding": (_check_encoding, "an encoding such as utf-8 or cp1250"),
    "sheet": (str, "a name"),
    "stations": (Path, "a file"),
    "bbox": (_parse_bbox, "west, south, east and north in degrees, such as 5,47,15,55"),
}
