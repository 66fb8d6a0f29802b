"""How the locations hang together: the second step of the pipeline."""

from skrain.dependence._dependent_cases import DependentCases
from skrain.dependence._estimator import RVineDependence

__all__ = ["DependentCases", "RVineDependence"]
