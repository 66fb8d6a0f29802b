"""Match ensembles to their observations, and go through the cells that have data in all."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from skrain._core import Booleans, Data, Floats, Integers, xml_text
from skrain._labels import (
    Cases,
    DataArrayContainer,
    LocationDims,
    along_runs,
    as_list,
    flatten,
    parse_unit,
    read_cases,
    role_of,
)

#: A function that reduces a batch of cases to one row for each case. It takes the observed fields
#: (n, n_locations), the members (n, n_locations, n_members), and a mask of the cells that have
#: data (n, n_locations). The other cells are zero in both the observations and the members.
Summary = Callable[[Floats, Floats, Booleans], NDArray[Any]]


class MissingDataWarning(UserWarning):
    """Warns that a score left out cells that are NaN.

    The attribute ``n_cells`` counts those cells, and ``n_cases`` counts the cases that were left
    out altogether.
    """

    def __init__(self, message: str, n_cells: int = 0, n_cases: int = 0) -> None:
        super().__init__(message)
        self.n_cells = n_cells
        self.n_cases = n_cases


@dataclass(frozen=True, eq=False)
class Ensembles:
    """Observations and named ensembles, in the first ensemble's order of cases and locations."""

    #: The observed fields, of shape (n_cases, n_locations).
    observed: Floats
    #: The first ensemble, with the labels of the cases and locations.
    cases: Cases
    #: The other ensembles, each of shape (n_cases, n_locations, n_members).
    others: list[Floats]
    #: Where each ensemble lies along the last axis of ``members()``, by its name.
    columns: dict[str, slice]
    #: The unit to show in tables and figures.
    unit: str
    #: The source of the data, to show below figures.
    credit: str | None
    #: The labels of the cases, one row for each.
    labels: pd.DataFrame
    #: The unit of lead times that are plain numbers, if the data states one.
    lead_unit: str | None

    def members(self, which: slice | Integers) -> Floats:
        """Return the members of all ensembles for some cases, as (n, n_locations, n_members)."""
        parts = [self.cases.rows(which), *(members[which] for members in self.others)]
        return np.concatenate(parts, axis=-1)

    def fields(self, case: int) -> Floats:
        """Return a case's observation and then all members, as (*locations, 1 + n_members)."""
        fields = np.column_stack([self.observed[case], self.members(np.array([case]))[0]])
        return fields.reshape(*self.cases.locations.shape, -1)

    def known(self, which: slice | Integers) -> Booleans:
        """Return which cells of some cases have data in the observation and in every member."""
        return ~(np.isnan(self.observed[which]) | np.isnan(self.members(which)).any(axis=-1))

    def count_known(self) -> Integers:
        """Return how many cells of each case have data in the observation and in every member."""
        return np.concatenate([self.known(batch).sum(axis=1) for batch in self.cases.batches()])

    def batches(self) -> Iterator[tuple[Integers, Floats, Floats, Booleans]]:
        """Yield the cases that have any data, batch by batch and in float64.

        Each batch holds the positions of its cases, and then the arguments of a ``Summary``.
        After the last batch, a warning counts the cells that were left out.
        """
        n_missing = n_usable = 0
        for batch in self.cases.batches():
            truth, members = self.observed[batch].astype(float), self.members(batch).astype(float)
            known = ~(np.isnan(truth) | np.isnan(members).any(axis=-1))
            truth[~known], members[~known] = 0, 0
            usable = np.flatnonzero(known.any(axis=1))
            n_missing, n_usable = n_missing + int((~known).sum()), n_usable + len(usable)
            if len(usable):
                yield batch.start + usable, truth[usable], members[usable], known[usable]
        if n_usable == 0:
            raise ValueError("Nothing to score: every cell is NaN in observed or in members.")
        if n_missing:
            n_empty = len(self.cases) - n_usable
            message = (
                f"Skipped {n_missing} of {self.observed.size} cells that are NaN in observed or in "
                f"members. {n_empty} of {len(self.cases)} cases had no other cell."
            )
            warnings.warn(MissingDataWarning(message, n_missing, n_empty), stacklevel=5)

    def summarise(self, *summaries: Summary) -> list[NDArray[Any]]:
        """Return the positions of the cases that have any data, and then each summary of them."""
        parts = []
        for usable, truth, members, known in self.batches():
            parts.append([usable, *(summary(truth, members, known) for summary in summaries)])
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    def label_scores(self, usable: Integers, scores: Floats) -> Data:
        """Label the scores of the cases at the positions ``usable``. Other cases get NaN."""
        values = np.full(len(self.cases), np.nan)
        values[usable] = scores
        return self.cases.container.per_case(values)


def name_ensembles(members: Data | Mapping[Any, Data], default: str) -> dict[str, Data]:
    """Return the ensembles by their names, as text. A single one gets the default name."""
    if not isinstance(members, Mapping) or hasattr(members, "data_vars"):
        return {default: members}
    named = {xml_text(name): ensemble for name, ensemble in members.items()}
    if not named or len(named) < len(members):
        raise ValueError(f"Expected one or more ensembles with distinct names; got {[*members]}.")
    return named


def read_ensembles(
    observed: Data,
    members: Data | Mapping[Any, Data],
    location_dims: LocationDims,
    default_name: str = "members",
) -> Ensembles:
    """Read one ensemble or several, and match the others and the observations to the first."""
    named = name_ensembles(members, default_name)
    # Error messages quote the user's own names, but not the names of arguments.
    quoted = [name if name in ("members", "reference") else repr(name) for name in named]
    read = {
        name: read_cases(ensemble, name, "member", location_dims)
        for name, ensemble in zip(quoted, named.values(), strict=True)
    }
    leading = next(iter(named.values()))
    attrs = getattr(leading, "attrs", {}) | getattr(observed, "attrs", {})
    are_labelled = isinstance(observed, xr.DataArray) and isinstance(leading, xr.DataArray)
    if are_labelled and any(role_of(dim) == "lead_time" for dim in as_list(location_dims)):
        # Lead times count as locations, so a record over time must be laid out like the runs.
        observed = along_runs(observed, leading, ("members", "observed"))
    truth = read_cases(observed, "observed", None, location_dims)
    truth, first, *others = _in_one_unit({"observed": truth} | read)
    ends = np.cumsum([0, *(cases.values.shape[-1] for cases in (first, *others))]).tolist()
    labels, lead_unit = _labels_as_given(leading, first)
    return Ensembles(
        observed=first.observed_rows(truth, (quoted[0], "observed")),
        cases=first,
        others=[
            first.observed_rows(other, (quoted[0], name))
            for name, other in zip(quoted[1:], others, strict=True)
        ],
        columns=dict(zip(named, map(slice, ends, ends[1:]), strict=False)),
        unit=first.units or "mm",
        credit=attrs.get("credit"),
        labels=labels,
        lead_unit=lead_unit,
    )


def area_means(truth: Floats, members: Floats, known: Booleans, areas: Floats) -> Floats:
    """Return the area means of the observation and the members, as (n, 1 + n_members).

    Only cells with data count, each weighted by its area.
    """
    sums = np.column_stack([truth @ areas, areas @ members])
    return sums / (known @ areas)[:, None]


def _in_one_unit(named: Mapping[str, Cases]) -> list[Cases]:
    """Return all data in one unit. If they state different units of rain, warn and use mm."""
    stated = {name: cases.units for name, cases in named.items() if cases.units is not None}
    units = next(iter(stated.values()), None)
    kinds = set(map(parse_unit, stated.values()))
    if len(kinds) > 1 and None not in kinds:
        units, listed = "mm", ", ".join(f"{name} in {unit}" for name, unit in stated.items())
        warnings.warn(
            f"The units differ: {listed}. All are converted, so thresholds and scores are in mm.",
            stacklevel=4,
        )
    period = next(filter(None, (cases.timing.period for cases in named.values())), None)
    return [cases.in_units(units, name, period) for name, cases in named.items()]


def _labels_as_given(data: Data, cases: Cases) -> tuple[pd.DataFrame, str | None]:
    """Return the cases' labels with the lead times as the user gave them, and their unit.

    Tables can then show lead times that came as plain numbers as those numbers.
    """
    labels, container = cases.timing.labels, cases.container
    if isinstance(data, pd.DataFrame) and "lead_time" in data.index.names:
        return labels.assign(lead_time=data.index.get_level_values("lead_time")), None
    has_leads = "lead_time" in labels and "lead_time" in getattr(data, "coords", ())
    if has_leads and isinstance(container, DataArrayContainer):
        leads, sizes = data["lead_time"], container.case_sizes
        if set(leads.dims) <= set(sizes):
            return labels.assign(lead_time=flatten(leads, sizes)), leads.attrs.get("units")
    return labels, None
