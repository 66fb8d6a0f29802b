"""Read a ``Timing`` from coordinates or an index, as CF, cfgrib, IMPROVER or skrain label them.

The timing also gives the labels from which each case's random seed is made.
"""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data
from skrain._labels.names import (
    ISSUED,
    STANDARD_ROLES,
    TIME_ROLES,
    VALID,
    counts_from_time,
    role_of,
)
from skrain._labels.timing import Timing, as_durations, as_utc, infer_times
from skrain._labels.units import stated_period, time_unit

#: The only labels that a model of format 1 looks at.
_FORMAT_1_LABELS = ("time", "lead_time", "case")
LocationDims = Sequence[Hashable] | str | None


def as_list(dims: LocationDims) -> list[Hashable]:
    """Return one name of a dim, several or none as a list."""
    return [dims] if isinstance(dims, str) else list(dims or ())


def time_role(name: Hashable, dtype: Any, attrs: Mapping[Hashable, Any]) -> str | None:
    """Return which of ``TIME_ROLES`` a label has, if any.

    A label that is not named exactly like its role must also have a fitting dtype or unit.
    """
    standard = STANDARD_ROLES.get(attrs.get("standard_name", ""))
    if name in TIME_ROLES:
        return ISSUED if (name, standard, dtype.kind) == ("time", ISSUED, "M") else str(name)
    role = standard or role_of(name)
    if role == "lead_time":
        in_time_units = time_unit(str(attrs.get("units", ""))) is not None
        is_certain = standard == role or name == "forecast_period"
        is_number = dtype.kind in "fiu" and (in_time_units or is_certain)
        return role if dtype.kind == "m" or is_number else None
    return role if role in TIME_ROLES and dtype.kind == "M" else None


def time_labels(data: xr.DataArray) -> dict[str, Hashable]:
    """Map each time role to the dim or coordinate that has it.

    If several do, a dim is preferred, and then the one that is named like the role.
    """
    found: dict[str, Hashable] = {}
    names = sorted(
        {*data.dims, *data.coords}, key=lambda n: (n not in data.dims, n not in TIME_ROLES, str(n))
    )
    for name in names:
        label = data[name].variable
        if role := time_role(name, label.dtype, label.attrs):
            taken_by_another = role in found and name == "time"
            found.setdefault("time" if taken_by_another else role, name)
    return found


def case_dims(data: xr.DataArray, location_dims: LocationDims = None) -> list[Hashable]:
    """Return the dims that count cases, in the data's order. None of ``location_dims`` does."""
    labels, named = time_labels(data), as_list(location_dims)
    dims = {name for role, name in labels.items() if role not in named}
    if not dims & set(data.dims):  # the times are coordinates along another dim, as in a stack
        dims = {
            dim
            for role, name in labels.items()
            if name in TIME_ROLES and role not in named
            for dim in data[name].dims
        }
    return [dim for dim in data.dims if dim in dims and dim not in named]


def read_timing(data: Data, location_dims: LocationDims = None) -> Timing:
    """Read the timing of a DataFrame's rows, or of a DataArray's case dims flattened in order."""
    if isinstance(data, pd.DataFrame):
        return _read_index_timing(data.index, stated_period(data.attrs))
    sizes = {dim: data.sizes[dim] for dim in case_dims(data, location_dims)}
    names = time_labels(data)
    coords = {
        role: data[name]
        for role, name in names.items()
        if name in data.coords and set(data[name].dims) <= set(sizes)
    }
    given = {role: flatten(coord, sizes) for role, coord in coords.items()}
    roles = {name: role for role, name in names.items()}
    lead_units = coords["lead_time"].attrs.get("units") if "lead_time" in coords else None
    return Timing(
        _complete_labels(given, _what_time_marks(coords), lead_units, math.prod(sizes.values())),
        tuple((roles.get(dim, dim), size) for dim, size in sizes.items()),
        identified=all(dim in data.coords or dim not in roles for dim in sizes)
        and bool(given.keys() - {"lead_time"}),
        stated_period=stated_period(data.attrs),
    )


def flatten(coord: xr.DataArray, sizes: Mapping[Hashable, int]) -> pd.Index:
    """Return a coordinate's value for each case, given the sizes of the case dims."""
    return as_utc(pd.Index(coord.variable.set_dims(dict(sizes)).values.ravel()))


def _what_time_marks(coords: Mapping[str, xr.DataArray]) -> str | None:
    """Tell whether ``time`` is the "issue" time or the "end" of the period, or return None."""
    if not {"time", "lead_time"} <= coords.keys():
        return None
    time, lead = coords["time"], coords["lead_time"]
    if set(time.dims) & set(lead.dims):
        return "end"
    if counts_from_time(lead.name):
        return "issue"
    return "end" if time.attrs.get("standard_name") == "time" else None


def _complete_labels(
    given: dict[Any, pd.Index], time_marks: str | None, lead_units: str | None, n_cases: int
) -> pd.DataFrame:
    """Return the ``labels`` of a ``Timing``, with all the times that the given ones imply."""
    labels, unusable = dict(given), {}
    if "lead_time" in labels:
        try:
            labels["lead_time"] = as_durations(labels["lead_time"], lead_units)
        except ValueError:
            # These labels still tell cases apart. They are refused where a duration is needed.
            unusable["lead_time"] = labels.pop("lead_time")
    if ISSUED in labels and labels[ISSUED].dtype.kind != "M":
        labels.setdefault("time", labels.pop(ISSUED))
    return pd.DataFrame(infer_times(labels, time_marks) | unusable, index=range(n_cases))


def _read_index_timing(index: pd.Index, period: pd.Timedelta | None) -> Timing:
    names = list(index.names)
    for level, name in enumerate(names):
        role = time_role(name, index.get_level_values(level).dtype, {})
        names[level] = role if role and role not in names else name
    given = row_labels(index.set_names(names), TIME_ROLES)
    marks = "issue" if any(map(counts_from_time, index.names)) else None
    # Unnamed whole numbers are pandas' row positions, which change with the batch.
    identified = "case" in index.names or any(
        label != "lead_time" and values.dtype.kind not in "iu" for label, values in given.items()
    )
    return Timing(_complete_labels(given, marks, None, len(index)), (), identified, period)


def row_labels(index: pd.Index, known: Collection[str]) -> dict[Hashable, pd.Index]:
    """Return the values of each level of an index, by name.

    A level whose name is not ``known`` is called ``time`` if it is the only one with dates.
    Otherwise it is called ``case`` if it has no name or is the only level.
    """
    labels: dict[Hashable, pd.Index] = {}
    n_dates = sum(index.get_level_values(i).dtype.kind == "M" for i in range(index.nlevels))
    for level, name in enumerate(index.names):
        values = as_utc(index.get_level_values(level))
        if name not in known and values.dtype.kind == "M" and n_dates == 1:
            name = "time"
        elif name not in known and (name is None or index.nlevels == 1):
            name = "case"
        labels[f"{name} {level}" if name in labels else name] = values
    return labels


def along_runs(record: xr.DataArray, runs: xr.DataArray, names: tuple[str, str]) -> xr.DataArray:
    """A record laid out like runs, if those do not lie along their valid times."""
    ours, theirs = read_timing(runs), read_timing(record)
    sizes = {dim: runs.sizes[dim] for dim in case_dims(runs)}
    is_record = len(theirs.sizes) == 1 and theirs.has_dates and "lead_time" not in theirs.labels
    if not (is_record and ours.has_dates):
        return record
    if "time" in sizes and (flatten(runs["time"], sizes) == ours.labels["time"]).all():
        return record
    rows = ours.rows_in(theirs, names, is_record=True).reshape(list(sizes.values()))
    (dim,) = case_dims(record)
    bare = record.drop_vars([label for label, c in record.coords.items() if dim in c.dims])
    steps = bare.rename({dim: "observed"}).isel(observed=xr.Variable(list(sizes), rows))
    kept = [label for label in time_labels(runs).values() if label in runs.coords]
    return steps.assign_coords({label: runs[label].variable for label in kept})


class Seeding(NamedTuple):
    """The labels from which each case's seed is made, and the timing from which each run's is."""

    labels: pd.DataFrame
    timing: Timing

    @classmethod
    def of(cls, timing: Timing) -> "Seeding":
        """Seed by what the labels mean, so that any labelling of the cases gives the same seeds."""
        return cls(timing.labels.drop(columns=ISSUED, errors="ignore"), timing)

    @classmethod
    def literal(cls, data: Data, timing: Timing, location_dims: LocationDims) -> "Seeding":
        """Seed by the labels as they are spelt, as a model that was saved in format 1 does.

        A labelling that format 1 did not accept is seeded as by :meth:`of`.
        """
        if isinstance(data, pd.DataFrame):
            return cls(
                pd.DataFrame(row_labels(data.index, _FORMAT_1_LABELS), timing.labels.index), timing
            )
        if not isinstance(data, xr.DataArray):
            return cls.of(timing)
        sizes = {dim: data.sizes[dim] for dim in case_dims(data, location_dims)}
        if not set(sizes) <= set(_FORMAT_1_LABELS):
            return cls.of(timing)
        along = [n for n in TIME_ROLES if n in data.coords and set(data[n].dims) <= set(sizes)]
        labels = {name: flatten(data[name], sizes) for name in along if name != ISSUED}
        if VALID in labels:
            labels["time"] = labels.pop(VALID)
        identified = set(sizes) <= set(labels) and bool({"time", "case"} & set(labels))
        if not timing.has_several_leads:  # then fewer labels cannot break up a run
            kept = [n for n in along if not (n == "time" and VALID in along)]
            coords = {name: (data[name].dims, data[name].data) for name in kept}
            blank = np.zeros(list(sizes.values()), bool)
            timing = read_timing(xr.DataArray(blank, coords, list(sizes)))
        return cls(
            pd.DataFrame(labels, timing.labels.index), replace(timing, identified=identified)
        )
