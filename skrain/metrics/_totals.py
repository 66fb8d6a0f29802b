"""Count how often the total over a large area and several steps lies outside the ensemble."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, check_count
from skrain._draw import exceeds
from skrain._labels import TRACE, LocationDims, Timing
from skrain.metrics._objects import check_wet_threshold
from skrain.metrics._pairing import Ensembles, read_ensembles

#: The default number of steps in a total, and the default side of a grid's squares in cells.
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
    """Return the share of large totals that lie outside the range of the members.

    A total is summed over a large area and over several successive lead times.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members), or mapping to several
        The labels must say which run and which lead time each case belongs to.
    n_steps : int, default=6
        Each run is cut into totals of so many successive lead times, or of all if it has fewer.
    side : int, default=36
        A grid is cut into squares of so many cells a side. All stations together form one area.
    wet_threshold : float or str, default="0.1 mm"
        A total counts if the observed area mean is greater.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    DataFrame
        The columns are ``ensemble, below, above, outside, expected, n_totals, n_steps``. There are
        no rows if no run has a second lead time, or if no total is wet.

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
    return totals_table(data, wet, check_count(n_steps, "n_steps"), check_count(side, "side"))


def totals_table(
    ensembles: Ensembles, wet_threshold: float, n_steps: int = N_STEPS, side: int = SIDE
) -> pd.DataFrame:
    """Return the table of :func:`totals_outside` for ensembles that have been read."""
    windows = windows_of_runs(ensembles.cases.timing, n_steps)
    means = {row: square_means(ensembles.fields(row), side) for row in np.unique(windows).tolist()}
    return count_outside(means, windows, ensembles.columns, wet_threshold)


def windows_of_runs(timing: Timing, n_steps: int = N_STEPS) -> Integers:
    """Cut each run into windows of successive lead times, which do not overlap.

    The result holds the positions of each window's cases, as (n_windows, n_steps). If no run has
    ``n_steps`` lead times, the windows are as long as the longest run.
    """
    if not timing.has_several_leads:
        return np.empty((0, n_steps), int)
    places = pd.DataFrame({"run": timing.runs, "lead": timing.leads})
    rows = places.drop_duplicates().sort_values(["run", "lead"])
    n_steps = min(n_steps, rows.groupby("run").size().max())
    rows["window"] = rows["lead"].rank(method="dense").astype(int).sub(1) // n_steps
    full = rows.groupby(["run", "window"])["lead"].transform("size") == n_steps
    return rows.index[full].to_numpy().reshape(-1, n_steps)


def square_means(fields: Floats, side: int = SIDE) -> Floats:
    """Average k fields of shape (*locations, k) over squares, and return (n_squares, k).

    Only cells that have data in all k fields count, and a square without such a cell is NaN.
    Locations that are not a grid form a single square.
    """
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
    """Sum each window's area means, and return the table of :func:`totals_outside`.

    ``means`` holds the ``square_means`` of each case in ``windows``, with the observation first and
    then all members. ``columns`` says where each ensemble lies among the members. A total counts if
    the observed one exceeds ``wet``.
    """
    summed = [np.sum([means[row] for row in window], axis=0) for window in windows.tolist()]
    totals = np.concatenate(summed) if summed else np.empty((0, 1))
    totals = totals[exceeds(totals[:, 0], wet)]
    found = []
    for name, own in columns.items() if len(totals) else ():
        observed, members = totals[:, 0], totals[:, 1:][:, own]
        below = (observed * (1 + 1e-6) < members.min(axis=1)).mean()
        above = (observed * (1 - 1e-6) > members.max(axis=1)).mean()
        expected = 2 / (members.shape[1] + 1)
        found.append((name, below, above, below + above, expected, len(totals), windows.shape[1]))
    return pd.DataFrame(found, columns=_COLUMNS)
