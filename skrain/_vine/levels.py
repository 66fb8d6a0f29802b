"""One level of a field's nearest-neighbour vine: draw its new cells, given the old ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skrain._core import N_LANES, kernel, load, store
from skrain._vine.conditional import draw_score, set_neighbour
from skrain._vine.footprints import Box, Footprint, Patch, phase_cells, position, reach_of
from skrain._vine.graph import VineGraph, new_memo, new_slots
from skrain._vine.local import EVERYWHERE, Cells, krige_cells, steps_to
from skrain._vine.sampler import Sampler, new_batch, run_batch
from skrain._vine.stencils import Stencil


@dataclass(frozen=True, eq=False)
class ResolutionLevel:
    """Halves the spacing along one axis, down to 2 ** octave cells, with a stencil a phase."""

    axis: int
    octave: int
    stencils: tuple[Stencil, ...]

    @property
    def is_gaussian(self) -> bool:
        return all(stencil.kriging is not None for stencil in self.stencils)

    @cached_property
    def reaches(self) -> tuple[Box, ...]:
        """Of the first phase, and of the second on new lines and on all."""
        first, second = (stencil.offsets for stencil in self.stencils)
        return reach_of(first), reach_of(second[second[:, self.axis] % 2 == 0]), reach_of(second)

    def draw(self, patch: Patch, footprint: Footprint, *, exact: bool) -> None:
        """Replace the noise that each new cell holds by its normal score.

        With ``exact``, in double precision and without tables.
        """
        for phase, stencil in enumerate(self.stencils):
            cells = Cells(footprint.phases[phase], self.axis, phase, stencil.offsets)
            if stencil.kriging is not None:
                weights = stencil.kriging.astype(float if exact else np.float32)
                krige_cells(patch, patch, cells, weights[None], EVERYWHERE)
            elif exact:
                _draw_exactly(patch, cells, stencil.graph)
            else:
                _draw_by_tables(patch, cells, stencil.sampler)

    def __getstate__(self) -> dict[str, Any]:
        return {"axis": self.axis, "octave": self.octave, "stencils": self.stencils}


@kernel
def _draw_by_tables(patch: Patch, cells: Cells, sampler: Sampler) -> None:
    values, steps, slots = patch.values, steps_to(cells.offsets, patch.held), new_batch(sampler)
    rows, columns = phase_cells(cells.box, cells.axis, cells.phase)
    places = np.array(
        [position(patch.held, g, y, x) for g in range(len(values)) for y in rows for x in columns]
    )
    size = slots.shape[1]
    for start in range(0, len(places), size // N_LANES):
        batch = places[start : start + size // N_LANES]
        for slot, step in enumerate(steps):
            for k in range(len(batch)):
                store(slots, slot * size + k * N_LANES, load(values, batch[k] + step))
        run_batch(sampler, slots, len(batch) * N_LANES)
        for k in range(len(batch)):
            store(values, batch[k], load(slots, k * N_LANES))


@kernel
def _draw_exactly(patch: Patch, cells: Cells, graph: VineGraph) -> None:
    values, steps = patch.values.reshape(-1), steps_to(cells.offsets, patch.held)
    rows, columns = phase_cells(cells.box, cells.axis, cells.phase)
    slots, memo = new_slots(graph), new_memo(8)
    slots[:] = 0
    for group in range(len(patch.values)):
        for y in rows:
            for x in columns:
                first = position(patch.held, group, y, x)
                for at in range(first, first + N_LANES):
                    for k in range(1, len(steps)):
                        set_neighbour(slots, k - 1, float(values[at + steps[k]]))
                    values[at] = draw_score(graph, slots, memo, float(values[at]))
