"""Run the study of Schaumann, Rempel, Blahak and Schmidt on the radar sample, by their protocol.

Areas of 9 × 9 cells are placed at random, and fitted and scored whether wet or dry. The published
vine, with all twelve families, is refitted at three rolling origins. Its members climb from each
start, on each reading of g, and are verified at +1 to +6 h beside skrain's defaults and the
baselines. The script writes the report and the figures, and prints the numbers behind
that study in docs/evidence.md.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline, make_pipeline

import skrain
from skrain import baselines, metrics, plotting
from skrain.model_selection import RollingOriginSplit
from skrain.report import Verification

LEAD_TIMES, SIDE = range(1, 7), 9
#: The paper's area means, in mm.
THRESHOLDS = (0.62, 1.23, 2.47, 3.7)
#: Until then the sample only calibrates the forecast.
FIRST_DAY = 24
STARTS = {f"{init.capitalize()} start": {"init": init} for init in ("random", "sorted", "template")}
CLIMBS = STARTS | {f"{name}, ratio": own | {"objective": "ratio"} for name, own in STARTS.items()}
#: Without the published draw, which puts the 0.9999 quantile into one cell in five.
CLIMBS["Template start, midpoints"] = {"init": "template", "sampling": "midpoint"}
PUBLISHED, SORTED = "Random start", "Its values, sorted"
DRAWN = [PUBLISHED, SORTED, "Sorted start", "Template start", "Defaults"]
RIVALS = {
    "Defaults": make_pipeline(
        skrain.DiscreteMarginalTransformer(),
        skrain.RVineDependence(random_state=0),
        skrain.CopulaShuffle(random_state=0),
    ),
    "Gaussian copula": baselines.GaussianCopula(random_state=0),
    "Schaake shuffle": baselines.SchaakeShuffle(random_state=0),
    "Random": baselines.RandomMembers(random_state=0),
}

Ensembles = dict[str, xr.DataArray]


def weather_at(radar: xr.DataArray) -> pd.Series:
    """Rain is widespread if one object covers a quarter of the domain, and else showery."""
    kinds = []
    for field in radar.to_numpy():
        sizes = np.bincount(ndimage.label(field >= 0.1)[0].ravel())[1:] / np.isfinite(field).sum()
        largest = sizes.max(initial=0)
        kinds.append("widespread" if largest >= 0.25 else "showery" if largest else "dry")
    return pd.Series(kinds, radar.indexes["time"])


def sample_areas(hours: int, n_areas: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Forecasts and observations, with the weather when each forecast was issued."""
    radar = skrain.datasets.load_radar_sample()
    forecast = skrain.datasets.make_radar_forecast(radar, lead_times=hours)
    forecast = forecast.sel(time=slice(radar.time[FIRST_DAY], None))
    X, y = skrain.areas.extract_patches(forecast, radar, size=SIDE, random_state=hours)
    chosen = np.sort(np.random.default_rng(hours).permutation(len(y))[:n_areas])
    issued = y.time[chosen].to_numpy() - np.timedelta64(hours, "h")
    return X[chosen], y[chosen].assign_coords(weather=("case", weather_at(radar)[issued].tolist()))


def join(parts: list[xr.DataArray], coords: str = "minimal") -> xr.DataArray:
    joined = xr.concat(parts, "case", coords=coords, compat="equals", join="exact")
    return joined.assign_coords(case=np.arange(len(joined)))


def fit_published(history: xr.DataArray, n_fitted: int) -> Pipeline:
    # The last member is kept for its quality, and dropped for the findings.
    return (
        skrain.make_paper_pipeline(n_jobs=-1, random_state=0)
        .set_params(vine__fit_method="merged", vine__max_samples=n_fitted, shuffle__drop_last=False)
        .fit(history)
    )


def climb(fitted: Pipeline, history: xr.DataArray, X: xr.DataArray, name: str) -> xr.DataArray:
    """The members, with the log g of each."""
    shuffle = clone(fitted["shuffle"]).set_params(**CLIMBS[name])
    members = shuffle.fit(fitted[:-1].transform(history)).predict(fitted[:-1].transform(X))
    fields = members.transpose("case", "member", ...).to_numpy().reshape(-1, SIDE, SIDE)
    log_g = fitted[:-1].score_samples(fields).reshape(len(members), -1)
    return members.assign_coords(log_g=(("case", "member"), log_g))


def predict_rival(
    model: BaseEstimator, X_past: xr.DataArray, y_past: xr.DataArray, X: xr.DataArray
) -> xr.DataArray:
    return clone(model).fit(X_past, y_past).predict(X)


def kept(path: Path, compute: Callable[..., Any], *arguments: Any) -> Any:
    """What an earlier run left there, so that one which was stopped goes on."""
    if not path.exists():
        joblib.dump(compute(*arguments), whole := path.with_suffix(".part"))
        whole.rename(path)
    return joblib.load(path)


def roll_origin(
    n_areas: int, n_fitted: int, folder: Path
) -> tuple[xr.DataArray, Ensembles, Pipeline]:
    """Observations and members of all origins, and the last published fit."""
    forecasts, observations = zip(
        *(sample_areas(hours, n_areas) for hours in LEAD_TIMES), strict=True
    )
    X, y = join(list(forecasts), coords="different"), join(list(observations))
    X_history, y_history = sample_areas(1, 5 * n_fitted)
    observed, members = [], {name: [] for name in [*CLIMBS, *RIVALS]}
    # The gap keeps every fit older than the +6 h forecasts that it arranges.
    for number, (train, test) in enumerate(RollingOriginSplit(n_splits=3, gap="6h").split(X)):
        past = (y_history.time <= y.time[train].max()).to_numpy()
        origin = y.time[test].min().dt.strftime("%d %B %H:%M").item()
        print(f"From {origin}: {past.sum()} past areas, {len(test)} to score", flush=True)
        observed.append(y[test])
        history = y_history[past]
        fitted = kept(folder / f"{number}-fit", fit_published, history, n_fitted)
        for name in CLIMBS:
            members[name].append(
                kept(folder / f"{number}-{name}", climb, fitted, history, X[test], name)
            )
        for name, model in RIVALS.items():
            members[name].append(predict_rival(model, X_history[past], history, X[test]))
    return join(observed), {name: join(parts) for name, parts in members.items()}, fitted


def sort_values(members: xr.DataArray) -> xr.DataArray:
    return members.copy(data=np.sort(members, axis=-1))


def findings(observed: xr.DataArray, climbed: xr.DataArray, random: xr.DataArray) -> dict[str, str]:
    """The evidence on each of the nine, for 20 members of which the last is dropped."""
    own = climbed.drop_vars("log_g")[..., :-1]
    ensembles = {"own": own, "sorted": sort_values(own), "random": random}
    result = skrain.verify(observed, ensembles, path=None, thresholds=THRESHOLDS, n_jobs=-1)
    scores = result.scores.fillna({"threshold": 0}).set_index(["ensemble", "score", "threshold"])
    off = result.pit_deviation.set_index(["wet_only", "statistic", "ensemble"])[
        "deviation"
    ].unstack()
    total, *shapes = result.pit_deviation["statistic"].unique()
    objects, variograms = shapes[:6], shapes[6:]
    lowest = result.pit.query("ensemble == 'own' and statistic == @total and not wet_only")

    def bias(threshold: float) -> str:
        row = scores.sort_index().loc["own", "bias", threshold]
        return "{value:+.3f} ({low:+.3f} to {high:+.3f})".format(**row)

    def flatter(statistics: list[str]) -> str:
        parts = [off.loc[wet_only].loc[statistics] for wet_only in (False, True)]
        return "; ".join(
            f"{(p['own'] < p['sorted']).sum()} ({p['own'].mean():.2f} : {p['sorted'].mean():.2f})"
            for p in parts
        )

    crps, quality = scores["value"].xs("crps", level="score").droplevel(-1), member_quality(climbed)
    return {
        "1 bias at 0.62 mm": bias(0.62),
        "2 bias at 1.23 mm": bias(1.23),
        "3 lowest tenth of the totals' PIT": f"{lowest['density'].iloc[0]:.2f}",
        "4 deviation of that PIT : sorted": "{own:.2f} : {sorted:.2f}".format(
            **off.loc[False, total]
        ),
        "5 objects flatter, of 6; if wet": flatter(objects),
        "6 objects' least deviation if wet": f"{off.loc[True].loc[objects, 'own'].min():.2f}",
        "7 variograms flatter, of 3; if wet": flatter(variograms),
        "8 log g of members 19, 20 over 1": f"{quality[-2]:.1f}, {quality[-1]:.1f}",
        "9 CRPS of random members over own": f"{crps['random'] / crps['own']:.2f}",
    }


def member_quality(climbed: xr.DataArray) -> np.ndarray:
    """The paper's measure, from the log g under each origin's own vine."""
    scores = climbed["log_g"].to_numpy()
    return np.asarray(metrics.member_quality(scores[:, None], log_g=lambda fields: fields[:, 0]))


def texture(fields: xr.DataArray) -> dict[str, float]:
    """Stripes along x make the steps along y the larger ones."""
    east, north = (float(abs(fields.diff(dim)).mean()) for dim in "xy")
    objects = float(metrics.object_statistics(fields).n_objects.mean())
    return {
        "mean": float(fields.mean()),
        "objects": objects,
        "step east": east,
        "north : east": north / east,
    }


def first_tree(fitted: Pipeline) -> Counter[str]:
    """The directions of the pairs that it joins."""
    matrix = fitted["vine"].vine_.matrix.astype(int) - 1
    ends = matrix[0, :-1], matrix[::-1].diagonal()[:-1]
    rows, columns = np.abs(np.subtract(*(np.divmod(cells, SIDE) for cells in ends)))
    return Counter(np.where(rows == 0, "east", np.where(columns == 0, "north", "other")).tolist())


def stripes(observed: xr.DataArray) -> pd.DataFrame:
    """If they are the method's and not the code's, they turn when the history is transposed."""
    is_wet = ((observed > 0).mean(["y", "x"]) > 0.5).to_numpy()
    history, rows = observed[is_wet].to_numpy(), {}
    # Every cell gets the same forecast, so that only the vine knows a direction.
    levels = np.linspace(0.0001, 0.9999, 100)
    X = np.broadcast_to(np.quantile(history, levels), (60, SIDE, SIDE, 100))
    X = xr.DataArray(X, {"case": range(60), "quantile": levels}, ("case", "y", "x", "quantile"))
    for name, fields in {"As it fell": history, "Transposed": history.swapaxes(1, 2)}.items():
        fields = xr.DataArray(fields, dims=("case", "y", "x"))
        model = skrain.make_paper_pipeline(n_jobs=-1, random_state=0).set_params(
            vine__families=["indep", "gaussian", "gumbel"], shuffle__sampling="midpoint"
        )
        made = {"history": fields, "random start": model.fit(fields).predict(X)}
        model["shuffle"].set_params(init="template").fit(model[:-1].transform(fields))
        made["template start"] = model.predict(X)
        rows[name] = dict(first_tree(model)) | {
            key: texture(each)["north : east"] for key, each in made.items()
        }
    return pd.DataFrame(rows).T


def print_tables(
    observed: xr.DataArray, members: Ensembles, result: Verification, fitted: Pipeline
) -> None:
    def show(heading: str, table: pd.DataFrame) -> None:
        print(f"\n{heading}\n{table.round(4).to_string()}", flush=True)

    for weather in "all", "showery", "widespread":
        cases = np.flatnonzero((observed["weather"] == weather) | (weather == "all"))
        own, random = observed[cases], members["Random"][cases]
        if (n_wet := int((own >= 0.1).any(["y", "x"]).sum())) > 0:
            table = {name: findings(own, members[name][cases], random) for name in CLIMBS}
            heading = (
                f"{weather}: {len(own)} areas at {len(set(own.time.values))} hours, {n_wet} wet"
            )
            show(heading, pd.DataFrame(table))
    chosen = "score == 'crps' or threshold == 0.62 and score == 'brier_skill_score'"
    show("Scores", result.scores.query(chosen))
    show("Less the defaults'", result.differences.query(f"reference == 'Defaults' and ({chosen})"))
    last = {
        name: {
            "summed log g": float(each["log_g"].sum("member").mean()),
            **{f"log g of {j}": float(each["log_g"][:, j - 1].mean()) for j in (1, 19, 20)},
            **{f"CRPS of {n}": metrics.crps(observed, each[..., :n]) for n in (19, 20)},
            **{f"mean of {n}": float(each[..., :n].mean()) for n in (19, 20)},
            "objects in the last": texture(each[..., -1])["objects"],
        }
        for name, each in members.items()
        if name in CLIMBS
    }
    show("With and without the last member", pd.DataFrame(last).T)
    samples = xr.DataArray(fitted["vine"].sample(20_000), dims=("case", "y", "x"))
    fields = {name: each[..., :-1] if name in CLIMBS else each for name, each in members.items()}
    fields |= {"Observed": observed, "Samples of the last vine": samples}
    show("Texture", pd.DataFrame({name: texture(each) for name, each in fields.items()}).T)
    print(f"\nPairs in the last vine's first tree: {dict(first_tree(fitted))}")
    show("Stripes, in a small fit on wet areas", stripes(observed))


def draw_figures(
    out: Path, observed: xr.DataArray, members: Ensembles, result: Verification
) -> None:
    pit = result.pit[result.pit["ensemble"].isin(DRAWN)]
    first_hour = (members[PUBLISHED].lead_time == np.timedelta64(1, "h")).to_numpy()
    starts = {name: members[name][first_hour].drop_vars("log_g")[..., :-1] for name in STARTS}
    quality = [
        pd.DataFrame(
            {"ensemble": name, "member": range(1, 21), "ratio": member_quality(members[name])}
        )
        for name in CLIMBS
    ]
    # An area for which about 1 mm was forecast, and fell.
    misses = [
        abs(each.mean(each.dims[1:]) - 1) for each in (starts[PUBLISHED], observed[first_hour])
    ]
    case = int(np.add(*(each.to_numpy() for each in misses)).argmin())
    displays = {
        "gallery": plotting.GalleryDisplay.from_predictions(observed, starts, case=case),
        "pit": plotting.PITDisplay(pit[~pit["wet_only"]]).plot(overlay=True),
        "pit-wet": plotting.PITDisplay(pit[pit["wet_only"]]).plot(overlay=True),
        "quality": plotting.MemberQualityDisplay(pd.concat(quality)).plot(),
    }
    displays["quality"].ax_.set_yscale("log")
    for name, display in displays.items():
        if name != "gallery":  # which carries the credit already
            display.figure_.supxlabel(observed.attrs["credit"], fontsize=8)
        display.figure_.savefig(out / f"study-{name}.png", dpi=90)
        plt.close(display.figure_)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper-study"))
    parser.add_argument("--areas", type=int, default=800, help="for each lead time")
    parser.add_argument("--fitted", type=int, default=2000, help="areas in the published fit")
    options = parser.parse_args()

    folder = options.out / f"steps-{options.areas}-{options.fitted}"
    folder.mkdir(parents=True, exist_ok=True)
    observed, members, fitted = roll_origin(options.areas, options.fitted, folder)
    ensembles = {name: members[name].drop_vars("log_g")[..., :-1] for name in CLIMBS}
    ensembles |= {SORTED: sort_values(ensembles[PUBLISHED])} | {
        name: members[name] for name in RIVALS
    }
    title = "The published study on the radar sample"
    result = skrain.verify(
        observed,
        ensembles,
        path=options.out / "report.html",
        title=title,
        thresholds=THRESHOLDS,
        n_jobs=-1,
    )
    draw_figures(options.out, observed, members, result)
    print_tables(observed, members, result, fitted)


if __name__ == "__main__":
    main()
