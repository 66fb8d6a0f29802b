"""Make a forecast's members block by block. A block is a few time steps, or a tile of one step."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from skrain._core import Booleans, Floats, Window
from skrain._labels import dry_like, noting_links
from skrain._models import FieldTiles, Position, tile_driver_of
from skrain._vine import LatentCase
from skrain.areas import AreaWeights
from skrain.io import Region, blaming
from skrain.workflows._adapter import ForecastAdapter, like_members


class Task(NamedTuple):
    """The order for one block. Whole fields need only their region, and a tile needs the rest."""

    #: A slice along each dim that is cut.
    region: Region
    tiles: FieldTiles | None = None
    case: LatentCase | None = None
    is_linked: bool = True
    #: The tile's quantiles, if they cannot be made from its own part of the forecast.
    quantiles: Floats | None = None


class Block(NamedTuple):
    """What is kept of one block's members."""

    region: Region
    members: xr.DataArray | None
    #: The members' sums over each area, from ``AreaWeights.sums``.
    sums: xr.DataArray | None
    #: Whether each of the block's cases has data at any place.
    has_data: Booleans
    attrs: dict[Any, Any]


@dataclass(frozen=True, eq=False)
class BlockJob:
    """What all blocks share. A worker is sent it once, and reads its own parts of the forecast."""

    adapter: ForecastAdapter
    #: The whole forecast, which stays in its files until a part of it is computed.
    forecast: xr.DataArray
    place_dims: tuple[Hashable, ...]
    weights: AreaWeights | None
    keeps_members: bool

    def make_block(self, task: Task) -> Block:
        """Draw one block's members, and sum them over the areas."""
        region, weights = task.region, self.weights
        part = self.forecast.isel(region)
        if task.tiles is None or task.case is None:
            members = self.adapter.predict(part)
        else:
            rows, columns = (region[dim] for dim in self.place_dims)
            quantiles = self._read(region) if task.quantiles is None else task.quantiles
            with blaming(self.adapter.source):
                values = task.tiles.members([task.case], quantiles, (rows, columns))
            members = like_members(part, values.reshape(*part.shape[:-1], -1))
            members = noting_links(members, linked=task.is_linked)
            weights = weights and weights.within(region)
        has_data = members[..., 0].notnull().any(self.place_dims).to_numpy()
        sums = None if weights is None else weights.sums(members)
        return Block(region, members if self.keeps_members else None, sums, has_data, members.attrs)

    def tile_tasks(
        self, part: Region, wanted: list[Window], reading: list[Window]
    ) -> Iterator[Task]:
        """Yield a task for each ``wanted`` window of each case in a part of the forecast.

        If the model needs the forecast's moments, each case is first read in the windows
        ``reading``, which cover the grid.
        """

        def moments_in(position: Position, window: Window) -> Floats:
            if held is not None:
                return driver.tiles.moments(held[position][window])
            return driver.tiles.moments(self._read(self._region(part, position, window)))

        with blaming(self.adapter.source):
            labels, held = _input_of_last_step(self.adapter, self.forecast.isel(part))
            driver, is_linked = tile_driver_of(self.adapter.model.steps[-1], labels)
            for position, case in driver.plan(labels, moments_in, reading):
                for window in wanted:
                    region = self._region(part, position, window)
                    quantiles = None if held is None else held[position][window]
                    yield Task(region, driver.tiles, case, is_linked, quantiles)

    def _region(self, part: Region, position: Position, window: Window) -> Region:
        """Return the region in the whole forecast of one case of a part, in a window."""
        region = dict(zip(self.place_dims, window, strict=True))
        for dim, index in zip(self.forecast.dims, position, strict=False):
            first = index + (part[dim].start if dim in part else 0)
            region[dim] = slice(first, first + 1)
        return region

    def _read(self, region: Region) -> Floats:
        """Read a region of the forecast as quantiles."""
        return self.adapter.quantiles(self.forecast.isel(region).compute()).to_numpy()


def _input_of_last_step(
    adapter: ForecastAdapter, part: xr.DataArray
) -> tuple[xr.DataArray, Floats | None]:
    """Return the labels, over zeros, of the quantiles that the model's last step is given.

    The quantiles themselves come too if earlier steps of a pipeline make them, since those steps
    take whole fields. Otherwise only one cell is read.
    """
    if earlier := adapter.model.steps[:-1]:
        labelled = adapter.labelled(part.compute())
        X = adapter.quantiles(labelled)
        for step in earlier:
            X = step.transform(X)
        X = X.transpose(*labelled.dims[:-1], ...)
        return dry_like(X), X.to_numpy()
    cell = adapter.quantiles(part[(slice(1),) * (part.ndim - 1)].compute())
    field = dry_like(part[..., 0]).drop_vars(part.dims[-1:]).assign_attrs(cell.attrs)
    zeros = field.expand_dims({"quantile": cell["quantile"].to_numpy()}, axis=-1)
    return adapter.labelled(zeros), None
