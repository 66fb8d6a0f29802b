"""The second step of the pipeline."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from sklearn.utils.validation import check_is_fitted

from skrain._core import (
    Data,
    Floats,
    RandomState,
    batches,
    check_choice,
    check_count,
    map_threads,
    one_blas_thread,
    progress_bar,
)
from skrain._draw import resolve_seed
from skrain._gaussian import ForecastCovariates, WeatherLinks
from skrain._labels import VARIABLE, Estimator, History, Network, Predictor, check_predictors
from skrain._models import (
    MAX_CASES,
    MAX_NEIGHBOURS,
    AreaCovariates,
    Climatology,
    LatentField,
    NetworkDependence,
    fit_network,
    tune_network,
)
from skrain._vine import Vine, fit_discrete, log_g, resolve_families, selection_controls
from skrain.dependence._dependent_cases import DependentCases
from skrain.dependence._description import describe_cases
from skrain.marginals import NEEDS_ONE_VINE, DiscreteMarginalTransformer, MarginalCases


class RVineDependence(Estimator):
    """Learn how the locations hang together, as an R-vine copula.

    In a pipeline it follows :class:`DiscreteMarginalTransformer`. Alone, it takes the same data
    as that step does, and ranks it with that step's defaults. For a network of stations it is a
    nearest-neighbour vine, driven by noise that persists from one lead time to the next.

    Parameters
    ----------
    truncation_level : int or None, default=20
        The number of trees. ``None`` fits all ``n_locations - 1``, and 0 means independence. In a
        network it is the number of neighbours that a station is conditioned on, at most 50.
    families : str or sequence of str, default="gaussian"
        The pair copulas to choose from, by BIC: any of ``"indep"``, ``"gaussian"``,
        ``"student"``, ``"clayton"``, ``"gumbel"``, ``"frank"``, ``"joe"``, ``"bb1"``, ``"bb6"``,
        ``"bb7"``, ``"bb8"`` and ``"tawn"``, or ``"parametric"`` for all. Rotations are included.
    fit_method : {"latent", "discrete", "merged"}, default="latent"
        ``"latent"`` imputes tied values from a latent Gaussian field and fits a continuous vine,
        which takes seconds. Given forecasts, it learns from the cases in which rain was forecast.
        ``"discrete"`` is the published fit of a discrete vine to every case, and takes minutes.
        ``"merged"`` has the same likelihood and BIC, with the all-dry cases merged into weights.
        It is as much faster as the history is dry, but its pairs may differ somewhat.
    tune : bool, default=True
        Whether a latent fit is made smoother or rougher where that clearly improves the scores of
        members for the past cases. False keeps the fit of greatest likelihood. In a network, past
        forecasts tune the persistence, and the strength of what is common to all stations.
    follow_weather : bool, default=True
        Whether ``tune`` may also let the templates of one vine follow each case's forecast, where
        the history clearly shows a gain. ``vine_``, log g and the hill climb keep to one model.
    predictors : sequence of str, default=None
        Coordinates of ``X``, or levels of its index, that the templates may follow as well, as in
        :class:`FieldShuffle`. Those with a value for each cell count by their mean over the case.
    max_samples : int or None, default=10000
        Fit one vine on at most this many cases, chosen at random. A network uses all.
    n_jobs : int or None, default=None
        Threads for ``fit`` and ``score_samples``. -1 uses every core. Results do not depend on it.
    verbose : bool or None, default=False
        Whether ``fit`` shows progress bars. With ``None``, on a terminal and in a notebook.
    random_state : int, Generator, RandomState or None, default=None
        Seeds ``fit`` and ``sample``.

    Attributes
    ----------
    n_features_in_ : int
        The number of locations.
    vine_ : pyvinecopulib.Vinecop
        Its variables are the locations, flattened in C order and counted from 1. A network has a
        small vine for each station instead.
    smoothness_, contrast_ : float
        What ``tune`` chose. A smoothness above 1 damps small scales, and a contrast above 1 lets
        the locations move together less. Both are 1 for the fit of greatest likelihood.
    follows_ : list of str
        The forecast's traits and the predictors that the templates follow.
    n_cases_ : int
        The number of cases that the vine was fitted on.
    n_incomplete_cases_ : int
        The number of cases that hold a NaN. Only the discrete fit leaves them out.

    Notes
    -----
    Each edge e of the first ``truncation_level`` trees joins two locations a and b, given a set D
    of others. The copula's density is the product of those pair copulas::

        c(u) = Πₑ cₑ(F(u_a | u_D), F(u_b | u_D))

    For discrete data, differences of each pair's distribution function take the density's place.
    With Gaussian pairs, as by default, the vine is a truncated Gaussian copula. The latent fit
    treats a dry value as censored data: its normal score is only known to lie below a limit.

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751
    - Aas, K., Czado, C., Frigessi, A., & Bakken, H. (2009). Pair-copula constructions of multiple
      dependence. Insurance: Mathematics and Economics, 44, 182-198.
      https://doi.org/10.1016/j.insmatheco.2007.02.001
    - Dissmann, J., Brechmann, E. C., Czado, C., & Kurowicka, D. (2013). Selecting and estimating
      regular vine copulae and application to financial returns. Computational Statistics & Data
      Analysis, 59, 52-69. https://doi.org/10.1016/j.csda.2012.08.010
    - Panagiotelis, A., Czado, C., & Joe, H. (2012). Pair copula constructions for multivariate
      discrete data. Journal of the American Statistical Association, 107, 1063-1072.
    - Brechmann, E. C., Czado, C., & Aas, K. (2012). Truncated regular vines in high dimensions with
      application to financial data. Canadian Journal of Statistics, 40, 68-85.
      https://doi.org/10.1002/cjs.10141
    - Allcroft, D. J., & Glasbey, C. A. (2003). A latent Gaussian Markov random-field model for
      spatiotemporal rainfall disaggregation. Journal of the Royal Statistical Society: Series C
      (Applied Statistics). https://doi.org/10.1111/1467-9876.00419
    - Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes.
      Journal of the Royal Statistical Society: Series B, 50, 297-312.
      https://doi.org/10.1111/j.2517-6161.1988.tb01729.x

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> history = np.maximum(rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, 3)), 0)
    >>> vine = RVineDependence(random_state=0).fit(history)
    >>> even, patchy = vine.score_samples([[1.0, 1.0, 1.0], [1.0, 0.0, 1.0]])
    >>> bool(even > patchy)
    True
    """

    def __init__(
        self,
        truncation_level: int | None = 20,
        *,
        families: Sequence[str] | str = "gaussian",
        fit_method: str = "latent",
        tune: bool = True,
        follow_weather: bool = True,
        predictors: Sequence[str] | str | None = None,
        max_samples: int | None = MAX_CASES,
        n_jobs: int | None = None,
        verbose: bool | None = False,
        random_state: RandomState = None,
    ) -> None:
        self.truncation_level = truncation_level
        self.families = families
        self.fit_method = fit_method
        self.tune = tune
        self.follow_weather = follow_weather
        self.predictors = predictors
        self.max_samples = max_samples
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @one_blas_thread
    def fit(self, X: MarginalCases | Data, y: Data = None) -> Self:
        """Fit the vine to past observations.

        Parameters
        ----------
        X : MarginalCases or array-like
            Past forecasts. Without ``y``, the observations themselves.
        y : array-like of shape (n_cases, *locations), default=None
            The observations.

        Returns
        -------
        self
        """
        method = check_choice(self.fit_method, "fit_method", ("latent", "discrete", "merged"))
        families = resolve_families(self.families)
        names = check_predictors(self.predictors, follow_weather=self.follow_weather)
        if self.max_samples is not None:
            check_count(self.max_samples, "max_samples", least=2)
        rng = np.random.default_rng(resolve_seed(self.random_state))
        own_marginals = None
        if not isinstance(X, MarginalCases):
            own_marginals = DiscreteMarginalTransformer().fit(X, y)
            X = own_marginals.transform(X)
        n_trees = X._cases.locations.size - 1
        if isinstance(X._locations.places, Network):
            n_trees = MAX_NEIGHBOURS
        if self.truncation_level is not None:
            n_trees = min(check_count(self.truncation_level, "truncation_level", least=0), n_trees)
        controls = selection_controls(families, n_trees, self.n_jobs)
        self.__dict__.pop("vine_", None)  # of an earlier fit
        self.smoothness_ = self.contrast_ = 1.0
        self._own_marginals, self._climatology = own_marginals, X._climatology
        self._weather: WeatherLinks | None = None
        is_network = isinstance(X._locations.places, Network)
        if names and (is_network or method == "discrete" or n_trees == 0):
            raise ValueError(
                "predictors steer one latent vine. They have no use in a network, with "
                "fit_method='discrete', or without any tree."
            )
        if isinstance(X._locations.places, Network):
            return self._fit_network(X._loaded(), y, X._locations.places, controls, rng)

        X = X._loaded()
        whole, discrete = X._history(y), X._distributions.discrete
        history = whole.for_one_vine(complete=method != "latent")
        if method == "latent":
            history = history.where_rain_was_forecast().at_most(self.max_samples, rng)
            is_steered = self.follow_weather and n_trees > 0
            latent = LatentField.fit(
                history,
                rng,
                reference=X._reference,
                tune=bool(self.tune or names),
                conditions=_conditions(X, whole, names) if is_steered else None,
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )
            with progress_bar("Fitting the pairs", verbose=self.verbose):
                self.vine_ = latent.to_vine(controls)
            self.smoothness_, self.contrast_ = latent.smoothness, latent.contrast
            self._weather = latent.weather
        else:
            history = history.at_most(self.max_samples, rng)
            with progress_bar("Fitting the pairs", verbose=self.verbose):
                intervals = history.intervals(X._reference)
                merge = method == "merged"
                self.vine_ = fit_discrete(*intervals, controls, discrete=discrete, merge=merge)
        self._vine: Vine | NetworkDependence = Vine(self.vine_, discrete)
        self._location_shape, self.n_features_in_ = X._cases.shape, self.vine_.dim
        self.n_cases_, self.n_incomplete_cases_ = len(history), whole.n_incomplete
        return self

    def _fit_network(
        self,
        X: MarginalCases,
        y: Data,
        network: Network,
        controls: pv.FitControlsVinecop,
        rng: np.random.Generator,
    ) -> Self:
        if (self.fit_method, X._reference) != ("latent", "climatology"):
            raise ValueError(
                "A network needs fit_method='latent' and reference='climatology', since it learns "
                f"from a record with gaps; got {self.fit_method!r} and {X._reference!r}."
            )
        record = X._record(y)
        model = fit_network(network, record, controls, rng, self.verbose)
        if self.tune and X._forecast is not None and controls.trunc_lvl > 0:
            model = tune_network(
                model, network, record, X._forecast, rng, n_jobs=self.n_jobs, verbose=self.verbose
            )
        self._vine, self._location_shape, self.n_features_in_ = model, (network.size,), network.size
        self.n_cases_ = len(record)
        self.n_incomplete_cases_ = int(np.isnan(record.values).any(axis=1).sum())
        return self

    @property
    def follows_(self) -> list[str]:
        """The variables that the dependence was found to follow."""
        return [] if self._weather is None else self._weather.names

    @property
    def seasons_(self) -> pd.DataFrame:
        """For a network: by variable and month, the common mode's strength and its persistence."""
        if not isinstance(self._vine, NetworkDependence):
            raise AttributeError("Only a network has seasons_.")
        months = pd.Index(range(1, 13), name="month")
        tables = {
            number: pd.DataFrame(
                {"strength": each.strength, "persistence": each.persistence}, months
            )
            for number, each in enumerate(self._vine.dynamics)
        }
        return pd.concat(tables, names=[VARIABLE])

    @property
    def _one_vine(self) -> tuple[Vine, Climatology]:
        check_is_fitted(self)
        if self._climatology is None or not isinstance(self._vine, Vine):
            raise ValueError(NEEDS_ONE_VINE)
        return self._vine, self._climatology

    def transform(self, X: MarginalCases | Data) -> DependentCases:
        """Attach the vine to forecasts.

        Parameters
        ----------
        X : MarginalCases or array-like of shape (n_cases, *locations, n_quantiles)

        Returns
        -------
        DependentCases
        """
        return DependentCases(self._as_marginals(X), self._vine, self._weather)

    def describe(self, X: MarginalCases | Data) -> pd.DataFrame:
        """The dependence that the templates of some forecasts get.

        Parameters
        ----------
        X : MarginalCases or array-like of shape (n_cases, *locations, n_quantiles)

        Returns
        -------
        DataFrame
            One row for each case, with its predictors and traits. ``common_share`` is the mean
            correlation of two locations. A grid also has ``range``, ``elongation`` and
            ``direction``, as in :meth:`FieldShuffle.describe`.
        """
        vine = self._one_vine[0]
        cases = DependentCases(self._as_marginals(X)._loaded(), vine, self._weather)
        return describe_cases(cases, vine, self.n_jobs)

    def score_samples(self, X: MarginalCases | Data) -> Data:
        """Log g: the joint probability mass of each field, or its density if continuous.

        Parameters
        ----------
        X : MarginalCases or array-like of shape (n_cases, *locations)
            Fields. A NaN cell may have any value, so it adds nothing.

        Returns
        -------
        array-like of shape (n_cases,)
            Labelled like ``X``. It is finite, except NaN for a field with no data at all.
        """
        graph, marginals = self._one_vine[0].graph, self._as_marginals(X)._loaded()
        cases = marginals._cases
        if not cases.are_fields:
            raise ValueError(
                f"score_samples takes fields of shape (n_cases, *locations); got quantile "
                f"forecasts of shape {cases.values.shape}."
            )

        def score(batch: slice) -> Floats:
            fields = cases.rows(batch)
            scores = log_g(graph, marginals._distributions.locate(fields))
            return np.where(np.isnan(fields).all(axis=1), np.nan, scores)

        work = batches(len(cases), cases.locations.size + len(graph.pairs))
        return cases.container.per_case(np.concatenate(map_threads(score, work, self.n_jobs)))

    def sample(
        self, n_samples: int = 1, *, scale: str = "observed", random_state: RandomState = None
    ) -> Floats:
        """Draw fields from the model of the history.

        Parameters
        ----------
        n_samples : int, default=1
        scale : {"observed", "uniform"}, default="observed"
            Values in the history's unit, or the copula's own between 0 and 1, which have no ties.
        random_state : int, Generator, RandomState or None, default=None
            By default the estimator's.

        Returns
        -------
        ndarray of shape (n_samples, *locations)
        """
        vine, climatology = self._one_vine
        check_choice(scale, "scale", ("observed", "uniform"))
        seed = resolve_seed(self.random_state if random_state is None else random_state)
        shape = check_count(n_samples, "n_samples"), self.vine_.dim
        levels = vine.sample(np.random.default_rng(seed).random(shape), self.n_jobs)
        fields = levels if scale == "uniform" else climatology.quantile(levels)
        return fields.reshape(n_samples, *self._location_shape)

    def _as_marginals(self, X: MarginalCases | Data) -> MarginalCases:
        check_is_fitted(self)
        if not isinstance(X, MarginalCases):
            if self._own_marginals is None:
                raise ValueError(
                    "This RVineDependence was fitted after a DiscreteMarginalTransformer, so it "
                    f"expects that step's output; got a {type(X).__name__}. Call the pipeline, "
                    "as in pipeline[:-1].score_samples(fields)."
                )
            return self._own_marginals.transform(X)
        size = (X._locations.n_locations,) if X._climatology is None else X._cases.shape
        got, fitted = (
            (size, _kind(X._climatology)),
            (self._location_shape, _kind(self._climatology)),
        )
        if got != fitted:
            raise ValueError(f"X has locations and values {got}; expected {fitted}, as in fit.")
        return X


def _conditions(X: MarginalCases, history: History, names: list[str]) -> AreaCovariates:
    predictors = [Predictor.of(X._cases, name) for name in names]
    forecast_covariates = ForecastCovariates.fit(history.observed, history.resolution)
    return AreaCovariates.of(X._cases, X._forecast, forecast_covariates, predictors, warn=False)


def _kind(climatology: Climatology | None) -> str:
    if climatology is None:
        return "network"
    return "discrete" if climatology.discrete else "continuous"
