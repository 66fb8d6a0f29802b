"""Sum members up over catchments while they stream by, and hold no more than the table needs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Integers
from skrain._labels import PERIOD, Windows, case_dims
from skrain.areas import QUANTILES, AreaWeights, sum_windows, tabulate, windows_along
from skrain.io import fits_block, rain_of
from skrain.workflows._blocks import Block


class Catchments:
    """Takes blocks in any order, as long as the tiles of a step follow each other."""

    def __init__(
        self,
        weights: AreaWeights,
        labels: xr.DataArray,
        thresholds: Sequence[float],
        window: pd.Timedelta | None,
        *,
        keeps_series: bool,
    ) -> None:
        self.weights, self._labels, self._thresholds = weights, labels, thresholds
        self._keeps_series, self._dims = keeps_series, case_dims(labels, None)
        cases = labels.isel({dim: 0 for dim in labels.dims if dim not in self._dims}, drop=True)
        self._rows = xr.Variable(self._dims, np.arange(cases.size).reshape(cases.shape))
        #: The steps whose sums are still growing, and those sums.
        self._open: tuple[Integers, xr.DataArray] | None = None
        self._parts: list[tuple[Integers, xr.DataArray]] = []
        self._tables: list[pd.DataFrame] = []
        self._is_summed = window is not None
        self._windows = Windows(np.arange(cases.size)[None], None, None)
        if window is not None:
            self._windows = windows_along(
                _in_line(self._by_step(cases)), window, labels.attrs[PERIOD]
            )

    def add(self, block: Block) -> None:
        assert block.sums is not None
        rows = self._rows.isel(block.region, missing_dims="ignore").to_numpy().ravel()
        if self._open is not None and np.array_equal(self._open[0], rows):
            self._open[1].variable.data += block.sums.data
            return
        self._close()
        self._open = rows, block.sums

    def finish(self) -> tuple[pd.DataFrame | None, xr.DataArray | None]:
        """The table, as from :func:`skrain.areas.catchment_probabilities`, and the series.

        That has the shape (area, time, member), or a dim of variables before the last.
        """
        self._close()
        series = _in_line(self._joined()[1]) if self._keeps_series else None
        self._tabulate()
        if not self._tables:
            return None, series
        return pd.concat(self._tables).sort_index(kind="stable").reset_index(drop=True), series

    def _by_step(self, data: xr.DataArray) -> xr.DataArray:
        return data.stack(step=self._dims, create_index=False)

    def _close(self) -> None:
        if self._open is None:
            return
        (rows, sums), self._open = self._open, None
        self._parts.append((rows, self._by_step(self.weights.means(sums, self._labels))))
        if not self._keeps_series and not fits_block(4 * sum(part.size for _, part in self._parts)):
            self._tabulate()

    def _joined(self) -> tuple[Integers, xr.DataArray]:
        """The steps that are held, in order."""
        rows = np.concatenate([rows for rows, _ in self._parts])
        parts = [part for _, part in self._parts]
        series = xr.concat(parts, "step", coords="minimal", compat="override")
        return np.sort(rows), series.isel(step=np.argsort(rows))

    def _tabulate(self) -> None:
        """The windows whose steps have all come. Steps that no other needs are let go."""
        if not (self._thresholds and self._parts):
            return
        (rows, series), (waiting, periods, length) = self._joined(), self._windows
        ready = (np.isin(waiting, rows) | (waiting < 0)).all(axis=0)
        if ready.any():
            here = np.where(waiting[:, ready] < 0, -1, np.searchsorted(rows, waiting[:, ready]))
            amounts = rain_of(_in_line(series))
            if self._is_summed:
                own = Windows(here, None if periods is None else periods[rows], length)
                amounts = sum_windows(amounts, own)
            table = tabulate(amounts, self._thresholds, np.array(QUANTILES))
            # Its rows go by area, step and threshold.
            places = np.add.outer(
                np.arange(amounts.sizes["area"]) * self._rows.size, waiting[0, ready]
            )
            self._tables.append(table.set_axis(places.repeat(len(self._thresholds))))
        self._windows = self._windows._replace(rows=waiting[:, ~ready])
        needed = np.flatnonzero(np.isin(rows, self._windows.rows))
        self._parts = [(rows[needed], series.isel(step=needed))] if len(needed) else []


def _in_line(series: xr.DataArray) -> xr.DataArray:
    dim = "case" if "case" in series.coords else "time"
    return series.swap_dims(step=dim).transpose("area", dim, ..., "member", missing_dims="ignore")
