"""Score the members that a dependence gives for past cases, on a grid of its parameters.

A fit by likelihood gives fields that are too rough for forecasting. It is ruled by the few roughest
cases, and both the forecast's own pattern and the ranking of only N samples add more roughness.
Each kind of model therefore describes some trials, and the tuner scores them by the CRPS.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Advance, Floats, Integers, map_threads, progress_bar
from skrain._draw import rank_samples
from skrain._gaussian import AXES, DIAGONALS, SHEAR, STRETCH, Variables, has_directions
from skrain._labels import History, Timing
from skrain._models.tuning.search import N_PARAMETERS, Search, Surface
from skrain._models.tuning.storms import STORM_DURATION, Storms
from skrain._models.tuning.summaries import Summaries, streakiness

#: A case with a smaller share of wet values is left out. Its few wet members are so coarse a draw
#: that the scores would reward making up for that.
MIN_WET = 0.15
#: Fewer usable cases than this are not scored.
MIN_CASES = 20
#: The score of one summary counts as this share of a typical case's loss.
SUMMARY_WEIGHT = 1 / 6
#: A summary counts in full if this share of its observed values differ from the commonest one.
MIN_VARIED = 0.25
#: The values of the stretch and of the shear that are scored.
STRETCHES = np.linspace(-1, 1, 5)

#: A function from all parameters to (n, N, n_locations) normal scores for n past cases. It uses
#: the same random numbers in every call, so that the scores differ only by the parameters.
Sampler = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Hindcasts:
    """Past cases for which members are made and scored, as amounts above the driest."""

    #: The (n, n_locations, N) ascending values to arrange.
    values: Floats
    #: The (n, n_locations, 1) observations.
    observed: Floats
    #: The row of each case in the history, and its covariates.
    rows: Integers
    variables: Variables

    @classmethod
    def of(cls, history: History, rows: Integers, variables: Variables) -> "Hindcasts | None":
        """Return the cases that are complete and wet enough, or None if those are too few."""
        if len(history) < MIN_CASES:
            return None
        observed = history.rounded()[..., None]
        dry = np.fmin.reduce(observed, axis=None)
        values, fields = ((each - dry).astype(np.float32) for each in (history.values(), observed))
        complete = ~np.isnan(values + fields).any(axis=(1, 2))
        usable = complete & ((values > 0).mean(axis=(1, 2)) >= MIN_WET)
        if usable.sum() < MIN_CASES:
            return None
        variables = {name: each[usable] for name, each in variables.items()}
        return cls(values[usable], fields[usable], rows[usable], variables)


class Trial(NamedTuple):
    """What a model asks the tuner to score."""

    cases: Hindcasts
    #: The evenly spaced values to try for some parameters, by position. The others stay at 0.
    axes: Mapping[int, Floats]
    sample: Sampler
    summaries: Summaries


def direction_trials(
    cases: Hindcasts, shape: tuple[int, ...], sample: Sampler, constant: Floats
) -> list[Trial]:
    """Return the trials of the stretch and of the shear, with the others at their constants."""
    return [
        Trial(cases, {key: STRETCHES}, lambda own: sample(constant + own), streakiness(shape, lags))
        for key, lags in ((STRETCH, AXES), (SHEAR, DIAGONALS))
        if has_directions(shape)
    ]


@dataclass(frozen=True, eq=False)
class Tuner:
    """The tuner of every kind of model, which scores trials on the cases of one history."""

    #: When the history's cases were, or None if that is not known.
    timing: Timing | None
    n_jobs: int | None
    verbose: bool | None
    #: Cases that lie closer in time than this may share their weather.
    storm_duration: pd.Timedelta = STORM_DURATION

    def search(self, what: str, trials: Sequence[Trial]) -> Search:
        """Score the trials, and return the search for their parameters. ``what`` names those."""
        if not trials:
            return Search()
        total = sum(math.prod(map(len, trial.axes.values())) for trial in trials)
        with progress_bar(f"Tuning the {what} by score", total, verbose=self.verbose) as advance:
            surfaces = [self._score(trial, advance) for trial in trials]
        rows = np.concatenate([trial.cases.rows for trial in trials])
        return Search(surfaces, Storms.of(self.timing, rows, self.storm_duration))

    def _score(self, trial: Trial, advance: Advance) -> Surface:
        """Return each case's weighted sum of the summaries' CRPS, each over its best mean."""
        import properscoring  # compiles on import

        cases, axes = trial.cases, trial.axes
        observed = [each[..., 0] for each in trial.summaries(cases.observed)]

        def score(candidate: tuple[float, ...]) -> list[Floats]:
            parameters = np.zeros(N_PARAMETERS)
            parameters[list(axes)] = candidate
            ranks = rank_samples(trial.sample(parameters))
            members = trial.summaries(np.take_along_axis(cases.values, ranks, axis=-1))
            advance(1)
            return [
                properscoring.crps_ensemble(*pair).mean(axis=1)
                for pair in zip(observed, members, strict=True)
            ]

        crps = np.array(map_threads(score, itertools.product(*axes.values()), self.n_jobs), float)
        weights = np.array([_summary_weight(each) for each in observed])
        weights /= np.maximum(crps.mean(axis=2).min(axis=0), 1e-12)
        losses = (weights @ crps).T.reshape(len(cases.rows), *map(len, axes.values()))
        return Surface(axes, np.ascontiguousarray(losses), cases.variables)


def _summary_weight(observed: Floats) -> float:
    """Return the weight of a summary, which is low if its observed values hardly vary.

    Where it always rains, for example, the number of wet objects is no reason for any choice.
    """
    varied = 1 - np.unique(observed, return_counts=True)[1].max() / observed.size
    return SUMMARY_WEIGHT * min(float(varied) / MIN_VARIED, 1)
