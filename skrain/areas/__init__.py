"""Cut areas out of fields, and sum members up over them."""

from skrain.areas._patches import extract_patches
from skrain.areas._summaries import area_mean, area_total, exceedance_probability

__all__ = ["area_mean", "area_total", "exceedance_probability", "extract_patches"]
