"""Hand a file's forecast to a saved model, under the labels that the model was fitted with."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats
from skrain._draw import midpoint_levels, warn_of_tail
from skrain._labels import (
    APART,
    ARRANGED,
    TIME_ROLES,
    Network,
    attributes,
    axis_of,
    degrees_of,
    find_stations,
    show_duration,
)
from skrain.baselines import EnsembleCopulaCoupling
from skrain.io import (
    FileError,
    Stack,
    blaming,
    describe_places,
    listed,
    positions_of,
    warn,
    with_positions,
    without_position,
)
from skrain.workflows._cells import cells_as_fitted
from skrain.workflows._pairing import check_period
from skrain.workflows._predictor_files import PredictorFiles, with_predictors
from skrain.workflows._quantiles import as_quantiles
from skrain.workflows._saved import SavedModel
from skrain.workflows._variables import match_variables


def raw_member_levels(model: SavedModel, n_raw: int) -> Floats:
    """The level for which each of a raw ensemble's ascending members stands.

    That is the middle of its stratum. But the mean of the highest stratum lies two thirds of the
    way up, so a draw that fills that stratum would add water unless the wettest member stood there.
    """
    levels = midpoint_levels(n_raw)
    is_filled = model.sampling != "midpoint" and not model.support.early_draw
    if n_raw > 1 and (is_filled or model.sampling == "copula"):
        levels[-1] = 1 - 1 / (3 * n_raw)
    return levels


@dataclass(frozen=True, eq=False)
class Predictor:
    """Makes the members for any block of one forecast."""

    model: SavedModel
    source: str
    #: For each of the forecast's dims, the model's labels along it and its name for it.
    labels: dict[Hashable, Any]
    names: dict[Hashable, str]
    predictors: list[PredictorFiles]

    @classmethod
    def of(
        cls, model: SavedModel, forecast: Stack, predictors: list[PredictorFiles]
    ) -> "Predictor":
        """Refuses other stations and another period. The estimator checks a grid's spacing."""
        _check_kind(model, forecast)
        if model.support.period_is_stated:  # of any other, the estimator warns
            period, advice = model.support.period, ""
            if period and forecast.steps["start"].hasnans and period < (forecast.period or period):
                advice = f"If steps are only left out, set `period='{show_duration(period)}'`."
            check_period(forecast, period, f"the model {model.source}", advice)
        if forecast.kind == "member" and not model.takes_members and model.tails == "clip":
            # Their quantiles are flat beyond the largest, which the estimator cannot know.
            warn_of_tail(midpoint_levels(forecast.n_levels), model.n_members, model.tails)
        places, fitted = forecast.places, _fitted_dims(model, forecast)
        labels: dict[Hashable, Any] = {}
        for own, dim in fitted.items():
            if places.ndim == 1:
                labels[own] = _as_fitted(model, forecast, model.axes()[dim])
        if model.variables:
            further = match_variables(forecast, model.variables[1:], model.source)
            labels["variable"] = [model.variables[0], *further.values()]
        has_units = any(getattr(model.support.places, "units", ()))
        if places.ndim == 2 and has_units and not set(places.dims) <= set(places.coords):
            warn(forecast.source, "has no coordinates, so its spacing is taken to be the model's.")
        names = {own: dim for own, dim in fitted.items() if isinstance(dim, str) and dim != own}
        return cls(model, forecast.source, labels, names, predictors)

    def labelled(self, block: xr.DataArray) -> xr.DataArray:
        """Under the model's labels, and with its predictors."""
        clashing = [name for name in self.names.values() if name not in block.dims]
        X = with_predictors(block, self.predictors).drop_vars(clashing, errors="ignore")
        if "variable" in self.labels and "variable" not in block.dims:
            X = X.expand_dims("variable")
        X = X.assign_coords(self.labels).rename(self.names)
        X.attrs = {key: X.attrs[key] for key in X.attrs if key != ARRANGED}  # of the raw members
        return X

    def quantiles(self, X: xr.DataArray) -> xr.DataArray:
        """Or raw members, if the model takes those."""
        if self.model.takes_members:
            return X
        levels = getattr(self.model.steps[0], "quantile_levels", None)
        with blaming(self.source):
            if levels is not None or "member" not in X.dims or self.model.tails != "extend":
                return as_quantiles(X, levels)
            # One quantile for each member, since any further ones would be flat.
            ascending = as_quantiles(X, midpoint_levels(X.sizes["member"]))
        levels = raw_member_levels(self.model, X.sizes["member"])
        return ascending.assign_coords(quantile=ascending["quantile"].copy(data=levels))

    def __call__(self, block: xr.DataArray) -> xr.DataArray:
        dims, X = block.dims[:-1], self.labelled(block.compute())
        extra = {"raw": X} if isinstance(self.model.steps[0], EnsembleCopulaCoupling) else {}
        X = self.quantiles(X)
        with blaming(self.source):
            members = self.model.estimator.predict(X, **extra)
        if "variable" in self.labels and "variable" not in dims:
            members = members.squeeze("variable")
        values = members.transpose(*(self.names.get(dim, dim) for dim in dims), "member").to_numpy()
        made = like_members(block, values.astype(block.dtype, copy=False))
        if members.attrs.get(ARRANGED) == APART:
            made.attrs[ARRANGED] = APART
        return made


def like_members(forecast: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    """Values under the labels of a forecast, whose last dim gives way to the members."""
    *dims, last = forecast.dims
    coords = {name: c.variable for name, c in forecast.coords.items() if last not in c.dims}
    attrs = {key: value for key, value in attributes(forecast).items() if key != ARRANGED}
    members = xr.DataArray(values, coords, (*dims, "member"), forecast.name, attrs)
    return members.assign_coords(member=np.arange(values.shape[-1]))


def fitted_stations_only(model: SavedModel, forecast: Stack) -> Stack:
    """The forecast without the stations that the model does not know."""
    fitted = list(model.axes().values())[-1]
    if forecast.places.ndim > 1 or fitted is None:
        return forecast
    known = find_stations(fitted, forecast.places["station"].to_index()) >= 0
    return forecast.crop((np.flatnonzero(known),)) if known.any() else forecast


def as_in_model(model: SavedModel, forecast: Stack) -> Stack:
    """With the variables that the model has, and its positions for stations that have none."""
    if forecast.further and len(model.variables) < 2:
        match_variables(forecast, [], model.source)
        forecast = forecast.rain()
    if len(forecast.further) < len(model.variables) - 1:
        warn(
            forecast.source,
            f"is read as {listed(['rain', *forecast.further])}, though {model.source} knows "
            f"{listed(model.variables)}. If it has those too, name each with `variable=NAME`.",
        )
    network = model.network
    if network is None or forecast.places.ndim > 1:
        return forecast
    own, fitted = positions_of(forecast.places), _fitted_positions(network)
    if not (own.columns.empty or own.columns[0] in fitted):
        return forecast
    places = with_positions(with_positions(forecast.places, fitted), own)
    return replace(forecast, places=places)


def _fitted_positions(network: Network) -> pd.DataFrame:
    x, y, _, height = 1000 * network.coordinates.T
    columns = {"y": y, "x": x}
    if network.on_sphere:
        east, north = degrees_of(network.coordinates[:, :3])
        columns = {"latitude": north, "longitude": east}
    table = pd.DataFrame(columns | {"height": height}, network.stations).round(8)
    return table.dropna(axis=1, how="all") if np.isfinite(x).any() else table[[]]


def _check_kind(model: SavedModel, forecast: Stack) -> None:
    needs_members = model.takes_members or isinstance(model.steps[0], EnsembleCopulaCoupling)
    if needs_members and forecast.kind != "member":
        raise FileError(
            forecast.source, f"holds no members, but {model.source} takes a raw ensemble."
        )


def _fitted_dims(model: SavedModel, forecast: Stack) -> dict[Hashable, Hashable]:
    """The model's dim for each of the forecast's."""
    own, dims = forecast.places.dims, [dim for dim in model.axes() if dim not in TIME_ROLES]
    if len(dims) != len(own):
        fitted = "stations" if len(dims) == 1 else "a grid"
        raise FileError(
            forecast.source,
            f"has {describe_places(forecast.places)}, but {model.source} is for {fitted}.",
        )
    if set(dims) == set(own):
        dims = list(own)
    elif axis_of(dims[0], {}) == "X" or axis_of(dims[-1], {}) == "Y":
        dims.reverse()
    return dict(zip(own, dims, strict=True))


def _as_fitted(model: SavedModel, forecast: Stack, fitted: pd.Index | None) -> pd.Index:
    """The model's spelling of each of the forecast's stations."""
    own = forecast.places["station"].to_index()
    if fitted is None:
        warn(model.source, "knows no station ids, so they are taken in ascending order.")
        return own
    if model.network is not None:
        cells = cells_as_fitted(forecast, _fitted_positions(model.network))
        if cells is not None:
            return cells
    found = find_stations(fitted, own)
    if model.network is not None:
        _check_new_stations(model, forecast, own[found < 0])
        return pd.Index(
            np.where(found < 0, own.astype(object), fitted[found]), name="station"
        ).infer_objects()
    unknown, missing = own[found < 0], fitted.delete(found[found >= 0])
    if len(unknown) or len(missing):
        advice = "" if len(missing) else " Leave those out with `skip_unknown_stations=True`."
        raise FileError(
            forecast.source,
            f"has other stations than {model.source} was fitted on. Missing: {listed(missing)}. "
            f"Unknown: {listed(unknown)}.{advice}",
        )
    return fitted[found].rename("station")


def _check_new_stations(model: SavedModel, forecast: Stack, new: pd.Index) -> None:
    assert model.network is not None
    fitted = _fitted_positions(model.network).columns
    if fitted.empty:
        advice = "Fit it again with their neighbours' positions in `stations=FILE`"
    else:
        advice = f"Give their {fitted[0]} and {fitted[1]} with `stations=FILE`"
        if fitted[0] in forecast.places.coords:
            new = new.intersection(without_position(forecast.places), sort=False)
    if len(new):
        raise FileError(
            forecast.source,
            f"has stations that {model.source} has not seen and cannot place: {listed(new)}. "
            f"{advice}, or leave them out with `skip_unknown_stations=True`.",
        )
