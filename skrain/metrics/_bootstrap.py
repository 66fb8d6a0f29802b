"""Confidence intervals from a block bootstrap over times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers, check_count, check_number
from skrain._labels import Cases, DataArrayContainer, FrameContainer, flatten, read_times
from skrain.metrics._blocks import (
    MIN_BLOCKS,
    Blocks,
    choose_blocks,
    estimate_memory,
    given_blocks,
    shortest_length,
)

#: Takes how often each time counts, (n, n_times), and gives (n, n_estimates).
Estimates = Callable[[Floats], Floats]
#: The memory of a longer series is estimated from this many stretches of it.
MAX_SEGMENTS = 512


class Interval(NamedTuple):
    """All but the value are NaN if the times are too few."""

    value: float
    low: float = np.nan
    high: float = np.nan
    block_length: float = np.nan


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Times drawn in blocks that wrap round the end (Politis and Romano, 1992)."""

    #: The position of each case's time among the distinct times.
    groups: Integers
    n_times: int
    #: None to choose one for each estimate.
    block_length: int | None
    n_resamples: int
    confidence_level: float
    seed: int

    @property
    def shortest_block(self) -> int:
        return self.block_length or shortest_length(self.n_times)

    @property
    def has_enough_times(self) -> bool:
        return self.n_times >= MIN_BLOCKS * self.shortest_block

    def intervals(self, estimates: Estimates) -> list[Interval]:
        """Each estimate's value on the sample, with its interval."""
        values = estimates(np.ones((1, self.n_times)))[0].tolist()
        if not self.has_enough_times:
            return [Interval(value) for value in values]
        if self.block_length is None:
            chosen = self._choose_blocks(estimates)
        else:
            given = given_blocks(self.block_length, self.n_times, self.confidence_level)
            chosen = [given for _ in values]
        lengths = {blocks.length for blocks in chosen if blocks}
        draws = {length: estimates(self._draw(length)) for length in lengths}
        return [
            Interval(value, *blocks.interval(draws[blocks.length][:, column]), blocks.length)
            if blocks
            else Interval(value)
            for column, (value, blocks) in enumerate(zip(values, chosen, strict=True))
        ]

    def _choose_blocks(self, estimates: Estimates) -> list[Blocks | None]:
        """Leaving out each time in turn gives a series that is correlated like the times' effects.

        That holds for a ratio such as a skill score too, which has no value at a single time.
        """
        n_segments = min(self.n_times, MAX_SEGMENTS)
        segments = np.arange(self.n_times) * n_segments // self.n_times
        jackknife = estimates((segments != np.arange(n_segments)[:, None]).astype(float))
        memories = [estimate_memory(series) * self.n_times / n_segments for series in jackknife.T]
        return [choose_blocks(memory, self.n_times, self.confidence_level) for memory in memories]

    def _draw(self, length: int) -> Floats:
        """How often each resample holds each time. It holds as many times as the sample."""
        n_times, rng = self.n_times, np.random.default_rng(self.seed)
        weights = np.empty((self.n_resamples, n_times))
        for row in weights:
            starts = rng.integers(n_times, size=(-(-n_times // length), 1))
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
    """Check the settings, and group the cases by their times."""
    n_resamples = check_count(n_resamples, "n_resamples", least=2)
    if not 0 < check_number(confidence_level, "confidence_level") < 1:
        raise ValueError(f"confidence_level must lie between 0 and 1; got {confidence_level!r}.")
    if block_length is not None:
        block_length = check_count(block_length, "block_length")
    groups, distinct = pd.factorize(times, sort=True)
    return Bootstrap(groups, len(distinct), block_length, n_resamples, confidence_level, seed)


def times_of_cases(times: Data, cases: Cases) -> pd.Index:
    """The given times, else the cases' labels, else their positions."""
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
