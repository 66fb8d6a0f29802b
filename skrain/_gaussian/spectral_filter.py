"""Give samples of any copula another spectrum and another direction, by a linear filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skrain._core import Floats, Integers
from skrain._gaussian.correlation import NUGGET, from_modes, to_correlation
from skrain._gaussian.links import SCALE, SHARE, SHEAR, STRETCH

#: The two directions that a stretch tells apart, and the two that a shear does.
AXES, DIAGONALS = ((1, 0), (0, 1)), ((1, 1), (1, -1))


def pairs_at(shape: tuple[int, ...], *lags: tuple[int, ...]) -> Integers:
    """Return the (n, 2) flat positions of all pairs of a grid's cells at one of these lags."""
    cells = np.indices(shape).reshape(len(shape), -1).T
    pairs = []
    for lag in lags:
        inside = ((cells + lag >= 0) & (cells + lag < shape)).all(axis=1)
        partners = np.ravel_multi_index(tuple((cells + lag)[inside].T), shape)
        pairs.append(np.column_stack([np.flatnonzero(inside), partners]))
    return np.concatenate(pairs)


def has_directions(shape: tuple[int, ...]) -> bool:
    """Return whether the locations form a grid that is large enough to show bands of rain."""
    return len(shape) == 2 and min(shape) > 2


@dataclass(frozen=True, eq=False)
class SpectralFilter:
    """A linear filter on normal scores, which changes their smoothness and their anisotropy.

    Number the modes from the largest variance λ₁ down. Each mode k > 1 gets the variance c λ₂ (λₖ /
    λ₂)^s. A wave at the angle φ is then multiplied by (1 − a cos 2φ − b sin 2φ)². The filter's four
    parameters are log s, −log c, a and b.
    """

    #: The eigenvalues λₖ of the unfiltered correlation in ascending order, and their eigenvectors.
    variances: Floats
    modes: Floats
    #: The operators A and B for cos 2φ and sin 2φ, or None unless the locations have directions.
    angles: Floats | None

    @classmethod
    def of(cls, correlation: Floats, shape: tuple[int, ...]) -> "SpectralFilter":
        """Build the filter for samples that have this correlation, at locations of this shape."""
        values, modes = np.linalg.eigh(correlation)
        return cls(values.clip(NUGGET), modes, _angles(shape) if has_directions(shape) else None)

    def correlation(self, parameters: Floats) -> Floats:
        """Return the correlation matrix of the filtered samples."""
        root = (self.modes * np.sqrt(self.variances)).T @ self.matrix(parameters)
        return from_modes(*np.linalg.eigh(to_correlation(root.T @ root)))

    def matrix(self, parameters: Floats) -> Floats:
        """Return the matrix that filters (n, n_locations) normal scores from the right."""
        gains, matrices = self._filters(parameters[None], self.modes.dtype)
        return ((self.modes * gains) @ matrices)[0]

    def filtered_with_variances(
        self, amplitudes: Floats, parameters: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Filter each case's samples with that case's own parameters.

        The samples are given as (n_cases, N, n_modes) amplitudes of the modes, and keep their
        precision. The second result is their (n_cases, n_locations) variances, and the third is the
        share of those that templates cover evenly. That is all of the leading mode, and the π / 4
        of the next two that their direction explains.
        """
        gains, matrices = self._filters(parameters, amplitudes.dtype)
        powers, squares = gains**2 * self.variances.astype(gains.dtype), matrices**2
        variances = (powers @ squares)[:, 0]
        covered = np.array([np.pi / 4, np.pi / 4, 1], gains.dtype)[-len(self.modes) :]
        even = ((covered * powers[..., -3:]) @ squares[..., -3:, :])[:, 0]
        return (amplitudes * gains) @ matrices, variances, even / variances

    def _filters(self, parameters: Floats, dtype: np.dtype) -> tuple[Floats, Floats]:
        """Return each case's gains on the modes, and its matrix from modes to locations."""
        smoothness, share = np.exp(parameters[:, SCALE, None]), parameters[:, SHARE, None]
        gains = np.ones((len(parameters), 1, len(self.modes)), dtype)
        relative = self.variances[:-1] / self.variances[-2:-1]
        gains[:, 0, :-1] = np.sqrt(relative ** (smoothness - 1) * np.exp(-share))
        terms = self._terms.astype(dtype)
        if self.angles is None:
            return gains, terms[0]
        a, b = parameters[:, STRETCH], parameters[:, SHEAR]
        factors = np.stack([np.ones_like(a), a, b, a * a, a * b, b * b], -1).astype(terms.dtype)
        # One product for each case, so that its rounding does not depend on the batch.
        matrices = factors[:, None] @ terms.reshape(len(terms), -1)
        return gains, matrices.reshape(-1, *terms.shape[1:])

    @cached_property
    def _terms(self) -> Floats:
        """The matrix from modes to locations, times each of the terms of (1 − a A − b B)²."""
        if self.angles is None:
            return np.ascontiguousarray(self.modes.T[None])
        a, b = self.angles
        terms = np.eye(len(a)), -2 * a, -2 * b, a @ a, a @ b + b @ a, b @ b
        return self.modes.T @ np.array(terms)


def _angles(shape: tuple[int, ...]) -> Floats:
    """Return the operators that multiply a wave at the angle φ by cos 2φ and by sin 2φ.

    Each is the difference of the second derivatives in two directions at right angles, divided by
    the Laplacian.
    """
    down, across, rising, falling = (
        _laplacian(pairs_at(shape, lag), int(np.prod(shape))) for lag in (*AXES, *DIAGONALS)
    )
    values, modes = np.linalg.eigh(down + across)
    inverse_root = (modes[:, 1:] / np.sqrt(values[1:])) @ modes[:, 1:].T
    return inverse_root @ np.array([down - across, (rising - falling) / 2]) @ inverse_root


def _laplacian(pairs: Integers, size: int) -> Floats:
    """Return the Laplacian matrix of the graph whose edges are these pairs of locations."""
    adjacent = np.zeros((size, size))
    adjacent[*pairs.T] = adjacent[*pairs.T[::-1]] = 1
    return np.diag(adjacent.sum(axis=1)) - adjacent
