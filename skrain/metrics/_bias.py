"""Whether members hold the observed water, and whether their chances match what was counted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from skrain._core import Floats, Integers
from skrain._draw import exceeds
from skrain.metrics._blocks import (
    MIN_BLOCKS,
    Blocks,
    choose_blocks,
    estimate_memory,
    given_blocks,
    shortest_length,
)
from skrain.metrics._bootstrap import MAX_SEGMENTS, Bootstrap
from skrain.metrics._comparison import Comparison

PERCENTILES, MAX_THRESHOLDS = (50, 75, 90, 95, 99), 4
#: A percentile is a threshold only if it was passed at so many different times.
MIN_TIMES = 5
#: The water and a chance are called biased only if they are off by these shares of the observed.
MIN_WATER_ERROR, MIN_CHANCE_ERROR = 0.02, 0.1


def choose_thresholds(totals: Floats, times: Integers, least: float) -> list[float]:
    """The highest percentiles of the observed totals that the record can test, to three digits."""
    amounts = np.maximum(np.percentile(totals, PERCENTILES), least)
    lowest, *higher = sorted({float(f"{amount:.3g}") for amount in amounts})
    tested = [each for each in higher if len(np.unique(times[exceeds(totals, each)])) >= MIN_TIMES]
    return [lowest, *tested][-MAX_THRESHOLDS:]


def bias_tables(
    comparison: Comparison,
    thresholds: list[float],
    bootstrap: Bootstrap,
    areas: pd.Index | None,
    is_rain: bool,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables ``water`` and ``chances`` of a verification. ``areas`` names each case's area.

    Bonferroni's correction gives half of the chance of a false alarm to the water, and shares the
    other half among the thresholds. To call one area biased, it is shared among the areas too.
    """
    risk, water, chances = (1 - bootstrap.confidence_level) / 2, [], []
    for name in comparison.columns:
        truth, members = comparison.pair(name)
        for area, rows, n_areas in _cases_of_areas(areas, len(truth)):
            record = _Record(bootstrap.groups[rows], bootstrap.block_length, n_areas)
            keys, pair = {"ensemble": name, "area": area}, (truth[rows], members[rows])
            water.append(keys | record.water(*pair, risk, is_rain) | {"n_cases": len(rows)})
            for threshold in thresholds:
                found = record.chance(*pair, threshold, risk / len(thresholds))
                chances.append(keys | found | {"n_cases": len(rows)})
    return pd.DataFrame(water), pd.DataFrame(chances)


def _cases_of_areas(
    areas: pd.Index | None, n_cases: int
) -> Iterator[tuple[str | None, Integers, int]]:
    """All cases under the name None, then each area's, with how many areas are judged at once."""
    yield None, np.arange(n_cases), 1
    if areas is not None:
        codes, names = pd.factorize(areas)
        for code, name in enumerate(names):
            yield str(name), np.flatnonzero(codes == code), len(names)


class _Record:
    """The times of some cases. The cases of one time are summed, so they may be correlated."""

    def __init__(self, times: Integers, block_length: int | None, n_areas: int) -> None:
        self.times = np.unique(times, return_inverse=True)[1]
        self.n_cases = np.bincount(self.times)
        self.block_length, self.n_areas = block_length, n_areas

    def water(
        self, truth: Floats, members: Floats, risk: float, is_rain: bool
    ) -> dict[str, object]:
        mean = members.mean(axis=1)
        forecast, observed = mean.mean(), truth.mean()
        percent, low, high, bias = np.nan, np.nan, np.nan, ""
        if is_rain and observed > 0:
            reach = np.bincount(self.times, members.max(axis=1) - mean).max()
            ends, bias = self._judge(truth, mean, reach, risk, MIN_WATER_ERROR)
            with np.errstate(divide="ignore", invalid="ignore"):  # the interval may start at 0
                percent, high, low = 100 * forecast / np.array([observed, *ends])
        amounts = {"forecast": forecast, "observed": observed}
        return amounts | {"percent": percent, "low": low, "high": high, "bias": bias}

    def chance(
        self, truth: Floats, members: Floats, threshold: float, risk: float
    ) -> dict[str, object]:
        event, chance = exceeds(truth, threshold), exceeds(members, threshold).mean(axis=1)
        (low, high), bias = self._judge(
            event.astype(float), chance, self.n_cases.max(), risk, MIN_CHANCE_ERROR, is_event=True
        )
        shares = {"probability": chance.mean(), "frequency": event.mean(), "low": low, "high": high}
        return {"threshold": threshold} | shares | {"bias": bias, "n_events": event.sum()}

    def _judge(
        self,
        observed: Floats,
        forecast: Floats,
        reach: float,
        risk: float,
        min_error: float,
        is_event: bool = False,
    ) -> tuple[Floats, str]:
        """The interval of the observed mean, and whether the forecast one is clearly outside."""

        def interval(risk: float) -> Floats:
            if not is_event:
                return self._interval(observed, forecast, reach, risk)
            if observed.mean() <= 0.5:
                return self._interval(observed, forecast, reach, risk).clip(0, 1)
            return 1 - self._interval(1 - observed, 1 - forecast, reach, risk).clip(0, 1)[::-1]

        ends, mean = interval(risk), forecast.mean()
        if abs(mean - observed.mean()) <= min_error * observed.mean() or ends[0] <= mean <= ends[1]:
            return ends, ""
        low, high = interval(risk / self.n_areas)
        return ends, "low" if mean < low else "high" if mean > high else ""

    def _interval(self, observed: Floats, forecast: Floats, reach: float, risk: float) -> Floats:
        """Where the mean of right forecasts would lie, from a gamma distribution.

        A record that lacks a large storm looks both dry and certain. So the upper end allows for
        one more storm, as large as the largest surprise of one time. After k wet times, the next
        is the largest with a chance of 1 / (k + 1), and can add up to ``reach``.
        """
        errors = observed - forecast
        errors = np.bincount(self.times, errors - errors.mean()).astype(float)
        blocks = _blocks_for(errors, self.block_length, risk)
        if blocks is None:
            return np.full(2, np.nan)
        # The block bootstrap's variance of a sum needs no resamples: it is that of one block's
        # sum, times the number of blocks.
        running = np.cumsum(np.concatenate([errors, errors[: blocks.length]]))
        variance = np.sum((running[blocks.length :] - running[: len(errors)]) ** 2) / blocks.length
        z = -special.ndtri(blocks.tail) * blocks.stretch
        n_wet = np.count_nonzero(np.bincount(self.times, observed))
        storm, total = max(errors.max(), reach / (n_wet + 1)), observed.sum()
        low = _gamma_quantile(total, variance, -z)
        high = _gamma_quantile(total + storm, variance + storm**2, z)
        return np.array([low, high]) / len(observed)


def _blocks_for(series: Floats, block_length: int | None, risk: float) -> Blocks | None:
    """As :class:`Bootstrap` chooses them, or None if the series is too short."""
    n_times = len(series)
    if n_times < MIN_BLOCKS * (block_length or shortest_length(n_times)):
        return None
    if block_length is not None:
        return given_blocks(block_length, n_times, 1 - risk)
    n_segments = min(n_times, MAX_SEGMENTS)
    segments = np.bincount(np.arange(n_times) * n_segments // n_times, series).astype(float)
    return choose_blocks(estimate_memory(segments) * n_times / n_segments, n_times, 1 - risk)


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """At the normal score z, by Wilson and Hilferty's cube. It is never below the normal one."""
    if mean == 0:
        return 0.0
    third = np.sqrt(variance) / mean / 3
    return float(mean * max((1 - third**2 + z * third) ** 3, 1 + 3 * z * third, 0))
