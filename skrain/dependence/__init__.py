"""How the locations hang together: the second step of the pipeline."""

from skrain.dependence._estimator import RVineDependence
from skrain.dependence._vine import DependentCases

__all__ = ["DependentCases", "RVineDependence"]
