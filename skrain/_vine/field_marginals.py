"""The distribution of a latent field's cells, which turns their scores into quantile levels.

It would be standard normal, but the nearest-neighbour approximation loses a percent or two of the
variance, and with other pairs than Gaussian ones it is a little skewed. Where the weather changes
the covariance model over long distances it may lose half of the variance, since a coarse resolution
level has one set of weights for places that differ. Ranks are not affected, but each percent that
is missing from the standard deviation would cost the members about two percent of their water.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from skrain._core import N_LANES, Floats
from skrain._vine.footprints import Box
from skrain._vine.nearest_neighbour import MEASURED, Adaptation, LatentCase, NearestNeighbourVine

#: So many members measure the distribution once, and so many probes measure each case's variance.
N_MEASURED, N_PROBES = 256, 128
#: So many groups of members are measured at once.
N_GROUPS = 4
#: The probes are drawn down to the resolution level whose cells cover so many of the grid's.
PROBE_AREA = 64
#: The normal scores at which a skewed distribution is tabulated.
KNOTS = np.linspace(-6, 6, 49)


@dataclass(frozen=True, eq=False)
class FieldMarginal:
    """The distribution of a cell under weights that are the same everywhere."""

    #: The kriging weights for usual weather, or None for the vine's own.
    weights: Adaptation | None
    variance: float
    #: The quantiles at ``KNOTS``, or None if all pairs are Gaussian.
    quantiles: Floats | None

    @classmethod
    def measure(cls, vine: NearestNeighbourVine, weights: Adaptation | None) -> "FieldMarginal":
        """Measure the first four moments on a fixed sample.

        The top lattice is standard normal. Each resolution level changes a moment by the mean over
        all its cells less that over its old cells. The wide patterns cancel in that difference.
        """
        vine = replace(vine, whole_grid=False) if vine.whole_grid else vine
        case = LatentCase(vine.noise(0, None, (), 0), 0, (0, 0), weights)
        moments, wanted = np.array([0.0, 1, 0, 3]), dict.fromkeys(range(len(vine.levels)), MEASURED)
        starts = range(0, N_MEASURED // N_LANES, N_GROUPS)
        for start in starts:
            groups = range(start, start + N_GROUPS)
            for number, patch in vine.draw_levels(case, groups, MEASURED, wanted):
                cells = np.moveaxis(patch.within(MEASURED), 1 + vine.levels[number].axis, 0)
                moments += (_moments(cells[1::2]) - _moments(cells[::2])) / (2 * len(starts))
        if all(level.is_gaussian for level in vine.levels):
            return cls(weights, float(moments[1]), None)
        return cls(weights, 1.0, _cornish_fisher(*moments))

    def normal(self, scores: Floats) -> Floats:
        """Remove the skewness from latent values, which leaves the variance of :meth:`in_box`."""
        return scores if self.quantiles is None else np.interp(scores, self.quantiles, KNOTS)

    def in_box(self, vine: NearestNeighbourVine, case: LatentCase, box: Box) -> Floats:
        """Return the variance of each cell of a box, under the weather of one case.

        Coarse probes are drawn twice from the same noise, with the case's weights and with the
        usual ones. The sampling error of their ratio differs from case to case, and averages out.
        """
        areas = [math.prod(spacing) for spacing in vine.spacings]
        if case.adaptation is None or self.weights is None or PROBE_AREA not in areas:
            return np.full(box.shape, self.variance, np.float32)
        first = areas.index(PROBE_AREA)
        coarse = replace(vine, levels=vine.levels[first:], cell=vine.spacings[first])
        rows, columns = (np.arange(box[k], box[k + 2]) / coarse.cell[k] for k in (0, 1))
        around = Box(int(rows[0]), int(columns[0]), int(rows[-1]) + 2, int(columns[-1]) + 2)
        noise = coarse.noise(~case.noise.seed + case.step, None, (), 0)

        def sum_of_squares(weights: Adaptation) -> Floats:
            probe = LatentCase(noise, 0, (0, 0), Adaptation(weights.levels[first:], {}))
            return (coarse.draw(probe, around, N_PROBES, None) ** 2).sum(axis=0).sum(axis=-1)

        variance = self.variance * sum_of_squares(case.adaptation) / sum_of_squares(self.weights)
        # Interpolate linearly from the probes' lattice to the cells, along each axis in turn.
        for positions, start in (rows, around.top), (columns, around.left):
            share, below = np.modf(positions)
            low, high = (variance[below.astype(int) - start + k].T for k in (0, 1))
            variance = low + share.astype(np.float32) * (high - low)
        return variance


def _moments(values: Floats) -> Floats:
    """Return the first four raw moments."""
    squares = values * values
    powers = values, squares, squares * values, squares * squares
    return np.array([power.mean(dtype=float) for power in powers])


def _cornish_fisher(mean: float, second: float, third: float, fourth: float) -> Floats:
    """Return the quantiles at ``KNOTS`` of a nearly normal distribution with these raw moments."""
    variance, z = second - mean**2, KNOTS
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2 - 3
    standard = (
        z
        + skewness * (z**2 - 1) / 6
        + kurtosis * (z**3 - 3 * z) / 24
        - skewness**2 * (2 * z**3 - 5 * z) / 36
    )
    # Far out the expansion may turn back, so its slope is kept positive.
    rising = np.append(0, np.maximum(np.diff(standard), 0.25 * np.diff(z)).cumsum())
    middle = len(z) // 2
    return mean + math.sqrt(variance) * (rising - rising[middle] + standard[middle])
