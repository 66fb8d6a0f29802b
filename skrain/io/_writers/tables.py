"""Write tables as CSV, Excel and Parquet."""

import errno
import io
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import require, storable, xml_text
from skrain._labels import (
    HOUR,
    ISSUED,
    VALID,
    as_utc,
    axis_of,
    case_dims,
    flatten,
    read_timing,
    role_of,
)
from skrain.io._blocks import Blocks
from skrain.io._variables import rain_of, split_variables

#: What a spreadsheet takes for the start of a formula, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?$)'*[=+\-@\t\r]")


def member_rows(members: xr.DataArray, blocks: Blocks) -> Iterator[pd.DataFrame]:
    """Yield a table for each block: time, place, and a column for each member and variable."""
    members = _with_valid_time(rain_of(members))
    cases = case_dims(members, None)
    places = [dim for dim in members.dims if dim not in (*cases, "member")]
    labels = _labels_needed(members, cases)
    headings = {name: _heading(members[name]) for name in (*labels[:1], *places, *labels[1:])}
    if len(places) == 2 and {axis_of(dim, {}) for dim in places} != {"X", "Y"}:
        headings |= dict(zip(places, "yx", strict=True))
    for _, block in blocks:
        variables, block = split_variables(block), _with_valid_time(rain_of(block))
        sizes = {dim: block.sizes[dim] for dim in (*cases, *places)}
        keys = {
            heading: _storable_labels(block[name].variable).set_dims(sizes).values.ravel()
            for name, heading in headings.items()
        }
        parts = [pd.DataFrame(keys)]
        for name, each in variables.items():
            columns = [f"member_{member}" for member in block["member"].to_numpy()]
            if len(variables) > 1:
                unit = f" [{each.attrs['units']}]" if "units" in each.attrs else ""
                columns = [f"{name}_{column}{unit}" for column in columns]
            values = each.transpose(*sizes, "member").to_numpy().reshape(-1, len(columns))
            parts.append(pd.DataFrame(values, columns=columns))
        yield pd.concat(parts, axis=1)


def _storable_labels(labels: xr.Variable) -> xr.Variable:
    """Return labels whose text is valid Unicode, which is all that pandas holds with pyarrow."""
    if labels.dtype.kind not in "OU":
        return labels
    texts = [storable(each) if isinstance(each, str) else each for each in labels.values.flat]
    return xr.Variable(labels.dims, np.array(texts, labels.dtype).reshape(labels.shape))


def _with_valid_time(members: xr.DataArray) -> xr.DataArray:
    """Add the valid time and the issue time as coordinates, where the labels only imply them."""
    timing, dims = read_timing(members), case_dims(members)
    if ISSUED not in timing.labels:
        return members
    sizes = {dim: members.sizes[dim] for dim in dims}
    valid, issued = (timing.labels[role].to_numpy() for role in ("time", ISSUED))
    added = {VALID: valid, ISSUED: issued}
    if "time" in members.coords:  # which is one of the two
        del added[VALID if (flatten(members["time"], sizes) == valid).all() else ISSUED]
    shape = list(sizes.values())
    return members.assign_coords(
        {name: (dims, v.reshape(shape)) for name, v in added.items() if name not in members.coords}
    )


def _labels_needed(members: xr.DataArray, cases: list[Any]) -> list[str]:
    """Return the name of the time, and of as many more labels as tell the cases apart."""
    known = [name for name in ("valid_time", "time", ISSUED, "lead_time") if name in members.coords]
    sizes = {dim: members.sizes[dim] for dim in cases}
    table = pd.DataFrame({n: members[n].variable.set_dims(sizes).values.ravel() for n in known})
    for count in range(1, len(known) + 1):
        if not table.duplicated(known[:count]).any():
            return known[:count]
    return list(dict.fromkeys(known + cases))


def _heading(coord: xr.DataArray) -> str:
    """Return a coordinate's heading. Stations keep theirs, if a reader would recognise it."""
    own = coord.attrs.get("long_name", "") if coord.name == "station" else ""
    return own if role_of(own) in ("station", "station_name") else str(coord.name)


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write UTF-8 with commas. Text that would start a formula gets an apostrophe in front."""
    with _LineFeeds(path.open("wb"), encoding="utf-8", newline="") as file:
        for number, part in enumerate(map(_with_simple_types, parts)):
            for name in part.columns[[dtype.kind not in "biufM" for dtype in part.dtypes]]:
                part[name] = part[name].map({text: _escaped(text) for text in part[name].unique()})
            part.to_csv(
                file,
                index=False,
                header=number == 0 and [_escaped(name) for name in part.columns],
                float_format="%.12g",
                date_format="%Y-%m-%d %H:%M:%S",
                lineterminator="\r\n",
            )


class _LineFeeds(io.TextIOWrapper):
    """A text file that ends each row in a line feed alone.

    The csv module quotes a carriage return in a cell only if its rows end in one too. So rows are
    made with both characters, and the carriage return is removed here.
    """

    def write(self, row: str) -> int:
        return super().write(row[:-2] + "\n" if row.endswith("\r\n") else row)


def _escaped(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return f"'{storable(cell)}" if _FORMULA.match(cell) else storable(cell)


def write_parquet(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write typed columns, with times in UTC. No spreadsheet opens it, so text is not escaped."""
    pyarrow, parquet = require("pyarrow", "formats"), require("pyarrow.parquet", "formats")

    def column(values: pd.Series) -> Any:
        if values.dtype.kind == "M":
            return pyarrow.array(as_utc(pd.DatetimeIndex(values)).tz_localize("UTC"))
        if values.dtype.kind == "m":
            return pyarrow.array(values / HOUR)
        if values.dtype.kind in "biuf":
            return pyarrow.array(values)
        texts = [None if pd.isna(value) else storable(value) for value in values]
        return pyarrow.array(texts, pyarrow.string())

    with path.open("wb") as file, ExitStack() as stack:
        writer = None
        for part in parts:
            columns = [column(values) for _, values in part.items()]
            table = pyarrow.table(columns, names=[storable(name) for name in part.columns])
            writer = writer or stack.enter_context(parquet.ParquetWriter(file, table.schema))
            writer.write_table(table)


def write_excel(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write one sheet, in which text is never a formula."""
    openpyxl = require("openpyxl", "formats")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("skrain")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = openpyxl.cell.WriteOnlyCell(sheet, xml_text(value))
        text.data_type = "s"
        return text

    try:
        for number, part in enumerate(map(_with_simple_types, parts)):
            if number == 0:
                for column in np.flatnonzero([dtype.kind not in "biuf" for dtype in part.dtypes]):
                    sheet.column_dimensions[openpyxl.utils.get_column_letter(column + 1)].width = 22
                sheet.append([cell(str(name)) for name in part.columns])
            with _blaming_temporary_folder():
                for row in part.itertuples(index=False):
                    sheet.append([cell(value) for value in row])
        with _blaming_temporary_folder():
            sheet.close()
    except BaseException:
        with suppress(Exception):  # it may fail too, and would hide the cause
            sheet.close()
        with suppress(Exception):
            sheet._writer.cleanup()  # openpyxl has no public way to remove its temporary file
        raise
    content = io.BytesIO()
    book.save(content)
    path.write_bytes(content.getbuffer())


@contextmanager
def _blaming_temporary_folder() -> Iterator[None]:
    """Name the temporary folder in a failed write, since openpyxl keeps a sheet there."""
    try:
        yield
    except Exception as error:
        # Where lxml is installed it writes the sheet, and has errors of its own, as IO_ENOSPC.
        code = getattr(error, "errno", None) or vars(errno).get(str(error).removeprefix("IO_"))
        if not isinstance(code, int):
            raise
        raise OSError(code, os.strerror(code), tempfile.gettempdir()) from error


def _with_simple_types(table: pd.DataFrame) -> pd.DataFrame:
    """Convert times to UTC, durations to hours, and single precision to its shortest digits."""
    table = table.copy(deep=False)
    for name, dtype in table.dtypes.items():
        if dtype.kind == "M":
            table[name] = as_utc(pd.DatetimeIndex(table[name]))
        elif dtype.kind == "m":
            table[name] = table[name] / HOUR
        elif dtype == np.float32:
            table[name] = table[name].to_numpy().astype(str).astype(float)
    return table
