"""Whether the totals of large areas over several steps stay within the ensemble."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, check_count
from skrain._draw import exceeds
from skrain._labels import TRACE, LocationDims, Timing
from skrain.metrics._comparison import Ensembles, read_ensembles
from skrain.metrics._objects import check_wet_threshold

#: By default a total is over so many steps, and on a grid over squares of this side.
N_STEPS, SIDE = 6, 36
_COLUMNS = ["ensemble", "below", "above", "outside", "expected", "n_totals", "n_steps"]


def totals_outside(
    observed: Data,
    members: Data | Mapping[str, Data],
    *,
    n_steps: int = N_STEPS,
    side: int = SIDE,
    wet_threshold: float | str = TRACE,
    location_dims: LocationDims = None,
) -> pd.DataFrame:
    """The share of large areas' totals over several lead times that lie outside all members.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        With labels that tell the runs and their lead times.
    n_steps : int, default=6
        Each run is cut into totals of so many successive lead times, or of all if it has fewer.
    side : int, default=36
        A grid is cut into squares of so many cells a side. Stations are one area.
    wet_threshold : float or str, default="0.1 mm"
        A total counts if the observed area mean is greater.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    DataFrame
        ``ensemble, below, above, outside, expected, n_totals, n_steps``. It has no rows if no run
        has a second lead time, or no total is wet.

    Notes
    -----
    With y the observed total and x₁, …, x_N those of the members::

        outside = mean(y < min xₖ or y > max xₖ),    expected = 2 / (N + 1)

    Only wet totals count, so a calibrated ensemble has somewhat more above it than below.

    References
    ----------
    - Hamill, T. M. (2001). Interpretation of rank histograms for verifying ensemble forecasts.
      Monthly Weather Review, 129, 550-560.

    Examples
    --------
    >>> import xarray as xr
    >>> labels = {"case": [0, 1], "lead_time": [1, 2], "station": ["a"]}
    >>> observed = xr.DataArray([[[1.0], [1.0]], [[3.0], [4.0]]], labels)
    >>> members = xr.ones_like(observed) * xr.DataArray([0.0, 1.0, 2.0], dims="member")
    >>> totals_outside(observed, members)[["outside", "expected", "n_totals"]].values.tolist()
    [[0.5, 0.5, 2.0]]
    """
    data = read_ensembles(observed, members, location_dims)
    wet = check_wet_threshold(wet_threshold, data.cases.units)
    return count_ensembles(data, wet, check_count(n_steps, "n_steps"), check_count(side, "side"))


def count_ensembles(
    data: Ensembles, wet: float, n_steps: int = N_STEPS, side: int = SIDE
) -> pd.DataFrame:
    """The same for ensembles that have been read."""
    cases = data.cases
    windows = windows_of_runs(cases.timing, n_steps)
    means = {}
    for row in np.unique(windows).tolist():
        fields = np.column_stack([data.observed[row], cases.rows(slice(row, row + 1))[0]])
        means[row] = square_means(fields.reshape(*cases.locations.shape, -1), side)
    return count_outside(means, windows, data.columns, wet)


def windows_of_runs(timing: Timing, n_steps: int = N_STEPS) -> Integers:
    """(n, n_steps) rows of successive lead times, without overlap. Fewer if no run has so many."""
    if not timing.has_several_leads:
        return np.empty((0, n_steps), int)
    places = pd.DataFrame({"run": timing.runs, "lead": timing.leads})
    rows = places.drop_duplicates().sort_values(["run", "lead"])
    n_steps = min(n_steps, rows.groupby("run").size().max())
    rows["window"] = rows["lead"].rank(method="dense").astype(int).sub(1) // n_steps
    full = rows.groupby(["run", "window"])["lead"].transform("size") == n_steps
    return rows.index[full].to_numpy().reshape(-1, n_steps)


def square_means(fields: Floats, side: int = SIDE) -> Floats:
    """(n_squares, k) from (*locations, k), over the cells that have data in all k. Else NaN."""
    if fields.ndim != 3:
        fields, side = fields.reshape(1, -1, fields.shape[-1]), fields.size
    ny, nx = (min(side, size) for size in fields.shape[:2])
    down, across = fields.shape[0] // ny, fields.shape[1] // nx
    squares = fields[: down * ny, : across * nx].reshape(down, ny, across, nx, -1)
    known = ~np.isnan(squares).any(axis=-1, keepdims=True)
    count = known.sum(axis=(1, 3))
    totals = squares.sum(axis=(1, 3), dtype=float, where=known)
    return (totals / np.where(count > 0, count, np.nan)).reshape(down * across, -1)


def count_outside(
    means: Mapping[int, Floats], windows: Integers, columns: Mapping[str, slice], wet: float
) -> pd.DataFrame:
    """``means`` has each row's ``square_means``, of the observation and then all members."""
    summed = [np.sum([means[row] for row in window], axis=0) for window in windows.tolist()]
    totals = np.concatenate(summed) if summed else np.empty((0, 1))
    totals = totals[exceeds(totals[:, 0], wet)]
    found = []
    for name, own in columns.items() if len(totals) else ():
        seen, members = totals[:, 0], totals[:, 1:][:, own]
        below = (seen * (1 + 1e-6) < members.min(axis=1)).mean()
        above = (seen * (1 - 1e-6) > members.max(axis=1)).mean()
        expected = 2 / (members.shape[1] + 1)
        found.append((name, below, above, below + above, expected, len(totals), windows.shape[1]))
    return pd.DataFrame(found, columns=_COLUMNS)
