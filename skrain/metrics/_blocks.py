"""How long a bootstrap's blocks are, and how much its intervals must be widened."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skrain._core import Floats

#: With fewer blocks than this, the resamples say next to nothing about the spread.
MIN_BLOCKS = 4
#: A series shorter than this many times its memory gets no interval.
MIN_MEMORIES = 3
#: Politis and White take a correlogram to have ended after so many small values in a row.
N_SMALL_LAGS = 5


@dataclass(frozen=True)
class Blocks:
    """A block length, and how to read an interval off its resamples."""

    length: int
    #: The share of the resamples that lies beyond each end.
    tail: float
    #: By how much the ends then move away from the median.
    stretch: float

    def interval(self, draws: Floats) -> tuple[float, float]:
        low, median, high = np.quantile(draws, [self.tail, 0.5, 1 - self.tail])
        extra = self.stretch - 1
        return float(low - extra * (median - low)), float(high + extra * (high - median))


def shortest_length(n_times: int) -> int:
    """√n. Scores of rain have a weak, long correlation, which a correlogram seldom shows."""
    return max(min(round(n_times**0.5), n_times // MIN_BLOCKS), 2)


def given_blocks(length: int, n_times: int, confidence_level: float) -> Blocks:
    """Blocks that are trusted to be independent, with Hesterberg's (2015) expanded percentiles."""
    return Blocks(length, special.ndtr(-_student(n_times / length, confidence_level)), 1.0)


def choose_blocks(memory: float, n_times: int, confidence_level: float) -> Blocks | None:
    """Blocks for a series with this :func:`estimate_memory`, or None if it is too short."""
    if n_times < MIN_MEMORIES * memory:
        return None
    # Politis and White's length, as corrected in 2009, best estimates the variance. An interval
    # loses more by that estimate's bias than by its noise, and so takes twice the length.
    wanted, shortest = 2 * (1.5 * memory**2 * n_times) ** (1 / 3), shortest_length(n_times)
    # In steps of √2, so that many scores share their resamples.
    steps = round(2 * np.log2(max(wanted / shortest, 1)))
    length = max(min(round(shortest * 2 ** (steps / 2)), n_times // (MIN_BLOCKS + 1)), shortest)
    # The share of the variance that blocks keep, in the autoregression that has this memory.
    correlation = memory / (1 + np.hypot(1, memory))
    kept = 1 - memory * (1 - correlation**length) / length
    tail = (1 - confidence_level) / 2
    stretch = _student(n_times / length, confidence_level) / -special.ndtri(tail) / np.sqrt(kept)
    return Blocks(length, tail, float(stretch))


def estimate_memory(series: Floats) -> float:
    """Σ |k| ρₖ / Σ ρₖ over all lags k, which is 2ρ / (1 − ρ²) in an autoregression of order one.

    It is the larger of Politis and White's (2004) estimate and that of such an autoregression.
    Short series look less correlated than they are, so its ρ is freed of its bias of
    −(1 + 3ρ) / n, and raised by two standard errors.
    """
    if np.ptp(series) <= 1e-12 * np.abs(series).max() or not np.isfinite(series).all():
        return 0.0
    n, anomalies = len(series), series - series.mean()
    correlations = np.correlate(anomalies, anomalies, "full")[n:] / (anomalies @ anomalies)
    first = np.clip(correlations[0] + (1 + 3 * correlations[0]) / n, 0, 0.99)
    first = np.tanh(np.arctanh(first) + 2 / np.sqrt(n))
    return float(max(2 * first / (1 - first**2), _flat_top_memory(correlations)))


def _flat_top_memory(correlations: Floats) -> float:
    """From the correlations at lags 1 to n − 1, tapered from the last large one to twice that."""
    n = len(correlations) + 1
    is_small = np.abs(correlations) < 2 * np.sqrt(np.log10(n) / n)
    most = min(int(np.ceil(np.sqrt(n))) + N_SMALL_LAGS, n - 1)
    last = next((lag for lag in range(most) if is_small[lag : lag + N_SMALL_LAGS].all()), most)
    lags = np.arange(1, min(2 * max(last, 1), most) + 1)
    tapered = np.minimum(2 * (1 - lags / lags[-1]), 1) * correlations[: len(lags)]
    return float(2 * (lags @ tapered) / max(1 + 2 * tapered.sum(), 1))


def _student(n_blocks: float, confidence_level: float) -> float:
    """An interval's half width in standard errors, when so few blocks estimate those."""
    t = special.stdtrit(n_blocks - 1, (1 + confidence_level) / 2)
    return float(t * np.sqrt(n_blocks / (n_blocks - 1)))
