"""Raw ensembles from earlier radar hours: shifted copies of them, or a STEPS nowcast."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy import ndimage

from skrain._core import Floats, RandomState, check_count, check_number, count_threads, require
from skrain._draw import label_seeds, resolve_seed
from skrain._labels import member_labels
from skrain.datasets._forecast import estimate_motion
from skrain.datasets._schedule import Schedule

#: The neighbourhood's radius grows by this many cells for each hour from a field to its forecast.
GROWTH = 10
#: STEPS works in decibels of mm. Less than WET (0.05 mm) is dry, and is set to DRY.
WET, DRY = -13.0, -15.0


def make_neighbourhood_ensemble(
    radar: xr.DataArray,
    *,
    lead_times: Sequence[int] | int = (1, 2, 3, 4, 5, 6),
    times: ArrayLike | None = None,
    issued: Any = None,
    n_members: int = 20,
) -> xr.DataArray:
    """Make raw members from earlier radar hours, each shifted to another place nearby.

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
    for start in schedule.starts_with_data():
        latest = schedule.latest(start, 3)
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
    """Return (n, 2) points that are spread evenly over the unit disc by the golden angle."""
    number = np.arange(n_points)
    points = np.sqrt((number + 0.5) / n_points) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * number)
    return np.column_stack([points.real, points.imag])


def _fill_gaps(field: Floats) -> Floats:
    """Fill each NaN with the nearest known value."""
    nearest = ndimage.distance_transform_edt(
        np.isnan(field), return_distances=False, return_indices=True
    )
    return field[tuple(nearest)]


def make_steps_ensemble(
    radar: xr.DataArray,
    *,
    lead_times: Sequence[int] | int = (1, 2, 3, 4, 5, 6),
    times: ArrayLike | None = None,
    issued: Any = None,
    n_members: int = 20,
    cell_size: float = 2.0,
    n_jobs: int | None = None,
    random_state: RandomState = None,
) -> xr.DataArray:
    """Make raw members with the STEPS nowcast of pysteps. This needs the ``nowcast`` extra.

    Each run takes the last three radar hours and their Lucas-Kanade motion. Hourly steps are coarse
    for STEPS, which is made for five-minute scans. What moves in from outside the radar's view is
    dry. STEPS needs two successive hours with rain that differ. Without them every member repeats
    the latest hour, so a run from a dry hour is dry.

    Parameters
    ----------
    radar, lead_times, times, issued
        As in :func:`make_radar_forecast`.
    n_members : int, default=20
    cell_size : float, default=2.0
        In km.
    n_jobs : int, default=None
        The number of processes that share the runs. -1 means one for each core.
    random_state : int, Generator, RandomState or None, default=None
        With a seed, a run does not depend on which others are made.

    Returns
    -------
    DataArray of shape (time, lead_time, *grid, member)
        In mm, as float32. It is NaN where the hour from which the forecast starts has no data.
    """
    with _quiet_pysteps():
        require("pysteps", "nowcast"), require("cv2", "nowcast")
    schedule = Schedule.read(radar, lead_times, times, issued)
    check_count(n_members, "n_members")
    check_number(cell_size, "cell_size", positive=True)
    seeds = label_seeds(resolve_seed(random_state), pd.DataFrame({"time": schedule.known_times}))
    starts, leads = schedule.starts(), np.array(schedule.leads)
    needed = schedule.starts_with_data()
    runs = Parallel(count_threads(n_jobs), return_as="generator")(
        delayed(_run_steps)(
            schedule.latest(start, 3),
            int(leads[(starts == start).any(axis=0)].max()),
            n_members,
            cell_size,
            int(seeds[start]) % 2**32,
        )
        for start in needed
    )
    members = np.full((*schedule.shape, n_members), np.nan, np.float32)
    for start, run in zip(needed, runs, strict=True):
        rows, columns = np.nonzero(starts == start)
        members[rows, columns] = run[leads[columns] - 1]
    return schedule.label(members, member_labels(n_members))


def _run_steps(
    fields: list[Floats], n_hours: int, n_members: int, cell_size: float, seed: int
) -> Floats:
    """Return one run (n_hours, ny, nx, n_members), from up to three fields in order of time."""
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(np.array(fields, float))
    decibels = np.where(decibels >= WET, decibels, DRY)
    while len(decibels) > 1 and not np.ptp(decibels, axis=(1, 2)).all():
        decibels = decibels[1:]
    forecast = np.broadcast_to(decibels[-1], (n_members, n_hours, *decibels.shape[1:]))
    if len(decibels) > 1:
        # pysteps raises these where the hours are too alike to fit its autoregression.
        with _quiet_pysteps(), contextlib.suppress(np.linalg.LinAlgError, RuntimeError):
            forecast = require("pysteps.nowcasts.steps", "nowcast").forecast(
                decibels,
                require("pysteps.motion", "nowcast").get_method("lucaskanade")(decibels),
                n_hours,
                n_ens_members=n_members,
                precip_thr=WET,
                kmperpixel=cell_size,
                timestep=60,
                ar_order=len(decibels) - 1,
                # In steps of an hour the mask soon covers everything, and doubles the cost.
                mask_method=None,
                seed=seed,
            )
    members = np.where(forecast >= WET, 10 ** (forecast / 10), 0).astype(np.float32)
    members[..., np.isnan(fields[-1])] = np.nan
    return np.moveaxis(members, 0, -1)


@contextlib.contextmanager
def _quiet_pysteps() -> Iterator[None]:
    """Keep pysteps from printing, from warning of sparse rain, and from seeding all of NumPy."""
    state = np.random.get_state()  # noqa: NPY002
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
