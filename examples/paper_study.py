"""Run the study of Schaumann, Rempel, Blahak and Schmidt on the radar sample.

The published method, skrain's defaults and the baselines are refitted at three rolling origins,
and verified on 9 × 9 areas at lead times of +1 to +6 h and four thresholds. The script writes the
report, its tables and the paper's figures, and prints the numbers behind docs/paper-study.md.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

import skrain
from skrain import baselines, metrics, plotting
from skrain.model_selection import RollingOriginSplit
from skrain.report import Verification

LEAD_TIMES = range(1, 7)
#: The published method's fit takes 20 times as long with all twelve families.
FAMILIES = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
PUBLISHED, SORTED, DEFAULTS = "Published", "Published, sorted", "Defaults"
#: Random members would set the scale of every figure, and sorted ones are there already.
DRAWN = [PUBLISHED, SORTED, DEFAULTS, "Gaussian copula", "Schaake shuffle"]

Ensembles = dict[str, xr.DataArray]


def make_models(n_fitted: int) -> dict[str, BaseEstimator]:
    # The last member is kept for the figure of member quality, and dropped for everything else.
    published = skrain.make_paper_pipeline(random_state=0).set_params(
        vine__families=FAMILIES, vine__max_samples=n_fitted, shuffle__drop_last=False
    )
    return {
        PUBLISHED: published,
        DEFAULTS: make_pipeline(
            skrain.DiscreteMarginalTransformer(),
            skrain.RVineDependence(random_state=0),
            skrain.CopulaShuffle(random_state=0),
        ),
        "Gaussian copula": baselines.GaussianCopula(random_state=0),
        "Schaake shuffle": baselines.SchaakeShuffle(random_state=0),
        "Sorted": baselines.SortedMembers(random_state=0),
        "Random": baselines.RandomMembers(random_state=0),
    }


def sample_areas(n_areas: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Each lead time's areas are chosen by its own forecast, so no choice knows the future."""
    forecasts, observations, rng = [], [], np.random.default_rng(0)
    for hours in LEAD_TIMES:
        X, y = skrain.datasets.load_radar_areas(lead_time=hours)
        chosen = np.sort(rng.permutation(len(y))[:n_areas])
        forecasts.append(X[chosen])
        observations.append(y[chosen])
    X, y = join(forecasts, coords="different"), join(observations)
    cases = {"case": np.arange(len(y))}
    return X.assign_coords(cases), y.assign_coords(cases)


def join(parts: list[xr.DataArray], coords: str = "minimal") -> xr.DataArray:
    return xr.concat(parts, "case", coords=coords, compat="equals", join="exact")


def fit_and_predict(
    model: BaseEstimator, X_past: xr.DataArray, y_past: xr.DataArray, X: xr.DataArray
) -> tuple[BaseEstimator, xr.DataArray]:
    model = clone(model).fit(X_past, y_past)
    return model, model.predict(X)


def roll_origin(
    n_areas: int, n_fitted: int
) -> tuple[xr.DataArray, Ensembles, tuple[BaseEstimator, xr.DataArray]]:
    """Observations and members of all origins, and the last published fit with its own members."""
    X, y = sample_areas(n_areas)
    X_history, y_history = skrain.datasets.load_radar_areas(lead_time=1)
    models, latest = make_models(n_fitted), {}
    observed, members = [], {name: [] for name in models}
    # The gap keeps every fit older than the +6 h forecasts that it arranges.
    for train, test in RollingOriginSplit(n_splits=3, gap="6h").split(X):
        past = (y_history.time <= y.time[train].max()).to_numpy()
        origin = y.time[test].min().dt.strftime("%d %B %H:%M").item()
        print(f"From {origin}: {past.sum()} past areas, {len(test)} to score", flush=True)
        observed.append(y[test])
        for name, model in models.items():
            latest[name] = fit_and_predict(model, X_history[past], y_history[past], X[test])
            members[name].append(latest[name][1])
    return join(observed), {name: join(parts) for name, parts in members.items()}, latest[PUBLISHED]


def draw_figures(
    out: Path,
    observed: xr.DataArray,
    ensembles: Ensembles,
    result: Verification,
    quality: plotting.MemberQualityDisplay,
) -> None:
    def drawn(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["ensemble"].isin(DRAWN)]

    pit, first_hour = drawn(result.pit), (ensembles[PUBLISHED].lead_time.dt.seconds == 3600).values
    shown = {name: ensembles[name][first_hour] for name in DRAWN}
    displays = {
        "gallery": plotting.GalleryDisplay.from_predictions(observed, shown),
        "scores": plotting.ScoreDisplay(drawn(result.scores_by_lead_time)).plot(),
        "reliability": plotting.ReliabilityDisplay(drawn(result.reliability)).plot(),
        "pit": plotting.PITDisplay(pit[~pit["wet_only"]]).plot(overlay=True),
        "pit-wet": plotting.PITDisplay(pit[pit["wet_only"]]).plot(overlay=True),
        "quality": quality,
    }
    for name, display in displays.items():
        if name != "gallery":  # which carries the credit already
            display.figure_.supxlabel(observed.attrs["credit"], fontsize=8)
        display.figure_.savefig(out / f"study-{name}.png", dpi=90)
        plt.close(display.figure_)


def print_findings(result: Verification, quality: pd.DataFrame) -> None:
    def show(heading: str, table: pd.DataFrame, rows: str | list[str], decimals: int) -> None:
        values = [column for column in table if table[column].dtype.kind == "f"]
        cells = table[[v for v in values if v != "threshold"]].map(f"{{:.{decimals}f}}".format)
        text = table.assign(text=cells.agg(" ".join, axis=1))
        wide = text.pivot_table("text", rows, "ensemble", "first", sort=False)
        print(f"\n{heading}\n{wide.to_string()}")

    print("", *result.verdict, sep="\n")
    keys = ["score", "threshold"]
    scores, gaps = (table.fillna({"threshold": 0}) for table in (result.scores, result.differences))
    show("Scores with 95 % intervals; threshold 0 is the area mean itself", scores, keys, 4)
    for reference in PUBLISHED, DEFAULTS:
        show(f"Minus {reference}", gaps[gaps["reference"] == reference], keys, 4)
    skill = result.scores_by_lead_time.query("score == 'brier_skill_score'")
    show("Brier skill by lead time", skill, ["threshold", "lead_time"], 2)
    show("PIT deviation", result.pit_deviation, ["wet_only", "statistic"], 3)
    show("Member quality", quality, "member", 2)


def print_texture(fields: Ensembles) -> None:
    rows = {}
    for name, each in fields.items():
        objects = metrics.object_statistics(each)
        rows[name] = {
            "area mean": float(each.mean()),
            "objects": float(objects.n_objects.mean()),
            "neighbours' difference": float(abs(each.diff("x")).mean()),
        }
    print(f"\nMeans over all fields\n{pd.DataFrame(rows).T.round(3)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper-study"))
    parser.add_argument("--areas", type=int, default=1600, help="for each lead time")
    parser.add_argument("--fitted", type=int, default=1000, help="rows of the published fit")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    observed, members, (last_fit, last_members) = roll_origin(options.areas, options.fitted)
    kept = members[PUBLISHED][..., :-1]
    ensembles = {PUBLISHED: kept, SORTED: kept.copy(data=np.sort(kept, axis=-1))}
    ensembles |= {name: each for name, each in members.items() if name != PUBLISHED}
    title = "The published study on the radar sample"
    result = skrain.verify(observed, ensembles, path=options.out / "report.html", title=title)
    for name, table in vars(result).items():
        if isinstance(table, pd.DataFrame) and not table.empty:
            table.to_csv(options.out / f"{name}.csv", index=False)

    quality = plotting.MemberQualityDisplay.from_predictions(
        {PUBLISHED: last_members}, log_g=last_fit[:-1].score_samples
    )
    draw_figures(options.out, observed, ensembles, result, quality)
    print_findings(result, quality.table)
    print_texture({"Observed": observed} | ensembles)


if __name__ == "__main__":
    main()
