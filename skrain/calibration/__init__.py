"""From raw members or exceedance probabilities to quantiles."""

from skrain.calibration._estimator import C3QuantileRegressor
from skrain.calibration._exceedance import quantiles_from_exceedance
from skrain.calibration._members import quantiles_from_members

__all__ = ["C3QuantileRegressor", "quantiles_from_exceedance", "quantiles_from_members"]
