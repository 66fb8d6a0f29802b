"""``skrain demo``: the whole job on the radar sample."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from sklearn.pipeline import Pipeline

from skrain import areas, datasets, make_paper_pipeline, metrics
from skrain.cli._progress import step
from skrain.plotting._gallery import draw_gallery

#: The first hours only calibrate the forecast. "Now" parts the past from the future.
START, NOW = np.datetime64("2018-05-11T00"), np.datetime64("2018-05-16T00")
THRESHOLDS = (0.62, 2.47)
FAMILIES = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
N_FITTED, N_SCORED = 1000, 300


def run_demo(out: Path, seed: int) -> None:
    """Fit on the sample's past, and write and score members for its future."""
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()  # fail now, not after the work
    console = Console(highlight=False, markup=False)

    with step("Forecasting +1 h and cutting areas"):
        X, y = _rainy_areas(seed)
    past = (y["time"] <= NOW).to_numpy()
    future = np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(~past))[:N_SCORED])
    pipeline = make_paper_pipeline(n_jobs=-1, random_state=seed)
    pipeline.set_params(vine__families=FAMILIES, vine__max_samples=N_FITTED)
    with step("Fitting the published vine"):
        pipeline.fit(X[past], y[past])
    members = _predict(pipeline, X[future], "Climbing to members")
    ascending = members.copy(data=np.sort(members, axis=-1))
    ensembles = {
        "Published method": members,
        "Sorted": ascending,
        "Random": members.copy(data=np.random.default_rng(seed).permuted(members, axis=-1)),
    }
    observed = y[future]
    with step("Scoring and drawing"):
        table = _score_table(observed, ensembles)
        _write(out, observed, ensembles)

    console.print(
        f"\nScores of the area mean, on {len(future)} areas of 18 × 18 km after "
        f"{NOW.item():%d %B %Y} where rain was forecast:"
    )
    console.print(table)
    console.print(
        f"To save time, the published method is fitted on {pipeline['vine'].n_cases_} of "
        f"{past.sum()} past areas and chooses among {len(FAMILIES)} of its 12 families."
    )
    console.print(f"{observed.attrs['credit']}\n")
    console.print(f"Wrote {out / 'members.nc'} and {out / 'gallery.png'}", soft_wrap=True)


def _rainy_areas(seed: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Areas with a mean chance of rain over 20 %. The choice does not look at what fell."""
    radar = datasets.load_radar_sample()
    forecast = datasets.make_radar_forecast(radar, lead_times=1).sel(time=slice(START, None))
    rainy = (forecast.sel(quantile=0.8, method="nearest") > 0).any(["y", "x"])
    X, y = areas.extract_patches(forecast[rainy.to_numpy()], radar, random_state=seed)
    chosen = ((X > 0).mean(["y", "x", "quantile"]) > 0.2).to_numpy()
    return X[chosen], y[chosen]


def _predict(pipeline: Pipeline, X: xr.DataArray, description: str) -> xr.DataArray:
    parts = []
    with step(description, total=len(X)) as advance:
        for start in range(0, len(X), 20):
            parts.append(pipeline.predict(X[start : start + 20]))
            advance(len(parts[-1]))
    return xr.concat(parts, "case", coords="minimal", compat="override", join="exact")


def _score_table(observed: xr.DataArray, ensembles: dict[str, xr.DataArray]) -> Table:
    table = Table("Members", box=box.SIMPLE_HEAD, caption="↑ higher is better, ↓ lower is better")
    for heading in (
        *(f"Brier skill ↑\n> {t} mm" for t in THRESHOLDS),
        "CRPS ↓\nmm",
        "PIT ↓\nerror",
    ):
        table.add_column(heading, justify="right")
    for name, members in ensembles.items():
        scores = [metrics.brier_skill_score(observed, members, threshold=t) for t in THRESHOLDS]
        scores += [metrics.crps(observed, members), metrics.pit_deviation(observed, members)]
        table.add_row(name, *(f"{score:.3f}" for score in scores))
    return table


def _write(out: Path, observed: xr.DataArray, ensembles: dict[str, xr.DataArray]) -> None:
    members = next(iter(ensembles.values()))
    dataset = xr.Dataset({"members": members, "observed": observed})
    dataset.to_netcdf(out / "members.nc", engine="h5netcdf")

    # Chosen by the forecast alone: an area wetter than nine in ten.
    case = int(np.argsort(members.mean(["y", "x", "member"]).to_numpy())[len(members) * 9 // 10])
    hour = observed["time"][case].dt.strftime("%d %B %Y, %H:%M UTC").item()
    figure = draw_gallery(
        observed[case].to_numpy(),
        {name: ensemble[case].to_numpy() for name, ensemble in ensembles.items()},
        title=f"An area of 18 × 18 km in the hour to {hour}: members from dry to wet, with means",
    )
    figure.supxlabel(observed.attrs["credit"], fontsize=8)
    figure.savefig(out / "gallery.png", dpi=110)
