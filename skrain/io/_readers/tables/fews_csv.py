"""Read the CSV of Delft-FEWS, and so of NOAA's HEFS, which has a column for each series.

Several rows of labels give the locations' names, their ids, the parameters, and perhaps the
members' years. A series that comes several times is an ensemble.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pandas as pd

from skrain._labels import plain
from skrain.io._errors import FileError
from skrain.io._options import Options
from skrain.io._readers.tables.dates import looks_like_date
from skrain.io._readers.tables.headings import Heading
from skrain.io._readers.tables.sheet import Row, Sheet, holds_units
from skrain.io._stack import UNKNOWN_UNIT

_ZONE = re.compile(r"(GMT|UTC)\s*([+-][\d:]+)?", re.IGNORECASE)
#: What the first cell of a row of labels may hold.
_CORNERS = r"|time|date|datetime|location(name|id)s?|parameter(id)?s?|ensemble\w*|units?"
#: The parameters of America's river forecasters, who work in inches or in mm.
_NWS_PARAMETERS = r"f?mapx?|qp[ef]|raim"


def find_fews_header(top: Sequence[Row]) -> int | None:
    """Return the position of the first of two or more rows of labels above the first date."""
    first = next((n for n, (_, row) in enumerate(top) if _is_time(row[0])), 0)
    start = first
    while start and _is_label_row(top[start - 1][1], len(top[first][1])):
        start -= 1
    header = [cells for _, cells in top[start:first]]
    is_marked = any(_ZONE.fullmatch(row[0]) or "location" in plain(row[0]) for row in header)
    is_marked = is_marked or any(
        re.fullmatch(r"P\.\w+", cell) for row in header[1:] for cell in row
    )
    return start if is_marked and sum(not holds_units(row) for row in header) > 1 else None


def _is_time(cell: str) -> bool:
    """Return whether a cell is a date, which a spreadsheet may have made a count of days."""
    return looks_like_date(cell) or bool(re.fullmatch(r"\d{5}([.,]\d+)?", cell))


def _is_label_row(cells: list[str], width: int) -> bool:
    is_corner = _ZONE.fullmatch(cells[0]) or re.fullmatch(_CORNERS, plain(cells[0]))
    return bool(is_corner) and len(cells) == width and any(cells[1:])


def fews_to_long(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the header and the rows of a long table, with one row for each value."""
    header: list[list[str]] = []
    while not _is_time((row := next(rows))[1][0]):
        header.append(row[1])
    zone = next((cells[0].replace(" ", "") for cells in header if _ZONE.fullmatch(cells[0])), "")
    labels = _series_labels(header)
    yield row[0] - 1, [f"end [{zone}]" if zone else "end", *labels, "value"]
    series = labels.to_numpy().tolist()
    for line, cells in chain([row], rows):
        if not any(cells[1:]) and not cells[0][:1].isdigit():  # a note
            continue
        if len(cells) < len(header[0]) or any(cells[len(header[0]) :]):
            raise FileError(
                path, f"line {line} has {len(cells)} cell(s), and the header {len(header[0])}."
            )
        yield from (
            (line, [cells[0], *series[at], cells[column]]) for at, column in enumerate(labels.index)
        )


def _series_labels(header: list[list[str]]) -> pd.DataFrame:
    """Return the station, and any parameter, member and unit, of each column."""
    if sum("location" in plain(cells[0]) for cells in header) > 1:
        header = [cells for cells in header if "name" not in plain(cells[0])]
    found = {"station": header[0][1:]}
    for cells in header[1:]:
        if all(re.fullmatch(r"\d*", cell) for cell in cells[1:]):
            found["member"] = cells[1:]
        elif holds_units(cells):
            found["unit"] = [cell.strip("[]()") for cell in cells[1:]]
        elif "parameter" not in found:
            headings = [Heading.of(cell) for cell in cells[1:]]
            found["parameter"] = [heading.name for heading in headings]
            if any(heading.unit for heading in headings):
                found["unit"] = [heading.remark for heading in headings]
    labels = pd.DataFrame(found, range(1, len(header[0])), dtype=object)
    labels = labels[labels["station"] != ""]
    if labels.duplicated().any():
        labels["member"] = labels.groupby(list(labels)).cumcount().astype(str)
    return labels


def mark_hefs_unit_unknown(sheet: Sheet, _: Options) -> Sheet:
    """Mark the unit as unknown if the table may be from HEFS, which has inches or mm."""
    columns = {heading.text: sheet.body[at] for at, heading in enumerate(sheet.headings)}
    if (
        "parameter" in columns
        and not columns["parameter"].str.fullmatch(_NWS_PARAMETERS, case=False).any()
    ):
        return sheet
    return replace(sheet, metadata=replace(sheet.metadata, layout="HEFS", units=UNKNOWN_UNIT))
