"""What the parts of a loaded model must satisfy, beyond having the declared types.

Compiled kernels trust the shapes and indices that they are given, so a file that breaks any of
these rules is refused. Each check gets a part that has been read, and its place in the document.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

import numpy as np
import pyvinecopulib as pv

from skrain._draw import Rounding, SamplePool
from skrain._gaussian import (
    FORECAST_COVARIATES,
    N_LINKED,
    ForecastCovariates,
    GridCovariance,
    Link,
    StationCovariance,
    Term,
    WeatherLinks,
)
from skrain._labels import MAX_LOCATIONS, MAX_NODES, Grid, Locations, Network, Predictor, Support
from skrain._models import (
    MAX_PERSISTENCE,
    PLACE,
    AreaModel,
    ContinuousClimatology,
    DiscreteClimatology,
    Dynamics,
    GridLinks,
    GridModel,
    NetworkModel,
)
from skrain._saving.node import Node
from skrain._vine import (
    MAX_DECAY_EXPONENT,
    N_PHASES,
    REACH,
    SIDE,
    NearestNeighbourVine,
    NetworkVine,
    ResolutionLevel,
    Stencil,
)
from skrain.baselines import Baseline, GaussianCopula, PastFields, SchaakeShuffle
from skrain.calibration import (
    N_CELL_SUMMARIES,
    N_CLIMATE_INPUTS,
    N_CONTEXT,
    N_GRID_SUMMARIES,
    N_TAPS,
    Model,
    n_inputs,
)
from skrain.dependence import RVineDependence
from skrain.fields import FieldShuffle
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle

#: Each level halves one axis, so these span a grid of 2³² cells a side.
MAX_LEVELS = 64
#: No fit comes near this size of a linked parameter, or this number of structures.
MAX_PARAMETER, MAX_STRUCTURES = 10, 100

Check = TypeVar("Check", bound=Callable[[Any, Node], None])
CHECKS: dict[type, Callable[[Any, Node], None]] = {}


def check(function: Check) -> Check:
    """Register a check for the class that its first argument is hinted with."""
    CHECKS[next(iter(get_type_hints(function).values()))] = function
    return function


# Places and amounts


@check
def _support(support: Support, node: Node) -> None:
    size = getattr(support.places, "size", support.n_locations)  # a grid may have any size
    node["n_locations"].require(support.n_locations == size, "the number of places")
    counts = 0, support.n_variables
    node["never_negative"].require(len(support.never_negative) in counts, "one for each variable")


@check
def _locations(locations: Locations, node: Node) -> None:
    _check_shape(node["shape"], math.inf)
    for key in "names", "labels", "units":
        node[key].items(len(locations.shape))
    for axis, labels, size in zip(
        node["labels"].items(), locations.labels, locations.shape, strict=True
    ):
        axis.require(labels is None or len(labels) == size, f"{size} labels")


def _check_shape(node: Node, max_size: float) -> None:
    node.require(1 <= len(node.items()) <= 64, "the sizes of 1 to 64 axes")
    size = math.prod(side.integer(minimum=1) for side in node.items())
    node.require(size <= max_size, f"at most {max_size} locations")


@check
def _grid(grid: Grid, node: Node) -> None:
    for key in "dims", "spacing", "units":
        node[key].items(2)
    node["spacing"].require(all(step is None or step > 0 for step in grid.spacing), "above 0")


@check
def _network(network: Network, node: Node) -> None:
    node["coordinates"].floats(len(network.stations), 4, gaps=True)
    labels = network.stations, network.variables
    distinct = all(each is None or each.is_unique for each in labels)
    node.require(distinct and 1 <= network.size <= MAX_NODES, f"1 to {MAX_NODES} distinct series")


@check
def _rounding(rounding: Rounding, node: Node) -> None:
    node["step"].number(positive=True)


@check
def _histograms(climatology: DiscreteClimatology, node: Node) -> None:
    node["resolution"].number(positive=True)
    *starts, total = node["lengths"].integers(None, minimum=1, maximum=2**40).cumsum().tolist()
    steps = np.split(node["steps"].floats(total), starts)
    node["steps"].require(all((np.diff(each) > 0).all() for each in steps), "ascending")
    node["counts"].integers(total, minimum=1, maximum=2**40)


@check
def _kernels(climatology: ContinuousClimatology, node: Node) -> None:
    node["bandwidths"].require((node["bandwidths"].floats(None) > 0).all(), "above 0")
    node["centres"].floats(len(climatology), None)


# Following the weather


@check
def _predictor(predictor: Predictor, node: Node) -> None:
    categories = predictor.categories
    distinct = categories is None or 0 < len(categories) == len(set(categories))
    node["categories"].require(distinct, "distinct texts")


@check
def _forecast_covariates(covariates: ForecastCovariates, node: Node) -> None:
    node["step"].number(positive=True)


@check
def _term(term: Term, node: Node) -> None:
    names, knots = node["basis"]["names"], node["basis"]["knots"]
    names.require(1 <= len(term.basis.names) <= 2, "one or two names")
    axes = [each.floats(None) for each in knots.items(len(term.basis.names))]
    knots.require(all(len(each) > 1 and (np.diff(each) > 0).all() for each in axes), "ascending")
    node["effects"].floats(*term.basis.shape, N_LINKED)


@check
def _link(link: Link, node: Node) -> None:
    node["intercept"].floats(N_LINKED)
    _check_parameters(node["bounds"], 2)


def _check_parameters(node: Node, *shape: int) -> None:
    sizes = np.abs(node.floats(*shape, N_LINKED))
    node.require((sizes <= MAX_PARAMETER).all(), f"at most {MAX_PARAMETER} in size")


def _check_followed(weather: WeatherLinks, node: Node, places: tuple[str, ...]) -> None:
    """Refuse links that follow a covariate which the model will not be given."""
    known = {*FORECAST_COVARIATES, *places}
    with_predictors = known | {each.name for each in weather.predictors}
    is_known = set(weather.plain.names) <= known and set(weather.names) <= with_predictors
    node.require(is_known, "links of known covariates")


# An area


@check
def _area(model: AreaModel, node: Node) -> None:
    _check_shape(node["shape"], MAX_LOCATIONS)
    node["smoothness"].number(positive=True)
    node["contrast"].number(positive=True)
    size = math.prod(model.shape)
    node["vine"].require(model.vine.copula.dim == size, f"a vine of {size} locations")
    node["climatology"].require(len(model.climatology) == size, f"for {size} locations")
    is_discrete = model.climatology.resolution is not None
    node["vine"].require(model.vine.discrete == is_discrete, "discrete if the climatology is")
    if model.weather is not None:
        _check_followed(model.weather, node["weather"], ())


@check
def _pool(pool: SamplePool, node: Node) -> None:
    size = len(node["sizes"].floats(None))
    node["ranks"].integers(size, None, maximum=size - 1)
    node["directions"].floats(size)


# A network


@check
def _network_model(model: NetworkModel, node: Node) -> None:
    n_series, n_variables = len(node["loadings"].floats(None)), len(model.dynamics)
    node["dynamics"].require(n_variables and n_series % n_variables == 0, "one for each variable")
    node["vine"]["order"].array((n_series + n_variables,))


@check
def _network_vine(vine: NetworkVine, node: Node) -> None:
    size = len(vine.order)
    order = node["order"].integers(size, maximum=size - 1)
    node["order"].require(len(np.unique(order)) == size, "each node once")
    width = node["kriging"].floats(size, None).shape[1] - 1
    neighbours = node["neighbours"].integers(size, width, minimum=-1, maximum=size - 1)
    if vine.vines is not None:
        counts = np.cumprod(neighbours >= 0, axis=1).sum(axis=1)
        for each, own, count in zip(vine.vines, node["vines"].items(size), counts, strict=True):
            if each is not None:
                _check_conditional(each, own, count)


def _check_conditional(vine: pv.Vinecop, node: Node, n_neighbours: int) -> None:
    """Refuse a vine that does not draw one variable given so many others."""
    node.require(vine.dim == n_neighbours + 1, f"a vine for {n_neighbours} neighbours")
    node.require(vine.order[0] == 1, "a vine that draws its first variable last")


@check
def _dynamics(dynamics: Dynamics, node: Node) -> None:
    node["strength"].floats(12)
    correlations = [*node["persistence"].floats(12), dynamics.lag_two, dynamics.local_persistence]
    is_stable = np.abs(correlations).max() <= MAX_PERSISTENCE
    node.require(is_stable, f"with correlations of at most {MAX_PERSISTENCE}")


@check
def _station_covariance(model: StationCovariance, node: Node) -> None:
    _check_structures(node)
    node["sills"].require(model.sills.sum() < 1, "less than 1 in all")


def _check_structures(node: Node) -> None:
    ranges = node["ranges"].floats(None)
    valid = len(ranges) <= MAX_STRUCTURES and (ranges > 0).all()
    node["ranges"].require(valid, f"at most {MAX_STRUCTURES}, and above 0")
    node["sills"].require((node["sills"].floats(len(ranges)) >= 0).all(), "0 or more")


# A grid


@check
def _grid_model(model: GridModel, node: Node) -> None:
    node["smoothness"].number(positive=True)
    node["range_factor"].number(positive=True)
    is_known = model.grid_links is None or not model.vine.whole_grid
    node["grid_links"].require(is_known, "null where noise is drawn for the whole grid")
    if model.persistence is not None:
        kept = node["persistence"].floats(len(model.vine.levels) + 1)
        node["persistence"].require((np.abs(kept) <= 1).all(), "correlations")
        node["time_step"].require(model.time_step, "a duration above 0")


@check
def _grid_vine(vine: NearestNeighbourVine, node: Node) -> None:
    node["levels"].require(1 <= len(vine.levels) <= MAX_LEVELS, f"1 to {MAX_LEVELS} levels")
    maximum = 1 if vine.whole_grid else MAX_DECAY_EXPONENT
    valid = 1 <= vine.decay_exponent <= maximum
    node["decay_exponent"].require(valid, f"a number from 1 to {maximum:g}")
    node.require(vine.cell == (1, 1), "a vine of single cells")


@check
def _level(level: ResolutionLevel, node: Node) -> None:
    node["axis"].integer(maximum=1)
    node["octave"].integer(maximum=MAX_LEVELS)
    node["stencils"].items(N_PHASES)


@check
def _stencil(stencil: Stencil, node: Node) -> None:
    size = len(node["offsets"].integers(None, 2, minimum=-REACH, maximum=REACH))
    node["offsets"].require(size < SIDE**2, f"fewer than {SIDE**2} neighbours")
    _check_conditional(stencil.vine, node["vine"], size)
    if stencil.kriging is not None:
        node["kriging"].floats(size + 1)


@check
def _grid_covariance(model: GridCovariance, node: Node) -> None:
    _check_structures(node)
    node["sills"].require(np.isclose(model.sills.sum(), 1), "shares of 1")
    node["anisotropy"].floats(2, 2)


@check
def _grid_links(links: GridLinks, node: Node) -> None:
    _check_parameters(node["constant"])
    _check_followed(links.weather, node["weather"], PLACE)
    extent = links.extent
    valid = len(extent.shape) == len(extent.origin) == 2 and min(extent.shape) > 0
    node["extent"].require(valid, "that of a grid")
    predictors = {each.name for each in links.weather.predictors}
    for motion, own in zip(links.motions, node["motions"].items(), strict=True):
        own["names"].require(set(motion.names) <= predictors, "names of predictors")
        own["coefficients"].floats(1 + (len(motion.names) or 2), 2)


# The estimators


@check
def _marginals(estimator: DiscreteMarginalTransformer, node: Node) -> None:
    climatology = node["climatology"]
    node["support"]["places"]["kind"].choice(["locations" if climatology.value else "network"])
    _check_shape(node["location_shape"], MAX_LOCATIONS if climatology.value else MAX_NODES)
    if climatology.value:
        is_discrete = climatology["kind"].value == DiscreteClimatology.name
        climatology["lengths" if is_discrete else "bandwidths"].array((estimator.n_features_in_,))


@check
def _dependence(estimator: RVineDependence, node: Node) -> None:
    model, own = node["model"], node["own_marginals"]
    is_area = model["kind"].choice((AreaModel.name, NetworkModel.name)) == AreaModel.name
    if own.value is not None:
        shape = model["shape"].value if is_area else [estimator.n_features_in_]
        own.require(
            own["state"]["location_shape"].value == shape, f"for locations of shape {shape}"
        )


@check
def _shuffle(estimator: CopulaShuffle, node: Node) -> None:
    node["seed"].seed()
    if node["pool"].value is not None:
        node["pool"]["ranks"].array((None, node["n_features_in"].integer()))


@check
def _field_shuffle(estimator: FieldShuffle, node: Node) -> None:
    node["seed"].seed()
    node["support"]["places"]["kind"].choice(["grid"])


@check
def _baseline(estimator: Baseline, node: Node) -> None:
    node["seed"].seed()
    node["support"]["places"]["kind"].choice(("locations", "network"))


@check
def _schaake_shuffle(estimator: SchaakeShuffle, node: Node) -> None:
    past, has_fields = node["past"], node["past"]["kind"].value == PastFields.name
    node["support"]["places"]["kind"].choice(["locations" if has_fields else "network"])
    has_gaps = has_fields and not past["imputed"].flag()
    n_times = len(past["fields"].floats(None, estimator.n_features_in_, gaps=has_gaps))
    if not has_fields:
        times = past["times"].array((n_times,))
        past["times"].require(len(np.unique(times)) == n_times, "distinct")


@check
def _gaussian_copula(estimator: GaussianCopula, node: Node) -> None:
    for key in "correlation", "root":
        node[key].floats(estimator.n_features_in_, estimator.n_features_in_)


@check
def _neural_net(model: Model, node: Node) -> None:
    levels, layout = node["levels"].floats(None), model.layout
    valid = ((levels > 0) & (levels < 1)).all() and len(np.unique(levels)) == len(levels)
    node["levels"].require(valid, "distinct levels between 0 and 1")
    sizes = (1,) if layout.source_sizes is None else layout.source_sizes
    node["layout"]["source_sizes"].require(min(sizes, default=0) > 0, "sizes above 0")
    node["layout"]["support"]["places"]["kind"].choice(("locations", "grid"))
    low, high = model.lead_range or (0, 0)
    node["lead_range"].require(low <= high, "ascending")
    resolution = 1 if model.scale.resolution is None else model.scale.resolution
    node["scale"].require(model.scale.unit > 0 and resolution > 0, "with steps above 0")

    standards = node["standardisation"]
    shape = len(sizes), (N_GRID_SUMMARIES if layout.n_stations is None else N_CELL_SUMMARIES) - 1
    spreads = np.append(standards["spread"].floats(*shape), standards["lead_spread"].floats())
    standards.require((spreads > 0).all(), "with spreads above 0")
    standards["mean"].floats(*shape)
    standards["lead_mean"].floats()
    has_climates = model.standardisation.climates.size > 0
    standards["climates"].floats(layout.n_stations or 1, N_CLIMATE_INPUTS * has_climates)
    standards["harmonics"].floats(min(model.standardisation.harmonics.size, 1))

    weights, width = node["weights"], n_inputs(model.standardisation)
    n_hidden = weights["first"].floats(width + 1, None).shape[1]
    weights["context"].floats(layout.n_stations or len(sizes) * N_TAPS, N_CONTEXT)
    weights["second"].floats(n_hidden + 1, n_hidden)
    weights["head"].floats(width + n_hidden + 1, len(levels))
