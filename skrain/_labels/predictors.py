"""Read the coordinates of a forecast that serve as covariates of the dependence."""

import warnings
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skrain._core import Floats
from skrain._labels.cases import Cases, DataArrayContainer, FrameContainer
from skrain._labels.units import stated_units

#: The limit on the different texts of one predictor, such as weather types.
MAX_CATEGORIES = 50


def check_predictors(names: Sequence[str] | str | None, *, follow_weather: bool) -> list[str]:
    """Check the parameter ``predictors``, and return its names as a list without repeats."""
    listed = [names] if isinstance(names, str) else [] if names is None else names
    if not isinstance(listed, Collection) or not all(isinstance(name, str) for name in listed):
        raise ValueError(f"predictors must be names of coordinates of X; got {names!r}.")
    if len(listed) and not follow_weather:
        raise ValueError("predictors need follow_weather=True.")
    return list(dict.fromkeys(map(str, listed)))


@dataclass(frozen=True)
class Predictor:
    """A coordinate with a number or a text for each case, each cell, or both."""

    name: str
    units: str | None
    #: The texts that the fit saw, which are numbered in this order. None for numbers.
    categories: tuple[str, ...] | None

    @classmethod
    def of(cls, cases: Cases, name: str) -> "Predictor":
        """Describe the predictor of this name, as the history has it."""
        if (found := _find(cases, name)) is None:
            raise ValueError(
                f"predictors names {name!r}, but X has no such coordinate along its cases or "
                f"locations. Add it, as in X.assign_coords({name}=...), or as a level of a "
                "table's index."
            )
        values, units = found
        if pd.isna(values).all():
            raise ValueError(f"The predictor {name!r} has no values in the history.")
        if values.dtype.kind in "biuf":
            return cls(name, units, None)
        categories = tuple(sorted(map(str, pd.unique(values[~pd.isna(values)]))))
        if len(categories) > MAX_CATEGORIES:
            raise ValueError(
                f"The predictor {name!r} has {len(categories):,} different texts; expected "
                f"numbers, or at most {MAX_CATEGORIES} weather types."
            )
        return cls(name, None, categories)

    def read(self, cases: Cases, *, warn: bool = True) -> Floats:
        """Return its values as a view (n_cases, n_locations) in the wanted order, or NaN."""
        found = _find(cases, self.name)
        numbers = np.full((1, 1), np.nan) if found is None else self._as_numbers(*found)
        if warn and found is None:
            warn_if_absent([self], ())
        elif warn and (lacking := np.isnan(numbers).all(axis=1)).any():
            what = "no value" if self.categories is None else f"none of {list(self.categories)}"
            warnings.warn(
                f"The predictor {self.name!r} has {what} for {round(lacking.mean() * len(cases))} "
                f"of {len(cases)} cases, which get the model without predictors.",
                stacklevel=2,
            )
        if numbers.shape[1] > 1 and cases.order is not None:
            numbers = numbers[:, cases.order]
        return np.broadcast_to(numbers, (len(cases), cases.locations.size))

    def labelled(self, numbers: Any) -> Any:
        """Turn the numbers of categories back into their texts, for a table."""
        if self.categories is None:
            return numbers
        return pd.Categorical.from_codes(
            np.nan_to_num(numbers, nan=-1).astype(int), self.categories
        )

    def _as_numbers(self, values: Any, units: str | None) -> Floats:
        is_text = values.dtype.kind not in "biuf"
        if is_text != (self.categories is not None) and not pd.isna(values).all():
            got, fitted = ("text", "numbers") if is_text else ("numbers", "text")
            raise ValueError(f"The predictor {self.name!r} holds {got}; expected {fitted}.")
        if self.categories is not None:
            codes = pd.Index(self.categories).get_indexer(values.ravel().astype(str))
            return np.where(codes < 0, np.nan, codes).reshape(values.shape)
        if units and self.units and _spelling(units) != _spelling(self.units):
            raise ValueError(
                f"The predictor {self.name!r} is in {units!r}; expected {self.units!r}, as in fit."
            )
        if is_text:
            return np.full(values.shape, np.nan)
        if np.isinf(values).any():
            raise ValueError(f"The predictor {self.name!r} holds infinite values.")
        return values if values.dtype.kind == "f" else values.astype(float)


def warn_if_absent(predictors: Sequence[Predictor], names: Collection[Hashable]) -> None:
    """Warn of each predictor that is not among the names of a forecast's coordinates."""
    for name in (each.name for each in predictors if each.name not in names):
        warnings.warn(
            f"The forecast lacks the predictor {name!r}, and gets the model without predictors.",
            stacklevel=3,
        )


def _find(cases: Cases, name: str) -> tuple[Any, str | None] | None:
    """Return a coordinate's values and unit, or None if the data does not have it.

    The values are (n_cases or 1, n_locations or 1), in the data's own order.
    """
    container, units = cases.container, None
    if isinstance(container, FrameContainer) and name in container.index.names:
        values = container.index.get_level_values(name).to_numpy()[:, None]
    elif isinstance(container, DataArrayContainer) and name in container.coords.coords:
        coord = container.coords[name]
        places = dict(zip(container.location_dims, cases.locations.shape, strict=True))
        sizes = [
            dims if dims.keys() & coord.dims else {} for dims in (container.case_sizes, places)
        ]
        values = coord.variable.set_dims(sizes[0] | sizes[1]).to_numpy()
        values, units = values.reshape(len(cases) if sizes[0] else 1, -1), stated_units(coord)
    else:
        return None
    if values.dtype.kind == "O":
        values = pd.Series(values.ravel()).infer_objects().to_numpy().reshape(values.shape)
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "h"), "h"
    if values.dtype.kind in "Mc":
        raise ValueError(
            f"The predictor {name!r} is of type {values.dtype}; expected real numbers or text. Of "
            "dates, take a part such as the hour or the month."
        )
    return values, units


def _spelling(units: str) -> str:
    """Return one spelling for units such as 'J/kg', 'J kg-1' and 'J kg**-1'."""
    above, *below = units.replace("*", "").replace("^", "").split("/")
    return "".join([above, *(f"{part.strip()}-1" for part in below)]).replace(" ", "")
