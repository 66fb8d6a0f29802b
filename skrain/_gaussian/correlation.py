"""Correlation matrices that stay usable when the history is short."""

import numpy as np

from skrain._core import Floats

#: No eigenvalue is left below this, so that identical locations do not make a matrix singular.
NUGGET = 1e-6


def shrink_correlation(moments: Floats, shape: tuple[int, ...], n_cases: int) -> Floats:
    """Return the correlation matrix of a sample's second moments, shrunk to a stationary target.

    The target is the mean correlation of all pairs at the same lag. It weighs as much as one case
    for each location. Stations have no lags, so their target is the mean over all pairs.
    """
    sample, size = to_correlation(moments), len(moments)
    if len(shape) == 1:
        lag_class = np.eye(size, dtype=int)
    else:
        cells = np.indices(shape).reshape(len(shape), -1)
        lags = cells[:, :, None] - cells[:, None] + np.array(shape)[:, None, None] - 1
        lag_class = np.ravel_multi_index(tuple(lags), 2 * np.array(shape) - 1)
    target = (
        np.bincount(lag_class.ravel(), sample.ravel())[lag_class]
        / np.bincount(lag_class.ravel())[lag_class]
    )
    weight = size / (size + n_cases)
    values, modes = np.linalg.eigh((1 - weight) * sample + weight * target)
    return from_modes(np.abs(values), modes)


def from_modes(values: Floats, modes: Floats) -> Floats:
    """Return the correlation matrix of a covariance with these eigenvalues and eigenvectors."""
    return to_correlation((modes * np.maximum(values, NUGGET)) @ modes.T)


def to_correlation(covariance: Floats) -> Floats:
    """Scale a covariance matrix to a diagonal of 1."""
    deviation = np.sqrt(np.diag(covariance))
    return covariance / deviation / deviation[:, None]


def matrix_power(correlation: Floats, power: float) -> Floats:
    """Return the symmetric power of a matrix, which unlike its modes has no arbitrary signs."""
    values, modes = np.linalg.eigh(correlation)
    return (modes * np.maximum(values, NUGGET) ** power) @ modes.T


def nearest_valid(correlation: Floats, floor: float) -> Floats:
    """Make a matrix of separately estimated correlations positive definite.

    Its most negative eigenvalue shows how large the errors are. So no eigenvalue is left below that
    size, nor below the floor.
    """
    values, modes = np.linalg.eigh(correlation)
    return from_modes(np.maximum(values, max(-values[0], floor)), modes)
