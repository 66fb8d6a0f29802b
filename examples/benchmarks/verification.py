"""Time all object and variogram statistics at the paper's volume.

The fields are 9 × 9 windows of the radar sample, all with some rain, since a dry field costs next
to nothing. The peer is a loop over scipy.ndimage.label and curve_fit with the same definitions. It
is timed on a part of the fields, where the two results are also compared.
"""

import argparse
import resource
import sys
import time
import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, optimize
from scipy.spatial.distance import pdist

from skrain import datasets, metrics

SIDE, N_MEMBERS, N_LAGS = 9, 20, 8
CELLS = np.indices((SIDE, SIDE)).reshape(2, -1).T
FIRST, SECOND = np.triu_indices(SIDE**2, 1)
CLASSES = pdist(CELLS).round().astype(int)
N_PAIRS = np.bincount(CLASSES)[1 : N_LAGS + 1]
LAGS = np.bincount(CLASSES, pdist(CELLS))[1 : N_LAGS + 1] / N_PAIRS


def rainy_members(n_areas: int) -> np.ndarray:
    radar = datasets.load_radar_sample().to_numpy()
    windows = sliding_window_view(radar, (SIDE, SIDE), axis=(1, 2))
    places = np.argwhere(windows.max(axis=(3, 4)) > 0)  # a NaN fails this too
    rng = np.random.default_rng(0)
    members = np.empty((n_areas, SIDE, SIDE, N_MEMBERS), np.float32)
    for member in range(N_MEMBERS):
        members[..., member] = windows[tuple(rng.choice(places, n_areas).T)]
    return members


def by_skrain(members: np.ndarray, n_jobs: int) -> np.ndarray:
    objects = metrics.object_statistics(members, n_jobs=n_jobs)
    return np.stack([*objects, *metrics.variogram_statistics(members, n_jobs=n_jobs)], axis=-1)


def objects_by_scipy(field: np.ndarray) -> list[float]:
    labels, count = ndimage.label(field >= 0.0999)
    index = np.arange(1, count + 1)
    mass = ndimage.sum_labels(field, labels, index)
    share = mass / mass.sum()
    centres = np.array(ndimage.center_of_mass(field, labels, index))
    apart = pdist(ndimage.center_of_mass(labels > 0, labels, index)) if count > 1 else np.zeros(1)
    return [
        np.count_nonzero(labels),
        count,
        share @ (mass / ndimage.maximum(field, labels, index)),
        share @ np.linalg.norm(centres - share @ centres, axis=1),
        np.exp(np.log(apart).mean()),
        apart.mean(),
    ]


def semivariances(field: np.ndarray) -> np.ndarray:
    squares = (field.ravel()[FIRST] - field.ravel()[SECOND]) ** 2
    return np.bincount(CLASSES, squares)[1 : N_LAGS + 1] / (2 * N_PAIRS)


def model(lags: np.ndarray, nugget: float, rise: float, reach: float) -> np.ndarray:
    return nugget + rise * (1 - np.exp(-3 * lags / reach))


def variogram_by_scipy(field: np.ndarray) -> list[float]:
    values = semivariances(field)
    if not values.any():
        return [0, 0, 0]
    scale, bounds = values.max(), ([0, 0, LAGS[0]], [np.inf, np.inf, 3 * LAGS[-1]])
    (nugget, rise, reach), _ = optimize.curve_fit(
        model, LAGS, values / scale, [0.1, 1, 6], N_PAIRS**-0.5, bounds=bounds, max_nfev=2000
    )
    return [scale * nugget, scale * (nugget + rise), reach]


def misfit(field: np.ndarray, nugget: float, sill: float, reach: float) -> float:
    return N_PAIRS @ (model(LAGS, nugget, sill - nugget, reach or 1) - semivariances(field)) ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--areas", type=int, default=50_000)
    parser.add_argument("--peer-areas", type=int, default=100)
    options = parser.parse_args()
    members = rainy_members(options.areas)
    by_skrain(members[:1], 1)  # compiles, or loads the compiled kernels

    seconds = {}
    for n_jobs in 1, 2:
        start = time.perf_counter()
        ours = by_skrain(members, n_jobs)
        seconds[n_jobs] = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024

    fields = np.moveaxis(members[: options.peer_areas], -1, 1).reshape(-1, SIDE, SIDE).astype(float)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # log(0), and fits without a covariance
        theirs = np.array([objects_by_scipy(field) + variogram_by_scipy(field) for field in fields])
    peer = (time.perf_counter() - start) / len(fields) * options.areas * N_MEMBERS

    ours = ours.reshape(-1, 9)[: len(fields)].astype(float)
    same = np.isclose(ours[:, :6], theirs[:, :6], rtol=1e-5, atol=1e-6).all(axis=1)
    as_good = [
        misfit(field, *our) <= 1.0001 * misfit(field, *their)
        for field, our, their in zip(fields, ours[:, 6:], theirs[:, 6:], strict=True)
    ]
    print(f"{options.areas:,} areas × {N_MEMBERS} members, {members.nbytes / 1e9:.2f} GB")
    print(f"skrain: {seconds[1]:.1f} s on one thread, {seconds[2]:.1f} s on two")
    print(f"Peak memory of the process: {peak / 1e9:.2f} GB")
    print(f"SciPy loop on one thread: {peer:,.0f} s, scaled up from {len(fields):,} fields")
    print(f"Of those, same objects: {same.sum():,}; fit at least as close: {sum(as_good):,}")
    print(f"Speed-up on one thread: {peer / seconds[1]:.0f}×")


if __name__ == "__main__":
    main()
