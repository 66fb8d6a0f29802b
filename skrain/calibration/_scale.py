"""The scale on which the network reads members and gives quantiles."""

from dataclasses import dataclass

import numpy as np

from skrain._core import Booleans, Floats
from skrain._draw import count_steps

#: On this scale a dry cell is spread evenly over an interval this wide, just below all rain.
DRY_WIDTH = 0.5


@dataclass(frozen=True)
class Scale:
    """√(rain / unit), or (value − origin) / unit if there is no resolution.

    Quantiles keep their level under a rising function, so those on this scale are the wanted ones.
    With dry cells spread below ``dry_limit``, a quantile falls there just if its level is below
    the chance of no rain. It then becomes exactly zero.
    """

    origin: float
    unit: float
    resolution: float | None

    @classmethod
    def fit(cls, observed: Floats, resolution: float | None) -> "Scale":
        if resolution is None:
            mean, spread = np.nanmean(observed, dtype=float), np.nanstd(observed, dtype=float)
            return cls(float(mean), float(spread), None)
        wet = observed[count_steps(observed, resolution) > 0]
        return cls(0.0, float(wet.mean(dtype=float)), float(resolution))

    @property
    def dry_limit(self) -> float:
        return -np.inf if self.resolution is None else (self.resolution / 2 / self.unit) ** 0.5

    def is_wet(self, scaled: Floats) -> Booleans:
        """Which values are rain. Without a resolution, all that are known."""
        return scaled > self.dry_limit

    def __call__(self, values: Floats) -> Floats:
        ratio = ((values - self.origin) / self.unit).astype(np.float32, copy=False)
        return ratio if self.resolution is None else np.sqrt(np.maximum(ratio, 0))

    def invert(self, scaled: Floats) -> Floats:
        if self.resolution is None:
            return self.origin + self.unit * scaled
        return self.unit * scaled**2 * self.is_wet(scaled)


def refuse_negative_rain(values: Floats, name: str, resolution: float | None) -> None:
    """What rounds to zero passes, since weather models give slightly negative rain."""
    if resolution is not None and (least := np.fmin.reduce(values, axis=None)) < -resolution / 2:
        raise ValueError(
            f"{name} has values down to {least:g}; expected rain of at least 0, with NaN for no "
            "data. For a variable such as temperature, set resolution=None."
        )
