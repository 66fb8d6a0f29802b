"""Draw one run's latent fields, lead time after lead time, and give their ranks to the values."""

from collections.abc import Iterator, Sequence

import numpy as np

from skrain._core.compiled import batches, map_threads
from skrain._core.drawing import draw_midpoints
from skrain._core.forecast import Forecast
from skrain._core.types import Floats
from skrain.dependence._templates import rank_members
from skrain.fields._cascade import Cascade


def latent_fields(
    cascade: Cascade,
    persistence: Floats,
    shape: tuple[int, int],
    steps: Sequence[int],
    *,
    n_members: int,
    seed: int,
    n_jobs: int | None,
) -> Iterator[Floats]:
    """(n_members, ny * nx) normal scores for each of some ascending lead times, in one buffer.

    Each level's noise is an AR(1) series with that level's persistence. It always starts at step
    0, so a lead time's field is the same whichever others are asked for.
    """
    shapes = cascade.noise_shapes(shape)
    fields = np.empty((n_members, *shape), np.float32)

    def member_fields(member: int) -> Iterator[None]:
        shifts = np.random.default_rng([seed, member]).integers(2, size=(len(shapes), 2))
        noise: list[Floats] = []
        next_step = 0
        for wanted in steps:
            # Without persistence, earlier steps leave no trace and need not be drawn.
            for step in range(next_step if persistence.any() else wanted, wanted + 1):
                rng = np.random.default_rng([seed, member, step + 1])
                fresh = [rng.standard_normal(size, np.float32) for size in shapes]
                for new, old, kept in zip(fresh, noise, persistence.tolist(), strict=False):
                    new *= (1 - kept**2) ** 0.5
                    new += kept * old
                noise = list(fresh)
            next_step = wanted + 1
            fields[member] = cascade.draw(shape, noise, shifts)
            if wanted == steps[-1]:
                noise = []
            yield

    members = [member_fields(member) for member in range(n_members)]
    for _ in steps:
        map_threads(next, members, n_jobs)
        yield fields.reshape(n_members, -1)


def arrange(forecast: Forecast, row: int, latent: Floats, out: Floats, n_jobs: int | None) -> None:
    """Write one case's (n_cells, n_members) members, in the data's own order of cells."""
    n_members, n_cells = latent.shape
    order = forecast.cases.order

    def block(batch: slice) -> None:
        cells = np.arange(*batch.indices(n_cells))
        values = draw_midpoints(forecast.of_cells(row, cells), forecast.levels, n_members)
        members = np.take_along_axis(values, rank_members(latent[:, batch]).T, axis=-1)
        out[batch if order is None else order[cells]] = members

    map_threads(block, batches(n_cells, max(n_members, len(forecast.levels))), n_jobs)
