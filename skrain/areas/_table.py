"""Tabulate the chance that rain over each catchment passes each threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from skrain._core import Data, Floats, Integers
from skrain._labels import VALID, check_amounts, check_levels, stated_units
from skrain.areas._series import catchment_series
from skrain.areas._summaries import exceedance_probability

QUANTILES = (0.1, 0.5, 0.9)
CONFIDENCE = 0.95


def catchment_probabilities(
    members: Data,
    areas: Any,
    *,
    thresholds: Sequence[float] | float,
    quantiles: Sequence[float] = QUANTILES,
    window: Any = None,
    step: Any = None,
) -> pd.DataFrame:
    """Tabulate the share of members whose mean over an area is greater than each threshold.

    Parameters
    ----------
    members, areas, window, step
        As in :func:`catchment_series`.
    thresholds : float or sequence of float
        Area means in the members' unit, or with a window their totals.
    quantiles : sequence of float, default=(0.1, 0.5, 0.9)
        Levels at which to give the area mean.

    Returns
    -------
    DataFrame
        One row for each area, time and threshold. The columns are ``area``, the members' labels of
        time, lead time and case, ``threshold``, ``probability``, one such as
        ``q0.5`` for each quantile, ``coverage``, the share of the area that had data, and
        ``probability_low`` and ``probability_high``.

    Notes
    -----
    ``probability_low`` and ``probability_high`` bound the error that comes from having only N
    members. They say nothing of the error of the forecast. If k members pass, they are the 95 %
    interval of Clopper and Pearson, with B the quantile function of the beta distribution::

        low = B(0.025; k, N − k + 1),   high = B(0.975; k + 1, N − k)

    That interval takes the members to be independent. In fact each cell has one value from each of
    N strata, so the members are a Latin hypercube sample. The variance of such a sample is at most
    N / (N − 1) times that of an independent one, and is usually smaller.

    References
    ----------
    - Clopper, C. J., & Pearson, E. S. (1934). The use of confidence or fiducial limits illustrated
      in the case of the binomial. Biometrika, 26, 404-413.
    - Owen, A. B. (1997). Monte Carlo variance of scrambled net quadrature. SIAM Journal on
      Numerical Analysis, 34, 1884-1910.

    Examples
    --------
    >>> members = [[[0.0, 1.0], [2.0, 5.0]]]  # one time, two cells, two members
    >>> table = catchment_probabilities(members, {"basin": [1, 1]}, thresholds=2, quantiles=[0.5])
    >>> table.iloc[:, :6]
        area  time  threshold  probability  q0.5  coverage
    0  basin     0        2.0          0.5   2.0       1.0
    >>> table.iloc[:, 6:].round(3)
       probability_low  probability_high
    0            0.013             0.987
    """
    check_amounts(thresholds, "thresholds", None)  # to refuse wrong ones before the slow part
    levels = check_levels(quantiles, "quantiles") if np.size(quantiles) else np.empty(0)
    series = catchment_series(members, areas, window=window, step=step).compute()
    return tabulate(series, check_amounts(thresholds, "thresholds", stated_units(series)), levels)


def tabulate(series: xr.DataArray, limits: Sequence[float], levels: Floats) -> pd.DataFrame:
    """Turn the result of :func:`catchment_series` into the table of probabilities."""
    chances = [exceedance_probability(series, threshold=limit) for limit in limits]
    columns = {
        "probability": xr.concat(
            chances, pd.Index(limits, name="threshold"), coords="minimal", compat="override"
        )
    }
    # Zeros stand in where every member is missing, which NumPy would warn about.
    known = series.notnull().any("member")
    for level in levels:
        columns[f"q{level:g}"] = (
            series.where(known, 0).quantile(level, "member").where(known).drop_vars("quantile")
        )
    dims = [*series.dims[:-1], "threshold"]
    counts = {"n_members": series.count("member")}
    table = xr.Dataset(columns | counts).to_dataframe(dims).reset_index()
    labels = [name for name in ("time", "lead_time", "case", *dims[1:-1], VALID) if name in table]
    low, high = _clopper_pearson(table["probability"].to_numpy(), table["n_members"].to_numpy())
    table = table[["area", *dict.fromkeys(labels), "threshold", *columns, "coverage"]]
    return table.assign(probability_low=low, probability_high=high)


def _clopper_pearson(probability: Floats, n: Integers) -> tuple[Floats, Floats]:
    """Return the confidence interval of a probability that was counted among n members."""
    k = np.rint(probability * n)
    low = special.betaincinv(np.maximum(k, 1), n - k + 1, (1 - CONFIDENCE) / 2)
    high = special.betaincinv(k + 1, np.maximum(n - k, 1), (1 + CONFIDENCE) / 2)
    return np.where(k == 0, 0, low), np.where(k == n, 1, high)
