"""Rolling-origin cross-validation on the cases' times."""

import datetime
from collections.abc import Iterator
from numbers import Real
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.model_selection import BaseCrossValidator

from skrain._core import Data, Integers, check_count
from skrain._labels import ISSUED, VALID, case_dims, read_times, read_timing, time_labels

Span = int | str | datetime.timedelta | np.timedelta64


class RollingOriginSplit(BaseCrossValidator):
    """Cross-validation that fits on the past and tests on the times that follow.

    The distinct times are cut into ``n_splits + 1`` blocks, as in scikit-learn's
    ``TimeSeriesSplit``, and each block after the first is tested once. Cases that share a time,
    such as the areas cut from one hour, always stay on the same side of a split. A run whose lead
    times reach into the tested valid times is not fitted on, so no observation is on both sides.

    Parameters
    ----------
    n_splits : int, default=5
    gap : int or duration, default=0
        What is left out before each test block: a number of distinct times, or a duration such as
        ``"6h"``. On hourly data ``6`` and ``"6h"`` agree. After a break in the record a duration
        leaves out only the times that are really that close to the test block.
    max_train_size : int, duration or None, default=None
        Fit on at most this many distinct times, or on this long a window.

    References
    ----------
    - Tashman, L. J. (2000). Out-of-sample tests of forecasting accuracy: An analysis and review.
      International Journal of Forecasting, 16, 437-450.
      https://doi.org/10.1016/S0169-2070(00)00065-0

    Examples
    --------
    >>> times = [3, 1, 1, 2, 4, 4]
    >>> for train, test in RollingOriginSplit(n_splits=2).split(times, groups=times):
    ...     print(train, test)
    [1 2 3] [0]
    [0 1 2 3] [4 5]
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self, n_splits: int = 5, gap: Span = 0, max_train_size: Span | None = None
    ) -> None:
        self.n_splits = n_splits
        self.gap = gap
        self.max_train_size = max_train_size

    def get_n_splits(self, X: Data = None, y: Data = None, groups: Data = None) -> int:
        """Return the number of splits. The arguments are ignored."""
        return check_count(self.n_splits, "n_splits")

    def split(
        self, X: Data, y: Data = None, groups: Data = None
    ) -> Iterator[tuple[Integers, Integers]]:
        """Yield the rows to fit on and to test, earliest origin first.

        Parameters
        ----------
        X : array-like of shape (n_cases, ...)
        y : ignored
        groups : array-like of shape (n_cases,), default=None
            Each case's time, in any order: dates, or numbers that rise with time. By default the
            time labels along the first axis of ``X``.

        Yields
        ------
        train, test : ndarray of int
        """
        times = read_times(_time_labels(X) if groups is None else groups, "groups")
        n_cases = X.shape[0] if hasattr(X, "shape") else len(X)
        if len(times) != n_cases:
            raise ValueError(f"groups has {len(times)} times; expected {n_cases}, one a case.")
        steps, distinct = pd.factorize(times, sort=True)
        n_splits = self.get_n_splits()
        block = len(distinct) // (n_splits + 1)
        if block == 0:
            raise ValueError(
                f"{n_splits} splits need at least {n_splits + 1} distinct times; "
                f"got {len(distinct)}."
            )
        gap = _read_span(self.gap, "gap", distinct, minimum=0)
        valid = _valid_times(X)
        for origin in range(len(distinct) - n_splits * block, len(distinct), block):
            if isinstance(gap, int):
                stop = origin - gap
            else:
                stop = distinct.searchsorted(distinct[origin] - gap)
            if stop <= 0:
                raise ValueError(
                    f"gap={self.gap!r} leaves nothing to fit on before {distinct[origin]}. "
                    "Use a shorter gap or fewer splits."
                )
            train = (self._window_start(distinct, stop) <= steps) & (steps < stop)
            test = (origin <= steps) & (steps < origin + block)
            if valid is not None:
                train &= valid.max(axis=1) < valid[test].min()
            if not train.any():
                raise ValueError(
                    f"Every run before {distinct[origin]} reaches into the times that are tested, "
                    "which leaves nothing to fit on. Use fewer splits."
                )
            yield np.flatnonzero(train), np.flatnonzero(test)

    def _window_start(self, distinct: pd.Index, stop: int) -> int:
        """Return the position of the first time to fit on, if the last is just before ``stop``."""
        if self.max_train_size is None:
            return 0
        size = _read_span(self.max_train_size, "max_train_size", distinct, minimum=1)
        if isinstance(size, int):
            return stop - size
        return distinct.searchsorted(distinct[stop - 1] - size, side="right")


def _time_labels(X: Data) -> Data:
    """Return the time of each row of ``X``, from its labels."""
    if isinstance(X, xr.DataArray):
        names = time_labels(X)
        for role in ("time", VALID, ISSUED):
            if names.get(role) in X.coords and X[names[role]].dims == X.dims[:1]:
                return X[names[role]]
    elif isinstance(X, pd.DataFrame):
        if "time" in X.index.names:
            return X.index.get_level_values("time")
        if (timing := read_timing(X)).has_dates:
            return timing.labels["time"]
    raise ValueError("X has no time labels along its first axis. Pass each case's time as groups.")


def _valid_times(X: Data) -> np.ndarray | None:
    """Return the valid times of each row as (n_rows, n_steps), or None without lead times."""
    is_by_row = isinstance(X, xr.DataArray) and case_dims(X)[:1] == list(X.dims[:1])
    if not (is_by_row or isinstance(X, pd.DataFrame)):
        return None
    timing = read_timing(X)
    if not timing.has_dates or "lead_time" not in timing.labels:
        return None
    timing.warn_if_unsettled("X", as_run=False)
    return timing.labels["time"].to_numpy().reshape(len(X), -1)


def _read_span(span: Span, name: str, times: pd.Index, *, minimum: int) -> int | pd.Timedelta:
    """Return a span as a number of times or as a duration.

    ``minimum`` is 0 if an empty span is allowed, and 1 if not.
    """
    if isinstance(span, Real) and not isinstance(span, np.timedelta64):
        return check_count(span, name, minimum=minimum)
    try:
        # pandas would read text without a unit as nanoseconds.
        duration = pd.NaT if isinstance(span, str) and span.isdigit() else pd.Timedelta(span)
    except (TypeError, ValueError):
        duration = pd.NaT
    if not duration >= pd.Timedelta(minimum):
        raise ValueError(f"{name} must be a number of times or a duration like '6h'; got {span!r}.")
    if times.dtype.kind not in "mM":
        raise ValueError(f"{name}={span!r} is a duration, but groups holds plain numbers.")
    return duration
