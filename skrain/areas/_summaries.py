"""Means, totals and exceedance probabilities over an area."""

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, as_floats
from skrain._draw import exceeds
from skrain._labels import (
    Cases,
    LocationDims,
    check_amount,
    has_last_axis,
    read_cases,
    stated_units,
    with_usual_names,
)
from skrain.areas._series import as_labelled, catchment_series
from skrain.areas._weights import are_several, area_weights, read_mask


def area_mean(
    values: Data,
    *,
    mask: Data = None,
    has_members: bool | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Compute the mean over the cells of an area that have data.

    On a grid of latitudes, cells are weighted by their true size.

    Parameters
    ----------
    values : array-like of shape (n_cases, *locations, n_members) or (n_cases, *locations)
        Members or observed fields.
    mask : array-like of shape locations, default=None
        Which cells belong to the area, or the weight of each. By default all count alike. A
        DataArray or Series is matched by its labels. Polygons or several masks, as
        :func:`area_weights` takes them, give the DataArray of :func:`catchment_series`.
    has_members : bool, default=None
        Whether the last axis holds members. Labels or the mask's shape settle that. A plain
        array without a mask is taken for members unless this is False, or it has only two axes.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    array-like of shape (n_cases, n_members) or (n_cases,)
        Labelled like ``values``. NaN where the area has no data at all.

    Examples
    --------
    >>> area_mean([[[0.0, 1.0], [2.0, 5.0]]])
    array([[1., 3.]])
    """
    if are_several(mask):
        return catchment_series(values, mask)
    cases = _read(values, mask, has_members, location_dims)
    total, weight = _weighted_sums(cases, mask, cases.cell_areas())
    return cases.container.per_case((total / weight).astype(cases.values.dtype), keep_unit=True)


def area_total(
    values: Data,
    *,
    mask: Data = None,
    has_members: bool | None = None,
    location_dims: LocationDims = None,
) -> Data:
    """Compute the sum over the cells of an area that have data.

    The arguments are those of :func:`area_mean`.

    Examples
    --------
    >>> area_total([[[0.0, 1.0], [2.0, 5.0]]], mask=[1, 0.5])
    array([[1. , 3.5]])
    """
    if are_several(mask):
        members = as_labelled(values)
        return area_weights(mask, members).totals(members)
    cases = _read(values, mask, has_members, location_dims)
    total, _ = _weighted_sums(cases, mask, np.ones(cases.locations.size))
    return cases.container.per_case(total.astype(cases.values.dtype), keep_unit=True)


def exceedance_probability(members: Data, *, threshold: float, mask: Data = None) -> Data:
    """Compute the share of members whose value is greater than the threshold.

    Parameters
    ----------
    members : array-like of shape (..., n_members)
        Cells' values, or the result of :func:`area_mean` or :func:`area_total`. Members that are
        NaN are left out.
    threshold : float
        In the members' unit. A value that passes it only by rounding error does not count.
    mask : array-like of shape locations, default=None
        If given, the probability is that of the mean over this area.

    Returns
    -------
    array-like of shape (...)
        Labelled like ``members``. NaN where every member is.

    Examples
    --------
    >>> float(exceedance_probability([0.0, 0.4, 1.3, 2.0], threshold=1.0))
    0.5
    """
    members = with_usual_names(members)
    threshold = check_amount(threshold, "threshold", stated_units(members))
    if mask is not None:
        members = area_mean(members, mask=mask, has_members=True)

    def share(values: Data) -> Floats:
        values = np.atleast_1d(as_floats(values, "members"))
        n_known = (~np.isnan(values)).sum(axis=-1)
        return exceeds(values, threshold).sum(axis=-1) / np.where(n_known > 0, n_known, np.nan)

    if isinstance(members, xr.DataArray):
        if "member" not in members.dims:
            raise ValueError(f"members has the dims {members.dims}; expected one named 'member'.")
        probability = xr.apply_ufunc(
            share,
            members.chunk(member=-1) if members.chunks else members,
            input_core_dims=[["member"]],
            dask="parallelized",
            output_dtypes=[float],
        )
        return probability.drop_attrs(deep=False).rename("probability")
    if isinstance(members, pd.DataFrame):
        if members.columns.nlevels == 1:
            return pd.Series(share(members), members.index, name="probability")
        cases = read_cases(members, "members", "member")
        table = cases.label_members(share(cases.values)[..., None]).droplevel("member", axis=1)
        table.attrs = {}
        return table
    return share(members)


def _read(values: Data, mask: Data, has_members: bool | None, dims: LocationDims) -> Cases:
    """Read members or fields, telling which they are from labels or shapes if need be."""
    if has_members is None:
        n_location_axes = max(_count_axes(values) - 2, 1) if mask is None else _count_axes(mask)
        has_members = has_last_axis(values, "member", n_location_axes)
    return read_cases(values, "values", "member" if has_members else None, dims)


def _weighted_sums(cases: Cases, mask: Data, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the weighted sum and the sum of weights over the cells with data, or else NaN."""
    weights = sizes if mask is None else sizes * read_mask(mask, cases.locations)
    totals, covered = [], []
    for batch in cases.batches():
        rows = cases.rows(batch)
        known = ~np.isnan(rows)
        totals.append(np.einsum("nl...,l->n...", np.where(known, rows, 0), weights))
        covered.append(np.einsum("nl...,l->n...", known, weights))
    weight = np.concatenate(covered)
    empty = weight <= 0
    return np.where(empty, np.nan, np.concatenate(totals)), np.where(empty, np.nan, weight)


def _count_axes(data: Data) -> int:
    """Count the axes without converting a list, since NumPy would warn of masked values in it."""
    if isinstance(data, list | tuple):
        return 1 + _count_axes(data[0]) if data else 1
    return int(np.ndim(data))
