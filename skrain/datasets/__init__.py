"""Real radar hours, and light forecasts to try the method on."""

from skrain.datasets._ensembles import make_neighbourhood_ensemble, make_steps_ensemble
from skrain.datasets._forecast import make_radar_forecast
from skrain.datasets._radar import load_radar_areas, load_radar_sample

__all__ = [
    "load_radar_areas",
    "load_radar_sample",
    "make_neighbourhood_ensemble",
    "make_radar_forecast",
    "make_steps_ensemble",
]
