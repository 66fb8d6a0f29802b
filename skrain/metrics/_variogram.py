"""How fast a field changes with distance."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers, check_count, kernel
from skrain._labels import LocationDims
from skrain.metrics._exponential import MIN_LAGS, fit_exponential
from skrain.metrics._grid import (
    CellSize,
    Geometry,
    label_each,
    measure_cases,
    read_fields,
    read_geometry,
)

#: The work grows with the square of the number of lags.
MAX_DEFAULT_LAGS = 20


class EmpiricalVariogram(NamedTuple):
    """The result of :func:`empirical_variogram`."""

    lags: Floats
    semivariance: Data


class VariogramStatistics(NamedTuple):
    """The result of :func:`variogram_statistics`. Each has the shape (n_cases[, n_members])."""

    nugget: Data
    sill: Data
    effective_range: Data


@dataclass(frozen=True, eq=False)
class Lags:
    """The steps from a cell to its partners, sorted into classes by their length."""

    #: (n_steps, 2), in rows and columns. Of a step and its opposite, only one is here.
    steps: Integers
    classes: Integers
    #: The mean length over each class's pairs, on a grid without gaps.
    distances: Floats


def empirical_variogram(
    fields: Data,
    *,
    n_lags: int | None = None,
    spacing: CellSize = None,
    n_jobs: int | None = None,
    location_dims: LocationDims = None,
) -> EmpiricalVariogram:
    """Half the mean of (yᵢ − yⱼ)² over the pairs of cells at each distance (Matheron, 1963).

    Parameters
    ----------
    fields : array-like of shape (n_cases, ny, nx) or (n_cases, ny, nx, n_members)
        Pairs with a NaN cell are left out.
    n_lags : int, default=None
        Lag k holds the pairs whose distance rounds to k cells. By default the lags span the
        grid's longer side, up to 20 cells. Oblong cells count with their longer side.
    spacing, n_jobs, location_dims
        As in :func:`object_statistics`.

    Returns
    -------
    lags : ndarray of shape (n_lags,)
        The mean distance of each lag's pairs. Lags that do not fit into the grid are left out.
    semivariance : array-like of shape (n_cases, n_lags) or (n_cases, n_members, n_lags)
        In the square of the data's unit, and labelled like ``fields`` with a last axis ``lag``.
        It is 0 for a dry or constant field, and NaN for a lag without a pair.

    Notes
    -----
    Over the n(h) pairs of cells i and j at the lag h::

        semivariance(h) = Σ (yᵢ − yⱼ)² / (2 n(h))

    References
    ----------
    - Matheron, G. (1963). Principles of geostatistics. Economic Geology, 58, 1246-1266.
      https://doi.org/10.2113/gsecongeo.58.8.1246

    Examples
    --------
    >>> empirical_variogram([[[0.0, 1.0, 4.0]]])
    EmpiricalVariogram(lags=array([1., 2.]), semivariance=array([[2.5, 8. ]]))
    """
    cases = read_fields(fields, location_dims)
    lags = find_lags(read_geometry(cases, spacing), n_lags, least=1)

    def measure(stack: Floats) -> Floats:
        semivariances, n_pairs = _semivariances(stack, lags)
        return np.where(n_pairs > 0, semivariances, np.nan)

    values: Data = measure_cases(measure, cases, n_jobs)
    by_lag, index = label_each(values, cases), pd.Index(lags.distances, name="lag")
    if isinstance(fields, xr.DataArray):
        values = xr.concat(by_lag, index, coords="minimal", compat="override")
        values = values.transpose(..., "lag")
    elif isinstance(fields, pd.DataFrame):
        values = pd.concat(by_lag, axis=1, keys=index)
        values = values if cases.are_fields else values.swaplevel(axis=1).sort_index(axis=1)
    return EmpiricalVariogram(lags.distances, values)


def variogram_statistics(
    fields: Data,
    *,
    n_lags: int | None = None,
    spacing: CellSize = None,
    n_jobs: int | None = None,
    location_dims: LocationDims = None,
) -> VariogramStatistics:
    """Fit nugget + (sill − nugget) (1 − exp(−3 h / range)) to each field's variogram.

    The fit is by least squares, each lag h weighted by its number of pairs, with
    0 ≤ nugget ≤ sill. At the effective range the curve has made 95 % of its rise. The range lies
    between the shortest lag and three times the longest; a field that is smoother than the grid
    can show gets that upper limit.

    Parameters
    ----------
    fields, n_lags, spacing, n_jobs, location_dims
        As in :func:`empirical_variogram`. At least three lags are needed.

    Returns
    -------
    VariogramStatistics
        A named tuple of ``nugget``, ``sill`` and ``effective_range``, labelled like ``fields``.
        All are 0 for a dry or constant field. A variogram that does not rise has its nugget at
        the sill and a range of 0. All are NaN if gaps leave fewer than three lags.

    Notes
    -----
    The exponential model is::

        semivariance(h) = nugget + (sill − nugget) (1 − exp(−3 h / range))

    References
    ----------
    - Matheron, G. (1963). Principles of geostatistics. Economic Geology, 58, 1246-1266.
      https://doi.org/10.2113/gsecongeo.58.8.1246
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751

    Examples
    --------
    >>> variogram_statistics(np.full((1, 9, 9), 0.3))
    VariogramStatistics(nugget=array([0.]), sill=array([0.]), effective_range=array([0.]))
    """
    cases = read_fields(fields, location_dims)
    lags = find_lags(read_geometry(cases, spacing), n_lags, least=MIN_LAGS)
    values = measure_cases(partial(measure_variogram, lags=lags), cases, n_jobs)
    return VariogramStatistics(*label_each(values, cases))


def count_default_lags(grid: Geometry) -> int:
    """The grid's longer side in lags, up to the limit."""
    sides = (np.array(grid.shape) - 1) * grid.spacing
    return min(round(sides.max() / max(grid.spacing)), MAX_DEFAULT_LAGS)


def find_lags(grid: Geometry, n_lags: int | None, *, least: int) -> Lags:
    """The lags of a grid, of which there must be ``least``."""
    n_lags = count_default_lags(grid) if n_lags is None else check_count(n_lags, "n_lags")
    (ny, nx), width = grid.shape, max(grid.spacing)
    down, across = np.mgrid[:ny, 1 - nx : nx].reshape(2, -1)
    lengths = np.hypot(down * grid.spacing[0], across * grid.spacing[1])
    nearest = np.maximum(np.floor(lengths / width + 0.5), 1)
    kept = ((down > 0) | (across > 0)) & (nearest <= n_lags)
    used, classes = np.unique(nearest[kept], return_inverse=True)
    if len(used) < least:
        raise ValueError(
            f"A grid of {ny} × {nx} cells with n_lags={n_lags} has {len(used)} lag(s); "
            f"expected at least {least}."
        )
    n_pairs = ((ny - down) * (nx - np.abs(across)))[kept]
    distances = np.bincount(classes, n_pairs * lengths[kept]) / np.bincount(classes, n_pairs)
    return Lags(np.column_stack([down, across])[kept], classes, distances)


def measure_variogram(fields: Floats, lags: Lags) -> Floats:
    """The columns of :class:`VariogramStatistics`, for fields of shape (n, ny, nx)."""
    return fit_exponential(lags.distances, *_semivariances(fields, lags))


def _semivariances(fields: Floats, lags: Lags) -> tuple[Floats, Floats]:
    """Semivariances, 0 without a pair, and numbers of pairs; both of shape (n, n_lags)."""
    # With the fields along the last axis, the innermost loop runs on vector instructions.
    by_cell = np.ascontiguousarray(np.moveaxis(fields, 0, -1))
    sums = _sum_squared_differences(by_cell, lags.steps, lags.classes, len(lags.distances))
    squares, n_pairs = np.ascontiguousarray(sums.transpose(0, 2, 1))
    return squares / (2 * np.maximum(n_pairs, 1)), n_pairs


@kernel
def _sum_squared_differences(
    by_cell: Floats, steps: Integers, classes: Integers, n_lags: int
) -> Floats:
    """The sums and the numbers of their terms, as (2, n_lags, n_fields)."""
    ny, nx, n_fields = by_cell.shape
    sums = np.zeros((2, n_lags, n_fields))
    for step in range(len(steps)):
        down, across = steps[step]
        squares, n_pairs = sums[0, classes[step]], sums[1, classes[step]]
        for row in range(ny - down):
            for column in range(max(-across, 0), nx - max(across, 0)):
                here, there = by_cell[row, column], by_cell[row + down, column + across]
                for field in range(n_fields):
                    square = (here[field] - there[field]) ** 2
                    known = not np.isnan(square)
                    squares[field] += square if known else 0.0
                    n_pairs[field] += 1.0 if known else 0.0
    return sums
