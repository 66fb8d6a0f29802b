"""Read a table of any format as a sheet of text cells."""

from pathlib import Path

from skrain.io._errors import FileError
from skrain.io._files import format_of
from skrain.io._options import Options
from skrain.io._readers.tables.fews import read_fews
from skrain.io._readers.tables.providers import TIME_SERIES
from skrain.io._readers.tables.sheet import Sheet, TableKind
from skrain.io._readers.tables.text import read_text
from skrain.io._readers.tables.typed import read_parquet, read_workbook


def read_sheet(path: Path, options: Options, kind: TableKind = TIME_SERIES) -> Sheet:
    """Return a table's header and cells as text, with a known provider's cells cleaned up."""
    readers = {"table": read_text, "excel": read_workbook, "parquet": read_parquet}
    if (name := format_of(path)) == "xml" and kind is TIME_SERIES:
        return read_fews(path)
    if name not in readers:
        raise FileError(path, "is no table; expected CSV, Excel or Parquet.")
    sheet = readers[name](path, options, kind)
    return sheet.tidy(sheet, options)
