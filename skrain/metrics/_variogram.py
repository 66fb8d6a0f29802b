"""Measure how fast a field changes with distance, and fit an exponential variogram to that."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers, check_count, inner_kernel, kernel
from skrain._labels import LocationDims
from skrain.metrics._grid import (
    CellSize,
    Geometry,
    label_each,
    measure_cases,
    read_fields,
    read_geometry,
)

#: The work grows with the square of the number of lags, so their default number is limited.
MAX_DEFAULT_LAGS = 20
#: The exponential model has three parameters, and so needs three lags.
MIN_LAGS = 3
#: The range is sought between the shortest lag and this multiple of the longest.
MAX_RANGE_FACTOR = 3.0
#: The number of ranges on the coarse grid, and of the golden-section steps that refine the best.
_N_RANGES, _N_REFINEMENTS = 24, 28
_GOLDEN = (math.sqrt(5) - 1) / 2


class EmpiricalVariogram(NamedTuple):
    """The result of :func:`empirical_variogram`."""

    lags: Floats
    semivariance: Data


class VariogramStatistics(NamedTuple):
    """The result of :func:`variogram_statistics`, as arrays of shape (n_cases[, n_members])."""

    nugget: Data
    sill: Data
    effective_range: Data


@dataclass(frozen=True, eq=False)
class Lags:
    """The offsets from a cell to the cells that it is paired with, grouped into lags by length."""

    #: The offsets in rows and columns, as (n_offsets, 2). Opposite offsets are listed only once.
    offsets: Integers
    #: The lag of each offset.
    classes: Integers
    #: The mean distance of each lag's pairs, on a grid without gaps.
    distances: Floats


def empirical_variogram(
    fields: Data,
    *,
    n_lags: int | None = None,
    spacing: CellSize = None,
    n_jobs: int | None = None,
    location_dims: LocationDims = None,
) -> EmpiricalVariogram:
    """Return the semivariance of each field at each distance (Matheron, 1963).

    The semivariance is half the mean of (yᵢ − yⱼ)² over the pairs of cells i and j at that
    distance.

    Parameters
    ----------
    fields : array-like of shape (n_cases, ny, nx) or (n_cases, ny, nx, n_members)
        Pairs with a NaN cell are left out.
    n_lags : int, default=None
        Lag k holds the pairs whose distance rounds to k cells. By default the lags span the
        grid's longer side, up to 20 cells. If cells are not square, their longer side is used.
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
    lags = find_lags(read_geometry(cases, spacing), n_lags, minimum=1)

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
    """Fit an exponential model to each field's variogram, and return its three parameters.

    The fit is by least squares, with each lag weighted by its number of pairs. The nugget lies
    between 0 and the sill. At the effective range the curve has made 95 % of its rise. The range
    lies between the shortest lag and three times the longest. A field that is smoother than the
    grid can show gets that upper limit.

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
    lags = find_lags(read_geometry(cases, spacing), n_lags, minimum=MIN_LAGS)
    values = measure_cases(partial(measure_variogram, lags=lags), cases, n_jobs)
    return VariogramStatistics(*label_each(values, cases))


def count_default_lags(grid: Geometry) -> int:
    """Return the number of lags that span the grid's longer side, up to ``MAX_DEFAULT_LAGS``."""
    sides = (np.array(grid.shape) - 1) * grid.spacing
    return min(round(sides.max() / max(grid.spacing)), MAX_DEFAULT_LAGS)


def find_lags(grid: Geometry, n_lags: int | None, *, minimum: int) -> Lags:
    """Return the lags that fit into a grid, of which there must be at least ``minimum``."""
    n_lags = count_default_lags(grid) if n_lags is None else check_count(n_lags, "n_lags")
    (ny, nx), width = grid.shape, max(grid.spacing)
    down, across = np.mgrid[:ny, 1 - nx : nx].reshape(2, -1)
    lengths = np.hypot(down * grid.spacing[0], across * grid.spacing[1])
    nearest = np.maximum(np.floor(lengths / width + 0.5), 1)
    kept = ((down > 0) | (across > 0)) & (nearest <= n_lags)
    used, classes = np.unique(nearest[kept], return_inverse=True)
    if len(used) < minimum:
        raise ValueError(
            f"A grid of {ny} × {nx} cells with n_lags={n_lags} has {len(used)} lag(s); "
            f"expected at least {minimum}."
        )
    n_pairs = ((ny - down) * (nx - np.abs(across)))[kept]
    distances = np.bincount(classes, n_pairs * lengths[kept]) / np.bincount(classes, n_pairs)
    return Lags(np.column_stack([down, across])[kept], classes, distances)


def measure_variogram(fields: Floats, lags: Lags) -> Floats:
    """Return the nugget, sill and range as columns, for fields of shape (n, ny, nx)."""
    return fit_exponential(lags.distances, *_semivariances(fields, lags))


def _semivariances(fields: Floats, lags: Lags) -> tuple[Floats, Floats]:
    """Return the semivariances and the numbers of pairs, both of shape (n, n_lags).

    The semivariance of a lag without a pair is 0.
    """
    # With the fields along the last axis, the innermost loop runs on vector instructions.
    by_cell = np.ascontiguousarray(np.moveaxis(fields, 0, -1))
    sums = _sum_squared_differences(by_cell, lags.offsets, lags.classes, len(lags.distances))
    squares, n_pairs = np.ascontiguousarray(sums.transpose(0, 2, 1))
    return squares / (2 * np.maximum(n_pairs, 1)), n_pairs


@kernel
def _sum_squared_differences(
    by_cell: Floats, offsets: Integers, classes: Integers, n_lags: int
) -> Floats:
    """Return each lag's sum of squared differences and number of pairs, as (2, n_lags, n)."""
    ny, nx, n_fields = by_cell.shape
    sums = np.zeros((2, n_lags, n_fields))
    for k, (down, across) in enumerate(offsets):
        squares, n_pairs = sums[0, classes[k]], sums[1, classes[k]]
        for row in range(ny - down):
            for column in range(max(-across, 0), nx - max(across, 0)):
                here, there = by_cell[row, column], by_cell[row + down, column + across]
                for field in range(n_fields):
                    square = (here[field] - there[field]) ** 2
                    known = not np.isnan(square)
                    squares[field] += square if known else 0.0
                    n_pairs[field] += 1.0 if known else 0.0
    return sums


@kernel
def fit_exponential(lags: Floats, semivariances: Floats, weights: Floats) -> Floats:
    """Fit the exponential model to each row, and return its nugget, sill and effective range.

    At a given range, the model is linear in the nugget and the partial sill (the sill minus the
    nugget), so weighted least squares gives those in closed form. That leaves a search over the
    range alone, which needs no starting value and cannot fail to converge.

    A semivariance must be a number even where its weight is 0.
    """
    fits = np.zeros((len(semivariances), 3))
    ranges = np.exp(np.linspace(np.log(lags[0]), np.log(MAX_RANGE_FACTOR * lags[-1]), _N_RANGES))
    curves, misfits = np.empty((_N_RANGES, len(lags))), np.empty(_N_RANGES)
    for k in range(_N_RANGES):
        _unit_curve(lags, ranges[k], curves[k])

    work = np.empty(len(lags))
    for row in range(len(fits)):
        values, weight = semivariances[row], weights[row]
        if np.count_nonzero(weight) < MIN_LAGS:
            fits[row] = np.nan
        elif values.max() > 0:
            for k in range(_N_RANGES):
                misfits[k] = _fit_linear(curves[k], values, weight)[0]
            best = int(misfits.argmin())
            low, high = ranges[max(best - 1, 0)], ranges[min(best + 1, _N_RANGES - 1)]
            refined, misfit = _golden_section(lags, values, weight, low, high, work)
            length = refined if misfit < misfits[best] else ranges[best]
            _, nugget, partial_sill = _fit_at(length, lags, values, weight, work)
            fits[row, 0], fits[row, 1] = nugget, nugget + partial_sill
            fits[row, 2] = length if partial_sill > 1e-9 * nugget else 0.0
    return fits


@inner_kernel
def _unit_curve(lags: Floats, effective_range: float, out: Floats) -> None:
    """Fill ``out`` with the model for a nugget of 0 and a sill of 1."""
    for k in range(len(lags)):
        out[k] = 1 - math.exp(-3 * lags[k] / effective_range)


@inner_kernel
def _fit_at(
    effective_range: float, lags: Floats, values: Floats, weights: Floats, work: Floats
) -> tuple[float, float, float]:
    """Return the misfit, the nugget and the partial sill of the best model with this range."""
    _unit_curve(lags, effective_range, work)
    return _fit_linear(work, values, weights)


@inner_kernel
def _fit_linear(curve: Floats, values: Floats, weights: Floats) -> tuple[float, float, float]:
    """Fit ``nugget + slope * curve`` with both at least 0, and return misfit, nugget and slope."""
    w = wx = wy = wxx = wxy = 0.0
    for k in range(len(curve)):
        w += weights[k]
        wx += weights[k] * curve[k]
        wy += weights[k] * values[k]
        wxx += weights[k] * curve[k] ** 2
        wxy += weights[k] * curve[k] * values[k]
    determinant = w * wxx - wx**2
    slope = max((w * wxy - wx * wy) / determinant, 0.0) if determinant > 1e-10 * w * wxx else 0.0
    nugget = (wy - slope * wx) / w
    if nugget < 0:
        nugget, slope = 0.0, wxy / wxx
    misfit = 0.0
    for k in range(len(curve)):
        misfit += weights[k] * (nugget + slope * curve[k] - values[k]) ** 2
    return misfit, nugget, slope


@inner_kernel
def _golden_section(
    lags: Floats, values: Floats, weights: Floats, low: float, high: float, work: Floats
) -> tuple[float, float]:
    """Return the best range between ``low`` and ``high``, and its misfit."""
    best = low + _GOLDEN * (high - low)
    best_misfit = _fit_at(best, lags, values, weights, work)[0]
    for _ in range(_N_REFINEMENTS):
        # The ends may swap, so that the best point so far always stays nearer to `high`.
        other = high - _GOLDEN * (high - low)
        misfit = _fit_at(other, lags, values, weights, work)[0]
        if misfit < best_misfit:
            high, best, best_misfit = best, other, misfit
        else:
            low, high = high, other
    return best, best_misfit
