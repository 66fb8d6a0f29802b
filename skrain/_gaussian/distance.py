"""A covariance model over the distance between stations, for pairs without a record."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skrain._core import Floats

#: How many km apart on the map one km of height may count.
HEIGHT_FACTORS = (0.0, 10.0, 30.0, 100.0)
#: The pairs that a fit looks at.
MAX_PAIRS = 50_000


@dataclass(frozen=True, eq=False)
class StationCovariance:
    """ρ(d) = Σ wₖ exp(−d / rₖ) for d > 0. What the partial sills leave of 1 is the nugget."""

    ranges: Floats
    sills: Floats
    height_factor: float

    @classmethod
    def fit(cls, coordinates: Floats, correlation: Floats, trust: Floats) -> "StationCovariance":
        """By least squares in the variogram's relative terms, so that near pairs count."""
        first, second = np.triu_indices(len(coordinates), 1)
        placed = ~np.isnan(coordinates[:, 0])
        usable = np.flatnonzero(placed[first] & placed[second] & (trust[first, second] > 0))
        if len(usable) == 0:
            return cls(np.ones(1), np.zeros(1), 0.0)
        usable = usable[:: -(-len(usable) // MAX_PAIRS)]
        first, second = first[usable], second[usable]
        seen, lags = (
            correlation[first, second].astype(float),
            coordinates[first] - coordinates[second],
        )
        apart = np.maximum(_distances(lags, 0), 1e-3)
        # Nothing shows a range below the usual distance to the nearest station.
        shortest = np.quantile(apart, min(1 / placed.sum(), 0.5))
        ranges = np.geomspace(shortest, 30 * apart.max(), 12)
        classes = np.unique(np.log2(apart).round(), return_inverse=True)[1]
        weights = trust[first, second].astype(float)
        usual = np.bincount(classes, weights * seen) / np.bincount(classes, weights)
        weights = np.sqrt(weights) / np.maximum(1 - usual[classes], 0.05)

        def solve(factor: float) -> tuple[float, "StationCovariance"]:
            structures = np.exp(-_distances(lags, factor)[:, None] / ranges)
            sills, misfit = optimize.nnls(
                structures * weights[:, None], seen * weights, maxiter=10_000
            )
            return misfit, cls(ranges, sills * 0.99 / max(sills.sum(), 0.99), factor)

        return min(map(solve, HEIGHT_FACTORS), key=lambda fit: round(fit[0], 9))[1]

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Between (n, 4) and (m, 4) coordinates. NaN where either has no position."""
        return _distances(first[:, None] - second, self.height_factor)

    def correlation(self, first: Floats, second: Floats) -> Floats:
        """Between different stations, which the nugget keeps apart even at one place."""
        distances = self.distances(first, second)
        used = zip(self.sills[self.sills > 0], self.ranges[self.sills > 0], strict=True)
        return sum((sill * np.exp(-distances / scale) for sill, scale in used), 0 * distances)


def _distances(lags: Floats, height_factor: float) -> Floats:
    height = height_factor * np.nan_to_num(lags[..., 3])
    return np.sqrt((lags[..., :3] ** 2).sum(axis=-1) + height**2)
