"""Convert the probabilities of passing some thresholds to quantiles."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from skrain._core import Data, Floats, kernel
from skrain._labels import check_amount, in_unit_of_data, stated_units, wanted_levels
from skrain.calibration._conversion import convert_cells, in_batches, last_labels

#: A threshold of at most this many mm separates rain from no rain.
TRACE_MM = 0.1
#: The rounding error that single precision may add to a probability.
TOLERANCE = 1e-6


def quantiles_from_exceedance(
    probabilities: Data,
    thresholds: ArrayLike | None = None,
    *,
    quantile_levels: ArrayLike | None = None,
    upper_bound: float | None = None,
) -> Data:
    """Compute each cell's quantiles from its chances of more rain than some thresholds.

    Between two thresholds the chance falls exponentially, or linearly if it falls to zero. What
    does not pass a lowest threshold of at most 0.1 mm is dry. Below a higher one, the line through
    the first two chances goes on to 0 mm, and the rest is dry. Past the highest threshold the
    chance falls as fast as just before it, but at least by the factor e for each half of that
    threshold, and no quantile is above ``upper_bound``.

    Parameters
    ----------
    probabilities : array-like of shape (..., n_thresholds)
        In [0, 1]. Percentages are known by a DataArray's ``units`` of ``"%"`` or ``"percent"``,
        and are otherwise refused. A DataArray needs a ``threshold`` dim, and a DataFrame the
        columns ``(location, threshold)``, or one column a threshold.
    thresholds : array-like of shape (n_thresholds,), default=None
        In any order, and in mm unless they state ``units``. By default the probabilities' labels.
    quantile_levels : array-like, default=None
        By default the paper's 100, evenly spaced from 0.0001 to 0.9999.
    upper_bound : float, default=None
        By default twice the highest threshold.

    Returns
    -------
    array-like of shape (..., n_quantiles)
        With the probabilities' labels and precision, and NaN in a cell that lacks any of them.
        Lazy if they are backed by Dask.

    Warns
    -----
    UserWarning
        If chances rise with the threshold. Each then becomes the mean of the smallest one up to
        its threshold and the largest one from there on.

    Examples
    --------
    >>> levels = [0.5, 0.8, 0.9]
    >>> quantiles_from_exceedance([0.4, 0.1], [0.0, 2.0], quantile_levels=levels).round(6).tolist()
    [0.0, 1.0, 2.0]
    """
    levels = wanted_levels(quantile_levels)
    probabilities, units = _find_thresholds(probabilities, thresholds)
    amounts = _read_thresholds(thresholds, last_labels(probabilities, "probabilities", "threshold"))
    bound = 2 * amounts.max()
    if upper_bound is not None:
        bound = check_amount(upper_bound, "upper_bound", units)
    if bound < amounts.max():
        raise ValueError(
            f"upper_bound must be at least the highest threshold, {amounts.max():g}; got {bound:g}."
        )
    labelled = isinstance(probabilities, xr.DataArray)
    percent = labelled and str(probabilities.attrs.get("units")).lower() in ("%", "percent")
    convert = partial(
        _convert,
        thresholds=amounts,
        levels=levels,
        bound=bound,
        trace=in_unit_of_data(TRACE_MM, units),
        certain=100 if percent else 1,
    )
    quantiles = convert_cells(convert, probabilities, "probabilities", "threshold", levels)
    if labelled:
        quantiles.attrs.pop("standard_name", None)
        quantiles.attrs["units"] = units
        quantiles.name = "precipitation"
    return quantiles


def _find_thresholds(probabilities: Data, given: Any) -> tuple[Data, str]:
    """Return the probabilities with their dim named ``threshold``, and the thresholds' unit."""
    if not isinstance(probabilities, xr.DataArray):
        return probabilities, stated_units(given) or "mm"
    relation = None
    for dim in probabilities.dims:  # IMPROVER names this dim after the variable
        if "spp__relative_to_threshold" in (attrs := probabilities[dim].attrs):
            relation = attrs["spp__relative_to_threshold"]
            probabilities = probabilities.rename({dim: "threshold"})
    if str(relation).startswith(("below", "less")):
        raise ValueError(
            "probabilities are those of less rain than each threshold; expected those of more. "
            "Subtract them from 1, and change spp__relative_to_threshold."
        )
    own = stated_units(probabilities.coords.get("threshold"))
    return probabilities, stated_units(given) or own or "mm"


def _read_thresholds(given: Any, labels: pd.Index | None) -> Floats:
    """Check the thresholds, given or labelled, and return them in the order of the data."""
    if isinstance(labels, pd.RangeIndex):  # pandas' column positions
        labels = None
    if given is None and labels is None:
        raise ValueError("The probabilities have no threshold labels, so thresholds is needed.")
    wanted = labels if given is None else given
    try:
        amounts = np.array(wanted, float, ndmin=1)
    except (TypeError, ValueError):
        amounts = np.array([np.nan])
    valid = amounts.ndim == 1 and np.isfinite(amounts).all() and (amounts >= 0).all()
    if not (valid and amounts.any() and len(np.unique(amounts)) == len(amounts)):
        raise ValueError(
            "thresholds must be distinct amounts of at least 0, with one above 0; got "
            f"{np.asarray(wanted).tolist()}."
        )
    if labels is None or labels.dtype.kind not in "fiu" or len(labels) != len(amounts):
        return amounts
    if np.allclose(np.sort(labels), np.sort(amounts), atol=0):
        return np.sort(amounts)[np.argsort(np.argsort(labels))]
    if labels.dtype.kind == "f":
        raise ValueError(
            f"The probabilities are labelled with the thresholds {labels.tolist()}, but thresholds "
            f"is {amounts.tolist()}. Leave it at None to use the labels."
        )
    return amounts


def _convert(
    cells: Floats, *, thresholds: Floats, levels: Floats, bound: float, trace: float, certain: int
) -> Floats:
    """Check and repair (n_cells, n_thresholds) probabilities, and return their quantiles.

    ``certain`` is the value that stands for certainty: 1, or 100 for percentages.
    """
    if cells.shape[1] != len(thresholds):
        raise ValueError(
            f"There are {cells.shape[1]} probabilities for each cell, but {len(thresholds)} "
            "thresholds."
        )
    low, high = np.fmin.reduce(cells, axis=None), np.fmax.reduce(cells, axis=None)
    if low < -TOLERANCE * certain or high > (1 + TOLERANCE) * certain:
        advice = " Divide percentages by 100." if low >= 0 and high <= 100 else ""
        raise ValueError(
            f"probabilities range from {low:g} to {high:g}; expected 0 to {certain}, with NaN for "
            f"no data.{advice}"
        )
    order, n_rising = np.argsort(thresholds), 0

    def of_batch(batch: Floats) -> Floats:
        nonlocal n_rising
        chances = np.clip(batch[:, order].astype(float) / certain, 0, 1)
        n_rising += int((np.diff(chances) > TOLERANCE).any(axis=1).sum())
        lowered = np.minimum.accumulate(chances, axis=1)
        raised = np.maximum.accumulate(chances[:, ::-1], axis=1)[:, ::-1]
        from_zero = _extend_to_zero((lowered + raised) / 2, thresholds[order], trace)
        return _invert(*from_zero, levels, bound)

    quantiles = in_batches(of_batch, cells, len(levels))
    if n_rising:
        warnings.warn(
            f"Probabilities rise with the threshold in {n_rising} of {len(cells)} cell forecasts, "
            "and were repaired. They must be the chances of more rain than the threshold.",
            stacklevel=5,
        )
    return quantiles


def _extend_to_zero(chances: Floats, thresholds: Floats, trace: float) -> tuple[Floats, Floats]:
    """Put the chance of any rain in front, by linear extrapolation, if no threshold gives it."""
    if thresholds[0] <= trace * (1 + TOLERANCE) or len(thresholds) == 1:
        return chances, thresholds
    slope = (chances[:, 0] - chances[:, 1]) / (thresholds[1] - thresholds[0])
    of_rain = np.minimum(chances[:, 0] + slope * thresholds[0], 1)
    return np.column_stack([of_rain, chances]), np.append(0.0, thresholds)


@kernel
def _invert(chances: Floats, thresholds: Floats, levels: Floats, bound: float) -> Floats:
    """Return the amounts that are passed with the chances 1 − level. ``chances`` must not rise."""
    quantiles = np.full((len(chances), len(levels)), np.nan)
    last = len(thresholds) - 1
    for cell in range(len(chances)):
        p = chances[cell]
        if np.isnan(p.sum()):
            continue
        scale = thresholds[last] / 2
        if last > 0 and p[last - 1] > p[last]:
            width = thresholds[last] - thresholds[last - 1]
            scale = min(scale, width / np.log(p[last - 1] / p[last]))
        for column, level in enumerate(levels):
            chance = min(1 - level, 1 - 2 * TOLERANCE)
            k = -1
            while k < last and p[k + 1] > chance * (1 + TOLERANCE):
                k += 1
            if k < 0:
                amount = 0.0
            elif k == last:
                amount = min(thresholds[k] + scale * np.log(p[k] / chance), bound)
            else:
                exponential = p[k + 1] > 0
                share = (
                    np.log(p[k] / chance) / np.log(p[k] / p[k + 1])
                    if exponential
                    else 1 - chance / p[k]
                )
                amount = min(
                    thresholds[k] + share * (thresholds[k + 1] - thresholds[k]), thresholds[k + 1]
                )
            quantiles[cell, column] = amount
    return quantiles
