"""Hand a file's forecast to a saved model, under the labels that the model was fitted with."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from skrain._draw import midpoint_levels, warn_of_tail
from skrain._labels import APART, ARRANGED, attributes, axis_of, show_duration
from skrain.baselines import EnsembleCopulaCoupling
from skrain.io import FileError, Stack, blaming, describe_places, warn
from skrain.workflows._pairing import check_period
from skrain.workflows._predictor_files import PredictorFiles, with_predictors
from skrain.workflows._quantiles import as_quantiles
from skrain.workflows._saved import SavedModel
from skrain.workflows._stations import ids_in_model
from skrain.workflows._variables import match_variables


@dataclass(frozen=True, eq=False)
class ForecastAdapter:
    """The translation between one forecast's labels and a model's, for any block of it."""

    model: SavedModel
    #: The forecast's file, for messages.
    source: str
    #: The model's labels along those of the forecast's dims that hold stations or variables.
    labels: dict[Hashable, Any]
    #: The model's name for each of the forecast's dims that it calls otherwise.
    names: dict[Hashable, str]
    predictors: list[PredictorFiles]

    @classmethod
    def of(
        cls, model: SavedModel, forecast: Stack, predictors: list[PredictorFiles]
    ) -> "ForecastAdapter":
        """Match a forecast to a model, and refuse it if its stations or its period are others.

        A grid's spacing is left for the estimator to check.
        """
        _check_content(model, forecast)
        places, names = forecast.places, _dim_names(model, forecast)
        labels: dict[Hashable, Any] = {}
        has_spacing = any(getattr(model.places, "units", ()))
        if places.ndim == 1:
            labels["station"] = ids_in_model(model, forecast)
        elif has_spacing and not set(places.dims) <= set(places.coords):
            warn(forecast.source, "has no coordinates, so its spacing is taken to be the model's.")
        if model.variables:
            further = match_variables(forecast, model.variables[1:], model.source)
            labels["variable"] = [model.variables[0], *further.values()]
        return cls(model, forecast.source, labels, names, predictors)

    def labelled(self, block: xr.DataArray) -> xr.DataArray:
        """Return a block under the model's labels, with the predictors as coordinates."""
        clashing = [name for name in self.names.values() if name not in block.dims]
        X = with_predictors(block, self.predictors).drop_vars(clashing, errors="ignore")
        if "variable" in self.labels and "variable" not in block.dims:
            X = X.expand_dims("variable")
        X = X.assign_coords(self.labels).rename(self.names)
        # How the raw members were arranged says nothing about the new ones.
        X.attrs = {key: X.attrs[key] for key in X.attrs if key != ARRANGED}
        return X

    def quantiles(self, X: xr.DataArray) -> xr.DataArray:
        """Return a block as quantiles, or as it is if the model starts from raw members."""
        if self.model.takes_members:
            return X
        levels = getattr(self.model.steps[0], "quantile_levels", None)
        with blaming(self.source):
            if levels is not None or "member" not in X.dims or self.model.tails != "extend":
                return as_quantiles(X, levels)
            # One quantile for each member, since any further ones would be flat.
            ascending = as_quantiles(X, midpoint_levels(X.sizes["member"]))
        levels = self.model.raw_member_levels(X.sizes["member"])
        return ascending.assign_coords(quantile=ascending["quantile"].copy(data=levels))

    def predict(self, block: xr.DataArray) -> xr.DataArray:
        """Read a block of the forecast, and return its members under the block's own labels."""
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
    """Label values like a forecast, with the members in the place of its last dim."""
    *dims, last = forecast.dims
    coords = {name: c.variable for name, c in forecast.coords.items() if last not in c.dims}
    attrs = {key: value for key, value in attributes(forecast).items() if key != ARRANGED}
    members = xr.DataArray(values, coords, (*dims, "member"), forecast.name, attrs)
    return members.assign_coords(member=np.arange(values.shape[-1]))


def _check_content(model: SavedModel, forecast: Stack) -> None:
    """Refuse a forecast of the wrong kind or period, and warn if its members clip the tail."""
    needs_members = model.takes_members or isinstance(model.steps[0], EnsembleCopulaCoupling)
    if needs_members and forecast.kind != "member":
        raise FileError(
            forecast.source, f"holds no members, but {model.source} takes a raw ensemble."
        )
    # If the model's period is only its history's spacing, the estimator warns instead.
    if period := model.stated_period:
        advice = ""
        if forecast.steps["start"].hasnans and period < (forecast.period or period):
            advice = f"If steps are only left out, set `period='{show_duration(period)}'`."
        check_period(forecast, period, f"the model {model.source}", advice)
    if forecast.kind == "member" and not model.takes_members and model.tails == "clip":
        # Their quantiles are flat beyond the largest member, which the estimator cannot know.
        warn_of_tail(midpoint_levels(forecast.n_levels), model.n_members, model.tails)


def _dim_names(model: SavedModel, forecast: Stack) -> dict[Hashable, str]:
    """Return the model's name for each of the forecast's dims of places, where it has another."""
    own, dims = forecast.places.dims, list(model.place_axes)
    if len(dims) != len(own):
        fitted = "stations" if len(dims) == 1 else "a grid"
        raise FileError(
            forecast.source,
            f"has {describe_places(forecast.places)}, but {model.source} is for {fitted}.",
        )
    if set(dims) == set(own):
        return {}
    if axis_of(dims[0], {}) == "X" or axis_of(dims[-1], {}) == "Y":
        dims = dims[::-1]
    pairs = zip(own, dims, strict=True)
    return {dim: name for dim, name in pairs if isinstance(name, str) and name != dim}
