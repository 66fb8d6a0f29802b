"""Rank fields that are mostly zero without turning their ties into speckle."""

import numpy as np
from scipy import ndimage

from skrain._core import Floats, Integers, Seeds
from skrain._draw import uniforms
from skrain.baselines._base import ranks

#: Widths in cells of the near and the far neighbourhood.
NEAR, FAR = 1.5, 5.0


def smooth_ranks(fields: Floats, shape: tuple[int, ...], seeds: Seeds) -> Integers:
    """The members' ranks at each location of (n, n_locations, N) fields.

    Among equal values, the member with more rain nearby ranks higher, and after that a smooth
    random field decides. Stations have no neighbourhood, so all of them count as near. A missing
    value is replaced by the mean of the other members.
    """
    known = ~np.isnan(fields)
    fields = np.where(known, fields, 0).astype(float)
    mean = fields.sum(axis=-1, keepdims=True) / np.maximum(known.sum(axis=-1, keepdims=True), 1)
    fields = np.where(known, fields, mean)

    def blur(values: Floats, width: float) -> Floats:
        if len(shape) == 1:
            return np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape)
        grids = values.reshape(len(values), *shape, -1)
        return ndimage.gaussian_filter(grids, (0, *[width] * len(shape), 0)).reshape(values.shape)

    noise = uniforms(seeds, fields[0].size).reshape(fields.shape)
    return ranks(fields, blur(fields, NEAR) + blur(fields, FAR), blur(noise, FAR))
