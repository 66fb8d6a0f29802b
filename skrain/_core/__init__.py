"""What every part shares: labels, runs and periods, units, grids, seeds and the draw."""

from skrain._core.atomic import replacing
from skrain._core.cases import Cases, compare_periods
from skrain._core.compiled import (
    batches,
    count_threads,
    inlined_kernel,
    inner_kernel,
    kernel,
    map_threads,
    one_blas_thread,
)
from skrain._core.containers import (
    DataArrayContainer,
    FrameContainer,
    attributes,
    links_steps,
    member_labels,
    noting_links,
    quantile_labels,
)
from skrain._core.drawing import (
    SAMPLINGS,
    Draw,
    draw_midpoints,
    midpoint_levels,
    warn_of_negatives,
    without_negatives,
)
from skrain._core.estimator import Estimator, Forecaster
from skrain._core.extras import require
from skrain._core.forecast import Forecast, check_levels, find_levels, read_forecast, wanted_levels
from skrain._core.grid import Grid, Orientation, Spacing, read_grids
from skrain._core.history import (
    LEAST_RAINY_CASES,
    MOST_LOCATIONS,
    N_VALUES,
    NEEDS_Y,
    History,
    check_variation,
    is_rainy,
    read_history,
)
from skrain._core.labellings import (
    LocationDims,
    along_runs,
    as_list,
    case_dims,
    flatten,
    read_timing,
    time_labels,
)
from skrain._core.lanes import N_LANES, choose, clip, gather_rows, load, store, truncate
from skrain._core.lazy import dry_like, is_lazy, lazy_result, map_chunks, merge_chunks, stand_in
from skrain._core.locations import Locations, cell_areas
from skrain._core.members import Arrangement, BySamples, make_members, place_values
from skrain._core.names import (
    APART,
    ARRANGED,
    ISSUED,
    PERIOD,
    STANDARD_ROLES,
    TIME_ROLES,
    VALID,
    axis_of,
    counts_from_time,
    plain,
    role_of,
    with_usual_names,
)
from skrain._core.network import EARTH_RADIUS_KM, MOST_NODES, VARIABLE, Network, Sites
from skrain._core.predictors import Predictor, check_predictors, warn_if_absent
from skrain._core.progress import Advance, progress_bar
from skrain._core.projection import (
    CELL,
    DEGREES,
    are_cells,
    crs_of,
    degrees_of,
    distance_between,
    grid_mapping,
    in_unit_of,
    lattice,
    stated_degrees,
    to_degrees,
    unit_vectors,
)
from skrain._core.ranking import rank_last_axis, rank_samples, take_lanes
from skrain._core.ranks import rank_in_climatology
from skrain._core.reading import has_last_axis, read_cases
from skrain._core.record import Record, is_network, read_network
from skrain._core.rounding import Rounding, count_steps, exceeds, in_steps
from skrain._core.runs import Run, is_plain_series, split_runs, split_series, whole_run_dims
from skrain._core.seeding import Seeding
from skrain._core.seeds import (
    label_seeds,
    mix,
    mix_one,
    random_order,
    resolve_seed,
    uniform,
    uniforms,
)
from skrain._core.station_ids import find_stations, station_keys
from skrain._core.strata import Samples
from skrain._core.support import Support, not_a_forecast
from skrain._core.tails import MIN_ASSUMED_SHARE, SHAPE, TAILS, check_tails, warn_of_tail
from skrain._core.templates import POOL_SIZE, SamplePool, choose_rows
from skrain._core.text import storable, xml_text
from skrain._core.tiling import Window, covering_windows, even_tile, windows_of
from skrain._core.times import as_utc, read_times
from skrain._core.timing import Successors, Timing, infer_times
from skrain._core.types import Booleans, Data, Floats, Integers, RandomState, Seeds
from skrain._core.units import (
    AS_IS,
    DAY,
    HOUR,
    NO_UNIT,
    TRACE,
    Unit,
    conversion,
    in_unit_of_data,
    length_factor,
    metres_in,
    names_period,
    parse_duration,
    parse_unit,
    show_duration,
    stated_period,
    stated_units,
    time_unit,
)
from skrain._core.validation import (
    as_floats,
    check_amount,
    check_amounts,
    check_choice,
    check_count,
    check_number,
    check_resolution,
    float_type,
)
from skrain._core.windows import Windows, find_windows
