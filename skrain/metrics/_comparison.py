"""Reduce every observed and forecast field to a few statistics, for tables to be made from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from skrain._core import Booleans, Floats, check_choice, count_threads, map_threads
from skrain._labels import TRACE, Cases
from skrain.metrics._grid import Measure, measure_rows, read_geometry
from skrain.metrics._objects import ObjectStatistics, check_wet_threshold, is_wet, measure_objects
from skrain.metrics._pairing import Ensembles, Summary, area_means
from skrain.metrics._variogram import (
    MIN_LAGS,
    VariogramStatistics,
    count_default_lags,
    find_lags,
    measure_variogram,
)

#: The name of a statistic, or a function from fields of shape (n, *locations) to n numbers.
Statistic = str | Callable[[Floats], Floats]

#: The statistics that have a name, with their titles in figures.
STATISTIC_TITLES = {
    "total": "Area total",
    "area": "Wet area",
    "n_objects": "Number of objects",
    "scaled_volume": "Scaled volume",
    "centre_distance": "Weighted centre distance",
    "d0": "Object distance D₀",
    "d1": "Object distance D₁",
    "nugget": "Variogram nugget",
    "sill": "Variogram sill",
    "effective_range": "Variogram range",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The statistics of the observations and of several ensembles, for the cases that have data.

    Every ensemble is judged on the same cells of the same cases.
    """

    #: An array of shape (n_cases, 1 + n_members) for each statistic, with the observation first.
    #: ``"total"`` holds the area mean, which has the same ranks as the total.
    values: dict[Statistic, Floats]
    #: Where each ensemble lies among the members, by its name.
    columns: dict[str, slice]
    #: The labels of each case, indexed by its position in the input.
    labels: pd.DataFrame
    #: Whether any observed cell of each case is wet.
    wet: Booleans
    #: Each case's scores of whole fields, by the ensemble's name and then by the score's.
    field_scores: dict[str, dict[str, Floats]]

    def __len__(self) -> int:
        return len(self.wet)

    @property
    def observed_means(self) -> Floats:
        """The observed area mean of each case."""
        return self.values["total"][:, 0]

    def pair(
        self, name: str, statistic: Statistic = "total", wet_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Return a statistic of the observations (n,) and of one ensemble (n, n_members)."""
        values = self.values[statistic][self.wet] if wet_only else self.values[statistic]
        return values[:, 0], values[:, 1:][:, self.columns[name]]


def compare(
    ensembles: Ensembles,
    statistics: Sequence[Statistic] = (),
    *,
    field_scores: Mapping[str, Summary] | None = None,
    wet_threshold: float | str = TRACE,
    n_jobs: int | None = None,
) -> Comparison:
    """Compute the area mean and the given statistics of every field, and each case's scores."""
    cases, field_scores = ensembles.cases, field_scores or {}
    wet_threshold = check_wet_threshold(wet_threshold, cases.units)
    n_threads, measures = count_threads(n_jobs), _find_measures(statistics, cases, wet_threshold)

    def measure_batch(measure: Measure, truth: Floats, members: Floats, known: Booleans) -> Floats:
        rows = np.concatenate([truth[..., None], members], axis=-1)
        rows[~known] = np.nan
        job = partial(measure_rows, measure, shape=cases.locations.shape)
        shares = np.array_split(rows, min(n_threads, len(rows)))
        return np.concatenate(map_threads(job, shares, n_jobs))

    def score_batch(score: Summary, truth: Floats, members: Floats, known: Booleans) -> Floats:
        columns = ensembles.columns.values()
        return np.column_stack([score(truth, members[..., own], known) for own in columns])

    usable, wet, means, *others = ensembles.summarise(
        lambda truth, members, known: is_wet(truth.max(axis=1), wet_threshold),
        partial(area_means, areas=cases.cell_areas()),
        *(partial(measure_batch, measure) for measure in measures.values()),
        *(partial(score_batch, score) for score in field_scores.values()),
    )
    measured, scored = others[: len(measures)], others[len(measures) :]
    names: list[Statistic] = ["total", *(name for names in measures for name in names)]
    return Comparison(
        values=dict(zip(names, np.moveaxis(np.dstack([means, *measured]), -1, 0), strict=True)),
        columns=ensembles.columns,
        labels=ensembles.labels.iloc[usable],
        wet=wet,
        field_scores={
            name: {score: each[:, column] for score, each in zip(field_scores, scored, strict=True)}
            for column, name in enumerate(ensembles.columns)
        },
    )


def check_statistics(
    statistics: Sequence[Statistic] | Statistic | None, cases: Cases
) -> list[Statistic]:
    """Return one or more statistics as a list, and check that their names differ.

    None stands for all that the locations allow: the total for stations, the statistics of objects
    on a grid, and those of the variogram if the grid has enough lags.
    """
    if statistics is None:
        if len(cases.locations.shape) != 2:
            return ["total"]
        has_lags = count_default_lags(read_geometry(cases)) >= MIN_LAGS
        return list(STATISTIC_TITLES) if has_lags else ["total", *ObjectStatistics._fields]
    chosen = [statistics] if isinstance(statistics, str) or callable(statistics) else [*statistics]
    names = [name_of(statistic) for statistic in chosen]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"Expected one or more statistics with distinct names; got {names}.")
    return chosen


def name_of(statistic: Statistic) -> str:
    """Return the name under which a statistic appears in tables."""
    if not callable(statistic):
        return check_choice(statistic, "statistic", STATISTIC_TITLES)
    function = statistic.func if isinstance(statistic, partial) else statistic
    return getattr(function, "__name__", type(function).__name__)


def _find_measures(
    statistics: Iterable[Statistic], cases: Cases, wet_threshold: float
) -> dict[tuple[Statistic, ...], Measure]:
    """Return the functions that compute these statistics, each by the statistics in its columns.

    One function computes all statistics of objects, and one all of the variogram. The total needs
    none.
    """
    measures: dict[tuple[Statistic, ...], Measure] = {}
    for statistic in statistics:
        if callable(statistic):
            measures[statistic,] = partial(_call_statistic, statistic)
        elif name_of(statistic) in ObjectStatistics._fields:
            measures[ObjectStatistics._fields] = partial(
                measure_objects, grid=read_geometry(cases), wet_threshold=wet_threshold
            )
        elif statistic in VariogramStatistics._fields:
            lags = find_lags(read_geometry(cases), None, minimum=MIN_LAGS)
            measures[VariogramStatistics._fields] = partial(measure_variogram, lags=lags)
    return measures


def _call_statistic(statistic: Callable[[Floats], Floats], fields: Floats) -> Floats:
    """Call a user's function on a copy of the fields, and return its result as one column."""
    values = np.asarray(statistic(fields.copy()), dtype=float)
    if values.shape != (len(fields),):
        raise ValueError(
            f"The statistic {name_of(statistic)} turned fields of shape {fields.shape} into "
            f"{values.shape}; expected one number for each, {(len(fields),)}."
        )
    return values[:, None]
