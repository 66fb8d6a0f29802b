"""The Schaake shuffle."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from skrain._core import Data, Floats, Integers, RandomState, Seeds, check_count, progress_bar
from skrain._draw import Rounding, mix, uniforms
from skrain._gaussian import N_SWEEPS, impute_censored
from skrain._labels import (
    MAX_LOCATIONS,
    TRACE,
    Forecast,
    History,
    LocationDims,
    Network,
    is_network,
    read_network,
    time_labels,
)
from skrain._models import MAX_CASES
from skrain.baselines._base import Baseline, ranks
from skrain.baselines._ties import smooth_ranks
from skrain.baselines._trajectories import Stretches, Trajectories, by_wetness


@dataclass(frozen=True, eq=False)
class PastFields:
    """The fields that a Schaake shuffle of fixed locations follows, from driest to wettest."""

    name: ClassVar[str] = "fields"
    fields: Floats
    #: Whether they are imputed normal scores. Otherwise they are amounts, with ties and gaps.
    imputed: bool


class SchaakeShuffle(Baseline):
    """Members take the ranks of N past observed fields.

    It has the refinements that matter for rain. The dates come from cases in which rain was
    forecast, one from each of N strata of their wetness. Ties, above all at zero, are broken
    smoothly in space: by imputing them from a latent Gaussian field, or above 1,024 locations by
    the rain nearby, in which case every past field counts and may have gaps.

    With ``location_dims=["lead_time", "station"]`` and a record over ``time``, each member follows
    one past stretch of the same season through the whole run. Gaps in the record are filled from
    the times that are most alike. It takes no new station, and needs a run's steps all at once.

    Parameters
    ----------
    n_members : int, default=20
    season_window : int or None, default=45
        For a network, stretches start within so many days of the run's day of the year. The
        window is widened until it has three for each member.
    sampling : {"copula", "midpoint", "stratified", "random"}, default="copula"
        As in :class:`skrain.CopulaShuffle`. ``"random"`` draws N independent values. Past fields
        give only ranks, so ``"copula"`` takes a random level in each stratum. That keeps the water,
        but totals that are rarer than 1 in N come out too seldom.
    resolution, quantile_levels, tails, location_dims
        As in :class:`skrain.DiscreteMarginalTransformer`.
    verbose : bool or None, default=False
        Whether a long fit shows progress bars. With ``None``, on a terminal and in a notebook.
    random_state : int, Generator, RandomState or None, default=None
        A case's members depend on this seed and on that case alone.

    Attributes
    ----------
    n_features_in_ : int
        The number of locations in the fit.
    units_ : str or None
        The history's. Later data that states another unit is converted.
    accumulation_period_ : pandas.Timedelta or None
        As the history states it, and else its spacing.
    n_incomplete_cases_ : int
        The number of past cases that hold a NaN.

    Notes
    -----
    With vᵢ(1) ≤ … ≤ vᵢ(N) the values of cell i, and yᵢₖ its observation on the k-th date::

        xᵢₖ = vᵢ(rank of yᵢₖ among yᵢ₁, …, yᵢN)

    References
    ----------
    - Clark, M., Gangopadhyay, S., Hay, L., Rajagopalan, B., & Wilby, R. (2004). The Schaake
      shuffle: A method for reconstructing space-time variability in forecasted precipitation and
      temperature fields. Journal of Hydrometeorology, 5, 243-262.
      https://doi.org/10.1175/1525-7541(2004)005<0243:TSSAMF>2.0.CO;2
    """

    _past: PastFields | Trajectories

    def __init__(
        self,
        n_members: int = 20,
        *,
        season_window: int | None = 45,
        sampling: str = "copula",
        resolution: Any = TRACE,
        quantile_levels: ArrayLike | None = None,
        tails: str = "extend",
        location_dims: LocationDims = None,
        verbose: bool | None = False,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            n_members,
            sampling=sampling,
            resolution=resolution,
            quantile_levels=quantile_levels,
            tails=tails,
            location_dims=location_dims,
            verbose=verbose,
            random_state=random_state,
        )
        self.season_window = season_window

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.season_window is not None:
            check_count(self.season_window, "season_window", minimum=0)

    def _follows_stretches(self, X: Data, y: Data) -> bool:
        """Whether the data is a network with a plain record, from which stretches can be cut."""
        is_large_or_record = is_network(X, y, self.location_dims, None)
        return is_large_or_record and "lead_time" not in time_labels(X if y is None else y)

    def _fit(self, X: Data, y: Data, rng: np.random.Generator) -> None:
        if not self._follows_stretches(X, y):
            super()._fit(X, y, rng)
            return
        support, record = read_network(X, y, self.resolution)
        with progress_bar("Filling the record's gaps", verbose=self.verbose):
            self._past = Trajectories.fit(record)
        self._rounding = Rounding.fit(record.values, record.resolutions[0])
        self.n_incomplete_cases_ = int(np.isnan(record.values).any(axis=1).sum())
        self._set_support(support)

    @property
    def _needs_whole_runs(self) -> bool:
        return isinstance(self._past, Trajectories)

    def _predict(self, forecast: Forecast) -> Data:
        if isinstance(self._past, PastFields):
            return self._members(forecast, partial(self._follow_fields, self._past))
        network = cast(Network, self._support.places)
        sites = network.locate(forecast.cases, "X")
        network.check_forecast(sites, takes_new=False)
        forecast.cases.timing.warn_if_unsettled("X", as_run=True)
        found = self._past.ranks(
            network,
            forecast,
            self._choose,
            n_members=self.n_members,
            season_window=self.season_window,
            seed=self.seed_,
            rounding=self._rounding,
        )
        return self._members(forecast, lambda values, seeds, rows: found[rows], sites.keys())

    def _choose(self, stretches: Stretches, values: Floats, rng: np.random.Generator) -> Integers:
        """Choose the stretch that each member follows, given the run's ascending values."""
        return by_wetness(stretches, values, rng)

    def _learn(self, history: History, rng: np.random.Generator) -> None:
        imputed = history.observed.shape[1] <= MAX_LOCATIONS
        if imputed:
            history = history.for_one_vine().where_rain_was_forecast().at_most(MAX_CASES, rng)
            with progress_bar(
                "Imputing censored values", N_SWEEPS, verbose=self.verbose
            ) as advance:
                fields = impute_censored(*history.intervals(), history.shape, rng, None, advance)[0]
        else:
            fields = history.observed[~np.isnan(history.observed).all(axis=1)]
        by_mean = np.argsort(np.nanmean(fields, axis=1), kind="stable")
        self._past = PastFields(fields[by_mean], imputed)

    def _follow_fields(
        self, past: PastFields, values: Floats, seeds: Seeds, rows: slice
    ) -> Integers:
        """Rank the members like N past fields, one from each stratum of wetness."""
        n_members = values.shape[-1]
        order, within = np.split(uniforms(mix(seeds, seeds), 2 * n_members), 2, axis=1)
        dates = ((ranks(order) + within) / n_members * len(past.fields)).astype(int)
        template = past.fields[dates].swapaxes(1, 2)
        if past.imputed:  # only a date that was taken twice can tie
            return ranks(template, np.broadcast_to(within[:, None], template.shape))
        return smooth_ranks(template, self._shape, seeds)
