"""Write and read what an estimator has learnt, by following the type hints that declare it.

An estimator declares its learnt state as annotations in its class, and each part of that state is
a dataclass or a named tuple. A document has one entry for each of their fields. So a new field
needs no code here, and a file that lacks it gets the field's default.
"""

import dataclasses
import functools
import inspect
import types
import typing
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyvinecopulib as pv

from skrain._core import Floats, Integers
from skrain._saving.checks import CHECKS
from skrain._saving.node import Document, Node
from skrain._saving.values import read_labels, read_value, write_labels, write_value
from skrain._saving.vines import read_vine, write_vine


class Codec(NamedTuple):
    """The way from the values of one type to a document, and the way back."""

    write: Callable[[Any], Any]
    read: Callable[[Node], Any]


def _read_integers(node: Node) -> Integers:
    """Return an array of the types and the layout that kernels are compiled for."""
    array = node.array(kinds="iu")
    return np.ascontiguousarray(array, np.int32 if array.dtype == np.int32 else np.int64)


def _read_duration(node: Node) -> pd.Timedelta:
    duration = read_value(node)
    is_duration = isinstance(duration, pd.Timedelta)
    node.require(is_duration and duration > pd.Timedelta(0), "a duration above 0")
    return duration


def _read_name(node: Node) -> Hashable:
    name = read_value(node)
    node.require(pd.api.types.is_hashable(name), "a name")
    return name


#: The types that are not made of other types.
CODECS: dict[Any, Codec] = {
    bool: Codec(bool, Node.flag),
    int: Codec(int, lambda node: node.integer(minimum=-(2**63), maximum=2**64 - 1)),
    float: Codec(float, Node.number),
    str: Codec(str, Node.text),
    Hashable: Codec(write_value, _read_name),
    Floats: Codec(np.asarray, lambda node: node.array(kinds="f")),
    Integers: Codec(np.asarray, _read_integers),
    pd.Index: Codec(write_labels, read_labels),
    pd.DatetimeIndex: Codec(np.asarray, lambda node: pd.DatetimeIndex(node.array((None,), "M"))),
    pd.Timedelta: Codec(write_value, _read_duration),
    pv.Vinecop: Codec(write_vine, read_vine),
}
# The neural net's arrays have no closer hint, since they belong to JAX while it is trained.
CODECS[Any] = CODECS[Floats]


def write(value: Any, hint: Any) -> Any:
    """Return the document for a value of the hinted type."""
    if value is None:
        return None
    hint = _without_none(hint)
    if hint in CODECS:
        return CODECS[hint].write(value)
    if typing.get_origin(hint) is tuple:
        return list(map(write, value, _item_hints(hint, len(value))))
    document = write_fields(value)
    return document if type(value) is hint else {"kind": _name_of(type(value))} | document


def read(node: Node, hint: Any) -> Any:
    """Return the checked value of the hinted type that a document stands for."""
    if node.value is None and _without_none(hint) != hint:
        return None
    hint = _without_none(hint)
    if hint in CODECS:
        return CODECS[hint].read(node)
    if typing.get_origin(hint) is tuple:
        hints = _item_hints(hint, len(node.items()))
        return tuple(map(read, node.items(len(hints)), hints))
    kinds = {_name_of(each): each for each in _concrete_classes(hint)}
    kind = hint if hint in kinds.values() else kinds[node["kind"].choice(kinds)]
    parameters = inspect.signature(kind).parameters
    optional = [name for name, each in parameters.items() if each.default is not each.empty]
    value = kind(**read_fields(node, kind, optional))
    check(value, node)
    return value


def write_fields(value: Any) -> Document:
    """Return an entry for each declared field that an object has."""
    fields = _fields_of(value.__class__).items()
    return {
        name.strip("_"): write(getattr(value, name), hint)
        for name, hint in fields
        if hasattr(value, name)
    }


def read_fields(node: Node, kind: type, optional: list[str]) -> dict[str, Any]:
    """Return the value of each declared field. Only the optional ones may be missing."""
    return {
        name: read(node[name.strip("_")], hint)
        for name, hint in _fields_of(kind).items()
        if name not in optional or name.strip("_") in node.mapping()
    }


def check(value: Any, node: Node) -> None:
    """Refuse a value whose fields do not fit together, by the checks of its class and bases."""
    for kind in reversed(type(value).__mro__):
        if kind in CHECKS:
            CHECKS[kind](value, node)


@functools.cache
def _fields_of(kind: Any) -> dict[str, Any]:
    """Return the hints of a dataclass's fields, or of the attributes that a class annotates."""
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:  # scikit-learn's own base classes may annotate things that are no learnt state
        own = [each for each in reversed(kind.__mro__) if each.__module__.startswith("skrain.")]
        names = [name for each in own for name in inspect.get_annotations(each)]
    hints = typing.get_type_hints(kind)
    return {name: hints[name] for name in names}


def _alternatives(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def _without_none(hint: Any) -> Any:
    others = tuple(each for each in _alternatives(hint) if each is not type(None))
    return typing.Union[others]  # noqa: UP007


def _item_hints(hint: Any, count: int) -> tuple[Any, ...]:
    """Return the hint of each item of a tuple. ``count`` serves a tuple of any length."""
    hints = typing.get_args(hint)
    return hints[:1] * count if hints[-1] is Ellipsis else hints


def _concrete_classes(hint: Any) -> Iterator[type]:
    """Yield the classes that a hint allows: those of a union, or those below an abstract one."""
    for kind in _alternatives(hint):
        if inspect.isabstract(kind):
            yield from (each for sub in kind.__subclasses__() for each in _concrete_classes(sub))
        else:
            yield kind


def _name_of(kind: type) -> str:
    """Return what tells a class from the others that its hint allows."""
    name = getattr(kind, "name", None)
    return name if isinstance(name, str) else kind.__name__.lower()
