"""The vine engine: pair copulas, structures, nearest-neighbour vines, and the hill climb."""

from skrain._vine.copula import Vine
from skrain._vine.discrete import fit_discrete
from skrain._vine.families import GAUSSIAN_ONLY, resolve_families, selection_controls
from skrain._vine.field_marginals import FieldMarginal
from skrain._vine.field_noise import MAX_DECAY_EXPONENT
from skrain._vine.footprints import Box
from skrain._vine.graph import log_g
from skrain._vine.hill_climb import climb, random_start
from skrain._vine.levels import ResolutionLevel
from skrain._vine.local import BLOCK
from skrain._vine.nearest_neighbour import (
    Adaptation,
    LatentCase,
    NearestNeighbourVine,
    order_resolution_levels,
)
from skrain._vine.network import NetworkVine, krige
from skrain._vine.noise import Spread, common_noise, local_noise
from skrain._vine.sampler import MANY_MEMBERS
from skrain._vine.stencils import N_PHASES, REACH, SIDE, Stencil
from skrain._vine.structure import assemble_vine, grow_vine, refit_pairs
