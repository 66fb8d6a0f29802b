"""Turn per-cell rain forecasts into ensemble members that look like rain."""

from skrain import areas, baselines, calibration, datasets, io, metrics, model_selection, plotting
from skrain.dependence import RVineDependence
from skrain.fields import FieldShuffle
from skrain.io._models import load, save
from skrain.marginals import DiscreteMarginalTransformer
from skrain.report import verify
from skrain.shuffle import CopulaShuffle, make_paper_pipeline

__version__ = "0.1.0"

__all__ = [
    "CopulaShuffle",
    "DiscreteMarginalTransformer",
    "FieldShuffle",
    "RVineDependence",
    "__version__",
    "areas",
    "baselines",
    "calibration",
    "datasets",
    "io",
    "load",
    "make_paper_pipeline",
    "metrics",
    "model_selection",
    "plotting",
    "save",
    "verify",
]
