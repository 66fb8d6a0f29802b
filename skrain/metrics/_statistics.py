"""The statistics of a field that can be ranked, by name."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from skrain._core import Floats, check_choice
from skrain._labels import Cases
from skrain.metrics._exponential import MIN_LAGS
from skrain.metrics._grid import Measure, read_geometry
from skrain.metrics._objects import ObjectStatistics, measure_objects
from skrain.metrics._variogram import (
    VariogramStatistics,
    count_default_lags,
    find_lags,
    measure_variogram,
)

#: A name, or a function from fields of shape (n, *locations) to one number for each.
Statistic = str | Callable[[Floats], Floats]

TITLES = {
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


def name_of(statistic: Statistic) -> str:
    """What tables call a statistic."""
    if not callable(statistic):
        return check_choice(statistic, "statistic", TITLES)
    function = statistic.func if isinstance(statistic, partial) else statistic
    return getattr(function, "__name__", type(function).__name__)


def possible_statistics(cases: Cases) -> list[Statistic]:
    """Those that the locations allow: all on a grid, but only the total for stations."""
    if len(cases.locations.shape) != 2:
        return ["total"]
    if count_default_lags(read_geometry(cases)) < MIN_LAGS:
        return ["total", *ObjectStatistics._fields]
    return ["total", *ObjectStatistics._fields, *VariogramStatistics._fields]


def find_measures(
    statistics: Iterable[Statistic], cases: Cases, wet_threshold: float
) -> dict[tuple[Statistic, ...], Measure]:
    """The measures that give these statistics, by their columns. The total needs none."""
    measures: dict[tuple[Statistic, ...], Measure] = {}
    for statistic in statistics:
        if callable(statistic):
            measures[statistic,] = partial(_call, statistic)
        elif name_of(statistic) in ObjectStatistics._fields:
            measures[ObjectStatistics._fields] = partial(
                measure_objects, grid=read_geometry(cases), wet_threshold=wet_threshold
            )
        elif statistic in VariogramStatistics._fields:
            lags = find_lags(read_geometry(cases), None, least=MIN_LAGS)
            measures[VariogramStatistics._fields] = partial(measure_variogram, lags=lags)
    return measures


def _call(statistic: Callable[[Floats], Floats], fields: Floats) -> Floats:
    values = np.asarray(statistic(fields.copy()), dtype=float)
    if values.shape != (len(fields),):
        raise ValueError(
            f"The statistic {name_of(statistic)} turned fields of shape {fields.shape} into "
            f"{values.shape}; expected one number for each, {(len(fields),)}."
        )
    return values[:, None]
