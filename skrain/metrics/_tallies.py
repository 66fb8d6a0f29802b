"""Scores of area means, from sums over cases.

Sums add up, so a bootstrap only has to weight those of each time. Every score keeps the leading
axis of its sums: one value for each group of cases, or for each resample.
"""

from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from skrain._core import Floats, Integers, check_count, check_number
from skrain._draw import exceeds

AMOUNT_SCORES = ("crps", "bias")
EVENT_SCORES = ("bias", "brier_score", "brier_skill_score", "reliability", "resolution")


@dataclass(frozen=True, eq=False)
class _Tally:
    def weighted(self, weights: Floats) -> Self:
        """The sums of each resample, given how often it holds each group: (n_resamples, n)."""
        return type(self)(*(weights @ sums for sums in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(sums + vars(other)[name] for name, sums in vars(self).items()))


AnyTally = TypeVar("AnyTally", bound=_Tally)


@dataclass(frozen=True, eq=False)
class AmountTally(_Tally):
    """Sums of shape (n_groups,)."""

    count: Floats
    error: Floats
    score: Floats

    def bias(self) -> Floats:
        return self.error / self.count

    def crps(self) -> Floats:
        return self.score / self.count


@dataclass(frozen=True, eq=False)
class EventTally(_Tally):
    """Sums of shape (n_groups, n_bins), over equal bins of the forecast probability."""

    count: Floats
    probability: Floats
    outcome: Floats
    squared_error: Floats
    #: The part of the squared error that is owed to having few members, if it is to be removed.
    sampling_error: Floats

    def base_rate(self) -> Floats:
        return self._mean(self.outcome)

    def bias(self) -> Floats:
        return self._mean(self.probability - self.outcome)

    def brier_score(self) -> Floats:
        return self._mean(self.squared_error - self.sampling_error)

    def brier_skill_score(self) -> Floats:
        return skill(self.brier_score(), self.base_rate() * (1 - self.base_rate()))

    def reliability(self, debiased: bool = False) -> Floats:
        count, squares = self.count, (self.probability - self.outcome) ** 2
        if debiased:  # products of different cases only
            count, squares = count - 1, squares - self.squared_error
        return self._mean(squares / np.maximum(count, 1))

    def resolution(self) -> Floats:
        excess = self.outcome - self.count * self.base_rate()[:, None]
        return self._mean(excess**2 / np.maximum(self.count, 1))

    def _mean(self, sums: Floats) -> Floats:
        return sums.sum(axis=-1) / self.count.sum(axis=-1)


def skill(score: Floats, reference: Floats) -> Floats:
    """1 − score / reference, and minus the score where the reference is perfect."""
    beatable = reference > 1e-12
    return np.where(beatable, 1 - score / np.where(beatable, reference, 1), 0.0 - score)


def tally_amounts(
    truth: Floats,
    forecast: Floats,
    *,
    fair: bool = False,
    groups: Integers | None = None,
    n_groups: int = 0,
) -> AmountTally:
    """Sums over observed (n,) and forecast (n, n_members) amounts, by default in one group."""
    import properscoring  # compiles on import

    score, errors = properscoring.crps_ensemble(truth, forecast), forecast - truth[:, None]
    if fair:  # the score is the mean absolute error less a spread term, which grows by N / (N − 1)
        score = score - (np.abs(errors).mean(axis=1) - score) / _count_others(forecast)
    groups = np.zeros(len(truth), int) if groups is None else groups
    terms = np.ones(len(truth)), errors.mean(axis=1), score
    return AmountTally(*(np.bincount(groups, term, n_groups).astype(float) for term in terms))


def tally_tail(truth: Floats, forecast: Floats, threshold: float, **options: Any) -> AmountTally:
    """Raising every amount to the threshold leaves just the part of the CRPS above it."""
    return tally_amounts(np.maximum(truth, threshold), np.maximum(forecast, threshold), **options)


def tally_events(
    truth: Floats,
    forecast: Floats,
    threshold: float,
    *,
    n_bins: int = 10,
    fair: bool = False,
    groups: Integers | None = None,
    n_groups: int = 0,
) -> EventTally:
    """Sums for the event that the amount is greater than the threshold."""
    import properscoring  # compiles on import

    threshold, n_bins = check_number(threshold, "threshold"), check_count(n_bins, "n_bins")
    outcome = exceeds(truth, threshold).astype(float)
    chance = exceeds(forecast, threshold).mean(axis=1)
    terms = (
        np.ones(len(truth)),
        chance,
        outcome,
        properscoring.brier_score(outcome, chance),
        chance * (1 - chance) / _count_others(forecast) if fair else np.zeros(len(truth)),
    )
    groups = np.zeros(len(truth), int) if groups is None else groups
    slots = groups * n_bins + np.minimum((chance * n_bins + 1e-9).astype(int), n_bins - 1)
    size = max(groups.max() + 1, n_groups) * n_bins
    sums = (np.bincount(slots, term, size).astype(float) for term in terms)
    return EventTally(*(each.reshape(-1, n_bins) for each in sums))


def _count_others(forecast: Floats) -> int:
    if forecast.shape[1] < 2:
        raise ValueError("fair=True needs at least 2 members to estimate the spread; got 1.")
    return forecast.shape[1] - 1
