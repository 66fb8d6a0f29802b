"""Ensemble copula coupling."""

import numpy as np

from skrain._core import Data, Floats, Integers, Seeds
from skrain._labels import read_cases
from skrain.baselines._base import Baseline
from skrain.baselines._ties import smooth_ranks
from skrain.metrics import energy_score


class EnsembleCopulaCoupling(Baseline):
    """Members take the ranks of the raw ensemble.

    Ties in the raw ensemble, above all at zero, go to the member with more rain nearby. With N raw
    members, member k follows raw member k. From a larger ensemble N are taken at even steps, the
    same ones at every lead time. In a smaller one each raw member is followed by several.

    The parameters are those of :class:`SortedMembers`. ``sampling="midpoint"`` is known as ECC-Q,
    ``"random"`` as ECC-R and the default as ECC-SS. ``fit`` only fixes the locations. Scorers
    cannot pass ``raw``, so score it with :meth:`score` or with :mod:`skrain.metrics`.

    Notes
    -----
    With vᵢ(1) ≤ … ≤ vᵢ(N) the values of cell i, and rᵢₖ its value in raw member k::

        xᵢₖ = vᵢ(rank of rᵢₖ among rᵢ₁, …, rᵢN)

    References
    ----------
    - Schefzik, R., Thorarinsdottir, T. L., & Gneiting, T. (2013). Uncertainty quantification in
      complex simulation models using ensemble copula coupling. Statistical Science, 28, 616-640.
      https://doi.org/10.1214/13-STS443
    - Hu, Y., et al. (2016). A stratified sampling approach for improved sampling from a calibrated
      ensemble forecast distribution. Journal of Hydrometeorology, 17, 2405-2417.
      https://doi.org/10.1175/JHM-D-15-0205.1

    Examples
    --------
    >>> model = EnsembleCopulaCoupling(2, sampling="midpoint", quantile_levels=[0.25, 0.75])
    >>> model = model.set_params(tails="clip").fit([[0.0], [1.0]])
    >>> model.predict([[[0.5, 3.0]]], raw=[[[9.0, 2.0]]]).tolist()
    [[[3.0, 0.5]]]
    """

    def predict(self, X: Data, raw: Data = None) -> Data:
        """Make the members.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_quantiles)
        raw : array-like of shape (n_cases, *locations, n_raw_members)
            The ensemble from which the forecast was made. It is required.

        Returns
        -------
        array-like of shape (n_cases, *locations, n_members)
            With the forecast's labels and precision.
        """
        forecast = self._read(X)
        if raw is None:
            raise ValueError("EnsembleCopulaCoupling needs the raw ensemble: predict(X, raw=...).")
        ensemble = read_cases(
            raw, "raw", "member", self._support.location_dims(raw, self.location_dims)
        )
        ensembles = forecast.cases.observed_rows(ensemble, ("X", "raw"))

        # Models of format 1 chose by the totals, which does no harm where a case stands alone.
        by_total = self._support.literal_seeds and "lead_time" not in forecast.cases.timing.labels

        def arrange(values: Floats, seeds: Seeds, rows: slice) -> Integers:
            followed = [raw[:, _choose(raw, self.n_members, by_total)] for raw in ensembles[rows]]
            return smooth_ranks(np.array(followed, float), self._shape, seeds)

        return self._members(forecast, arrange)

    def transform(self, X: Data, raw: Data = None) -> Data:
        """The same as :meth:`predict`."""
        return self.predict(X, raw)

    def score(self, X: Data, y: Data, raw: Data = None) -> float:
        """Minus the energy score of the members that :meth:`predict` makes of ``X`` and ``raw``."""
        return -energy_score(y, self.predict(X, raw), location_dims=self.location_dims)


def _choose(raw: Floats, n_members: int, by_total: bool) -> Integers:
    """Choose N of the (n_locations, n_raw) members at even steps, and replace any empty one."""

    def evenly(among: Integers, count: int) -> Integers:
        return among[((np.arange(count) + 0.5) * len(among) / count).astype(int)]

    empty = np.isnan(raw).all(axis=0)
    present = np.arange(raw.shape[1]) if empty.all() else np.flatnonzero(~empty)
    if by_total:
        order = np.argsort(np.nansum(raw[:, present], axis=0), kind="stable")
        return np.sort(evenly(present[order], n_members))
    chosen = evenly(np.arange(raw.shape[1]), n_members)
    if (lost := ~np.isin(chosen, present)).any():
        spare = np.setdiff1d(present, chosen)
        chosen[lost] = evenly(spare if len(spare) >= lost.sum() else present, int(lost.sum()))
    return chosen
