"""Score the members that candidate correlations give for past cases.

Likelihood gives fields that are too rough for forecasting. It is ruled by the few roughest cases,
and both the forecast's own pattern and the ranking of only N samples add roughness of their own.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from skrain._core import Advance, Floats, Integers, map_threads
from skrain._draw import rank_samples
from skrain._gaussian.link_search import Surface
from skrain._gaussian.links import Variables
from skrain._gaussian.summaries import Summaries
from skrain._gaussian.weather import N_LINKED
from skrain._labels import History, Timing

#: With a smaller share of wet values, the scores reward making up for so coarse a draw.
MIN_WET = 0.15
MIN_CASES = 20
#: The score of one summary is this share of a typical case's loss.
WEIGHT = 1 / 6
#: A summary counts in full if this share of the observations differ from its commonest value.
MIN_VARIED = 0.25
MAX_GROUPS = 40


@dataclass(frozen=True, eq=False)
class Hindcasts:
    """Past cases that are complete and wet enough, as amounts above the driest."""

    #: (n, n_locations, N) ascending values to arrange, and (n, n_locations, 1) observations.
    values: Floats
    observed: Floats
    #: As a :class:`Surface` has them.
    groups: Integers
    variables: Variables

    @classmethod
    def of(cls, history: History, groups: Integers, variables: Variables) -> "Hindcasts | None":
        """None if too few cases are wet."""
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
        return cls(values[usable], fields[usable], groups[usable], variables)

    def surface(
        self,
        axes: Mapping[int, Floats],
        sample: Callable[[Floats], Floats],
        summaries: Summaries,
        *,
        n_jobs: int | None,
        advance: Advance,
    ) -> Surface:
        """The CRPS of the summaries, each relative to its best mean.

        ``sample`` gives a candidate's (n, N, n_locations) normal scores, from the same noise.
        """
        import properscoring  # compiles on import

        observed = [each[..., 0] for each in summaries(self.observed)]

        def score(candidate: tuple[float, ...]) -> list[Floats]:
            parameters = np.zeros(max(N_LINKED, max(axes) + 1))
            parameters[list(axes)] = candidate
            ranks = rank_samples(sample(parameters))
            members = summaries(np.take_along_axis(self.values, ranks, axis=-1))
            advance(1)
            return [
                properscoring.crps_ensemble(*pair).mean(axis=1)
                for pair in zip(observed, members, strict=True)
            ]

        candidates = list(itertools.product(*axes.values()))
        crps = np.array(map_threads(score, candidates, n_jobs), float)
        weights = WEIGHT * np.array(list(map(_weight, observed)))
        weights /= np.maximum(crps.mean(axis=2).min(axis=0), 1e-12)
        losses = (weights @ crps).T.reshape(len(self.groups), *map(len, axes.values()))
        return Surface(axes, np.ascontiguousarray(losses), self.groups, self.variables)


def stretches_of_time(timing: Timing, rows: Integers | slice = slice(None)) -> Integers:
    """The group of each of some cases. Without dates, they are taken to be in the order of time."""
    times = timing.labels["time"].to_numpy() if timing.has_dates else np.arange(len(timing))
    order = np.unique(times[rows], return_inverse=True)[1]
    return order * min(order.max() + 1, MAX_GROUPS) // (order.max() + 1)


def _weight(observed: Floats) -> float:
    """Where it always rains, the number of wet objects is no reason for any choice."""
    varied = 1 - np.unique(observed, return_counts=True)[1].max() / observed.size
    return min(float(varied) / MIN_VARIED, 1)
