"""What every kind of dependence model must do, and the settings of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import pandas as pd
import pyvinecopulib as pv
import xarray as xr

from skrain._core import Data
from skrain._draw import SamplePool, warn_of_tail
from skrain._gaussian import WeatherLinks
from skrain._labels import (
    LocationDims,
    Predictor,
    Support,
    map_chunks,
    member_labels,
    noting_links,
    warn_if_absent,
)
from skrain._models.inputs import NEEDS_ONE_VINE, ModelInput
from skrain._models.members import DrawSettings
from skrain._vine import selection_controls

if TYPE_CHECKING:
    from skrain._models.area.model import AreaModel


@dataclass(frozen=True)
class FitSettings:
    """The checked parameters of an estimator that say how its dependence is fitted."""

    families: list[pv.BicopFamily]
    #: The number of trees or of neighbours. None stands for as many as the model can have.
    truncation_level: int | None
    tune: bool
    follow_weather: bool
    predictors: Sequence[str]
    seed: int
    n_jobs: int | None
    verbose: bool | None
    method: str = "latent"
    max_samples: int | None = None

    def controls(self, max_trees: int) -> pv.FitControlsVinecop:
        """Return pyvinecopulib's settings for a vine with room for so many trees."""
        n_trees = max_trees if self.truncation_level is None else self.truncation_level
        return selection_controls(self.families, min(n_trees, max_trees), self.n_jobs)

    def refuse_predictors(self) -> None:
        """Raise if predictors were named for a fit that cannot follow them."""
        if self.predictors:
            raise ValueError(
                "predictors steer one latent vine. They have no use in a network, with "
                "fit_method='discrete', or without any tree."
            )


class DependenceModel(ABC):
    """How the rain at different places and lead times hangs together.

    There are three kinds: for an area, for a network and for a grid. An estimator chooses one in
    ``fit``, and from then on uses it only through the methods of this class. Each kind is a frozen
    dataclass, whose fields are all that it has learnt and all that a saved model holds of it.
    """

    #: What the kind is called in a saved model.
    name: ClassVar[str]

    def __str__(self) -> str:
        return f"a {self.name}"

    @abstractmethod
    def members(self, data: ModelInput, settings: DrawSettings) -> Data:
        """Make the labelled members of a forecast that is in memory."""

    @abstractmethod
    def check_forecast(self, data: ModelInput) -> bool:
        """Warn of what a forecast's labels show, and return whether its steps will be linked."""

    def whole_dims(self, data: ModelInput, X: xr.DataArray) -> Collection[Hashable]:
        """Return the dims of cases along which a forecast must not be cut into chunks."""
        return ()

    def check(self, data: ModelInput, settings: DrawSettings) -> bool:
        """Give all warnings that precede a draw, and return whether the steps will be linked."""
        warn_of_tail(data.require_forecast().levels, settings.n_members, data.tails)
        return self.check_forecast(data)

    def predict(self, data: ModelInput, settings: DrawSettings) -> Data:
        """Check a forecast and make its members, which are lazy if it is backed by Dask."""
        is_linked = self.check(data, settings)
        if data.deferred is None:
            return noting_links(self.members(data, settings), linked=is_linked)
        warn_if_absent(self.predictors, data.deferred.coords)
        members = self.lazy_members(replace(data, deferred=None), data.deferred, settings)
        return noting_links(members, linked=is_linked)

    def lazy_members(
        self, data: ModelInput, X: xr.DataArray, settings: DrawSettings
    ) -> xr.DataArray:
        """Make the members of ``X`` chunk by chunk. ``data`` is a stand-in with its layout."""
        predict = partial(self._members_of_chunk, data, settings)
        last = member_labels(settings.n_members - settings.drop_last)
        return map_chunks(predict, X, last=last, split=self.split_dims(data, X))

    def split_dims(self, data: ModelInput, X: xr.DataArray) -> list[Hashable]:
        """Return the dims of cases along which a forecast's chunks can be drawn apart."""
        whole = self.whole_dims(data, X)
        return [dim for dim in data.case_dims(X) if dim not in whole]

    def _members_of_chunk(self, data: ModelInput, settings: DrawSettings, chunk: Data) -> Data:
        return self.members(data.with_data(chunk), settings)

    def check_locations(self, data: ModelInput) -> None:  # noqa: B027
        """Refuse the output of a first step that was fitted on other locations than this model."""

    def scored_dims(self, data: ModelInput) -> LocationDims:
        """Return the dims of time that a score should treat as locations."""
        return data.location_dims

    def draw_pool(self, size: int, seed: int, n_jobs: int | None) -> SamplePool | None:
        """Draw the samples from which templates are chosen, if this kind uses templates."""
        return None

    def require_area(self) -> "AreaModel":
        """Return the model if it is one vine over all locations, as log g and samples need."""
        raise ValueError(NEEDS_ONE_VINE)

    def describe(self, data: ModelInput, settings: DrawSettings) -> pd.DataFrame:
        """Tabulate the dependence that the members of some forecasts get."""
        raise ValueError(NEEDS_ONE_VINE)

    def attributes(self) -> dict[str, object]:
        """Return what the estimator shows of the model, by the names of its fitted attributes."""
        return {"follows_": self.links.names if self.links else []}

    @property
    def draws_tiles(self) -> bool:
        """Whether any part of a grid can be drawn alone, with the members it has in the whole."""
        return False

    @property
    def links(self) -> WeatherLinks | None:
        """The link functions by which the dependence follows the weather, if it has any."""
        return None

    @property
    def predictors(self) -> tuple[Predictor, ...]:
        """The predictors that the model was fitted with."""
        return self.links.predictors if self.links else ()


class ModelHolder:
    """A mixin that shows the ``attributes`` of an estimator's model as the estimator's own."""

    _model: DependenceModel

    def __getattr__(self, name: str) -> Any:
        # A pipeline asks for many methods that a step lacks, and those need no attributes built.
        is_fitted_name = name.endswith("_") and not name.startswith("_")
        if is_fitted_name and name in (shown := self._shown()):
            return shown[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._shown()]

    def _shown(self) -> dict[str, object]:
        return self._model.attributes() if "_model" in vars(self) else {}


class Learnt(NamedTuple):
    """What the workflows may know of a fitted estimator. Each is None if it has no such thing."""

    model: DependenceModel | None
    support: Support | None
    #: The first step that a dependence made for itself, since it was fitted alone.
    own_marginals: Any


def learnt_by(estimator: Any) -> Learnt:
    """Return what any step of a fitted pipeline has learnt."""
    state = vars(estimator)
    model = state.get("_model") if isinstance(estimator, ModelHolder) else None
    return Learnt(model, state.get("_support"), state.get("_own_marginals"))


class Fit(NamedTuple):
    """A fitted model, with the number of cases that it learnt from and of those with a gap."""

    model: DependenceModel
    n_cases: int
    n_incomplete_cases: int


def check_layout(data: ModelInput, shape: tuple[int, ...], values: str) -> None:
    """Refuse an input whose shape of locations, or kind of values, is not the given one."""
    found: tuple[tuple[int | None, ...], str] = (data.support.n_locations,), "network"
    if data.climatology is not None:
        found = data.cases.shape, data.climatology.values
    if found != (shape, values):
        raise ValueError(
            f"X has locations and values {found}; expected {shape, values}, as in fit."
        )
