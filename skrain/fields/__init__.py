"""Members over a whole domain, coherent in space and along the lead time."""

from skrain.fields._estimator import FieldShuffle

__all__ = ["FieldShuffle"]
