"""The labels that seed a case: what its timing means, or for format 1 how that is spelt."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data
from skrain._labels.labellings import LocationDims, case_dims, flatten, read_timing, row_labels
from skrain._labels.names import ISSUED, TIME_ROLES, VALID
from skrain._labels.timing import Timing

#: The only labels that a model of format 1 looks at.
_LITERAL = ("time", "lead_time", "case")


class Seeding(NamedTuple):
    """What seeds each case, and the timing whose runs are seeded."""

    labels: pd.DataFrame
    timing: Timing

    @classmethod
    def of(cls, timing: Timing) -> "Seeding":
        """Every labelling of the same cases gives the same seeds."""
        return cls(timing.labels.drop(columns=ISSUED, errors="ignore"), timing)

    @classmethod
    def literal(cls, data: Data, timing: Timing, location_dims: LocationDims) -> "Seeding":
        """As models that were saved in format 1 have it, for the labellings that they took."""
        if isinstance(data, pd.DataFrame):
            return cls(pd.DataFrame(row_labels(data.index, _LITERAL), timing.labels.index), timing)
        if not isinstance(data, xr.DataArray):
            return cls.of(timing)
        sizes = {dim: data.sizes[dim] for dim in case_dims(data, location_dims)}
        if not set(sizes) <= set(_LITERAL):
            return cls.of(timing)
        along = [n for n in TIME_ROLES if n in data.coords and set(data[n].dims) <= set(sizes)]
        labels = {name: flatten(data[name], sizes) for name in along if name != ISSUED}
        if VALID in labels:
            labels["time"] = labels.pop(VALID)
        identified = set(sizes) <= set(labels) and bool({"time", "case"} & set(labels))
        if not timing.has_several_leads:  # no link between steps is lost by reading less
            kept = [n for n in along if not (n == "time" and VALID in along)]
            coords = {name: (data[name].dims, data[name].data) for name in kept}
            blank = np.zeros(list(sizes.values()), bool)
            timing = read_timing(xr.DataArray(blank, coords, list(sizes)))
        return cls(
            pd.DataFrame(labels, timing.labels.index), replace(timing, identified=identified)
        )
