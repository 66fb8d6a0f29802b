"""The past cells that the network learns from, drawn in one pass over the history."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skrain._core import Booleans, Data, Floats, Integers
from skrain._labels import Cases
from skrain.calibration._features import Features, Fields
from skrain.calibration._layout import InputLayout
from skrain.calibration._scale import Scale

#: Features are kept in half precision, which ends a little above this.
LARGEST = 6e4


@dataclass(frozen=True, eq=False)
class Sample:
    """Cells with both an observation and a member."""

    features: Features
    #: On the network's scale.
    observed: Floats
    #: The rank of each cell's time.
    time: Integers
    #: The number of cells that these were drawn from.
    n_cells: int
    #: The shortest and the longest lead time in hours, if the history had any.
    lead_range: tuple[float, float] | None

    def __len__(self) -> int:
        return len(self.observed)

    def take(self, rows: Integers | slice) -> tuple[Features, Floats]:
        return Features(*(part[rows] for part in self.features)), self.observed[rows]

    def latest(self, fraction: float, scale: Scale) -> Booleans:
        """The cells of the last times that hold that share of the wet cells, or else none.

        A dry spell at the end of the history says nothing of how well rain is forecast.
        """
        running = np.bincount(self.time, scale.is_wet(self.observed)).cumsum()
        last_kept = np.searchsorted(running, (1 - fraction) * running[-1] + 1e-6) - 1
        last_kept = max(last_kept, (running > 0).argmax())
        return (self.time > last_kept) & (running[last_kept] < running[-1])


def time_ranks(cases: Cases) -> Integers:
    """For each case, how many distinct times lie before it. Without labels, cases are in order."""
    timing = cases.timing
    if "time" in timing.labels:
        return pd.factorize(timing.labels["time"], sort=True, use_na_sentinel=False)[0]
    n_steps = timing.sizes[0][1] if timing.sizes else len(cases)
    return np.arange(len(cases)) // (len(cases) // n_steps)


def draw_sample(
    X: Data,
    observed: Floats,
    times: Integers,
    layout: InputLayout,
    scale: Scale,
    max_samples: int | None,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Sample:
    """At most that many cells, each with the same chance. ``observed`` is (n_cases, n_cells)."""
    n_known = np.count_nonzero(~np.isnan(observed))
    size = min(n_known, max_samples or n_known)
    # Which of the observed cells are drawn, counted through the whole history.
    drawn = np.sort(rng.choice(n_known, size, replace=False, shuffle=False))
    columns: list[Data] = []
    n_passed = n_filled = n_cells = 0
    leads: list[float] = []
    for part, raw in layout.read_in_parts(X):
        for batch in raw.cases.batches():
            sources, hours = layout.split(raw, batch)
            fields = Fields.of(sources, hours, raw.seasons[batch], raw.stations, scale)
            present = fields.present()
            truth = observed[part][batch].reshape(present.shape)
            known = np.flatnonzero(~np.isnan(truth))
            first, last = np.searchsorted(drawn, [n_passed, n_passed + len(known)])
            chosen = known[drawn[first:last] - n_passed]
            chosen = chosen[present.ravel()[chosen]]
            usable = present & ~np.isnan(truth)
            n_passed, n_cells = n_passed + len(known), n_cells + int(usable.sum())
            if hours is not None and usable.any():
                used = hours[usable.reshape(hours.shape)]
                leads += [float(used.min()), float(used.max())]

            summaries, taps, *rest = fields.at(*np.divmod(chosen, present.shape[1]))
            values = [np.clip(each, -LARGEST, LARGEST).astype("f2") for each in (summaries, taps)]
            case = chosen // observed.shape[1]
            values += [*rest, scale(truth.ravel()[chosen]), times[part][batch][case]]
            columns = columns or [np.empty((size, *each.shape[1:]), each.dtype) for each in values]
            for column, each in zip(columns, values, strict=True):
                column[n_filled : n_filled + len(chosen)] = each
            n_filled += len(chosen)
            advance(len(times[part][batch]))
    *features, targets, ranks = (column[:n_filled] for column in columns)
    lead_range = (min(leads), max(leads)) if leads else None
    return Sample(Features(*features), targets, ranks, n_cells, lead_range)
