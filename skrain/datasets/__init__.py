"""Real radar hours, and light forecasts to try the method on."""

from skrain.datasets._areas import load_radar_areas
from skrain.datasets._forecast import make_radar_forecast
from skrain.datasets._neighbourhood import make_neighbourhood_ensemble
from skrain.datasets._sample import load_radar_sample
from skrain.datasets._steps import make_steps_ensemble

__all__ = [
    "load_radar_areas",
    "load_radar_sample",
    "make_neighbourhood_ensemble",
    "make_radar_forecast",
    "make_steps_ensemble",
]
