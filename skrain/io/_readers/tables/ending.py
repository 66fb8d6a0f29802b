"""Tell whether text without a final line break was cut off within its last cell.

Many whole files end without one, so the cell is compared with those above it.
"""

import re

from skrain.io._errors import FileError, warn
from skrain.io._readers.tables.sheet import Sheet

#: So many numbers with equally many decimals show a fixed format.
MIN_ALIKE = 30
_N_COMPARED = 10_000
_DECIMALS = re.compile(r"[-+]?\d*(?:[.,](\d*))?")
_UNFINISHED = re.compile(r"[-+]?\d+[.,]|[-+]?[\d.,]+[eE][-+]?")


def check_ending(sheet: Sheet, text: str) -> None:
    """Refuse a last cell that cannot be whole, and warn of one that may not be."""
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
    """Whether it has fewer decimals than most wet cells, or is the beginning of another text."""
    if (own := _n_decimals(last)) is None:
        return any(cell.startswith(last) for cell in others)
    counts = [_n_decimals(cell) or 0 for cell in others if re.search(r"[1-9]", cell)]
    return own < 3 and 2 * sum(count > own for count in counts) > len(counts)
