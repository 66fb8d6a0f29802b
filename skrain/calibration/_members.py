"""The quantiles of an ensemble as it stands."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from skrain._core import Data, Floats
from skrain._labels import wanted_levels
from skrain.calibration._cells import convert_cells, in_batches


def quantiles_from_members(members: Data, *, quantile_levels: ArrayLike | None = None) -> Data:
    """Each cell's quantiles among its members. They are as biased as the members are.

    The k-th smallest of N members stands at the level (k − ½) / N (Hazen's rule), the middle of
    the stratum from which :class:`skrain.CopulaShuffle` draws its k-th value. Quantiles are linear
    between members, and never lie outside them.

    Parameters
    ----------
    members : array-like of shape (..., n_members)
        A DataArray needs a ``member`` dim, and a DataFrame the columns ``(location, member)``, or
        one column a member. Members that are NaN are left out.
    quantile_levels : array-like, default=None
        By default the paper's 100, evenly spaced from 0.0001 to 0.9999.

    Returns
    -------
    array-like of shape (..., n_quantiles)
        With the members' labels and precision, and NaN in a cell without any member. Lazy if the
        members are backed by Dask.

    References
    ----------
    - Hyndman, R. J., & Fan, Y. (1996). Sample quantiles in statistical packages. The American
      Statistician, 50, 361-365. https://doi.org/10.1080/00031305.1996.10473566

    Examples
    --------
    >>> quantiles_from_members([4.0, 0.0, 1.0, 0.0], quantile_levels=[0.25, 0.75, 0.99]).tolist()
    [0.0, 2.5, 4.0]
    """
    levels = wanted_levels(quantile_levels)

    def of_batch(cells: Floats) -> Floats:
        return quantiles_of_sorted(np.sort(cells), levels)

    convert = partial(in_batches, of_batch, n_levels=len(levels))
    return convert_cells(convert, members, "members", "member", levels)


def quantiles_of_sorted(members: Floats, levels: Floats) -> Floats:
    """(n_cells, n_levels), from ascending members with any NaN at the end."""
    counts = members.shape[1] - np.isnan(members).sum(axis=1)
    quantiles = np.empty((len(members), len(levels)), members.dtype)
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        position = np.clip(levels * count - 0.5, 0, max(count - 1, 0))
        below, above = position.astype(int), np.ceil(position).astype(int)
        cells = counts == count
        low, high = members[cells][:, below], members[cells][:, above]
        share = (position - below).astype(members.dtype)
        quantiles[cells] = np.minimum(low + share * (high - low), high)
    return quantiles
