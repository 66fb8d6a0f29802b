"""Are probabilities right for large areas, and for totals over six hours?

``FieldShuffle`` is refitted on the radar sample's past at three origins, and scored up to the next.
Its members are compared with the same members shuffled apart, tile by tile or hour by hour. Areas
are squares that overlap, a third of their side apart. It takes about four minutes.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

import skrain
from skrain import metrics

START, HOUR = pd.Timestamp("2018-05-11"), pd.Timedelta(hours=1)
ORIGINS = pd.to_datetime(
    ["2018-05-14 12:00", "2018-05-16 12:00", "2018-05-18 12:00", "2018-05-21 00:00"]
)
#: Fewer than the usual hundred, to save memory.
LEVELS = [*np.arange(1, 40, 2) / 40, 0.99, 0.999]
THRESHOLD, SIDES = 0.62, (9, 27, 45, 81)


def rolling_models(
    radar: xr.DataArray, forecast: xr.DataArray
) -> Iterator[tuple[skrain.FieldShuffle, pd.Timestamp, pd.Timestamp]]:
    """For each origin, a model that has seen the forecasts and the radar before it."""
    for origin, end in itertools.pairwise(ORIGINS):
        past = radar.sel(time=slice(START, origin))
        model = skrain.FieldShuffle(n_jobs=-1, random_state=0)
        yield model.fit(forecast.sel(time=past.time), past), origin, end


def box_means(fields: np.ndarray, side: int) -> np.ndarray:
    """(n, ny, nx, ...) to (n_boxes, 1, ...). Cells without data count as dry on both sides."""
    for axis in (1, 2):
        windows = sliding_window_view(fields, side, axis=axis)
        fields = np.moveaxis(np.moveaxis(windows, axis, 0)[:: side // 3].mean(axis=-1), 0, axis)
    return fields.reshape(-1, 1, *fields.shape[3:])


def without_gaps(observed: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gaps = np.isnan(observed) | np.isnan(members[..., 0])
    return np.where(gaps, 0, observed), np.where(gaps[..., None], 0, members)


def tiles_apart(members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n, ny, nx, n_members = members.shape
    orders = rng.random((n, ny // 9 + 1, nx // 9 + 1, n_members)).argsort(axis=-1)
    return np.take_along_axis(members, orders.repeat(9, 1).repeat(9, 2)[:, :ny, :nx], axis=-1)


def single_hours(radar: xr.DataArray, forecast: xr.DataArray) -> None:
    X = forecast.isel(lead_time=0)
    members = [
        model.predict(X.sel(time=slice(origin + HOUR, end)))
        for model, origin, end in rolling_models(radar, X)
    ]
    future = radar.sel(time=slice(ORIGINS[0] + HOUR, None))
    observed, members = without_gaps(future.to_numpy(), np.concatenate(members))
    apart = tiles_apart(members, np.random.default_rng(0))
    print(f"+1 h, area mean over {THRESHOLD} mm, {len(observed)} hours\n")
    print("| Side | Members | Reliability × 1000 | Brier skill | CRPS (mm) | Outside all members |")
    print("|---" * 6 + "|")
    for side in SIDES:
        truth = box_means(observed, side)
        for name, fields in {"FieldShuffle": members, "Tiles apart": apart}.items():
            means = box_means(fields, side)
            reliability = metrics.reliability(truth, means, threshold=THRESHOLD, debiased=True)
            skill = metrics.brier_skill_score(truth, means, threshold=THRESHOLD)
            rainy = means.mean(axis=(1, 2)) > 0.1
            ranks = metrics.rank_histogram(truth[rainy], means[rainy])
            print(
                f"| {side} | {name} | {1000 * reliability:.2f} | {skill:.3f} | "
                f"{metrics.crps(truth, means):.4f} | {ranks[[0, -1]].sum() / ranks.sum():.0%} |"
            )


def six_hours(radar: xr.DataArray, forecast: xr.DataArray) -> None:
    rng, leads = np.random.default_rng(0), forecast.lead_time
    observed, totals = [], {"FieldShuffle": [], "Hours apart": [], "One pattern held": []}
    runs = (
        (model, issued)
        for model, origin, end in rolling_models(radar, forecast)
        for issued in pd.date_range(origin, end - 6 * HOUR, freq="2h")
    )
    for model, issued in runs:
        run = forecast.sel(time=issued.to_datetime64() + leads, lead_time=leads).compute()
        members = model.predict(run).to_numpy()
        as_first = run.assign_coords(time=("lead_time", run.time.values[[0] * 6]))
        held = model.predict(as_first.assign_coords(lead_time=leads.values[[0] * 6])).to_numpy()
        apart = np.stack([hour[..., rng.permutation(hour.shape[-1])] for hour in members])
        for name, hours in zip(totals, (members, apart, held), strict=True):
            truth, hours = without_gaps(radar.sel(time=run.time).to_numpy(), hours)
            totals[name].append(hours.sum(axis=0))
        observed.append(truth.sum(axis=0))
    print(f"\nCRPS (mm) of the area mean summed over +1 to +6 h, {len(observed)} runs\n")
    print("| Side | " + " | ".join(totals) + " |\n" + "|---" * 4 + "|")
    for side in SIDES:
        truth = box_means(np.array(observed), side)
        scores = [metrics.crps(truth, box_means(np.array(t), side)) for t in totals.values()]
        print(f"| {side} | " + " | ".join(f"{score:.4f}" for score in scores) + " |")


def main() -> None:
    radar = skrain.datasets.load_radar_sample()
    forecast = skrain.datasets.make_radar_forecast(radar, quantile_levels=LEVELS)
    single_hours(radar, forecast)
    six_hours(radar, forecast)


if __name__ == "__main__":
    main()
