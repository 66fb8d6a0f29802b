"""The one model of runs, lead times, valid times and accumulation periods.

A run is one forecast, issued at a reference time. A step's valid time is that time plus its lead
time, and marks the end of its accumulation period. Only steps of one run are linked or summed.
"""

import warnings
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Data, Integers
from skrain._labels.names import ISSUED, TIME_ROLES, VALID
from skrain._labels.units import HOUR, time_unit


class Successors(NamedTuple):
    """Pairs of cases that follow each other, as (n, 2) rows, and the time step between them."""

    pairs: Integers
    step: pd.Timedelta


def infer_times(given: Mapping[Any, Any], time_marks: str | None) -> dict[Any, Any]:
    """Complete the valid time, the lead time and the reference time from those that are given.

    The result has the valid time as ``time``. If only ``time`` and ``lead_time`` are given,
    ``time_marks`` says whether ``time`` is the ``"issue"`` time or the ``"end"`` of the
    accumulation period. If it is None, nothing is inferred from ``time``.
    """
    labels, lead = dict(given), given.get("lead_time")
    time, valid = labels.pop("time", None), labels.pop(VALID, None)
    if valid is not None:
        if time is not None and lead is None and _precedes(time, valid):
            labels.setdefault(ISSUED, time)
    elif time is not None and lead is not None and _are_dates(time):
        if ISSUED in labels:
            valid = None if (time == labels[ISSUED]).all() else time
        elif time_marks == "issue":
            labels[ISSUED] = time
        elif time_marks is None:
            return labels | {"time": time}
        else:
            valid = time
    else:
        valid = time
    if valid is None and ISSUED in labels:
        valid = labels[ISSUED] if lead is None else labels[ISSUED] + lead
    elif valid is None:
        return labels
    elif not _are_dates(valid):
        return labels | {"time": valid}
    elif lead is not None:
        labels.setdefault(ISSUED, valid - lead)
    elif ISSUED in labels:
        labels["lead_time"] = valid - labels[ISSUED]
    return labels | {"time": valid}


def _are_dates(labels: Any) -> bool:
    return labels.dtype.kind == "M"


def _precedes(time: Any, valid: Any) -> bool:
    """Tell whether ``time`` is never after the valid time, and is sometimes before it."""
    return _are_dates(time) and _are_dates(valid) and (time <= valid).all() and (time < valid).any()


@dataclass(frozen=True, eq=False)
class Timing:
    """The times of some cases: when each is valid, its run, and its accumulation period."""

    #: One row for each case. The columns are whichever are known of ``time`` (the valid time),
    #: ``lead_time``, ``forecast_reference_time`` and ``case``, and any further labels.
    labels: pd.DataFrame
    #: The role and the size of each dim that was flattened into the cases.
    sizes: tuple[tuple[Hashable, int], ...] = ()
    #: Whether the labels identify each case, so that it is the same case in any batch.
    identified: bool = False
    #: The accumulation period, if the data's attributes state it.
    stated_period: pd.Timedelta | None = None

    @classmethod
    def of_steps(cls, steps: pd.DataFrame, period: pd.Timedelta | None = None) -> "Timing":
        """Make the timing of a reader's table of steps, leaving out columns with missing values."""
        return cls(steps.filter(TIME_ROLES).dropna(axis=1), stated_period=period)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_dates(self) -> bool:
        """Whether the cases have a ``time`` that holds dates."""
        return "time" in self.labels and _are_dates(self.labels["time"])

    @property
    def leads(self) -> pd.Index:
        """Each case's lead time as a duration, or as a position if it has no label."""
        if "lead_time" in self.labels:
            return as_durations(pd.Index(self.labels["lead_time"]))
        return pd.Index(self.positions_along("lead_time"))

    @property
    def run_labels(self) -> pd.DataFrame:
        """Each case's labels without the lead time, and with its run's start as ``time``."""
        labels = self.labels.drop(columns=["lead_time", ISSUED], errors="ignore")
        return labels.assign(time=self.labels[ISSUED]) if ISSUED in self.labels else labels

    @cached_property
    def runs(self) -> Integers:
        """The number of each case's run."""
        if not self.sizes and self.run_labels.columns.empty:
            return np.arange(len(self))
        return self._group_numbers(self.run_labels, apart_from=("lead_time",))

    @property
    def runs_are_identified(self) -> bool:
        """Whether the labels identify each run, so that it is the same run in any batch."""
        return self.identified or (
            "time" in self.labels and bool(self.sizes) and self.unlabelled_dims <= {"lead_time"}
        )

    @cached_property
    def has_several_leads(self) -> bool:
        """Whether any run has a second step."""
        leads = self.labels.get("lead_time", self.positions_along("lead_time"))
        return bool(pd.Series(np.asarray(leads)).groupby(self.runs).nunique().max() > 1)

    @cached_property
    def series(self) -> Integers:
        """The number of each case's series, which is a group of cases that follow each other.

        A series is a run. If no run has a second step, it is the cases that differ only in time.
        """
        if self.has_several_leads:
            return self.runs
        others = self.run_labels.drop(columns="time", errors="ignore")
        return self._group_numbers(others, apart_from=("lead_time", "time", VALID, ISSUED))

    @property
    def clock(self) -> pd.Index:
        """Each case's place in its series: its lead time, its time, or else its position."""
        if self.has_several_leads:
            return self.leads
        return pd.Index(self.labels.get("time", self.positions_along("time")))

    @property
    def spacing(self) -> pd.Timedelta | None:
        """The time between most successive steps, or None if no one interval is that common."""
        if "case" in self.labels:
            return None
        by_lead = self.has_several_leads and "lead_time" in self.labels
        clock = pd.Index(self.labels.get("lead_time" if by_lead else "time", ()))
        if clock.dtype.kind not in "mM" or clock.nunique() < 2:
            return None
        step, gaps = usual_step(clock), clock.unique().sort_values().diff()[1:]
        common = (gaps == step).mean()
        return step if common > 0.5 or (common == 0.5 and not (gaps % step).any()) else None

    @property
    def period(self) -> pd.Timedelta | None:
        """The accumulation period as stated, or else the spacing of the steps within a run.

        The spacing of separate cases is not used, since they may lie any time apart.
        """
        return self.stated_period or (self.spacing if self.has_several_leads else None)

    @property
    def time_is_unsettled(self) -> bool:
        """Whether ``time`` may be either the start of each run or the valid time."""
        has_leads = "lead_time" in self.labels and self.labels["lead_time"].dtype.kind == "m"
        return self.has_dates and has_leads and ISSUED not in self.labels

    @property
    def unlabelled_dims(self) -> set[str]:
        """The roles of the case dims that have no coordinate."""
        roles = {str(role) for role, _ in self.sizes}
        return roles.intersection(["time", "lead_time", "case"]) - {*self.labels}

    def positions_along(self, role: Hashable) -> Integers:
        """Return each case's position along the dim with this role, or 0 without such a dim."""
        if role not in (sizes := dict(self.sizes)):
            return np.zeros(len(self), int)
        return np.indices(list(sizes.values()))[list(sizes).index(role)].ravel()

    def by_valid_time(self) -> "Timing":
        """Return this timing with an ambiguous ``time`` taken for the valid time."""
        if not self.time_is_unsettled:
            return self
        return replace(self, labels=pd.DataFrame(infer_times(dict(self.labels), "end")))

    def warn_if_unsettled(self, name: str, *, as_run: bool) -> None:
        """Warn that an ambiguous ``time`` is taken for the run's start, or for the valid time."""
        if not self.time_is_unsettled or self.labels["lead_time"].nunique() < 2:
            return
        if not as_run or self.labels["time"].nunique() > 1:
            warnings.warn(
                f"The time of {name} may be the start of each run or the valid time, and is taken "
                f"for the {'start' if as_run else 'valid time'}. Settle it with a coordinate "
                f"{VALID} or {ISSUED}.",
                stacklevel=3,
            )

    def successive_leads(self) -> Successors | None:
        """Find the pairs of cases that are successive lead times of one run."""
        return _find_successors(self.runs, self.leads) if "lead_time" in self.labels else None

    def successive_times(self) -> Successors | None:
        """Find the pairs of cases whose dates are one time step apart."""
        if not self.has_dates:
            return None
        return _find_successors(np.zeros(len(self), int), pd.Index(self.labels["time"]))

    def rows_in(self, other: "Timing", names: tuple[str, str], *, is_record: bool) -> Integers:
        """Return the row in ``other`` that matches each of these cases.

        If ``other`` is a record of observations, one of its times serves every lead time. ``names``
        are the names of the two sides in messages.
        """
        ours, theirs = self.labels.copy(), other.labels.drop(columns=ISSUED, errors="ignore")
        for role, size in other.sizes:
            if (role, size) in self.sizes and role in self.unlabelled_dims | other.unlabelled_dims:
                ours[role], theirs[role] = self.positions_along(role), other.positions_along(role)
        shared = [label for label in theirs if label in ours]
        by_time = [label for label in shared if label != "lead_time"]
        if is_record and "time" in shared and not theirs.duplicated(by_time).any():
            shared = by_time
        if "time" in shared and not (
            "lead_time" in shared and self.time_is_unsettled and other.time_is_unsettled
        ):
            self.warn_if_unsettled(names[0], as_run=False)
            other.warn_if_unsettled(names[1], as_run=False)
        if not shared and self.identified and other.identified:
            raise ValueError(
                f"The cases of {names[0]} are labelled by {list(ours)} and those of {names[1]} by "
                f"{list(theirs)}, so they cannot be paired. Label both alike, with times as dates."
            )
        return _match_rows(ours[shared], theirs[shared], names)

    def _group_numbers(self, labels: pd.DataFrame, apart_from: Collection[Hashable]) -> Integers:
        """Number the groups of cases with equal labels and equal places along unlabelled dims."""
        places = [
            self.positions_along(role) for role in sorted(self.unlabelled_dims - {*apart_from})
        ]
        keys = pd.DataFrame(dict(enumerate([*map(labels.get, labels), *places])), labels.index)
        return keys.assign(all=0).groupby([*keys, "all"], dropna=False).ngroup().to_numpy()


def _match_rows(ours: pd.DataFrame, theirs: pd.DataFrame, names: tuple[str, str]) -> Integers:
    """Return the row of ``theirs`` that has the labels of each of ``ours``.

    If there are no labels, the rows are paired in order.
    """
    shared = list(ours)
    if len(ours) == len(theirs) and (not shared or ours.equals(theirs)):
        return np.arange(len(ours))
    if not shared:
        raise ValueError(
            f"{names[0]} has {len(ours)} cases and {names[1]} has {len(theirs)}; "
            "expected the same number."
        )
    wanted, known = pd.MultiIndex.from_frame(ours), pd.MultiIndex.from_frame(theirs)
    if wanted.equals(known):
        return np.arange(len(ours))
    if not known.is_unique:
        raise ValueError(
            f"{names[0]} and {names[1]} differ in their {shared} labels, which repeat and so "
            "cannot pair them. Give both the same cases in the same order."
        )
    rows = known.get_indexer(wanted)
    if (rows < 0).any():
        first = ", ".join(f"{k}={v}" for k, v in zip(shared, wanted[rows < 0][0], strict=True))
        raise ValueError(
            f"{names[1]} lacks {np.count_nonzero(rows < 0)} of the {len(ours)} cases in "
            f"{names[0]}, the first at {first}."
        )
    return rows


def _find_successors(groups: Integers, clock: pd.Index) -> Successors | None:
    """Pair each case with the one of its group that lies the usual step later."""
    keys = pd.MultiIndex.from_arrays([groups, clock])
    if not keys.is_unique or clock.nunique() < 2:  # areas that share a time are different places
        return None
    step = usual_step(clock)
    later = keys.get_indexer(pd.MultiIndex.from_arrays([groups, clock + step]))
    pairs = np.column_stack([np.arange(len(keys)), later])[later >= 0]
    return Successors(pairs, step) if len(pairs) else None


def read_times(labels: Data, name: str) -> pd.Index:
    """Parse one time for each case: dates, ISO 8601 text, durations or numbers."""
    values = np.asarray(labels)
    if values.ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}; expected (n_cases,).")
    times = pd.Index(values).infer_objects()
    if times.dtype.kind not in "iufmM":
        try:
            times = pd.to_datetime(times, utc=True, format="ISO8601")
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} must hold dates, ISO 8601 text or numbers; got {values[:3].tolist()}."
            ) from error
    if times.hasnans:
        raise ValueError(f"{name} lacks the time of {times.isna().sum()} case(s).")
    return times


def as_durations(leads: pd.Index, units: str | None = None) -> pd.Index:
    """Convert lead times to durations, to the second. Numbers are in ``units``, or else hours."""
    if leads.dtype.kind not in "mfiu" or leads.hasnans:
        raise ValueError(f"lead_time must be durations or hours; got {leads[:3].tolist()}.")
    durations = leads
    if leads.dtype.kind != "m":
        durations = pd.to_timedelta(leads * ((time_unit(units or "") or HOUR) / HOUR), unit="h")
    if durations.min() < pd.Timedelta(0):
        raise ValueError(f"lead_time must not be negative; got {durations.min()}.")
    return durations.round("s").as_unit("us")


def usual_step(labels: pd.Index) -> Any:
    """Return the shortest of the common steps between labels, so that a stray label is ignored."""
    counts = labels.unique().sort_values().diff()[1:].value_counts()
    return counts.index[counts >= counts.max() / 2].min()


def as_utc(labels: pd.Index) -> pd.Index:
    """Convert dates to UTC without a zone, and dates and durations to microseconds.

    Labels of any other type are returned as they are.
    """
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    return labels.as_unit("us") if labels.dtype.kind in "mM" else labels
