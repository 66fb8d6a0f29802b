"""What do many members, other pair families and a continental grid cost?

Run it alone. It takes about four minutes, and 2 GB in the temporary folder. The memory of the
command is read as Linux reports it.
"""

import os
import subprocess
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

import xarray as xr
from _timing import seconds
from sklearn.pipeline import make_pipeline
from whole_domain import enlarged

import skrain


def load_run() -> xr.DataArray:
    radar = skrain.datasets.load_radar_sample()
    return skrain.datasets.make_radar_forecast(radar, issued="2018-05-16 14:00").compute()


def write_continent(path: Path) -> None:
    enlarged(load_run()[:1, ..., 5::10], 3500, 7000).to_netcdf(path, engine="h5netcdf")


def continent(model: skrain.FieldShuffle) -> None:
    with tempfile.TemporaryDirectory() as folder:
        skrain.save(model, Path(folder, "model"))
        # In another process, since a child's peak counts what its parent held.
        writer = get_context("spawn").Process(target=write_continent, args=[Path(folder, "in.nc")])
        writer.start()
        writer.join()
        command = [sys.executable, "-m", "skrain", "generate", "model", "in.nc", "-o", "out.nc"]
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    print(f"3500 × 7000 cells: exit status {status}, {usage.ru_maxrss / 1e6:.1f} GB")


def main() -> None:
    radar = skrain.datasets.load_radar_sample()
    past = skrain.datasets.make_radar_forecast(radar, lead_times=1)[84:144].compute()
    hour = load_run()[:1]
    field = skrain.FieldShuffle(random_state=0).fit(past, radar[84:144])
    continent(field)

    gumbel = skrain.FieldShuffle(families="gumbel", random_state=0)
    gumbel.fit(past, radar[84:144])
    print(f"Gumbel pairs, the first predict: {seconds(lambda: gumbel.predict(hour), 1):.1f} s")
    ours, plain = (seconds(lambda m=m: m.predict(hour), 5) for m in (gumbel, field))
    print(f"Gumbel pairs: {ours:.3f} s against {plain:.3f} s, {ours / plain:.1f} times the time")

    X, y = (data.to_numpy()[:2000] for data in skrain.datasets.load_radar_areas())
    areas = make_pipeline(
        skrain.DiscreteMarginalTransformer(),
        skrain.RVineDependence(random_state=0),
        skrain.CopulaShuffle(random_state=0),
    ).fit(y)
    for name, model, last, forecast, sizes in [
        ("a field", field, field, hour, (100, 1000, 10_000)),
        ("25 areas", areas, areas[-1], X[:25], (100, 1000, 10_000, 100_000)),
    ]:
        for last.n_members in sizes:
            taken = seconds(lambda model=model, forecast=forecast: model.predict(forecast))
            print(f"{name}, {last.n_members:,} members: {taken:.4f} s")


if __name__ == "__main__":
    main()
