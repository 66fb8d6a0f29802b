"""The latent field's correlation at any lag, as a mixture of Gaussian bells of all widths."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from skrain._core.types import Floats
from skrain.dependence._correlation import NUGGET

#: Cells from one row to the next, and from one column to the next.
Spacing = tuple[int, int]


@dataclass(frozen=True, eq=False)
class ScaleMixture:
    """ρ(h) = Σ wₖ exp(−|A h|² / lₖ²). Any weights of at least 0 give a valid correlation."""

    lengths: Floats
    weights: Floats
    #: A, with determinant 1. It takes in cells that are not square, and bands of rain.
    metric: Floats

    @classmethod
    def fit(cls, lags: Floats, correlations: Floats) -> "ScaleMixture":
        """Match the variogram 1 − ρ at (n, 2) lags, in relative terms so that short lags count."""
        longest = max(float(np.abs(lags).max()), 4.0)
        lengths = 2.0 ** np.arange(-1, np.log2(longest) + 1.5, 0.5)
        variogram = np.maximum(1 - correlations, 1e-4)

        def solve(shape: Floats) -> tuple["ScaleMixture", Floats]:
            stretch, shear = np.exp(shape[0]), shape[1]
            model = cls(lengths, lengths, np.array([[stretch, shear], [0, 1 / stretch]]))
            relative = (1 - model._bells(lags)) / variogram[:, None]
            # A heavy last row makes the weights sum to 1, and a light ridge spreads them out.
            heavy = 10 * np.sqrt(len(lags))
            system = np.vstack([relative, 0.1 * np.eye(len(lengths)), np.full(len(lengths), heavy)])
            target = np.concatenate([np.ones(len(lags)), 0 * lengths, [heavy]])
            weights = optimize.nnls(system, target, maxiter=10_000)[0]
            misfit = np.append(relative @ weights - 1, 0.1 * shape)  # round, if nothing says more
            return replace(model, weights=weights / weights.sum()), misfit

        best = optimize.least_squares(lambda shape: solve(shape)[1], np.zeros(2), bounds=(-2, 2))
        return solve(best.x)[0]

    def correlation(self, places: Floats) -> Floats:
        """The matrix for cells at (n, 2) places."""
        matrix = self._bells(places[:, None] - places) @ self.weights
        return (1 - NUGGET) * matrix + NUGGET * np.eye(len(places))

    def reshaped(self, smoothness: float, zoom: float) -> "ScaleMixture":
        """Damp the bells narrower than the median one, and then widen all by ``zoom``."""
        median = np.exp(np.interp(0.5, np.cumsum(self.weights), np.log(self.lengths)))
        weights = self.weights * np.minimum(self.lengths / median, 1) ** (smoothness - 1)
        return replace(self, lengths=zoom * self.lengths, weights=weights / weights.sum())

    def levels(self) -> list[tuple[Spacing, int]]:
        """Each level's spacing and the axis that it halves, from single cells to independence.

        Going up, the axis along which neighbours are more alike is thinned out first. That keeps
        the cells of one phase far apart, as they must be to be drawn independently.
        """
        reach = 2 * self.lengths[self.weights > 1e-4].max()
        unit = np.linalg.norm(self.metric, axis=0)
        spacing, levels = [1, 1], list[tuple[Spacing, int]]()
        while not levels or min(unit * spacing) < reach:
            axis = int(np.argmin(unit * spacing))
            levels.append(((spacing[0], spacing[1]), axis))
            spacing[axis] *= 2
        return levels

    def _bells(self, lags: Floats) -> Floats:
        squared = ((lags @ self.metric.T) ** 2).sum(axis=-1)
        return np.exp(-squared[..., None] / self.lengths**2)
