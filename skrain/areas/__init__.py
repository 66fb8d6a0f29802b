"""Cut areas out of fields, and sum members up over masks and catchments."""

from skrain.areas._patches import extract_patches
from skrain.areas._polygons import are_polygons, read_areas
from skrain.areas._series import (
    catchment_series,
    sum_windows,
    warn_if_arranged_apart,
    windows_along,
)
from skrain.areas._summaries import area_mean, area_total, exceedance_probability
from skrain.areas._table import QUANTILES, catchment_probabilities, tabulate
from skrain.areas._weights import AreaWeights, area_weights

__all__ = [
    "AreaWeights",
    "area_mean",
    "area_total",
    "area_weights",
    "catchment_probabilities",
    "catchment_series",
    "exceedance_probability",
    "extract_patches",
    "read_areas",
]
