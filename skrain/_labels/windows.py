"""Find the steps that add up to each running total, such as the rain in six hours."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Integers, check_count
from skrain._labels.names import ISSUED, PERIOD
from skrain._labels.timing import Timing, usual_step
from skrain._labels.units import parse_duration, show_duration


class Windows(NamedTuple):
    """The complete windows of running totals. A window that lacks a step is left out."""

    #: (max_steps, n_windows): the cases in each window, from its last step back, padded with -1.
    rows: Integers
    #: The accumulation period of each case, if the cases are labelled with dates or durations.
    periods: pd.Index | None
    #: The accumulation period of a total, if it is known and the same for all windows.
    length: pd.Timedelta | None


def find_windows(timing: Timing, window: Any, step: Any, name: str) -> Windows:
    """Find all complete windows of a number of steps, or of a duration, within each series.

    A step lasts ``step`` if that is given. Otherwise it lasts as long as the data states, or
    failing that as long as the labels suggest.
    """
    clock = timing.clock
    along = "lead_time" if timing.has_several_leads else "time"
    keys = pd.MultiIndex.from_arrays([timing.series, clock])
    if not keys.is_unique:
        raise ValueError(
            f"window needs each {along} once; got {clock[keys.duplicated()][0]} twice."
        )
    timing.warn_if_unsettled(name, as_run=True)
    has_times = clock.dtype.kind in "mM"
    period = timing.stated_period if has_times else None
    if step is not None:
        period = _read_step(step, has_times)
    periods = _infer_periods(clock, name) if period is None else pd.Index([period] * len(clock))
    length = _read_window(window, periods, has_times)
    rows = _chain_steps(keys, periods, length)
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
        length = length * periods[0] if has_times and periods.nunique() == 1 else None
    return Windows(rows, periods if has_times else None, length)


def _chain_steps(keys: pd.MultiIndex, periods: pd.Index, length: int | pd.Timedelta) -> Integers:
    """Return ``Windows.rows``, by going back from each step until the window is full.

    ``keys`` holds each case's series and time. The step before it ends where its period starts.
    """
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
    """Infer each step's accumulation period from the gaps between the labels.

    Steps may lengthen but never shorten, so any other long gap means that a step is missing.
    """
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
        # A longer last gap may be a longer step or a missing one, so it is put in no window.
        periods.iloc[-1] = periods.iloc[-1] if periods.iloc[-1] >= gaps.iloc[-1] else pd.NaT
    return pd.Index([first, *periods])[labels.get_indexer(clock)]


def _read_step(step: Any, has_times: bool) -> pd.Timedelta:
    if has_times:
        with suppress(TypeError, ValueError):
            return parse_duration(step)
    raise ValueError(f"step must be a duration like '1h', on labelled times; got {step!r}.")


def _read_window(window: Any, periods: pd.Index, has_times: bool) -> int | pd.Timedelta:
    if isinstance(window, int | float | np.integer) and not isinstance(window, np.timedelta64):
        return check_count(window, "window")
    try:
        length = parse_duration(window)
    except (TypeError, ValueError):
        length = None
    known = periods.dropna()
    if length is None or not has_times or len(known) == 0 or length % known.min():
        raise ValueError(
            f"window must be a number of steps, or a duration of whole steps; got {window!r}. "
            + (
                f"A step is {known.min()}."
                if len(known)
                else "One time shows no step, so pass step=."
            )
        )
    return length
