"""Make a forecast's members block by block: a few time steps, or a tile of one step."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from skrain._core import Booleans, Floats, Window
from skrain._labels import dry_like, noting_links
from skrain._models import FieldTiles
from skrain._vine import LatentCase
from skrain.areas import AreaWeights
from skrain.io import Region, blaming
from skrain.workflows._adapter import ForecastAdapter, like_members


class Block(NamedTuple):
    """What is kept of one. Its region has the grid's dims only if it is a tile."""

    region: Region
    members: xr.DataArray | None
    #: As from ``AreaWeights.sums``.
    sums: xr.DataArray | None
    #: For each of its cases.
    has_data: Booleans
    attrs: dict[Any, Any]


class Tile(NamedTuple):
    """What a tile's members are made of, beside the forecast."""

    tiles: FieldTiles
    case: LatentCase
    is_linked: bool
    #: Only if they cannot be had from the tile's own part of the forecast.
    quantiles: Floats | None


@dataclass(frozen=True, eq=False)
class BlockJob:
    """What a worker is sent once. It reads its part of a lazy forecast itself."""

    adapter: ForecastAdapter
    forecast: xr.DataArray
    place_dims: tuple[Hashable, ...]
    weights: AreaWeights | None
    keeps_members: bool

    def make(self, region: Region, tile: Tile | None) -> Block:
        part, weights = self.forecast.isel(region), self.weights
        if tile is None:
            members = self.adapter.predict(part)
        else:
            window = tuple(region[dim] for dim in self.place_dims)
            quantiles = self.read(part) if tile.quantiles is None else tile.quantiles
            with blaming(self.adapter.source):
                values = tile.tiles.members([tile.case], quantiles, (window[0], window[1]))
            members = noting_links(like_members(part, values), linked=tile.is_linked)
            weights = weights and weights.within(region)
        has_data = members[..., 0].notnull().any(self.place_dims).to_numpy()
        sums = None if weights is None else weights.sums(members)
        return Block(region, members if self.keeps_members else None, sums, has_data, members.attrs)

    def read(self, part: xr.DataArray) -> Floats:
        """The quantiles of a part of the forecast."""
        return self.adapter.quantiles(part.compute()).to_numpy()


def tile_blocks(
    job: BlockJob, parts: Iterable[Region], wanted: list[Window], reading: list[Window]
) -> Iterator[tuple[Region, Tile]]:
    """The arguments of :meth:`BlockJob.make`. The weather is read in the second windows."""
    for part in parts:
        yield from _PartInTiles.of(job, part).blocks(wanted, reading)


@dataclass(frozen=True, eq=False)
class _PartInTiles:
    """Cases that the model must be given at once."""

    job: BlockJob
    part: Region
    #: The labels of the quantiles that the field is given, over zeros.
    labels: xr.DataArray
    #: Those quantiles, if earlier steps of a pipeline make them of whole fields.
    quantiles: Floats | None

    @classmethod
    def of(cls, job: BlockJob, part: Region) -> "_PartInTiles":
        adapter, block = job.adapter, job.forecast.isel(part)
        *earlier, _ = adapter.model.steps
        if not earlier:
            corner = adapter.quantiles(block[(slice(1),) * (block.ndim - 1)].compute())
            field = dry_like(block[..., 0]).drop_vars(block.dims[-1:]).assign_attrs(corner.attrs)
            zeros = field.expand_dims({"quantile": corner["quantile"].to_numpy()}, axis=-1)
            return cls(job, part, adapter.labelled(zeros), None)
        X = adapter.labelled(block.compute())
        dims = X.dims[:-1]
        with blaming(adapter.source):
            X = adapter.quantiles(X)
            for step in earlier:
                X = step.transform(X)
        X = X.transpose(*dims, ...)
        return cls(job, part, dry_like(X), X.to_numpy())

    def blocks(self, wanted: list[Window], reading: list[Window]) -> Iterator[tuple[Region, Tile]]:
        estimator, source = self.job.adapter.model.steps[-1], self.job.adapter.source
        with blaming(source):
            model, data, settings = estimator._prepare(self.labels)
            tiles, is_linked = model.tiles(data, settings), model.check(data, settings)

        def moments(row: int) -> Floats:
            found = np.empty((*tiles.orientation.shape, 3), np.float32)
            for window in reading:
                quantiles = self._at_hand(row, window)
                if quantiles is None:
                    quantiles = self.job.read(self.job.forecast.isel(self._region(row, window)))
                with blaming(source):
                    found[window] = tiles.moments(quantiles).reshape(found[window].shape)
            return found

        with blaming(source):
            cases = model.plan(data, settings, self.labels, moments)
        for row, case in cases:
            for window in wanted:
                tile = Tile(tiles, case, is_linked, self._at_hand(row, window))
                yield self._region(row, window), tile

    def _case(self, row: int) -> tuple[slice, ...]:
        return tuple(
            slice(at, at + 1) for at in map(int, np.unravel_index(row, self.labels.shape[:-3]))
        )

    def _region(self, row: int, window: Window) -> Region:
        region = dict(zip(self.job.place_dims, window, strict=True))
        for dim, own in zip(self.job.forecast.dims, self._case(row), strict=False):
            first = self.part[dim].start if dim in self.part else 0
            region[dim] = slice(first + own.start, first + own.stop)
        return region

    def _at_hand(self, row: int, window: Window) -> Floats | None:
        return None if self.quantiles is None else self.quantiles[*self._case(row), *window]
