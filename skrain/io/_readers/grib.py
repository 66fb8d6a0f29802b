"""Read GRIB message by message through cfgrib.

The xarray view of cfgrib is not used, because it cannot tell percentiles, probabilities, or
accumulations of different lengths apart.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers, require
from skrain._labels import HOUR, ISSUED
from skrain.io._errors import FileError, parsing, warn
from skrain.io._files import unpacked
from skrain.io._matching import Match, choose_variable, match_rain
from skrain.io._options import Options
from skrain.io._readers.grib_grids import grid_places, read_field
from skrain.io._stack import Cells, Metadata, Stack, take_positions
from skrain.io._steps import blank_steps

_FORM = "GRIB"
#: (discipline, category, number) of the total precipitation, and of its rates.
_RAIN_CODES = {(0, 1, 8), (0, 1, 7), (0, 1, 52)}
#: NOAA's local table for MRMS: a rate, six products with seven periods each, and two more.
_MRMS, _MRMS_RATE, _MRMS_SINCE_NOON, _MRMS_NO_DATA = (209, 6), 1, 46, (-1, -3)
_MRMS_HOURS = dict(enumerate([1, 3, 6, 12, 24, 48, 72] * 6, start=2)) | {45: 0.25}
#: ECMWF's amounts run from the start of the forecast, also where edition 1 calls them instants.
_ECMWF_TOTALS, _ECMWF_LOCAL_TOTAL = ("tp", "cp", "lsp"), (0, 1, 193)
#: The step types whose values are amounts or rates, unlike a maximum rate, for example.
_STEP_TYPES = ("accum", "avg", "instant")
#: GRIB2 code table 4.9: the limit that each type of probability refers to, and whether it is the
#: probability of a value below that limit.
_PROBABILITY_TYPES = {
    0: ("Lower", True),
    1: ("Upper", False),
    3: ("Lower", False),
    4: ("Upper", True),
}
#: If a variable comes with several kinds of level, a forecast takes the first of these.
_PREFERRED = ("quantile", "member", "threshold", None)


@dataclass(frozen=True)
class _Field:
    """What a message holds, and where it lies in its file."""

    offset: Any
    name: str
    match: Match
    units: str
    kind: str | None
    level: float
    below: bool
    metadata: Metadata
    grid: str
    labels: dict[str, Any]


def read_grib(path: Path, options: Options, *, single: bool) -> list[Stack]:
    """Return one lazy stack for each member, percentile or threshold of the rain."""
    cfgrib = require("cfgrib", "formats")
    with parsing(path, _FORM), unpacked(path) as plain:
        stream = cfgrib.FileStream(str(plain), errors="raise")
        found = [_describe_message(offset, message) for offset, message in stream.items()]
        _check_end(path, plain)
        fields = _choose_fields(path, [field for field in found if field], options, single)
        first = fields[0]
        if any(field.grid != first.grid for field in fields):
            raise FileError(path, f"holds {first.name} on several grids.")
        places = grid_places(path, stream[first.offset])
    groups = defaultdict(list)
    for field in fields:
        groups[field.kind, field.level, field.units, field.below].append(field)
    stacks = []
    for (kind, level, units, below), group in groups.items():
        attrs: dict[str, Any] = {"units": units}
        if kind == "threshold":
            attrs |= {"certainty": 100, "below": below}  # GRIB has probabilities in percent
        stacks.append(
            Stack(
                str(path),
                blank_steps(dict(pd.DataFrame([field.labels for field in group]))),
                places.assign_attrs(attrs),
                None if kind is None else pd.Index([level], name=kind),
                partial(_read, path.absolute(), group),
                metadata=group[0].metadata,
            )
        )
    return stacks


def _check_end(path: Path, plain: Path) -> None:
    """Refuse a file that ends within a message.

    With several fields to a message allowed, ecCodes stops there without an error.
    """
    with plain.open("rb") as file:
        file.seek(max(plain.stat().st_size - 2**12, 0))
        if not file.read().rstrip(b"\0\r\n\x03 ").endswith(b"7777"):
            raise FileError(path, "is truncated: its last GRIB message has no end.")


def _choose_fields(
    path: Path, fields: list[_Field], options: Options, single: bool
) -> list[_Field]:
    """Return the fields of the rain, with one kind of level."""
    matches = {f.name: f.match for f in sorted(fields, key=lambda field: field.match)}
    name = choose_variable(path, matches, options)
    fields = [field for field in fields if field.name == name and field.match is matches[name]]
    over_period = [
        f for f in fields if f.labels["time"] - f.labels.get("start", pd.NaT) == options.period
    ]
    kinds = [kind for kind in _PREFERRED if any(f.kind == kind for f in over_period or fields)]
    kind = kinds[-1 if single else 0]
    if not single and len(set(kinds) - {None}) > 1:
        warn(path, f"holds {name} in several forms, of which the {kind}s are read.")
    # Beside members, a field without a number may be their control.
    kept = (kind, None) if kind == "member" and not single else (kind,)
    return [field for field in fields if field.kind in kept]


def _describe_message(offset: Any, message: Any) -> _Field | None:
    """Describe a message, or return None for a derived product such as an ensemble's mean."""
    if message.get("derivedForecast:int") is not None or (form := _level_of(message)) is None:
        return None
    keys = "discipline", "parameterCategory", "parameterNumber"
    code = tuple(message.get(f"{key}:int") for key in keys)
    name, units, step_type = message["shortName"], message["units"], message["stepType"]
    labels, metadata = (
        _time_labels(message),
        Metadata("GRIB", marks="end", instants=step_type == "instant"),
    )
    if code == _ECMWF_LOCAL_TOTAL and message["centre:int"] == 98:
        name, units = "tp", "m"
    elif code in _RAIN_CODES:  # a rate that is summed over time is an amount
        units = "kg m-2" if code[2] == 8 or step_type == "accum" else "kg m-2 s-1"
        if name == "unknown" or form[0] == "threshold":
            name = "tp" if units == "kg m-2" else "tprate"
    elif name == "unknown":
        first_edition = map(message.get, ("table2Version", "indicatorOfParameter", "levelType"))
        name = "unknown_" + "_".join(map(str, first_edition if message["edition"] == 1 else code))
    match = match_rain(name, message["name"], units=units)
    if code in _RAIN_CODES or name == "tp":
        match = match_rain("tp", units=units)
    elif match >= Match.RATE and code[:2] == (0, 1):  # such as the freezing rain
        match = Match.PART
    if code[:2] == _MRMS and code[2] in (_MRMS_RATE, _MRMS_SINCE_NOON, *_MRMS_HOURS):
        units = "mm/h" if code[2] == _MRMS_RATE else "mm"
        labels, match = _mrms_labels(code[2], labels["time"]), match_rain("tp", units=units)
        metadata = replace(metadata, layout="MRMS", no_data=_MRMS_NO_DATA)
    # At lead time 0 nothing has fallen yet, in any model.
    elif name in _ECMWF_TOTALS and (units == "m" or labels["time"] == labels[ISSUED]):
        labels.setdefault("start", labels[ISSUED])
    if step_type not in _STEP_TYPES:
        match = Match.OTHER
    metadata = replace(metadata, variable=name)
    return _Field(offset, name, match, units, *form, metadata, message["md5GridSection"], labels)


def _time_labels(message: Any) -> dict[str, Any]:
    issued, end = (_time(message, which) for which in ("data", "validity"))
    message["stepUnits"] = "s"
    first, last = (pd.Timedelta(seconds=message[f"{key}Step:int"]) for key in ("start", "end"))
    if last.seconds % 60:  # the time of validity has hours and minutes only
        end = issued + last
    labels = {"time": end, ISSUED: issued, "lead_time": end - issued}
    if message["stepType"] in ("accum", "avg"):
        labels["start"] = end - (last - first)
    return labels


def _mrms_labels(number: Any, end: pd.Timestamp) -> dict[str, Any]:
    if number == _MRMS_SINCE_NOON:
        return {"time": end, "start": (end - 12 * HOUR).ceil("D") - 12 * HOUR}
    if number in _MRMS_HOURS:
        return {"time": end, "start": end - _MRMS_HOURS[number] * HOUR}
    return {"time": end}


def _level_of(message: Any) -> tuple[str | None, float, bool] | None:
    """Return the kind of level, the level, and whether a probability is of values below it.

    Return None for a type of probability that has no single threshold.
    """
    if (percentile := message.get("percentileValue:int")) is not None:
        return "quantile", percentile / 100, False
    if (quantile := message.get("quantileValue:int")) is not None:
        return "quantile", quantile / message["totalNumberOfQuantiles:int"], False
    if (probability := message.get("probabilityType:int")) is not None:
        if probability not in _PROBABILITY_TYPES:
            return None
        limit, below = _PROBABILITY_TYPES[probability]
        scale = 10.0 ** message[f"scaleFactorOf{limit}Limit:int"]
        return "threshold", message[f"scaledValueOf{limit}Limit:int"] / scale, below
    number = message.get("perturbationNumber:int")
    # In edition 1, every ECMWF message has a number, whether or not it is of an ensemble.
    if number is None or (message["edition"] == 1 and not number and not _in_ensemble(message)):
        return None, 0, False
    return "member", number, False


def _in_ensemble(message: Any) -> bool:
    return bool(message.get("totalNumber:int")) or message.get("dataType") in ("cf", "pf")


def _time(message: Any, which: str) -> pd.Timestamp:
    return pd.Timestamp(f"{message[f'{which}Date:int']:08}T{message[f'{which}Time:int']:04}")


def _read(path: Path, fields: list[_Field], rows: Integers, cells: Cells) -> Floats:
    values = np.empty((len(rows), *map(len, cells), 1), np.float32)
    with parsing(path, _FORM), unpacked(path) as plain:
        stream = require("cfgrib", "formats").FileStream(str(plain), errors="raise")
        for out, row in zip(values, rows, strict=True):
            out[..., 0] = take_positions(read_field(stream[fields[row].offset]), cells)
    return values
