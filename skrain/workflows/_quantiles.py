"""Turn forecasts of members or of exceedance probabilities into the quantiles that models take."""

from typing import Any

import xarray as xr

from skrain.calibration import quantiles_from_exceedance, quantiles_from_members
from skrain.io import Stack

#: The number of quantiles that members and probabilities are turned into by default.
N_CONVERTED = 100


def as_quantiles(data: xr.DataArray, levels: Any = None) -> xr.DataArray:
    """Return members or probabilities as quantiles, and any other data as it is."""
    if "member" in data.dims:
        return quantiles_from_members(data, quantile_levels=levels)
    if "threshold" in data.dims:
        return quantiles_from_exceedance(data, quantile_levels=levels)
    return data


def values_per_cell(stack: Stack) -> int:
    """Return the maximum number of values that a cell has on its way from the file to quantiles."""
    is_converted = stack.kind in ("member", "threshold")
    return max(stack.n_levels, N_CONVERTED) if is_converted else stack.n_levels
