"""Lazy members for a Dask array that is chunked in space.

A first pass reduces each cell to the three numbers that the weather's traits need. One task for
each chunk of cases then settles what all its tiles share, and a second pass makes their members.
"""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from skrain._core import Floats
from skrain._gaussian import Moments
from skrain._labels import case_dims, lazy_result, member_labels, merge_chunks
from skrain._models.grid.tiles import FieldTiles
from skrain._vine import LatentCase, NearestNeighbourVine

#: From some cases' labels over zeros, and what gives a row's moments in the data's own order.
Planner = Callable[[xr.DataArray, Moments], Iterable[tuple[int, LatentCase]]]


def map_tiles(
    tiles: FieldTiles, plan: Planner, X: xr.DataArray, *, split: Collection[Hashable]
) -> xr.DataArray:
    """Chunks are kept along the grid, and along the dims of cases in ``split``."""
    import dask.array
    from dask.delayed import delayed

    cases = case_dims(X)
    grid = [dim for dim in X.dims if dim not in (*cases, "quantile")]
    template = lazy_result(merge_chunks(X, [*split, *grid]), member_labels(tiles.n_members))
    stored = merge_chunks(X, [*cases, *grid]).transpose(*cases, *grid, "quantile")
    X = merge_chunks(stored, [*split, *grid])
    parts = [
        [slice(*ends) for ends in pairwise(accumulate(own, initial=0))] for own in X.data.chunks
    ]
    shared, planner = (delayed(each, traverse=False) for each in (tiles, plan))
    moments = None
    if tiles.forecast_covariates is not None:
        # Without the vine, which this pass would only carry around.
        reduce = replace(tiles, vine=NearestNeighbourVine(())).moments
        sizes, meta = (*stored.data.chunks[:-1], 3), np.empty(0, np.float32)
        moments = stored.data.map_blocks(reduce, chunks=sizes, meta=meta)
        # Optimised apart from the second pass, it reads for itself, so no chunk is held between.
        moments = moments.rechunk((*X.data.chunks[:-3], -1, -1, -1)).to_delayed()[..., 0, 0, 0]

    plans = np.empty((*X.data.numblocks[:-3], 1, 1, 1), object)
    for chunk in np.ndindex(plans.shape[:-3]):
        labels = X[tuple(own[k] for own, k in zip(parts, chunk, strict=False))]
        latent = delayed(_plan)(
            planner,
            labels.coords.to_dataset(),
            dict(labels.sizes),
            delayed(labels.attrs, traverse=False),
            None if moments is None else moments[chunk],
        )
        plans[*chunk, 0, 0, 0] = dask.array.from_delayed(latent, (1,) * X.ndim, object)
    # As one layer with the reading of a tile, which so waits for the plan.
    members = dask.array.map_blocks(
        _members,
        X.data,
        dask.array.block(plans.tolist()),
        tiles=shared,
        rows=parts[-3],
        columns=parts[-2],
        chunks=(*X.data.chunks[:-1], tiles.n_members),
        meta=np.empty(0, template.dtype),
    )
    ordered = template.transpose(*cases, *grid, "member")
    return ordered.copy(data=members).transpose(*template.dims)


def _members(
    quantiles: Floats,
    plan: NDArray[Any],
    *,
    tiles: FieldTiles,
    rows: list[slice],
    columns: list[slice],
    block_id: tuple[int, ...] = (),
) -> Floats:
    return tiles.members(plan.item(), quantiles, (rows[block_id[-3]], columns[block_id[-2]]))


def _plan(
    plan: Planner,
    coords: xr.Dataset,
    sizes: dict[Hashable, int],
    attrs: dict[str, Any],
    moments: Floats | None,
) -> NDArray[Any]:
    """The list of the cases, as the one element of an array."""
    zeros = np.broadcast_to(np.float32(0), tuple(sizes.values()))

    def of_row(row: int) -> Floats:
        assert moments is not None
        return moments.reshape(-1, *moments.shape[-3:])[row]

    found = dict(plan(xr.DataArray(zeros, coords.coords, tuple(sizes), attrs=attrs), of_row))
    boxed = np.empty((1,) * len(sizes), object)
    boxed.fill([found[row] for row in range(len(found))])
    return boxed
