"""Past stretches of a network's record, which the Schaake shuffles follow through a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers
from skrain._draw import Rounding, draw_midpoints
from skrain._labels import Forecast, Network, Record, Run, is_plain_series, split_runs, split_series
from skrain.baselines._base import ranks

#: Gaps are filled from so many of the times that are most alike.
N_ALIKE = 3
#: A season is widened until it has this many stretches for each member.
MIN_STRETCHES = 3
#: Takes the stretches, a run's ascending (n_steps, n_locations, N) values and a generator. Gives
#: the stretch that each member follows.
Choice = Callable[["Stretches", Floats, np.random.Generator], Integers]


class Stretches(NamedTuple):
    """The past stretches among which one run's members are chosen."""

    #: The (n_times, n_locations) record, and the (n_candidates, n_steps) rows of each stretch.
    fields: Floats
    rows: Integers


@dataclass(frozen=True, eq=False)
class Trajectories:
    """A network's record, with its gaps filled and its ties broken."""

    name: ClassVar[str] = "trajectories"
    times: pd.DatetimeIndex
    fields: Floats
    time_step: pd.Timedelta | None

    @classmethod
    def fit(cls, record: Record) -> "Trajectories":
        """Fill the gaps from similar times, and break ties by the rain at the other stations."""
        from sklearn.impute import KNNImputer

        parts = []
        for values in np.hsplit(record.values.astype(float), len(record.resolutions)):
            lowest = np.nanmin(values)
            roots = np.sqrt(values - lowest)
            empty = np.isnan(roots).all(axis=0)
            filled = KNNImputer(n_neighbors=N_ALIKE, keep_empty_features=True).fit_transform(roots)
            filled[:, empty] = filled[:, ~empty].mean(axis=1, keepdims=True)
            parts.append(lowest + filled**2 + 1e-3 * (filled**2).mean(axis=1, keepdims=True))
        return cls(record.times, np.hstack(parts), record.step)

    def ranks(
        self,
        network: Network,
        forecast: Forecast,
        choose: Choice,
        *,
        n_members: int,
        season_window: int | None,
        seed: int,
        rounding: Rounding,
    ) -> Integers:
        """Return each member's rank, in the shape (n_cases, n_locations, n_members)."""
        cases = forecast.cases
        fields = self.fields[:, network.nodes(network.locate(cases, "X"))]
        result = np.empty((len(cases), cases.locations.size, n_members), np.int32)
        if is_plain_series(cases.timing) and self.time_step is not None:
            runs = split_series(cases.timing, self.time_step, seed)
        else:
            runs = split_runs(forecast, self.time_step, seed, rounding)
        for run in runs:
            rng = np.random.default_rng([run.seed, int(run.steps.min()) % 2**64])
            rows = self._stretches(run, season_window, MIN_STRETCHES * n_members, rng)
            values = draw_midpoints(forecast.quantiles(run.rows), forecast.levels, n_members)
            chosen = rows[choose(Stretches(fields, rows), values, rng)]
            template = fields[chosen].transpose(1, 2, 0)
            result[run.rows] = ranks(
                template, np.broadcast_to(rng.random(n_members), template.shape)
            )
        return result

    def _stretches(
        self, run: Run, season_window: int | None, minimum: int, rng: np.random.Generator
    ) -> Integers:
        """Return the rows of the unbroken stretches that start at about the run's time of year."""
        step, first = self.time_step or pd.Timedelta(seconds=1), int(run.steps.min())
        later = self.times.to_numpy()[:, None] + (run.steps - first) * step.to_timedelta64()
        rows = self.times.get_indexer(later.ravel()).reshape(later.shape)
        rows = rows[(rows >= 0).all(axis=1)]
        if len(rows) == 0:
            raise ValueError(
                f"The record has no unbroken stretch of {run.steps.max() - first + 1} steps, which "
                "a Schaake shuffle needs for this run. The pipeline needs none."
            )
        if season_window is None or run.start is None:
            return rows
        days = (
            self.times[rows[:, 0]].day_of_year.to_numpy() - (run.start + first * step).day_of_year
        )
        apart = np.abs((days + 182) % 365 - 182)
        nearest = np.argsort(apart + rng.random(len(rows)))
        return rows[nearest[: max(np.count_nonzero(apart <= season_window), minimum)]]


def by_wetness(stretches: Stretches, values: Floats, rng: np.random.Generator) -> Integers:
    """Choose one stretch from each of N strata of the stretches' totals."""
    n_members = values.shape[-1]
    order = np.argsort(stretches.fields.mean(axis=1)[stretches.rows].sum(axis=1), kind="stable")
    shares = (rng.permutation(n_members) + rng.random(n_members)) / n_members
    return order[(shares * len(order)).astype(int)]
