"""The nearest-neighbour (Vecchia) approximation of a field's vine, on a grid.

p(z) ≈ Π p(zᵢ | z at a few neighbours drawn before i), which costs linear time. The cells are
ordered from coarse to fine, so that few neighbours keep both long and short ranges.

Every level is drawn on an endless lattice, so that each cell has its full stencil, the border looks
like the middle, and any part of a grid can be drawn alone. The lattices are shifted at random, for
each member and level. Any cell is thus equally likely to be drawn at any level, and they leave no
trace.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skrain._core import N_LANES, Floats, batches, map_threads
from skrain._gaussian import GridCovariance
from skrain._labels import Spacing
from skrain._vine.field_noise import CellNoise, GridNoise
from skrain._vine.footprints import (
    MARGIN,
    Box,
    Footprint,
    Patch,
    find_footprint,
    hand_down,
    on_level,
    parity,
)
from skrain._vine.levels import ResolutionLevel
from skrain._vine.local import (
    EVERYWHERE,
    N_AVERAGED,
    Cells,
    LocalKriging,
    draw_locally,
    krige_cells,
    krige_locally,
)
from skrain._vine.stencils import N_PHASES, REACH

#: Members are drawn together until the finest level holds about so many values.
AT_ONCE = 2**18
#: The cells of each level on which the size of its residuals is measured.
MEASURED = Box(0, 0, 32, 32)
#: What a stencil may reach.
AROUND = Box(-REACH, -REACH, REACH, REACH)


class Adaptation(NamedTuple):
    """What one case's weather changes."""

    levels: list[LocalKriging]
    #: For each level of other than Gaussian pairs, and each phase: the weights that leave of a new
    #: cell what kriging does not expect, with a variance of 1.
    contrasts: dict[int, list[Floats]]


class LatentCase(NamedTuple):
    """All that one case's latent fields depend on, beside the vine."""

    noise: CellNoise | GridNoise
    step: int
    #: The rows and columns by which patterns have moved since the run began.
    travelled: tuple[int, int]
    adaptation: Adaptation | None


@dataclass(frozen=True, eq=False)
class NearestNeighbourVine:
    """The levels, finest first, below a top of independent cells."""

    levels: tuple[ResolutionLevel, ...]
    #: Whether it draws as the formats 1 and 2 have it: from :class:`GridNoise`, and exactly.
    whole_grid: bool = False
    #: As :class:`CellNoise` has it.
    decay_exponent: float = 1.0
    #: The size of the finest level's cells, in those of the grid.
    cell: Spacing = (1, 1)

    @property
    def spacings(self) -> list[Spacing]:
        """Of each level's cells."""
        halved = np.cumsum([(0, 0), *(np.eye(2, dtype=int)[each.axis] for each in self.levels)], 0)
        return [
            (self.cell[0] << down, self.cell[1] << across) for down, across in halved[:-1].tolist()
        ]

    def noise(
        self, seed: int, persistence: Floats | None, shape: tuple[int, ...], last_step: int
    ) -> CellNoise | GridNoise:
        """For one run. Each level's has that level's correlation with the next step's."""
        if persistence is None:
            persistence = np.zeros(len(self.levels) + 1)
        if self.whole_grid:
            return GridNoise(seed, persistence, shape, [e.axis for e in self.levels], last_step)
        return CellNoise(seed, persistence, self.decay_exponent)

    def adapt(self, model: GridCovariance, constant: Floats, parameters: Floats) -> Adaptation:
        """To each block's parameters of the model. The vine itself has the constant ones."""
        levels = [
            (spacing, level.axis, level.stencils)
            for spacing, level in zip(self.spacings, self.levels, strict=True)
        ]
        local = krige_locally(model, parameters, levels)
        return Adaptation(local, self._contrasts(model.adapted(constant)))

    def draw(self, case: LatentCase, box: Box, n_members: int, n_jobs: int | None) -> Floats:
        """The (n_groups, *box.shape, N_LANES) normal scores of a part of the grid."""
        box += tuple(-distance for distance in case.travelled * 2)
        n_groups = -(-n_members // N_LANES)
        fields = Patch.empty(n_groups, box)

        def draw_groups(batch: slice) -> None:
            groups = range(n_groups)[batch]
            [(_, finest)] = deque(self.draw_levels(case, groups, box, {}), maxlen=1)
            target = fields._replace(values=fields.values[batch])
            hand_down(finest, case.noise.shifts(groups, 0), target, box, (0, 0))

        size = math.prod((box + AROUND + AROUND).shape) * N_LANES
        map_threads(draw_groups, batches(n_groups, size, AT_ONCE), n_jobs)
        return fields.values

    def draw_levels(
        self, case: LatentCase, groups: range, box: Box, also: dict[int, Box]
    ) -> Iterator[tuple[int, Patch]]:
        """Draw each level from the top, with the cells that a box needs and any further ones.

        Where the weather changes the kriging weights, they act on what kriging leaves of the vine's
        own field. For Gaussian pairs that is the noise. Others hand on their asymmetry.
        """
        if case.adaptation is None:
            yield from self._own_field(case, groups, self._footprints(box, also, 0))
            return
        footprints = self._footprints(box, also, 2 * N_AVERAGED - 2)
        contrasts, corners = case.adaptation.contrasts, self._corners(case.travelled)
        around = {n: footprints[n].noise + AROUND for n in contrasts}
        own = self._own_field(case, groups, self._footprints(box, around, 0) if contrasts else [])
        for number, patch in self._descend(case, groups, footprints):
            level, footprint = self.levels[number], footprints[number]
            _, drawn = next(own, (number, patch))
            for phase, weights in enumerate(contrasts.get(number, ())):
                where = footprint.phases[1] if phase else footprint.noise
                cells = Cells(where, level.axis, phase, level.stencils[phase].offsets)
                krige_cells(drawn, patch, cells, weights, EVERYWHERE)
            local = case.adaptation.levels[number]
            draw_locally(patch, footprint, level.stencils, local, corners[number])
            yield number, patch

    def _footprints(self, box: Box, also: dict[int, Box], run_in: int) -> list[Footprint]:
        """Of a part of the grid, and of any further cells that are wanted on some levels."""
        found = []
        for number, level in enumerate(self.levels):
            wanted = on_level(box) | also.get(number, on_level(box))
            found.append(find_footprint(wanted, level.axis, level.reaches, run_in))
            box = found[-1].coarser
        return found

    def _corners(self, travelled: tuple[int, int]) -> list[tuple[int, int]]:
        """Where on the grid each level's cell (0, 0) lies, on average over the members."""
        corners = travelled - np.cumsum((MARGIN + 0.5) * np.array(self.spacings), axis=0)
        return [(y, x) for y, x in corners.astype(int).tolist()]

    def _descend(
        self, case: LatentCase, groups: range, footprints: Sequence[Footprint]
    ) -> Iterator[tuple[int, Patch]]:
        """Each level from the top, with its old cells and with noise in the new, to be drawn."""
        noise, top = case.noise, len(self.levels)
        coarse = Patch.empty(len(groups), footprints[-1].coarser)
        noise.fill(coarse, groups, top, case.step, coarse.held, -1)
        # The top's cells are independent, so shifting them would change nothing.
        coarse = Patch(
            np.pad(coarse.values, [(0, 0), (0, 1), (0, 1), (0, 0)]), on_level(coarse.held)
        )
        for number in reversed(range(top)):
            axis, footprint = self.levels[number].axis, footprints[number]
            patch = Patch.empty(len(groups), footprint.held)
            noise.fill(patch, groups, number, case.step, footprint.noise, axis)
            shifts = noise.shifts(groups, number + 1) * np.uint64(number + 1 < top)
            hand_down(coarse, shifts, patch, footprint.old, (1 - axis, axis))
            yield number, patch
            coarse = patch

    def _own_field(
        self, case: LatentCase, groups: range, footprints: Sequence[Footprint]
    ) -> Iterator[tuple[int, Patch]]:
        """Each level from the top, as the vine draws it."""
        for number, patch in self._descend(case, groups, footprints) if footprints else ():
            self.levels[number].draw(patch, footprints[number], exact=self.whole_grid)
            yield number, patch

    def _contrasts(self, model: GridCovariance) -> dict[int, list[Floats]]:
        found, spacings = dict[int, list[Floats]](), self.spacings
        for number, covariances in self._covariances.items():
            for stencil, covariance in zip(self.levels[number].stencils, covariances, strict=True):
                weights = np.append(1, -stencil.kriging_for(model, spacings[number])[1:])
                weights /= max(weights @ covariance @ weights, 1e-24) ** 0.5
                found.setdefault(number, []).append(weights[None].astype(np.float32))
        return found

    @cached_property
    def _covariances(self) -> dict[int, list[Floats]]:
        """Of a new cell and its neighbours in a fixed sample, for other than Gaussian pairs."""
        numbers = [number for number, level in enumerate(self.levels) if not level.is_gaussian]
        if not numbers:
            return {}
        footprints = self._footprints(Box(0, 0, 1, 1), dict.fromkeys(numbers, MEASURED + AROUND), 0)
        case = LatentCase(self.noise(0, None, (), 0), 0, (0, 0), None)
        drawn = dict(self._own_field(case, range(1), footprints))

        def covariance(number: int, phase: int) -> Floats:
            level = self.levels[number]
            first = MEASURED + Box(*parity(level.axis, phase), 0, 0)
            offsets = [[0, 0], *level.stencils[phase].offsets.tolist()]
            samples = np.array(
                [
                    drawn[number].within(first + Box(y, x, y, x))[:, ::2, ::2].ravel()
                    for y, x in offsets
                ],
                float,
            )
            return samples @ samples.T / samples.shape[1]

        return {n: [covariance(n, phase) for phase in range(N_PHASES)] for n in numbers}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def order_resolution_levels(model: GridCovariance) -> list[tuple[Spacing, int]]:
    """Each level's spacing and the axis that it halves, from single cells to independence.

    Going up, the axis along which neighbours are more alike is thinned out first. That keeps
    the cells of one phase far apart, as they must be to be drawn independently.
    """
    reach = model.structure.practical_range * model.ranges[model.sills > 1e-4].max()
    unit = np.linalg.norm(model.anisotropy, axis=0)
    spacing, levels = [1, 1], list[tuple[Spacing, int]]()
    while not levels or min(unit * spacing) < reach:
        axis = int(np.argmin(unit * spacing))
        levels.append(((spacing[0], spacing[1]), axis))
        spacing[axis] *= 2
    return levels
