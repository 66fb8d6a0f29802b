"""Tabulate the dependence that a grid's members get, for each block of some cases."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from skrain._core import Floats
from skrain._gaussian import DESCRIBED_LAGS, describe_correlation, description_columns
from skrain._labels import Run
from skrain._models.grid.covariates import PLACE, GridCovariates, block_centres
from skrain._models.grid.links import GridLinks

#: The share that is common to an area is the correlation of cells so far apart.
FAR_LAGS = np.array([(32, 0), (0, 32)])


def describe_blocks(
    links: GridLinks, covariates: GridCovariates, runs: Iterable[Run], by_octave: Floats | None
) -> pd.DataFrame:
    """Return one row for each block of each case. ``by_octave`` is the persistence, if any."""
    tables = {}
    rows, columns = np.broadcast_arrays(*block_centres(covariates.shape))
    for run in runs:
        for row, _, shift in links.shifts(covariates, run):
            variables = links.variables(covariates, row)
            models = links.covariance.adapted(links.parameters(variables))
            found = {"case": np.full(rows.shape, row), "row": rows, "column": columns}
            found |= describe_correlation(models.at(DESCRIBED_LAGS))
            found["common_share"] = models.at(FAR_LAGS).mean(axis=-1)
            found["persistence"] = np.full(rows.shape, np.nan)
            if by_octave is not None:
                kept = _persistence_of_structures(models.ranges, by_octave)
                found["persistence"] = (models.sills * kept).sum(axis=-1)
            for name, distance in zip(("row_shift", "column_shift"), shift, strict=True):
                found[name] = np.full(rows.shape, distance)
            followed = {name: values for name, values in variables.items() if name not in PLACE}
            tables[row] = pd.DataFrame(
                description_columns(found, followed, links.weather.predictors)
            )
    return pd.concat([tables[row] for row in sorted(tables)], ignore_index=True)


def _persistence_of_structures(ranges: Floats, by_octave: Floats) -> Floats:
    """Return the persistence of structures with these ranges, each of which spans a few octaves.

    Cells s apart explain about 1 − exp(−2 r² / s²) of a structure of range r. The exact share
    would take a Fourier transform for every block.
    """
    explained = 1 - np.exp(-2 * (ranges[..., None] / 2.0 ** np.arange(1, len(by_octave))) ** 2)
    return by_octave[0] + explained @ np.diff(by_octave)
