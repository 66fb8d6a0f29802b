"""Fit how long rain patterns last at each spatial scale, following them as they move.

The scales are octaves: each holds patterns twice as wide as the one before. A field is drawn from
independent noise for each octave, and that noise has its own correlation from step to step.
"""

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

#: Patterns are followed through at most so many steps.
MAX_STEPS = 6
#: The weights of two penalties, beside a misfit with the weight 1. One is on each rise in
#: persistence from an octave to the next, and the other on decaying faster than an AR(1) process.
RISE_PENALTY, DECAY_PENALTY = 0.2, 0.02
#: A quantity with less variance than this counts less, since much of it is noise from rounding
#: and imputing.
MIN_FULL_VARIANCE = 0.2
#: The side of the periodic grid on which spectra are taken. It holds twice the longest lag.
TORUS = 256


def find_successors(
    history: History, cases: Cases, record: Cases, *, needs_cases: bool
) -> tuple[History, Successors | None, bool]:
    """Find the successive steps from which persistence is learnt.

    These are the lead times of forecast runs if there are any, and otherwise the record's steps.
    With ``needs_cases``, successive times among the forecast's cases come before the record, since
    only those cases have predictors.

    Returns
    -------
    history : History
        The history that holds the steps.
    successors : Successors or None
        The pairs of its rows that follow each other, if there are any.
    same_rows : bool
        Whether its rows are those of the history that was given.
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
    #: The (n, 2) rows that follow each other. With forecasts they are lead times of one run. A new
    #: run has seen the last one's error, so its own error is nearly independent of that.
    pairs: Integers
    #: The function from the later row of a pair to the rows and columns that patterns have moved.
    shift: Callable[[int], Floats]

    @cached_property
    def chains(self) -> Integers:
        """The (n, n_steps) chains of successive rows, extended for as long as half can be."""
        following = np.full(len(self.sampler.history), -1)
        following[self.pairs[:, 0]] = self.pairs[:, 1]
        chains = self.pairs
        while (
            chains.shape[1] < MAX_STEPS and (going := following[chains[:, -1]] >= 0).mean() >= 0.5
        ):
            chains = np.column_stack([chains, following[chains[:, -1]]])[going]
        return chains

    def draw(self, side: int, spacing: Spacing, count: int) -> History:
        """Return lattices of shape (n_steps, rows, columns), with NaN for cells off the grid."""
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
    """How long the noise of each octave lasts.

    At a lag of k ≥ 1 steps, its correlation is p^(1 + d (k − 1)). The decay exponent d is 1 for an
    AR(1) process, and above 1 if the correlation falls faster after the first step.
    """

    #: The correlation p of each octave at a lag of one step. The last takes in all wider ones.
    by_octave: Floats
    decay_exponent: float

    def at(self, lags: Integers) -> Floats:
        """Return the (n_octaves, n_lags) correlations at these lags."""
        return self.by_octave[:, None] ** np.where(lags, 1 + self.decay_exponent * (lags - 1), 0)

    def prolonged(self, factor: float) -> "Persistence":
        """Return the persistence of patterns that last so many times as long."""
        return self._replace(by_octave=self.by_octave ** (1 / factor))


def fit_persistence(tracks: Tracks, model: GridCovariance) -> Persistence:
    """Fit how long rain patterns last at each spatial scale. Wide patterns last longer.

    Three quantities are followed through time on 3 × 3 lattices at every spacing: single cells,
    the middle cell's departure from the lattice's mean, and that mean. Each is a known mixture of
    the octaves. Least squares finds the persistence that gives them the autocorrelations that they
    had in the history. Each lag is weighted by how often it occurs within a run.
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
    weights = np.minimum(totals / MIN_FULL_VARIANCE, 1) * np.sqrt(lags[::-1] / lags.sum())

    def candidate(parameters: Floats) -> Persistence:
        """Unpack the decay exponent on a scale of 0 to 1, the finest p, and each rise in p."""
        decay_exponent = 1 + (MAX_DECAY_EXPONENT - 1) * float(parameters[0])
        return Persistence(np.clip(np.cumsum(parameters[1:]), 0.01, 0.999), decay_exponent)

    def misfit(parameters: Floats) -> Floats:
        implied = shares @ candidate(parameters).at(lags)
        penalties = np.append(DECAY_PENALTY * parameters[0], RISE_PENALTY * parameters[2:])
        return np.append(weights * (implied - found), penalties)

    start = np.full(len(wanted) + 2, 0.1)
    return candidate(optimize.least_squares(misfit, start, bounds=(0, 1)).x)


def _autocorrelations(covariance: Floats) -> Floats:
    """Return the autocorrelation at each lag from 1, given a covariance of successive steps."""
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

    #: The (TORUS, TORUS, n_octaves) covariances by lag. The last octave takes in all wider ones.
    by_lag: Floats

    @classmethod
    def of(cls, model: GridCovariance, n_octaves: int) -> "OctaveCovariances":
        """Split a model's covariance into so many octaves."""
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
        """Return the (n, n, n_octaves) covariances between the cells at (n, 2) offsets."""
        lags = (offsets[:, None] - offsets).astype(int)
        return self.by_lag[lags[..., 0], lags[..., 1]]
