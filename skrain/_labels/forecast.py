"""Read quantile forecasts: find their levels, and repair quantiles that cross."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrain._core import Booleans, Floats, Integers, batches, check_finite, stored_parts
from skrain._labels.cases import Cases

#: The outermost quantile levels of the published method.
LOWEST_LEVEL, HIGHEST_LEVEL = 0.0001, 0.9999


@dataclass(frozen=True, eq=False)
class Forecast:
    """Cases of quantiles with their levels. They are repaired batch by batch, as they are read."""

    cases: Cases
    #: The quantile levels in ascending order.
    levels: Floats
    #: The position of each of those levels in the data, or None if the data has that order.
    level_order: Integers | None
    #: Whether any cell's quantiles cross or hold a NaN.
    needs_repair: bool

    def quantiles(self, which: slice | Integers) -> Floats:
        """Return the repaired quantiles of some cases, as (n, n_locations, n_quantiles)."""
        return self.repaired(self.cases.rows(which))

    def of_cells(self, rows: Integers | int, cells: Integers) -> Floats:
        """Return the quantiles of single cells, given by case and by wanted position."""
        cases = self.cases
        cells = cells if cases.order is None else cases.order[cells]
        values = cases.values[rows, *np.unravel_index(cells, cases.locations.shape)]
        return self.repaired(cases.converted(values))

    def reduced(self, which: slice, reduce: Callable[[Floats], Floats]) -> Floats:
        """Summarise each cell's quantiles in some cases, giving (n, n_locations, k).

        ``reduce`` maps (m, n_quantiles) to (m, k).
        """
        cases = self.cases
        flat = cases.values[which].reshape(-1, len(self.levels))
        parts = [
            reduce(self.repaired(cases.converted(flat[batch])))
            for batch in batches(len(flat), len(self.levels), 2**20)
        ]
        reduced = np.concatenate(parts).reshape(-1, cases.locations.size, parts[0].shape[1])
        return reduced if cases.order is None else reduced[:, cases.order]

    def in_own_units(self) -> "Forecast":
        """Return the forecast in the data's own unit, so that members are exactly its values."""
        return replace(self, cases=replace(self.cases, factor=1.0))

    def repaired(self, rows: Floats) -> Floats:
        """Sort each cell's quantiles. A cell with any NaN becomes all NaN."""
        if self.level_order is not None:
            rows = rows[..., self.level_order]
        if not self.needs_repair:
            return rows
        cells = np.array(rows, order="C").reshape(-1, len(self.levels))
        faulty = np.flatnonzero(~_rising(cells).all(axis=1))
        missing = np.isnan(cells[faulty]).any(axis=1)
        cells[faulty[missing]] = np.nan
        cells[faulty[~missing]] = np.sort(cells[faulty[~missing]])
        return cells.reshape(rows.shape)


def _rising(rows: Floats) -> Booleans:
    """Tell whether each quantile is at most the next.

    One comparison of the flat array is several times faster than one for each cell.
    """
    flat, rising = np.ascontiguousarray(rows).reshape(-1), np.empty(rows.shape, bool)
    np.greater_equal(flat[1:], flat[:-1], out=rising.reshape(-1)[:-1])
    rising[..., -1] = True
    return rising


def read_forecast(cases: Cases, quantile_levels: Any, *, warn: bool = True) -> Forecast:
    """Find the levels of some quantiles and check their values. Warn once if any cross."""
    levels = find_levels(cases, quantile_levels)
    order = None if (np.diff(levels) > 0).all() else np.argsort(levels)
    n_crossing, has_gaps = 0, False
    for rows in stored_parts(cases.values):
        rows = rows if order is None else rows[..., order]
        all_rise = _rising(rows).all()
        # Among rising quantiles, none is infinite unless the first or the last is.
        if np.isinf(rows[..., :: max(len(levels) - 1, 1)] if all_rise else rows).any():
            check_finite(cases.values, "X")
        if not all_rise:
            has_gaps = True
            n_crossing += int((rows[..., 1:] < rows[..., :-1]).any(axis=-1).sum())
    if n_crossing and warn:
        warnings.warn(
            f"Quantiles cross in {n_crossing} of {cases.values[..., 0].size} cell forecasts, "
            "and were sorted.",
            stacklevel=2,
        )
    ascending = np.sort(levels)
    ascending.flags.writeable = False
    return Forecast(cases, ascending, order, has_gaps)


def find_levels(cases: Cases, quantile_levels: Any) -> Floats:
    """Return each quantile's level: as given, else from the labels, else evenly spaced."""
    n_quantiles, labels = cases.values.shape[-1], cases.last_labels
    if quantile_levels is None:
        if labels is not None:
            return check_levels(
                labels, "The quantile labels of X", advice=" Relabel them, or set quantile_levels."
            )
        if n_quantiles == 1:
            return np.array([0.5])
        return np.linspace(LOWEST_LEVEL, HIGHEST_LEVEL, n_quantiles)

    levels = check_levels(quantile_levels, "quantile_levels")
    if len(levels) != n_quantiles:
        raise ValueError(f"X has {n_quantiles} quantiles; quantile_levels has {len(levels)}.")
    if labels is None or labels.dtype.kind != "f" or labels.max() > 1:
        return levels
    if not np.allclose(np.sort(labels), np.sort(levels), rtol=0, atol=1e-6):
        raise ValueError(
            f"X is labelled with the levels {_show(labels)}, but quantile_levels is "
            f"{_show(levels)}. Leave quantile_levels at None to use the labels."
        )
    return np.asarray(labels, float)


def wanted_levels(quantile_levels: Any) -> Floats:
    """Return the levels of quantiles that are to be made: as given, or 100 evenly spaced ones."""
    if quantile_levels is None:
        return np.linspace(LOWEST_LEVEL, HIGHEST_LEVEL, 100)
    return check_levels(quantile_levels, "quantile_levels")


def check_levels(levels: Any, name: str, *, advice: str = "") -> Floats:
    """Check that quantile levels are distinct and in [0, 1], and return them as an array."""
    with suppress(TypeError, ValueError):
        array = np.array(levels, float)
        in_range = array.ndim == 1 and array.size > 0 and ((array >= 0) & (array <= 1)).all()
        if in_range and len(np.unique(array)) == len(array):
            return array
    raise ValueError(f"{name} must be distinct levels in [0, 1]; got {_show(levels)}.{advice}")


def _show(levels: Any) -> str:
    return np.array2string(np.asarray(levels), threshold=8, separator=", ")
