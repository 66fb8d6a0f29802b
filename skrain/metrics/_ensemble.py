"""The default score of every estimator that makes members."""

from skrain._core import Data
from skrain._labels import Forecaster, LocationDims
from skrain.metrics._multivariate import energy_score


class EnsembleEstimator(Forecaster):
    """Lets ``cross_val_score`` and ``GridSearchCV`` run without ``scoring=``."""

    def score(self, X: Data, y: Data) -> float:
        """Minus the :func:`skrain.metrics.energy_score` of the members.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_quantiles)
            As in :meth:`predict`.
        y : array-like of shape (n_cases, *locations)

        Returns
        -------
        float
            In the data's unit. Greater is better.
        """
        return -energy_score(y, self.predict(X), location_dims=self._location_dims(X))

    def _location_dims(self, X: Data) -> LocationDims:
        return getattr(self, "location_dims", None)
