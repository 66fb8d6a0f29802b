"""Choose as much of a long or wide history as a fit can hold in memory."""

import math

import numpy as np
from scipy import ndimage

from skrain._core import Integers, progress_bar
from skrain.io import Cells, Stack
from skrain.workflows._quantiles import values_per_cell

#: The maximum number of values that a fit is given, and the side in cells to which a grid is cut
#: if it has more: with past forecasts, and with observations alone.
FORECAST_LIMITS, OBSERVED_LIMITS = (2**28, 256), (2**26, 512)
#: A cell counts as wet above this amount, in mm.
WET = 0.05
#: The number of fields that are read to find where it rains most often.
N_SAMPLED_FIELDS = 48
#: The number of successive steps that are kept or dropped together.
STRETCH_LENGTH = 6


def thin_runs(forecast: Stack) -> Stack:
    """Keep every n-th run of past forecasts, with n as small as a fit's memory allows."""
    n_values = len(forecast) * forecast.step_size // forecast.n_levels * values_per_cell(forecast)
    stride = math.ceil(n_values / FORECAST_LIMITS[0])
    return forecast.take(np.flatnonzero(forecast.timing.runs % stride == 0))


def wettest_part(
    observed: Stack, forecast: Stack | None, rows: Integers, *, may_crop: bool, verbose: bool | None
) -> tuple[Stack, Stack | None, Integers]:
    """Cut a grid's history down to its wettest square and steps, if it is too large for a fit.

    ``rows`` gives the row of the observations for each case. The result is the observations, the
    forecasts and those rows for what is kept.
    """
    max_values, side = FORECAST_LIMITS if forecast else OBSERVED_LIMITS
    per_cell = values_per_cell(forecast or observed)
    if may_crop and len(rows) * observed.places.size * per_cell > max_values:
        with progress_bar("Choosing a part of the grid", verbose=verbose):
            square = _wettest_square(observed, np.unique(rows), side)
        observed, forecast = observed.crop(square), forecast.crop(square) if forecast else None
    max_steps = max(max_values // (observed.places.size * per_cell), 2)
    if len(rows) <= max_steps:
        return observed, forecast, rows
    kept = np.sort(_wettest_first(forecast or observed, observed, rows, verbose)[:max_steps])
    return observed, forecast.take(kept) if forecast else None, rows[kept]


def _wettest_square(observed: Stack, rows: Integers, side: int) -> Cells:
    """Return the square of at most ``side`` cells a side in which it rains most often."""
    shape, stride = observed.places.shape, max(side // 16, 1)
    sparse = tuple(np.arange(0, size, stride) for size in shape)
    sampled = rows[:: math.ceil(len(rows) / N_SAMPLED_FIELDS)]
    wet = sum((observed.reader(row, sparse)[0, ..., 0] > WET) * 1.0 for row in sampled[:, None])
    around = ndimage.uniform_filter(wet, side // stride, mode="constant")
    centre = stride * np.array(np.unravel_index(around.argmax(), around.shape))
    corner = np.clip(centre - side // 2, 0, np.maximum(np.array(shape) - side, 0))
    return tuple(np.arange(size)[at : at + side] for at, size in zip(corner, shape, strict=True))


def _wettest_first(cases: Stack, observed: Stack, rows: Integers, verbose: bool | None) -> Integers:
    """Return the positions of the cases from wet to dry. Their observations are in ``rows``.

    Stretches of successive steps of a run stay together, since persistence is learnt from them.
    """
    needed, where = np.unique(rows, return_inverse=True)
    observed, wetness = observed.take(needed), np.empty(len(needed))
    with progress_bar("Looking for rain", len(needed), verbose=verbose) as advance:
        for block in observed.blocks():
            wetness[block] = (observed.read(block) > WET).reshape(len(block), -1).mean(axis=1)
            advance(len(block))
    steps = cases.steps.assign(run=cases.timing.series, wetness=wetness[where])
    steps = steps.sort_values(["run", "time", "lead_time"])
    stretch = steps.groupby("run").cumcount() // STRETCH_LENGTH
    dryness = -steps.groupby(["run", stretch])["wetness"].transform("mean")
    return dryness.sort_values(kind="stable").index.to_numpy()
