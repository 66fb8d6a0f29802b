"""The second step of the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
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
)
from skrain._draw import resolve_seed
from skrain._labels import Estimator, check_predictors
from skrain._models import (
    MAX_CASES,
    DependenceModel,
    DrawSettings,
    FitSettings,
    ModelHolder,
    ModelInput,
    fit_area,
    fit_network,
)
from skrain._vine import log_g, resolve_families
from skrain.marginals import DiscreteMarginalTransformer, MarginalCases


@dataclass(frozen=True, eq=False, repr=False)
class DependentCases:
    """Forecasts, with the marginal distributions and the vine that were learnt from the history.

    :meth:`.RVineDependence.transform` returns it, and :class:`.CopulaShuffle` takes it. It is
    immutable. ``len`` gives the number of cases.
    """

    _marginals: MarginalCases
    _vine: DependenceModel
    #: Not used, since the model holds its own links. It is part of the released signature.
    _weather: None = None

    def __len__(self) -> int:
        return len(self._marginals)

    def __repr__(self) -> str:
        return f"DependentCases({self._marginals!r}, {self._vine})"


def unpack(cases: DependentCases) -> tuple[DependenceModel, ModelInput]:
    """Return the model and the data that the second step has handed on."""
    return cases._vine, cases._marginals._input


class RVineDependence(ModelHolder, Estimator):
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
        The covariates of the forecast, and the predictors, that the templates follow.
    seasons_ : DataFrame
        Only for a network: the strength and the persistence of each variable's common mode, by
        month. The common mode is the pattern in which all stations are wet or dry together.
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

    # What a fit learns, and so what a saved model holds.
    _model: DependenceModel
    #: The first step that it made for itself, if it was fitted alone.
    _own_marginals: DiscreteMarginalTransformer | None
    n_cases_: int
    n_incomplete_cases_: int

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
        settings = self._settings()
        own_marginals = None
        if not isinstance(X, MarginalCases):
            own_marginals = DiscreteMarginalTransformer().fit(X, y)
            X = own_marginals.transform(X)
        data = X._input.loaded()
        fit_model = fit_network if data.climatology is None else fit_area
        self._model, self.n_cases_, self.n_incomplete_cases_ = fit_model(data, y, settings)
        self._own_marginals = own_marginals
        return self

    def _settings(self) -> FitSettings:
        n_trees = self.truncation_level
        if self.max_samples is not None:
            check_count(self.max_samples, "max_samples", minimum=2)
        return FitSettings(
            method=check_choice(self.fit_method, "fit_method", ("latent", "discrete", "merged")),
            families=resolve_families(self.families),
            truncation_level=(
                None if n_trees is None else check_count(n_trees, "truncation_level", minimum=0)
            ),
            tune=bool(self.tune),
            follow_weather=self.follow_weather,
            predictors=check_predictors(self.predictors, follow_weather=self.follow_weather),
            max_samples=self.max_samples,
            seed=resolve_seed(self.random_state),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def transform(self, X: MarginalCases | Data) -> DependentCases:
        """Attach the vine to forecasts.

        Parameters
        ----------
        X : MarginalCases or array-like of shape (n_cases, *locations, n_quantiles)

        Returns
        -------
        DependentCases
        """
        return DependentCases(self._as_marginals(X), self._model)

    def describe(self, X: MarginalCases | Data) -> pd.DataFrame:
        """Tabulate the dependence that the templates of some forecasts get.

        Parameters
        ----------
        X : MarginalCases or array-like of shape (n_cases, *locations, n_quantiles)

        Returns
        -------
        DataFrame
            One row for each case, with its covariates. ``common_share`` is the mean
            correlation of two locations. A grid also has ``range``, ``elongation`` and
            ``direction``, as in :meth:`FieldShuffle.describe`.
        """
        model, data = unpack(self.transform(X))
        return model.describe(data.loaded(), DrawSettings(n_jobs=self.n_jobs))

    def score_samples(self, X: MarginalCases | Data) -> Data:
        """Return log g, where g is a field's joint probability mass, or its density if continuous.

        Parameters
        ----------
        X : MarginalCases or array-like of shape (n_cases, *locations)
            Fields. A NaN cell may have any value, so it adds nothing.

        Returns
        -------
        array-like of shape (n_cases,)
            Labelled like ``X``. It is finite, except NaN for a field with no data at all.
        """
        model, data = unpack(self.transform(X))
        graph, cases = model.require_area().vine.graph, data.loaded().cases
        if not cases.are_fields:
            raise ValueError(
                f"score_samples takes fields of shape (n_cases, *locations); got quantile "
                f"forecasts of shape {cases.values.shape}."
            )

        def score(batch: slice) -> Floats:
            fields = cases.rows(batch)
            scores = log_g(graph, data.require_climatology().locate(fields))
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
        check_is_fitted(self)
        area = self._model.require_area()
        check_choice(scale, "scale", ("observed", "uniform"))
        seed = resolve_seed(self.random_state if random_state is None else random_state)
        shape = check_count(n_samples, "n_samples"), area.vine.copula.dim
        levels = area.vine.sample(np.random.default_rng(seed).random(shape), self.n_jobs)
        fields = levels if scale == "uniform" else area.climatology.quantile(levels)
        return fields.reshape(n_samples, *area.shape)

    def _as_marginals(self, X: MarginalCases | Data) -> MarginalCases:
        """Pass raw data through its own first step, and check the output of any other."""
        check_is_fitted(self)
        if not isinstance(X, MarginalCases):
            if self._own_marginals is None:
                raise ValueError(
                    "This RVineDependence was fitted after a DiscreteMarginalTransformer, so it "
                    f"expects that step's output; got a {type(X).__name__}. Call the pipeline, "
                    "as in pipeline[:-1].score_samples(fields)."
                )
            return self._own_marginals.transform(X)
        self._model.check_locations(X._input)
        return X
