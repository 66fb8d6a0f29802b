"""Does the whole chain give better area probabilities than the raw ensembles?

Raw members become C³ quantiles, and those become members again, in several ways. All are refitted
at three origins, and scored on the paper's 9 × 9 areas. The published hill climb is slow, so it and
the objects are judged on a random tenth of the areas. It needs the ``c3`` and ``nowcast`` extras,
and about twenty minutes on one core.
"""

import numpy as np
import pandas as pd
import xarray as xr
from _raw_inputs import SOURCES, load, roll_origin, show
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

import skrain
from skrain.areas import extract_patches
from skrain.calibration import C3QuantileRegressor
from skrain.report import Verification

CHAIN, DOMAIN, PUBLISHED = "C³, vine", "C³, FieldShuffle", "C³, published"
RAW = [f"{name}{order}" for name in SOURCES for order in ("", ", sorted")]
FAMILIES = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
THRESHOLDS = (0.62, 1.23, 2.47, 3.7)
OBJECTS = ["area", "n_objects", "scaled_volume", "centre_distance", "d0", "d1"]

Named = dict[str, xr.DataArray]


def join(parts: list[xr.DataArray], dim: str) -> xr.DataArray:
    return xr.concat(parts, dim, coords="minimal", compat="override", join="exact")


def fit(
    c3: C3QuantileRegressor, past: xr.DataArray, radar: xr.DataArray
) -> dict[str, BaseEstimator]:
    """The areas' vines learn from +1 h, and ``FieldShuffle`` from all lead times."""
    X, y = extract_patches(c3.predict(past.isel(lead_time=0)), radar, random_state=0)
    rainy = (X.to_numpy() > 0).mean(axis=(1, 2, 3)) > 0.2
    vine = make_pipeline(
        skrain.DiscreteMarginalTransformer(),
        skrain.RVineDependence(random_state=0),
        skrain.CopulaShuffle(random_state=0),
    )
    published = skrain.make_paper_pipeline(random_state=0).set_params(
        vine__families=FAMILIES, vine__max_samples=1000, vine__n_jobs=-1, shuffle__n_jobs=-1
    )
    every_fifth = join([c3.predict(past[[t]])[..., 2::5].copy() for t in range(len(past))], "time")
    return {
        CHAIN: vine.fit(X, y),
        PUBLISHED: published.fit(X[rainy], y[rainy]),
        DOMAIN: skrain.FieldShuffle(n_jobs=-1, random_state=0).fit(every_fifth, radar),
        "ECC": skrain.baselines.EnsembleCopulaCoupling(random_state=0).fit(X, y),
    }


def areas_of_one_hour(
    models: dict[str, BaseEstimator], quantiles: xr.DataArray, raw: xr.DataArray, y: xr.DataArray
) -> tuple[xr.DataArray, Named]:
    """The areas' quantiles, and their observations and members."""
    fields = models[DOMAIN].predict(quantiles)
    X, raw, fields, y = extract_patches(quantiles, raw, fields, y, random_state=0)
    areas = {"Observed": y, CHAIN: models[CHAIN].predict(X), DOMAIN: fields}
    areas["C³, ECC on STEPS"] = models["ECC"].predict(X, raw[..., SOURCES["STEPS"]])
    areas["C³, ECC on both"] = models["ECC"].predict(X, raw)
    for name, members in SOURCES.items():
        areas[name] = raw[..., members]
        areas[f"{name}, sorted"] = areas[name].copy(data=np.sort(areas[name]))
    return X, areas


def verify(hours: list[Named], statistics: list[str]) -> Verification:
    joined = {}
    for name in hours[0]:
        parts = [
            hour[name].drop_vars(["case", "forecast_reference_time"], errors="ignore")
            for hour in hours
        ]
        areas = join(parts, "case")
        joined[name] = areas.assign_coords(case=np.arange(len(areas)))
    observed = joined.pop("Observed")
    print(f"\n{len(observed)} areas, each at six lead times")
    return skrain.verify(
        observed, joined, path=None, thresholds=THRESHOLDS, statistics=statistics, n_jobs=-1
    )


def report(result: Verification, ours: list[str]) -> None:
    for score, factor in ("brier_skill_score", 1), ("reliability", 1000):
        table = result.scores[result.scores["score"] == score]
        wide = table.pivot_table("value", "ensemble", "threshold", sort=False)
        show(f"{score} × {factor}", factor * wide, 3)
    skill = result.scores_by_lead_time.query("score == 'brier_skill_score'")
    by_lead = skill.pivot_table("value", ["threshold", "lead_time"], "ensemble", sort=False)
    show("Brier skill by lead time", by_lead, 3)
    gaps = result.differences.query("score == 'brier_skill_score' and ensemble in @ours")
    gaps = gaps.set_index(["ensemble", "reference", "threshold"])[["difference", "low", "high"]]
    show("Brier skill minus the reference's, with 95 % intervals", gaps.unstack(sort=False), 3)
    for name in ours:
        ahead = by_lead[name] > by_lead[RAW].max(axis="columns")
        print(f"{name} is ahead of all four raw ones at {ahead.sum()} of {len(ahead)}")


def main() -> None:
    radar, raw = load(__doc__)
    rng, means, sampled = np.random.default_rng(0), [], []
    for c3, past, future in roll_origin(radar, raw):
        models = fit(c3, past, radar)
        for step in range(len(future)):
            members = future[[step]]
            X, areas = areas_of_one_hour(models, c3.predict(members), members, radar)
            means.append({name: each.coarsen(y=9, x=9).mean() for name, each in areas.items()})
            some = rng.permutation(len(X))[: len(X) // 10]
            published = {PUBLISHED: models[PUBLISHED].predict(X[some])}
            sampled.append(published | {n: areas[n][some] for n in ["Observed", CHAIN, *RAW]})

    pd.set_option("display.width", 200)
    report(verify(means, ["total"]), [CHAIN, DOMAIN])
    result = verify(sampled, OBJECTS)
    report(result, [PUBLISHED])
    flatness = result.pit_deviation.pivot_table(
        "deviation", ["wet_only", "ensemble"], "statistic", sort=False
    )
    show("The PITs' deviation from flat", flatness, 3)


if __name__ == "__main__":
    main()
