"""The dependence of a grid, and the way from a forecast to the tiles that draw its members."""

import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats
from skrain._draw import Draw, Rounding
from skrain._gaussian import Moments, WeatherLinks
from skrain._labels import (
    Forecast,
    Grid,
    Locations,
    Run,
    Support,
    case_dims,
    dry_like,
    find_levels,
    is_lazy,
    is_plain_series,
    read_forecast,
    read_grids,
    split_runs,
    whole_run_dims,
    with_usual_names,
)
from skrain._models.base import DependenceModel
from skrain._models.grid.chunks import map_tiles
from skrain._models.grid.covariates import GridCovariates
from skrain._models.grid.description import describe_blocks
from skrain._models.grid.links import GridLinks
from skrain._models.grid.tiles import FieldTiles, TileDriver
from skrain._models.inputs import ModelInput
from skrain._models.members import DrawSettings
from skrain._vine import FieldMarginal, LatentCase, NearestNeighbourVine


class GridInput(ModelInput):
    """A forecast on a grid of any extent. A plain array may have an axis of lead times."""

    @classmethod
    def read(
        cls, X: Data, support: Support, rounding: Rounding, quantile_levels: Data, tails: str
    ) -> Self:
        """Read a forecast, or only a dry corner of it if it is backed by Dask."""
        deferred = with_usual_names(X) if is_lazy(X) else None
        layout = X if deferred is None else _dry_corner(deferred)
        forecast = _read_forecast(layout, support, quantile_levels)
        return cls(forecast.cases, forecast, support, rounding, quantile_levels, tails, deferred)

    def with_data(self, data: Data) -> Self:
        forecast = _read_forecast(data, self.support, self.quantile_levels)
        return replace(self, cases=forecast.cases, forecast=forecast, deferred=None)

    def case_dims(self, data: xr.DataArray) -> list[Hashable]:
        return case_dims(data)


def _read_forecast(X: Data, support: Support, quantile_levels: Data) -> Forecast:
    return read_forecast(support.read(X, "quantile", reader=read_grids), quantile_levels)


def _dry_corner(X: xr.DataArray) -> xr.DataArray:
    """Return zeros for a corner of the grid, which has every label that can be wrong."""
    corner = X.isel({dim: slice(4) for dim in X.dims if dim not in (*case_dims(X), "quantile")})
    return dry_like(corner).compute(scheduler="synchronous")  # only labels are left to read


@dataclass(frozen=True, eq=False)
class GridModel(DependenceModel):
    """A nearest-neighbour vine from coarse to fine, driven by noise that persists and moves."""

    name: ClassVar[str] = "grid"
    vine: NearestNeighbourVine
    #: None in a model that was saved in format 1 or 2.
    grid_links: GridLinks | None
    #: What the tuner chose for all weather. The vine already has both.
    smoothness: float
    range_factor: float
    #: For each level of the vine and for its top, the correlation from one time step to the next.
    #: Both fields are None if the history had no successive steps.
    persistence: Floats | None = None
    time_step: pd.Timedelta | None = None

    @property
    def links(self) -> WeatherLinks | None:
        return None if self.grid_links is None else self.grid_links.weather

    @property
    def moves_with(self) -> list[str]:
        """The covariates that move the patterns: predictors, or the forecast's own flow."""
        motions = () if self.grid_links is None else self.grid_links.motions
        return [name for motion in motions for name in motion.names or ["forecast flow"]]

    def attributes(self) -> dict[str, object]:
        return super().attributes() | {
            "persistence_": self.persistence,
            "time_step_": self.time_step,
            "smoothness_": self.smoothness,
            "range_factor_": self.range_factor,
            "zoom_": self.range_factor,
            "moves_with_": self.moves_with,
            "vines_": [[each.vine for each in level.stencils] for level in self.vine.levels],
        }

    def check_forecast(self, data: ModelInput) -> bool:
        timing = data.cases.seeding.timing
        timing.warn_if_unsettled("X", as_run=True)
        if self.persistence is None and timing.has_several_leads:
            warnings.warn(
                "The lead times get independent members, so totals over them have too little "
                "spread. To learn the persistence, fit on fields labelled with consecutive times.",
                stacklevel=5,
            )
        return self.persistence is not None and not is_plain_series(timing)

    def whole_dims(self, data: ModelInput, X: xr.DataArray) -> Collection[Hashable]:
        return whole_run_dims(X, data.cases.seeding.timing, always=bool(self.moves_with))

    def members(self, data: ModelInput, settings: DrawSettings) -> Data:
        cases, tiles = data.cases, self.tile_driver(data, settings).tiles
        members = np.empty((*cases.values.shape[:-1], settings.n_members), cases.values.dtype)
        tiles.fill(members, self._latent_cases(data, settings), data.require_forecast(), (0, 0))
        return cases.label_members(members)

    def lazy_members(
        self, data: ModelInput, X: xr.DataArray, settings: DrawSettings
    ) -> xr.DataArray:
        """Keep the chunks in space too, unless a run is seeded from all its values."""
        dims = data.cases.locations.names
        is_cut = any(len(X.variable.chunksizes[dim]) > 1 for dim in dims)
        if not (is_cut and self.draws_tiles and data.cases.seeding.timing.runs_are_identified):
            return super().lazy_members(data, X, settings)
        driver = self.tile_driver(data, settings, Locations.of(X, dims))
        return map_tiles(driver, X, split=self.split_dims(data, X))

    def describe(self, data: ModelInput, settings: DrawSettings) -> pd.DataFrame:
        if self.grid_links is None:
            raise ValueError("This model was saved without its covariance model. Fit it again.")
        first = np.unique([level.octave for level in self.vine.levels], return_index=True)[1]
        return describe_blocks(
            self.grid_links,
            self.grid_links.covariates(data.require_forecast(), _grid_of(data), None),
            self._runs(data, settings),
            None if self.persistence is None else self.persistence[first],
        )

    @property
    def draws_tiles(self) -> bool:
        return not self.vine.whole_grid

    def tile_driver(
        self, data: ModelInput, settings: DrawSettings, whole: Locations | None = None
    ) -> TileDriver:
        """Prepare to draw any tile. ``whole`` is the grid, if the input is only a corner of it."""
        cases, support, links = data.cases, data.support, self.grid_links
        levels, sampling = data.require_forecast().levels, settings.sampling
        tiles = FieldTiles(
            self.vine,
            links.weather.forecast_covariates if links and links.needs_moments else None,
            _grid_of(data).orientation(whole or cases.locations, "X"),
            find_levels(cases, data.quantile_levels),
            cases.factor,
            Draw(levels, settings.n_members, sampling, data.tails, support.early_draw),
            bool(support.never_negative_at(cases)),
            measure_marginals(self.vine, links) if sampling == "copula" else {},
            settings.n_jobs,
        )
        return TileDriver(tiles, partial(self._cases_from_labels, data, settings))

    def _cases_from_labels(
        self, data: ModelInput, settings: DrawSettings, labels: xr.DataArray, moments: Moments
    ) -> Iterator[tuple[int, LatentCase]]:
        """Yield the cases of a forecast of which only the labels and the moments are at hand."""
        return self._latent_cases(data.with_data(labels), settings, moments)

    def _runs(self, data: ModelInput, settings: DrawSettings) -> Iterable[Run]:
        return split_runs(data.require_forecast(), self.time_step, settings.seed, data.rounding)

    def _latent_cases(
        self, data: ModelInput, settings: DrawSettings, moments: Moments | None = None
    ) -> Iterator[tuple[int, LatentCase]]:
        """Yield each row, run by run and by rising step, with all that its fields depend on."""
        links, covariates = self.grid_links, None
        if links is not None:
            covariates = links.covariates(data.require_forecast(), _grid_of(data), moments)
        runs = self._runs(data, settings)
        return (case for run in runs for case in self._of_run(run, data.cases.shape, covariates))

    def _of_run(
        self, run: Run, shape: tuple[int, ...], covariates: GridCovariates | None
    ) -> Iterator[tuple[int, LatentCase]]:
        noise = self.vine.noise(run.seed, self.persistence, shape, int(run.steps.max()))
        if self.grid_links is None or covariates is None:
            for step, row in sorted(zip(run.steps.tolist(), run.rows.tolist(), strict=True)):
                yield row, LatentCase(noise, step, (0, 0), None)
            return
        travelled, reached = np.zeros(2), None
        for row, step, shift in self.grid_links.shifts(covariates, run):
            if step != reached:
                travelled, reached = travelled + shift, step
            down, across = np.rint(travelled).astype(int).tolist()
            adaptation = self.grid_links.adaptation(self.vine, covariates, row)
            yield row, LatentCase(noise, step, (down, across), adaptation)


def tile_driver_of(estimator: Any, labels: xr.DataArray) -> tuple[TileDriver, bool]:
    """Check a forecast by its labels, for an estimator whose model draws tiles.

    The result is the driver of the forecast's tiles, and whether its steps will be linked.
    """
    model, data, settings = estimator._prepare(labels)
    return model.tile_driver(data, settings), model.check(data, settings)


def _grid_of(data: ModelInput) -> Grid:
    return cast(Grid, data.support.places)


@lru_cache(4)
def measure_marginals(
    vine: NearestNeighbourVine, links: GridLinks | None
) -> dict[bool, FieldMarginal]:
    """Measure the latent field's distribution for adapted cases (True) and for others (False)."""
    found = {}
    if links is None or not links.weather.plain.terms:
        found[False] = FieldMarginal.measure(vine, None)
    if links is not None and links.weather.names:
        usual = vine.adapt(links.covariance, links.constant, links.constant[None, None])
        found[True] = FieldMarginal.measure(vine, usual)
    return found
