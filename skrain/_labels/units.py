"""Parse and convert units of rain, length and time, in the spellings that data come with."""

import re
import warnings
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Data, check_number
from skrain._labels.names import PERIOD

#: Given in place of a unit for values that are not rain. They are neither converted nor checked.
AS_IS = "as-is"
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
#: The default for the smallest amount of rain that counts. It states its unit, so that it cannot
#: be mistaken for a plain 0.1, which is in the data's unit.
TRACE = "0.1 mm"
NO_UNIT = ("", "unknown", "none", "-", "~")

#: The millimetres in each unit of depth, by a pattern of its spellings.
_MILLIMETRES = {
    r"mm|millimet(?:er|re)s?|(?:kg|l)(?:/m2|m-2|/qm)": 1.0,
    r"cm|centimet(?:er|re)s?|g(?:/cm2|cm-2)": 10.0,
    r"m|met(?:er|re)s?": 1000.0,
    r'in|inch|inches|"': 25.4,
}
#: The divisor that each prefix stands for, as in "0.1 mm" or "hundredths of an inch".
_FRACTIONS = {
    "": 1,
    r"0[.,]1|1/10|1e-0?1|tenths?(?:of(?:an?)?)?": 10,
    r"0[.,]01|1/100|1e-0?2|hundredths?(?:of(?:an?)?)?": 100,
    r"0[.,]001|1/1000|1e-0?3|thousandths?(?:of(?:an?)?)?": 1000,
}
_SECONDS = {
    r"s|secs?|seconds?": 1,
    r"min|mins|minutes?": 60,
    r"h|hrs?|hours?|std|stunden?": 3600,
    r"d|days?|tage?": 86400,
}


class Unit(NamedTuple):
    """A unit of rain: a depth in millimetres, and for a rate the time in which it falls."""

    millimetres: float
    per: pd.Timedelta | None

    def over(self, period: pd.Timedelta) -> float:
        """Return the millimetres that a value of 1 stands for, in a step of this length."""
        return self.millimetres if self.per is None else self.millimetres * (period / self.per)


def names_period(text: str) -> bool:
    """Tell whether a unit names its accumulation period, as mm/3h does.

    A plain rate such as mm/h does not, since it is also used for steps of other lengths.
    """
    counted = r"(/|\bper)[\s(]*\d+[\s-]*[a-z]+\)?$|[\s(]\d+\s*[a-z]+\)?[*^]*-1$"
    return bool(re.search(counted, text.strip().casefold()))


def parse_unit(text: str) -> Unit | None:
    """Parse a depth of water or its rate. Return None for any other unit.

    >>> parse_unit("kg m**-2 s**-1")
    Unit(millimetres=1.0, per=Timedelta('0 days 00:00:01'))
    """
    plain = text.casefold().replace("²", "2").replace("⁻", "-").replace("¹", "1")
    plain = re.sub(r"\bper\b", "/", re.sub(r"of water( equivalent)?", "", plain))
    plain = re.sub(r"[\s*^{}()·]|(?<!\d)\.|\.(?!\d)", "", plain)
    plain = re.sub(r"/(time)?step$|(?<=\d)-(?=[a-z])", "", plain)
    plain = re.sub(r"^kg/m2(?=[a-z]+$)", "kg/m2/", re.sub(r"^kg([a-z]+-1)m-2$", r"kgm-2\1", plain))
    for (depth, size), (fraction, parts) in product(_MILLIMETRES.items(), _FRACTIONS.items()):
        amount = rf"(?:{fraction})(?:{depth})"
        if re.fullmatch(amount, plain):
            return Unit(size / parts, None)
        time = rf"(\d{{0,4}})({'|'.join(_SECONDS)})"
        rate = re.fullmatch(rf"{amount}(?:/{time}|{time}-1)", plain)
        if rate and (step := time_unit(rate[2] or rate[4])) is not None:
            return Unit(size / parts, step * max(int(rate[1] or rate[3] or 1), 1))
    return None


def stated_units(data: Data) -> str | None:
    """Return the attribute ``units`` of a DataArray or a pandas object, if it names a unit."""
    units = str(getattr(data, "attrs", {}).get("units", "")).strip()
    return None if units.casefold() in NO_UNIT else units


def conversion(have: str | None, want: str | None, period: pd.Timedelta | None, name: str) -> float:
    """Return the factor from one unit of rain to another, or 1 if either is not stated.

    A rate is taken to be the mean over ``period``. ``name`` names the data in warnings.
    """
    if have is None or want is None or have.casefold() == want.casefold():
        return 1.0
    own, other = parse_unit(have), parse_unit(want)
    if own is None or other is None:
        warnings.warn(
            f"{name} has the unit {have!r}, which cannot be converted to {want!r}. They are taken "
            "to be the same.",
            stacklevel=2,
        )
        return 1.0
    if period is None and (own.per is None) != (other.per is None):
        warnings.warn(
            f"{name} has the unit {have!r} beside {want!r}, and nothing says how long a step is. "
            f"It is taken to be an hour; otherwise set the attribute {PERIOD}.",
            stacklevel=2,
        )
    return own.over(period or HOUR) / other.over(period or HOUR)


def in_unit_of_data(millimetres: float, units: str | None) -> float:
    """Convert an amount from mm to the data's unit, if that is a known unit of rain.

    >>> in_unit_of_data(0.1, "m"), in_unit_of_data(0.1, None)
    (0.0001, 0.1)
    """
    unit = parse_unit(units or "")
    if unit is None:
        return millimetres
    return float(f"{millimetres / unit.over(max(unit.per or HOUR, HOUR)):.12g}")


def metres_in(units: object) -> float | None:
    """Return the metres in a unit of length, or None for any other unit."""
    if re.fullmatch(r"km|kilomet(er|re)s?", str(units).casefold()):
        return 1000
    if re.fullmatch(r"ft|feet|foot", str(units).casefold()):
        return 0.3048
    length = parse_unit(str(units))
    return length.millimetres / 1000 if length else None


def length_factor(have: object, want: object) -> float:
    """Return the factor from one unit of coordinates to another, or 1 unless both are lengths."""
    own, other = metres_in(have), metres_in(want)
    return own / other if own and other else 1


def stated_period(attrs: Mapping[Any, Any]) -> pd.Timedelta | None:
    """Return the accumulation period that its attribute names, or that a unit like mm/3h does."""
    try:
        return parse_duration(attrs[PERIOD])
    except (KeyError, TypeError, ValueError):
        unit = parse_unit(units := str(attrs.get("units", "")))
        return unit.per if unit and names_period(units) else None


def time_unit(text: str) -> pd.Timedelta | None:
    """Return the length of the second, minute, hour or day that the text names, or None."""
    for names, seconds in _SECONDS.items():
        if re.fullmatch(rf"(?:in )?(?:{names})", text.strip().casefold()):
            return pd.Timedelta(seconds=seconds)
    return None


def parse_duration(value: Any) -> pd.Timedelta:
    """Parse a positive duration. A bare number is refused, since it names no unit."""
    if isinstance(value, int | float) or re.fullmatch(r"[\d.\s]*", str(value)):
        raise ValueError(f"{value!r} names no unit of time.")
    spelt = re.fullmatch(r"\s*([\d.]+)\s*([A-Za-z]+)\s*", value) if isinstance(value, str) else None
    unit = time_unit(spelt[2]) if spelt else None
    duration = float(spelt[1]) * unit if spelt and unit else pd.Timedelta(value)
    if not duration > pd.Timedelta(0):
        raise ValueError(f"{value!r} is not a positive duration.")
    return duration


def show_duration(duration: pd.Timedelta) -> str:
    """Write a duration as text that :func:`parse_duration` reads.

    >>> show_duration(pd.Timedelta(minutes=90))
    '90min'
    """
    seconds = round(duration.total_seconds())
    if seconds % 3600 == 0:
        return f"{seconds // 3600}h"
    return f"{seconds // 60}min" if seconds % 60 == 0 else f"{seconds}s"


def check_amount(value: Any, name: str, units: str | None, *, positive: bool = False) -> float:
    """Check an amount of rain, and return it in ``units``.

    A plain number is taken to be in that unit already. An array with the attribute ``units``, or
    text like "0.1 mm", is converted.
    """
    if isinstance(value, str) and (stated := re.fullmatch(r"(\d*\.?\d+) ?mm", value)):
        return in_unit_of_data(check_number(float(stated[1]), name, positive=positive), units)
    amount = check_number(value, name, positive=positive)
    return amount * conversion(stated_units(value), units, None, name)


def check_amounts(values: Any, name: str, units: str | None) -> list[float]:
    """Check one or more amounts as :func:`check_amount` does, and return them as a list."""
    each = values if isinstance(values, list | tuple) else np.ravel(values).tolist()
    amounts = [check_amount(value, name, units) for value in each]
    if not amounts:
        raise ValueError(f"{name} is empty; expected at least one amount.")
    factor = conversion(stated_units(values), units, None, name)
    return [amount * factor for amount in amounts]


def check_resolution(value: Any, units: str | None) -> float | None:
    """Return the resolution in the data's unit, or None for a continuous variable."""
    if value is None:
        return None
    return check_amount(value, "resolution", units, positive=True)
