"""Confidence intervals from a block bootstrap over times.

Scores at nearby times are correlated, so the times are resampled in blocks of successive ones. The
block length follows from the correlation time of each score. Where the blocks are few, or shorter
than the correlation, the interval is widened.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from skrain._core import Data, Floats, Integers, check_count, check_number
from skrain._labels import Cases, DataArrayContainer, FrameContainer, flatten, read_times

#: A function from the weight of each time in each resample (n_resamples, n_times) to the
#: estimates of each resample (n_resamples, n_estimates).
Estimates = Callable[[Floats], Floats]
#: With fewer blocks than this, the resamples say next to nothing about the spread.
MIN_BLOCKS = 4
#: A series that is shorter than this many correlation times gets no interval.
MIN_CORRELATION_TIMES = 3
#: A longer series is cut into this many segments to estimate its correlation time.
MAX_SEGMENTS = 512
#: Politis and White take a correlogram to have ended after so many small values in a row.
N_SMALL_LAGS = 5


class Interval(NamedTuple):
    """An estimate with its confidence interval. All but the value are NaN if times are too few."""

    value: float
    low: float = np.nan
    high: float = np.nan
    block_length: float = np.nan


@dataclass(frozen=True)
class Blocks:
    """A block length, and the rule that turns the resamples of that length into an interval."""

    length: int
    #: The share of the resamples that lies beyond each end of the interval, before it is widened.
    tail: float
    #: The factor by which the distance from the median to each end is then widened.
    widening: float

    def interval(self, draws: Floats) -> tuple[float, float]:
        """Return the ends of the interval, given an estimate's value in each resample."""
        low, median, high = np.quantile(draws, [self.tail, 0.5, 1 - self.tail])
        extra = self.widening - 1
        return float(low - extra * (median - low)), float(high + extra * (high - median))


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A circular block bootstrap (Politis and Romano, 1992), whose blocks wrap round the end."""

    #: The position of each case's time among the distinct times.
    groups: Integers
    n_times: int
    #: The user's block length, or None to choose one for each estimate.
    block_length: int | None
    n_resamples: int
    confidence_level: float
    seed: int

    @property
    def shortest_block(self) -> int:
        """The user's block length, or else about the square root of the number of times.

        Scores of rain have a weak but long correlation, which a correlogram seldom shows. Shorter
        blocks are therefore never chosen.
        """
        root = min(round(self.n_times**0.5), self.n_times // MIN_BLOCKS)
        return self.block_length or max(root, 2)

    @property
    def has_enough_times(self) -> bool:
        """Whether the times fill the minimum number of blocks."""
        return self.n_times >= MIN_BLOCKS * self.shortest_block

    @property
    def segments(self) -> Integers:
        """The segment of each time. In a short series, each time is a segment of its own."""
        return np.arange(self.n_times) * min(self.n_times, MAX_SEGMENTS) // self.n_times

    def select(self, cases: Integers) -> Self:
        """Return the bootstrap over the times of some of the cases."""
        times, groups = np.unique(self.groups[cases], return_inverse=True)
        return replace(self, groups=groups, n_times=len(times))

    def intervals(self, estimates: Estimates) -> list[Interval]:
        """Return the value of each estimate on the whole sample, with its interval."""
        series = values = estimates(np.ones((1, self.n_times)))
        if self.block_length is None and self.has_enough_times:
            # Leaving out each segment in turn gives a series that is correlated like the effects
            # of the segments. This also works for a skill score, which has no value at one time.
            series = estimates((self.segments != np.unique(self.segments)[:, None]).astype(float))
        chosen = [self.choose_blocks(each, self.confidence_level) for each in series.T]
        lengths = {blocks.length for blocks in chosen if blocks}
        draws = {length: estimates(self._draw(length)) for length in lengths}
        return [
            Interval(value, *blocks.interval(draws[blocks.length][:, column]), blocks.length)
            if blocks
            else Interval(value)
            for column, (value, blocks) in enumerate(zip(values[0].tolist(), chosen, strict=True))
        ]

    def choose_blocks(self, series: Floats, confidence_level: float) -> Blocks | None:
        """Return the blocks for an estimate, or None if the times are too few for an interval.

        ``series`` holds the effect of each segment on the estimate. It is not used if the user gave
        a block length. Such blocks are taken to be independent, and get the expanded percentile
        interval of Hesterberg (2015).
        """
        n_times, shortest = self.n_times, self.shortest_block
        if not self.has_enough_times:
            return None
        if self.block_length is not None:
            return Blocks(
                shortest, special.ndtr(-_half_width(n_times / shortest, confidence_level)), 1.0
            )
        tau = correlation_time(series) * n_times / len(series)
        if n_times < MIN_CORRELATION_TIMES * tau:
            return None
        # Politis and White's length, as corrected in 2009, is best for estimating the variance. An
        # interval suffers more from that estimate's bias than from its noise, so it is doubled.
        wanted = 2 * (1.5 * tau**2 * n_times) ** (1 / 3)
        # Lengths rise in steps of √2, so that many scores can share their resamples.
        steps = round(2 * np.log2(max(wanted / shortest, 1)))
        length = max(min(round(shortest * 2 ** (steps / 2)), n_times // (MIN_BLOCKS + 1)), shortest)
        # Blocks keep this share of the variance of an autoregression with this correlation time.
        correlation = tau / (1 + np.hypot(1, tau))
        kept = 1 - tau * (1 - correlation**length) / length
        tail = (1 - confidence_level) / 2
        widening = _half_width(n_times / length, confidence_level) / -special.ndtri(tail)
        return Blocks(length, tail, float(widening / np.sqrt(kept)))

    def _draw(self, length: int) -> Floats:
        """Return how often each resample holds each time. It has as many times as the sample."""
        n_times, rng = self.n_times, np.random.default_rng(self.seed)
        weights = np.empty((self.n_resamples, n_times))
        for row in weights:
            starts = rng.integers(n_times, size=(math.ceil(n_times / length), 1))
            drawn = (starts + np.arange(length)).ravel()[:n_times] % n_times
            row[:] = np.bincount(drawn, minlength=n_times)
        return weights


def plan_bootstrap(
    times: pd.Index,
    *,
    block_length: int | None,
    n_resamples: int,
    confidence_level: float,
    seed: int,
) -> Bootstrap:
    """Check the settings, and return a bootstrap over the distinct times of the cases."""
    n_resamples = check_count(n_resamples, "n_resamples", minimum=2)
    if not 0 < check_number(confidence_level, "confidence_level") < 1:
        raise ValueError(f"confidence_level must lie between 0 and 1; got {confidence_level!r}.")
    if block_length is not None:
        block_length = check_count(block_length, "block_length")
    groups, distinct = pd.factorize(times, sort=True)
    return Bootstrap(groups, len(distinct), block_length, n_resamples, confidence_level, seed)


def times_of_cases(times: Data, cases: Cases) -> pd.Index:
    """Return each case's time: as given, or else from its labels, or else its position.

    Given times that have labels are matched to the cases by those labels.
    """
    labels = cases.container
    if times is None:
        times = cases.timing.labels.get("time", cases.timing.labels.index)
    elif isinstance(times, xr.DataArray) and isinstance(labels, DataArrayContainer):
        if set(times.dims) <= set(labels.case_sizes):
            times = flatten(times.reindex_like(labels.coords), labels.case_sizes)
    elif isinstance(times, pd.Series) and isinstance(labels, FrameContainer):
        is_labelled_alike = times.index.is_unique and labels.index.isin(times.index).all()
        times = times.reindex(labels.index) if is_labelled_alike else times
    if np.shape(times) != (len(cases),):
        raise ValueError(
            f"times has shape {np.shape(times)}; expected {(len(cases),)}, one a case."
        )
    return read_times(times, "times")


def correlation_time(series: Floats) -> float:
    """Estimate for how many steps a series stays correlated.

    The correlation time is τ = Σ |k| ρₖ / Σ ρₖ, where ρₖ is the autocorrelation at the lag k. In an
    autoregression of order one, τ = 2ρ / (1 − ρ²).

    The result is the larger of two estimates: that of Politis and White (2004), and that of such an
    autoregression. Short series look less correlated than they are, so the autoregression's ρ is
    corrected for its bias of −(1 + 3ρ) / n, and raised by two standard errors.
    """
    if np.ptp(series) <= 1e-12 * np.abs(series).max() or not np.isfinite(series).all():
        return 0.0
    n, anomalies = len(series), series - series.mean()
    correlations = np.correlate(anomalies, anomalies, "full")[n:] / (anomalies @ anomalies)
    first = np.clip(correlations[0] + (1 + 3 * correlations[0]) / n, 0, 0.99)
    first = np.tanh(np.arctanh(first) + 2 / np.sqrt(n))
    return float(max(2 * first / (1 - first**2), _flat_top_correlation_time(correlations)))


def _flat_top_correlation_time(correlations: Floats) -> float:
    """Return Politis and White's correlation time, from the correlations at lags 1 to n − 1.

    Their flat-top window keeps the correlations up to the last large one, and tapers the rest to
    zero at twice that lag.
    """
    n = len(correlations) + 1
    is_small = np.abs(correlations) < 2 * np.sqrt(np.log10(n) / n)
    max_lag = min(int(np.ceil(np.sqrt(n))) + N_SMALL_LAGS, n - 1)
    last = next(
        (lag for lag in range(max_lag) if is_small[lag : lag + N_SMALL_LAGS].all()), max_lag
    )
    lags = np.arange(1, min(2 * max(last, 1), max_lag) + 1)
    tapered = np.minimum(2 * (1 - lags / lags[-1]), 1) * correlations[: len(lags)]
    return float(2 * (lags @ tapered) / max(1 + 2 * tapered.sum(), 1))


def _half_width(n_blocks: float, confidence_level: float) -> float:
    """Return an interval's half width in standard errors, if these come from so many blocks.

    It is the quantile of Student's t, corrected for the bootstrap's dividing by n instead of n − 1.
    """
    t = special.stdtrit(n_blocks - 1, (1 + confidence_level) / 2)
    return float(t * np.sqrt(n_blocks / (n_blocks - 1)))
