"""The dependence models behind the estimators: for an area, for a network and for a grid."""

from skrain._models.area.climatology import Climatology, ContinuousClimatology, DiscreteClimatology
from skrain._models.area.latent import MAX_CASES, LatentField
from skrain._models.area.tuning import AreaCovariates
from skrain._models.grid.chunks import map_tiles
from skrain._models.grid.description import describe_fields
from skrain._models.grid.model import fit_field
from skrain._models.grid.motion import Motion
from skrain._models.grid.steering import PLACE, Extent, Outlook, Steering, measure_marginals
from skrain._models.grid.tiles import FieldTiles
from skrain._models.members import Arrangement, BySamples, make_members
from skrain._models.network.fitting import MAX_NEIGHBOURS, fit_network
from skrain._models.network.model import MAX_PERSISTENCE, Dynamics, NetworkDependence
from skrain._models.network.tuning import tune_network
