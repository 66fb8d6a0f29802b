"""The table of a stack's steps: build it from a file's labels, and find rows in it."""

from typing import Any

import numpy as np
import pandas as pd

from skrain._labels import ISSUED, VALID, infer_times
from skrain.io._errors import FileError, PathLike, warn
from skrain.io._options import Options

_TYPES = {
    "time": "M8[ns]",
    ISSUED: "M8[ns]",
    "lead_time": "m8[ns]",
    "start": "M8[ns]",
    "case": "f8",
}


def blank_steps(labels: dict[str, Any]) -> pd.DataFrame:
    """Build a table of steps from arrays of equal length, with NaT for labels not given."""
    steps = pd.DataFrame(labels)
    for name, dtype in _TYPES.items():
        if name not in steps:
            steps[name] = pd.Series(index=steps.index, dtype=dtype)
        elif name != "case":
            # Times that were stored as fractions of a day are a few microseconds off.
            steps[name] = steps[name].astype(dtype).dt.round("s")
    return steps[list(_TYPES)]


def label_steps(
    source: PathLike, labels: dict[str, Any], options: Options, *, crossed: bool = False
) -> pd.DataFrame:
    """Build a table of steps from a file's labels, adding those that they imply.

    Parameters
    ----------
    labels : dict of arrays
        Any of the result's columns, and ``valid_time`` for times that the file calls valid.
    crossed : bool
        Whether ``time`` and ``lead_time`` are two dims. The estimators then need no issue time.

    Returns
    -------
    DataFrame
        ``time`` is the end of the accumulation and ``start`` its beginning. ``start``,
        ``forecast_reference_time``, ``lead_time`` and ``case`` are missing if they are not known.
    """
    labels, marks = dict(labels), None
    if not {"time", VALID, ISSUED} & set(labels):
        raise FileError(source, "has no times; expected a time, or an issue time and lead times.")
    if {"time", "lead_time"} <= set(labels) and not {VALID, ISSUED} & set(labels):
        if _marks_issue(source, labels, options, crossed):
            marks = "issue"
        elif not crossed or options.time_marks is not None:
            marks = "end"
    if "start" in labels and VALID in labels:
        labels.pop("time", None)  # it lies within its bounds, and is no issue time
    known = {name: pd.Index(values) for name, values in labels.items()}
    steps = blank_steps(infer_times(known, marks))
    if steps["time"].hasnans:
        raise FileError(source, f"lacks the time of {steps['time'].isna().sum():,} of its steps.")
    if steps[ISSUED].notna().any():
        steps["lead_time"] = steps["time"] - steps[ISSUED]
    return steps


def _marks_issue(source: PathLike, labels: dict[str, Any], options: Options, crossed: bool) -> bool:
    """Return whether a time beside a lead time is the start of the run, not the valid time."""
    if options.time_marks is not None:
        return options.time_marks == "issue"
    time, lead = pd.Index(labels["time"]), pd.Index(labels["lead_time"])
    if lead.nunique() == 1 or (time - lead).nunique() == 1:
        return False
    if time.nunique() == 1 or (crossed and options.deaccumulate):
        return True
    warn(
        source,
        "does not say whether its times are those of the runs or of the rain, and they are kept "
        "as they are. Settle it with `time_marks='issue'` or `time_marks='end'`.",
    )
    return False


def previous_rows(steps: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    """Return the row of the step before each step in its group, or -1."""
    order = np.lexsort((steps["lead_time"], steps["time"], groups))
    previous = np.full(len(steps), -1)
    previous[order[1:]] = np.where(np.diff(groups[order]) == 0, order[:-1], -1)
    return previous


def group_numbers(steps: pd.DataFrame, *labels: str) -> np.ndarray:
    """Number the rows by their combination of these labels (or of all), in ascending order."""
    return steps.groupby(list(labels or steps), dropna=False).ngroup().to_numpy()


def distinct_steps(steps: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct steps, and the index among them of each given row."""
    numbers = group_numbers(steps)
    return steps.iloc[np.unique(numbers, return_index=True)[1]].reset_index(drop=True), numbers


def earlier_rows(steps: pd.DataFrame, groups: np.ndarray, by: pd.Timedelta) -> np.ndarray:
    """Return for each step the row in its group that ends ``by`` earlier, or -1."""
    known = pd.MultiIndex.from_arrays([groups, steps["time"]])
    return known.get_indexer(pd.MultiIndex.from_arrays([groups, steps["time"] - by]))
