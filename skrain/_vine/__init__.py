"""The vine engine: pair copulas, structures, nearest-neighbour vines, and the hill climb."""

from skrain._vine.copula import Vine
from skrain._vine.field_marginals import FieldMarginal
from skrain._vine.field_noise import MAX_DECAY_EXPONENT
from skrain._vine.fitting import (
    GAUSSIAN_ONLY,
    assemble_vine,
    fit_discrete,
    grow_vine,
    refit_pairs,
    resolve_families,
    selection_controls,
)
from skrain._vine.footprints import N_PHASES, REACH, SIDE, Box
from skrain._vine.graph import log_g
from skrain._vine.hill_climb import climb, random_start
from skrain._vine.local_kriging import BLOCK
from skrain._vine.nearest_neighbour import (
    Adaptation,
    LatentCase,
    NearestNeighbourVine,
    order_resolution_levels,
)
from skrain._vine.network import NetworkVine, krige
from skrain._vine.noise import Spread, common_noise, local_noise
from skrain._vine.resolution_levels import ResolutionLevel, Stencil
from skrain._vine.sampler import MANY_MEMBERS
