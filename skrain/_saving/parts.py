"""The learnt values that several estimators hold: support, rounding and climatology."""

import math

import numpy as np
import pandas as pd

from skrain._draw import Rounding
from skrain._labels import MAX_NODES, Grid, Locations, Network, Support
from skrain._models import Climatology, ContinuousClimatology, DiscreteClimatology
from skrain._saving.node import Document, Node
from skrain._saving.values import read_labels, read_names, read_value, write_labels, write_value


def write_support(support: Support) -> Document:
    """The places, the unit and the period of the fit."""
    places = support.places
    return {
        "grid": _write_grid(places) if isinstance(places, Grid) else None,
        "locations": _write_locations(places) if isinstance(places, Locations) else None,
        "network": _write_network(places) if isinstance(places, Network) else None,
        "n_locations": support.n_locations,
        "units": support.units,
        "period": write_value(support.period),
        "period_is_stated": bool(support.period_is_stated),
        "literal_seeds": support.literal_seeds,
        "never_negative": list(support.never_negative),
        "early_draw": support.early_draw,
    }


def read_support(node: Node, *, on_grid: bool | None, most: int | None = None) -> Support:
    """The reverse of ``write_support``. With ``on_grid=None`` it may be either."""
    count = node["n_locations"].optional(lambda size: size.integer(least=1))
    places: Grid | Locations | Network
    if on_grid or (on_grid is None and node["grid"].value is not None):
        places = _read_grid(node["grid"])
    elif on_grid is False and node["network"].value is not None:
        places = _read_network(node["network"])
        count = places.size
    else:
        places = _read_locations(node["locations"], most=most)
        count = places.size
    flags = node["never_negative"]
    support = Support(
        places,
        count,
        node["units"].optional(Node.text),
        node["period"].optional(read_duration),
        node["period_is_stated"].flag(),
        node["literal_seeds"].flag(),
        tuple(each.flag() for each in flags.items()),
        node["early_draw"].flag(),
    )
    flags.require(len(support.never_negative) in (0, support.n_variables), "one for each variable")
    return support


def _write_network(network: Network) -> Document:
    return {
        "stations": write_labels(network.stations),
        "variables": None if network.variables is None else write_labels(network.variables),
        "coordinates": network.coordinates,
        "on_sphere": bool(network.on_sphere),
    }


def _read_network(node: Node) -> Network:
    stations, variables = read_labels(node["stations"]), node["variables"].optional(read_labels)
    network = Network(
        stations,
        variables,
        node["coordinates"].floats(len(stations), 4, gaps=True),
        node["on_sphere"].flag(),
    )
    distinct = stations.is_unique and (variables is None or variables.is_unique)
    node.require(distinct and 1 <= network.size <= MAX_NODES, f"1 to {MAX_NODES} distinct series")
    return network


def read_duration(node: Node) -> pd.Timedelta:
    """One above 0."""
    duration = read_value(node)
    is_duration = isinstance(duration, pd.Timedelta)
    node.require(is_duration and duration > pd.Timedelta(0), "a duration above 0")
    return duration


def _read_units(node: Node, count: int) -> tuple[str | None, ...]:
    return tuple(unit.optional(Node.text) for unit in node["units"].items(count))


def _write_locations(locations: Locations) -> Document:
    """The size, name and labels of each axis."""
    return {
        "shape": [int(size) for size in locations.shape],
        "names": write_value(list(locations.names)),
        "labels": [None if axis is None else write_labels(axis) for axis in locations.labels],
        "units": list(locations.units),
    }


def _read_locations(node: Node, *, most: int | None = None) -> Locations:
    shape = read_shape(node["shape"], most=most)
    labels = zip(node["labels"].items(len(shape)), shape, strict=True)
    return Locations(
        shape,
        read_names(node["names"], len(shape)),
        tuple(None if axis.value is None else read_labels(axis, size) for axis, size in labels),
        _read_units(node, len(shape)),
    )


def read_shape(node: Node, *, most: int | None) -> tuple[int, ...]:
    """The sizes of the location axes, with at most that many locations in all."""
    node.require(1 <= len(node.items()) <= 64, "the sizes of 1 to 64 axes")
    shape = tuple(size.integer(least=1) for size in node.items())
    node.require(most is None or math.prod(shape) <= most, f"at most {most} locations")
    return shape


def _write_grid(grid: Grid) -> Document:
    """The names of the two dims, and the size of a cell along each."""
    return {
        "dims": write_value(list(grid.dims)),
        "spacing": write_value(list(grid.spacing)),
        "units": list(grid.units),
    }


def _read_grid(node: Node) -> Grid:
    steps = node["spacing"].items(2)
    spacing = (None if step.value is None else step.number(positive=True) for step in steps)
    return Grid(read_names(node["dims"], 2), tuple(spacing), _read_units(node, 2))


def write_rounding(rounding: Rounding) -> Document:
    """How values are rounded before they seed a case."""
    return {"origin": float(rounding.origin), "step": float(rounding.step)}


def read_rounding(node: Node) -> Rounding:
    """The reverse of ``write_rounding``."""
    return Rounding(node["origin"].number(), node["step"].number(positive=True))


def write_climatology(climatology: Climatology) -> Document:
    """A histogram or a kernel density for each location. The histograms lie end to end."""
    if isinstance(climatology, ContinuousClimatology):
        return {
            "kind": "kernels",
            "centres": climatology.centres,
            "bandwidths": climatology.bandwidths,
        }
    return {
        "kind": "histograms",
        "resolution": float(climatology.resolution),
        "lengths": np.array([len(steps) for steps in climatology.steps], np.int64),
        "steps": np.concatenate(climatology.steps),
        "counts": np.concatenate([np.diff(n) for n in climatology.n_below]).astype(np.int64),
    }


def read_climatology(node: Node, n_locations: int) -> Climatology:
    """The reverse of ``write_climatology``."""
    if node["kind"].choice(("histograms", "kernels")) == "kernels":
        bandwidths = node["bandwidths"].floats(n_locations)
        node["bandwidths"].require((bandwidths > 0).all(), "above 0")
        return ContinuousClimatology(node["centres"].floats(n_locations, None), bandwidths)
    *starts, total = node["lengths"].integers(n_locations, least=1, most=2**40).cumsum().tolist()
    steps = np.split(node["steps"].floats(total), starts)
    node["steps"].require(all((np.diff(each) > 0).all() for each in steps), "ascending")
    counts = np.split(node["counts"].integers(total, least=1, most=2**40), starts)
    n_below = (np.concatenate([[0.0], np.cumsum(each)]) for each in counts)
    resolution = node["resolution"].number(positive=True)
    return DiscreteClimatology(resolution, tuple(steps), tuple(n_below))
