"""What every package needs: checks of arguments, compiled kernels, threads, progress and files."""

from skrain._core.atomic import replacing
from skrain._core.compiled import (
    batches,
    count_threads,
    inlined_kernel,
    inner_kernel,
    kernel,
    map_threads,
    one_blas_thread,
)
from skrain._core.extras import geopandas, pyproj, require, shapely
from skrain._core.lanes import (
    N_LANES,
    choose,
    clip,
    count_below,
    gather_rows,
    load,
    store,
    truncate,
)
from skrain._core.objects import label_objects
from skrain._core.progress import Advance, progress_bar
from skrain._core.text import storable, xml_text
from skrain._core.tiling import Window, covering_windows, even_tile, windows_of
from skrain._core.types import Booleans, Data, Floats, Integers, RandomState, Seeds
from skrain._core.validation import (
    as_floats,
    check_choice,
    check_count,
    check_finite,
    check_number,
    float_type,
    stored_parts,
)
