"""Each location's own distribution: the first step of the pipeline."""

from skrain.marginals._marginal_cases import MarginalCases
from skrain.marginals._transformer import DiscreteMarginalTransformer

__all__ = ["DiscreteMarginalTransformer", "MarginalCases"]
