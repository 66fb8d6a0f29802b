"""Which steps add up to a total over a window."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Integers, check_count
from skrain._labels.names import ISSUED, PERIOD
from skrain._labels.times import usual_step
from skrain._labels.timing import Timing
from skrain._labels.units import parse_duration, show_duration


class Windows(NamedTuple):
    """The windows that lack no step."""

    #: (longest, n_windows) rows of each one's steps, from its last back, and then -1.
    rows: Integers
    #: What each case accumulates, and what each total does, if durations say so.
    periods: pd.Index | None
    length: pd.Timedelta | None


def find_windows(timing: Timing, window: Any, step: Any, name: str) -> Windows:
    """A window is a number of steps or a duration, and stays within its series.

    A step lasts ``step``, else as long as the data states, else as its labels suggest.
    """
    clock = timing.clock
    along = "lead_time" if timing.has_several_leads else "time"
    keys = pd.MultiIndex.from_arrays([timing.series, clock])
    if not keys.is_unique:
        raise ValueError(
            f"window needs each {along} once; got {clock[keys.duplicated()][0]} twice."
        )
    timing.warn_if_unsettled(name, as_run=True)
    timed = clock.dtype.kind in "mM"
    period = timing.stated_period if timed else None
    if step is not None:
        period = _read_step(step, timed)
    periods = _infer_periods(clock, name) if period is None else pd.Index([period] * len(clock))
    length = _read_window(window, periods, timed)
    rows = _chain(keys, periods, length)
    if (
        rows.size == 0
        and step is None
        and period is not None
        and (timing.spacing or period) > period
    ):
        warnings.warn(
            f"{name} states an {PERIOD} of {show_duration(period)}, but its steps are further "
            "apart, and are taken to cover the time between them. If steps were left out, pass "
            f"step='{show_duration(period)}'.",
            stacklevel=3,
        )
        return find_windows(replace(timing, stated_period=None), window, None, name)
    if rows.size == 0:
        count = length if isinstance(length, int) else round(length / periods.min())
        raise ValueError(
            f"No {count} consecutive steps are among the {clock.nunique()} along {along}."
        )
    is_forecast = {ISSUED, "lead_time"} <= set(timing.labels)
    if is_forecast and ((rows >= 0) & (timing.runs[rows] != timing.runs[rows[0]])).any():
        warnings.warn(
            f"The steps of {name} belong to different runs, whose members are not linked, so "
            "their totals have too little spread. Sum the lead times of one run.",
            stacklevel=3,
        )
    if isinstance(length, int):
        length = length * periods[0] if timed and periods.nunique() == 1 else None
    return Windows(rows, periods if timed else None, length)


def _chain(keys: pd.MultiIndex, periods: pd.Index, length: int | pd.Timedelta) -> Integers:
    """From each step, go back through those that end where it starts until the window is full."""
    series, clock = keys.get_level_values(0), keys.get_level_values(1)
    known = ~periods.isna()
    previous = np.full(len(keys), -1)
    if known.any():
        starts = pd.MultiIndex.from_arrays([series[known], clock[known] - periods[known]])
        previous[known] = keys.get_indexer(starts)
    sizes, wanted = np.ones(len(keys)), length
    if not isinstance(length, int):
        sizes, wanted = periods.total_seconds().to_numpy(), length.total_seconds()
    rows, row, covered = [], np.arange(len(keys)), np.zeros(len(keys))
    while (row >= 0).any():
        rows.append(row)
        covered += np.where(row >= 0, sizes[row], 0)
        row = np.where((row >= 0) & (covered < wanted), previous[row], -1)
    chains = np.array(rows)[:, covered == wanted]
    return chains[(chains >= 0).any(axis=1)]


def _infer_periods(clock: pd.Index, name: str) -> pd.Index:
    """Steps may lengthen and never shorten, so any other long gap is a step that is missing."""
    labels = clock.unique().sort_values()
    gaps = pd.Series(labels.diff()[1:])
    if clock.dtype.kind not in "mM" or len(gaps) < 2:
        return pd.Index([usual_step(labels)] * len(clock))
    if gaps.is_monotonic_increasing and gaps[:-1].nunique() > 1:
        periods = gaps
    else:
        repeated = gaps.where((gaps == gaps.shift(1)) | (gaps == gaps.shift(-1)))
        periods = repeated[::-1].cummin()[::-1].bfill().ffill().fillna(usual_step(labels))
    first = periods.iloc[0]
    if periods.nunique() > 1:
        warnings.warn(
            f"The steps of {name} lengthen from {show_duration(first)} to "
            f"{show_duration(periods.max())}, and each is taken to hold the rain since the one "
            f"before. If steps were left out, pass step='{show_duration(first)}'.",
            stacklevel=4,
        )
    if clock.dtype.kind == "m":
        if periods.nunique() > 1 and labels[0] > pd.Timedelta(0):
            first = min(first, labels[0])
        # One longer gap at the end of a run may be either, so that step is in no window.
        periods.iloc[-1] = periods.iloc[-1] if periods.iloc[-1] >= gaps.iloc[-1] else pd.NaT
    return pd.Index([first, *periods])[labels.get_indexer(clock)]


def _read_step(step: Any, timed: bool) -> pd.Timedelta:
    try:
        if timed:
            return parse_duration(step)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"step must be a duration like '1h', on labelled times; got {step!r}.")


def _read_window(window: Any, periods: pd.Index, timed: bool) -> int | pd.Timedelta:
    if isinstance(window, int | float | np.integer) and not isinstance(window, np.timedelta64):
        return check_count(window, "window")
    try:
        length = parse_duration(window)
    except (TypeError, ValueError):
        length = None
    known = periods.dropna()
    if length is None or not timed or len(known) == 0 or length % known.min():
        raise ValueError(
            f"window must be a number of steps, or a duration of whole steps; got {window!r}. "
            + (
                f"A step is {known.min()}."
                if len(known)
                else "One time shows no step, so pass step=."
            )
        )
    return length
