"""Compute scores of area means from sums over the cases.

Sums can be added and weighted. A large input can therefore be scored batch by batch, and a
bootstrap only has to weight the sums of each time, without scoring any case again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skrain._core import Floats, Integers, check_count
from skrain._draw import exceeds


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over cases, each of shape (n_groups, n_bins).

    A group is a set of cases that is scored together, such as those of one time or one cell. Every
    score has one value for each group.

    The forecast is either an amount or the probability of an event. An event's outcome is 0 or 1,
    and its cases are sorted into equal bins of the forecast probability. Amounts have one bin.
    """

    count: Floats
    outcome: Floats
    #: The sum of the mean forecast minus the outcome, and the sum of the squares of those errors.
    error: Floats
    squared_error: Floats
    #: The sum of the cases' own scores: the CRPS of an amount, or the Brier score of an event.
    score: Floats

    @classmethod
    def of_cases(
        cls,
        score: Floats,
        groups: Integers | int = 0,
        n_groups: int = 0,
        *,
        outcome: Floats | float = 0.0,
        error: Floats | float = 0.0,
        bins: Integers | int = 0,
        n_bins: int = 1,
    ) -> Self:
        """Sum the values of each case by its group and its bin. A number holds for all cases.

        The result has a row for every group up to the highest, and at least ``n_groups`` rows.
        """
        slots, *terms = np.broadcast_arrays(
            groups * n_bins + bins, 1.0, outcome, error, error**2, score
        )
        size = max(int(np.max(groups)) + 1, n_groups) * n_bins
        return cls(
            *(np.bincount(slots, term, size).astype(float).reshape(-1, n_bins) for term in terms)
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(*(sums + vars(other)[name] for name, sums in vars(self).items()))

    def weighted(self, weights: Floats) -> Self:
        """Return the sums of each resample, given how often it holds each group.

        ``weights`` has the shape (n_resamples, n_groups).
        """
        return type(self)(*(weights @ sums for sums in vars(self).values()))

    def bias(self) -> Floats:
        """Return the mean of the forecast minus the outcome."""
        return self._mean(self.error)

    def mean_score(self) -> Floats:
        """Return the mean of the cases' own scores."""
        return self._mean(self.score)

    def brier_skill_score(self, probability: float | None = None) -> Floats:
        """Return the skill over a fixed probability, by default the event's observed frequency."""
        frequency = self._mean(self.outcome)
        error = 0 if probability is None else probability - frequency
        return skill(self.mean_score(), frequency * (1 - frequency) + error**2)

    def reliability(self, debiased: bool = False) -> Floats:
        """Return the reliability term of the Brier score."""
        count, squares = self.count, self.error**2
        if debiased:  # keep only the products of two different cases' errors
            count, squares = count - 1, squares - self.squared_error
        return self._mean(squares / np.maximum(count, 1))

    def resolution(self) -> Floats:
        """Return the resolution term of the Brier score."""
        excess = self.outcome - self.count * self._mean(self.outcome)[:, None]
        return self._mean(excess**2 / np.maximum(self.count, 1))

    def _mean(self, sums: Floats) -> Floats:
        return sums.sum(axis=-1) / self.count.sum(axis=-1)


def tally_amounts(
    truth: Floats,
    forecast: Floats,
    groups: Integers | int = 0,
    n_groups: int = 0,
    *,
    fair: bool = False,
) -> Tally:
    """Tally the errors and the CRPS of forecast amounts (n, n_members) against observed (n,)."""
    import properscoring  # compiles on import

    score, errors = properscoring.crps_ensemble(truth, forecast), forecast - truth[:, None]
    if fair:  # the CRPS is the mean absolute error less a spread term, which grows by N / (N − 1)
        score = score - (np.abs(errors).mean(axis=1) - score) / _degrees_of_freedom(forecast)
    return Tally.of_cases(score, groups, n_groups, outcome=truth, error=errors.mean(axis=1))


def tally_tail(
    truth: Floats,
    forecast: Floats,
    groups: Integers | int = 0,
    n_groups: int = 0,
    *,
    threshold: float,
    fair: bool = False,
) -> Tally:
    """Tally the part of the CRPS above a threshold, by raising lower amounts to the threshold."""
    return tally_amounts(
        np.maximum(truth, threshold), np.maximum(forecast, threshold), groups, n_groups, fair=fair
    )


def tally_events(
    truth: Floats,
    forecast: Floats,
    groups: Integers | int = 0,
    n_groups: int = 0,
    *,
    threshold: float,
    n_bins: int = 10,
    fair: bool = False,
) -> Tally:
    """Tally the errors and the Brier score for the event that the amount exceeds a threshold."""
    n_bins = check_count(n_bins, "n_bins")
    outcome = exceeds(truth, threshold).astype(float)
    probability = exceeds(forecast, threshold).mean(axis=1)
    error = probability - outcome
    variance = probability * (1 - probability) / _degrees_of_freedom(forecast) if fair else 0
    bins = np.minimum((probability * n_bins + 1e-9).astype(int), n_bins - 1)
    return Tally.of_cases(
        error**2 - variance,
        groups,
        n_groups,
        outcome=outcome,
        error=error,
        bins=bins,
        n_bins=n_bins,
    )


def skill(score: Floats, reference: Floats) -> Floats:
    """Return 1 − score / reference, or minus the score where the reference is perfect."""
    beatable = reference > 1e-12
    return np.where(beatable, 1 - score / np.where(beatable, reference, 1), 0.0 - score)


def _degrees_of_freedom(forecast: Floats) -> int:
    """Return N − 1 for N members, by which a fair score divides."""
    if forecast.shape[1] < 2:
        raise ValueError("fair=True needs at least 2 members to estimate the spread; got 1.")
    return forecast.shape[1] - 1
