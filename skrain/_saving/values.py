"""Write and read parameters and labels, so that each comes back as an equal value.

None, booleans, finite numbers, text and lists are plain JSON. Anything else is an object whose
``type`` is a name from this module.
"""

import datetime
import math
import zoneinfo
from collections.abc import Callable, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import xarray as xr

from skrain._saving.node import ARRAY_KINDS, Document, Node

#: Types that are written as text: the class, and the way there and back.
_AS_TEXT: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time of day": (datetime.time, str, datetime.time.fromisoformat),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
}
_MISSING = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf, "NaT": pd.NaT, "<NA>": pd.NA}


def write_value(value: Any) -> Any:
    """Return a value's document. NumPy's scalars become Python's, and a Series its array."""
    match value:
        case None:
            return None
        case str():
            return str.__str__(value)
        case bool() | np.bool_():
            return bool(value)
        case _ if value is pd.NA or value is pd.NaT:
            return {"type": "special", "text": str(value)}
        case datetime.datetime() | datetime.timedelta() | np.datetime64() | np.timedelta64():
            return {"type": "time", "labels": write_labels(_as_index(value))}
        case Integral():
            return int(value)
        case Real():
            number = float(value)
            return number if math.isfinite(number) else {"type": "special", "text": str(number)}
        case pd.Period():
            return {"type": "period", "ordinal": value.ordinal, "frequency": value.freqstr}
        case pd.Interval():
            limits = write_value([value.left, value.right])
            return {"type": "interval", "limits": limits, "closed": value.closed}
        case pd.Index():
            return {"type": "labels", "labels": write_labels(value)}
        case np.ndarray() | pd.Series() | xr.DataArray() | pd.api.extensions.ExtensionArray():
            return _write_array(np.asarray(value))
    for name, (kind, to_text, _) in _AS_TEXT.items():
        if isinstance(value, kind):
            return {"type": name, "text": to_text(value)}
    return _write_collection(value)


def _as_index(time: Any) -> pd.Index:
    """Wrap a time in an index of its own unit. pandas 2 would take nanoseconds, up to 2262."""
    if isinstance(time, datetime.timedelta | np.timedelta64):
        return pd.Index(np.array([pd.Timedelta(time).to_numpy()]))
    stamp = pd.Timestamp(time)
    index = pd.DatetimeIndex(np.array([stamp.to_numpy()]))
    return index if stamp.tz is None else index.tz_localize("UTC").tz_convert(stamp.tz)


def _write_array(array: np.ndarray) -> Document:
    if array.dtype.kind in ARRAY_KINDS:
        return {"type": "numbers", "values": array}
    items = write_value(array.ravel().tolist())
    return {"type": "objects", "items": items, "shape": list(array.shape)}


def _write_collection(value: Any) -> Any:
    match value:
        case tuple():
            return {"type": "tuple", "items": write_value(list(value))}
        case Sequence():
            return [write_value(item) for item in value]
        case Set():
            return {"type": "set", "items": write_value(sorted(value, key=repr))}
        case Mapping():
            return {"type": "dict", "items": write_value([list(item) for item in value.items()])}
    raise TypeError(f"A saved model cannot hold {value!r}, of type {type(value).__name__}.")


def read_value(node: Node) -> Any:
    """Return the value that a document from ``write_value`` stands for."""
    if isinstance(node.value, list):
        return [read_value(item) for item in node.items()]
    if isinstance(node.value, str | int | float | None):
        return node.value
    name = node["type"].choice([*_READERS, *_AS_TEXT])
    return _READERS[name](node) if name in _READERS else _AS_TEXT[name][2](node["text"].text())


def _items(node: Node) -> list[Any]:
    return [read_value(item) for item in node["items"].items()]


def _objects(node: Node) -> np.ndarray:
    return np.fromiter(_items(node), object)


_READERS: dict[str, Callable[[Node], Any]] = {
    "special": lambda node: _MISSING[node["text"].choice(_MISSING)],
    "time": lambda node: read_labels(node["labels"], 1)[0],
    "period": lambda node: pd.Period(
        ordinal=node["ordinal"].integer(minimum=-(2**63)), freq=node["frequency"].text()
    ),
    "interval": lambda node: pd.Interval(*read_value(node["limits"]), node["closed"].text()),
    "labels": lambda node: read_labels(node["labels"]),
    "numbers": lambda node: node["values"].array(),
    "objects": lambda node: _objects(node).reshape([n.integer() for n in node["shape"].items()]),
    "tuple": lambda node: tuple(_items(node)),
    "set": lambda node: frozenset(_items(node)),
    "dict": lambda node: dict(_items(node)),
}


def write_labels(labels: pd.Index) -> Document:
    """Return an index's document, in terms that do not depend on the release of pandas."""
    if isinstance(labels, pd.MultiIndex):
        levels = map(labels.get_level_values, range(labels.nlevels))
        return {"kind": "levels", "levels": [write_labels(level) for level in levels]}
    name = write_value(labels.name)
    if labels.dtype.kind == "M" and (zone := pd.DatetimeIndex(labels).tz) is not None:
        instants = pd.DatetimeIndex(labels).tz_convert(None).to_numpy()
        # zoneinfo and pytz each have their word for the name. Without one, the instants suffice.
        key = getattr(zone, "key", None) or getattr(zone, "zone", None)
        return {"kind": "zoned", "name": name, "utc": instants, "zone": key}
    if labels.dtype.kind in ARRAY_KINDS and labels.to_numpy().dtype.kind in ARRAY_KINDS:
        return {"kind": "numbers", "name": name, "values": labels.to_numpy()}
    return {"kind": "objects", "name": name, "items": write_value(labels.tolist())}


def read_labels(node: Node, count: int | None = None) -> pd.Index:
    """Return the index that a document from ``write_labels`` stands for."""
    match node["kind"].choice(("levels", "zoned", "numbers", "objects")):
        case "levels":
            return pd.MultiIndex.from_arrays(
                [read_labels(level, count) for level in node["levels"].items()]
            )
        case "zoned":
            instants = pd.DatetimeIndex(node["utc"].array(kinds="M"), tz="UTC")
            labels = instants.tz_convert(node["zone"].optional(_zone) or "UTC")
        case "numbers":
            labels = pd.Index(node["values"].array())
        case _:
            labels = pd.Index(_objects(node), dtype=object, tupleize_cols=False)
            node["items"].require(pd.api.types.is_hashable(tuple(labels)), "labels")
    node.require(count in (None, len(labels)), f"{count} labels")
    return labels.rename(read_value(node["name"]))


def _zone(node: Node) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(node.text())
    except zoneinfo.ZoneInfoNotFoundError:  # labels are matched as instants, in any zone
        return None
