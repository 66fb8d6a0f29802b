"""How the locations hang together: the second step of the pipeline."""

from skrain.dependence._estimator import DependentCases, RVineDependence, unpack

__all__ = ["DependentCases", "RVineDependence"]
