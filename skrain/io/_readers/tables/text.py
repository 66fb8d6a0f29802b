"""The rows of delimited text."""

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

from skrain.io._errors import FileError, parsing
from skrain.io._files import open_unpacked
from skrain.io._limits import MAX_TABLE_BYTES, check_size
from skrain.io._options import Options
from skrain.io._readers.tables.ending import check_ending
from skrain.io._readers.tables.sheet import N_TOP_ROWS, Form, Row, Sheet

#: UTF-32 first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DELIMITERS = ";\t,| "
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def read_text(path: Path, options: Options, form: Form) -> Sheet:
    """The table in delimited text. The delimiter is the one that gives it a header."""
    with parsing(path, "a table"):
        check_size(path, path.stat().st_size, MAX_TABLE_BYTES, "bytes of text")
        with open_unpacked(path) as file:
            content = b"".join(
                islice(iter(lambda: file.read(2**20), b""), MAX_TABLE_BYTES // 2**20 + 1)
            )
        check_size(path, len(content), MAX_TABLE_BYTES, "bytes of text or more")
    text, guessed = _decode(path, content, options.encoding)
    widths = {}
    for delimiter in _DELIMITERS:
        top = list(islice(_split(path, text[: 2**22], delimiter, strict=False), N_TOP_ROWS))
        if (header := form.find_header(top, options)) is not None:
            fits = len(top[header][1]) == len(top[-1 if header + 2 >= len(top) else header + 2][1])
            widths[delimiter] = form.is_known(top), delimiter != " ", fits, len(top[header][1])
    if not widths:
        raise form.not_found(path, text.lstrip()[:60].splitlines()[:1])
    rows = _split(path, text, max(widths, key=widths.__getitem__), strict=True)
    sheet = replace(form.read(path, rows, options), guessed_encoding=guessed)
    check_ending(sheet, text)
    return sheet


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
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
    """Text in a code page hardly ever forms whole UTF-8 characters."""
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", content.decode(errors="replace"))
    return 2 * beyond_ascii.count("\N{REPLACEMENT CHARACTER}") <= len(beyond_ascii)


def _split(path: Path, text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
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
