"""Recognise a station under another spelling of its id."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from skrain._core import Integers


def station_keys(names: Iterable[object]) -> pd.Index:
    """Ids without what a spreadsheet or a keyboard may change.

    That is leading zeros, digit groups, letter case, the width of letters, and stray full stops.
    """
    return pd.Index([_key(str(name)) for name in names])


def _key(name: str) -> str:
    key = unicodedata.normalize("NFKC", name).casefold()
    key = (
        " ".join(re.sub(r"(?<!\d)[.\u3002]|[.\u3002](?!\d)", " ", key).split()).strip(" ,;") or key
    )
    if re.fullmatch(r"\d{1,3}([\s,.]\d{3})+", key):
        key = re.sub(r"\D", "", key)
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", key)


def find_stations(have: pd.Index, want: pd.Index) -> Integers:
    """The position of each wanted station, or -1."""
    if have.dtype.kind in "iu" and want.dtype.kind in "iu":  # a grid's cells may be millions
        return have.get_indexer(want)
    keys, wanted = station_keys(have), station_keys(want)
    if not (keys.is_unique and wanted.is_unique):
        keys, wanted = have.astype(str), want.astype(str)
    return keys.get_indexer(wanted)
