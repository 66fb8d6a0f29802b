"""Rounding and comparing amounts so that float32 and unit conversions change nothing."""

from dataclasses import dataclass

import numpy as np

from skrain._core import Booleans, Floats, inner_kernel

# Amounts such as 0.25 mm lie exactly between two steps. Moving the boundary slightly off them
# sends them the same way whatever rounding error they carry.
_HALF = 0.5 + 2.0**-11


def count_steps(values: Floats, resolution: float) -> Floats:
    """The nearest whole number of steps, as float64. NaN stays NaN."""
    return np.floor(np.divide(values, resolution, dtype=np.float64) + _HALF)


@inner_kernel
def count_steps_one(value: float, resolution: float) -> float:
    """The same for compiled code."""
    return np.floor(value / resolution + _HALF)


def in_steps(values: Floats, resolution: float | None) -> Floats:
    """Numbers that are equal where the values count as tied."""
    return values if resolution is None else count_steps(values, resolution)


def exceeds(values: Floats, threshold: float) -> Booleans:
    """Whether values are greater than the threshold by more than float32's rounding error."""
    return values > np.float64(threshold + 5e-7 * abs(threshold))


@dataclass(frozen=True)
class Rounding:
    """Values count in these steps when they seed, so that a conversion of units is no change."""

    origin: float
    step: float

    @classmethod
    def fit(cls, fields: Floats, resolution: float | None) -> "Rounding":
        """A continuous variable is measured from its mean, since its units may have an offset."""
        if resolution is not None:
            return cls(0.0, float(resolution))
        return cls(
            float(np.nanmean(fields, dtype=float)), float(np.nanstd(fields, dtype=float)) / 16
        )

    def before(self, factor: float) -> "Rounding":
        """For values that have yet to be multiplied by that factor."""
        return Rounding(self.origin / factor, self.step / factor)
