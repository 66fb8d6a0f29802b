"""The last step of the pipeline."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from scipy import special
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from skrain._core import (
    Data,
    Floats,
    Integers,
    RandomState,
    Seeds,
    check_choice,
    check_count,
    count_threads,
    map_threads,
)
from skrain._draw import (
    POOL_SIZE,
    SAMPLINGS,
    SamplePool,
    Samples,
    choose_rows,
    rank_last_axis,
    resolve_seed,
    warn_of_tail,
)
from skrain._gaussian import SpectralFilter, to_correlation
from skrain._labels import (
    LocationDims,
    Network,
    case_dims,
    links_steps,
    map_chunks,
    member_labels,
    not_a_forecast,
    noting_links,
    read_timing,
    warn_if_absent,
    whole_run_dims,
)
from skrain._models import Arrangement, BySamples, Climatology, NetworkDependence, make_members
from skrain._vine import MANY_MEMBERS, Vine, climb, random_start
from skrain.dependence import DependentCases
from skrain.marginals import NEEDS_ONE_VINE
from skrain.metrics import EnsembleEstimator


class CopulaShuffle(EnsembleEstimator):
    """Draw N values for each cell, and arrange them into members that the vine finds likely.

    It takes the output of :class:`RVineDependence`. Each cell's forecast is cut into N equally
    likely strata, and each stratum gives one member its value.

    Parameters
    ----------
    n_members : int, default=20
        N, the number of values drawn for each cell.
    method : {"template", "hill_climb"}, default="template"
        ``"template"`` gives the members the ranks of N samples of the vine, chosen to cover it
        evenly and put in random order. ``"hill_climb"`` is the published Algorithm 1, which swaps
        values until no swap raises g.
    init : {"random", "sorted", "template"}, default="random"
        Where the hill climb starts: from a random arrangement, as published; from each cell's
        values in ascending order; or from the members of ``method="template"``. The climb ends in
        a nearby local optimum, so the start matters. A template gives the most lifelike members.
    objective : {"mass", "ratio"}, default="mass"
        What the hill climb raises: the joint mass g, as the paper defines it, or that mass over the
        marginal masses, which is what pyvinecopulib's ``pdf`` gives.
    sampling : {"copula", "midpoint", "stratified"}, default="copula"
        Where a value lies within its stratum. ``"copula"`` takes that from the vine's sample that
        ranks it, which keeps the forecast's water and the chances of large totals. ``"midpoint"``
        takes the middle, which loses water. ``"stratified"`` takes a random level at each cell,
        which keeps the water but makes large totals too rare. With ``tails="clip"`` it picks among
        the quantiles themselves where it can, as published. The hill climb needs its values first,
        so with ``"copula"`` it takes random levels too.
    drop_last : bool, default=False
        Leave out the last member, which after a hill climb holds the leftovers.
    n_jobs : int or None, default=None
        Threads for the hill climb, and for sampling the vine. -1 uses every core. Results do not
        depend on it.
    random_state : int, Generator, RandomState or None, default=None
        A case's members depend on this seed and on that case alone.

    Attributes
    ----------
    n_features_in_ : int
        The number of locations.
    seed_ : int
        The seed that ``fit`` took from ``random_state``. A fitted model always gives the same
        members for the same case.

    Notes
    -----
    With vᵢ(1) ≤ … ≤ vᵢ(N) the values of cell i, member k holds::

        xᵢₖ = vᵢ(πᵢ(k))

    A template takes πᵢ from the ranks of N samples of the vine, which a linear filter adapts to the
    case's weather. The hill climb seeks the permutations with the largest Πₖ g(xₖ), where g is the
    joint probability mass of a field.

    With ``sampling="copula"``, the member whose sample has the j-th smallest normal score z at a
    cell gets the forecast's quantile at the level::

        u = (j − 1 + Gⱼ(z)) / N

    where Gⱼ is the distribution function of the j-th smallest of the N scores.

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751
    - Schefzik, R., Thorarinsdottir, T. L., & Gneiting, T. (2013). Uncertainty quantification in
      complex simulation models using ensemble copula coupling. Statistical Science, 28, 616-640.
      https://doi.org/10.1214/13-STS443

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skrain import DiscreteMarginalTransformer, RVineDependence
    >>> rng = np.random.default_rng(0)
    >>> history = np.maximum(rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, 3)), 0)
    >>> pipeline = make_pipeline(
    ...     DiscreteMarginalTransformer(quantile_levels=[0.1, 0.5, 0.99]),
    ...     RVineDependence(),
    ...     CopulaShuffle(n_members=10),
    ... )
    >>> pipeline.fit(history).predict([[[0.0, 0.4, 2.0]] * 3]).shape
    (1, 3, 10)
    """

    def __init__(
        self,
        n_members: int = 20,
        *,
        method: str = "template",
        init: str = "random",
        objective: str = "mass",
        sampling: str = "copula",
        drop_last: bool = False,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_members = n_members
        self.method = method
        self.init = init
        self.objective = objective
        self.sampling = sampling
        self.drop_last = drop_last
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: DependentCases, y: Data = None) -> Self:
        """Fix the seed, and draw the samples of the vine from which templates are made.

        Parameters
        ----------
        X : DependentCases
        y : ignored

        Returns
        -------
        self
        """
        self._check(X)
        self.seed_ = resolve_seed(self.random_state)
        self._pool, self.n_features_in_ = None, X._marginals._locations.n_locations or 0
        if "template" in (self.method, self.init) and isinstance(X._vine, Vine):
            levels = X._vine.sample_evenly(POOL_SIZE, self.seed_, self.n_jobs)
            self._pool = SamplePool.from_scores(special.ndtri(levels))
        return self

    def predict(self, X: DependentCases) -> Data:
        """Make the members.

        Parameters
        ----------
        X : DependentCases
            Of quantile forecasts.

        Returns
        -------
        array-like of shape (n_cases, *locations, n_members)
            With the forecast's labels and precision. One member fewer with ``drop_last``.
            Lazy if the forecast is backed by Dask.
        """
        check_is_fitted(self)
        self._check(X)
        marginals = X._marginals
        if marginals._forecast is None:
            raise not_a_forecast(marginals._cases)
        warn_of_tail(marginals._forecast.levels, self.n_members, marginals._tails)
        support, timing = marginals._locations, marginals._cases.timing
        linked = links_steps(support.dims)
        if isinstance(X._vine, NetworkDependence):
            assert isinstance(support.places, Network)
            timing.warn_if_unsettled("X", as_run=True)
            support.places.check_forecast(
                support.places.locate(marginals._cases, "X"), takes_new=True
            )
            linked = X._vine.time_step is not None
        if (lazy := marginals._deferred) is None:
            return noting_links(self._members(X), linked=linked)
        if X._weather is not None:
            warn_if_absent(X._weather.predictors, lazy.coords)
        model = replace(X, _marginals=replace(marginals, _deferred=None))
        split = case_dims(lazy, support.location_dims(lazy, marginals._location_dims))
        if isinstance(X._vine, NetworkDependence):
            split = [dim for dim in split if dim not in whole_run_dims(lazy, read_timing(lazy))]
        last = member_labels(self.n_members - 1 if self.drop_last else self.n_members)
        members = map_chunks(
            partial(copy(self)._predict_chunk, model), lazy, last=last, split=split
        )
        return noting_links(members, linked=linked)

    def _location_dims(self, X: DependentCases) -> LocationDims:
        """A network is scored on whole runs, if its lead times lie along a dim."""
        marginals = X._marginals
        if isinstance(X._vine, NetworkDependence):
            return ["lead_time"] if "lead_time" in dict(marginals._cases.timing.sizes) else None
        return marginals._location_dims

    def _predict_chunk(self, model: DependentCases, chunk: Data) -> Data:
        return self._members(replace(model, _marginals=model._marginals._with(chunk)))

    def _members(self, X: DependentCases) -> Data:
        marginals, vine, keys = X._marginals, X._vine, None
        forecast, network = marginals._forecast, marginals._locations.places
        assert forecast is not None
        arrange: Arrangement
        if isinstance(vine, NetworkDependence):
            assert isinstance(network, Network)
            samples = vine.samples(
                network,
                forecast,
                n_members=self.n_members,
                seed=self.seed_,
                rounding=marginals._rounding,
                n_jobs=self.n_jobs,
                at_midpoints=self.sampling != "copula",
            )
            arrange, keys = samples, network.locate(forecast.cases, "X").keys()
        elif self.method == "template":
            arrange = self._templates(X, vine)
        else:
            arrange = partial(self._climb, vine, marginals._distributions, self._starts(X, vine))
        return make_members(
            forecast,
            arrange,
            marginals._locations,
            n_members=self.n_members,
            sampling=self.sampling,
            seed=self.seed_,
            rounding=marginals._rounding,
            tails=marginals._tails,
            drop_last=bool(self.drop_last),
            keys=keys,
        )

    def _templates(self, X: DependentCases, vine: Vine) -> Arrangement:
        pool = self._pool
        if pool is None or pool.ranks.shape[1] != vine.copula.dim:
            raise NotFittedError("CopulaShuffle has no templates for this vine. Call fit again.")
        if self.n_members > max(len(pool.ranks) // 4, MANY_MEMBERS):
            # Too many to choose from those of the fit. Each case takes all of a new pool.
            rng = np.random.default_rng([self.seed_, self.n_members])
            pool = SamplePool.from_scores(vine.draw(self.n_members, rng))
        strata, conditions = pool.strata(self.n_members), X._conditions()
        if X._weather is None or not X._weather.names:
            return BySamples(lambda seeds, rows: pool.templates(strata, seeds))
        parameters = X._weather.parameters(conditions, (len(X),))
        scores = pool.scores()
        spectral_filter = SpectralFilter.of(
            to_correlation(scores.T @ scores), X._marginals._cases.shape
        )
        amplitudes = (scores @ spectral_filter.modes).astype(np.float32)

        def sample(seeds: Seeds, rows: slice) -> Samples:
            chosen = amplitudes[choose_rows(strata, seeds)]
            filtered, variances, evenness = spectral_filter.filtered_with_variances(
                chosen, parameters[rows]
            )
            filtered = np.ascontiguousarray(filtered.swapaxes(1, 2))
            return Samples(rank_last_axis(filtered), filtered, evenness, np.sqrt(variances))

        return BySamples(sample)

    def _starts(self, X: DependentCases, vine: Vine) -> Arrangement:
        if self.init == "template":
            return self._templates(X, vine)
        if self.init == "sorted":
            return lambda values, *_: np.broadcast_to(np.arange(self.n_members), values.shape)
        return lambda values, seeds, _: np.array(
            [random_start(s, *values.shape[1:]) for s in seeds]
        )

    def _climb(
        self,
        vine: Vine,
        climatology: Climatology,
        start: Arrangement,
        values: Floats,
        seeds: Seeds,
        rows: slice,
    ) -> Integers:
        starts = np.array(start(values, seeds, rows), np.int64, order="C")
        graph, cases = vine.graph, zip(climatology.locate(values), starts, seeds, strict=True)
        ratio = self.objective == "ratio"
        return np.array(map_threads(lambda case: climb(graph, *case, ratio), cases, self.n_jobs))

    def _check(self, X: object) -> None:
        check_count(self.n_members, "n_members")
        check_choice(self.method, "method", ("template", "hill_climb"))
        check_choice(self.init, "init", ("random", "sorted", "template"))
        check_choice(self.objective, "objective", ("mass", "ratio"))
        check_choice(self.sampling, "sampling", SAMPLINGS)
        if self.drop_last not in (False, True):
            raise ValueError(f"drop_last must be True or False; got {self.drop_last!r}.")
        if self.drop_last and self.n_members == 1:
            raise ValueError("drop_last=True leaves no member; n_members must be at least 2.")
        count_threads(self.n_jobs)
        if not isinstance(X, DependentCases):
            raise ValueError(
                "CopulaShuffle expects the output of RVineDependence.transform; got a "
                f"{type(X).__name__}. Chain the steps with "
                "make_pipeline(DiscreteMarginalTransformer(), RVineDependence(), CopulaShuffle())."
            )
        if self.method == "hill_climb" and X._weather is not None and X._weather.predictors:
            raise ValueError("predictors steer templates, and have no use in a hill climb.")
        if self.method == "hill_climb" and isinstance(X._vine, NetworkDependence):
            raise ValueError(NEEDS_ONE_VINE)
