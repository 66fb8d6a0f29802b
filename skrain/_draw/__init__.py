"""From quantiles and normal scores to the values of members: strata, tails, ranks and seeds."""

from skrain._draw.drawing import (
    SAMPLINGS,
    Draw,
    draw_midpoints,
    midpoint_levels,
    seed_cells,
    warn_of_negatives,
    without_negatives,
)
from skrain._draw.intervals import rank_in_climatology, rank_in_forecast, recalibrate
from skrain._draw.ranking import rank_last_axis, rank_samples, take_lanes
from skrain._draw.rounding import Rounding, count_steps, exceeds, in_steps
from skrain._draw.seeds import (
    label_seeds,
    mix,
    mix_one,
    random_order,
    resolve_seed,
    text_key,
    uniform,
    uniforms,
)
from skrain._draw.strata import Samples
from skrain._draw.tails import MIN_ASSUMED_SHARE, SHAPE, TAILS, check_tails, warn_of_tail
from skrain._draw.templates import POOL_SIZE, SamplePool, choose_rows
