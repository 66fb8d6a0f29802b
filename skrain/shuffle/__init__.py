"""Drawing values and arranging them into members: the last step of the pipeline."""

from skrain.shuffle._estimator import CopulaShuffle
from skrain.shuffle._paper import make_paper_pipeline

__all__ = ["CopulaShuffle", "make_paper_pipeline"]
