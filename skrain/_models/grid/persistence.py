"""How long patterns of each width last, as they move."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from skrain._core import Floats, Integers
from skrain._gaussian import NUGGET, GridCovariance, impute_censored, to_correlation
from skrain._labels import Cases, History, Spacing, Successors
from skrain._models.grid.lattices import N_LATTICES, LatticeSampler, lattice_offsets, spacings
from skrain._vine import MAX_DECAY_EXPONENT

#: Patterns are followed through so many steps.
MAX_STEPS = 6
#: Beside a misfit of 1, the weights of a rise in persistence from one octave to the next, and of
#: fading faster than AR(1).
EVENNESS, PLAINNESS = 0.2, 0.02
#: A detail with less variance counts less. Much of it is noise from rounding and imputing.
FAINT = 0.2
#: The side of the periodic grid on which spectra are taken. It holds twice the longest lag.
TORUS = 256


def find_successors(
    history: History, cases: Cases, record: Cases, *, needs_cases: bool
) -> tuple[History, Successors | None, bool]:
    """What persistence is learnt from, and whether its rows are those of the history.

    That is forecast runs if there are any, and else the record.
    """
    if history.forecast is None:
        return history, record.timing.successive_leads() or record.timing.successive_times(), True
    timing = cases.timing
    if "lead_time" not in dict(record.timing.sizes):
        timing = timing.by_valid_time()  # as it was paired with the record
    if successors := timing.successive_leads():
        return history, successors, True
    if needs_cases and (successors := timing.successive_times()):
        return replace(history, forecast=None), successors, True
    history = History.of(record, None, None, history.resolution)
    return history, record.timing.successive_leads() or record.timing.successive_times(), False


@dataclass(frozen=True, eq=False)
class Tracks:
    """Lattices through successive steps of a history, which move with its patterns."""

    sampler: LatticeSampler
    #: (n, 2) rows that follow each other. With forecasts they are lead times of one run, since
    #: each run has seen the last one's error, and so has a nearly independent one.
    pairs: Integers
    #: The rows and columns by which patterns have moved, for the later row of a pair.
    shift: Callable[[int], Floats]

    @cached_property
    def chains(self) -> Integers:
        """(n, n_steps) successive rows. They grow for as long as half of them can."""
        following = np.full(len(self.sampler.history), -1)
        following[self.pairs[:, 0]] = self.pairs[:, 1]
        chains = self.pairs
        while (
            chains.shape[1] < MAX_STEPS and (going := following[chains[:, -1]] >= 0).mean() >= 0.5
        ):
            chains = np.column_stack([chains, following[chains[:, -1]]])[going]
        return chains

    def draw(self, side: int, spacing: Spacing, count: int) -> History:
        """Lattices of shape (n_steps, rows, columns). A cell that has left the grid is NaN."""
        history, chains = self.sampler.history, self.chains
        first = self.sampler.draw(side, spacing, count, among=chains[:, 0])
        assert first.cells is not None
        number = np.zeros(len(history), int)
        number[chains[:, 0]] = np.arange(len(chains))
        rows = chains[number[first.rows[:, 0]]]
        steps = [list(map(self.shift, chain[1:])) for chain in rows.tolist()]
        moved = np.pad(np.rint(np.cumsum(steps, axis=1)), ((0, 0), (1, 0), (0, 0))).astype(int)
        y, x = np.array(np.unravel_index(first.cells[:, None], history.shape)) + np.moveaxis(
            moved[:, :, None], -1, 0
        )
        cells = np.ravel_multi_index((y, x), history.shape, mode="clip").reshape(len(rows), -1)
        shape = rows.shape[1], *first.shape
        tracks = history.cut(rows.repeat(first.cells.shape[1], axis=1), cells, shape)
        inside = (y >= 0) & (y < history.shape[0]) & (x >= 0) & (x < history.shape[1])
        return replace(
            tracks, observed=np.where(inside.reshape(cells.shape), tracks.observed, np.nan)
        )


class Persistence(NamedTuple):
    """The noise of an octave has the correlation p ** (1 + fading × (lag − 1))."""

    #: p. The last octave takes in all wider ones.
    by_octave: Floats
    decay_exponent: float

    def at(self, lags: Integers) -> Floats:
        """(n_octaves, n_lags) correlations."""
        return self.by_octave[:, None] ** np.where(lags, 1 + self.decay_exponent * (lags - 1), 0)

    def lasting(self, factor: float) -> "Persistence":
        """For patterns that last so many times as long."""
        return self._replace(by_octave=self.by_octave ** (1 / factor))


def fit_persistence(tracks: Tracks, model: GridCovariance) -> Persistence:
    """It rises with the width.

    Single cells, and the detail and the mean of lattices at each spacing, are to last as long in
    the members as they did in the history. Each of these holds patterns of several octaves. Every
    lag counts as often as it does in the total of a run.
    """
    wanted = spacings(tracks.sampler.history)
    octaves = OctaveCovariances.of(model, len(wanted) + 1)
    variances, found = list[Floats](), list[Floats]()
    for spacing in wanted:
        lattices = tracks.draw(3, spacing, N_LATTICES)
        n_steps, offsets = lattices.shape[0], lattice_offsets(lattices.shape[1:], spacing)
        intervals, size = lattices.intervals("forecast"), len(offsets)
        _, correlation = impute_censored(*intervals, lattices.shape, tracks.sampler.rng)
        blocks, parts = correlation.reshape(n_steps, size, n_steps, size), octaves.between(offsets)
        detail = np.eye(size)[size // 2] - 1 / size
        for form in filter(np.any, [np.eye(size), np.outer(detail, detail), np.ones((size, size))]):
            found.append(_autocorrelations(np.einsum("aibj,ij->ab", blocks, form)))
            variances.append(np.einsum("ijk,ij->k", parts, form))
    totals, lags = np.sum(variances, axis=1, keepdims=True), np.arange(1, n_steps)
    shares = variances / totals
    weights = np.minimum(totals / FAINT, 1) * np.sqrt(lags[::-1] / lags.sum())

    def candidate(parameters: Floats) -> Persistence:
        """The share of the most fading, the finest octave's persistence, and each rise."""
        decay_exponent = 1 + (MAX_DECAY_EXPONENT - 1) * float(parameters[0])
        return Persistence(np.clip(np.cumsum(parameters[1:]), 0.01, 0.999), decay_exponent)

    def misfit(parameters: Floats) -> Floats:
        implied = shares @ candidate(parameters).at(lags)
        penalties = np.append(PLAINNESS * parameters[0], EVENNESS * parameters[2:])
        return np.append(weights * (implied - found), penalties)

    start = np.full(len(wanted) + 2, 0.1)
    return candidate(optimize.least_squares(misfit, start, bounds=(0, 1)).x)


def _autocorrelations(covariance: Floats) -> Floats:
    """At each lag from 1, for a matrix over successive steps."""
    # Where all cells are alike, a detail's variance is rounding error, of either sign.
    correlation = to_correlation(covariance + 1e-12 * np.eye(len(covariance)))
    return np.array([correlation.diagonal(lag).mean() for lag in range(1, len(covariance))])


@dataclass(frozen=True, eq=False)
class OctaveCovariances:
    """The part of a field's covariance that comes from the noise of each octave.

    Kriging from a lattice at a random place keeps S(ω)² / Σ S of the spectrum S, where the
    sum is over the frequencies that the lattice cannot tell from ω. An octave adds the
    difference between two lattices.
    """

    #: (TORUS, TORUS, n_octaves), by lag. The last octave takes in all wider ones.
    by_lag: Floats

    @classmethod
    def of(cls, model: GridCovariance, n_octaves: int) -> "OctaveCovariances":
        side = np.fft.fftfreq(TORUS, 1 / TORUS)
        covariance = model.at(np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1))
        spectrum = np.maximum(np.fft.fft2(covariance).real, NUGGET)
        kept = []
        for spacing in 2 ** np.arange(n_octaves):
            aliased = spectrum.reshape(spacing, -1, spacing, TORUS // spacing).sum(axis=(0, 2))
            kept.append(spectrum**2 / np.tile(aliased, (spacing, spacing)))
        added = -np.diff(np.stack(kept, axis=-1), append=0)
        return cls(np.fft.ifft2(added, axes=(0, 1)).real)

    def between(self, offsets: Floats) -> Floats:
        """(n, n, n_octaves) for (n, 2) cells."""
        lags = (offsets[:, None] - offsets).astype(int)
        return self.by_lag[lags[..., 0], lags[..., 1]]
