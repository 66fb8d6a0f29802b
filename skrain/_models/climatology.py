"""The distribution Gᵢ of each location in the history."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy import special

from skrain._core import Floats, Integers, batches
from skrain._draw import count_steps

N_KERNELS = 256
LOG_FLOOR = -700.0


@dataclass(frozen=True, eq=False)
class DiscreteClimatology:
    """The share of the history at each multiple of the resolution."""

    name: ClassVar[str] = "histograms"
    values: ClassVar[str] = "discrete"
    resolution: float
    #: The histograms of all locations lie end to end, and these are their numbers of bins.
    lengths: Integers
    #: Each amount that was seen, as a multiple of the resolution, and how often it was seen.
    steps: Floats
    counts: Integers

    @classmethod
    def fit(cls, history: list[Floats], resolution: float) -> "DiscreteClimatology":
        """Count the known values of each location."""
        seen = [np.unique(count_steps(each, resolution), return_counts=True) for each in history]
        steps, counts = zip(*seen, strict=True)
        lengths = np.array([len(each) for each in steps])
        return cls(resolution, lengths, np.concatenate(steps), np.concatenate(counts))

    def __len__(self) -> int:
        return len(self.lengths)

    def _histograms(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield each location's amounts, and the number of cases below each of them and in all."""
        for start, end in pairwise([0, *np.cumsum(self.lengths)]):
            yield self.steps[start:end], np.append(0.0, np.cumsum(self.counts[start:end]))

    def locate(self, values: Floats) -> Floats:
        """Return the interval of Gᵢ that each of (n, n_locations, ...) values stands for.

        A new last axis holds the lower limit, the upper limit and the log of the mass between them.
        A value that was never seen gets the mass of half a case, centred where it would lie.
        """
        limits = np.empty((*values.shape, 2))
        for location, (steps, n_below) in enumerate(self._histograms()):
            wanted = count_steps(values[:, location], self.resolution)
            lower = n_below[np.searchsorted(steps, wanted, "left")]
            upper = n_below[np.searchsorted(steps, wanted, "right")]
            unseen = lower == upper
            lower[unseen] = np.clip(lower[unseen] - 0.25, 0, n_below[-1] - 0.5)
            upper[unseen] = lower[unseen] + 0.5
            limits[:, location] = np.stack([lower, upper], axis=-1) / n_below[-1]
        return _with_gaps(np.concatenate([limits, np.log(np.diff(limits))], axis=-1), values)

    def quantile(self, levels: Floats) -> Floats:
        """Return the amounts Gᵢ⁻¹(u) for (n, n_locations) quantile levels u."""
        columns = [
            steps[np.searchsorted(n_below[1:-1], level * n_below[-1])]
            for (steps, n_below), level in zip(self._histograms(), levels.T, strict=True)
        ]
        return np.round(np.stack(columns, axis=1) * self.resolution, 12)


@dataclass(frozen=True, eq=False)
class ContinuousClimatology:
    """A Gaussian kernel density with Silverman's bandwidth, on quantiles of the history."""

    name: ClassVar[str] = "kernels"
    values: ClassVar[str] = "continuous"
    resolution: ClassVar[None] = None
    #: The kernels' centres are (n_locations, n_kernels), and their widths (n_locations,).
    centres: Floats
    bandwidths: Floats

    @classmethod
    def fit(cls, history: list[Floats]) -> "ContinuousClimatology":
        """Place the kernels at evenly spaced quantiles of each location's known values."""
        n_kernels = min(max(map(len, history)), N_KERNELS)
        levels = (np.arange(n_kernels) + 0.5) / n_kernels
        overall, centres, bandwidths = np.concatenate(history).std(dtype=float), [], []
        for values in (each.astype(float) for each in history):
            deviation = values.std() if np.ptp(values) > 0 else overall
            robust = np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34
            spread = min(deviation, robust) if robust > 0 else deviation
            centres.append(np.quantile(values, levels, method="hazen"))
            bandwidths.append(0.9 * spread * len(values) ** -0.2)
        return cls(np.array(centres), np.array(bandwidths))

    def __len__(self) -> int:
        return len(self.bandwidths)

    def locate(self, values: Floats) -> Floats:
        """Return where each of (n, n_locations, ...) values lies in Gᵢ.

        A new last axis holds Gᵢ twice, as the limits of an empty interval, and the log density.
        """
        slots = np.empty((*values.shape, 3))
        for location, bandwidth in enumerate(self.bandwidths):
            centres = self.centres[location]
            for batch in batches(len(values), values[0, 0].size * len(centres)):
                # The clip keeps z² finite; the density has reached its floor long before.
                z = np.clip((values[batch, location, ..., None] - centres) / bandwidth, -1e3, 1e3)
                level = special.ndtr(z).mean(axis=-1)
                height = np.maximum(np.exp(-z * z / 2).mean(axis=-1), np.exp(LOG_FLOOR))
                log_density = np.log(height) - np.log(bandwidth * np.sqrt(2 * np.pi))
                slots[batch, location] = np.stack([level, level, log_density], axis=-1)
        return _with_gaps(slots, values)

    def quantile(self, levels: Floats) -> Floats:
        """Interpolate the amounts Gᵢ⁻¹(u) for (n, n_locations) quantile levels u."""
        around = self.centres[..., None] + self.bandwidths[:, None, None] * np.linspace(-4, 4, 9)
        grid = np.sort(around.reshape(len(around), -1))
        grid_levels = self.locate(grid[None])[0, ..., 0]
        return np.stack(list(map(np.interp, levels.T, grid_levels, grid)), axis=1)


Climatology = DiscreteClimatology | ContinuousClimatology


def _with_gaps(slots: Floats, values: Floats) -> Floats:
    """Give each missing value the whole unit interval, since it may have been anything."""
    slots[np.isnan(values)] = 0.0, 1.0, 0.0
    return slots
