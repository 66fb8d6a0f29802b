"""Hand a file's forecast to a saved model, under the labels that the model was fitted with."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.pipeline import Pipeline

from skrain._core.cases import CASE_DIMS
from skrain._core.containers import attributes
from skrain._core.seeds import resolve_seed
from skrain.baselines import EnsembleCopulaCoupling
from skrain.calibration import quantiles_from_exceedance, quantiles_from_members
from skrain.io._errors import FileError, PathLike, blaming, listed, warn
from skrain.io._jobs.pairing import check_period
from skrain.io._models import load, read_metadata
from skrain.io._places import axis_of, describe_places, find_stations, in_units
from skrain.io._stack import PERIOD, Stack
from skrain.io._units import parse_duration, show_duration

#: The number of quantiles that members and probabilities are turned into.
N_CONVERTED = 100
GRID_UNITS = "grid_units"


def describe_input(observed: Stack, period: pd.Timedelta | None) -> dict[str, Any]:
    """What a model's file remembers, since the estimator does not."""
    places = observed.places
    units = {
        str(d): str(places[d].attrs["units"]) for d in places.dims if "units" in places[d].attrs
    }
    return {GRID_UNITS: units} | ({PERIOD: show_duration(period)} if period else {})


def as_quantiles(data: xr.DataArray, levels: Any = None) -> xr.DataArray:
    """Members and probabilities as quantiles, and anything else as it is."""
    if "member" in data.dims:
        return quantiles_from_members(data, quantile_levels=levels)
    if "threshold" in data.dims:
        return quantiles_from_exceedance(data, quantile_levels=levels)
    return data


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A fitted estimator from a file, with what ``skrain fit`` noted beside it."""

    source: str
    estimator: Any
    period: pd.Timedelta | None
    grid_units: dict[str, str]

    @classmethod
    def load(
        cls, path: PathLike, *, n_members: int | None, seed: int | None, n_jobs: int
    ) -> "SavedModel":
        """With another size of ensemble or another seed, if they are given."""
        estimator, metadata = load(path), read_metadata(path)
        try:
            period = parse_duration(metadata[PERIOD]) if PERIOD in metadata else None
            saved = cls(str(path), estimator, period, dict(metadata.get(GRID_UNITS, {})))
        except (TypeError, ValueError) as error:
            raise FileError(path, f"has metadata that cannot be used: {error}") from error
        last = saved.steps[-1]
        if not hasattr(last, "n_members"):
            raise FileError(path, f"ends in a {type(last).__name__}, which makes no members.")
        if not hasattr(last, "seed_"):
            raise FileError(path, "holds a model that was saved before it was fitted.")
        if n_members is not None:
            last.n_members = n_members + getattr(last, "drop_last", False)
        if seed is not None:
            last.seed_ = resolve_seed(seed)
        for step in saved.steps:
            if hasattr(step, "n_jobs"):
                step.n_jobs = n_jobs
        return saved

    @property
    def steps(self) -> list[Any]:
        """The estimators, in the order in which a forecast passes them."""
        return _flatten(self.estimator)

    @property
    def n_members(self) -> int:
        return self.steps[-1].n_members - getattr(self.steps[-1], "drop_last", False)

    @property
    def takes_members(self) -> bool:
        return type(self.steps[0]).__name__ == "C3QuantileRegressor"

    @property
    def whole_dims(self) -> list[Hashable]:
        """The dims of time that it counts as locations."""
        return [dim for dim in self.axes() if dim in CASE_DIMS]

    def axes(self) -> dict[Hashable, pd.Index | None]:
        """The labels along each dim of its locations. An axis without a name goes by position."""
        for step in self.steps:
            if hasattr(step, "_grid"):
                return {dim or axis: None for axis, dim in enumerate(step._grid.dims)}
            if hasattr(step, "_locations"):
                named = zip(step._locations.names, step._locations.labels, strict=True)
                return {dim or axis: labels for axis, (dim, labels) in enumerate(named)}
        return {}


def _flatten(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in _flatten(step)]
    return [] if estimator in (None, "passthrough") else [estimator]


@dataclass(frozen=True, eq=False)
class Predictor:
    """Makes the members for any block of one forecast."""

    model: SavedModel
    source: str
    #: For each of the forecast's dims, the model's labels along it and its name for it.
    labels: dict[Hashable, Any]
    names: dict[Hashable, Hashable]

    @classmethod
    def of(cls, model: SavedModel, forecast: Stack) -> "Predictor":
        """Refuses other stations and another period. The estimator checks a grid's spacing."""
        _check_kind(model, forecast)
        check_period(forecast, model.period, f"the model {model.source}")
        step = getattr(model.steps[-1], "time_step_", None)
        if model.period is None and None not in (step, forecast.period) and step != forecast.period:
            warn(
                forecast.source,
                f"has other steps than the {show_duration(step)} of the model's fit.",
            )  # type: ignore[arg-type]
        places = forecast.places
        axes = {dim: labels for dim, labels in model.axes().items() if dim not in CASE_DIMS}
        if len(axes) != places.ndim:
            fitted = "stations" if len(axes) == 1 else "a grid"
            raise FileError(
                forecast.source,
                f"has {describe_places(places)}, but {model.source} is for {fitted}.",
            )
        dims = list(axes)
        if set(dims) == set(places.dims):
            dims = list(places.dims)
        elif axis_of(dims[0], {}) == "X" or axis_of(dims[-1], {}) == "Y":
            dims.reverse()
        labels: dict[Hashable, Any] = {}
        for own, dim in zip(places.dims, dims, strict=True):
            if places.ndim == 1 and axes[dim] is not None:
                labels[own] = _as_fitted(model, forecast, axes[dim])
            elif own in places.coords and str(dim) in model.grid_units:
                labels[own] = in_units(places[own], model.grid_units[str(dim)])
            elif places.ndim == 1:
                warn(model.source, "knows no station ids, so they are taken in ascending order.")
        names = {
            own: dim for own, dim in zip(places.dims, dims, strict=True) if isinstance(dim, str)
        }
        return cls(model, forecast.source, labels, {k: v for k, v in names.items() if k != v})

    def __call__(self, block: xr.DataArray) -> xr.DataArray:
        block = block.compute()
        dims = block.dims[:-1]
        clashing = [name for name in self.names.values() if name not in block.dims]
        X = block.drop_vars(clashing, errors="ignore").assign_coords(self.labels).rename(self.names)
        first, extra = self.model.steps[0], {}
        if isinstance(first, EnsembleCopulaCoupling):
            extra["raw"] = X
        with blaming(self.source):
            if not self.model.takes_members:
                X = as_quantiles(X, getattr(first, "quantile_levels", None))
            members = self.model.estimator.predict(X, **extra)
        values = members.transpose(*(self.names.get(dim, dim) for dim in dims), "member").to_numpy()
        return like_members(block, values.astype(block.dtype, copy=False))


def like_members(forecast: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    """Values under the labels of a forecast, whose last dim gives way to the members."""
    *dims, last = forecast.dims
    coords = {name: c.variable for name, c in forecast.coords.items() if last not in c.dims}
    attrs = attributes(forecast) | {
        key: forecast.attrs[key] for key in {PERIOD} & {*forecast.attrs}
    }
    members = xr.DataArray(values, coords, (*dims, "member"), forecast.name, attrs)
    return members.assign_coords(member=np.arange(values.shape[-1]))


def fitted_stations_only(model: SavedModel, forecast: Stack) -> Stack:
    """The forecast without the stations that the model does not know."""
    fitted = list(model.axes().values())[-1]
    if forecast.places.ndim > 1 or fitted is None:
        return forecast
    known = find_stations(fitted, forecast.places["station"].to_index()) >= 0
    return forecast.crop((np.flatnonzero(known),)) if known.any() else forecast


def _check_kind(model: SavedModel, forecast: Stack) -> None:
    needs_members = model.takes_members or isinstance(model.steps[0], EnsembleCopulaCoupling)
    if needs_members and forecast.kind != "member":
        raise FileError(
            forecast.source, f"holds no members, but {model.source} takes a raw ensemble."
        )


def _as_fitted(model: SavedModel, forecast: Stack, fitted: pd.Index) -> pd.Index:
    """The model's spelling of each of the forecast's stations."""
    own = forecast.places["station"].to_index()
    found = find_stations(fitted, own)
    unknown, missing = own[found < 0], fitted.delete(found[found >= 0])
    if len(unknown) or len(missing):
        raise FileError(
            forecast.source,
            f"has other stations than {model.source} was fitted on. Missing: {listed(missing)}. "
            f"Unknown: {listed(unknown)}."
            + " Leave those out with `skip_unknown_stations=True`."
            * (not len(missing)),
        )
    return fitted[found].rename("station")
