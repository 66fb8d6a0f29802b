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

from skrain._core import Integers
from skrain._labels.names import ISSUED, TIME_ROLES, VALID
from skrain._labels.times import as_durations, usual_step


class Successors(NamedTuple):
    """(n, 2) rows of cases that follow each other, and the time between them."""

    pairs: Integers
    step: pd.Timedelta


def infer_times(given: Mapping[Any, Any], time_marks: str | None) -> dict[Any, Any]:
    """The labels with all that they imply, and with the valid time as ``time``.

    Where a ``time`` stands beside lead times alone, ``time_marks`` says whether it is the
    ``"issue"`` time or the ``"end"`` of the rain. With None, nothing is inferred from it.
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
    return _are_dates(time) and _are_dates(valid) and (time <= valid).all() and (time < valid).any()


@dataclass(frozen=True, eq=False)
class Timing:
    """When each case is valid, which run it belongs to, and what it accumulates."""

    #: One row a case, with those that are known of ``time``, which is the valid time,
    #: ``lead_time``, ``forecast_reference_time``, ``case`` and any further labels.
    labels: pd.DataFrame
    #: The role and the size of each dim that was flattened into the cases.
    sizes: tuple[tuple[Hashable, int], ...] = ()
    #: Whether cases with equal labels are one case, whatever batch they come in.
    identified: bool = False
    stated_period: pd.Timedelta | None = None

    @classmethod
    def of_steps(cls, steps: pd.DataFrame, period: pd.Timedelta | None = None) -> "Timing":
        """Of a reader's table, in which a label that is not known is missing."""
        return cls(steps.filter(TIME_ROLES).dropna(axis=1), stated_period=period)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_dates(self) -> bool:
        return "time" in self.labels and _are_dates(self.labels["time"])

    @property
    def leads(self) -> pd.Index:
        """Each case's lead time as a duration, or as a position if it has no label."""
        if "lead_time" in self.labels:
            return as_durations(pd.Index(self.labels["lead_time"]))
        return pd.Index(self.positions_along("lead_time"))

    @property
    def run_labels(self) -> pd.DataFrame:
        """Each case's labels but the lead time, with the start of its run as ``time``."""
        labels = self.labels.drop(columns=["lead_time", ISSUED], errors="ignore")
        return labels.assign(time=self.labels[ISSUED]) if ISSUED in self.labels else labels

    @cached_property
    def runs(self) -> Integers:
        """The number of each case's run."""
        if not self.sizes and self.run_labels.columns.empty:
            return np.arange(len(self))
        return self._number(self.run_labels, apart_from=("lead_time",))

    @property
    def runs_are_identified(self) -> bool:
        return self.identified or (
            "time" in self.labels and bool(self.sizes) and self._unlabelled() <= {"lead_time"}
        )

    @cached_property
    def has_several_leads(self) -> bool:
        """Whether any run has a second step."""
        leads = self.labels.get("lead_time", self.positions_along("lead_time"))
        return bool(pd.Series(np.asarray(leads)).groupby(self.runs).nunique().max() > 1)

    @cached_property
    def series(self) -> Integers:
        """Which cases follow each other: those of a run, unless no run has a second step."""
        if self.has_several_leads:
            return self.runs
        others = self.run_labels.drop(columns="time", errors="ignore")
        return self._number(others, apart_from=("lead_time", "time", VALID, ISSUED))

    @property
    def clock(self) -> pd.Index:
        """Each case's place in its series: its lead time, its time, or else its position."""
        if self.has_several_leads:
            return self.leads
        return pd.Index(self.labels.get("time", self.positions_along("time")))

    @property
    def spacing(self) -> pd.Timedelta | None:
        """The time between most successive steps, if there is such a time."""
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
        """As stated, or else the spacing of a run. Separate cases may be any time apart."""
        return self.stated_period or (self.spacing if self.has_several_leads else None)

    def positions_along(self, role: Hashable) -> Integers:
        """Each case's position along one of the dims, which is 0 if there is no such dim."""
        if role not in (sizes := dict(self.sizes)):
            return np.zeros(len(self), int)
        return np.indices(list(sizes.values()))[list(sizes).index(role)].ravel()

    def by_valid_time(self) -> "Timing":
        """With a ``time`` that may be either taken for the valid time."""
        if not self._is_unsettled():
            return self
        labels = pd.DataFrame(infer_times(dict(self.labels), "end"))
        return replace(self, labels=labels)

    def warn_if_unsettled(self, name: str, *, as_run: bool) -> None:
        """Say what ``time`` is taken for, where it may be the run's start or the valid time."""
        if not self._is_unsettled() or self.labels["lead_time"].nunique() < 2:
            return
        if not as_run or self.labels["time"].nunique() > 1:
            warnings.warn(
                f"The time of {name} may be the start of each run or the valid time, and is taken "
                f"for the {'start' if as_run else 'valid time'}. Settle it with a coordinate "
                f"{VALID} or {ISSUED}.",
                stacklevel=3,
            )

    def successive_leads(self) -> Successors | None:
        """The cases that are successive lead times of one run."""
        return _one_step_apart(self.runs, self.leads) if "lead_time" in self.labels else None

    def successive_times(self) -> Successors | None:
        """The cases that are one time step apart, if dates label them."""
        if not self.has_dates:
            return None
        return _one_step_apart(np.zeros(len(self), int), pd.Index(self.labels["time"]))

    def rows_in(self, other: "Timing", names: tuple[str, str], *, is_record: bool) -> Integers:
        """The other's row for each case. In a record, one time serves every lead time."""
        ours, theirs = self.labels.copy(), other.labels.drop(columns=ISSUED, errors="ignore")
        for role, size in other.sizes:
            if (role, size) in self.sizes and role in self._unlabelled() | other._unlabelled():
                ours[role], theirs[role] = self.positions_along(role), other.positions_along(role)
        shared = [label for label in theirs if label in ours]
        by_time = [label for label in shared if label != "lead_time"]
        if is_record and "time" in shared and not theirs.duplicated(by_time).any():
            shared = by_time
        if "time" in shared and not (
            "lead_time" in shared and self._is_unsettled() and other._is_unsettled()
        ):
            self.warn_if_unsettled(names[0], as_run=False)
            other.warn_if_unsettled(names[1], as_run=False)
        if not shared and self.identified and other.identified:
            raise ValueError(
                f"The cases of {names[0]} are labelled by {list(ours)} and those of {names[1]} by "
                f"{list(theirs)}, so they cannot be paired. Label both alike, with times as dates."
            )
        return _match_rows(ours[shared], theirs[shared], names)

    def _is_unsettled(self) -> bool:
        labels = self.labels
        has_leads = "lead_time" in labels and labels["lead_time"].dtype.kind == "m"
        return self.has_dates and has_leads and ISSUED not in labels

    def _unlabelled(self) -> set[str]:
        roles = {str(role) for role, _ in self.sizes}
        return roles.intersection(["time", "lead_time", "case"]) - {*self.labels}

    def _number(self, labels: pd.DataFrame, apart_from: Collection[Hashable]) -> Integers:
        """The group of each case, by these labels and by its place along dims without any."""
        places = [self.positions_along(role) for role in sorted(self._unlabelled() - {*apart_from})]
        keys = pd.DataFrame(dict(enumerate([*map(labels.get, labels), *places])), labels.index)
        return keys.assign(all=0).groupby([*keys, "all"], dropna=False).ngroup().to_numpy()


def _match_rows(ours: pd.DataFrame, theirs: pd.DataFrame, names: tuple[str, str]) -> Integers:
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


def _one_step_apart(groups: Integers, clock: pd.Index) -> Successors | None:
    keys = pd.MultiIndex.from_arrays([groups, clock])
    if not keys.is_unique or clock.nunique() < 2:  # areas that share a time are different places
        return None
    step = usual_step(clock)
    later = keys.get_indexer(pd.MultiIndex.from_arrays([groups, clock + step]))
    pairs = np.column_stack([np.arange(len(keys)), later])[later >= 0]
    return Successors(pairs, step) if len(pairs) else None
