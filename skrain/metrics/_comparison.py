"""Several ensembles and their observations, reduced to a few numbers for each field."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Booleans, Data, Floats, Integers, count_threads, map_threads, xml_text
from skrain._labels import TRACE, Cases, DataArrayContainer, LocationDims, flatten, read_cases
from skrain.metrics._grid import measure_rows
from skrain.metrics._objects import check_wet_threshold, is_wet
from skrain.metrics._pairs import Summary, area_means, in_one_unit, known_batches, read_observed
from skrain.metrics._statistics import Statistic, find_measures


@dataclass(frozen=True, eq=False)
class _SideBySide(Cases):
    """The first ensemble, whose ``rows`` hold the members of the others too."""

    others: tuple[Floats, ...] = ()

    def rows(self, which: slice | Integers = slice(None)) -> Floats:
        parts = [super().rows(which), *(members[which] for members in self.others)]
        return np.concatenate(parts, axis=-1)


@dataclass(frozen=True, eq=False)
class Ensembles:
    """Observations and named ensembles, in the first ensemble's order of cases and locations."""

    #: (n_cases, n_locations).
    observed: Floats
    cases: Cases
    #: Where each ensemble lies along the last axis of ``cases.rows()``.
    columns: dict[str, slice]
    unit: str
    credit: str | None
    #: One row for each case.
    labels: pd.DataFrame
    #: The unit of lead times that are plain numbers, if they name one.
    lead_unit: str | None

    def known(self, which: slice | Integers) -> Booleans:
        """Which cells of some cases have data in the observation and in every member."""
        return ~(np.isnan(self.observed[which]) | np.isnan(self.cases.rows(which)).any(axis=-1))

    def usable(self) -> Integers:
        """The cases with any such cell."""
        has_data = [self.known(batch).any(axis=1) for batch in self.cases.batches()]
        return np.flatnonzero(np.concatenate(has_data))


@dataclass(frozen=True, eq=False)
class Comparison:
    """What is scored. Every ensemble is judged on the same cells of the same cases."""

    #: (n_cases, 1 + all members) for each statistic, the observation first. The total is held as
    #: the area mean, which ranks the same.
    values: dict[Statistic, Floats]
    columns: dict[str, slice]
    #: One row for each case, indexed by its position in the input.
    labels: pd.DataFrame
    #: Whether any observed cell is wet.
    wet: Booleans
    #: (n_cases,) for each score of whole fields, and for each ensemble.
    field_scores: dict[str, dict[str, Floats]]

    def __len__(self) -> int:
        return len(self.wet)

    def pair(self, name: str, statistic: Statistic = "total") -> tuple[Floats, Floats]:
        """The observed (n,) and one ensemble's (n, n_members) values."""
        values = self.values[statistic]
        return values[:, 0], values[:, 1:][:, self.columns[name]]

    def select(self, chosen: Booleans) -> "Comparison":
        values = {statistic: rows[chosen] for statistic, rows in self.values.items()}
        field_scores = {
            score: {name: each[chosen] for name, each in by_name.items()}
            for score, by_name in self.field_scores.items()
        }
        return Comparison(values, self.columns, self.labels[chosen], self.wet[chosen], field_scores)

    def by_lead_time(self) -> Iterator[tuple[Any, "Comparison"]]:
        """The cases of each lead time, earliest first. Nothing if there is no such label."""
        if "lead_time" in self.labels:
            for lead_time in self.labels["lead_time"].dropna().drop_duplicates().sort_values():
                yield lead_time, self.select((self.labels["lead_time"] == lead_time).to_numpy())


def name_ensembles(members: Data | Mapping[Any, Data], default: str) -> dict[str, Data]:
    """One ensemble or a mapping of several, by names that are text."""
    if not isinstance(members, Mapping) or hasattr(members, "data_vars"):
        return {default: members}
    named = {xml_text(name): ensemble for name, ensemble in members.items()}
    if not named or len(named) < len(members):
        raise ValueError(f"Expected one or more ensembles with distinct names; got {[*members]}.")
    return named


def read_ensembles(
    observed: Data, members: Data | Mapping[Any, Data], location_dims: LocationDims
) -> Ensembles:
    """Match the other ensembles and the observations to the first ensemble."""
    named = name_ensembles(members, "members")
    called = [name if name in ("members", "reference") else repr(name) for name in named]
    read = {
        name: read_cases(ensemble, name, "member", location_dims)
        for name, ensemble in zip(called, named.values(), strict=True)
    }
    leading = next(iter(named.values()))
    truth = read_observed(observed, leading, location_dims)
    truth, first, *rest = in_one_unit({"observed": truth} | read)
    fields = first.observed_rows(truth, (called[0], "observed"))
    others = tuple(
        first.observed_rows(other, (called[0], name))
        for name, other in zip(called[1:], rest, strict=True)
    )
    ends = np.cumsum([0, *(cases.values.shape[-1] for cases in (first, *rest))]).tolist()
    attrs = getattr(leading, "attrs", {}) | getattr(observed, "attrs", {})
    labels, lead_unit = _labels_as_given(leading, first)
    return Ensembles(
        observed=fields,
        cases=_SideBySide(**vars(first), others=others),
        columns=dict(zip(named, map(slice, ends, ends[1:]), strict=False)),
        unit=first.units or "mm",
        credit=attrs.get("credit"),
        labels=labels,
        lead_unit=lead_unit,
    )


def _labels_as_given(data: Data, cases: Cases) -> tuple[pd.DataFrame, str | None]:
    """Tables show lead times that came as plain numbers as those, with their unit."""
    labels, lead, unit = cases.timing.labels, None, None
    if isinstance(cases.container, DataArrayContainer) and "lead_time" in labels:
        if "lead_time" in data.coords and set(data["lead_time"].dims) <= set(
            cases.container.case_sizes
        ):
            lead = flatten(data["lead_time"], cases.container.case_sizes)
            unit = data["lead_time"].attrs.get("units")
    elif isinstance(data, pd.DataFrame) and "lead_time" in data.index.names:
        lead = data.index.get_level_values("lead_time")
    return labels if lead is None else labels.assign(lead_time=lead), unit


def compare(
    ensembles: Ensembles,
    statistics: Sequence[Statistic] = (),
    *,
    field_scores: Mapping[str, Summary] | None = None,
    wet_threshold: float | str = TRACE,
    n_jobs: int | None = None,
) -> Comparison:
    """Take the area mean and the given statistics of every field, and score each case."""
    wet_threshold = check_wet_threshold(wet_threshold, ensembles.cases.units)
    cases, n_threads = ensembles.cases, count_threads(n_jobs)
    measures, areas = find_measures(statistics, cases, wet_threshold), cases.cell_areas()

    def measure_all(rows: Floats) -> Floats:
        parts = [measure_rows(each, rows, cases.locations.shape) for each in measures.values()]
        return np.concatenate(parts, axis=-1)

    def summary(truth: Floats, members: Floats, known: Booleans) -> Floats:
        rows = np.concatenate([truth[..., None], members], axis=-1)
        means = area_means(truth, members, known, areas)
        columns = [is_wet(rows.max(axis=1), wet_threshold), means]
        if measures:
            rows[~known] = np.nan
            shares = np.array_split(rows, min(n_threads, len(rows)))
            columns.append(np.concatenate(map_threads(measure_all, shares, n_jobs)))
        return np.dstack(columns)

    field_scores = field_scores or {}
    usable, summaries = [], []
    scored: dict[str, dict[str, list[Floats]]] = {
        score: {name: [] for name in ensembles.columns} for score in field_scores
    }
    for positions, truth, members, known in known_batches(ensembles.observed, cases):
        usable.append(positions)
        summaries.append(summary(truth, members, known))
        for score, function in field_scores.items():
            for name, own in ensembles.columns.items():
                scored[score][name].append(function(truth, members[..., own], known))
    wet, *values = np.moveaxis(np.concatenate(summaries), -1, 0)
    names: list[Statistic] = ["total", *(name for names in measures for name in names)]
    return Comparison(
        values=dict(zip(names, values, strict=True)),
        columns=ensembles.columns,
        labels=ensembles.labels.iloc[np.concatenate(usable)],
        wet=wet[:, 0] > 0,
        field_scores={
            score: {name: np.concatenate(parts) for name, parts in by_name.items()}
            for score, by_name in scored.items()
        },
    )
