"""Load a fitted model, set it up to make members, and ask what it needs of a forecast."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skrain._core import Floats, check_choice, check_count
from skrain._draw import SAMPLINGS, TAILS, midpoint_levels, resolve_seed
from skrain._labels import (
    TIME_ROLES,
    Places,
    Support,
    Timing,
    check_predictors,
)
from skrain._models import learnt_by
from skrain._saving import load
from skrain.baselines import SchaakeShuffle
from skrain.calibration import C3QuantileRegressor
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
        if seed is not None:
            last.seed_ = resolve_seed(seed)
        for step in saved.steps:
            if tails is not None and hasattr(step, "tails"):
                step.tails = check_choice(tails, "`tails`", TAILS)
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
        self.steps[-1].n_members += n_members - self.n_members

    @property
    def steps(self) -> list[Any]:
        """The estimators, in the order in which a forecast passes them."""
        return _flatten(self.estimator)

    @property
    def n_members(self) -> int:
        """The number of members that the model gives, which is one less with ``drop_last``."""
        last = self.steps[-1]
        return last.n_members - 1 if getattr(last, "drop_last", False) else last.n_members

    @property
    def tails(self) -> str:
        """How the model continues a forecast beyond its outer quantiles."""
        return next((step.tails for step in self.steps if hasattr(step, "tails")), "extend")

    @property
    def bias_remedies(self) -> list[str]:
        """The options that would remove the bias of the model's draw, if it has one."""
        needed = [] if self.steps[-1].sampling == "copula" else ["`sampling='copula'`"]
        if self.tails == "clip" and (needed or self.support.early_draw):
            needed.append("`tails='extend'`")
        return needed

    @property
    def takes_members(self) -> bool:
        """Whether the model starts with a calibration of raw members."""
        return isinstance(self.steps[0], C3QuantileRegressor)

    @property
    def predictors(self) -> list[str]:
        """The names of the predictors that the model was fitted with."""
        named = (getattr(step, "predictors", None) for step in self.steps)
        return [name for each in named for name in check_predictors(each, follow_weather=True)]

    @property
    def support(self) -> Support:
        """The places, the unit and the period that the first step was fitted on."""
        if (support := learnt_by(self.steps[0]).support) is None:
            raise FileError(self.source, "lacks the first step of the pipeline that was fitted.")
        return support

    @property
    def stated_period(self) -> pd.Timedelta | None:
        """The accumulation period of the model's history, if the history stated one."""
        return self.support.period if self.support.period_is_stated else None

    @cached_property
    def places(self) -> Places:
        """The places of the first step that can take new stations, or else of the first step."""
        supports = filter(None, (learnt_by(step).support for step in self.steps))
        open_to_new = (each for each in supports if each.places.positions() is not None)
        return (next(open_to_new, None) or self.support).places

    @property
    def variables(self) -> list[Any]:
        """The names of a network's variables with the rain first, or none if it has only one."""
        names = self.places.variable_names()
        return sorted(names, key=lambda name: not sounds_like_rain(name))

    @property
    def place_axes(self) -> dict[Hashable, pd.Index | None]:
        """The labels along each of the model's dims of places, where it knows them."""
        return {dim: each for dim, each in self.places.axes().items() if dim not in TIME_ROLES}

    @property
    def whole_dims(self) -> list[Hashable]:
        """The dims of time along which the model must be given any forecast in one piece."""
        if isinstance(self.steps[-1], SchaakeShuffle) and self.places.positions() is not None:
            return list(TIME_ROLES)  # the choice of past stretches is for a whole run
        return [dim for dim in self.places.dims if dim in TIME_ROLES]

    def draws_tiles(self, timing: Timing) -> bool:
        """Return whether any part of a grid can be drawn alone, for a forecast with this timing."""
        model = learnt_by(self.steps[-1]).model
        return model is not None and model.draws_tiles and timing.runs_are_identified

    def raw_member_levels(self, n_raw: int) -> Floats:
        """Return the quantile level for which each of a raw ensemble's sorted members stands.

        That is the middle of its stratum. But the mean of the highest stratum lies two thirds of
        the way up, so a draw that fills that stratum would add water unless the wettest member
        stood there.
        """
        levels, sampling = midpoint_levels(n_raw), self.steps[-1].sampling
        is_filled = sampling == "copula" or (sampling != "midpoint" and not self.support.early_draw)
        if n_raw > 1 and is_filled:
            levels[-1] = 1 - 1 / (3 * n_raw)
        return levels


def _flatten(estimator: Any) -> list[Any]:
    """List the steps of nested pipelines, with the first step that a dependence made for itself."""
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in _flatten(step)]
    if estimator in (None, "passthrough"):
        return []
    return [*_flatten(learnt_by(estimator).own_marginals), estimator]
