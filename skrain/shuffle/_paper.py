"""The published settings."""

from sklearn.pipeline import Pipeline

from skrain._core import RandomState
from skrain.dependence import RVineDependence
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle._estimator import CopulaShuffle


def make_paper_pipeline(
    *, n_jobs: int | None = None, verbose: bool | None = False, random_state: RandomState = None
) -> Pipeline:
    """The method of Schaumann, Rempel, Blahak and Schmidt (doi:10.1002/qj.4751), unfitted.

    A discrete vine of 5 trees, with all parametric families, is fitted to every case. Twenty
    values are drawn for each cell, one from each group of quantiles, and arranged by the paper's
    hill climb. The last member holds the leftovers and is dropped, which leaves 19.

    Parameters
    ----------
    n_jobs : int or None, default=None
        Threads for the fit and for the climb.
    verbose : bool or None, default=False
        Whether the fit shows a progress bar.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    sklearn.pipeline.Pipeline
        With the steps ``marginals``, ``vine`` and ``shuffle``.

    Notes
    -----
    The climb seeks the arrangement with the largest Πₖ g(xₖ) over the members xₖ. The paper
    leaves three things open, and these are skrain's choices: families are selected by BIC, values
    are rounded to 0.1 mm for ranking, and a value never seen has the mass of half a case.

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751

    Examples
    --------
    >>> make_paper_pipeline()["vine"].truncation_level
    5
    """
    vine = RVineDependence(
        truncation_level=5,
        families="parametric",
        fit_method="discrete",
        max_samples=None,
        n_jobs=n_jobs,
        verbose=verbose,
        random_state=random_state,
    )
    shuffle = CopulaShuffle(
        n_members=20,
        method="hill_climb",
        sampling="stratified",
        drop_last=True,
        n_jobs=n_jobs,
        random_state=random_state,
    )
    marginals = DiscreteMarginalTransformer(tails="clip", reference="climatology")
    return Pipeline([("marginals", marginals), ("vine", vine), ("shuffle", shuffle)])
