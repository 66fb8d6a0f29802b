"""What a fitted field's dependence is, for each block of some cases."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from skrain._core import Floats
from skrain._gaussian import DESCRIBED_LAGS, describe_correlation, description_columns
from skrain._labels import Run
from skrain._models.grid.steering import PLACE, Outlook, block_centres
from skrain._vine import NearestNeighbourVine

#: The share that is common to an area is the correlation of cells so far apart.
FAR_LAGS = np.array([(32, 0), (0, 32)])


def describe_fields(
    outlook: Outlook, runs: Iterable[Run], vine: NearestNeighbourVine, persistence: Floats | None
) -> pd.DataFrame:
    """One row for each block of each case."""
    assert outlook.steering is not None
    tables = {}
    rows, columns = np.broadcast_arrays(*block_centres(outlook.shape))
    first_of_octave = np.unique([level.octave for level in vine.levels], return_index=True)[1]
    for run in runs:
        for row, _, shift in outlook.shifts(run):
            variables = outlook.variables(row)
            models = outlook.steering.covariance.adapted(outlook.parameters(variables))
            found = describe_correlation(models.at(DESCRIBED_LAGS))
            found["common_share"] = models.at(FAR_LAGS).mean(axis=-1)
            found["persistence"] = np.full(rows.shape, np.nan)
            if persistence is not None:
                kept = _persistence_of_structures(models.ranges, persistence[first_of_octave])
                found["persistence"] = (models.sills * kept).sum(axis=-1)
            where = {"case": np.full(rows.shape, row), "row": rows, "column": columns}
            for name, distance in zip(("row_shift", "column_shift"), shift, strict=True):
                found[name] = np.full(rows.shape, distance)
            followed = {name: values for name, values in variables.items() if name not in PLACE}
            predictors = outlook.steering.weather.predictors
            tables[row] = pd.DataFrame(description_columns(where | found, followed, predictors))
    return pd.concat([tables[row] for row in sorted(tables)], ignore_index=True)


def _persistence_of_structures(ranges: Floats, by_octave: Floats) -> Floats:
    """That of Gaussian structures with these ranges, each of which spreads over a few octaves.

    Cells s apart explain about 1 − exp(−2 r² / s²) of a structure of range r. The exact share
    would take a Fourier transform for every block.
    """
    explained = 1 - np.exp(-2 * (ranges[..., None] / 2.0 ** np.arange(1, len(by_octave))) ** 2)
    return by_octave[0] + explained @ np.diff(by_octave)
