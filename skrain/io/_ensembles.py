"""Label single fields that belong to an ensemble: a control run, or one member in each file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skrain.io._errors import warn
from skrain.io._names import read_levels
from skrain.io._places import same_places
from skrain.io._stack import Stack

#: Patterns that catch the number of a member or a percentile in a file's name.
_NUMBERED = {
    "member": r"(?:ge[cp]|members?|mem|mbr|ens|reali[sz]ation|pf|m)[_-]?(\d{1,3})",
    "percentile": r"(?:q|pct|percentile)[_-]?(\d\d?)",
}


def label_single_fields(parts: list[Stack]) -> list[Stack]:
    """Give a forecast's single fields a member or quantile label, where one can be worked out.

    Beside numbered members, a single field is the control run. Otherwise the labels come from the
    files' names, or else from their order.
    """
    single = [part for part in parts if part.kind is None]
    members = [part for part in parts if part.kind == "member"]
    if not single or len(single) + len(members) < len(parts):
        return parts
    if members:
        return members + _as_control(single, members)
    if found := _labels_from_names(single):
        role, labels = found
    elif len(single) > 1 and all(_same_steps_and_places(part, single[0]) for part in single[1:]):
        role, labels = "member", list(range(len(single)))
    else:
        return parts
    distinct, codes = np.unique(labels, return_inverse=True)
    levels = read_levels(single[0].source, role, distinct)
    warn(
        single[0].source,
        f"holds single fields. The files are taken to be the {len(levels)} {levels.name}s of one "
        "forecast.",
    )
    return [replace(part, levels=levels[[code]]) for part, code in zip(single, codes, strict=True)]


def _step_hashes(parts: list[Stack]) -> pd.Index:
    return pd.Index(pd.concat([pd.util.hash_pandas_object(p.steps, index=False) for p in parts]))


def _as_control(single: list[Stack], members: list[Stack]) -> list[Stack]:
    """Return the single fields as member 0, or nothing if they do not fit the members.

    ECMWF publishes the control run as its single forecast, without a number.
    """
    wanted, source = _step_hashes(members).unique(), single[0].source
    labels = pd.Index([label for part in members for label in part.levels])  # type: ignore[union-attr]
    fits = all(same_places(part.places, members[0].places) for part in single)
    if (
        labels.dtype.kind not in "iu"
        or 0 in labels
        or not (fits and wanted.isin(_step_hashes(single)).all())
    ):
        warn(source, "holds a forecast without a member's number, which is left out.")
        return []
    warn(source, "holds a forecast without a number, which is taken to be the control, member 0.")
    kept = [part.take(np.flatnonzero(_step_hashes([part]).isin(wanted))) for part in single]
    return [replace(part, levels=pd.Index([0], name="member")) for part in kept if len(part)]


def _labels_from_names(parts: list[Stack]) -> tuple[str, list[int]] | None:
    """Return the kind of level and each file's number, if every file's name has one."""
    for role, pattern in _NUMBERED.items():
        names = [Path(part.source).name.casefold() for part in parts]
        found = [re.findall(rf"(?<![a-z]){pattern}(?![a-z\d]|\.\d)", name) for name in names]
        if all(len(each) == 1 for each in found) and len({int(n) for (n,) in found}) > 1:
            return role, [int(number) for (number,) in found]
    return None


def _same_steps_and_places(one: Stack, other: Stack) -> bool:
    return one.steps.equals(other.steps) and same_places(one.places, other.places)
