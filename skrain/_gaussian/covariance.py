"""A stationary covariance model with geometric anisotropy, nested from structures of all ranges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from skrain._core import Floats
from skrain._gaussian.correlation import NUGGET

#: Structures with a range below this many cells may be damped.
FINE = 2.8
#: A change of scale takes in the ranges up to the first, and none from the second. So texture
#: can be mended without adding to the spread of large areas.
NARROW = 4, 16


@dataclass(frozen=True, eq=False)
class GridCovariance:
    """ρ(h) = Σ wₖ exp(−|A h|² / rₖ²). Any partial sills wₖ ≥ 0 give a valid correlation."""

    ranges: Floats
    sills: Floats
    #: A, with determinant 1. It takes in cells that are not square, and bands of rain.
    anisotropy: Floats

    @classmethod
    def fit(cls, lags: Floats, correlations: Floats) -> "GridCovariance":
        """Match the variogram 1 − ρ at (n, 2) lags, in relative terms so that short lags count."""
        longest = max(float(np.abs(lags).max()), 4.0)
        ranges = 2.0 ** np.arange(-1, np.log2(longest) + 1.5, 0.5)
        variogram = np.maximum(1 - correlations, 1e-4)

        def solve(shape: Floats) -> tuple["GridCovariance", Floats]:
            stretch, shear = np.exp(shape[0]), shape[1]
            model = cls(ranges, ranges, np.array([[stretch, shear], [0, 1 / stretch]]))
            relative = (1 - model.structures(lags)) / variogram[:, None]
            # A heavy last row makes the sills sum to 1, and a light ridge spreads them out.
            heavy = 10 * np.sqrt(len(lags))
            system = np.vstack([relative, 0.1 * np.eye(len(ranges)), np.full(len(ranges), heavy)])
            target = np.concatenate([np.ones(len(lags)), np.zeros(len(ranges)), [heavy]])
            sills = optimize.nnls(system, target, maxiter=10_000)[0]
            misfit = np.append(relative @ sills - 1, 0.1 * shape)  # isotropic, if nothing says more
            return replace(model, sills=sills / sills.sum()), misfit

        best = optimize.least_squares(lambda shape: solve(shape)[1], np.zeros(2), bounds=(-2, 2))
        return solve(best.x)[0]

    def correlation(self, places: Floats) -> Floats:
        """The matrix for (n, 2) places, or one for each model of a stack."""
        return self.at(places[:, None] - places)

    def smoothed(self, smoothness: float) -> "GridCovariance":
        """Damp the structures shorter than the median range and than a few cells."""
        median = np.exp(np.interp(0.5, np.cumsum(self.sills), np.log(self.ranges)))
        sills = self.sills * np.minimum(self.ranges / min(median, FINE), 1) ** (smoothness - 1)
        return replace(self, sills=sills / sills.sum())

    def adapted(self, parameters: Floats) -> "GridCovariance":
        """The model for some weather, or a stack of models for (..., 4) parameters.

        They are the logs of a factor on the narrow ranges and of one on the wide structures' sills,
        and those of a stretch along the first axis and along the rising diagonal.
        """
        used = self.sills > 0
        ranges, sills = self.ranges[used], self.sills[used]
        octaves = np.log2(ranges)
        narrow = np.interp(octaves, np.log2(NARROW), (1, 0))
        scale, share, stretch, shear = np.moveaxis(parameters[..., None], -2, 0)
        sills = sills * np.exp(share * np.clip(2 * (octaves - sills @ octaves), 0, 1))
        size = np.maximum(np.hypot(stretch, shear), 1e-12)[..., None]
        generator = np.stack([stretch, shear, shear, -stretch], -1).reshape(*size.shape[:-2], 2, 2)
        turn = np.cosh(size) * np.eye(2) - np.sinh(size) / size * generator
        return GridCovariance(
            ranges * np.exp(scale * narrow),
            sills / sills.sum(-1, keepdims=True),
            self.anisotropy @ turn,
        )

    def structures(self, lags: Floats) -> Floats:
        """Each structure's correlation, along a last axis. A stack takes (n, 2) lags."""
        stretched = lags @ self.anisotropy.swapaxes(-1, -2)
        squared = stretched[..., 0] ** 2 + stretched[..., 1] ** 2
        exponents = squared[..., None] * (-1 / self.ranges[..., None, :] ** 2)
        return np.exp(np.maximum(exponents, -50, out=exponents), out=exponents)  # underflow is slow

    def at(self, lags: Floats) -> Floats:
        """The correlation at each of (..., 2) lags, after any axes of a stack."""
        flat = lags.reshape(-1, 2) @ np.array([1, 1j])
        distinct, where = np.unique(np.maximum(flat, -flat), return_inverse=True)
        structures = self.structures(np.column_stack([distinct.real, distinct.imag]))
        values = (1 - NUGGET) * (structures @ self.sills[..., None])[..., 0]
        return (values + NUGGET * (distinct == 0))[..., where.reshape(lags.shape[:-1])]
