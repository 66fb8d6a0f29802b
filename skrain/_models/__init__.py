"""The dependence models behind the estimators: for an area, for a network and for a grid."""

from skrain._models.area.fitting import MAX_CASES, LatentField, fit_area
from skrain._models.area.model import AreaModel
from skrain._models.base import DependenceModel, FitSettings, ModelHolder, learnt_by
from skrain._models.climatology import Climatology, ContinuousClimatology, DiscreteClimatology
from skrain._models.grid.covariates import PLACE
from skrain._models.grid.fitting import fit_grid
from skrain._models.grid.links import GridLinks
from skrain._models.grid.model import GridInput, GridModel, tile_driver_of
from skrain._models.grid.tiles import FieldTiles, Position
from skrain._models.inputs import ModelInput
from skrain._models.members import Arrangement, BySamples, DrawSettings, HillClimb, make_members
from skrain._models.network.fitting import fit_network
from skrain._models.network.model import MAX_PERSISTENCE, Dynamics, NetworkModel
