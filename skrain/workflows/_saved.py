"""Load a fitted model, set it up to make members, and ask what it needs of a forecast."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skrain._core import Floats, check_choice, check_count
from skrain._draw import SAMPLINGS, TAILS, midpoint_levels, resolve_seed
from skrain._labels import TIME_ROLES, Locations, Network, Support, check_predictors, degrees_of
from skrain._saving import load
from skrain.baselines import SchaakeShuffle
from skrain.calibration import C3QuantileRegressor
from skrain.fields import FieldShuffle
from skrain.io import MAX_LEVELS, FileError, PathLike, sounds_like_rain, warn


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A fitted estimator or pipeline, and the name that it has in messages."""

    source: str
    estimator: Any

    @classmethod
    def load(
        cls,
        model: PathLike | BaseEstimator,
        *,
        n_members: int | None,
        seed: int | None,
        sampling: str | None,
        tails: str | None,
        n_jobs: int,
    ) -> "SavedModel":
        """Load a model, or copy one, and set each of the options that is not None.

        Warn if its draw is biased, unless a biased sampling is what was asked for.
        """
        if isinstance(model, BaseEstimator):
            saved = cls("the model", deepcopy(model))
        else:
            saved = cls(str(model), load(model))
        last = saved.steps[-1]
        if not hasattr(last, "n_members"):
            raise FileError(
                saved.source, f"ends in a {type(last).__name__}, which makes no members."
            )
        if not hasattr(last, "seed_"):
            raise FileError(saved.source, "holds a model that was saved before it was fitted.")
        if n_members is not None:
            if check_count(n_members, "`members`") > MAX_LEVELS:
                raise ValueError(f"`members` must be at most {MAX_LEVELS:,}; got {n_members:,}.")
            saved.resize(n_members)
        if sampling is not None:
            last.sampling = check_choice(sampling, "`sampling`", SAMPLINGS)
        if tails is not None:
            for step in saved._with_tails:
                step.tails = check_choice(tails, "`tails`", TAILS)
        if seed is not None:
            last.seed_ = resolve_seed(seed)
        for step in saved.steps:
            if hasattr(step, "n_jobs"):
                step.n_jobs = n_jobs
        if saved.bias_remedies and sampling in (None, "copula"):
            warn(
                saved.source,
                "has a biased draw, which gets the water or the chances of large totals wrong. "
                f"Add {' and '.join(saved.bias_remedies)} to cure that.",
            )
        return saved

    def resize(self, n_members: int) -> None:
        """Set the number of members that the model gives."""
        self.steps[-1].n_members = n_members + self._n_dropped

    @property
    def steps(self) -> list[Any]:
        """The estimators, in the order in which a forecast passes them."""
        return _flatten(self.estimator)

    @property
    def n_members(self) -> int:
        return self.steps[-1].n_members - self._n_dropped

    @property
    def _n_dropped(self) -> int:
        return 1 if getattr(self.steps[-1], "drop_last", False) else 0

    @property
    def sampling(self) -> str:
        return self.steps[-1].sampling

    @property
    def bias_remedies(self) -> list[str]:
        """The options that would remove the bias of its draw, if it has one."""
        needed = [] if self.sampling == "copula" else ["`sampling='copula'`"]
        if self.tails == "clip" and (needed or self.support.early_draw):
            needed.append("`tails='extend'`")
        return needed

    @property
    def tails(self) -> str:
        return next((step.tails for step in self._with_tails), "extend")

    @property
    def _with_tails(self) -> list[Any]:
        own = (getattr(step, "_own_marginals", None) or step for step in self.steps)
        return [step for step in own if hasattr(step, "tails")]

    @property
    def draws_tiles(self) -> bool:
        """Whether it can make any part of a grid alone."""
        return isinstance(self.steps[-1], FieldShuffle) and self.steps[-1]._model.draws_tiles

    @property
    def support(self) -> Support:
        """That of the first step. A vine that was fitted alone has a first step of its own."""
        first = self.steps[0]
        support = getattr(getattr(first, "_own_marginals", first), "_support", None)
        if support is None:
            raise FileError(self.source, "lacks the first step of the pipeline that was fitted.")
        return support

    @property
    def network(self) -> Network | None:
        """The stations of a model for which they may come and go."""
        supports = (getattr(getattr(s, "_own_marginals", s), "_support", None) for s in self.steps)
        return next((s.places for s in supports if s and isinstance(s.places, Network)), None)

    @property
    def variables(self) -> list[Any]:
        """The labels of a network with several, with the rain first."""
        if self.network is None or self.network.variables is None:
            return []
        return sorted(self.network.variables, key=lambda name: not sounds_like_rain(name))

    @property
    def takes_members(self) -> bool:
        return isinstance(self.steps[0], C3QuantileRegressor)

    @property
    def whole_dims(self) -> list[Hashable]:
        """The dims of time that it must be given at once."""
        if self.network is not None and isinstance(self.steps[-1], SchaakeShuffle):
            return list(TIME_ROLES)  # the choice of past stretches is for a whole run
        return [dim for dim in self._axes() if dim in TIME_ROLES]

    @property
    def predictors(self) -> list[str]:
        """The names of those that it was fitted with."""
        named = (getattr(step, "predictors", None) for step in self.steps)
        return [name for each in named for name in check_predictors(each, follow_weather=True)]

    @property
    def needs_whole_runs(self) -> bool:
        """Whether its patterns move, so that a step depends on those before it."""
        return bool(getattr(self.steps[-1], "moves_with_", None))

    @property
    def stated_period(self) -> pd.Timedelta | None:
        """The accumulation period of its history, if the history stated one."""
        return self.support.period if self.support.period_is_stated else None

    @property
    def knows_spacing(self) -> bool:
        """Whether it was fitted on a grid whose coordinates have a unit."""
        return any(getattr(self.support.places, "units", ()))

    @property
    def place_dims(self) -> list[Hashable]:
        """The names of its dims of places."""
        return [dim for dim in self._axes() if dim not in TIME_ROLES]

    @property
    def stations(self) -> pd.Index | None:
        """The ids of its stations, if it knows them."""
        return self._axes()[self.place_dims[-1]]

    @cached_property
    def positions(self) -> pd.DataFrame | None:
        """The positions of a network's stations, as far as they are known. Otherwise None."""
        if (network := self.network) is None:
            return None
        x, y, _, height = 1000 * network.coordinates.T
        columns = {"y": y, "x": x}
        if network.on_sphere:
            east, north = degrees_of(network.coordinates[:, :3])
            columns = {"latitude": north, "longitude": east}
        table = pd.DataFrame(columns | {"height": height}, network.stations).round(8)
        return table.dropna(axis=1, how="all") if np.isfinite(x).any() else table[[]]

    def raw_member_levels(self, n_raw: int) -> Floats:
        """Return the quantile level for which each of a raw ensemble's sorted members stands.

        That is the middle of its stratum. But the mean of the highest stratum lies two thirds of
        the way up, so a draw that fills that stratum would add water unless the wettest member
        stood there.
        """
        levels = midpoint_levels(n_raw)
        is_filled = self.sampling != "midpoint" and not self.support.early_draw
        if n_raw > 1 and (is_filled or self.sampling == "copula"):
            levels[-1] = 1 - 1 / (3 * n_raw)
        return levels

    def _axes(self) -> dict[Hashable, pd.Index | None]:
        """The labels along each dim of its locations. An axis without a name goes by position."""
        if self.network is not None:
            return {"station": self.network.stations}
        places = self.support.places
        labels = places.labels if isinstance(places, Locations) else (None, None)
        named = enumerate(zip(self.support.dims, labels, strict=True))
        return {dim or axis: each for axis, (dim, each) in named}


def _flatten(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in _flatten(step)]
    return [] if estimator in (None, "passthrough") else [estimator]
