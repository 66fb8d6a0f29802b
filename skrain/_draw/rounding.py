"""Rounding and comparing amounts so that float32 and unit conversions change nothing."""

from dataclasses import dataclass

import numpy as np

from skrain._core import Booleans, Floats, inner_kernel

# Amounts such as 0.25 mm lie exactly between two steps. Moving the boundary slightly off them
# sends them the same way whatever rounding error they carry.
_HALF = 0.5 + 2.0**-11


def count_steps(values: Floats, resolution: float) -> Floats:
    """Return the nearest whole number of steps of the resolution, as float64. NaN stays NaN."""
    return np.floor(np.divide(values, resolution, dtype=np.float64) + _HALF)


@inner_kernel
def count_steps_one(value: float, resolution: float) -> float:
    """Return :func:`count_steps` of one value, for compiled code."""
    return np.floor(value / resolution + _HALF)


def in_steps(values: Floats, resolution: float | None) -> Floats:
    """Return numbers that are equal where the values count as tied at this resolution."""
    return values if resolution is None else count_steps(values, resolution)


def exceeds(values: Floats, threshold: float) -> Booleans:
    """Return whether values are above the threshold by more than float32's rounding error."""
    return values > np.float64(threshold + 5e-7 * abs(threshold))


@dataclass(frozen=True)
class Rounding:
    """The steps to which values are rounded before they are hashed into seeds.

    A forecast thus keeps its seeds when its units are converted.
    """

    origin: float
    step: float

    @classmethod
    def fit(cls, fields: Floats, resolution: float | None) -> "Rounding":
        """Choose the steps: the resolution, or without one a 16th of the standard deviation.

        A continuous variable is measured from its mean, since its units may have an offset.
        """
        if resolution is not None:
            return cls(0.0, float(resolution))
        return cls(
            float(np.nanmean(fields, dtype=float)), float(np.nanstd(fields, dtype=float)) / 16
        )

    def before(self, factor: float) -> "Rounding":
        """Return the same rounding for values that have yet to be multiplied by a factor."""
        return Rounding(self.origin / factor, self.step / factor)
