"""Draw each cell's values from its quantiles, and give each cell and case its seed."""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skrain._core import Booleans, Floats, Integers, Seeds, inner_kernel, kernel
from skrain._draw.rounding import Rounding, count_steps_one
from skrain._draw.seeds import mix, mix_one, uniforms
from skrain._draw.strata import Samples, outer_levels, position_of, table_rows
from skrain._draw.tails import Tails, find_positions, value_at

SAMPLINGS = ("copula", "midpoint", "stratified")


@dataclass(frozen=True, eq=False)
class Draw:
    """How N values are drawn from each place's quantiles.

    Areas, networks, fields and the baselines all draw through this class.
    """

    #: The ascending quantile levels of the forecast.
    levels: Floats
    n_members: int
    #: One of ``SAMPLINGS``, or "random" for values that are not stratified.
    sampling: str
    #: One of ``TAILS``.
    tails: str
    #: Whether to draw as models saved in the formats 1 to 3 do. They join wide gaps by straight
    #: lines, and their stratified draw ignores an extended tail.
    early: bool = False

    def by_samples(
        self, quantiles: Floats, samples: Samples, members: Floats, cells: Integers
    ) -> None:
        """Write members whose quantile levels within their strata follow the copula's samples.

        The members have the shape (n_cases, n_cells, N), and only the given cells are written. The
        quantiles and the samples are for those cells, by case and then by cell.
        """
        shape = quantiles.shape[:-1]
        _draw_by_scores(
            _read_only(quantiles).reshape(-1, len(self.levels)),
            np.ascontiguousarray(samples.ranks, np.int32).reshape(-1, self.n_members),
            np.ascontiguousarray(samples.scores, np.float32).reshape(-1, self.n_members),
            np.broadcast_to(table_rows(samples.evenness), shape).flatten(),
            np.broadcast_to(1 / np.asarray(samples.deviations, np.float32), shape).flatten(),
            *_position_tables(tuple(self.levels), self.n_members, self.tails, self.early),
            Tails.of(self.levels),
            np.zeros(self.n_members, np.uint32),  # scratch space
            members,
            cells,
        )

    def by_seeds(self, quantiles: Floats, seeds: Seeds) -> Floats:
        """Return N ascending values for each place, drawn from its seed instead of from samples.

        The sampling "copula" then takes a random quantile level within each stratum.
        """
        if self.sampling == "midpoint":
            return self.at_levels(quantiles, midpoint_levels(self.n_members))
        chances, strata = uniforms(seeds, self.n_members), np.arange(self.n_members)
        if self.sampling == "random":
            return self.at_levels(quantiles, np.sort(chances))
        if size := self._published_group_size():
            return np.take_along_axis(quantiles, size * strata + (size * chances).astype(int), -1)
        return self.at_levels(quantiles, (strata + chances) / self.n_members)

    def at_levels(self, quantiles: Floats, wanted: Floats) -> Floats:
        """Return the (..., N) values at N quantile levels, for all places or for each its own."""
        values = np.empty((*quantiles.shape[:-1], self.n_members), quantiles.dtype)
        positions = find_positions(wanted, self.levels, self.tails, early=self.early)
        _draw_at_positions(
            _read_only(quantiles).reshape(-1, len(self.levels)),
            positions.reshape(-1, self.n_members),
            Tails.of(self.levels),
            values.reshape(-1, self.n_members),
        )
        return values

    def _published_group_size(self) -> int | None:
        """Return how many quantiles each stratum holds, if the paper's draw applies, or None.

        The paper picks one of the quantiles in each stratum, which needs equally many in all.
        """
        if self.sampling != "stratified" or (self.tails == "extend" and not self.early):
            return None
        size, rest = divmod(len(self.levels), self.n_members)
        strata = np.minimum((self.levels * self.n_members).astype(int), self.n_members - 1)
        steps = np.diff(self.levels)
        even = len(steps) == 0 or np.ptp(steps) <= 0.05 * steps.mean()
        if rest == 0 and even and np.array_equal(strata, np.arange(len(self.levels)) // size):
            return size
        return None


def midpoint_levels(n_members: int) -> Floats:
    """Return the quantile level in the middle of each of N equally likely strata."""
    return (np.arange(n_members) + 0.5) / n_members


def draw_midpoints(quantiles: Floats, levels: Floats, n_members: int) -> Floats:
    """Return the value in the middle of each of N strata, interpolated linearly.

    These values miss some of the water, so they serve only to compare arrangements.
    """
    draw = Draw(levels, n_members, "midpoint", "clip", early=True)
    return draw.at_levels(quantiles, midpoint_levels(n_members))


@lru_cache(8)
def _position_tables(
    levels: tuple[float, ...], n_members: int, tails: str, early: bool
) -> tuple[Floats, Floats, Integers]:
    """Return the two tables of :func:`position_of`, and the quantile that bounds each stratum."""
    table, edges = (
        find_positions(wanted, np.array(levels), tails, early=early).astype(np.float32)
        for wanted in (outer_levels(n_members), np.arange(n_members + 1) / n_members)
    )
    return table, edges, np.ceil(edges[1:]).clip(0, len(levels) - 1).astype(np.uint32)


@inner_kernel
def _draw_at_positions(quantiles: Floats, positions: Floats, tails: Tails, values: Floats) -> None:
    """Write each place's values at its row of positions, or at the only row if there is one."""
    for place in range(len(quantiles)):
        row, lowest = place if len(positions) > 1 else 0, quantiles[place, 0]
        if not lowest < quantiles[place, -1]:  # all equal, or NaN
            values[place] = lowest
            continue
        for rank in range(values.shape[1]):
            values[place, rank] = value_at(quantiles, place, positions[row, rank], tails)


@inner_kernel
def _draw_by_scores(
    quantiles: Floats,
    ranks: Integers,
    scores: Floats,
    rows: Integers,
    scales: Floats,
    table: Floats,
    edges: Floats,
    bounds: Integers,
    tails: Tails,
    member_of_rank: Integers,
    members: Floats,
    cells: Integers,
) -> None:
    """Write each member's value, at the position that its rank and its normal score give.

    ``rows`` has each place's row of the table, and ``scales`` the factor that standardises its
    scores. ``bounds`` has the first quantile at or above each stratum's end, so that strata which
    are all dry can be skipped.
    """
    for case in range(len(members)):
        for k in range(len(cells)):
            place, target = np.uintp(case * len(cells) + k), members[case, cells[k]]
            lowest, row, scale = quantiles[place, 0], rows[place], scales[place]
            for member in range(len(target)):
                target[member] = lowest
                member_of_rank[np.uint32(ranks[place, member])] = member
            if not lowest < quantiles[place, -1]:  # all equal, or NaN
                continue
            n_dry = 0  # the last quantile is not 0, and bounds the last stratum
            while lowest == 0 and quantiles[place, bounds[np.uintp(n_dry)]] == 0:
                n_dry += 1
            for rank in range(n_dry, len(member_of_rank)):
                member = member_of_rank[np.uintp(rank)]
                position = position_of(scale * scores[place, member], rank, row, table, edges)
                target[member] = value_at(quantiles, place, position, tails)  # type: ignore[arg-type]


def without_negatives(quantiles: Floats, never_negative: Booleans | bool) -> tuple[Floats, int]:
    """Raise negative quantiles to 0 at the places that cannot have them, and count those places."""
    is_wrong = (quantiles[..., 0] < 0) & never_negative
    if not is_wrong.any():
        return quantiles, 0
    return np.where(is_wrong[..., None], np.maximum(quantiles, 0), quantiles), int(is_wrong.sum())


def warn_of_negatives(n_raised: int) -> None:
    """Tell the user what :func:`without_negatives` has changed."""
    if n_raised:
        warnings.warn(
            f"{n_raised:,} cell forecast(s) have negative quantiles, but the history has no "
            "negative value, so the members hold 0 in their place. If the variable can be "
            "negative, fit on a history in which it is.",
            stacklevel=3,
        )


def seed_cells(
    seeds: Seeds, quantiles: Floats, rounding: Rounding | None, keys: Seeds | None = None
) -> tuple[Seeds, Seeds]:
    """Return the seeds of the cases (n,) and of their cells (n, n_locations).

    ``seeds`` come from the cases' labels. Where labels do not identify a case, its values do, after
    ``rounding``. A cell's seed takes in that cell's values only, so a gap elsewhere does not change
    what is drawn for it. ``keys`` tell the cells apart, which by default their positions do.
    """
    if keys is None:
        keys = np.arange(quantiles.shape[1], dtype=np.uint64)
    if rounding is None:
        return seeds, mix(seeds[:, None], keys)
    # Three upper quantiles are enough to tell rain forecasts apart. Each further one would be
    # another chance for rounding error to move a value across a step.
    hashed = np.unique(np.round(np.array([0.5, 0.9, 1]) * (quantiles.shape[-1] - 1))).astype(int)
    cells = _seed_by_value(
        seeds, keys, _read_only(quantiles), hashed, rounding.origin, rounding.step
    )
    return cells.sum(axis=1, dtype=np.uint64), cells


@kernel
def _seed_by_value(
    seeds: Seeds, keys: Seeds, quantiles: Floats, hashed: Integers, origin: float, step: float
) -> Seeds:
    """Return each cell's hash of its case's seed, its key, and some of its rounded quantiles."""
    cells = np.empty(quantiles.shape[:2], np.uint64)
    for case in range(len(cells)):
        for cell in range(len(keys)):
            seed = mix_one(seeds[case], keys[cell])
            for quantile in hashed:
                count = count_steps_one(np.float64(quantiles[case, cell, quantile]) - origin, step)
                count = min(count, 1e18) if count > -1e18 else -1e18  # NaN too
                seed = mix_one(seed, np.uint64(np.int64(count)))
            cells[case, cell] = seed
    return cells


def _read_only(values: Floats) -> Floats:
    """Return a contiguous, read-only view, so that one compiled version serves any input."""
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False
    return values
