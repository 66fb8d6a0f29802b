"""The last step of the pipeline."""

from typing import Self

from sklearn.utils.validation import check_is_fitted

from skrain._core import Data, RandomState, check_choice, check_count, count_threads
from skrain._draw import POOL_SIZE, SAMPLINGS, SamplePool, resolve_seed
from skrain._labels import LocationDims
from skrain._models import DependenceModel, DrawSettings, HillClimb, ModelInput
from skrain.dependence import DependentCases, unpack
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
    >>> import numpy as np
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

    # What a fit learns, and so what a saved model holds. The samples are kept, since another
    # machine might not draw the same ones.
    seed_: int
    n_features_in_: int
    _pool: SamplePool | None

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
        model, data = self._check(X)
        self.seed_ = resolve_seed(self.random_state)
        self._pool, self.n_features_in_ = None, data.support.n_locations or 0
        if "template" in (self.method, self.init):
            self._pool = model.draw_pool(POOL_SIZE, self.seed_, self.n_jobs)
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
        model, data = self._check(X)
        settings = DrawSettings(
            self.n_members,
            self.sampling,
            self.seed_,
            self.n_jobs,
            bool(self.drop_last),
            self._pool,
            HillClimb(self.init, self.objective) if self.method == "hill_climb" else None,
        )
        return model.predict(data, settings)

    def _location_dims(self, X: DependentCases) -> LocationDims:
        model, data = unpack(X)
        return model.scored_dims(data)

    def _check(self, X: object) -> tuple[DependenceModel, ModelInput]:
        """Check the parameters and the input, and return the model and the data in it."""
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
        model, data = unpack(X)
        if self.method == "hill_climb" and model.require_area().predictors:
            raise ValueError("predictors steer templates, and have no use in a hill climb.")
        return model, data
