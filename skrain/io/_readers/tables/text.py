"""Read delimited text, such as CSV, and notice if it was cut off."""

import codecs
import csv
import io
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from skrain.io._errors import FileError, parsing, warn
from skrain.io._files import open_unpacked
from skrain.io._limits import MAX_TABLE_BYTES, check_size
from skrain.io._options import Options
from skrain.io._readers.tables.sheet import N_TOP_ROWS, Row, Sheet, TableKind

#: UTF-32 first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DELIMITERS = ";\t,| "
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
#: This many numbers with equally many decimals show that a column has a fixed format.
MIN_ALIKE = 30
_N_COMPARED = 10_000
_DECIMALS = re.compile(r"[-+]?\d*(?:[.,](\d*))?")
_UNFINISHED = re.compile(r"[-+]?\d+[.,]|[-+]?[\d.,]+[eE][-+]?")


def read_text(path: Path, options: Options, kind: TableKind) -> Sheet:
    """Read the table in delimited text, with the delimiter that gives it the best header."""
    with parsing(path, "a table"):
        check_size(path, path.stat().st_size, MAX_TABLE_BYTES, "bytes of text")
        with open_unpacked(path) as file:
            content = b"".join(
                islice(iter(lambda: file.read(2**20), b""), MAX_TABLE_BYTES // 2**20 + 1)
            )
        check_size(path, len(content), MAX_TABLE_BYTES, "bytes of text or more")
    text, guessed = _decode(path, content, options.encoding)
    ranks = {}
    for delimiter in _DELIMITERS:
        top = list(islice(_split_rows(path, text[: 2**22], delimiter, strict=False), N_TOP_ROWS))
        if (header := kind.find_header(top, options)) is not None:
            fits = len(top[header][1]) == len(top[-1 if header + 2 >= len(top) else header + 2][1])
            is_known = kind.find_provider(top) is not None
            ranks[delimiter] = is_known, delimiter != " ", fits, len(top[header][1])
    if not ranks:
        raise kind.not_found(path, text.lstrip()[:60].splitlines()[:1])
    rows = _split_rows(path, text, max(ranks, key=ranks.__getitem__), strict=True)
    sheet = replace(kind.read(path, rows, options), guessed_encoding=guessed)
    _check_ending(sheet, text)
    return sheet


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its encoding is a guess."""
    marked = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    if marked is None and encoding is None and content[:400].count(0) > min(len(content), 400) / 3:
        marked = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    stated = marked or encoding
    for attempt in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            text = content.decode(attempt)
        except UnicodeDecodeError as error:
            if attempt == "utf-8" and (stated or _is_mostly_utf8(content)):
                line = content.count(b"\n", 0, error.start) + 1
                raise FileError(
                    path,
                    f"is in UTF-8 up to a stray byte in line {line}. If it is in another encoding, "
                    "set `encoding=NAME`.",
                ) from error
            continue
        if not re.search(r"[\x00-\x08]", text):
            if not text.isascii() or "\x1a" in text:
                text = unicodedata.normalize("NFC", text).translate(INVISIBLE)
            return text, attempt == "cp1252" and not stated
    raise FileError(
        path,
        f"is in no binary format that is known, and is no whole text in {stated or 'UTF-8'}. "
        "If it is a table, name its encoding with `encoding=NAME`.",
    )


def _is_mostly_utf8(content: bytes) -> bool:
    """Return whether most non-ASCII bytes form UTF-8 characters, as a code page's hardly do."""
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", content.decode(errors="replace"))
    return 2 * beyond_ascii.count("\N{REPLACEMENT CHARACTER}") <= len(beyond_ascii)


def _split_rows(path: Path, text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [sys.intern(cell.strip()) for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        if strict:
            raise FileError(path, f"cannot be split at line {reader.line_num}: {error}.") from error


def _check_ending(sheet: Sheet, text: str) -> None:
    """Refuse text that was cut off within its last cell, and warn if it may have been.

    Many whole files end without a line break, so the last cell is compared with those above it.
    """
    if text.endswith(("\n", "\r", " ")) or sheet.body.empty:
        return
    line = sheet.body.index[-1]
    if line <= text.count("\n"):  # a note follows the last row
        return
    *others, last = sheet.body.iloc[-_N_COMPARED:, -1]
    ending = f"ends without a line break, and line {line} with {last!r}."
    last_line = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
    if last_line.endswith('"') and last:
        return
    in_quotes = last_line.count('"') % 2 == 1 and last_line.endswith(f'"{last}')
    if in_quotes or (last not in others and _breaks_format(last, others)):
        raise FileError(sheet.path, f"{ending} It is truncated; if not, add the line break.")
    if others and last not in others and _is_short(last, others):
        warn(sheet.path, f"{ending} It may be truncated.")


def _n_decimals(cell: str) -> int | None:
    number = _DECIMALS.fullmatch(cell) if re.search(r"\d", cell) else None
    return len(number[1] or "") if number else None


def _breaks_format(last: str, others: list[str]) -> bool:
    if _UNFINISHED.fullmatch(last):
        return not any(map(_UNFINISHED.fullmatch, others))
    own, counts = _n_decimals(last), [n for n in map(_n_decimals, others) if n is not None]
    return own is not None and len(counts) >= MIN_ALIKE and own < min(counts) == max(counts)


def _is_short(last: str, others: list[str]) -> bool:
    """Return whether the last cell has fewer decimals than most wet cells, or begins another."""
    if (own := _n_decimals(last)) is None:
        return any(cell.startswith(last) for cell in others)
    counts = [_n_decimals(cell) or 0 for cell in others if re.search(r"[1-9]", cell)]
    return own < 3 and 2 * sum(count > own for count in counts) > len(counts)
