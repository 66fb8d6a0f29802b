"""Which way of arranging members forecasts best on the radar sample?

Every method gets the same +1 h forecasts for 9 × 9 areas, refitted at three rolling origins. The
table gives seven proper scores over the default's, and their geometric mean with a 90 % interval
from a bootstrap over blocks of six hours. It takes about six minutes on two cores.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline, make_pipeline

import skrain
from skrain import baselines, metrics

MAX_TESTED = 500  # areas at each origin, which the hill climb limits
SUMMARIES: dict[str, Callable[[np.ndarray], float]] = {
    "Mean": np.mean,
    "Max": np.max,
    "Wet area": lambda field: np.mean(field >= 0.05),
    "Objects": lambda field: ndimage.label(field >= 0.05)[1],
    "Roughness": lambda field: sum(np.abs(np.diff(field**0.5, axis=a)).mean() for a in (0, 1)),
}


def pipeline(reference: str = "climatology", **vine: object) -> Pipeline:
    return make_pipeline(
        skrain.DiscreteMarginalTransformer(reference=reference),
        skrain.RVineDependence(n_jobs=-1, random_state=0, **vine),
        skrain.CopulaShuffle(random_state=0),
    )


def methods() -> dict[str, BaseEstimator]:
    return {
        "skrain's defaults": pipeline(),
        '… `reference="forecast"`': pipeline("forecast"),
        "… `follow_weather=False`": pipeline(follow_weather=False),
        "… `tune=False`": pipeline(tune=False),
        "… `truncation_level=5`": pipeline(truncation_level=5),
        "Schaake shuffle": baselines.SchaakeShuffle(random_state=0),
        "Gaussian copula": baselines.GaussianCopula(random_state=0),
        "Gaussian copula, `tune=False`": baselines.GaussianCopula(tune=False, random_state=0),
        "Ensemble copula coupling": baselines.EnsembleCopulaCoupling(random_state=0),
        "Sorted": baselines.SortedMembers(random_state=0),
        "Published method": skrain.make_paper_pipeline(n_jobs=-1, random_state=0).set_params(
            vine__families=["indep", "gaussian", "clayton", "gumbel", "frank", "joe"],
            vine__max_samples=1000,
        ),
        "Random": baselines.RandomMembers(random_state=0),
        # With midpoints all three arrange the same amounts.
        "skrain, midpoints": pipeline().set_params(copulashuffle__sampling="midpoint"),
        "Schaake shuffle, midpoints": baselines.SchaakeShuffle(sampling="midpoint", random_state=0),
        "Ensemble copula coupling, midpoints": baselines.EnsembleCopulaCoupling(
            sampling="midpoint", random_state=0
        ),
    }


def neighbourhood_ensemble(areas: xr.DataArray) -> np.ndarray:
    """A raw ensemble for coupling: the hour before, at 20 places up to 16 km from each area."""
    radar = skrain.datasets.load_radar_sample()
    hours = radar.indexes["time"].get_indexer(areas.time - np.timedelta64(1, "h"))
    padded = np.pad(radar.fillna(0), ((0, 0), (8, 8), (8, 8)), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (9, 9), axis=(1, 2))
    shifts = np.random.default_rng(0).integers(17, size=(2, len(areas), 20))
    y, x = (radar.indexes[dim].get_indexer(areas[f"{dim}_origin"])[:, None] for dim in "yx")
    return np.moveaxis(windows[hours[:, None], y + shifts[0], x + shifts[1]], 1, -1)


def scores(observed: np.ndarray, members: np.ndarray) -> dict[str, float]:
    """Summed over the areas: energy score, variogram score, and the CRPS of each summary."""
    means = {
        "Energy": metrics.energy_score(observed, members),
        "Variogram": metrics.variogram_score(observed, members, weights="inverse_distance"),
    }
    for name, summary in SUMMARIES.items():
        truth = [[summary(field)] for field in observed]
        ensemble = [[list(map(summary, np.moveaxis(area, -1, 0)))] for area in members]
        means[name] = metrics.crps(truth, ensemble)
    return {name: len(observed) * mean for name, mean in means.items()}


def main() -> None:
    X, y = skrain.datasets.load_radar_areas()
    rng, rows, n_areas = np.random.default_rng(0), [], 0
    for past, future in skrain.model_selection.RollingOriginSplit(3, gap="1h").split(X):
        future = np.sort(rng.permutation(future)[:MAX_TESTED])
        n_areas += len(future)
        blocks = y.time[future].dt.floor("6h").to_numpy()
        for name, method in methods().items():
            model = clone(method).fit(X[past], y[past])
            raw = {"raw": neighbourhood_ensemble(y[future])} if "coupling" in name else {}
            members = model.predict(X[future], **raw).to_numpy()
            for block in np.unique(blocks):
                at = blocks == block
                rows.append(
                    {"method": name, "block": block} | scores(y.values[future[at]], members[at])
                )

    sums = pd.DataFrame(rows).groupby(["method", "block"], sort=False).sum()
    default = sums.loc["skrain's defaults"]
    draws = rng.multinomial(len(default), [1 / len(default)] * len(default), size=2000)
    print(f"{n_areas:,} areas in {len(default)} blocks\n")
    print("| Method | Index | 90 % interval | " + " | ".join(sums) + " |")
    print("|---" * (3 + sums.shape[1]) + "|")
    for name in methods():
        ratios = sums.loc[name].sum() / default.sum()
        resampled = (draws @ sums.loc[name].to_numpy()) / (draws @ default.to_numpy())
        low, high = np.quantile(np.exp(np.log(resampled).mean(axis=1)), [0.05, 0.95])
        cells = [f"{np.exp(np.log(ratios).mean()):.3f}", f"{low:.3f} to {high:.3f}"]
        print(f"| {name} | " + " | ".join(cells + [f"{ratio:.2f}" for ratio in ratios]) + " |")


if __name__ == "__main__":
    main()
