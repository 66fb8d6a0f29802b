"""Make the table of chances, and each member's area means, from members that stream by."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Integers
from skrain._draw import MIN_ASSUMED_SHARE
from skrain._labels import PERIOD, Windows, case_dims
from skrain.areas import QUANTILES, AreaWeights, sum_windows, tabulate, windows_along
from skrain.baselines import MinimumDivergenceSchaakeShuffle
from skrain.io import Stack, fits_block, rain_of, tile_for, warn
from skrain.workflows._blocks import Block
from skrain.workflows._saved import SavedModel

#: The sizes of ensemble that are tried for a table, from the largest down.
SIZES = (1000, 500, 200, 100, 50)
#: The maximum number of values that are drawn for such a table, in all and at once.
MAX_VALUES, MAX_VALUES_AT_ONCE = 2**28, 2**25
#: The time that summing one member over one area takes, in units of drawing one value.
AREA_COST = 10
#: The factor by which pair copulas other than the Gaussian slow the draw.
FAMILY_COST = 20


class AreaSummary:
    """The area means of members and the table of their chances, gathered block by block.

    Blocks may come in any order, as long as the tiles of a step follow each other. ``labels`` has
    the labels of all members. Unless the series is kept, a step's means are held only until every
    window that contains the step has been tabulated.
    """

    def __init__(
        self,
        weights: AreaWeights,
        labels: xr.DataArray,
        thresholds: Sequence[float],
        window: pd.Timedelta | None,
        keeps_series: bool,
    ) -> None:
        self.weights, self._labels, self._thresholds = weights, labels, thresholds
        self._keeps_series, self._dims = keeps_series, case_dims(labels, None)
        cases = labels.isel({dim: 0 for dim in labels.dims if dim not in self._dims}, drop=True)
        self._rows = xr.Variable(self._dims, np.arange(cases.size).reshape(cases.shape))
        #: The steps whose sums are still growing, and those sums.
        self._open: tuple[Integers, xr.DataArray] | None = None
        #: The steps that are complete, and their area means.
        self._parts: list[tuple[Integers, xr.DataArray]] = []
        self._tables: list[pd.DataFrame] = []
        self._is_summed = window is not None
        #: The windows that are not yet tabulated. Without a length, each step is one.
        self._windows = Windows(np.arange(cases.size)[None], None, None)
        if window is not None:
            self._windows = windows_along(
                _along_time(self._by_step(cases)), window, labels.attrs[PERIOD]
            )

    def add(self, block: Block) -> None:
        """Take in the area sums of one block."""
        assert block.sums is not None
        rows = self._rows.isel(block.region, missing_dims="ignore").to_numpy().ravel()
        if self._open is not None and np.array_equal(self._open[0], rows):
            self._open[1].variable.data += block.sums.data
            return
        self._close()
        self._open = rows, block.sums

    def finish(self) -> tuple[pd.DataFrame | None, xr.DataArray | None]:
        """Return the table and the series of area means, or None for what was not asked for.

        The table is like that of :func:`skrain.areas.catchment_probabilities`. The series has the
        dims (area, time, member), with any dim of variables before the last.
        """
        self._close()
        series = _along_time(self._joined()[1]) if self._keeps_series else None
        self._tabulate()
        if not self._tables:
            return None, series
        return pd.concat(self._tables).sort_index(kind="stable").reset_index(drop=True), series

    def _by_step(self, data: xr.DataArray) -> xr.DataArray:
        return data.stack(step=self._dims, create_index=False)

    def _close(self) -> None:
        """Turn the sums of the open steps into means, and tabulate if too many are held."""
        if self._open is None:
            return
        (rows, sums), self._open = self._open, None
        self._parts.append((rows, self._by_step(self.weights.means(sums, self._labels))))
        if not self._keeps_series and not fits_block(4 * sum(part.size for _, part in self._parts)):
            self._tabulate()

    def _joined(self) -> tuple[Integers, xr.DataArray]:
        """Return the rows of the steps that are held, in order, and their area means."""
        rows = np.concatenate([rows for rows, _ in self._parts])
        parts = [part for _, part in self._parts]
        series = xr.concat(parts, "step", coords="minimal", compat="override")
        return np.sort(rows), series.isel(step=np.argsort(rows))

    def _tabulate(self) -> None:
        """Tabulate the windows whose steps have all come, and drop the steps that none awaits."""
        if not (self._thresholds and self._parts):
            return
        (rows, series), (waiting, periods, length) = self._joined(), self._windows
        ready = (np.isin(waiting, rows) | (waiting < 0)).all(axis=0)
        if ready.any():
            here = np.where(waiting[:, ready] < 0, -1, np.searchsorted(rows, waiting[:, ready]))
            amounts = rain_of(_along_time(series))
            if self._is_summed:
                own = Windows(here, None if periods is None else periods[rows], length)
                amounts = sum_windows(amounts, own)
            table = tabulate(amounts, self._thresholds, np.array(QUANTILES))
            # The index sorts the rows of all such tables by area, then by step.
            places = np.add.outer(
                np.arange(amounts.sizes["area"]) * self._rows.size, waiting[0, ready]
            )
            self._tables.append(table.set_axis(places.repeat(len(self._thresholds))))
        self._windows = self._windows._replace(rows=waiting[:, ~ready])
        needed = np.flatnonzero(np.isin(rows, self._windows.rows))
        self._parts = [(rows[needed], series.isel(step=needed))] if len(needed) else []


def _along_time(series: xr.DataArray) -> xr.DataArray:
    """Turn the dim ``step`` into ``case`` or ``time``, and put it after the areas."""
    dim = "case" if "case" in series.coords else "time"
    return series.swap_dims(step=dim).transpose("area", dim, ..., "member", missing_dims="ignore")


def members_for_table(model: SavedModel, forecast: Stack, weights: AreaWeights) -> int:
    """Return the largest size of ensemble that takes only seconds, and at least the model's own.

    The time is judged from the size of the job, so that every machine gives the same table. A
    model with a biased draw keeps its size, since more members would not mend the bias.
    """
    last, places = model.steps[-1], forecast.places
    is_slow = getattr(last, "method", None) == "hill_climb" or isinstance(
        last, MinimumDivergenceSchaakeShuffle
    )
    if is_slow or model.bias_remedies:
        return model.n_members
    n_cells = forecast.step_size // forecast.n_levels
    at_once = n_cells * (len(forecast) if model.whole_dims else 1)
    if model.draws_tiles(forecast.timing):
        windows = weights.windows(places.dims, tile_for(places.shape, SIZES[0]))
        n_cells = sum(math.prod(side.stop - side.start for side in each) for each in windows)
        at_once = 0
    if any(np.any(np.ravel(getattr(s, "families", "gaussian")) != "gaussian") for s in model.steps):
        n_cells *= FAMILY_COST
    cost = len(forecast) * (n_cells + AREA_COST * len(weights.names))
    at_once = max(at_once, len(weights.names))
    quick = (n for n in SIZES if n * cost <= MAX_VALUES and n * at_once <= MAX_VALUES_AT_ONCE)
    return max(next(quick, 0), model.n_members)


def warn_of_assumed_chances(
    model: SavedModel, forecast: Stack, table: pd.DataFrame, *, is_summed: bool
) -> None:
    """Warn if most of a table's chances lie beyond the forecast's last quantile or threshold."""
    if model.takes_members or forecast.levels is None or forecast.n_levels < 2:
        return
    chances = table[table["probability"] > 0]
    if forecast.kind == "threshold":
        highest = forecast.levels.max()
        is_assumed = (chances["threshold"] > highest) & (not is_summed)
        unknown = f"amounts above {highest:g} mm"
    else:
        is_raw = forecast.kind == "member"
        rarest = 1 - max(model.raw_member_levels(forecast.n_levels) if is_raw else forecast.levels)
        if model.tails == "clip" or rarest > MIN_ASSUMED_SHARE - 1e-6:
            return  # the estimator has warned, if there is cause
        is_assumed, unknown = chances["probability"] < rarest, f"chances below {100 * rarest:.2g} %"
    if is_assumed.sum() > len(chances) / 2:
        warn(
            forecast.source,
            f"says nothing of {unknown}, so {is_assumed.sum():,} of the table's {len(chances):,} "
            "chances above 0 rest mostly on an assumed tail.",
        )
