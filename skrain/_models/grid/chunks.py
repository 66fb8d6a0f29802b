"""Run the three stages of drawing in tiles as a Dask graph, for a forecast chunked in space.

Each chunk has one task for its moments and one for its members. Between them, one task for each
chunk of cases plans what all its tiles share. See :mod:`skrain._models.grid.tiles`.
"""

from collections.abc import Collection, Hashable
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from skrain._core import Floats
from skrain._labels import case_dims, lazy_result, member_labels, merge_chunks
from skrain._models.grid.tiles import FieldTiles, TileDriver
from skrain._vine import NearestNeighbourVine


def map_tiles(driver: TileDriver, X: xr.DataArray, *, split: Collection[Hashable]) -> xr.DataArray:
    """Return lazy members, which keep their chunks along the grid and the dims in ``split``."""
    import dask.array
    from dask.delayed import delayed

    tiles, cases = driver.tiles, case_dims(X)
    grid = [dim for dim in X.dims if dim not in (*cases, "quantile")]
    template = lazy_result(merge_chunks(X, [*split, *grid]), member_labels(tiles.n_members))
    stored = merge_chunks(X, [*cases, *grid]).transpose(*cases, *grid, "quantile")
    X = merge_chunks(stored, [*split, *grid])
    parts = [
        [slice(*ends) for ends in pairwise(accumulate(own, initial=0))] for own in X.data.chunks
    ]
    shared, planner = (delayed(each, traverse=False) for each in (tiles, driver))
    moments = None
    if tiles.forecast_covariates is not None:
        # Without the vine, which this pass would only carry around.
        reduce = replace(tiles, vine=NearestNeighbourVine(())).moments
        sizes, meta = (*stored.data.chunks[:-1], 3), np.empty(0, np.float32)
        moments = stored.data.map_blocks(reduce, chunks=sizes, meta=meta)
        # This graph is optimised apart from that of the members, so each reads the forecast for
        # itself, and no chunk is held in between.
        moments = moments.rechunk((*X.data.chunks[:-3], -1, -1, -1)).to_delayed()[..., 0, 0, 0]

    plans = np.empty((*X.data.numblocks[:-3], 1, 1, 1), object)
    for chunk in np.ndindex(plans.shape[:-3]):
        labels = X[tuple(own[k] for own, k in zip(parts, chunk, strict=False))]
        planned = delayed(_plan)(
            planner,
            labels.coords.to_dataset(),
            dict(labels.sizes),
            delayed(labels.attrs, traverse=False),
            None if moments is None else moments[chunk],
        )
        shape = *labels.shape[:-3], 1, 1, 1
        plans[*chunk, 0, 0, 0] = dask.array.from_delayed(planned, shape, object)
    # Dask fuses this layer with the reading of a tile, so that the reading waits for the plan.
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
    """Draw the members of one chunk."""
    return tiles.members(list(plan.flat), quantiles, (rows[block_id[-3]], columns[block_id[-2]]))


def _plan(
    driver: TileDriver,
    coords: xr.Dataset,
    sizes: dict[Hashable, int],
    attrs: dict[str, Any],
    moments: Any,
) -> NDArray[Any]:
    """Plan one chunk of cases, as an array of objects with the shape (*cases, 1, 1, 1).

    The labels come in pieces, since Dask would send an array of zeros at its full size. The moments
    are None if the model needs none.
    """
    zeros = np.broadcast_to(np.float32(0), tuple(sizes.values()))
    labels = xr.DataArray(zeros, coords.coords, tuple(sizes), attrs=attrs)
    planned, whole = np.empty((*labels.shape[:-3], 1, 1, 1), object), (slice(None), slice(None))
    for position, case in driver.plan(labels, lambda at, window: moments[*at, *window], [whole]):
        planned[*position, 0, 0, 0] = case
    return planned
