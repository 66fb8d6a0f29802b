"""What the three steps of the pipeline learn."""

import math

import numpy as np

from skrain._draw import SamplePool
from skrain._labels import MAX_LOCATIONS, MAX_NODES, Locations
from skrain._saving import parts
from skrain._saving.network import read_network_dependence, write_network
from skrain._saving.node import Document, Node
from skrain._saving.vines import read_vine, write_vine
from skrain._saving.weather import read_weather, write_weather
from skrain._vine import Vine
from skrain.dependence import RVineDependence
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle


def write_marginals(model: DiscreteMarginalTransformer) -> Document:
    """The first step."""
    return {
        "support": parts.write_support(model._support),
        "climatology": model._climatology and parts.write_climatology(model._climatology),
        "n_values": getattr(model, "n_values_", None),
        "rounding": parts.write_rounding(model._rounding),
        "n_cases": model.n_cases_,
        "n_incomplete_cases": model.n_incomplete_cases_,
    }


def restore_marginals(model: DiscreteMarginalTransformer, node: Node) -> None:
    """The reverse of ``write_marginals``."""
    support = parts.read_support(node["support"], on_grid=False, most=MAX_LOCATIONS)
    model._set_support(support)
    model._climatology, model.location_shape_ = None, (model.n_features_in_,)
    if isinstance(support.places, Locations):
        model._climatology = parts.read_climatology(node["climatology"], support.places.size)
        model.location_shape_ = support.places.shape
    if node["n_values"].value is not None:
        model.n_values_ = node["n_values"].integer()
    model._rounding = parts.read_rounding(node["rounding"])
    model.n_cases_ = node["n_cases"].integer()
    model.n_incomplete_cases_ = node["n_incomplete_cases"].integer()


def write_dependence(model: RVineDependence) -> Document:
    """The second step. Fitted alone, it has a first step of its own, with the defaults."""
    own, vine = model._own_marginals, model._vine
    return {
        "shape": [int(size) for size in model._location_shape],
        "climatology": model._climatology and parts.write_climatology(model._climatology),
        "vine": write_vine(vine.copula) if isinstance(vine, Vine) else None,
        "network": None if isinstance(vine, Vine) else write_network(vine),
        "marginals": None if own is None else write_marginals(own),
        "weather": model._weather and write_weather(model._weather),
        "smoothness": float(model.smoothness_),
        "contrast": float(model.contrast_),
        "n_cases": model.n_cases_,
        "n_incomplete_cases": model.n_incomplete_cases_,
    }


def restore_dependence(model: RVineDependence, node: Node) -> None:
    """The reverse of ``write_dependence``."""
    if node["network"].value is not None:
        shape = parts.read_shape(node["shape"], most=MAX_NODES)
        model._climatology, model._vine = (
            None,
            read_network_dependence(node["network"], math.prod(shape)),
        )
    else:
        shape = parts.read_shape(node["shape"], most=MAX_LOCATIONS)
        model._climatology = parts.read_climatology(node["climatology"], math.prod(shape))
        model.vine_ = read_vine(node["vine"], math.prod(shape))
        model._vine = Vine(model.vine_, model._climatology.discrete)
    model._location_shape, model.n_features_in_, model._own_marginals = (
        shape,
        math.prod(shape),
        None,
    )
    if node["marginals"].value is not None:
        own = model._own_marginals = DiscreteMarginalTransformer()
        restore_marginals(own, node["marginals"])
        if own._support.early_draw:
            own.tails = "clip"  # the default when it was fitted
        node["marginals"].require(own.location_shape_ == shape, f"for locations of shape {shape}")
    model._weather = node["weather"].optional(read_weather)
    model.smoothness_ = node["smoothness"].number(positive=True)
    model.contrast_ = node["contrast"].number(positive=True)
    model.n_cases_ = node["n_cases"].integer()
    model.n_incomplete_cases_ = node["n_incomplete_cases"].integer()


def write_shuffle(model: CopulaShuffle) -> Document:
    """The last step. Its samples are kept, since another machine might not draw the same ones."""
    pool, samples = model._pool, None
    if pool is not None:
        samples = {"ranks": pool.ranks, "sizes": pool.sizes, "directions": pool.directions}
    return {"seed": model.seed_, "samples": samples, "n_locations": count_locations(model)}


def restore_shuffle(model: CopulaShuffle, node: Node) -> None:
    """The reverse of ``write_shuffle``."""
    model.seed_ = node["seed"].seed()
    model._pool = node["samples"].optional(_read_pool)
    if model._pool is not None:
        model.n_features_in_ = model._pool.ranks.shape[1]
    elif node["n_locations"].value is not None:
        model.n_features_in_ = node["n_locations"].integer(least=1)


def _read_pool(node: Node) -> SamplePool:
    sizes = node["sizes"].floats(None)
    ranks = node["ranks"].integers(len(sizes), None, most=len(sizes) - 1)
    ranks = np.ascontiguousarray(ranks, np.int32)
    return SamplePool(ranks, sizes, node["directions"].floats(len(sizes)))


def count_locations(step: object) -> int | None:
    """The number of locations that a step was fitted on, if it is one of the three and knows."""
    is_step = isinstance(step, DiscreteMarginalTransformer | RVineDependence | CopulaShuffle)
    return getattr(step, "n_features_in_", None) if is_step else None
