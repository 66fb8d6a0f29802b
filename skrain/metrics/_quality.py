"""Measure how likely a model finds each member, from the first to the last."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import mstats

from skrain._core import Data, Floats, check_number
from skrain._labels import LocationDims, read_cases, with_usual_names

#: A function from fields of shape (n_cases, *locations) to the log probability of each.
LogG = Callable[[Data], Data]


def member_quality(
    members: Data, *, log_g: LogG, coverage: float = 0.9, location_dims: LocationDims = None
) -> Floats:
    """Return each member's log probability relative to the first member's.

    The model's log probability of a field is called log g. The result for member j is the mean over
    the cases of its log g, divided by that of the first member. Both logarithms are negative, so a
    ratio above 1 means a less likely member. The ratios show whether a method that builds one
    member after another leaves badly fitting values for the last ones.

    Parameters
    ----------
    members : array-like of shape (n_cases, *locations, n_members)
        The members need not come from the model behind ``log_g``.
    log_g : callable
        A function that returns the log probability mass of fields, such as
        ``pipeline[:-1].score_samples``. It is given one member at a time, labelled like
        ``members``.
    coverage : float, default=0.9
        Winsorise each member's ratios to this central share: at 0.9, the lowest and the highest
        5 % are moved to the nearest of the rest. 1 changes nothing.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    ndarray of shape (n_members,)
        An all-dry case has the ratio 1 throughout. A case is left out if log g of a member is
        NaN, or if it is 0 for the first member but not for all.

    Notes
    -----
    Over the winsorised ratios of n cases::

        quality(j) = Σ (log g(xⱼ) / log g(x₁)) / n

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751

    Examples
    --------
    >>> member_quality([[[1.0, 1.0, 5.0]]], log_g=lambda fields: -1 - fields.sum(axis=1))
    array([1., 1., 3.])
    """
    if not 0 < check_number(coverage, "coverage") <= 1:
        raise ValueError(f"coverage must be above 0 and at most 1; got {coverage!r}.")
    if not callable(log_g):
        raise ValueError(
            "log_g must be a function such as pipeline[:-1].score_samples; got a "
            f"{type(log_g).__name__}."
        )
    members = with_usual_names(members)
    cases = read_cases(members, "members", "member", location_dims)
    fields = _each_member(members, cases.values)
    scores = np.column_stack([np.asarray(log_g(each), dtype=float).ravel() for each in fields])
    if len(scores) != len(cases):
        raise ValueError(f"log_g gave {len(scores)} value(s); expected {len(cases)}, one a case.")
    if (scores > 1e-9).any():
        raise ValueError(
            f"log_g gave values up to {np.nanmax(scores):g}; expected the logarithm of a "
            "probability mass, which is at most 0. A ratio of log densities has no meaning."
        )
    first = scores[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(scores == first, 1.0, scores / first)
    ratios = ratios[np.isfinite(ratios).all(axis=1)]
    if len(ratios) == 0:
        raise ValueError("Nothing to score: no case has a finite ratio for every member.")
    tail = round((1 - coverage) / 2, 12)
    return np.asarray(mstats.winsorize(ratios, (tail, tail), axis=0).mean(axis=0))


def _each_member(members: Data, values: Floats) -> Iterator[Data]:
    """Return the fields of one member after another, with the labels that ``members`` has."""
    if isinstance(members, xr.DataArray):
        return (members.isel(member=j, drop=True) for j in range(members.sizes["member"]))
    if isinstance(members, pd.DataFrame):
        level = "member" if "member" in members.columns.names else members.columns.nlevels - 1
        return (members.xs(j, axis=1, level=level) for j in members.columns.unique(level))
    return iter(np.moveaxis(values, -1, 0))
