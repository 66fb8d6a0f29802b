"""How many members a table of chances rests on, and how far the forecast supports its chances."""

import math

import numpy as np
import pandas as pd

from skrain._draw import MIN_ASSUMED_SHARE
from skrain.areas import AreaWeights
from skrain.baselines import MinimumDivergenceSchaakeShuffle
from skrain.io import Stack, tile_for, warn
from skrain.workflows._predictor import raw_member_levels
from skrain.workflows._saved import SavedModel

#: The sizes of ensemble that are tried, and the values that may be drawn in all and at once.
SIZES = (1000, 500, 200, 100, 50)
MAX_VALUES, MAX_VALUES_AT_ONCE = 2**28, 2**25
#: Summing up an area's member, and drawing with other pairs than Gaussian ones, each take about as
#: long as drawing so many values.
AREA_COST, FAMILY_COST = 10, 20


def members_for_table(model: SavedModel, forecast: Stack, weights: AreaWeights) -> int:
    """The largest ensemble that takes only seconds, and at least the model's own.

    It is judged from the size of the job, so that every machine gives the same table. A biased draw
    keeps its size, since more members would not mend it.
    """
    last, places = model.steps[-1], forecast.places
    is_slow = getattr(last, "method", None) == "hill_climb" or isinstance(
        last, MinimumDivergenceSchaakeShuffle
    )
    if is_slow or model.cure:
        return model.n_members
    n_cells = forecast.step_size // forecast.n_levels
    at_once = n_cells * (len(forecast) if model.whole_dims else 1)
    if model.draws_tiles and forecast.timing.runs_are_identified:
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
        rarest = 1 - max(raw_member_levels(model, forecast.n_levels) if is_raw else forecast.levels)
        if model.tails == "clip" or rarest > MIN_ASSUMED_SHARE - 1e-6:
            return  # the estimator has warned, if there is cause
        is_assumed, unknown = chances["probability"] < rarest, f"chances below {100 * rarest:.2g} %"
    if is_assumed.sum() > len(chances) / 2:
        warn(
            forecast.source,
            f"says nothing of {unknown}, so {is_assumed.sum():,} of the table's {len(chances):,} "
            "chances above 0 rest mostly on an assumed tail.",
        )
