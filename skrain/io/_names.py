"""Work out levels, lead times and periods from the names and labels in a file."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from skrain._labels import DAY, HOUR, plain, time_unit
from skrain.io._errors import FileError, PathLike, listed, warn
from skrain.io._options import Options

_LEAD = re.compile(
    r"(?:(?:forecast|fcst|fc)?(?:lead(?:time)?|horizon|step)|forecast(?:period)?|vorlauf(?:zeit)?|"
    r"vorhersage)(?:in)?([a-z]+?)|([a-z]+?)ahead"
)
_PERIOD = re.compile(
    r"(?:^|[\s_(\[-]|(?<=[a-z])|\bpt)(\d{1,3})[\s_-]?(h|hrs?|hours?|hourly|min|minutes?|d|days?)"
    r"(?![a-z\d])(?![\s_-]*(?:forecast|fcst|lead|ahead|latency))"
)
#: Names such as RR24 and APCP_06, whose number is the period in hours.
_HOURS = re.compile(r"(?:rr|tp|apcp|qp[ef])_?0?(3|6|12|24|48|72)")
_RUNNING = re.compile(
    r"(since|from) (the )?((forecast|model|run|simulation) (start|begin|init)|midnight|reference "
    r"time|initiali[sz]ation|(start|begin\w*) of (the )?(forecast|model|run|simulation|day))|"
    r"\brun(ning)? total|\bcumulative|kumul"
)
#: Lead times 1, 2, 3, ... may be days up to the first number, and beside dates they are taken for
#: days up to the second.
_MAX_DAYS, _MAX_LIKELY_DAYS = 46, 16


def lead_unit_in(name: object) -> str:
    """Return the unit in a name for lead times such as lead_days, or else an empty string."""
    match = _LEAD.fullmatch(plain(name))
    unit = match[1] or match[2] if match else ""
    # Leads and steps are plurals, and lead_s is in seconds.
    is_plural = unit == "s" and not re.search(r"[\W_]s\W?$", str(name))
    return unit if time_unit(unit) and not is_plural else ""


def guess_lead_unit(
    source: PathLike, leads: np.ndarray, options: Options, *, beside_dates: bool
) -> pd.Timedelta:
    """Choose hours or days for lead times that name no unit, in runs that start at midnight.

    Only 1, 2, 3, ... can be days. ``beside_dates`` says that the runs are labelled by a date
    without a time of day, which makes days more likely.
    """
    distinct = np.unique(leads)
    if not ((np.diff(distinct) == 1).all() and distinct[0] in (0, 1) and distinct[-1] <= _MAX_DAYS):
        return HOUR
    if options.period is not None:
        return DAY if options.period >= DAY else HOUR
    in_days = beside_dates and distinct[-1] <= _MAX_LIKELY_DAYS
    warn(
        source,
        f"has lead times without a unit, which are taken to be {'days' if in_days else 'hours'}. "
        "Settle it with `period='1d'` or `period='1h'`.",
    )
    return DAY if in_days else HOUR


def totals_in(*texts: object) -> Literal["stated", "likely"] | None:
    """Return the value of ``Metadata.totals`` that these names or descriptions imply."""
    words = " ".join(map(str, texts)).casefold().replace("_", " ")
    if _RUNNING.search(words):
        return "stated"
    return "likely" if re.search(r"accumul|\bacc(um)?\b", words) else None


def period_in(*names: object) -> pd.Timedelta | None:
    """Return the period in a name such as precipitation_24hr, from the first name that has one."""
    for name in names:
        text = str(name).casefold()
        if re.search("bias|adjust|correct|calibrat|window", text):
            continue
        found = _PERIOD.findall(text)
        if not found and (hours := _HOURS.fullmatch(text)):
            found = [(hours[1], "h")]
        periods = {int(n) * (time_unit(unit.removesuffix("ly")) or HOUR) for n, unit in found}
        if len(periods) == 1 and (period := periods.pop()):
            return period
    return None


def read_levels(source: PathLike, role: str, labels: np.ndarray) -> pd.Index:
    """Convert labels to an index named member, threshold or quantile.

    Percentiles become quantile levels between 0 and 1. Labels that repeat or are out of range are
    refused.
    """
    if role == "member":
        levels = pd.Index(labels.astype(str) if labels.dtype.kind in "SO" else labels, name=role)
    else:
        try:
            # Through text, so that a single-precision 0.1 becomes the double-precision 0.1.
            numbers = np.array([float(str(label).strip("% ")) for label in labels])
        except ValueError as error:
            raise FileError(
                source, f"has the {role}s {listed(labels)}; expected numbers."
            ) from error
        if role != "threshold":
            whole = role == "percentile" and (numbers % 1 == 0).all()
            percent = whole or numbers.max() > 1
            numbers, role = (numbers / 100 if percent else numbers).round(12), "quantile"
        if not (numbers >= 0).all() or (role == "quantile" and numbers.max() > 1):
            raise FileError(source, f"has the {role}s {listed(labels)}, which are out of range.")
        levels = pd.Index(numbers, name=role)
    if not levels.is_unique:
        raise FileError(source, f"has {role} {levels[levels.duplicated()][0]} twice.")
    return levels
