"""A quantile forecast that is made by extrapolating earlier radar hours."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage, signal
from xarray.core import indexing

from skrain._core import Floats, Integers
from skrain._labels import quantile_labels, wanted_levels
from skrain.datasets._schedule import Schedule

#: The fastest motion that is looked for, in cells an hour: 120 km/h on a 2 km grid.
MAX_SPEED = 60
#: The edges between the classes of the extrapolated rain, in √mm.
CLASS_EDGES = np.geomspace(0.05, 4.0, 62) - 0.048
#: The number of classes. It also marks a cell without data.
N_CLASSES = len(CLASS_EDGES) + 1
#: The amounts that are told apart: steps of 0.1 mm, and of 2 % from 10 mm to 500 mm.
AMOUNTS = np.concatenate([np.arange(100) / 10, np.geomspace(10, 500, 198).round(1)])
#: A class with fewer past cells than this borrows from its neighbours.
MIN_CELLS = 2000


def make_radar_forecast(
    radar: xr.DataArray,
    *,
    lead_times: Sequence[int] | int = (1, 2, 3, 4, 5, 6),
    times: ArrayLike | None = None,
    issued: Any = None,
    quantile_levels: ArrayLike | None = None,
) -> xr.DataArray:
    """Forecast each cell's rain from the radar hours before it.

    The latest hour is moved with the motion between the last two, and smoothed more the further
    ahead it looks. The result sorts each cell into a class. A class's quantiles are those of the
    rain that had followed it, at that lead time, up to the moment of the forecast. This is a
    stand-in for an operational forecast, and is rough until it has seen a day or two of rain.

    Parameters
    ----------
    radar : DataArray with the dims ``time`` and two for the grid
        Hourly rain in mm, on cells of a few km. Hours may be missing or out of order.
    lead_times : int or sequence of int, default=(1, 2, 3, 4, 5, 6)
        In hours. A single number gives no ``lead_time`` dim.
    times : array-like of dates, default=None
        The times for which the forecasts are valid. By default the radar's. They may lie past
        the radar's end.
    issued : date, default=None
        In place of ``times``, make the one run that starts from this radar hour. The result has
        no ``time`` dim, and its ``time`` labels lie along ``lead_time``.
    quantile_levels : array-like, default=None
        By default the paper's 100, evenly spaced from 0.0001 to 0.9999.

    Returns
    -------
    DataArray of shape (time, lead_time, *grid, quantile)
        The forecast at ``time`` and ``lead_time`` uses radar up to ``time - lead_time`` only,
        which the coordinate ``forecast_reference_time`` holds. It is NaN where that hour has no
        data, and before any forecast could be checked. The array is lazy: it needs one byte a
        cell until a selection of it is loaded.

    Examples
    --------
    >>> from skrain.datasets import load_radar_sample
    >>> dict(make_radar_forecast(load_radar_sample()[:12], lead_times=[1, 2]).sizes)
    {'time': 12, 'lead_time': 2, 'y': 95, 'x': 114, 'quantile': 100}
    """
    schedule = Schedule.read(radar, lead_times, times, issued)
    rain, levels = schedule.rain, wanted_levels(quantile_levels)
    motions = [
        estimate_motion(rain[earlier], field) if earlier >= 0 else np.zeros(2)
        for earlier, field in zip(schedule.hours_before(1), rain, strict=True)
    ]
    classes = np.full(schedule.shape, N_CLASSES, np.uint8)
    tables = np.full((*schedule.shape[:2], N_CLASSES + 1, len(levels)), np.nan, np.float32)
    for column, lead in enumerate(schedule.leads):
        hourly_classes = np.stack(
            [_classify(*pair, lead) for pair in zip(rain, motions, strict=True)]
        )
        verified, needed = schedule.hours_before(lead), schedule.starts()[:, column]
        counts = np.zeros((N_CLASSES, len(AMOUNTS)), np.int64)
        for now, field in enumerate(rain):
            if verified[now] >= 0:
                counts += _count(hourly_classes[verified[now]], field)
            if (rows := needed == now).any() and counts.any():
                classes[rows, column] = hourly_classes[now]
                tables[rows, column, :N_CLASSES] = _class_quantiles(counts, levels)
    lazy = indexing.LazilyIndexedArray(_ClassLookup(classes, tables))
    return schedule.label(lazy, quantile_labels(levels))


def _classify(field: Floats, motion: Floats, lead: int) -> Integers:
    """Return the class of each cell's rain, extrapolated by ``lead`` hours."""
    missing = np.isnan(field)
    if missing.all():
        return np.full(field.shape, N_CLASSES, np.uint8)
    classes = np.searchsorted(CLASS_EDGES, extrapolate(field, motion, lead))
    return np.where(missing, N_CLASSES, classes).astype(np.uint8)


def _count(classes: Integers, field: Floats) -> Integers:
    """Count how many cells of each class got each amount."""
    known = (classes < N_CLASSES) & ~np.isnan(field)
    amounts = np.searchsorted((AMOUNTS[1:] + AMOUNTS[:-1]) / 2, field[known])
    pairs = classes[known].astype(int) * len(AMOUNTS) + amounts
    return np.bincount(pairs, minlength=N_CLASSES * len(AMOUNTS)).reshape(N_CLASSES, -1)


def _class_quantiles(counts: Integers, levels: Floats) -> Floats:
    """Return (n_classes, n_quantiles), pooling each class with neighbours until it has enough."""
    running = np.concatenate([np.zeros_like(counts[:1]), counts.cumsum(axis=0)]).cumsum(axis=1)
    own, reach = np.ogrid[:N_CLASSES, :N_CLASSES]
    low, high = np.maximum(own - reach, 0), np.minimum(own + reach + 1, N_CLASSES)
    enough = running[high, -1] - running[low, -1] >= min(MIN_CELLS, running[-1, -1])
    nearest = own[:, 0], enough.argmax(axis=1)
    pooled = running[high[nearest]] - running[low[nearest]]
    return AMOUNTS[[np.searchsorted(row, np.maximum(levels * row[-1], 1)) for row in pooled]]


class _ClassLookup(xr.backends.BackendArray):
    """Quantiles that are looked up when read, by xarray's protocol for lazy back ends."""

    def __init__(self, classes: Integers, tables: Floats) -> None:
        self.classes, self.tables = classes, tables
        self.shape = (*classes.shape, tables.shape[-1])
        self.dtype = tables.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Floats:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._look_up
        )

    def _look_up(self, key: tuple[Any, ...]) -> Floats:
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        times, leads, rows, columns, levels = map(np.atleast_1d, wanted)
        values = np.empty([index.size for index in wanted], self.dtype)
        for i, j in np.ndindex(values.shape[:2]):
            at = times[i], leads[j]
            values[i, j] = self.tables[at][:, levels][self.classes[at][np.ix_(rows, columns)]]
        return values.reshape([index.size for index in wanted if index.ndim])


def estimate_motion(*fields: Floats) -> Floats:
    """Return the one shift, in cells, that best carries each field onto the next."""
    matches = [
        signal.correlate(later - later.mean(), earlier - earlier.mean(), method="fft")
        for earlier, later in itertools.pairwise(np.sqrt(np.nan_to_num(each)) for each in fields)
        if np.ptp(earlier) and np.ptp(later)
    ]
    if not matches:
        return np.zeros(2)
    match, still = np.sum(matches, axis=0), np.array(fields[0].shape) - 1
    reach = np.minimum(still // 2, MAX_SPEED)
    window = match[tuple(map(slice, still - reach, still + reach + 1))]
    return np.array(np.unravel_index(window.argmax(), window.shape)) - reach.astype(float)


def extrapolate(field: Floats, motion: Floats, hours: int) -> Floats:
    """Return the square root of the rain to expect, blurred more the further ahead it lies."""
    known = ~np.isnan(field)
    root, weight = (
        ndimage.shift(layer.astype(np.float32), np.round(motion * hours), order=0)
        for layer in (np.sqrt(np.nan_to_num(field)), known)
    )
    # Where rain would come from outside the radar's view, the mean of the view stands in.
    mean, mean_weight = np.sqrt(field[known]).mean(), 0.02

    def blurred(width: float) -> Floats:
        total, covered = (_blur(layer, width) for layer in (root, weight))
        return (total + mean_weight * mean) / (covered + mean_weight)

    return 0.6 * blurred(1 + 2 * hours) + 0.4 * blurred(6 + 6 * hours)


def _blur(layer: Floats, width: float) -> Floats:
    """Approximate a Gaussian filter by three box filters, whose cost does not grow with width."""
    for _ in range(3):
        layer = ndimage.uniform_filter(layer, 2 * int(width) + 1, mode="constant")
    return layer
