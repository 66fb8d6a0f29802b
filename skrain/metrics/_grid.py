"""Read fields on a grid, and compute statistics of each field batch by batch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skrain._core import Data, Floats, check_number, map_threads
from skrain._labels import Cases, LocationDims, has_last_axis, read_cases

CellSize = float | tuple[float, float] | None
#: A function from float64 fields of shape (n, ny, nx) to their statistics, (n, n_values).
Measure = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Geometry:
    """The shape of a field, and the distance from one cell to the next along each axis."""

    shape: tuple[int, int]
    spacing: tuple[float, float]
    unit: str


def read_geometry(cases: Cases, spacing: CellSize = None) -> Geometry:
    """Return the shape and the spacing of the cases' grid.

    A given ``spacing`` is used as it is. Otherwise the spacing comes from the coordinates, if both
    are evenly spaced and state the same unit. Failing that, distances are counted in cells.
    """
    locations = cases.locations
    if len(locations.shape) != 2:
        raise ValueError(
            f"Objects, variograms and pictures need a grid, but the locations have the shape "
            f"{locations.shape}; expected (n_cases, ny, nx) or (n_cases, ny, nx, n_members)."
        )
    shape = locations.shape[0], locations.shape[1]
    steps = []
    for dim, labels in zip(locations.names, locations.labels, strict=True):
        if labels is None or labels.dtype.kind not in "fiu":
            continue
        if not (labels.is_monotonic_increasing or labels.is_monotonic_decreasing):
            raise ValueError(f"The grid's {dim!r} labels are out of order; sort them first.")
        gaps = np.abs(np.diff(labels.to_numpy(float)))
        if len(gaps) and np.ptp(gaps) < 0.01 * gaps.mean():
            steps.append(float(gaps.mean()))
    if spacing is not None:
        sides = tuple(spacing) if isinstance(spacing, tuple | list) else (spacing, spacing)
        if len(sides) != 2:
            raise ValueError(f"spacing must be one number or two; got {spacing!r}.")
        dy, dx = (check_number(side, "spacing", positive=True) for side in sides)
        return Geometry(shape, (dy, dx), "")
    first, second = locations.units
    if len(steps) == 2 and first and first == second:
        return Geometry(shape, (steps[0], steps[1]), first)
    return Geometry(shape, (1.0, 1.0), "cells")


def read_fields(fields: Data, location_dims: LocationDims) -> Cases:
    """Read observations or members. A plain array holds members if it has four axes."""
    last = has_last_axis(fields, "member", n_location_axes=2)
    return read_cases(fields, "fields", "member" if last else None, location_dims)


def measure_rows(measure: Measure, rows: Floats, shape: tuple[int, ...]) -> Floats:
    """Apply a measure to flattened fields, whose locations have the given shape.

    Members of shape (n, n_locations, n_members) give (n, n_members, n_values). Observations of
    shape (n, n_locations) give (n, n_values).
    """
    fields = np.moveaxis(rows, 1, -1)
    values = measure(np.ascontiguousarray(fields, dtype=float).reshape(-1, *shape))
    return values.reshape(*fields.shape[:-1], -1)


def measure_cases(measure: Measure, cases: Cases, n_jobs: int | None) -> Floats:
    """Apply a measure to every field, and return the results in the data's precision."""

    def job(batch: slice) -> Floats:
        values = measure_rows(measure, cases.rows(batch), cases.locations.shape)
        return values.astype(cases.values.dtype)

    return np.concatenate(map_threads(job, cases.batches(), n_jobs))


def label_each(values: Floats, cases: Cases) -> list[Data]:
    """Return one labelled array for each position along the last axis."""
    return [cases.container.per_case(column) for column in np.moveaxis(values, -1, 0)]
