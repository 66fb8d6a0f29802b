"""What does the paper's whole job cost: 350 × 450 cells, 6 lead times, 20 members?

The peer is a Gaussian random field by FFT, which has no link between lead times. Run it alone. It
takes about a minute and 3 GB.
"""

import numpy as np
import xarray as xr
from _timing import peak_bytes, seconds
from scipy import fft

import skrain


def enlarged(run: xr.DataArray, ny: int, nx: int) -> xr.DataArray:
    """The sample's forecast, repeated over a larger domain."""
    rows, columns = np.arange(ny) % run.sizes["y"], np.arange(nx) % run.sizes["x"]
    values = run.to_numpy().take(rows, axis=1).take(columns, axis=2)
    grid = {"y": 2.0 * np.arange(ny), "x": 2.0 * np.arange(nx)}
    return xr.DataArray(values, dict(run.drop_vars(["y", "x"]).coords) | grid, run.dims)


def fft_members(run: np.ndarray) -> np.ndarray:
    """Twenty quantiles in the order of twenty smoothed noise fields, for each lead time."""
    rng, (ny, nx) = np.random.default_rng(0), run.shape[1:3]
    size = fft.next_fast_len(ny + 100, real=True), fft.next_fast_len(nx + 100, real=True)
    wavenumber = np.hypot(fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1]))
    amplitude = (1 + (60 * wavenumber) ** 2) ** -1.5
    members = np.empty((*run.shape[:-1], 20), run.dtype)
    for quantiles, out in zip(run, members, strict=True):
        fields = fft.irfft2(amplitude * fft.rfft2(rng.standard_normal((20, *size))), size)
        order = np.moveaxis(fields[:, :ny, :nx], 0, -1).argsort(axis=-1)
        np.put_along_axis(out, order, quantiles[..., 2::5], axis=-1)
    return members


def main() -> None:
    radar = skrain.datasets.load_radar_sample()
    past = skrain.datasets.make_radar_forecast(radar, lead_times=1)[84:144].compute()
    model = skrain.FieldShuffle(random_state=0)
    print(f"fit on {len(past)} hours: {seconds(lambda: model.fit(past, radar[84:144]), 2):.1f} s")
    run = skrain.datasets.make_radar_forecast(radar, issued="2018-05-16 14:00").compute()

    job = enlarged(run, 350, 450)
    ours, peer = seconds(lambda: model.predict(job)), seconds(lambda: fft_members(job.values))
    print(f"one thread: {ours:.2f} s against {peer:.2f} s, {ours / peer:.2f} times the time")
    peak = peak_bytes(lambda: model.predict(job))
    print(
        f"memory: {peak / 1e6:.0f} MB beyond the input's {job.nbytes / 1e6:.0f} MB, with the result"
    )

    small, large = job[:2], enlarged(run[:2], 1107, 1423)
    turns = [[seconds(lambda X=X: model.predict(X), 1) for X in (small, large)] for _ in range(3)]
    short, long = np.min(turns, axis=0)
    print(f"{large.size / small.size:.1f} times the cells: {long / short:.1f} times the time")
    print(f"two threads: {seconds(lambda: model.set_params(n_jobs=2).predict(job)):.2f} s")


if __name__ == "__main__":
    main()
