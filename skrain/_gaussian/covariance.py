"""Covariance models of normal scores, for grids and for networks of stations.

Every model is nested: it is a sum of structures that have one shape, and each its own range rₖ and
partial sill wₖ ≥ 0. The correlation of two places at the distance d is::

    ρ(d) = Σₖ wₖ f(d / rₖ)

A :class:`Structure` is the shape f. A :class:`CovarianceModel` holds the ranges and the sills, and
says how distance is measured. Any structure serves any model, so a new shape is one subclass of
``Structure``, which is handed to a model's ``fit``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import optimize

from skrain._core import Floats
from skrain._gaussian.correlation import NUGGET

#: Smoothing damps only those structures of a grid whose range is below so many cells.
MAX_DAMPED_RANGE = 2.8
#: The weather's factor on the ranges applies in full up to the first range, in cells, and not at
#: all from the second. It can thus mend the texture without adding to the spread of large areas.
SCALED_RANGES = 4, 16
#: The values that are tried for how many km on the map one km of height counts.
HEIGHT_FACTORS = (0.0, 10.0, 30.0, 100.0)
#: A fit to stations uses at most so many pairs of them.
MAX_PAIRS = 50_000
#: A structure counts as uncorrelated below this value, which is just above exp(−4).
NEGLIGIBLE = 0.0184


@dataclass(frozen=True)
class Structure(ABC):
    """The shape f of the structures of a covariance model.

    f must be a valid correlation function in up to four dimensions, with f(0) = 1. Scale it so that
    f(1) is about 1/e, which is what the fits take a range to mean.
    """

    #: What a saved model calls the shape.
    name: ClassVar[str]

    @abstractmethod
    def correlation(self, squared_distances: Floats, ranges: Floats) -> Floats:
        """Return f(d / r), given arrays of d² and of r that broadcast against each other."""

    @property
    def practical_range(self) -> float:
        """The multiple of the range from which the correlation is negligible."""
        distances = np.arange(1, 1025) / 16
        is_correlated = self.correlation(distances**2, np.ones(1)) > NEGLIGIBLE
        return float(distances[is_correlated].max() + 1 / 16)


class GaussianStructure(Structure):
    """The shape f(h) = exp(−h²), which gives smooth fields."""

    name = "gaussian"

    def correlation(self, squared_distances: Floats, ranges: Floats) -> Floats:
        """Return exp(−d² / r²)."""
        exponents = squared_distances * (-1 / ranges**2)
        return np.exp(np.maximum(exponents, -50, out=exponents), out=exponents)  # underflow is slow


class ExponentialStructure(Structure):
    """The shape f(h) = exp(−h), which gives rough fields."""

    name = "exponential"

    def correlation(self, squared_distances: Floats, ranges: Floats) -> Floats:
        """Return exp(−d / r)."""
        return np.exp(-np.sqrt(squared_distances) / ranges)


GAUSSIAN, EXPONENTIAL = GaussianStructure(), ExponentialStructure()


class CovarianceModel(ABC):
    """A stationary, nested covariance model with a variance of 1.

    A subclass is a dataclass with the three attributes below. It says how a lag, the difference of
    two places' coordinates, becomes a distance, and how it treats the nugget.
    """

    ranges: Floats
    sills: Floats
    structure: Structure

    @abstractmethod
    def squared_distances(self, lags: Floats) -> Floats:
        """Return d² for each of (..., n_coordinates) lags."""

    @abstractmethod
    def at(self, lags: Floats) -> Floats:
        """Return the correlation at each of (..., n_coordinates) lags."""

    def structures(self, lags: Floats) -> Floats:
        """Return f(d / rₖ) at (n, n_coordinates) lags, with k along a last axis."""
        squared = self.squared_distances(lags)
        return self.structure.correlation(squared[..., None], self.ranges[..., None, :])

    def correlation(self, places: Floats, others: Floats | None = None) -> Floats:
        """Return the (n, m) correlations of n places with m others, or else with each other."""
        return self.at(places[:, None] - (places if others is None else others))


@dataclass(frozen=True, eq=False)
class GridCovariance(CovarianceModel):
    """The covariance of a grid's cells. A lag h in rows and columns has the distance |A h|.

    The sills sum to 1. The arrays may have further leading axes, and then hold a stack of models.
    Results then have those axes first.
    """

    ranges: Floats
    sills: Floats
    #: The matrix A, with determinant 1. It allows for oblong cells, and for bands of rain.
    anisotropy: Floats
    structure: Structure = GAUSSIAN

    @classmethod
    def fit(
        cls, lags: Floats, correlations: Floats, structure: Structure = GAUSSIAN
    ) -> "GridCovariance":
        """Fit the sills and the anisotropy to the correlations at (n, 2) lags.

        The fit minimises the relative error of the variogram 1 − ρ, so that short lags count.
        """
        longest = max(float(np.abs(lags).max()), 4.0)
        ranges = 2.0 ** np.arange(-1, np.log2(longest) + 1.5, 0.5)
        variogram = np.maximum(1 - correlations, 1e-4)

        def solve(shape: Floats) -> tuple["GridCovariance", Floats]:
            stretch, shear = np.exp(shape[0]), shape[1]
            model = cls(ranges, ranges, np.array([[stretch, shear], [0, 1 / stretch]]), structure)
            relative = (1 - model.structures(lags)) / variogram[:, None]
            # A heavy last row makes the sills sum to 1, and a light ridge spreads them out.
            heavy = 10 * np.sqrt(len(lags))
            system = np.vstack([relative, 0.1 * np.eye(len(ranges)), np.full(len(ranges), heavy)])
            target = np.concatenate([np.ones(len(lags)), np.zeros(len(ranges)), [heavy]])
            sills = optimize.nnls(system, target, maxiter=10_000)[0]
            misfit = np.append(relative @ sills - 1, 0.1 * shape)  # a light penalty on anisotropy
            return replace(model, sills=sills / sills.sum()), misfit

        best = optimize.least_squares(lambda shape: solve(shape)[1], np.zeros(2), bounds=(-2, 2))
        return solve(best.x)[0]

    def squared_distances(self, lags: Floats) -> Floats:
        """Return |A h|² for each of (n, 2) lags h."""
        stretched = lags @ self.anisotropy.swapaxes(-1, -2)
        return stretched[..., 0] ** 2 + stretched[..., 1] ** 2

    def at(self, lags: Floats) -> Floats:
        """Return the correlation at each of (..., 2) lags. A tiny nugget keeps matrices regular."""
        # As complex numbers the lags can be sorted, so that each pair ±h is evaluated once.
        flat = lags.reshape(-1, 2) @ np.array([1, 1j])
        distinct, where = np.unique(np.maximum(flat, -flat), return_inverse=True)
        structures = self.structures(np.column_stack([distinct.real, distinct.imag]))
        values = (1 - NUGGET) * (structures @ self.sills[..., None])[..., 0]
        return (values + NUGGET * (distinct == 0))[..., where.reshape(lags.shape[:-1])]

    def smoothed(self, smoothness: float) -> "GridCovariance":
        """Return the model with its shortest structures damped, if the smoothness is above 1.

        Each sill is multiplied by min(rₖ / r₀, 1)^(smoothness − 1), where r₀ is the median range
        or ``MAX_DAMPED_RANGE``, whichever is shorter.
        """
        median = np.exp(np.interp(0.5, np.cumsum(self.sills), np.log(self.ranges)))
        relative = np.minimum(self.ranges / min(median, MAX_DAMPED_RANGE), 1)
        sills = self.sills * relative ** (smoothness - 1)
        return replace(self, sills=sills / sills.sum())

    def adapted(self, parameters: Floats) -> "GridCovariance":
        """Return the model for some weather, or a stack of models for (..., 4) parameters.

        The four parameters are logarithms: of a factor on the short ranges, of a factor on the
        sills of the long ranges, of a stretch along the first axis, and of a stretch along the
        rising diagonal.
        """
        used = self.sills > 0
        ranges, sills = self.ranges[used], self.sills[used]
        octaves = np.log2(ranges)
        narrow = np.interp(octaves, np.log2(SCALED_RANGES), (1, 0))
        scale, share, stretch, shear = np.moveaxis(parameters[..., None], -2, 0)
        sills = sills * np.exp(share * np.clip(2 * (octaves - sills @ octaves), 0, 1))
        size = np.maximum(np.hypot(stretch, shear), 1e-12)[..., None]
        generator = np.stack([stretch, shear, shear, -stretch], -1).reshape(*size.shape[:-2], 2, 2)
        # This is the matrix exponential of −generator, whose determinant is 1.
        deformation = np.cosh(size) * np.eye(2) - np.sinh(size) / size * generator
        return replace(
            self,
            ranges=ranges * np.exp(scale * narrow),
            sills=sills / sills.sum(-1, keepdims=True),
            anisotropy=self.anisotropy @ deformation,
        )


@dataclass(frozen=True, eq=False)
class StationCovariance(CovarianceModel):
    """The covariance of stations by their distance, for pairs that share little or no record.

    A station has four coordinates in km: three for its position, and its height. The nugget is
    1 − Σₖ wₖ.
    """

    ranges: Floats
    sills: Floats
    #: How many km on the map one km of height counts.
    height_factor: float
    structure: Structure = EXPONENTIAL

    @classmethod
    def fit(
        cls,
        coordinates: Floats,
        correlation: Floats,
        weights: Floats,
        structure: Structure = EXPONENTIAL,
    ) -> "StationCovariance":
        """Fit the sills and the height factor to (n, n) correlations, each with a weight.

        The fit minimises the relative error of the variogram 1 − ρ, so that near pairs count.
        """
        first, second = np.triu_indices(len(coordinates), 1)
        placed = ~np.isnan(coordinates[:, 0])
        usable = np.flatnonzero(placed[first] & placed[second] & (weights[first, second] > 0))
        uncorrelated = cls(np.ones(1), np.zeros(1), 0.0, structure)
        if len(usable) == 0:
            return uncorrelated
        usable = usable[:: -(-len(usable) // MAX_PAIRS)]
        first, second = first[usable], second[usable]
        seen, weights = (each[first, second].astype(float) for each in (correlation, weights))
        lags = coordinates[first] - coordinates[second]
        apart = np.maximum(np.sqrt(uncorrelated.squared_distances(lags)), 1e-3)
        # The data cannot show a range below the usual distance to the nearest station.
        shortest = np.quantile(apart, min(1 / placed.sum(), 0.5))
        ranges = np.geomspace(shortest, 30 * apart.max(), 12)
        classes = np.unique(np.log2(apart).round(), return_inverse=True)[1]
        usual = np.bincount(classes, weights * seen) / np.bincount(classes, weights)
        scales = np.sqrt(weights) / np.maximum(1 - usual[classes], 0.05)

        def solve(height_factor: float) -> tuple[float, "StationCovariance"]:
            model = cls(ranges, ranges, height_factor, structure)
            system = model.structures(lags) * scales[:, None]
            sills, misfit = optimize.nnls(system, seen * scales, maxiter=10_000)
            return misfit, replace(model, sills=sills * 0.99 / max(sills.sum(), 0.99))

        return min(map(solve, HEIGHT_FACTORS), key=lambda fit: round(fit[0], 9))[1]

    def squared_distances(self, lags: Floats) -> Floats:
        """Return d² for each of (..., 4) lags. An unknown difference in height counts as none."""
        height = self.height_factor * np.nan_to_num(lags[..., 3])
        return (lags[..., :3] ** 2).sum(axis=-1) + height**2

    def distances(self, places: Floats, others: Floats) -> Floats:
        """Return the (n, m) distances between stations, with NaN where one has no position."""
        return np.sqrt(self.squared_distances(places[:, None] - others))

    def at(self, lags: Floats) -> Floats:
        """Return the correlation of two different stations at each of (..., 4) lags.

        The nugget is left out even at a lag of 0, since two gauges at one place still differ.
        """
        squared, used = self.squared_distances(lags), self.sills > 0
        terms = (
            sill * self.structure.correlation(squared, scale)
            for sill, scale in zip(self.sills[used], self.ranges[used], strict=True)
        )
        return sum(terms, 0 * squared)  # NaN where a station has no position
