"""Real radar hours, and a light forecast to try the method on."""

from skrain.datasets._areas import load_radar_areas
from skrain.datasets._forecast import make_radar_forecast
from skrain.datasets._sample import load_radar_sample

__all__ = ["load_radar_areas", "load_radar_sample", "make_radar_forecast"]
