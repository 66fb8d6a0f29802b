"""Are the C³ model's quantiles better than its inputs, and than gradient boosting?

Each is refitted on the radar sample's past at three origins, and scored up to the next, in every
third row and column. It needs the ``c3`` and ``nowcast`` extras, and half an hour on one core.
"""

import numpy as np
import pandas as pd
import xarray as xr
from _raw_inputs import SOURCE_SIZES, SOURCES, load, roll_origin, show
from scipy import ndimage
from sklearn.ensemble import HistGradientBoostingRegressor

LEVELS = np.linspace(0.0001, 0.9999, 100)
#: Boosting needs a model for each level, so it is compared on every fourth.
SHARED = slice(2, None, 4)
#: The levels nearest to 0.9 and 0.99.
HIGH = [89, 98]
SCORED = np.s_[:, ::3, ::3]
N_BOOSTING_ROWS = 200_000


def boosting_inputs(members: np.ndarray) -> np.ndarray:
    """For (lead, y, x, member): the lead, each source sorted, and its means near each cell."""
    columns = [np.indices(members.shape[:3], "f4")[0][..., None]]
    for source in np.split(members, np.cumsum(SOURCE_SIZES)[:-1], axis=-1):
        known = ~np.isnan(source[..., 0])
        means = np.stack([known, np.sqrt(source).mean(-1), (source > 0).mean(-1)], -1, dtype="f4")
        means = np.nan_to_num(means)
        columns += [np.sort(source), means[..., 1:]]
        for width in (5, 15, 45, 135):
            means = ndimage.uniform_filter(means, width, mode="constant", axes=(1, 2))
            columns.append(means[..., 1:] / np.maximum(means[..., :1], 1e-9))
    return np.concatenate(columns, axis=-1)


def boost(past: xr.DataArray, future: xr.DataArray, radar: xr.DataArray) -> dict[str, np.ndarray]:
    rng, rows, truths = np.random.default_rng(0), [], []
    for members in past:
        inputs = boosting_inputs(members.to_numpy())
        truth = np.broadcast_to(radar.sel(time=members.time), inputs.shape[:3])
        known = ~np.isnan(truth + members[..., 0].to_numpy())
        chosen = rng.permutation(np.argwhere(known))[: N_BOOSTING_ROWS // len(past)].T
        rows.append(inputs[*chosen])
        truths.append(truth[*chosen])
    X, y = np.concatenate(rows), np.concatenate(truths)
    new = np.stack([boosting_inputs(members)[SCORED] for members in future.to_numpy()])

    def quantiles(target: np.ndarray, **options: int) -> np.ndarray:
        models = (
            HistGradientBoostingRegressor(
                loss="quantile", quantile=level, random_state=0, **options
            )
            for level in LEVELS[SHARED]
        )
        columns = [model.fit(X, target).predict(new.reshape(-1, X.shape[1])) for model in models]
        return np.sort(np.stack(columns, axis=-1, dtype="f4")).reshape(*new.shape[:-1], -1)

    # Dry cells tie at zero, which hampers boosting too. So it is also run on the network's scale,
    # and with smaller trees, which overfit less.
    spread = np.where(y > 0, np.sqrt(y), rng.uniform(-0.3, 0.2, len(y)))
    roots = quantiles(spread, max_iter=60, max_leaf_nodes=15, min_samples_leaf=200)
    return {
        "Boosting": np.maximum(quantiles(y), 0),
        "Boosting, helped": np.where(roots > 0.05**0.5, roots**2, 0),
    }


def crps(quantiles: np.ndarray, levels: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss of (lead, y, x, level), for each lead time."""
    error = observed[..., None] - quantiles
    return np.nanmean(2 * error * (levels - (error < 0)), axis=(1, 2, 3))


def main() -> None:
    radar, raw = load(__doc__)
    on_all, on_shared, passed = [], [], []
    for model, past, future in roll_origin(radar, raw):
        boosted = boost(past, future, radar)
        for step, members in enumerate(future):
            c3, inputs = model.predict(members).to_numpy()[SCORED], members.to_numpy()[SCORED]
            truth = radar.sel(time=members.time).to_numpy()[None][SCORED] + 0 * c3[..., 0]
            # A raw ensemble's quantiles are its sorted members, each for five levels.
            forecasts = {
                name: np.sort(inputs[..., at]).repeat(5, -1) for name, at in SOURCES.items()
            }
            forecasts |= {"Always dry": 0 * c3, "C³": c3}
            on_all.append({name: crps(q, LEVELS, truth) for name, q in forecasts.items()})
            forecasts = {name: q[step] for name, q in boosted.items()} | {"C³": c3[..., SHARED]}
            on_shared.append({n: crps(q, LEVELS[SHARED], truth) for n, q in forecasts.items()})

            high = c3[..., HIGH]
            known = ~np.isnan(truth)[..., None].repeat(2, -1)
            over, wet = truth[..., None] > high, known & (high > 0)
            passed.append(np.sum([over, known, over & wet, wet], axis=(2, 3)))

    leads = pd.Index([f"+{hours} h" for hours in range(1, 7)])
    for hours, heading in (on_all, "all 100 levels"), (on_shared, "every fourth level"):
        table = pd.DataFrame(dict(pd.DataFrame(hours).sum() / len(hours)), leads).T
        show(f"CRPS (mm) on {heading}, {len(hours)} hours", table, 4)
        show("C³ below each, in %", 100 * (1 - table.loc["C³"] / table.drop("C³")), 1)
    over, known, over_wet, wet = np.sum(passed, axis=0)
    for shares, cells in (
        (over / known, "all cells"),
        (over_wet / wet, "cells where it is not zero"),
    ):
        show(
            f"% over the quantile, in {cells}",
            pd.DataFrame(100 * shares.T, LEVELS[HIGH].round(3), leads),
            2,
        )


if __name__ == "__main__":
    main()
