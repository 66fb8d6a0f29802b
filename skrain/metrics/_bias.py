"""Test whether members hold as much water as was observed, and give the right probabilities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from skrain._core import Floats, Integers
from skrain._draw import exceeds
from skrain.metrics._bootstrap import Bootstrap
from skrain.metrics._comparison import Comparison

PERCENTILES, MAX_THRESHOLDS = (50, 75, 90, 95, 99), 4
#: A percentile becomes a threshold only if it was exceeded at so many different times.
MIN_TIMES = 5
#: The water, or a probability, is called biased only if it is off by this share of the observed.
MIN_WATER_ERROR, MIN_CHANCE_ERROR = 0.02, 0.1


def choose_thresholds(totals: Floats, times: Integers, minimum: float) -> list[float]:
    """Return the highest percentiles of the observed totals that were exceeded often enough.

    The thresholds are rounded to three digits, and none is below ``minimum``. The lowest is
    returned even if it was seldom exceeded. ``times`` holds the time of each total.
    """
    amounts = np.maximum(np.percentile(totals, PERCENTILES), minimum)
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
    """Return the tables ``water`` and ``chances`` of a verification.

    ``areas`` names the area of each case, if the tables are to have rows for each area too.

    The probability of calling an unbiased ensemble biased is shared by Bonferroni's correction.
    Half of it goes to the water, and the other half is divided among the thresholds. For the
    verdict on one area, it is divided among the areas too.
    """
    alpha = (1 - bootstrap.confidence_level) / 2
    subsets: list[tuple[str | None, Integers]] = [(None, np.arange(len(comparison)))]
    if areas is not None:
        codes, names = pd.factorize(areas)
        subsets += [(str(name), np.flatnonzero(codes == code)) for code, name in enumerate(names)]
    water, chances = [], []
    for name, (area, rows) in product(comparison.columns, subsets):
        truth, members = (values[rows] for values in comparison.pair(name))
        test = _BiasTest(truth, members, bootstrap.select(rows), 1 if area is None else len(names))
        keys, size = {"ensemble": name, "area": area}, {"n_cases": len(rows)}
        water.append(keys | test.water(alpha, is_rain) | size)
        chances += [keys | test.chance(each, alpha / len(thresholds)) | size for each in thresholds]
    return pd.DataFrame(water), pd.DataFrame(chances)


@dataclass(frozen=True, eq=False)
class _BiasTest:
    """The tests of one ensemble in one area, or in all areas together.

    The cases of one time are summed before an interval is taken, so they may be correlated.
    ``alpha`` is the significance level: the probability of calling an unbiased ensemble biased.
    """

    #: The observed (n,) and forecast (n, n_members) area means.
    truth: Floats
    members: Floats
    bootstrap: Bootstrap
    #: The number of areas that are tested at once.
    n_areas: int

    def water(self, alpha: float, is_rain: bool) -> dict[str, object]:
        """Return the row of the table ``water``."""
        mean = self.members.mean(axis=1)
        forecast, observed = mean.mean(), self.truth.mean()
        percent, low, high, bias = np.nan, np.nan, np.nan, ""
        if is_rain and observed > 0:
            max_error = np.bincount(self.bootstrap.groups, self.members.max(axis=1) - mean).max()
            interval = partial(self._interval, self.truth, mean, max_error)
            ends, bias = self._judge(observed, forecast, interval, alpha, MIN_WATER_ERROR)
            with np.errstate(divide="ignore", invalid="ignore"):  # the interval may start at 0
                percent, high, low = 100 * forecast / np.array([observed, *ends])
        amounts = {"forecast": forecast, "observed": observed}
        return amounts | {"percent": percent, "low": low, "high": high, "bias": bias}

    def chance(self, threshold: float, alpha: float) -> dict[str, object]:
        """Return the row of the table ``chances`` for one threshold."""
        event = exceeds(self.truth, threshold)
        chance = exceeds(self.members, threshold).mean(axis=1)
        max_error = np.bincount(self.bootstrap.groups).max()

        def interval(alpha: float) -> Floats:
            # The interval is made for rare events, so a common one is judged by its absence.
            if event.mean() <= 0.5:
                return self._interval(1.0 * event, chance, max_error, alpha).clip(0, 1)
            return 1 - self._interval(1.0 - event, 1 - chance, max_error, alpha).clip(0, 1)[::-1]

        (low, high), bias = self._judge(
            event.mean(), chance.mean(), interval, alpha, MIN_CHANCE_ERROR
        )
        shares = {"probability": chance.mean(), "frequency": event.mean(), "low": low, "high": high}
        return {"threshold": threshold} | shares | {"bias": bias, "n_events": event.sum()}

    def _judge(
        self,
        observed: float,
        forecast: float,
        interval: Callable[[float], Floats],
        alpha: float,
        min_error: float,
    ) -> tuple[Floats, str]:
        """Return the interval around the observed mean, and the bias: "low", "high" or "".

        The forecast mean is biased only if it also misses the wider interval that holds for all
        areas at once, and is off by more than the share ``min_error``.
        """
        ends = interval(alpha)
        if abs(forecast - observed) <= min_error * observed or ends[0] <= forecast <= ends[1]:
            return ends, ""
        low, high = interval(alpha / self.n_areas)
        return ends, "low" if forecast < low else "high" if forecast > high else ""

    def _interval(
        self, observed: Floats, forecast: Floats, max_error: float, alpha: float
    ) -> Floats:
        """Return the interval in which the mean of unbiased forecasts would lie.

        The observed total is taken to have a gamma distribution. A record that lacks a large storm
        looks both dry and certain. So the upper end allows for one more storm, as large as the
        largest error at one time. After k wet times, the next is the wettest with a probability of
        1 / (k + 1), and can add up to ``max_error``. The storm is at least the product of the two.
        """
        times, errors = self.bootstrap.groups, observed - forecast
        errors = np.bincount(times, errors - errors.mean()).astype(float)
        by_segment = np.bincount(self.bootstrap.segments, errors).astype(float)
        blocks = self.bootstrap.choose_blocks(by_segment, 1 - alpha)
        if blocks is None:
            return np.full(2, np.nan)
        # The block bootstrap's variance of a sum needs no resamples: it is the variance of one
        # block's sum, times the number of blocks.
        running = np.cumsum(np.concatenate([errors, errors[: blocks.length]]))
        variance = np.sum((running[blocks.length :] - running[: len(errors)]) ** 2) / blocks.length
        z = -special.ndtri(blocks.tail) * blocks.widening
        n_wet = np.count_nonzero(np.bincount(times, observed))
        storm, total = max(errors.max(), max_error / (n_wet + 1)), observed.sum()
        low = _gamma_quantile(total, variance, -z)
        high = _gamma_quantile(total + storm, variance + storm**2, z)
        return np.array([low, high]) / len(observed)


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """Return a gamma distribution's quantile at the normal score z, after Wilson and Hilferty.

    The result is never below 0, nor below the quantile of a normal distribution with the same mean
    and variance.
    """
    if mean == 0:
        return 0.0
    third = np.sqrt(variance) / mean / 3
    return float(mean * max((1 - third**2 + z * third) ** 3, 1 + 3 * z * third, 0))
