"""What ``RVineDependence`` learns of a network."""

from functools import partial

import numpy as np
import pyvinecopulib as pv

from skrain._gaussian import StationCovariance
from skrain._models import MAX_PERSISTENCE, Dynamics, NetworkDependence
from skrain._saving import parts
from skrain._saving.node import Document, Node
from skrain._saving.values import write_value
from skrain._saving.vines import read_conditional_vine, write_vine
from skrain._vine import NetworkVine


def write_network(model: NetworkDependence) -> Document:
    """The nodes are the stations of each variable in turn, and then the common modes."""
    vine = model.vine
    vines = vine.vines and [None if each is None else write_vine(each) for each in vine.vines]
    return {
        "order": vine.order,
        "neighbours": vine.neighbours,
        "kriging": vine.kriging,
        "vines": vines,
        "loadings": model.loadings,
        "dynamics": [_write_dynamics(each) for each in model.dynamics],
        "time_step": write_value(model.time_step),
    }


def _write_dynamics(dynamics: Dynamics) -> Document:
    return {
        "strength": dynamics.strength,
        "persistence": dynamics.persistence,
        "lag_two": dynamics.lag_two,
        "local_persistence": dynamics.local_persistence,
        "ranges": dynamics.by_distance.ranges,
        "sills": dynamics.by_distance.sills,
        "height_factor": dynamics.by_distance.height_factor,
    }


def read_network_dependence(node: Node, n_series: int) -> NetworkDependence:
    """The reverse of ``write_network``."""
    dynamics = tuple(map(_read_dynamics, node["dynamics"].items()))
    node["dynamics"].require(dynamics and n_series % len(dynamics) == 0, "one for each variable")
    size = n_series + len(dynamics)
    order = node["order"].integers(size, most=size - 1).astype(np.int64)
    node["order"].require(len(np.unique(order)) == size, "each node once")
    width = node["kriging"].floats(size, None).shape[1] - 1
    neighbours = node["neighbours"].integers(size, width, least=-1, most=size - 1).astype(np.int64)

    def read_vines(each: Node) -> tuple[pv.Vinecop | None, ...]:
        counts = np.cumprod(neighbours >= 0, axis=1).sum(axis=1).tolist()
        return tuple(
            vine.optional(partial(read_conditional_vine, n_neighbours=count))
            for vine, count in zip(each.items(size), counts, strict=True)
        )

    return NetworkDependence(
        NetworkVine(order, neighbours, node["kriging"].value, node["vines"].optional(read_vines)),
        node["loadings"].floats(n_series),
        dynamics,
        node["time_step"].optional(parts.read_duration),
    )


def _read_dynamics(node: Node) -> Dynamics:
    ranges = node["ranges"].floats(None)
    sills, persistence = node["sills"].floats(len(ranges)), node["persistence"].floats(12)
    node.require(
        (ranges > 0).all() and (sills >= 0).all() and sills.sum() < 1, "a covariance model"
    )
    lag_two, local = node["lag_two"].number(), node["local_persistence"].number()
    largest = np.abs([*persistence, lag_two, local]).max()
    node.require(largest <= MAX_PERSISTENCE, f"with correlations of at most {MAX_PERSISTENCE}")
    by_distance = StationCovariance(ranges, sills, node["height_factor"].number())
    return Dynamics(node["strength"].floats(12), persistence, lag_two, local, by_distance)
