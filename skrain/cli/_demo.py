"""``skrain demo``, which fits, generates and verifies on the radar sample."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
import xarray as xr
from matplotlib.figure import Figure
from rich import box
from rich.console import Console
from rich.table import Table
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from skrain import (
    CopulaShuffle,
    DiscreteMarginalTransformer,
    FieldShuffle,
    RVineDependence,
    baselines,
    datasets,
    make_paper_pipeline,
    metrics,
    verify,
)
from skrain._core import Advance, progress_bar, replacing
from skrain.cli._options import Seed
from skrain.io import write_beside
from skrain.plotting import GalleryDisplay

#: The models are fitted on the hours up to this time, and scored on the later ones.
NOW = np.datetime64("2018-05-16T00")
#: The area means, in mm, whose probabilities are scored.
THRESHOLDS = (0.62, 2.47)
#: The pair copulas that the published method may choose from here.
FAMILIES = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
#: The number of areas that the published method is fitted on, and the number that are scored.
N_FITTED, N_SCORED = 600, 300


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("skrain-demo"),
    seed: Seed = 0,
) -> None:
    """Fit on real radar hours, then make, score and draw members for later ones."""
    try:
        _run(out, seed)
    except OSError as error:
        typer.echo(f"skrain: cannot write to {out}: {error.strerror or error}", err=True)
        raise typer.Exit(1) from error


def _run(out: Path, seed: int) -> None:
    """Fit on the sample's past, and write and score members for its future."""
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()  # fail now, not after the work
    console = Console(highlight=False, markup=False)

    with _step("Forecasting +1 h and cutting areas"):
        X, y = datasets.load_radar_areas(random_state=seed)
    past = (y["time"] <= NOW).to_numpy()
    future = np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(~past))[:N_SCORED])
    models = _models(seed)
    ensembles = {}
    for name, model in models.items():
        with _step(f"{name}: fitting"):
            model.fit(X[past], y[past])
        ensembles[name] = _predict(model, X[future], f"{name}: making members")
    observed = y[future]
    with _step("Scoring and drawing"):
        table = _score_table(observed, ensembles)
        _write(out, observed, ensembles)
    with _step("Whole domain: fitting and drawing"):
        _draw_domain(out, seed)
    with _step("Writing the report"):
        title = "skrain demo: +1 h forecasts of radar rain"
        verdict = verify(
            observed, ensembles, path=out / "report.html", title=title, n_jobs=-1, random_state=seed
        ).verdict

    console.print(
        f"\nScores on {len(future)} areas of 18 × 18 km after "
        f"{NOW.item():%d %B %Y} where rain was forecast:"
    )
    console.print(table)
    ranking = next(sentence for sentence in verdict if "CRPS" in sentence)
    console.print("\n".join(dict.fromkeys([verdict[0], ranking])) + "\n")
    n_fitted = models["Published method"]["vine"].n_cases_
    console.print(
        f"To save time, the published method is fitted on {n_fitted} of "
        f"{past.sum()} past areas and chooses among {len(FAMILIES)} of its 12 families."
    )
    console.print(f"{observed.attrs['credit']}\n")
    written = ", ".join(str(out / name) for name in ("members.nc", "gallery.png", "domain.png"))
    console.print(f"Wrote {written}", soft_wrap=True)
    console.print(f"Open {out / 'report.html'} for the full verification.", soft_wrap=True)


@contextmanager
def _step(name: str, total: int | None = None) -> Iterator[Advance]:
    """Show a progress bar for a step, or a plain line where there is no terminal."""
    if not (console := Console(stderr=True)).is_terminal:
        console.print(f"{name} ...", markup=False)
    with progress_bar(name, total, verbose=None) as advance:
        yield advance


def _models(seed: int) -> dict[str, BaseEstimator]:
    """Return the unfitted models that are compared, with skrain's default first."""
    return {
        "skrain": make_pipeline(
            DiscreteMarginalTransformer(),
            RVineDependence(n_jobs=-1, random_state=seed),
            CopulaShuffle(n_jobs=-1, random_state=seed),
        ),
        "Published method": make_paper_pipeline(n_jobs=-1, random_state=seed).set_params(
            vine__families=FAMILIES, vine__max_samples=N_FITTED
        ),
        "Gaussian copula": baselines.GaussianCopula(random_state=seed),
        "Schaake shuffle": baselines.SchaakeShuffle(random_state=seed),
        "Sorted": baselines.SortedMembers(random_state=seed),
        "Random": baselines.RandomMembers(random_state=seed),
    }


def _predict(model: BaseEstimator, X: xr.DataArray, description: str) -> xr.DataArray:
    """Make the members in batches, so that the progress bar moves."""
    parts = []
    with _step(description, total=len(X)) as advance:
        for start in range(0, len(X), 20):
            parts.append(model.predict(X[start : start + 20]))
            advance(len(parts[-1]))
    return xr.concat(parts, "case", coords="minimal", compat="override", join="exact")


def _score_table(observed: xr.DataArray, ensembles: dict[str, xr.DataArray]) -> Table:
    """Return the table of each ensemble's scores that the demo prints."""
    brier = metrics.brier_skill_score
    scores: dict[str, Callable[..., float]] = {
        **{f"Brier ↑\n>{t} mm": partial(brier, threshold=t) for t in THRESHOLDS},
        "CRPS ↓\nmm": metrics.crps,
        "PIT ↓\nerror": metrics.pit_deviation,
        "Variogram ↓\nscore": partial(metrics.variogram_score, weights="inverse_distance"),
    }
    caption = (
        "Brier skill, CRPS and PIT are of the area mean. Arrows point to better.\n"
        "Here the variogram score weights pairs by inverse distance."
    )
    table = Table("Members", box=box.SIMPLE_HEAD, caption=caption, pad_edge=False)
    for heading in scores:
        table.add_column(heading, justify="right")
    for name, members in ensembles.items():
        table.add_row(name, *(f"{score(observed, members):.3f}" for score in scores.values()))
    return table


def _write(out: Path, observed: xr.DataArray, ensembles: dict[str, xr.DataArray]) -> None:
    """Write the first ensemble with the observations, and a picture of one area's members."""
    members = next(iter(ensembles.values()))
    write_beside(members.rename("members"), observed.rename("observed"), out / "members.nc")

    # Chosen by the forecast alone: an area wetter than nine in ten.
    case = int(np.argsort(members.mean(["y", "x", "member"]).to_numpy())[len(members) * 9 // 10])
    figure = Figure(figsize=(9.8, 1.36 * len(ensembles) + 2.1), layout="constrained")
    GalleryDisplay.from_predictions(observed, ensembles, case=case, ax=figure.add_subplot())
    figure.suptitle(f"The hour to {_hour(observed[case])}: what fell, and members from dry to wet")
    with replacing(out / "gallery.png") as temporary:
        figure.savefig(temporary, dpi=110)


def _draw_domain(out: Path, seed: int) -> None:
    """Fit ``FieldShuffle`` on the whole radar domain, and draw its members for one wet hour."""
    radar = datasets.load_radar_sample()
    forecast = datasets.make_radar_forecast(radar, lead_times=1)
    past = {"time": slice(NOW - np.timedelta64(72, "h"), NOW, 2)}
    model = FieldShuffle(n_jobs=-1, random_state=seed).fit(forecast.sel(past), radar.sel(past))

    # Chosen by the forecast alone: the later hour with most rain in it.
    future = forecast.sel(time=slice(NOW + np.timedelta64(1, "h"), None))
    wetness = future.sel(quantile=0.9, method="nearest").mean(["y", "x"]).to_numpy()
    X = future[[int(np.nanargmax(wetness))]]
    figure = Figure(figsize=(11, 6), layout="constrained")
    GalleryDisplay.from_predictions(
        radar, {"skrain": model.predict(X)}, case=0, n_shown=4, ax=figure.add_subplot()
    )
    figure.suptitle(
        f"The hour to {_hour(X[0])}: what fell, and 4 of 20 members forecast an hour before"
    )
    with replacing(out / "domain.png") as temporary:
        figure.savefig(temporary, dpi=100)


def _hour(case: xr.DataArray) -> str:
    return case["time"].dt.strftime("%d %B %Y, %H:%M UTC").item()
