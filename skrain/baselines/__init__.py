"""The other ways to arrange members, with the same shapes and promises as the pipeline."""

from skrain.baselines._base import Baseline
from skrain.baselines._coupling import EnsembleCopulaCoupling
from skrain.baselines._divergence import MinimumDivergenceSchaakeShuffle
from skrain.baselines._extremes import RandomMembers, SortedMembers
from skrain.baselines._gaussian import GaussianCopula
from skrain.baselines._schaake import PastFields, SchaakeShuffle

__all__ = [
    "EnsembleCopulaCoupling",
    "GaussianCopula",
    "MinimumDivergenceSchaakeShuffle",
    "RandomMembers",
    "SchaakeShuffle",
    "SortedMembers",
]
