"""Do members hold the right water, and give large totals the right chances?

The rain is made up, so that the forecast can be its very distribution: 5 × 5 places, wet in a third
of the hours, with a long tail. Members of many runs are pooled, and their totals over all places
are compared with the rain's own. The network and the field are summed over four hours. It takes
about three minutes.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

import skrain

SIDE, N_HOURS, N_POOLED, PERSISTENCE = 5, 4, 100_000, 0.5
CHANCES = np.array([0.05, 0.01, 0.002])
LEVELS = np.linspace(0.0001, 0.9999, 100)
DRAWS = [("copula", 5), ("copula", 20), ("copula", 1000), ("midpoint", 20), ("stratified", 20)]


def amount(chance_of_more: np.ndarray) -> np.ndarray:
    return stats.gamma(0.7, scale=4).isf(np.minimum(3 * chance_of_more, 1))


def made_up_rain(n_hours: int, seed: int) -> xr.DataArray:
    cells = np.indices((SIDE, SIDE)).reshape(2, -1).T
    correlation = np.exp(-np.linalg.norm(cells[:, None] - cells, axis=-1) / 5)
    fresh = stats.multivariate_normal(cov=correlation, seed=seed).rvs(n_hours)
    scores = signal.lfilter([(1 - PERSISTENCE**2) ** 0.5], [1, -PERSISTENCE], fresh, axis=0)
    coords = {"time": pd.date_range("1970", periods=n_hours, freq="h")}
    coords |= dict.fromkeys("yx", np.arange(SIDE, dtype=float))
    return xr.DataArray(amount(stats.norm.sf(scores)).reshape(-1, SIDE, SIDE), coords)


def pipeline(**marginals: object) -> BaseEstimator:
    return make_pipeline(
        skrain.DiscreteMarginalTransformer(**marginals),
        skrain.RVineDependence(random_state=0),
        skrain.CopulaShuffle(random_state=0),
    )


def pooled_totals(
    model: BaseEstimator, past: xr.DataArray, n_runs: int, n_hours: int
) -> np.ndarray:
    quantiles = xr.DataArray(amount(1 - LEVELS), {"quantile": LEVELS})
    runs = {
        "forecast_reference_time": pd.date_range("2030", periods=n_runs),
        "lead_time": pd.to_timedelta(range(1, n_hours + 1), "h"),
    }
    forecast = (0 * past.isel(time=0, drop=True) + quantiles).astype("f4").expand_dims(runs)
    members = model.predict(forecast)
    return members.sum(members.dims[1:-1]).to_numpy().ravel()


def main() -> None:
    grid, hourly = made_up_rain(8000, 0), made_up_rain(500_000, 1).sum(["y", "x"]).to_numpy()
    gauges = grid.stack(station=["y", "x"], create_index=False)
    gauges = gauges.assign_coords(station=range(SIDE**2))
    print(
        "| Model | `sampling` | Members | Water | Chance of 5 % | 1 % | 0.2 % |"
        + "\n|---"
        + "|---" * 6
        + "|"
    )
    for name, model, past, n_hours, draws in [
        ("Area", pipeline(), grid, 1, DRAWS),
        ("Network", pipeline(location_dims=["lead_time", "station"]), gauges, N_HOURS, DRAWS[:4]),
        ("Grid", skrain.FieldShuffle(random_state=0), grid, N_HOURS, DRAWS[:4]),
        ("Schaake shuffle", skrain.baselines.SchaakeShuffle(random_state=0), grid, 1, DRAWS[1:3]),
    ]:
        last = model.fit(past)[-1] if hasattr(model, "steps") else model.fit(past)
        truth = np.convolve(hourly, np.ones(n_hours), "valid")
        for sampling, n_members in draws:
            last.set_params(sampling=sampling, n_members=n_members)
            totals = pooled_totals(model, past, N_POOLED // n_members, n_hours)
            passed = (totals > np.quantile(truth, 1 - CHANCES)[:, None]).mean(axis=1)
            cells = (f"{ratio:.2f}" for ratio in [totals.mean() / truth.mean(), *passed / CHANCES])
            print(f'| {name} | `"{sampling}"` | {n_members:,} | {" | ".join(cells)} |', flush=True)


if __name__ == "__main__":
    main()
