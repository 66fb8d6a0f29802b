"""Parse dates as people write them, and guess nothing that the whole column does not settle."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

_MONTHS = (
    r"jan\w*|jän\w*", r"feb\w*", r"mar\w*|mär\w*|mrz", r"apr\w*", r"may|mai", r"jun\w*",
    r"jul\w*", r"aug\w*", r"sep\w*", r"o[ck]t\w*", r"nov\w*", r"de[cz]\w*",
)  # fmt: skip
_FILLERS = re.compile(
    r"t|st|nd|rd|th|of|at|um|h|uhr|mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so|\w+day|\w+tag|"
    r"mittwoch"
)
#: Offsets from UTC in hours. Abbreviations that several zones share are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_OFFSET = re.compile(r"(.*\d:\d\d[\d:.,]*|.*\dt\d+|.*[ap]m)\s*(?:utc|gmt)?([+-])(\d\d?):?(\d\d)?")
_CLOCK = re.compile(r"(?<![\d])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?!\d)")
_EXCEL_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)


class DateError(ValueError):
    """A cell is not a date, or can be read as more than one."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(text, cause)
        self.text, self.cause = text, cause


class _DateParts(NamedTuple):
    year: int
    #: Month and day if ``settled``, and else as they are written.
    pair: tuple[int, int]
    settled: bool
    clock: timedelta
    offset: timedelta | None


def looks_like_date(text: str, *, numbers: bool = True) -> bool:
    """Return whether the text is a date, with either the day or the month first.

    Unless ``numbers`` is true, a bare number such as 20180513 does not count.
    """
    if not numbers and re.fullmatch(r"[\d.]*", text) and text.count(".") < 2:
        return False
    return len(text) < 60 and _split_date(text) is not None


def parse_dates(
    texts: Sequence[str], order: str | None, note: Callable[[str], None]
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Return the times, in UTC where they name a zone, and whether each names one.

    ``order`` is the option ``date_order``, and ``note`` is called with any warning.
    """
    if (counted := _from_counts(texts)) is not None:
        return counted
    parts = []
    for text in texts:
        if (split := _split_date(text)) is None:
            remedy = "Write it like 2018-05-13 19:00" if text else "Fill it, or unmerge the cells"
            raise DateError(text, f"which is no date. {remedy}.")
        parts.append(split)
    if order is None:
        _check_short_years(texts, parts)
    day_first = _is_day_first(texts, parts, order, note)
    times = []
    for text, part in zip(texts, parts, strict=True):
        month, day = part.pair[::-1] if day_first and not part.settled else part.pair
        try:
            times.append(
                datetime(part.year, month, day) + part.clock - (part.offset or timedelta())
            )
        except ValueError as error:
            first = "" if part.settled else f" with the {'day' if day_first else 'month'} first"
            raise DateError(text, f"which is no date{first}.") from error
    return pd.DatetimeIndex(times), np.array([part.offset is not None for part in parts])


def _check_short_years(texts: Sequence[str], parts: list[_DateParts]) -> None:
    """Refuse dates such as 23-05-13 and 23-05-14, whose two-digit year seems to come first."""
    short = {
        text: part
        for text, part in zip(texts, parts, strict=True)
        if not part.settled and re.match(r"\d\d\W\d\d\W\d\d(?!\d)", text)
    }
    years = {part.year for part in short.values()}
    if len(years) > max(len({part.pair[side] for part in short.values()}) for side in (0, 1)):
        raise DateError(
            next(iter(short)),
            "which seems to begin with its year. Write years with four digits, or if they come "
            "last, set `date_order='day-first'` or `date_order='month-first'`.",
        )


def _is_day_first(
    texts: Sequence[str], parts: list[_DateParts], order: str | None, note: Callable[[str], None]
) -> bool:
    unsettled = {text: p.pair for text, p in zip(texts, parts, strict=True) if not p.settled}
    if order is not None or not unsettled:
        return order == "day-first"
    for day_first in (True, False):
        if any(pair[not day_first] > 12 for pair in unsettled.values()):
            return day_first
    unclear = next((text for text, pair in unsettled.items() if pair[0] != pair[1]), None)
    if unclear is None:
        return True
    if re.search(r"\d\.\s?\d+\.\s?\d", unclear):  # where dates have dots, the day comes first
        note(f"dates like {unclear} are read day first. Otherwise set `date_order='month-first'`.")
        return True
    raise DateError(
        unclear,
        "and no date shows whether the day or the month comes first. Set "
        "`date_order='day-first'` or `date_order='month-first'`.",
    )


def _from_counts(texts: Sequence[str]) -> tuple[pd.DatetimeIndex, np.ndarray] | None:
    """Parse Unix seconds or milliseconds, or a spreadsheet's days, or else return None.

    A compact date such as 2018051319 is none of these.
    """
    if not all(re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", text) for text in texts):
        return None
    if sum(map(_is_compact, texts)) > len(texts) / 2 or not texts:
        return None
    counts = np.array([float(text.replace(",", ".")) for text in texts])
    for low, high, epoch, unit in (
        (1e4, 1e5, _EXCEL_EPOCH, 86400),
        (1e8, 4.2e9, _UNIX_EPOCH, 1),
        (1e11, 4.2e12, _UNIX_EPOCH, 1e-3),
    ):
        if low <= counts.min() and counts.max() < high:
            # A spreadsheet shows five decimals of a day, which is not quite a second.
            step = 60 if epoch == _EXCEL_EPOCH else 1
            seconds = (counts * unit / step).round() * step
            return epoch + pd.to_timedelta(seconds, unit="s"), np.full(
                len(texts), epoch == _UNIX_EPOCH
            )
    return None


def _is_compact(text: str) -> bool:
    day = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    return bool(re.fullmatch(rf"{day}(([01]\d|2[0-4])([0-5]\d){{0,2}})?", text))


def _split_clock(text: str) -> tuple[str, list[float], timedelta | None]:
    """Return the rest of a date's text, its hour, minute and second, and its offset from UTC."""
    text, offset = text.casefold(), None
    if shifted := _OFFSET.fullmatch(text):
        text, sign = shifted[1], int(f"{shifted[2]}1")
        offset = sign * timedelta(hours=int(shifted[3]), minutes=int(shifted[4] or 0))
    if compact := re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d)?:?(\d\d)?:?(\d\d)?(\s*[a-z]*)", text
    ):
        text = " ".join(filter(None, compact.groups()))
    if not (read := _CLOCK.search(text)):
        return text, [], offset
    clock = [float(part.replace(",", ".")) for part in read.groups("0")]
    return f"{text[: read.start()]} {text[read.end() :]}", clock, offset


def _split_date(text: str) -> _DateParts | None:
    """Take a date apart, or return None if the text is not one."""
    text, clock, offset = _split_clock(text)
    month, half = None, None
    for word in re.findall(r"[^\W\d_]+", re.sub(r"\b([ap])\.m\.", r"\1m", text)):
        if word in _ZONES:
            offset = timedelta(hours=_ZONES[word])
        elif word in ("am", "pm"):
            half = word
        elif not _FILLERS.fullmatch(word):
            month = next((n for n, names in enumerate(_MONTHS, 1) if re.fullmatch(names, word)), 0)
            if not month:
                return None
    digits = re.findall(r"[0-9]+", text)
    n_date = 3 if month is None else 2
    date, rest = digits[:n_date], digits[n_date:]
    if len(rest) == 1 and len(rest[0]) == 4:
        rest = [rest[0][:2], rest[0][2:]]
    if len(date) < n_date or (rest and clock) or len(rest) > 3:
        return None
    hour, minute, second = [*(clock or map(float, rest)), 0, 0, 0][:3]
    if half is not None and hour <= 12:
        hour = hour % 12 + 12 * (half == "pm")
    year_first = len(date[0]) == 4
    year = date.pop(0 if year_first else -1)
    if len(year) not in (2, 4) or max(map(len, date)) > 2 or hour > 24 or max(minute, second) >= 60:
        return None
    number = int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900)
    pair = (int(date[0]), int(date[1])) if month is None else (month, int(date[0]))
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    settled = year_first or month is not None
    return (
        _DateParts(number, pair, settled, since_midnight, offset) if 1700 < number < 2250 else None
    )
