"""The last step of the pipeline."""

from functools import partial
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skrain._core.compiled import count_threads, map_threads
from skrain._core.members import make_members
from skrain._core.seeds import resolve_seed
from skrain._core.types import Data, Floats, Integers, RandomState, Seeds
from skrain._core.validation import check_count
from skrain.dependence import DependentCases
from skrain.shuffle._climb import climb


class CopulaShuffle(TransformerMixin, BaseEstimator):
    """Draw N values for each cell, and arrange them into members that the vine finds likely.

    It takes the output of :class:`RVineDependence`. No value is changed, only the member that
    holds it.

    Parameters
    ----------
    n_members : int, default=20
        N, the number of values drawn for each cell.
    drop_last : bool, default=False
        Leave out the last member, which after a hill climb holds the leftovers.
    n_jobs : int or None, default=None
        Threads across cases. -1 uses every core. Results do not depend on it.
    random_state : int, Generator, RandomState or None, default=None
        A case's members depend on this seed and on that case alone.

    Attributes
    ----------
    seed_ : int
        The seed that ``fit`` took from ``random_state``. A fitted model always gives the same
        members for the same case.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skrain import DiscreteMarginalTransformer, RVineDependence
    >>> rng = np.random.default_rng(0)
    >>> history = np.maximum(rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, 3)), 0)
    >>> pipeline = make_pipeline(
    ...     DiscreteMarginalTransformer(quantile_levels=[0.1, 0.5, 0.9]),
    ...     RVineDependence(families="gaussian"),
    ...     CopulaShuffle(n_members=10),
    ... )
    >>> pipeline.fit(history).predict([[[0.0, 0.4, 2.0]] * 3]).shape
    (1, 3, 10)
    """

    def __init__(
        self,
        n_members: int = 20,
        *,
        drop_last: bool = False,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_members = n_members
        self.drop_last = drop_last
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: DependentCases, y: Data = None) -> Self:
        """Check the parameters and fix the seed.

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
        return self

    def transform(self, X: DependentCases) -> Data:
        """Make the members.

        Parameters
        ----------
        X : DependentCases
            Of quantile forecasts.

        Returns
        -------
        array-like of shape (n_cases, *locations, n_members)
            With the forecast's labels and precision. One member fewer with ``drop_last``.
        """
        check_is_fitted(self)
        self._check(X)
        marginals = X._marginals
        if marginals._forecast is None:
            raise ValueError(
                f"X holds fields of shape {marginals._cases.values.shape}; expected quantile "
                "forecasts of shape (n_cases, *locations, n_quantiles)."
            )
        return make_members(
            marginals._forecast,
            partial(self._climb, X),
            n_members=self.n_members,
            seed=self.seed_,
            coarse=marginals._climatology.coarse,
            drop_last=bool(self.drop_last),
        )

    def predict(self, X: DependentCases) -> Data:
        """The same as :meth:`transform`."""
        return self.transform(X)

    def _climb(self, X: DependentCases, values: Floats, seeds: Seeds, _: slice) -> Integers:
        graph, slots = X._vine.graph, X._marginals._climatology.locate(values)
        cases = zip(slots, seeds, strict=True)
        return np.array(map_threads(lambda case: climb(graph, *case), cases, self.n_jobs))

    def _check(self, X: object) -> None:
        check_count(self.n_members, "n_members")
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
