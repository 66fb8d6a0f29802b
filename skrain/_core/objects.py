"""Find rain objects, which are sets of wet cells that are joined by their edges."""

import numpy as np
from scipy import ndimage

from skrain._core.types import Booleans, Integers


def label_objects(wet: Booleans) -> tuple[Integers, Integers]:
    """Number the objects in a stack of fields of shape (n, *grid).

    Returns
    -------
    labels : ndarray of shape (n, *grid)
        The number of each cell's object, or 0 for a dry cell. The numbers start at 1, and run on
        from one field to the next.
    counts : ndarray of shape (n,)
        The number of objects in each field.
    """
    neighbours = ndimage.generate_binary_structure(wet.ndim, 1)
    neighbours[[0, 2]] = False  # no object reaches from one field into the next
    labels = ndimage.label(wet, neighbours)[0]
    highest = labels.max(axis=tuple(range(1, wet.ndim)), initial=0)
    return labels, np.diff(np.maximum.accumulate(highest), prepend=0)
