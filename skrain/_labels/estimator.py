"""The base classes of skrain's estimators."""

from typing import Self

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from skrain._core import Data, check_choice
from skrain._labels.support import Support


class Estimator(TransformerMixin, BaseEstimator):
    """An estimator that takes arrays with any number of axes, and NaN for no data."""

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's setting, which has no effect: the output is of the input's type.

        A DataFrame in gives a DataFrame out, and a DataArray a DataArray.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"} or None, default=None

        Returns
        -------
        self
        """
        if transform is not None:
            check_choice(transform, "transform", ("default", "pandas", "polars"))
        return self

    def _set_support(self, support: Support) -> None:
        self._support = support
        self.units_, self.accumulation_period_ = support.units, support.period
        if support.n_locations is not None:
            self.n_features_in_ = support.n_locations

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = []
        return tags


class Forecaster(Estimator):
    """An estimator that gives quantiles or members, from ``predict`` and ``transform`` alike."""

    def predict(self, X: Data) -> Data:
        raise NotImplementedError

    def transform(self, X: Data) -> Data:
        """Return the same as :meth:`predict`."""
        return self.predict(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
