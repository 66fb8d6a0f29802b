"""An ensemble of the rain that lately fell upwind of each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage

from skrain._core import Floats, check_count
from skrain._labels import member_labels
from skrain.datasets._extrapolation import estimate_motion
from skrain.datasets._schedule import Schedule

#: Cells that the neighbourhood's radius grows with each hour between a field and its forecast.
GROWTH = 10


def make_neighbourhood_ensemble(
    radar: xr.DataArray,
    *,
    lead_times: Sequence[int] | int = (1, 2, 3, 4, 5, 6),
    times: ArrayLike | None = None,
    issued: Any = None,
    n_members: int = 20,
) -> xr.DataArray:
    """Raw members that are earlier radar hours, each shifted to another place nearby.

    The first half of the members, rounded up, show the latest hour. The others show the hour before
    it, or the latest too if that is missing. Each half's shifts fill a disc evenly. Its centre
    follows the one motion that best fits the last three hours, and its radius is ten cells for each
    hour between the field and the time for which it stands. The fields are mirrored at the edges.
    This is no weather model: it knows nothing of rain that has yet to form.

    Parameters
    ----------
    radar, lead_times, times, issued
        As in :func:`make_radar_forecast`.
    n_members : int, default=20

    Returns
    -------
    DataArray of shape (time, lead_time, *grid, member)
        In mm, as float32. It is NaN where the hour from which the forecast starts has no data.

    Examples
    --------
    >>> from skrain.datasets import load_radar_sample
    >>> dict(make_neighbourhood_ensemble(load_radar_sample(), issued="2018-05-13 12:00").sizes)
    {'lead_time': 6, 'y': 95, 'x': 114, 'member': 20}
    """
    schedule = Schedule.read(radar, lead_times, times, issued)
    offsets = _sunflower(check_count(n_members, "n_members"))
    offsets = np.concatenate([offsets[::2], offsets[1::2]])
    members = np.full((*schedule.shape, n_members), np.nan, np.float32)
    starts = schedule.starts()
    for start in np.unique(starts[starts >= 0]):
        latest = schedule.latest(start, 3)
        if not latest:
            continue
        velocities = estimate_motion(*latest) + GROWTH * offsets
        gaps, fields = np.isnan(latest[-1]), [_fill_gaps(field) for field in latest[::-1][:2]]
        for row, column in np.argwhere(starts == start):
            for member, velocity in enumerate(velocities):
                age = min(2 * member // n_members, len(fields) - 1)
                shift = np.round(velocity * (schedule.leads[column] + age))
                shifted = ndimage.shift(fields[age], shift, order=0, mode="reflect")
                members[row, column, ..., member] = np.where(gaps, np.nan, shifted)
    return schedule.label(members, member_labels(n_members))


def _sunflower(n_points: int) -> Floats:
    """(n, 2) points spread evenly over the unit disc, by turns of the golden angle."""
    number = np.arange(n_points)
    points = np.sqrt((number + 0.5) / n_points) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * number)
    return np.column_stack([points.real, points.imag])


def _fill_gaps(field: Floats) -> Floats:
    """Each gap takes the nearest value."""
    nearest = ndimage.distance_transform_edt(
        np.isnan(field), return_distances=False, return_indices=True
    )
    return field[tuple(nearest)]
