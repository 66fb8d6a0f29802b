"""Split a forecast into its runs, for a model that draws the steps of a run together."""

from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Integers
from skrain._draw import Rounding, label_seeds, seed_cells
from skrain._labels.forecast import Forecast
from skrain._labels.names import ISSUED
from skrain._labels.time_coordinates import case_dims, time_labels
from skrain._labels.timing import Timing


class Run(NamedTuple):
    """The cases that are drawn together."""

    rows: Integers
    #: Each case's place in the run, counted in the model's time steps.
    steps: Integers
    seed: int
    #: The time of step 0, if the labels give it.
    start: pd.Timestamp | None


def split_runs(
    forecast: Forecast, time_step: pd.Timedelta | None, seed: int, rounding: Rounding
) -> Iterator[Run]:
    """Yield each run. Its seed comes from its labels, or its values if no labels identify it."""
    timing = forecast.cases.seeding.timing
    steps = _count_steps(timing.leads, time_step or pd.Timedelta(seconds=1))
    labels = timing.run_labels
    seeds = label_seeds(seed, labels)
    starts = pd.DatetimeIndex(labels["time"]) if timing.has_dates else None
    for rows in pd.Series(timing.runs).groupby(timing.runs).indices.values():
        own = int(seeds[rows[0]])
        if not timing.runs_are_identified:
            by_lead = (forecast.quantiles(slice(row, row + 1)) for row in rows)
            own = sum(int(seed_cells(seeds[rows[:1]], each, rounding)[0][0]) for each in by_lead)
        yield Run(rows, steps[rows], own, None if starts is None else starts[rows[0]])


def is_plain_series(timing: Timing) -> bool:
    """Tell whether the cases have dates, and no label that says which run they belong to."""
    return timing.has_dates and not {ISSUED, "lead_time"} & {*timing.labels, *dict(timing.sizes)}


def split_series(timing: Timing, time_step: pd.Timedelta, seed: int) -> Iterator[Run]:
    """Yield each plain series as a run.

    Its steps are counted from 1970, so that they are the same in any part of the series.
    """
    epoch = pd.Timestamp(0)
    steps = ((timing.labels["time"] - epoch) // time_step).to_numpy()
    seeds = label_seeds(seed, timing.labels.drop(columns="time"))
    for rows in pd.Series(timing.series).groupby(timing.series).indices.values():
        yield Run(rows, steps[rows], int(seeds[rows[0]]), epoch)


def whole_run_dims(
    X: xr.DataArray, timing: Timing, *, always: bool = False
) -> Collection[Hashable]:
    """Return the dims along which chunks must be merged, so that no run is split between them.

    That applies only to runs that have no labels to identify them, unless ``always`` is set.
    """
    if always and timing.has_several_leads:
        runs = xr.Variable(case_dims(X), timing.runs.reshape([size for _, size in timing.sizes]))
        n_runs = len(np.unique(runs))
        # A dim may be split only if none of its slices shares a run with another.
        return [
            dim
            for dim, size in runs.sizes.items()
            if sum(len(np.unique(runs.isel({dim: k}))) for k in range(size)) > n_runs
        ]
    by_label = timing.runs_are_identified and "lead_time" in timing.labels
    if by_label or not timing.has_several_leads:
        return ()
    return X[time_labels(X)["lead_time"]].dims


def _count_steps(leads: pd.Index, time_step: pd.Timedelta) -> Integers:
    """Return each case's lead time, counted in time steps."""
    if leads.dtype.kind != "m":
        return leads.to_numpy()
    steps = (leads / time_step).to_numpy()
    if leads.nunique() > 1 and not np.allclose(np.diff(steps), np.diff(steps).round()):
        raise ValueError(
            f"The lead times {[str(lead) for lead in leads.unique()[:3]]} are not whole "
            f"steps of {time_step} apart, which is the time step of the history."
        )
    return np.floor(steps + 1e-9).astype(int)
