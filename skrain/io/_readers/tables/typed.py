"""Read Excel workbooks and Parquet files, and turn their typed cells into text."""

import datetime
import re
import sys
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import require
from skrain.io._errors import FileError, listed, parsing
from skrain.io._files import unpacked
from skrain.io._limits import MAX_TABLE_BYTES, MAX_TABLE_VALUES, check_size
from skrain.io._options import Options
from skrain.io._readers.tables.sheet import N_TOP_ROWS, Row, Sheet, TableKind
from skrain.io._readers.tables.text import INVISIBLE


def read_workbook(path: Path, options: Options, kind: TableKind) -> Sheet:
    """Read the sheet that is named, or else the only one that holds a table."""
    openpyxl = require("openpyxl", "formats")
    with parsing(path, "an Excel workbook"), unpacked(path) as plain, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and other parts that are not read
        with zipfile.ZipFile(plain) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_size(path, size, MAX_TABLE_BYTES, "bytes when unpacked")
            if "[Content_Types].xml" not in archive.namelist():
                raise FileError(
                    path, "is a zip archive, but no .xlsx workbook. Unpack or convert it."
                )
        with plain.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            rows = _rows(path, _choose_sheet(path, book, options, kind))
            return kind.read(path, rows, options, ragged=True)


def _choose_sheet(path: Path, book: Any, options: Options, kind: TableKind) -> Any:
    if options.sheet is not None:
        if options.sheet not in book.sheetnames:
            raise FileError(
                path, f"has no sheet {options.sheet!r}; it has {listed(book.sheetnames)}."
            )
        return book[options.sheet]
    tables = [
        sheet
        for sheet in book.worksheets
        if kind.find_header(list(islice(_rows(path, sheet), N_TOP_ROWS)), options) is not None
    ]
    if len(tables) > 1:
        names = listed(sheet.title for sheet in tables)
        advice = "Choose one with `sheet=NAME`." if kind.has_dates else "Keep one."
        raise FileError(path, f"has tables in the sheets {names}. {advice}")
    return tables[0] if tables else book.worksheets[0]


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size
    n_cells = 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        n_cells += len(row)
        check_size(path, n_cells, MAX_TABLE_VALUES, "cells or more")
        if any(cells := [sys.intern(_as_text(cell.value, cell.number_format)) for cell in row]):
            yield line, cells


def _as_text(value: Any, shown_as: str | None = "") -> str:
    """Return what a cell shows, but with all its digits and with dates in ISO 8601."""
    if isinstance(value, datetime.datetime):
        if value.time() == datetime.time() and re.fullmatch(r"[^hH]*[dD][^hH]*", shown_as or ""):
            return value.date().isoformat()
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if re.fullmatch(r"0{2,}", shown_as or "") and value % 1 == 0:
            return str(int(value)).zfill(len(shown_as or ""))
        # An exponent shows that the point is a decimal one, whatever the text cells have.
        return f"{value!r}e0" if re.fullmatch(r"-?\d+\.\d{3}", repr(value)) else repr(value)
    text = "" if value is None else str(value)
    return unicodedata.normalize("NFC", text).translate(INVISIBLE).strip()


def read_parquet(path: Path, options: Options, kind: TableKind) -> Sheet:
    """Read a Parquet file, including the columns in which pandas keeps its index."""
    parquet = require("pyarrow.parquet", "formats")
    with parsing(path, "Parquet"), unpacked(path) as plain, plain.open("rb") as stream:
        file = parquet.ParquetFile(stream)
        about = file.metadata
        check_size(path, about.num_rows * about.num_columns, MAX_TABLE_VALUES, "cells")
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_size(path, size, MAX_TABLE_BYTES, "bytes when unpacked")
        table = file.read().to_pandas(ignore_metadata=True, integer_object_nulls=True)
        columns = [_column_as_text(column) for _, column in table.items()]
    header = [re.sub(r"^__index_level_\d+__$", "index", name) for name in table.columns]
    rows = enumerate(chain([header], map(list, zip(*columns, strict=True))), start=1)
    return kind.read(path, rows, options)


def _column_as_text(column: pd.Series) -> list[str]:
    codes, values = pd.factorize(column)
    if values.dtype == np.float32:  # with the digits that single precision has
        values = pd.Index(values.to_numpy().astype(str).astype(float))
    return np.array([*map(_as_text, values.tolist()), ""], object)[codes].tolist()
