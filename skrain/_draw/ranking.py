"""The rank of each member among a place's samples, at a cost that is linear in the members.

Samples are dealt into buckets of equal width, and counted against the few others in theirs. Equal
samples keep their order. All are compared in single precision.
"""

from typing import NamedTuple

import numpy as np

from skrain._core import (
    N_LANES,
    Floats,
    Integers,
    count_below,
    inlined_kernel,
    inner_kernel,
    kernel,
    load,
    store,
)

#: Up to so many samples are counted against each other without buckets.
MAX_UNBUCKETED = 48


class _Workspace(NamedTuple):
    """The scratch arrays for ranking the samples of one place."""

    #: The samples, as given and in the order of their buckets. Both arrays end in infinities, so
    #: that whole lanes can be read.
    samples: Floats
    by_bucket: Floats
    #: The bucket of each sample, and where each bucket starts in ``by_bucket``.
    buckets: Integers
    edges: Integers
    #: How many tied samples have been given each rank so far.
    n_taken: Integers


def rank_last_axis(samples: Floats) -> Integers:
    """Return the ranks, counted from 0, along the last axis."""
    flat = np.ascontiguousarray(samples, np.float32).reshape(-1, samples.shape[-1])
    ranks = np.empty(flat.shape, np.int32)
    padded = np.full((2, flat.shape[1] + N_LANES), np.inf, np.float32)
    counts = np.zeros((3, flat.shape[1] + 2), np.uint32)
    _rank_rows(flat, _Workspace(*padded, *counts), ranks)
    return ranks.reshape(samples.shape)


def rank_samples(samples: Floats) -> Integers:
    """Return the (n, n_locations, N) ranks of (n, N, n_locations) samples."""
    return rank_last_axis(samples.swapaxes(1, 2))


@kernel
def take_lanes(samples: Floats, cells: Integers, n_members: int) -> Floats:
    """Return the (n, N) samples at n cells of an array of shape (n_groups, n_cells, N_LANES)."""
    n_groups, n_cells, _ = samples.shape
    # A cell's last group may spill into the next cell's row, which is written after it.
    taken = np.empty(len(cells) * n_members + N_LANES, np.float32)
    for k, cell in enumerate(cells):
        for group in range(n_groups):
            lanes = load(samples, (group * n_cells + cell) * N_LANES)
            store(taken, k * n_members + group * N_LANES, lanes)
    return taken[:-N_LANES].reshape(len(cells), n_members)


@inner_kernel
def _rank_rows(samples: Floats, workspace: _Workspace, ranks: Integers) -> None:
    """Write the ranks of each row of samples."""
    for row in range(len(samples)):
        for member in range(samples.shape[1]):
            workspace.samples[member] = samples[row, member]
        _rank(workspace, ranks[row])


@inlined_kernel
def _rank(workspace: _Workspace, ranks: Integers) -> None:
    """Write the ranks of the samples that the workspace holds."""
    n, samples, n_taken = len(ranks), workspace.samples, workspace.n_taken
    total = 0
    if n <= MAX_UNBUCKETED:
        for member in range(n):
            ranks[member] = rank = _count_from(samples, 0, n, samples[member])
            total += rank
    else:
        _sort_into_buckets(workspace, n)
        for member in range(n):
            bucket = np.uintp(workspace.buckets[member])
            start, stop = workspace.edges[bucket], workspace.edges[bucket + np.uintp(1)]
            ranks[member] = rank = _count_from(workspace.by_bucket, start, stop, samples[member])
            total += rank
    if total < n * (n - 1) // 2:  # some are tied
        n_taken[:] = 0
        for member in range(n):
            rank = ranks[member]
            ranks[member] += n_taken[rank]
            n_taken[rank] += 1


@inlined_kernel
def _count_from(samples: Floats, start: int, stop: int, own: float) -> int:
    """Return ``start`` plus the number of samples from there to ``stop`` that are below ``own``.

    The last read may go past ``stop``. The samples there are larger, and so are not counted.
    """
    start, stop = np.int64(start), np.int64(stop)  # type: ignore[assignment]
    rank, at = start + count_below(load(samples, start), own), start + N_LANES
    while at < stop:
        rank, at = rank + count_below(load(samples, at), own), at + N_LANES
    return rank


@inner_kernel
def _sort_into_buckets(workspace: _Workspace, n: int) -> None:
    """Order the samples by bucket, and find where each bucket starts."""
    samples, buckets, edges = workspace.samples, workspace.buckets, workspace.edges
    # A few samples show the range well enough, since the outer buckets take in the rest.
    low = high = samples[0]
    for member in range(0, n, max(n // 1024, 1) + 3):
        low, high = min(low, samples[member]), max(high, samples[member])
    scale, last = np.float32(n / (high - low + 1e-30)), np.float32(n - 1)
    for member in range(n):
        place = (samples[member] - low) * scale
        buckets[member] = np.int32(min(place, last) if place > 0 else np.float32(0))
    edges[:] = 0
    for member in range(n):
        edges[buckets[member]] += 1
    reached = np.uint32(0)
    for bucket in range(n + 1):
        edges[bucket] = reached = np.uint32(reached + edges[bucket])
    for member in range(n):
        edges[buckets[member]] = slot = np.uint32(edges[buckets[member]] - 1)
        workspace.by_bucket[slot] = samples[member]
