"""What the labels of data mean: runs and periods, units, places, and the history of a fit."""

from skrain._labels.cases import (
    Cases,
    DataArrayContainer,
    FrameContainer,
    attributes,
    compare_periods,
    links_steps,
    member_labels,
    noting_links,
    quantile_labels,
)
from skrain._labels.estimator import Estimator, Forecaster
from skrain._labels.forecast import (
    Forecast,
    check_levels,
    find_levels,
    read_forecast,
    wanted_levels,
)
from skrain._labels.grid import Grid, Orientation, Spacing
from skrain._labels.history import (
    MAX_LOCATIONS,
    MIN_RAINY_CASES,
    N_VALUES,
    NEEDS_Y,
    History,
    Record,
    check_variation,
    is_network,
    is_rainy,
    read_history,
    read_network,
)
from skrain._labels.lazy import dry_like, is_lazy, lazy_result, map_chunks, merge_chunks, stand_in
from skrain._labels.locations import Locations, Places, cell_areas
from skrain._labels.names import (
    APART,
    ARRANGED,
    ISSUED,
    PERIOD,
    STANDARD_ROLES,
    TIME_ROLES,
    VALID,
    VARIABLE,
    axis_of,
    counts_from_time,
    find_stations,
    plain,
    role_of,
    station_keys,
    with_usual_names,
)
from skrain._labels.network import MAX_NODES, Network, Sites
from skrain._labels.predictors import Predictor, check_predictors, warn_if_absent
from skrain._labels.projection import (
    CELL,
    DEGREES,
    EARTH_RADIUS_KM,
    are_cells,
    crs_of,
    degrees_of,
    distance_between,
    grid_mapping,
    in_unit_of,
    lattice,
    on_unit_sphere,
    stated_degrees,
    unit_vectors,
)
from skrain._labels.reading import has_last_axis, read_cases, read_grids
from skrain._labels.runs import Run, is_plain_series, split_runs, split_series, whole_run_dims
from skrain._labels.support import Support, not_a_forecast
from skrain._labels.time_coordinates import (
    LocationDims,
    Seeding,
    along_runs,
    as_list,
    case_dims,
    flatten,
    read_timing,
    time_labels,
)
from skrain._labels.timing import Successors, Timing, as_utc, infer_times, read_times
from skrain._labels.units import (
    AS_IS,
    DAY,
    HOUR,
    NO_UNIT,
    TRACE,
    Unit,
    check_amount,
    check_amounts,
    check_resolution,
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
from skrain._labels.windows import Windows, find_windows
