"""Measure rain objects, which are sets of connected wet cells: their size and their spread."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skrain._core import Booleans, Data, Floats, Integers, kernel, label_objects
from skrain._draw import exceeds
from skrain._labels import TRACE, LocationDims, check_amount
from skrain.metrics._grid import (
    CellSize,
    Geometry,
    label_each,
    measure_cases,
    read_fields,
    read_geometry,
)

#: Centres closer than this many cells coincide, as those of a ring and its core do.
_SAME_PLACE = 1e-6


class ObjectStatistics(NamedTuple):
    """The result of :func:`object_statistics`. Each has the shape (n_cases[, n_members])."""

    area: Data
    n_objects: Data
    scaled_volume: Data
    centre_distance: Data
    d0: Data
    d1: Data


def object_statistics(
    fields: Data,
    *,
    wet_threshold: float | str = TRACE,
    spacing: CellSize = None,
    n_jobs: int | None = None,
    location_dims: LocationDims = None,
) -> ObjectStatistics:
    """Measure the size, number, shape and spread of each field's rain objects.

    An object is a set of wet cells joined by their edges. Object n has the rain sum Rₙ, the peak
    Rₙᵐᵃˣ and the centre of mass xₙ, and x is the centre of mass of all objects.

    ===================  ==================================================  =========  ==========
    Name                 Definition                                          No object  One object
    ===================  ==================================================  =========  ==========
    ``area``             The number of wet cells times a cell's area         0
    ``n_objects``        The number of objects                               0          1
    ``scaled_volume``    Σ Rₙ (Rₙ / Rₙᵐᵃˣ) / Σ Rₙ, in cells                  0          R / Rᵐᵃˣ
    ``centre_distance``  Σ Rₙ ‖x − xₙ‖ / Σ Rₙ                                0          0
    ``d0``               Geometric mean distance over all pairs of objects   0          0
    ``d1``               Arithmetic mean distance over all pairs of objects  0          0
    ===================  ==================================================  =========  ==========

    The middle two are SAL's (Wernli et al., 2008). The last two are SCAI's (Tobin et al., 2012),
    which measures between the centres of the objects' shapes, whatever rain they hold.

    Parameters
    ----------
    fields : array-like of shape (n_cases, ny, nx) or (n_cases, ny, nx, n_members)
        A NaN cell belongs to no object.
    wet_threshold : float or str, default="0.1 mm"
        A cell with at least this much is wet, whether it is stored as float32 or float64.
    spacing : float or (float, float), default=None
        The distance between cells. By default that of the coordinates, if they are evenly spaced
        and have the same ``units``, and else 1.
    n_jobs : int or None, default=None
        Threads. -1 uses every core.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    ObjectStatistics
        A named tuple of arrays, labelled like ``fields``. NaN for a field with no data at all.

    References
    ----------
    - Wernli, H., Paulat, M., Hagen, M., & Frei, C. (2008). SAL—A novel quality measure for the
      verification of quantitative precipitation forecasts. Monthly Weather Review, 136, 4470-4487.
      https://doi.org/10.1175/2008MWR2415.1
    - Tobin, I., Bony, S., & Roca, R. (2012). Observational evidence for relationships between the
      degree of aggregation of deep convection, water vapor, surface fluxes, and radiation. Journal
      of Climate, 25, 6885-6904. https://doi.org/10.1175/JCLI-D-11-00258.1

    Examples
    --------
    >>> objects = object_statistics([[[2.0, 0.0, 0.0], [0.0, 0.0, 0.0], [1.0, 1.0, 0.0]]])
    >>> objects.n_objects, objects.scaled_volume
    (array([2.]), array([1.5]))
    """
    cases = read_fields(fields, location_dims)
    wet_threshold = check_wet_threshold(wet_threshold, cases.units)
    measure = partial(
        measure_objects, grid=read_geometry(cases, spacing), wet_threshold=wet_threshold
    )
    return ObjectStatistics(*label_each(measure_cases(measure, cases, n_jobs), cases))


def check_wet_threshold(value: Any, units: str | None) -> float:
    """Check the ``wet_threshold`` argument, and return it in the data's unit."""
    return check_amount(value, "wet_threshold", units, positive=True)


def is_wet(values: Floats, wet_threshold: float) -> Booleans:
    """Return where values reach the threshold, or miss it only by float32's rounding error."""
    return exceeds(values, wet_threshold * (1 - 1e-6))


def measure_objects(fields: Floats, grid: Geometry, wet_threshold: float) -> Floats:
    """Return the columns of :class:`ObjectStatistics`, for fields of shape (n, ny, nx)."""
    wet = is_wet(fields, wet_threshold)
    labels, count = label_objects(wet)
    objects, rain = labels[wet].astype(np.intp) - 1, fields[wet]
    places = [index * step for index, step in zip(np.nonzero(wet)[1:], grid.spacing, strict=True)]
    owner, peak = np.repeat(np.arange(len(fields)), count), np.zeros(count.sum())
    np.maximum.at(peak, objects, rain)

    by_object = partial(np.bincount, objects, minlength=len(owner))
    by_field = partial(np.bincount, owner, minlength=len(fields))
    size, mass = by_object(), by_object(rain)
    share = mass / by_field(mass)[owner]
    centres = [by_object(rain * place) / mass for place in places]
    off_centre = np.hypot(*(centre - by_field(share * centre)[owner] for centre in centres))
    same_place = _SAME_PLACE * min(grid.spacing)
    off_centre[off_centre < same_place] = 0
    middles = np.column_stack([by_object(place) / size for place in places])

    statistics = np.column_stack(
        [
            by_field(size) * math.prod(grid.spacing),
            count,
            by_field(share * mass / peak),
            by_field(share * off_centre),
            _mean_pair_distances(middles, count, same_place),
        ]
    )
    statistics[np.isnan(fields).all(axis=(1, 2))] = np.nan
    return statistics


@kernel
def _mean_pair_distances(points: Floats, counts: Integers, same_place: float) -> Floats:
    """Return the geometric and the arithmetic mean distance between the points of each field.

    The points come field by field, ``counts`` of them for each. A field without a pair gets 0.
    """
    means, stop = np.zeros((len(counts), 2)), 0
    for field, count in enumerate(counts):
        stop += count
        logs = total = 0.0
        for i in range(stop - count, stop):
            for j in range(i + 1, stop):
                distance = math.hypot(points[i, 0] - points[j, 0], points[i, 1] - points[j, 1])
                if distance < same_place:
                    logs = -math.inf
                else:
                    logs += math.log(distance)
                    total += distance
        if count > 1:
            n_pairs = count * (count - 1) / 2
            means[field] = math.exp(logs / n_pairs), total / n_pairs
    return means
