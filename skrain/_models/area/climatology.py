"""The distribution Gᵢ of each location in the history."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from skrain._core import Floats, batches
from skrain._draw import count_steps

N_KERNELS = 256
LOG_FLOOR = -700.0


@dataclass(frozen=True, eq=False)
class DiscreteClimatology:
    """The share of the history at each multiple of the resolution."""

    discrete: ClassVar[bool] = True
    resolution: float
    #: For each location, the steps seen and how many cases lie below each of them and in all.
    steps: tuple[Floats, ...]
    n_below: tuple[Floats, ...]

    @classmethod
    def fit(cls, history: list[Floats], resolution: float) -> "DiscreteClimatology":
        seen = [np.unique(count_steps(each, resolution), return_counts=True) for each in history]
        n_below = (np.concatenate([[0.0], np.cumsum(counts)]) for _, counts in seen)
        return cls(resolution, tuple(steps for steps, _ in seen), tuple(n_below))

    def locate(self, values: Floats) -> Floats:
        """Lower limit, upper limit and log mass of (n, n_locations, ...) values, on a last axis.

        A value never seen gets the mass of half a case, centred where it would lie.
        """
        limits = np.empty((*values.shape, 2))
        for location, (steps, n_below) in enumerate(zip(self.steps, self.n_below, strict=True)):
            wanted = count_steps(values[:, location], self.resolution)
            lower = n_below[np.searchsorted(steps, wanted, "left")]
            upper = n_below[np.searchsorted(steps, wanted, "right")]
            unseen = lower == upper
            lower[unseen] = np.clip(lower[unseen] - 0.25, 0, n_below[-1] - 0.5)
            upper[unseen] = lower[unseen] + 0.5
            limits[:, location] = np.stack([lower, upper], axis=-1) / n_below[-1]
        return _with_gaps(np.concatenate([limits, np.log(np.diff(limits))], axis=-1), values)

    def quantile(self, levels: Floats) -> Floats:
        """Gᵢ⁻¹ of (n, n_locations) levels."""
        columns = [
            steps[np.searchsorted(n_below[1:-1], level * n_below[-1])]
            for steps, n_below, level in zip(self.steps, self.n_below, levels.T, strict=True)
        ]
        return np.round(np.stack(columns, axis=1) * self.resolution, 12)


@dataclass(frozen=True, eq=False)
class ContinuousClimatology:
    """A Gaussian kernel density with Silverman's bandwidth, on quantiles of the history."""

    discrete: ClassVar[bool] = False
    resolution: ClassVar[None] = None
    #: (n_locations, n_kernels) and (n_locations,).
    centres: Floats
    bandwidths: Floats

    @classmethod
    def fit(cls, history: list[Floats]) -> "ContinuousClimatology":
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

    def locate(self, values: Floats) -> Floats:
        """Gᵢ twice and the log density of (n, n_locations, ...) values, on a last axis."""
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
        """Gᵢ⁻¹ of (n, n_locations) levels, by interpolation."""
        around = self.centres[..., None] + self.bandwidths[:, None, None] * np.linspace(-4, 4, 9)
        grid = np.sort(around.reshape(len(around), -1))
        grid_levels = self.locate(grid[None])[0, ..., 0]
        return np.stack(list(map(np.interp, levels.T, grid_levels, grid)), axis=1)


Climatology = DiscreteClimatology | ContinuousClimatology


def _with_gaps(slots: Floats, values: Floats) -> Floats:
    """A missing value may be anything: the whole unit interval, with probability 1."""
    slots[np.isnan(values)] = 0.0, 1.0, 0.0
    return slots
