"""The continuous ranked probability score."""

from skrain._core.cases import LocationDims
from skrain._core.types import Data
from skrain.metrics._pairs import area_means


def crps(observed: Data, members: Data, *, location_dims: LocationDims = None) -> float:
    """CRPS of the area mean, averaged over the cases. Lower is better.

    CRPS = E|X − y| − E|X − X'| / 2 (Gneiting and Raftery, 2007). The CRPS of single cells is the
    same for every arrangement of their values, so it is the area mean that is scored.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float
        In the data's unit. Dry members on a dry area score 0.

    Examples
    --------
    >>> crps([[1.0]], [[[0.0, 2.0]]])
    0.5
    """
    import properscoring  # compiles on import

    return float(properscoring.crps_ensemble(*area_means(observed, members, location_dims)).mean())
