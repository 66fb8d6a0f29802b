"""Parse numbers as people write them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skrain._core import Floats
from skrain.io._options import Options
from skrain.io._readers.tables.sheet import Sheet

_NO_DATA = re.compile(
    r"|nan?|n/a|n\.a\.|null|none|missing|m|-+|[\u2013\u2014.?]|#n/a|#nv|<na>|k\.a\.|fehlt", re.I
)
#: What American records write for rain that is too little to measure.
_TRACE = ("T", "Tr", "TR", "trace", "Trace")
_NUMBER = re.compile(r"'?([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(%|mm)?", re.ASCII)
#: A point or a comma that could also group thousands.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def holds_numbers(cells: pd.Series) -> bool:
    """Return whether at least half of the filled cells are numbers."""
    texts = [text for text in cells.iloc[:500] if not _NO_DATA.fullmatch(text)]
    numbers = [text for text in texts if text in _TRACE or _NUMBER.fullmatch(_ascii_minus(text))]
    return 2 * len(numbers) >= len(texts)


def parse_numbers(
    sheet: Sheet, columns: Sequence[int], options: Options
) -> tuple[Floats, set[str]]:
    """Return the (n_rows, n_columns) values, and the units, such as %, found in the cells."""
    codes, texts = pd.factorize(sheet.body[list(columns)].to_numpy().ravel())

    def refuse(position: int, cause: str) -> Exception:
        column = columns[int((codes == position).argmax()) % len(columns)]
        return sheet.error(column, texts[position], cause)

    digits, signs = {}, set()
    for position, text in enumerate(texts):
        if number := _NUMBER.fullmatch(_ascii_minus(text)):
            digits[position] = number[1]
            signs.add(number[2])
        elif text in _TRACE:
            digits[position] = "0"
        elif not _NO_DATA.fullmatch(text):
            raise refuse(position, "which is no number. Leave a cell empty for no data.")

    clear = "".join(text for text in digits.values() if not _GROUPED.fullmatch(text))
    marks = {"point": ".", "comma": ","}.get(options.decimal or "") or (
        "".join(mark for mark in ".," if mark in clear)
    )
    has_commas = any("," in text for text in digits.values())
    values = np.full(len(texts), np.nan)
    for position, text in digits.items():
        mark = "," if "," in text else "."
        if _GROUPED.fullmatch(text) and mark not in marks and (has_commas or options.decimal):
            if options.decimal is None:
                raise refuse(
                    position,
                    "which may have decimals or thousands. Set `decimal='comma'` or "
                    "`decimal='point'`.",
                )
            text = text.replace(mark, "")
        values[position] = float(text.replace(",", "."))
    return values[codes].reshape(-1, len(columns)), signs - {None}


def _ascii_minus(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-")
