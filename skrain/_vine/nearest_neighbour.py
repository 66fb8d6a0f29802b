"""The nearest-neighbour (Vecchia) approximation of a field's vine, on a grid.

The density of the normal scores z is approximated by a product, which costs linear time::

    p(z) ≈ Πᵢ p(zᵢ | z at a few neighbours that are drawn before i)

The cells are drawn in resolution levels from coarse to fine, so that few neighbours keep both long
and short ranges.

Every resolution level is drawn on an endless lattice. So each cell has its full stencil, the border
looks like the middle, and any part of a grid can be drawn alone. The lattices are shifted at
random, for each member and resolution level. Any cell is thus equally likely to be drawn at any of
them, and the lattices leave no trace in the members.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skrain._core import N_LANES, Floats, batches, map_threads
from skrain._gaussian import GridCovariance
from skrain._labels import Spacing
from skrain._vine.copula import PicklesFieldsOnly
from skrain._vine.field_noise import CellNoise, GridNoise
from skrain._vine.footprints import (
    MARGIN,
    N_PHASES,
    REACH,
    Box,
    Cells,
    Footprint,
    Patch,
    copy_old_cells,
    find_footprint,
    on_lattice,
    parity,
)
from skrain._vine.local_kriging import N_AVERAGED, LocalKriging, krige_locally
from skrain._vine.resolution_levels import ONE_BLOCK, ResolutionLevel, krige_cells

#: Members are drawn in batches, whose finest resolution level holds about so many values.
AT_ONCE = 2**18
#: The cells of each resolution level on which the moments of a drawn field are measured.
MEASURED = Box(0, 0, 32, 32)
#: Adding this to a box widens it by all that a stencil may reach.
STENCIL_REACH = Box(-REACH, -REACH, REACH, REACH)


class Adaptation(NamedTuple):
    """The weights with which a vine follows the weather of one case."""

    #: The kriging coefficients of each resolution level.
    levels: list[LocalKriging]
    #: For each resolution level with other than Gaussian pairs, and each phase: the weights on a
    #: new cell and its neighbours that give its kriging residual, scaled to a variance of 1.
    contrasts: dict[int, list[Floats]]


class LatentCase(NamedTuple):
    """Everything that one case's latent fields depend on, apart from the vine."""

    noise: CellNoise | GridNoise
    #: The case's time step within its run.
    step: int
    #: The rows and columns by which patterns have moved since the run began.
    travelled: tuple[int, int]
    adaptation: Adaptation | None


@dataclass(frozen=True, eq=False)
class NearestNeighbourVine(PicklesFieldsOnly):
    """A vine over the cells of an endless grid, in which each cell has a few neighbours."""

    #: The resolution levels, finest first. Above the last is the *top*, a lattice of independent
    #: cells.
    levels: tuple[ResolutionLevel, ...]
    #: Whether to draw as models saved in the formats 1 and 2 do: from :class:`GridNoise`, in
    #: double precision, and without the pairs' tables.
    whole_grid: bool = False
    #: How fast the noise's correlation falls after the first step. See :class:`CellNoise`.
    decay_exponent: float = 1.0
    #: The spacing of the finest resolution level, in cells of the grid.
    cell: Spacing = (1, 1)

    @cached_property
    def spacings(self) -> list[Spacing]:
        """The spacing of each resolution level's lattice, in cells of the grid."""
        halved = np.cumsum([(0, 0), *(np.eye(2, dtype=int)[each.axis] for each in self.levels)], 0)
        return [
            (self.cell[0] << down, self.cell[1] << across) for down, across in halved[:-1].tolist()
        ]

    def noise(
        self, seed: int, persistence: Floats | None, shape: tuple[int, ...], last_step: int
    ) -> CellNoise | GridNoise:
        """Return the source of noise for one run.

        ``persistence`` is the correlation from one step to the next, for each resolution level and
        the top. The grid's shape and the run's last step matter only to ``whole_grid``.
        """
        if persistence is None:
            persistence = np.zeros(len(self.levels) + 1)
        if self.whole_grid:
            return GridNoise(seed, persistence, shape, [e.axis for e in self.levels], last_step)
        return CellNoise(seed, persistence, self.decay_exponent)

    def adapt(self, model: GridCovariance, constant: Floats, parameters: Floats) -> Adaptation:
        """Return the weights for the (rows, columns, 4) parameters of the grid's blocks.

        The parameters are those of :meth:`GridCovariance.adapted`. The vine itself was built for
        the ``constant`` ones.
        """
        local = list(krige_locally(model, parameters, self.levels, self.spacings))
        return Adaptation(local, self._contrasts(model.adapted(constant)))

    def draw(self, case: LatentCase, box: Box, n_members: int, n_jobs: int | None) -> Floats:
        """Draw the (n_groups, *box.shape, N_LANES) normal scores of a part of the grid."""
        box += tuple(-distance for distance in case.travelled * 2)
        n_groups = -(-n_members // N_LANES)
        fields = Patch.empty(n_groups, box)

        def draw_groups(batch: slice) -> None:
            groups = range(n_groups)[batch]
            [(_, finest)] = deque(self.draw_levels(case, groups, box, {}), maxlen=1)
            target = fields._replace(values=fields.values[batch])
            copy_old_cells(finest, case.noise.shifts(groups, 0), target, box, (0, 0))

        size = math.prod((box + STENCIL_REACH + STENCIL_REACH).shape) * N_LANES
        map_threads(draw_groups, batches(n_groups, size, AT_ONCE), n_jobs)
        return fields.values

    def draw_levels(
        self, case: LatentCase, groups: range, box: Box, extra: dict[int, Box]
    ) -> Iterator[tuple[int, Patch]]:
        """Draw the resolution levels from coarse to fine, and yield each one's number and patch.

        A patch holds the cells that the box needs, and any ``extra`` ones for its number.

        Where the weather changes the kriging weights, the new weights act on the kriging residuals
        of the vine's own field. For Gaussian pairs those residuals are just the noise. For other
        pairs they carry the asymmetry over into the adapted field.
        """
        if case.adaptation is None:
            yield from self._own_field(case, groups, self._footprints(box, extra, 0))
            return
        footprints = self._footprints(box, extra, 2 * N_AVERAGED - 2)
        contrasts, corners = case.adaptation.contrasts, self._corners(case.travelled)
        around = {n: footprints[n].noise + STENCIL_REACH for n in contrasts}
        own = self._own_field(case, groups, self._footprints(box, around, 0) if contrasts else [])
        for number, patch in self._descend(case, groups, footprints):
            level, footprint = self.levels[number], footprints[number]
            _, drawn = next(own, (number, patch))
            for phase, weights in enumerate(contrasts.get(number, ())):
                cells = Cells(footprint.phases[1] if phase else footprint.noise, level.axis, phase)
                steps = drawn.steps(level.stencils[phase].offsets)
                krige_cells(drawn, patch, cells, steps, weights, ONE_BLOCK)
            case.adaptation.levels[number].draw(level, patch, footprint, corners[number])
            yield number, patch

    def _footprints(self, box: Box, extra: dict[int, Box], spin_up: int) -> list[Footprint]:
        """Return each resolution level's footprint for a part of the grid and any extra cells."""
        found = []
        for number, level in enumerate(self.levels):
            wanted = on_lattice(box) | extra[number] if number in extra else on_lattice(box)
            found.append(find_footprint(wanted, level.axis, level.reaches, spin_up))
            box = found[-1].coarser
        return found

    def _corners(self, travelled: tuple[int, int]) -> list[tuple[int, int]]:
        """Return where each lattice's cell (0, 0) lies on the grid, on average over the members."""
        corners = travelled - np.cumsum((MARGIN + 0.5) * np.array(self.spacings), axis=0)
        return [(y, x) for y, x in corners.astype(int).tolist()]

    def _descend(
        self, case: LatentCase, groups: range, footprints: Sequence[Footprint]
    ) -> Iterator[tuple[int, Patch]]:
        """Yield the resolution levels from coarse to fine, with noise in their new cells.

        The caller must draw the new cells in place before it asks for the next level.
        """
        noise, top = case.noise, len(self.levels)
        coarse = Patch.empty(len(groups), footprints[-1].coarser)
        noise.fill(coarse, groups, top, case.step, coarse.extent, -1)
        # The top's cells are independent, so shifting them would change nothing.
        coarse = Patch(
            np.pad(coarse.values, [(0, 0), (0, 1), (0, 1), (0, 0)]), on_lattice(coarse.extent)
        )
        for number in reversed(range(top)):
            axis, footprint = self.levels[number].axis, footprints[number]
            patch = Patch.empty(len(groups), footprint.extent)
            noise.fill(patch, groups, number, case.step, footprint.noise, axis)
            shifts = noise.shifts(groups, number + 1) * np.uint64(number + 1 < top)
            copy_old_cells(coarse, shifts, patch, footprint.old, (1 - axis, axis))
            yield number, patch
            coarse = patch

    def _own_field(
        self, case: LatentCase, groups: range, footprints: Sequence[Footprint]
    ) -> Iterator[tuple[int, Patch]]:
        """Yield the resolution levels from coarse to fine, as drawn without any adaptation."""
        for number, patch in self._descend(case, groups, footprints) if footprints else ():
            self.levels[number].draw(patch, footprints[number], exact=self.whole_grid)
            yield number, patch

    def _contrasts(self, model: GridCovariance) -> dict[int, list[Floats]]:
        """Return :attr:`Adaptation.contrasts`, for the model that the vine was built for."""
        found, spacings = dict[int, list[Floats]](), self.spacings
        for number, covariances in self._covariances.items():
            for stencil, covariance in zip(self.levels[number].stencils, covariances, strict=True):
                weights = np.append(1, -stencil.kriging_for(model, spacings[number])[1:])
                weights /= max(weights @ covariance @ weights, 1e-24) ** 0.5
                found.setdefault(number, []).append(weights[None].astype(np.float32))
        return found

    @cached_property
    def _covariances(self) -> dict[int, list[Floats]]:
        """The covariance matrices of a new cell and its neighbours, by resolution level and phase.

        They are measured on a fixed sample, and only where the pairs are not all Gaussian.
        """
        numbers = [number for number, level in enumerate(self.levels) if not level.is_gaussian]
        if not numbers:
            return {}
        footprints = self._footprints(
            Box(0, 0, 1, 1), dict.fromkeys(numbers, MEASURED + STENCIL_REACH), 0
        )
        case = LatentCase(self.noise(0, None, (), 0), 0, (0, 0), None)
        drawn = dict(self._own_field(case, range(1), footprints))

        def covariance(number: int, phase: int) -> Floats:
            level = self.levels[number]
            first = MEASURED + Box(*parity(level.axis, phase), 0, 0)
            samples = np.array(
                [
                    drawn[number].within(first + Box(y, x, y, x))[:, ::2, ::2].ravel()
                    for y, x in level.stencils[phase].places.tolist()
                ],
                float,
            )
            return samples @ samples.T / samples.shape[1]

        return {n: [covariance(n, phase) for phase in range(N_PHASES)] for n in numbers}


def order_resolution_levels(model: GridCovariance) -> list[tuple[Spacing, int]]:
    """Return the spacing and the halved axis of each resolution level, finest first.

    The levels go from single cells up to a spacing at which cells are independent. Going up, the
    axis along which neighbours are more alike is thinned out first. That keeps the cells of one
    phase far apart, as they must be to be drawn independently.
    """
    reach = model.structure.practical_range * model.ranges[model.sills > 1e-4].max()
    unit = np.linalg.norm(model.anisotropy, axis=0)
    spacing, levels = [1, 1], list[tuple[Spacing, int]]()
    while not levels or min(unit * spacing) < reach:
        axis = int(np.argmin(unit * spacing))
        levels.append(((spacing[0], spacing[1]), axis))
        spacing[axis] *= 2
    return levels
