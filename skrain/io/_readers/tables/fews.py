"""Read time series in the XML of Delft-FEWS's Published Interface, as the rows of a long table."""

import re
import sys
from pathlib import Path
from typing import Any
from xml.parsers import expat

import pandas as pd

from skrain._labels import HOUR, ISSUED, VALID, time_unit
from skrain.io._errors import FileError, parsing
from skrain.io._files import open_unpacked
from skrain.io._limits import MAX_TABLE_BYTES, check_size
from skrain.io._readers.tables.headings import Heading
from skrain.io._readers.tables.sheet import Sheet
from skrain.io._stack import Metadata

_HEADINGS = {
    "locationId": "station",
    "parameterId": "parameter",
    "ensembleMemberIndex": "member",
    "ensembleMemberId": "member",
    "units": "unit",
    "lat": "latitude",
    "lon": "longitude",
    "z": "height",
}
#: The flags of values that are unreliable or missing.
_UNUSABLE = ("6", "7", "8", "9")


def read_fews(path: Path) -> Sheet:
    """Return a sheet with one row for each event, which also has its series' header."""
    parser, events = expat.ParserCreate(namespace_separator=" "), _Events(path)
    parser.StartDoctypeDeclHandler = events.refuse_doctype
    parser.StartElementHandler = lambda tag, attrs: events.start(
        tag, attrs, parser.CurrentLineNumber
    )
    parser.CharacterDataHandler, parser.EndElementHandler = events.text.append, events.end
    with parsing(path, "PI-XML"), open_unpacked(path) as file:
        for number, part in enumerate(iter(lambda: file.read(2**20), b"")):
            check_size(path, number * 2**20, MAX_TABLE_BYTES, "bytes of text or more")
            parser.Parse(part, False)
        parser.Parse(b"", True)
        body = events.table()
    headings = [Heading.of(name) for name in body.columns]
    body = body.set_axis(range(len(headings)), axis=1)
    return Sheet(path, headings, body, metadata=Metadata("Delft-FEWS PI-XML", marks="end"))


class _Events:
    """The handlers of the XML parser, and the series and events that they have collected."""

    def __init__(self, path: Path) -> None:
        self.path, self.hours_ahead = path, 0.0
        self.text: list[str] = []
        self.headers: list[dict[str, Any]] = []
        #: The line, the series, the time and the value.
        self.rows: list[tuple[int, int, str, str]] = []

    def refuse_doctype(self, *_: Any) -> None:
        raise FileError(self.path, "declares a document type, which PI-XML does not.")

    def start(self, tag: str, attrs: dict[str, str], line: int) -> None:
        self.text.clear()
        name = tag.rpartition(" ")[2]
        if name == "series":
            self.headers.append({})
        elif name == "daylightSavingObservingTimeZone":
            raise FileError(self.path, "has times that change with the clocks. Export it in GMT.")
        elif name == "event" and self.headers:
            value, missing = attrs.get("value", "NaN"), self.headers[-1].get("missVal", "NaN")
            if float(value) == float(missing) or attrs.get("flag") in _UNUSABLE:
                value = ""
            self.rows.append(
                (line, len(self.headers) - 1, _date_and_time(attrs), sys.intern(value))
            )
        elif name == "forecastDate":
            self.headers[-1][ISSUED] = _date_and_time(attrs)
        elif name == "timeStep" and (unit := time_unit(attrs.get("unit", ""))):
            share = int(attrs.get("multiplier", 1)) / int(attrs.get("divider", 1))
            self.headers[-1]["step"] = unit * share

    def end(self, tag: str) -> None:
        name, text = tag.rpartition(" ")[2], "".join(self.text).strip()
        if name == "timeZone":
            offset = re.fullmatch(r"(?:GMT|UTC)?([-+]?[\d.]*)(?::(\d\d))?", text)
            hours, minutes = offset.groups() if offset else (text, None)
            sign = -1 if "-" in text else 1
            self.hours_ahead = float(hours or 0) + sign * int(minutes or 0) / 60
        elif self.headers and (name in _HEADINGS or name == "missVal"):
            self.headers[-1][_HEADINGS.get(name, name)] = text

    def table(self) -> pd.DataFrame:
        """Return the events as cells of text, with times in UTC."""
        if not self.rows:
            raise FileError(self.path, "holds no events; expected time series in PI-XML.")
        events = pd.DataFrame(self.rows, columns=["line", "series", VALID, "value"])
        table = events.join(pd.DataFrame(self.headers), on="series").set_index("line")
        times = table.filter([VALID, ISSUED]).apply(pd.to_datetime, format="ISO8601")
        times -= self.hours_ahead * HOUR
        if "step" in table:
            times["start"] = times[VALID] - table["step"]
        for name in times:
            codes, distinct = pd.factorize(times[name], use_na_sentinel=False)
            table[name] = distinct.strftime("%Y-%m-%dT%H:%M:%SZ").to_numpy()[codes]
        table = table.drop(columns=["series", "step", "missVal"], errors="ignore")
        return table.astype(object).fillna("")


def _date_and_time(attrs: dict[str, str]) -> str:
    return sys.intern(f"{attrs['date']}T{attrs['time']}")
