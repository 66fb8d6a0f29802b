"""Turn raw members or exceedance probabilities into quantile forecasts."""

from skrain.calibration._conversion import quantiles_from_members
from skrain.calibration._estimator import C3QuantileRegressor
from skrain.calibration._exceedance import quantiles_from_exceedance
from skrain.calibration._features import N_CELL_SUMMARIES, N_GRID_SUMMARIES, N_TAPS
from skrain.calibration._model import Model
from skrain.calibration._neural_net import N_CONTEXT, n_inputs
from skrain.calibration._sample import N_CLIMATE_INPUTS

__all__ = ["C3QuantileRegressor", "quantiles_from_exceedance", "quantiles_from_members"]
