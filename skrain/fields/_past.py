"""Read what ``FieldShuffle.fit`` is given."""

from dataclasses import dataclass
from typing import Any

from skrain._core.forecast import read_forecast
from skrain._core.history import NEEDS_Y, check_variation
from skrain._core.reading import has_last_axis
from skrain._core.types import Data
from skrain.fields._grid import Grid, read_fields
from skrain.fields._history import FieldHistory
from skrain.fields._runs import Steps, successive_leads, successive_times


@dataclass(frozen=True, eq=False)
class Past:
    """The fields from which space is learnt, and those from which persistence is."""

    grid: Grid
    history: FieldHistory
    #: The forecast runs if there are any, and else the observations alone.
    sequence: FieldHistory
    steps: Steps | None


def read_past(X: Data, y: Data, quantile_levels: Any, resolution: float | None) -> Past:
    """Forecasts with their observations ``y``, or observations alone as ``X``."""
    if y is None and has_last_axis(X, "quantile", 2):
        raise ValueError(NEEDS_Y)
    data, name = (X, "X") if y is None else (y, "y")
    observed = read_fields(data, name, None)
    if observed.locations.size < 2:
        raise ValueError(f"{name} has a grid of one cell; expected at least two.")
    grid = Grid.of(observed.locations)
    upright, shape = grid.orient(observed, name)
    history = sequence = FieldHistory(upright.rows(), shape, None, resolution)
    steps = successive_leads(data, observed) or successive_times(observed)

    if y is not None:
        cases, _ = grid.orient(read_fields(X, "X", "quantile"), "X")
        fields = cases.observed_rows(observed, ("X", "y"))
        history = FieldHistory(fields, shape, read_forecast(cases, quantile_levels), resolution)
        by_time_alone = "lead_time" not in dict(observed.case_sizes)
        if runs := successive_leads(X, cases, valid_times=by_time_alone):
            sequence, steps = history, runs
    check_variation(history.fields.reshape(-1, 1), resolution)
    return Past(grid, history, sequence, steps)
